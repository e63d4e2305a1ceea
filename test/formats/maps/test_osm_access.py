"""A straight road of 600 m, whose middle may be forbidden, and a way round that is 600 m longer."""

import math

import osmium
import pytest
import shapely

from codesign_ros import check, plan
from codesign_ros.errors import InputError
from codesign_ros.paths.wayfinder import Journey
from codesign_ros.planning.travel import Travel
from support.osm_maps import on_roads, osm

TRUCK = {"model": "truck"}  # 8 m by 2.5 m, 3.5 m high, 11 t
VAN = {"model": "truck", "parameters": {"length": 5, "width": 1.9, "mass": 2500}}
SITES = {"a": (50, 0), "b": (550, 0)}
DELIVERY = [{"id": "r", "from": "a", "to": "b"}]


def roads(way="", node=""):
    nodes = {1: (0, 0), 2: (200, 0), 3: (300, 0, node), 4: (400, 0), 5: (600, 0), 6: (200, 300), 7: (400, 300)}
    return osm(nodes, {10: ([1, 2, 6, 7, 4, 5],), 11: ([2, 3, 4], way)})


def goes_round(scenario, back=False):
    start, goal = ((550, 2), (50, 2)) if back else ((50, -2), (550, -2))
    return Travel(scenario).network("t").path(start, math.pi * back, goal, None).length > 800


@pytest.mark.parametrize(
    ("tags", "truck", "van"),
    [
        ("barrier=gate", False, False),
        ("barrier=toll_booth", False, False),
        ("barrier=bollard, bollard=rising", False, False),
        ("barrier=kerb, kerb=flush", False, False),
        ("barrier=block, motor_vehicle=yes", False, False),
        ("barrier=chain", True, True),
        ("barrier=never_heard_of", True, True),
        ("barrier=bollard, access=private", True, True),
        ("barrier=gate, locked=yes", True, True),
        ("barrier=lift_gate, access=private", True, True),
        ("access=no", True, True),
        ("barrier=gate, hgv:backward=no", True, False),
        ("barrier=height_restrictor, maxheight=2.1", True, True),
        ("barrier=height_restrictor", True, False),
        ("barrier=entrance, maxwidth:physical=2.2", True, False),
    ],
)
def test_a_node_that_forbids_a_vehicle_sends_it_round(tmp_path, tags, truck, van):
    assert [goes_round(on_roads(tmp_path, roads(node=tags), SITES, kind)) for kind in (TRUCK, VAN)] == [truck, van]


@pytest.mark.parametrize(
    ("tags", "truck", "van"),
    [
        ("access=agricultural;forestry", True, True),
        ("access=no, motor_vehicle=agricultural; yes", False, False),
        ("access=bus", True, True),
        ("access=destination", True, True),
        ("hgv=no", True, False),
        ("goods=no", True, True),
        ("motor_vehicle=no, hgv=designated", False, True),
        ("motor_vehicle=no, goods=yes", True, False),
        ("hgv:lanes=no|no", True, False),
        ("hgv:lanes=no|yes", False, False),
        ("hgv:conditional=no @ (Mo-Fr 22:00-06:00; Su)", True, False),
        ("motor_vehicle:conditional=no @ (weight>7.5)", True, False),
        ("motor_vehicle:conditional=no @ (weight>12)", False, False),
        ("access=no, access:conditional=yes @ (06:00-10:00)", True, True),
        ("oneway:hgv=-1", True, False),
        ("oneway:conditional=-1 @ (07:00-09:00)", True, True),
        ("maxheight=3.5", False, False),
        ("maxheight=none", False, False),
        ("maxheight=3,4 m", True, True),
        ("maxheight=11'5\"", True, True),
        ("maxheight=11'6\"", False, False),
        ("maxheight=below_default", True, False),
        ("maxwidth=7 ft", True, False),
        ("width=2.2", True, False),
        ("narrow=yes", True, False),
        ("maxlength=7.5", True, False),
        ("maxweight=7.5", True, False),
        ("maxweight=12 st", True, False),
        ("maxweight=24,000 lbs", True, False),
        ("maxweight=25000 lbs", False, False),
        ("maxweight=2400 kg", True, True),
        ("maxweightrating:hgv=7.5", True, False),
        ("maxweight:conditional=7.5 @ wet", True, False),
        ("maxaxleload=7", True, False),
        ("maxaxleload=8", False, False),
        ("smoothness=impassable", True, True),
        ("construction=yes", True, True),
        ("construction=minor", False, False),
        ("service=emergency_access", True, True),
    ],
)
def test_a_road_that_forbids_a_vehicle_sends_it_round(tmp_path, tags, truck, van):
    assert [goes_round(on_roads(tmp_path, roads(tags), SITES, kind)) for kind in (TRUCK, VAN)] == [truck, van]


@pytest.mark.parametrize("tags", ["motor_vehicle:backward=no", "maxweight:backward=5"])
def test_a_rule_for_one_direction_leaves_the_other_open(tmp_path, tags):
    scenario = on_roads(tmp_path, roads(tags), SITES, TRUCK)
    assert (goes_round(scenario), goes_round(scenario, back=True)) == (False, True)


@pytest.mark.parametrize(
    ("tags", "kind", "expected"),
    [
        ("maxweight=16", {"capacity": 5, "unit_mass": 1000}, False),
        ("maxweight=16", {"capacity": 6, "unit_mass": 1000}, True),
        ("maxheight=3", {"parameters": {"height": "290 cm"}}, False),
        ("maxaxleload=6", {"axle_load": "5.5 t"}, False),
    ],
)
def test_a_type_is_judged_by_its_own_figures_with_a_full_load(tmp_path, tags, kind, expected):
    assert goes_round(on_roads(tmp_path, roads(tags), SITES, TRUCK | kind)) == expected


def test_a_speed_limit_for_trucks_binds_only_them(tmp_path):
    def limit_in_the_middle(kind):
        network = Travel(on_roads(tmp_path, roads("maxspeed=54, maxspeed:hgv=36"), SITES, kind)).network("t")
        path = network.path((50, -2), 0.0, (550, -2), None)
        return path.speed_limits[path.segment_at(250)]

    assert (limit_in_the_middle(TRUCK), limit_in_the_middle(VAN)) == (10, 15)


def test_a_private_road_leads_to_the_sites_on_it(tmp_path):
    travel = Travel(on_roads(tmp_path, roads("access=private"), SITES | {"b": (300, 0)}, TRUCK))
    assert travel.table("t", optimistic=True).distance[0, 1] == pytest.approx(250, abs=20)


@pytest.mark.parametrize(("tags", "is_open"), [("", True), ("access=private", False), ("maxweight=7.5", False)])
def test_a_closure_does_not_open_a_forbidden_road(tmp_path, tags, is_open):
    nodes = {1: (0, 0), 2: (200, 0), 4: (400, 0), 5: (600, 0), 6: (300, 300)}
    ways = {8: ([1, 2],), 9: ([4, 5],), 10: ([2, 6, 4],), 11: ([2, 4], tags)}
    finder = Travel(on_roads(tmp_path, osm(nodes, ways), SITES, TRUCK)).layout.finders["t"]
    start, goal, closed = (50, -2), (550, -2), frozenset(["10"])
    assert (finder.find(Journey(start, 0.0, goal, closed=closed)) is not None) == is_open
    assert math.isfinite(finder.estimates([start], [goal], closed)[0, 0, 0]) == is_open


def test_a_start_on_a_forbidden_road_is_refused_for_that_reason(tmp_path):
    with pytest.raises(InputError, match="the lanes at 'a' are closed to a vehicle such as 'v'"):
        Travel(on_roads(tmp_path, roads("hgv=no"), SITES | {"a": (300, 0)}, TRUCK)).table("t")


def test_a_site_on_a_forbidden_road_is_left_to_the_type_that_may_use_it(tmp_path):
    fleet = [{"id": name, "type": name, "start": "a"} for name in ("t", "van")]
    more = {"vehicle_types": {"t": TRUCK, "van": VAN}, "fleet": fleet}
    travel = Travel(on_roads(tmp_path, roads("hgv=no"), SITES | {"b": (300, 0)}, TRUCK, **more))
    assert math.isinf(travel.table("t").distance[0, 1]) and math.isfinite(travel.table("van").distance[0, 1])


@pytest.mark.parametrize("x", [280, 297, 300, 303, 320])
def test_a_site_by_a_gate_is_served_from_one_side_of_it(tmp_path, x):
    travel = Travel(on_roads(tmp_path, roads(node="barrier=chain"), SITES | {"gate": (x, 0)}, TRUCK))
    a, b, gate = (travel.layout.slot(site).point for site in ("a", "b", "gate"))
    there = travel.course("v", a, 0.0, gate, None).path
    onward = travel.course("v", gate, float(there.bearings[-1]), b, None).path
    assert there.length + onward.length > 1100
    assert not shapely.LineString(there.then(onward).points).intersects(shapely.box(299.5, -2.5, 300.5, 2.5))


@pytest.mark.parametrize("tags", [{"way": "maxheight=3"}, {"node": "barrier=gate, locked=yes"}])
def test_the_checker_refuses_a_plan_that_was_made_without_the_rule(tmp_path, tags):
    direct = plan(on_roads(tmp_path, roads(), SITES, TRUCK, requests=DELIVERY))
    verdict = check(on_roads(tmp_path, roads(**tags), SITES, TRUCK, requests=DELIVERY), direct)
    assert any("uses a lane which is closed to such a vehicle" in str(violation) for violation in verdict.violations)


def test_pbf_reads_the_same_as_xml(tmp_path):
    from_xml = on_roads(tmp_path, roads("maxheight=3", "barrier=chain"), SITES, TRUCK)
    with osmium.SimpleWriter(tmp_path / "roads.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "roads.osm"):
            writer.add(item)
    packed = (tmp_path / "roads.pbf").read_bytes()
    assert on_roads(tmp_path, packed, SITES, TRUCK) == from_xml
    with pytest.raises(InputError, match="roads.osm: is not valid OpenStreetMap data"):
        on_roads(tmp_path, packed[:-30], SITES, TRUCK)


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_a_deleted_road_is_gone(tmp_path, mark):
    assert goes_round(on_roads(tmp_path, roads().replace('<way id="11"', f'<way id="11" {mark}'), SITES, TRUCK))


@pytest.mark.parametrize(("limit", "expected"), [("_MOST_BYTES", "MB; cut out"), ("_MOST_OBJECTS", "8 objects; cut")])
def test_a_file_that_is_too_large_is_refused(tmp_path, monkeypatch, limit, expected):
    monkeypatch.setattr(f"codesign_ros.formats.maps.osm_file.{limit}", 8)
    with pytest.raises(InputError, match=expected):
        on_roads(tmp_path, roads(), SITES, TRUCK)
