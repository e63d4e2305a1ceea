"""Whether a scenario's sites and parking places suit its vehicles, on its map."""

import numpy as np
import shapely

from codesign_ros.errors import BadValue, Place
from codesign_ros.model.ground import least_room, lines
from codesign_ros.model.lane_graph import FARTHEST_FROM_LANES
from codesign_ros.model.location import Point
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.presets import model_of

_SIGHT_LINES = 64  # from a site to points along each lane


def check_fit(scenario: Scenario) -> None:
    """Raises `BadValue`."""
    ground = scenario.ground
    kinds = [
        name
        for name in dict.fromkeys(vehicle.type for vehicle in scenario.fleet)
        if not scenario.vehicle_types[name].ignores_map
    ]
    models = {name: model_of(scenario, name) for name in kinds}
    needs = {name: least_room(model.footprint, ground.margin(model.footprint.width)) for name, model in models.items()}
    if not needs:
        return
    if ground.map.has_mutex_groups:
        _check_reservable(scenario, {name: model.size for name, model in models.items()})

    def require_room(point: Point, kind: str, what: str, place: Place) -> None:
        if (room := ground.room(point)) <= needs[kind]:
            edge = "land" if ground.map.origin and not scenario.confined else "a wall or a keep-out zone"
            raise BadValue(
                place, f"{what}: it is {room:.3g} m from {edge}, and {kind!r} needs {needs[kind]:.3g} m to turn round"
            )

    smallest = min(needs, key=needs.__getitem__)
    for index, site in enumerate(scenario.sites):
        require_room(
            site.location.point, smallest, f"the site {site.id!r} is too tight for every vehicle", ("sites", index)
        )
        for number, point in enumerate(site.parking):
            what = f"this parking place of {site.id!r} is too tight for every vehicle"
            require_room(point, smallest, what, ("sites", index, "parking", number))
    for index, vehicle in enumerate(scenario.fleet):
        for key, name in (("start", vehicle.start), ("end", vehicle.end)):
            if name is not None and vehicle.type in needs:
                site = scenario.site[name]
                what = f"the site {name!r} is too tight for {vehicle.id!r}"
                require_room(site.location.point, vehicle.type, what, ("fleet", index, key))
    if ground.map.lanes and not any(kind.airborne for kind in scenario.vehicle_types.values()):
        _check_lanes(scenario)


def _check_reservable(scenario: Scenario, sizes: dict[str, float]) -> None:
    """Only reservations keep a second vehicle out of a mutex group."""
    if sum(vehicle.type in sizes for vehicle in scenario.fleet) < 2:
        return
    if not scenario.confined:
        raise BadValue(("map", "confined"), "must be true on a map with mutex groups")
    for name, size in sizes.items():
        if not size:
            cause = "a vehicle with no size reserves no ground, so it cannot keep to the map's mutex groups"
            raise BadValue(("vehicle_types", name), f"{cause}; give it the `parameters` length and width")


def _check_lanes(scenario: Scenario) -> None:
    ground = scenario.ground
    ends = np.concatenate([np.stack([lane.points[:-1], lane.points[1:]], axis=1) for lane in ground.map.lanes])
    segments = lines(ends[:, 0], ends[:, 1])
    for index, site in enumerate(scenario.sites):
        ways = shapely.shortest_line(shapely.Point(site.location.point), segments)
        lengths = shapely.length(ways)
        if lengths.min() > FARTHEST_FROM_LANES:
            far = f"{lengths.min():,.0f} m from the nearest lane"
            cause = f"the site {site.id!r} is {far}; the most is {FARTHEST_FROM_LANES:g} m"
            raise BadValue(("sites", index), cause)
        near = lengths <= FARTHEST_FROM_LANES
        if lengths.min() == 0 or not shapely.intersects(ground.forbidden, ways[near]).all():
            continue
        oblique = lines(np.array(site.location.point), np.linspace(ends[near, 0], ends[near, 1], _SIGHT_LINES))
        if shapely.intersects(ground.forbidden, oblique).all():
            raise BadValue(("sites", index), f"a wall stands between the site {site.id!r} and every lane")
