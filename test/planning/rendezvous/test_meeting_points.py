import math

import pytest

from codesign_ros import plan
from codesign_ros.cli.main import main
from codesign_ros.formats.scenario_file import scenario_from_text, scenario_text
from codesign_ros.paths.patterns import pattern_energy
from codesign_ros.simulation.generate.search import search
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.legs import leg_model
from support.meeting_cases import visit, world

ROADS = {
    "lanes": [
        {"points": [[0, 0], [0, 600], [3000, 600], [3000, 0]], "speed_limit": 20},
        {"points": [[0, 0], [3000, 0]], "speed_limit": 2},
    ]
}


def test_points_cover_the_quickest_road_and_no_other():
    scenario = world({"base": 0, "far": 3000, "field": (1500, -900)}, [visit("r", "far")], van_speed=20, map=ROADS)
    at = [scenario.site[name] for name in scenario.vehicle_types["van"].charger.at]
    assert [site.id for site in at[:2]] == ["base", "far"] and all(site.y > 0 for site in at[2:])
    # The filter and the cover each allow a quarter of the range, and one point covers twice that of a road.
    assert all(min(math.dist((x, 600), (site.x, site.y)) for site in at) <= 390 for x in range(0, 3001, 50))
    assert len(at) - 2 <= 4200 / 250
    assert scenario_from_text(scenario_text(scenario), "again") == scenario
    assert not plan(scenario, time_limit=0.3).unserved


def test_a_generated_search_has_the_parameters_of_the_thesis():
    text = search(2, 1, 24, seed=1, junctions=7)
    assert text == search(2, 1, 24, seed=1, junctions=7) != search(2, 1, 24, seed=2, junctions=7)
    scenario = scenario_from_text(text, "search")
    legs, battery = leg_model(scenario, "drone"), scenario.vehicle_types["drone"].battery
    usable = battery.capacity * (1 - battery.reserve)
    assert legs.curve(Course.straight((0, 0), (17_940, 0), 0), 0).energies[0] == pytest.approx(usable, rel=1e-3)
    assert {request.pattern.shape for request in scenario.requests} == {"spiral", "lawnmower"}
    for request in scenario.requests:
        assert pattern_energy(legs, request) / usable == pytest.approx(3450 / 17_940, rel=0.01)
        site = scenario.site[request.at]  # no target gets further than the highest limit allows
        start = scenario.site["last-seen"]
        assert math.dist((site.x, site.y), (start.x, start.y)) <= 300 + (request.windows[0][1] + 85) * 100 / 3.6
    assert scenario.as_known().environment.target is None


def test_a_search_is_generated_and_planned_on_the_krems_map(shared_data, tmp_path):
    roads, out = shared_data / "maps" / "osm" / "krems.osm.gz", tmp_path / "krems.yaml"
    assert main(["generate", "search", "--map", str(roads), "--vehicles", "2", "--out", str(out)]) == 0
    assert any(route.services for route in plan(out, time_limit=0.5).routes)


def test_a_map_without_roads_is_refused(tmp_path, capsys):
    (tmp_path / "empty.osm").write_text("<osm></osm>")
    assert main(["generate", "search", "--map", str(tmp_path / "empty.osm")]) == 2
    assert main(["generate", "search", "--map", str(tmp_path / "missing.osm")]) == 2
    errors = capsys.readouterr().err
    assert "has no roads" in errors and "there is no file" in errors
