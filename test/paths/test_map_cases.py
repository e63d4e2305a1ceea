"""Small maps of each format that forbid the shortest way."""

from pathlib import Path

import pytest
import shapely

from codesign_ros.cli.main import main
from codesign_ros.formats.load import load_scenario
from codesign_ros.planning.travel import Travel

CASES = Path(__file__).parent / "cases"


def way_from_a_to_b(name):
    travel = Travel(load_scenario(CASES / f"{name}.scenario.yaml"))
    return travel.course("v", travel.layout.slot("a").point, 0.0, travel.layout.slot("b").point, None).path


@pytest.mark.parametrize("name", ["osm_locked_gate", "osm_low_bridge"])
def test_a_truck_takes_the_way_round(name):
    # 358 m from west to east, and 334 m north and back.
    assert way_from_a_to_b(name).length == pytest.approx(358 + 2 * 334, rel=0.03)


def test_a_nav_graph_is_in_metres_and_has_its_names():
    chart = load_scenario(CASES / "rmf_nav_graph.scenario.yaml").map
    assert [(place.id, place.x, place.y) for place in chart.places] == [("dock", 2, -2), ("pantry", 12, -10)]
    assert way_from_a_to_b("rmf_nav_graph").length == pytest.approx(8 + 10, abs=0.5)


@pytest.mark.parametrize(
    ("name", "solid"), [("rmf_hole", shapely.box(14, 3, 18, 6)), ("saved_025", shapely.box(4.5, 0, 5.5, 8))]
)
def test_the_hull_stays_off_holes_and_unmapped_ground(name, solid):
    assert solid.distance(shapely.LineString(way_from_a_to_b(name).points)) > 0.3


def test_plan_places_a_turned_map_as_the_robot_has_it_and_says_so(capsys):
    assert main(["plan", str(CASES / "yaw.scenario.yaml")]) == 0
    assert "the origin's yaw of 0.3 is ignored" in capsys.readouterr().err
    assert shapely.Polygon(load_scenario(CASES / "yaw.scenario.yaml").map.boundary).bounds == (0, 0, 10, 10)
