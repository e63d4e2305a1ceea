"""Where vehicles stand: the slots of each site, the room they need, and parking places.

All of it follows from the map, the sites and the fleet, so every process has the same places in any order of asking.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from itertools import chain, count, islice
from typing import NamedTuple

import numpy as np
import shapely

from codesign_ros.errors import BadValue
from codesign_ros.model.ground import lines
from codesign_ros.model.location import Location, Point
from codesign_ros.model.path import Path
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.world import Site
from codesign_ros.paths import way_when_alone, wayfinder
from codesign_ros.paths.lanes import Lanes
from codesign_ros.paths.parking import rings
from codesign_ros.paths.room import lengths_of
from codesign_ros.paths.wayfinder import Wayfinder
from codesign_ros.vehicles.bulk import access_for
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import leg_model

_BERTH_RADIUS = 1.05  # vehicle sizes from a slot within which a vehicle holds it
_SPACING = 1.25  # vehicle sizes between the centres of two standing vehicles
_NEAREST_SITES = 12  # to which the straight ways are kept clear of a site's slots and parking
_MOST_DEAD_PLACES = 150  # that turn out to have no way in or out, before a site is taken to have no more
_NEARBY = 12.0  # vehicle sizes from a site
_MOST_LOOKED_AT = 120  # of a site's parking places, for one that is nearby
_MOST_PUT_OFF = 30  # places behind walls, after which the one with the shortest way is taken
_SPARE_PLACES = 2  # at each site, for vehicles that have to wait
_MOST_SITES_WITH_SPARES = 60  # of more sites, only a sample gets spare places
_SHARED = 8  # layouts that are kept for reuse

_layouts: dict[tuple[object, ...], "Layout"] = {}


class StartPose(NamedTuple):
    location: Location
    heading: float


def layout_of(scenario: Scenario) -> "Layout":
    """The scenario's layout, which is shared with scenarios that differ only in their work."""
    kinds = tuple((name, access_for(scenario, name), leg_model(scenario, name)) for name in scenario.vehicle_types)
    key = (scenario.map, scenario.sites, scenario.fleet, kinds)
    layout = _layouts[key] = _layouts.pop(key) if key in _layouts else Layout(scenario)
    if len(_layouts) > _SHARED:
        del _layouts[next(iter(_layouts))]
    return layout


class Layout:
    """Gives each slot, start and parking place as a `Location`. Within a level, it works with points."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.index = {site.id: number for number, site in enumerate(scenario.sites)}
        self.finders = {
            name: wayfinder(access_for(scenario, name), leg_model(scenario, name)) for name in scenario.vehicle_types
        }
        self._types = sorted(dict.fromkeys(v.type for v in scenario.fleet), key=lambda name: -self.finders[name].size)
        self._largest = self.finders[self._types[0]]
        self._is_open = not self._largest.room.barriers and not isinstance(self._largest, Lanes)
        self._found: dict[tuple[str, str], tuple[list[Point], Iterator[Point]]] = {}
        self.radius = cache(self._radius)
        self.largest_at = cache(self._largest_at)
        self.parking_for = cache(self._parking_for)
        self._ways = cache(self._through_ways)
        self.points: Array = np.array(self._first_slots())

    def slot(self, site: str, slot: int = 0) -> Location:
        """Where a vehicle stands in this slot. Slot 0 is the site itself, or its lay-by."""
        return self._located(site, self._slot_point(site, slot))

    def slots(self, site: str) -> list[Location]:
        """The site's slots, but no more than the fleet can fill."""
        return [self._located(site, point) for point in self._slot_points(site)]

    @cached_property
    def reserved(self) -> list[str]:
        """The vehicles whose ground is reserved."""
        finders = ((vehicle.id, self.finders[vehicle.type]) for vehicle in self._scenario.fleet)
        return [name for name, finder in finders if finder.size and finder.ground.map.is_confined]

    @cached_property
    def berths(self) -> tuple[tuple[Point, float | None], ...]:
        """Every slot, with the heading that its site asks for."""
        return tuple((point, site.heading) for site in self._scenario.sites for point in self._slot_points(site.id))

    def start(self, vehicle: str) -> StartPose | None:
        """The vehicle's parking place and heading at first, or None if it starts wherever its first stop is."""
        entry = self._scenario.vehicle[vehicle]
        if entry.start is None:
            return None
        place = self._homes[vehicle]
        heading = self.finders[entry.type].facing(place, self._slot_point(entry.start))
        return StartPose(self._located(entry.start, place), heading)

    def start_or_site(self, vehicle: str, first_site: str) -> StartPose:
        """The vehicle's own start, or else the site of its first stop."""
        return self.start(vehicle) or StartPose(self.slot(first_site), 0.0)

    def rest(self, vehicle: str, site: str, *, taken: Iterable[tuple[str, Point]] = ()) -> Location:
        """Where the vehicle parks at the site.

        That is its own place if it started there, and else one that no other vehicle starts in or has `taken`.
        """
        entry = self._scenario.vehicle[vehicle]
        centre = self._slot_point(site)
        finder = self.finders[entry.type]
        own = [self._homes[vehicle]] if entry.start else []
        home = (place for place in own if self._joins(finder, centre, place))
        if entry.start == site and (place := next(home, None)):
            return self._located(site, place)
        others = [(other, place) for other, place in (*self._homes.items(), *taken) if other != vehicle]
        vacant = self._nearby_first(site, entry.type, others)
        return self._located(site, next(chain(vacant, home if finder.size else ()), centre))

    def guest_place(self, site: str, type_name: str) -> Location:
        """Where the first vehicle to end at a site would park."""
        vacant = self._nearby_first(site, type_name, list(self._homes.items()))
        choices = chain(vacant, self._parking_points(site, type_name))
        return self._located(site, next(choices, self._slot_point(site)))

    def places(self, site: str, type_name: str) -> Iterator[Location]:
        """A site's parking, best first: its own, then the map's, then places that we make. Sites may share some."""
        return (self._located(site, point) for point in self._parking_points(site, type_name))

    def _located(self, site: str, point: Point) -> Location:
        """A site's slots and parking places are on the site's own level."""
        return self._scenario.site[site].location.on_same_level(point)

    def _slot_point(self, site: str, slot: int = 0) -> Point:
        if slot == 0 or not self._largest.size:
            x, y = self.points[self.index[site]].tolist()
            return x, y
        points = self._slot_points(site)
        return points[slot % len(points)]

    def _slot_points(self, site: str) -> list[Point]:
        return self._more_slots.get(site) or [self._slot_point(site)]

    def _parking_points(self, site: str, type_name: str) -> Iterator[Point]:
        """Places are found as they are asked for, and then kept."""
        if (site, type_name) not in self._found:
            self._found[site, type_name] = [], self._all_places(self._scenario.site[site], self.finders[type_name])
        found, more = self._found[site, type_name]
        for number in count():
            if number == len(found):
                found.extend(islice(more, 1))
            if number == len(found):
                return
            yield found[number]

    def _radius(self, site: str) -> float:
        """The distance from a slot within which a vehicle holds it, and at which it waits for a grant.

        Two sites' circles never overlap, so that a vehicle which waits for one has always left the other.
        """
        others = self._distances(site)
        size = self.largest_at(site).size
        return min(_BERTH_RADIUS * size, 0.45 * float(others[others > 0].min(initial=np.inf)))

    def _largest_at(self, site: str) -> Wayfinder:
        place = self._scenario.site[site]
        finders = [self.finders[name] for name in self._types]
        return next((finder for finder in finders if self._is_open or finder.fits(place.location.point)), finders[-1])

    def _parking_for(self, type_name: str) -> Array:
        """All the places that are meant for parking."""
        finder = self.finders[type_name]
        sites = self._scenario.sites
        places = [*self._given, *self._homes.values()]
        if self._scenario.map and self._scenario.map.lay_bys and isinstance(finder, Lanes):
            beside = finder.sides.beside(self._passing)
            reserved = shapely.STRtree(shapely.points(self._reserved))
            apart = self._spacing(finder, self._largest)
            beside = np.delete(beside, reserved.query(shapely.points(beside), "dwithin", apart)[0], axis=0)
            places += [(x, y) for x, y in beside.tolist()]
        elif len(self._given) < len(self._scenario.fleet):
            for site in sites[:: math.ceil(len(sites) / _MOST_SITES_WITH_SPARES)]:
                places += islice(self._vacant(site.id, type_name, list(self._homes.items()), False), _SPARE_PLACES)
        usable = np.reshape(list(dict.fromkeys(places)), (-1, 2)).astype(float)
        return usable[finder.room.can_stand(shapely.points(usable))]

    def _first_slots(self) -> list[Point]:
        points: list[Point] = []
        lay_bys = self._scenario.map is not None and self._scenario.map.lay_bys
        chosen: dict[Point, Point] = {}
        for site in self._scenario.sites:
            place = site.location.point
            if (
                lay_bys
                and place not in chosen
                and isinstance(finder := self.largest_at(site.id), Lanes)
                and finder.size
            ):
                others = np.reshape(points, (-1, 2))
                apart = self._spacing(finder, finder)
                bays = finder.sides.lay_bys(place, self._passing)
                chosen[place] = next((bay for bay in bays if (lengths_of(others - bay) >= apart).all()), place)
            points.append(chosen.get(place, place))
        return points

    @cached_property
    def _more_slots(self) -> dict[str, list[Point]]:
        slots: dict[str, list[Point]] = {}
        for number, site in enumerate(self._scenario.sites if self._largest.size else ()):
            wanted = min(site.slots or site.plugs or 1, len(self._scenario.fleet))
            if wanted == 1:
                continue
            finder = self.largest_at(site.id)
            own = [self._slot_point(site.id)]
            taken = np.reshape([*self.points, *self._given, *chain(*slots.values())], (-1, 2))
            for place in self._slot_choices(site, finder, wanted):
                apart = lengths_of(np.vstack([taken, own]) - place).min() >= 0.99 * self._spacing(finder, finder)
                if self._is_open or (
                    apart and self._joins(finder, own[0], place) and self._joins(finder, place, own[0])
                ):
                    own.append(place)
                if len(own) == wanted:
                    break
            else:
                raise BadValue(("sites", number, "slots"), f"the map has room for only {len(own)} at {site.id!r}")
            slots[site.id] = own
        return slots

    def _slot_choices(self, site: Site, finder: Wayfinder, wanted: int) -> Iterator[Point]:
        """Candidates for more slots: in a row across the ways in, and then wherever there is room."""
        centre = x, y = self._slot_point(site.id)
        ways = self._neighbours(site.id) - centre
        # Doubling the angles makes opposite ways agree instead of cancel.
        along = np.angle(np.exp(2j * np.arctan2(ways[:, 1], ways[:, 0])).sum()) / 2
        across = (float(along) if site.heading is None else site.heading) + math.pi / 2
        for slot in range(1, 1 if isinstance(finder, Lanes) else 2 * wanted):
            offset = (slot + 1) // 2 * (1 if slot % 2 else -1) * self._spacing(finder, finder, parked=False)
            place = (x + offset * math.cos(across), y + offset * math.sin(across))
            if finder.fits(place) and finder.room.can_pass(lines(np.array(centre), np.array(place))):
                yield place
        yield from islice(finder.bays(centre, self._ways(finder), self._passing), 200 * wanted)

    @cached_property
    def _homes(self) -> dict[str, Point]:
        homes: dict[str, Point] = {}
        # Those whose sites have places of their own choose first, so that no other vehicle takes these.
        for number, vehicle in sorted(enumerate(self._scenario.fleet), key=lambda entry: not self._own(entry[1].start)):
            if vehicle.start is not None:
                place = next(self._vacant(vehicle.start, vehicle.type, list(homes.items()), leaving=True), None)
                if place is None and self.finders[vehicle.type].size:
                    raise BadValue(("fleet", number, "start"), self._why_homeless(vehicle.id, vehicle.start))
                homes[vehicle.id] = place or self._slot_point(vehicle.start)
        return homes

    def _why_homeless(self, vehicle: str, site: str) -> str:
        finder = self._finder_of(vehicle)
        if finder.access.barred_lanes and not finder.fits(self._slot_point(site)):
            return f"the lanes at {site!r} are closed to a vehicle such as {vehicle!r}"
        return f"the map has no room to park {vehicle!r} near {site!r}; give that site `parking`"

    def _own(self, site: str | None) -> list[Point]:
        if site is None:
            return []
        return [*self._scenario.site[site].parking, *(place for place, at in self._map_parking.items() if at == site)]

    def _nearby_first(self, site: str, type_name: str, others: list[tuple[str, Point]]) -> Iterator[Point]:
        """Vacant places. Rather than drive far to one that we have made, a vehicle parks where others can go round."""
        finder = self.finders[type_name]
        centre = self._slot_point(site)
        if isinstance(finder, Lanes) and finder.sides.open_spots:

            def is_handy(place: Point) -> bool:
                is_near = math.dist(place, centre) <= _NEARBY * finder.size
                return place in self._given or (is_near and finder.sides.leaves_a_way(place))

            yield from self._vacant(site, type_name, others, leaving=False, suits=is_handy)
        vacant = self._vacant(site, type_name, others, leaving=False)
        yield from vacant if self._is_open or isinstance(finder, Lanes) else self._detours_last(centre, finder, vacant)

    def _detours_last(self, centre: Point, finder: Wayfinder, places: Iterator[Point]) -> Iterator[Point]:
        """A place that we have made may be near, and yet behind a wall. It waits until the others are as far away."""
        slack = _NEARBY * finder.size + 2 * math.tau * finder.pace.radius
        later: list[tuple[float, Point]] = []
        for place in places:
            path = self._way(finder, centre, place)
            apart = math.dist(centre, place)
            while later and (later[0][0] <= apart + slack or len(later) > _MOST_PUT_OFF):
                yield heapq.heappop(later)[1]
            if path is None or place in self._given or place in self._map_parking or path.length <= apart + slack:
                yield place
            else:
                heapq.heappush(later, (path.length, place))
        yield from (place for _, place in sorted(later))

    def _vacant(
        self,
        site: str,
        type_name: str,
        others: list[tuple[str, Point]],
        leaving: bool,
        suits: Callable[[Point], bool] | None = None,
    ) -> Iterator[Point]:
        """The site's parking places that the `others` leave free, with a way out (`leaving`) or else a way in.

        Only a vehicle that starts at a site may stand in a parking place of the map that is the site itself.
        """
        finder = self.finders[type_name]
        centre = self._slot_point(site)
        if not finder.size and not self._scenario.site[site].parking:
            return
        points = np.reshape([place for _, place in others], (-1, 2))
        hulls = [self._finder_of(other).footprint for other, _ in others]
        widths, sizes = np.reshape([(hull.width, hull.diameter) for hull in hulls], (-1, 2)).T
        side_by_side = (widths + finder.footprint.width) / 2 + 1e-9
        apart = 0.99 * _SPACING * (sizes + finder.size) / 2
        held = {group for other, place in others for group in self._finder_of(other).mutex_groups.at(place)}
        dead = 0
        places = self._parking_points(site, type_name)
        for place in filter(suits, islice(places, _MOST_LOOKED_AT)) if suits else places:
            given = place in self._given or place in self._map_parking
            if (lengths_of(points - place) < (side_by_side if given else apart)).any():
                continue
            if held & finder.mutex_groups.at(place):
                continue
            if (
                self._joins(finder, place, centre)
                if leaving
                else place != centre and self._joins(finder, centre, place)
            ):
                yield place
            elif (dead := dead + 1) > _MOST_DEAD_PLACES:
                return

    def _finder_of(self, vehicle: str) -> Wayfinder:
        return self.finders[self._scenario.vehicle[vehicle].type]

    def _joins(self, finder: Wayfinder, start: Point, goal: Point) -> bool:
        return self._is_open or self._way(finder, start, goal) is not None

    def _way(self, finder: Wayfinder, start: Point, goal: Point) -> Path | None:
        heading = finder.facing(start, goal) if finder.pace.radius else None
        return way_when_alone(finder, start, heading, goal, None, frozenset())

    def _all_places(self, site: Site, finder: Wayfinder) -> Iterator[Point]:
        centre = self._slot_point(site.id)
        yield from (place for place in self._own(site.id) if self._is_open or finder.fits(place))
        if not finder.size:
            return
        shared = [place for place, at in self._map_parking.items() if at is None and place not in site.parking]
        if shared:
            out = finder.graph([centre], shared).costs()[0]
            back = finder.graph(shared, [centre]).costs()[:, 0]
            usable = np.isfinite(np.minimum(out, back)) & finder.room.can_stand(shapely.points(shared))
            yield from (shared[number] for number in np.argsort(out + back, kind="stable") if usable[number])
        if self._is_open:
            slots = np.array(self._slot_points(site.id)[:32])
            given = np.reshape(list(self._given), (-1, 2))
            apart = self._spacing(finder, finder)
            off_ways = self._spacing(finder, self._largest, parked=False)
            yield from rings(
                slots, self._neighbours(site.id), np.reshape(site.parking, (-1, 2)), given, apart, off_ways
            )
        else:
            yield from self._made_on_map(centre, finder)

    def _made_on_map(self, centre: Point, finder: Wayfinder) -> Iterator[Point]:
        """Parking places that we make. In free space, the first ones leave room to drive between them."""
        made = np.empty((0, 2))
        tight = self._spacing(finder, finder)
        for apart in [tight] if isinstance(finder, Lanes) else [tight + 2.2 * finder.envelope_in_traffic.side, tight]:
            for place in finder.bays(centre, self._ways(finder), self._passing):
                if finder.mutex_groups.at(place):  # a vehicle that parked there would shut the whole group
                    continue
                if (lengths_of(made - place) >= apart).all() and self._is_apart(place, finder):
                    made = np.vstack([made, place])
                    yield place

    def _is_apart(self, place: Point, finder: Wayfinder) -> bool:
        return bool(lengths_of(self._reserved - place).min() >= self._spacing(finder, self._largest))

    def _spacing(self, one: Wayfinder, other: Wayfinder, parked: bool = True) -> float:
        """The least distance between two standing vehicles. A steered one that is parked needs more, to pull out."""
        spacing = _SPACING * (one.size + other.size) / 2
        if self._scenario.confined:
            spacing = max(spacing, 1.05 * (one.envelope_in_traffic.turn + other.envelope_in_traffic.turn))
        return spacing + (1.5 if parked else 0.0) * one.pace.radius

    @cached_property
    def _passing(self) -> float:
        """The room that traffic needs beside its way."""
        finders = [self.finders[name] for name in self._types]
        return max(
            1.5 * one.envelope_in_traffic.side if one.pace.radius else one.envelope_in_traffic.turn for one in finders
        )

    def _through_ways(self, finder: Wayfinder) -> shapely.STRtree:
        segments = finder.through_ways([(x, y) for x, y in self.points.tolist()])
        return shapely.STRtree(lines(segments[:, 0], segments[:, 1] + 1e-9))

    @cached_property
    def _reserved(self) -> Array:
        return np.reshape([*self.points, *self._given, *chain(*self._more_slots.values())], (-1, 2))

    @cached_property
    def _map_parking(self) -> dict[Point, str | None]:
        """The map's parking places, each with the site that is there, if any."""
        places = [place.location.point for place in self._scenario.ground.map.places if place.parking]
        apart = [lengths_of(self.points - place) for place in places]
        sites = self._scenario.sites
        same = self._largest.footprint.width + 1e-6
        return {place: sites[gaps.argmin()].id if gaps.min() < same else None for place, gaps in zip(places, apart)}

    @cached_property
    def _given(self) -> dict[Point, None]:
        own = (place for site in self._scenario.sites for place in site.parking)
        return dict.fromkeys((*own, *(place for place, site in self._map_parking.items() if site is None)))

    def _distances(self, site: str) -> Array:
        return np.hypot(*(self.points - self.points[self.index[site]]).T)

    def _neighbours(self, site: str) -> Array:
        distances = self._distances(site)
        nearest = np.argsort(distances, kind="stable")
        return self.points[nearest[distances[nearest] > 0][:_NEAREST_SITES]]
