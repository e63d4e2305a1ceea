"""MovingAI maps and League of Robot Runners instances."""

import json
import logging

import pytest

from codesign_ros.errors import InputError
from codesign_ros.formats.load import load_scenario
from codesign_ros.formats.scenario_file import scenario_from_text, scenario_text
from codesign_ros.paths.layout import layout_of
from codesign_ros.planning.planner import make_plan

# The locations are 0 to 3, 4 to 7, and 8 to 11.
GRID = "type octile\nheight 3\nwidth 4\nmap\n..SE\n.@T.\nG...\n"
INSTANCE = {"mapFile": "maps/g.map", "agentFile": "g.agents", "teamSize": 2, "taskFile": "g.tasks"}
SCENARIO = """format: 1
map: {file: maps/g.map%s}
sites:
  - {id: a, at: c0_0}
  - {id: b, at: %s}
vehicle_types: {robot: {model: amr}}
fleet: [{id: v, type: robot, start: a}]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps/g.map").write_text(GRID)
    (tmp_path / "g.agents").write_text("3\n0\n1\n11\n")
    (tmp_path / "g.tasks").write_text("3\n3\n8\n7\n")
    return tmp_path


def on_map(folder, keys="", at="c3_1"):
    (folder / "s.yaml").write_text(SCENARIO % (keys, at))
    return load_scenario(folder / "s.yaml")


def league(folder, errands=None, more="", **keys):
    (folder / "i.json").write_text(json.dumps(INSTANCE | keys, indent=1))
    (folder / "s.yaml").write_text(f"instance: {{file: i.json, errands: {errands}}}\n{more}")
    return load_scenario(folder / ("i.json" if errands is None else "s.yaml"))


def work(scenario):
    return [(it.id, it.at, it.vehicle, it.after) for it in scenario.requests]


def test_a_map_becomes_lanes_through_the_free_cells(folder):
    scenario = on_map(folder, ", cell: 200 cm")
    lanes = [lane.points for lane in scenario.map.lanes]
    assert lanes == [((0, 0), (6, 0)), ((0, 4), (6, 4)), ((0, 0), (0, 4)), ((6, 0), (6, 4))]
    assert [area.outline for area in scenario.map.obstacles] == [((1, 1), (5, 1), (5, 3), (1, 3))]
    assert scenario.site["b"].location.point == (6, 2)
    assert on_map(folder).site["b"].location.point == (3.9, 1.3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_map_may_be_saved_on_windows(folder, encoding):
    plain = on_map(folder)
    (folder / "maps/g.map").write_bytes((GRID + "\n").replace("\n", " \r\n").encode(encoding))
    assert on_map(folder) == plain


@pytest.mark.parametrize(
    ("grid", "at", "error"),
    [
        (GRID, "c1_1", "s.yaml, line 5: .*column 1, row 1 is solid"),
        (GRID, "c4_0", "line 5: .*outside the map, which has 4 columns and 3 rows"),
        (GRID, "dock", "line 5: .*named by its column and row"),
        (GRID.replace("height 3", "height 4"), "c0_0", "g.map, line 2: the height is 4, but the map has 3 rows"),
        (GRID.replace("width 4", "width 99999"), "c0_0", "g.map, line 3: .*from 1 to 4,096"),
        (GRID.replace(".@T.", ".@T"), "c0_0", "g.map, line 6: the width is 4, but this row has 3 cells"),
        (GRID.replace(".@T.", ".@é."), "c0_0", "g.map, line 6: unknown terrain"),
        (GRID.replace("map\n", ""), "c0_0", "g.map: is no MovingAI map"),
    ],
)
def test_a_bad_map_or_cell_is_refused(folder, grid, at, error):
    (folder / "maps/g.map").write_text(grid)
    with pytest.raises(InputError, match=error):
        on_map(folder, at=at)


def test_a_map_is_no_scenario(folder):
    with pytest.raises(InputError, match="is a MovingAI map; name it in a scenario"):
        load_scenario(folder / "maps/g.map")


def test_errands_go_round_the_robots_and_the_file_is_read_again(folder):
    assert work(league(folder, 2, taskAssignmentStrategy="roundrobin")) == [
        ("t0", "c3_0", "amr0", None),
        ("t2", "c3_1", "amr0", "t0"),
        ("t1", "c0_2", "amr1", None),
        ("t3", "c3_0", "amr1", "t1"),
    ]
    assert [it.id for it in league(folder, taskAssignmentStrategy="roundrobin_fixed").requests] == ["t0", "t2", "t1"]


def test_an_instance_of_2024_has_comments_and_tasks_of_several_errands(folder):
    (folder / "g.agents").write_text("# version for LoRR 2024\n2\n0\n1\n")
    (folder / "g.tasks").write_text("# version for LoRR 2024\n3\n3,8\n# next\n7\n9,10,2\n")
    scenario = league(folder, 3, numTasksReveal=1.5, version="2024 LoRR")
    first = [(name, at) for name, at, vehicle, _ in work(scenario) if vehicle == "amr0"]
    assert first == [("t0_1", "c3_0"), ("t0_2", "c0_2"), ("t2_1", "c1_2"), ("t2_2", "c2_2"), ("t2_3", "c2_0")]
    assert scenario.request["t2_1"].after == "t0_2"


def test_the_default_number_of_errands_is_told(folder, caplog):
    with caplog.at_level(logging.INFO):
        scenario = league(folder)
    assert len(scenario.requests) == 60
    assert "30 errands for each robot" in caplog.text
    assert scenario_from_text(scenario_text(scenario), "stored") == scenario


def test_robots_start_in_their_cells_and_make_their_errands_in_order(folder):
    scenario = league(folder, 3, "vehicle_types: {robot: {model: amr, speed: 0.5}}")
    assert scenario.vehicle_types["robot"].speed.max == 0.5
    assert [layout_of(scenario).start(name).location.point for name in ("amr0", "amr1")] == [(0, 0), (1.3, 0)]
    routes = {it.vehicle: [stop.request for stop in it.stops if stop.request] for it in make_plan(scenario).routes}
    assert routes == {"amr0": ["t0", "t2", "t4"], "amr1": ["t1", "t3", "t5"]}


@pytest.mark.parametrize(
    ("files", "keys", "error"),
    [
        ({}, {"teamSize": 4}, "g.agents: has 3 robots, but the instance's `teamSize` is 4"),
        ({}, {"teamSize": "two"}, "i.json, line 4: teamSize: expected a whole number"),
        ({}, {"taskFile": "none"}, "i.json, line 5: taskFile: there is no file"),
        ({}, {"taskAssignmentStrategy": "roundrobbin"}, "did you mean 'roundrobin'"),
        ({}, {"errands": 10**6}, "s.yaml, line 1: instance.errands: .*over the limit"),
        ({"g.agents": "2\n1\n1\n"}, {}, "g.agents, line 3: the robot of line 2 starts in this cell too"),
        ({"g.agents": "2\n0\n5\n"}, {}, "g.agents, line 3: the location 5, in column 1 and row 1, is solid"),
        ({"g.tasks": "2\n3\n12\n"}, {}, "g.tasks, line 3: .*outside the map"),
        ({"g.tasks": "2\n3\n-1\n"}, {}, "g.tasks, line 3: expected a location"),
        ({"g.tasks": "5\n3\n"}, {}, "g.tasks, line 1: says that there are 5 tasks, but only 1 follow"),
        ({"g.tasks": "# nothing\n"}, {}, "g.tasks: is empty"),
    ],
)
def test_a_bad_instance_is_refused(folder, files, keys, error):
    for name, text in files.items():
        (folder / name).write_text(text)
    with pytest.raises(InputError, match=error):
        league(folder, **keys)


def test_the_published_warehouse(shared_data):
    scenario = load_scenario(shared_data / "grids/warehouse_small/warehouse_small_10.json")
    # The file's first two tasks are at 1298 = 22 * 57 + 44 and 1443 = 25 * 57 + 18.
    assert [(scenario.request[name].at, scenario.request[name].vehicle) for name in ("t0", "t1")] == [
        ("c44_22", "amr0"),
        ("c18_25", "amr1"),
    ]
    assert (len(scenario.fleet), len(scenario.requests)) == (10, 300)
