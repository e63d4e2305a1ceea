"""A scenario on each of the public maps. Each function takes the folder of the shared data."""

import json

from codesign_ros.formats.document import read_document
from codesign_ros.formats.scenario_file import scenario_from_document


def scenario_on(shared_data, name, chart, sites, model, starts, trips, service, **more):
    data = {
        "format": 1,
        "name": name,
        "map": chart,
        "sites": [{"id": site} | place for site, place in sites.items()],
        "vehicle_types": {model: {"model": model, "capacity": 1}},
        "fleet": [{"id": f"v{n}", "type": model, "start": site} for n, site in enumerate(starts.split(), 1)],
        "requests": [
            dict(zip(("from", "to"), trip.split("-")), id=f"r{n}", load=1, service=service)
            for n, trip in enumerate(trips.split(), 1)
        ],
    }
    return scenario_from_document(read_document(json.dumps(data | more), name), shared_data / "maps")


def _xy(**sites):
    return {site: {"x": x, "y": y} for site, (x, y) in sites.items()}


def _lat_lon(**sites):
    return {site: {"lat": lat, "lon": lon} for site, (lat, lon) in sites.items()}


def depot(shared_data, graph=False, **more):
    """Free space with keep-out and speed masks, or the route graph on top of it."""
    chart = {"file": "nav2/depot.yaml", "keepout": "nav2/depot_keepout.yaml", "speed_mask": "nav2/depot_speed.yaml"}
    chart |= {"graph": "nav2/depot_graph.geojson"} if graph else {}
    sites = _xy(gate=(2, 8), door=(2, 3), aisle1=(19.3, 10), aisle2=(22.7, 9.5), east=(28.6, 4), south=(20, 1.2))
    if graph:
        sites = {site: {"at": node} for site, node in zip(sites, (1, 2, 11, 17, 27, 31))}
    trips = "gate-aisle1 aisle2-door east-gate south-aisle2 aisle1-east door-south"
    return scenario_on(shared_data, "depot", chart, sites, "turtlebot4", "gate gate east", trips, 10, **more)


def warehouse(shared_data, graph=False, **more):
    chart = {"file": "nav2/warehouse.yaml", "keepout": "nav2/warehouse_keepout.yaml"}
    chart |= {"graph": "nav2/warehouse_graph.geojson"} if graph else {}
    sites = _xy(
        dock=(8, 1),
        west=(-12.5, -12),
        middle=(-5.5, -15),
        east=(2, -9),
        south=(9.7, -23),
        north=(3, 13.5),
        back=(5, 22),
    )
    trips = "dock-west middle-north east-back south-dock north-middle back-south west-east dock-north"
    return scenario_on(shared_data, "warehouse", chart, sites, "amr", "dock dock dock south north", trips, 10, **more)


def office(shared_data, **more):
    names = {"pantry": "pantry", "lounge": "lounge", "coe": "coe", "hardware": "hardware_2", "supplies": "supplies"}
    names |= {"charger1": "tinyRobot1_charger", "charger2": "tinyRobot2_charger"}
    sites = {site: {"at": name} for site, name in names.items()}
    trips = "pantry-coe pantry-hardware supplies-lounge hardware-coe lounge-pantry coe-hardware"
    chart = "rmf/office.building.yaml"
    return scenario_on(
        shared_data, "office", chart, sites, "turtlebot4", "charger1 charger2 supplies", trips, 10, **more
    )


def krems(shared_data, **more):
    sites = _lat_lon(
        depot=(48.4099, 15.6232),
        centre=(48.4109, 15.6076),
        north=(48.4117, 15.6180),
        port=(48.4070, 15.6470),
        east=(48.4065, 15.6600),
    )
    trips = "depot-centre port-north east-depot centre-port north-east depot-port"
    return scenario_on(shared_data, "krems", "osm/krems.osm.gz", sites, "truck", "depot depot port", trips, 60, **more)


def new_york(shared_data, **more):
    sites = _lat_lon(
        battery=(40.6990, -74.0180),
        st_george=(40.6460, -74.0680),
        sunset_park=(40.6570, -74.0250),
        red_hook=(40.6840, -74.0140),
        midtown_east=(40.7430, -73.9670),
        midtown_west=(40.7620, -74.0080),
    )
    trips = (
        "red_hook-midtown_west st_george-midtown_east midtown_west-sunset_park battery-st_george midtown_east-battery"
    )
    chart, starts = "coast/new-york-city-boroughs.geojson", "battery battery sunset_park"
    return scenario_on(shared_data, "new_york", chart, sites, "container_vessel", starts, trips, 120, **more)


ALL = (depot, warehouse, office, krems, new_york)
