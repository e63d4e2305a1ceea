"""Over DDS, a run gives the very bytes that it gives in one process."""

from collections import Counter
from contextlib import ExitStack, closing

import pytest
from ros_runs import domain_in, finish, run_command, started, tables, write_scenario

from codesign_ros.formats.load import load_scenario
from codesign_ros.nodes import graph
from codesign_ros.nodes.isolation import Domain
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.runtime.replay.replayer import replay_bag

pytestmark = pytest.mark.ros


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_scenario(tmp_path_factory.mktemp("lockstep") / "two.json")


@pytest.fixture(scope="module")
def in_process(source):
    """The tables of each seed."""
    results = {}
    for seed in (0, 1):
        folder = prepare_run(load_scenario(str(source)).changed({"seed": seed}), source.parent / str(seed))
        assert simulate_in_process(folder)["requests"]["delivered"] == 2
        results[seed] = tables(folder.path)
    assert all(results[0][name] != results[1][name] for name in results[0])
    return results


@pytest.fixture(scope="module")
def over_ros(source, in_process):
    """Both seeds at once, with one domain id: the folder of each, and how each ended."""
    outs = {seed: source.parent / f"é: '{seed}' #" for seed in in_process}  # a path must survive being a ROS parameter
    with ExitStack() as stack:
        commands = [run_command(source, out, "--seed", seed) for seed, out in outs.items()]
        runs = [stack.enter_context(started(command, ROS_DOMAIN_ID="58")) for command in commands]
        return outs, [finish(run) for run in runs]


def test_two_runs_at_once_with_one_domain_id_each_match_their_run_in_process(over_ros, in_process):
    outs, results = over_ros
    assert [summary["mode"] for summary, _ in results] == ["ros", "ros"]
    assert len({domain_in(errors) for _, errors in results}) == 2
    assert {seed: tables(out) for seed, out in outs.items()} == in_process


def test_the_delays_of_a_run_over_ros_are_those_in_process(source, over_ros):
    for seed, out in over_ros[0].items():
        assert (out / "delays.csv").read_text() == (source.parent / str(seed) / "delays.csv").read_text()


def test_the_bag_of_a_run_over_ros_lacks_no_message_and_replays_exactly(source, over_ros):
    ros, alone = Bag(over_ros[0][0]), Bag(source.parent / "0")
    result = replay_bag(ros)
    assert (result.outcome, result.notes) == ("identical", [])
    assert Counter(ros.records()) == Counter(alone.records())


def test_nodes_that_start_after_the_first_tick_miss_nothing(source, in_process, tmp_path, monkeypatch):
    monkeypatch.setattr(graph, "MAX_CONTROLLER_PROCESSES", 1)  # as in a large fleet, vehicles share a process
    folder = prepare_run(load_scenario(str(source)), tmp_path / "ros")
    options = graph.RunOptions(shared_domain=False, report_progress=True)
    simulator, *late = graph.fleet_processes(folder.scenario, folder.path, options)
    simulator.parameters["nodes"] = ()  # so it sends the first tick to nobody
    with closing(Domain()) as domain, ExitStack() as stack:

        def start(process):
            return stack.enter_context(started(process.command, **graph.child_environment(domain.id)))

        plant = start(simulator)
        assert plant.stderr.readline().startswith("progress: ")
        for process in late:
            start(process)
        _, errors = plant.communicate(timeout=200)
    assert plant.returncode == 0, errors
    assert tables(folder.path) == in_process[0]
