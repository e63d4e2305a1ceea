"""Avoidance between real processes."""

import csv
import json
from contextlib import ExitStack, closing

import pytest
from ros_runs import finish, run_command, started, tables, wait_for
from test_ros_interface import outsider

from codesign_ros.formats.load import load_scenario
from codesign_ros.nodes import graph
from codesign_ros.nodes.isolation import Domain
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.runtime.replay.replayer import replay_bag

pytestmark = pytest.mark.ros


def write_swap(path, names):
    """Each vessel alone can serve the berth on the far side, so two meet head-on."""
    sides = dict(zip(names, (-1, 1)))
    scenario = {
        "format": 1,
        "sites": [
            {"id": name, "x": -200 * side, "y": 0, "parking": [[300 * side, 0], [-260 * side, 0]]}
            for name, side in sides.items()
        ],
        "vehicle_types": {name: {"model": "container_vessel", "skills": [name]} for name in sides},
        "fleet": [{"id": name, "type": name, "start": name} for name in sides],
        "requests": [{"id": name, "at": name, "skills": [name]} for name in sides],
        "environment": {"gusts": {"speed": 3}, "noise": {"position": 0.1}},
    }
    path.write_text(json.dumps(scenario))
    return path


def assert_replays_exactly(out):
    replay = replay_bag(Bag(out / "bag"))
    assert (replay.comparison, replay.difference, replay.notes) == ("exact", None, [])


def test_two_processes_negotiate_to_the_same_bits_as_one(tmp_path):
    source, out = write_swap(tmp_path / "swap.json", ["ada", "bob"]), tmp_path / "ros"
    with started(run_command(source, out)) as run:
        summary, _ = finish(run)
    assert (summary["mode"], summary["collisions"], summary["requests"]["delivered"]) == ("ros", 0, 2)
    intents = Bag(out / "bag").messages(["/ada/intent", "/bob/intent"])
    later_rounds = {name for name, intent in intents if intent.stamp % 10**9}
    assert later_rounds == {"/ada/intent", "/bob/intent"}
    folder = prepare_run(load_scenario(str(source)), tmp_path / "alone")
    simulate_in_process(folder, bag=False)
    assert tables(out) == tables(folder.path)
    assert_replays_exactly(out)


def test_traffic_that_another_program_reports_is_avoided_and_replayed(tmp_path):
    from codesign_ros.msg import Obstacle, Traffic

    folder = prepare_run(load_scenario(str(write_swap(tmp_path / "one.json", ["ada"]))), tmp_path / "out")
    simulator, *others = graph.fleet_processes(folder.scenario, folder.path, graph.RunOptions(shared_domain=False))
    report = Traffic(obstacles=[Obstacle(id="wreck", x=60.0, length=40.0, width=10.0)], valid_for=1000.0)
    with closing(Domain()) as domain, outsider(domain.id) as program, ExitStack() as stack:

        def start(process):
            return stack.enter_context(started(process.command, **graph.child_environment(domain.id)))

        plant, publisher = start(simulator), program.node.create_publisher(Traffic, "/fleet/traffic", 10)
        wait_for(publisher.get_subscription_count, "the simulator to listen")
        for process in others:  # the first tick waits for them, so the report cannot come too late
            start(process)
        wait_for(lambda: publisher.publish(report) or plant.poll() is not None, "the end of the run", seconds=300)
        assert plant.returncode == 0, plant.stderr.read()
    with (folder.path / "trajectories.csv").open() as table:
        assert max(abs(float(row["y"])) for row in csv.DictReader(table)) > 24
    summary = json.loads((folder.path / "summary.json").read_text())
    assert (summary["collisions"], summary["requests"]["delivered"]) == (0, 1)
    assert_replays_exactly(folder.path)
