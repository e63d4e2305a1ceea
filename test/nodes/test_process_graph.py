import json
import subprocess
import sys
from contextlib import closing

import pytest
from ros_runs import write_scenario

from codesign_ros.cli.main import main
from codesign_ros.errors import InputError
from codesign_ros.formats.load import load_scenario
from codesign_ros.nodes.graph import NodeProcess, RunOptions, fleet_processes
from codesign_ros.nodes.isolation import Domain
from codesign_ros.nodes.launcher import run_processes
from codesign_ros.nodes.main import main as node_main
from codesign_ros.nodes.roles import Role


def processes(folder, vessels):
    return fleet_processes(load_scenario(str(write_scenario(folder / "fleet.json", vessels))), folder, RunOptions())


def test_a_small_fleet_has_a_node_in_each_vehicles_namespace(tmp_path):
    names = [process.name for process in processes(tmp_path, 2)]
    assert names == ["/fleet/simulator", "/fleet/scheduler", "/boat1/controller", "/boat2/controller"]


@pytest.mark.parametrize(
    ("words", "cause"), [(["pilot"], "unknown node"), (["guard"], "--live"), (["simulator", "--live"], "`console`")]
)
def test_a_role_that_its_clock_does_not_have_is_refused(monkeypatch, capfd, words, cause):
    monkeypatch.setattr(sys, "argv", ["main", *words])
    assert node_main() == 2 and cause in capfd.readouterr().err


@pytest.mark.ros
@pytest.mark.parametrize("mode", [[], ["--live"]], ids=["simulated", "live"])
def test_a_namespace_that_ros_cannot_spell_is_refused_before_anything_is_made(tmp_path, capsys, mode):
    path = write_scenario(tmp_path / "fleet.json", 1)
    scenario = json.loads(path.read_text())
    scenario["fleet"][0]["namespace"] = "bateau_é"
    path.write_text(json.dumps(scenario))
    assert main(["run", str(path), "--out", str(tmp_path / "run"), *mode]) == 2
    assert "bateau_é" in capsys.readouterr().err and not (tmp_path / "run").exists()


@pytest.mark.parametrize("vessels", [1, 4, 5, 50])
def test_each_vehicle_is_driven_once_by_a_few_processes(tmp_path, vessels):
    graph = processes(tmp_path, vessels)
    driven = [vehicle for process in graph for vehicle in process.vehicles]
    assert sorted(driven) == sorted(f"boat{n + 1}" for n in range(vessels))
    assert len({process.name for process in graph}) == len(graph) <= 8


def test_what_a_plug_in_prints_is_passed_on_even_if_it_begins_like_progress(capsys):
    class Chatty(NodeProcess):
        command = (sys.executable, "-c", """print('progress: 50%', 'progress: 7', 'progress: [0.5, "a"]', sep='\\n')""")

    heard = []
    run_processes([Chatty(Role.GUARD, "/chatty", live=True)], lambda *progress: heard.append(progress))
    assert (heard, capsys.readouterr().err) == ([(0.5, "a")], "progress: 50%\nprogress: 7\n")


def test_a_wanted_domain_goes_to_one_run_at_a_time(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "55")
    with closing(Domain()) as first, closing(Domain()) as second:
        assert first.id == 55 != second.id
        assert "Another run has ROS domain 55" in second.notice
    with closing(Domain()) as third:
        assert third.id == 55


@pytest.mark.parametrize("text", ["-1", "233", "lab"])
def test_a_bad_domain_is_bad_input(monkeypatch, text):
    monkeypatch.setenv("ROS_DOMAIN_ID", text)
    with pytest.raises(InputError, match="from 0 to 232"):
        Domain()


@pytest.mark.parametrize(
    ("module", "unused"),
    [
        ("launcher", "rclpy casadi numba ortools"),
        pytest.param("controller", "numba ortools", marks=pytest.mark.ros),
        pytest.param("simulator", "numba ortools", marks=pytest.mark.ros),
    ],
)
def test_a_process_loads_only_the_libraries_that_it_uses(module, unused):
    code = f"import sys, codesign_ros.nodes.{module}; print(*set(sys.argv[1:]) & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code, *unused.split()], text=True).strip() == ""
