"""Real dask schedulers and workers, all on loopback."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import codesign_ros
from codesign_ros.cli.main import main
from codesign_ros.plugins import registry

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
WORKSHOP = str(EXAMPLES / "workshop.yaml")

# Its horizon says how a run behaves. Each run leaves its worker's id in `started`.
SCRIPTED = """
import os, pathlib, time
from codesign_ros import Routing
from codesign_ros.control.tracker import DirectTracker
HERE = pathlib.Path(__file__).parent

class Scripted(DirectTracker):
    def __init__(self, model, settings):
        super().__init__(model, settings)
        with open(HERE / "started", "a") as file:
            print(os.getpid(), file=file)
        if settings.horizon == 4 and not (HERE / "waiting").exists():
            (HERE / "pid").write_text(str(os.getpid()))
            (HERE / "pid").rename(HERE / "waiting")
            while not (HERE / "go").exists():
                time.sleep(0.05)
        if settings.horizon == 5:
            raise ValueError("=1+1 <script>")
        if settings.horizon == 6:
            os._exit(1)

class Counted:
    def route(self, scenario, travel):
        with open(HERE / "planned", "a") as file:
            print(os.getpid(), file=file)
        return Routing({"carrier1": scenario.tasks_of["crate"]})
"""


@pytest.fixture
def start(tmp_path):
    """Starts a module as a process, which ends with the test."""
    with ExitStack() as stack, registry.using():

        def started(*arguments, **options):
            environment = os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            command = [sys.executable, "-m", *map(str, arguments)]
            process = stack.enter_context(subprocess.Popen(command, env=environment, cwd=tmp_path, **options))
            stack.callback(process.kill)
            return process

        yield started


@pytest.fixture
def scripted(tmp_path):
    """The arguments of a sweep over these horizons."""
    file = tmp_path / "scripted.py"
    file.write_text(SCRIPTED)
    plugins = ["--plugin", f"controller:scripted={file}:Scripted", "--plugin", f"planner:counted={file}:Counted"]
    fixed = ["sweep", WORKSHOP, *plugins, "--vary", "controller.type=scripted", "--vary", "planner=counted", "--json"]
    return lambda horizons, seeds: [*fixed, "--vary", f"controller.horizon={horizons}", "--seeds", str(seeds)]


def until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def lines(path):
    return len(path.read_text().splitlines())


def test_a_real_cluster_survives_a_killed_worker_and_a_lost_scheduler_is_reported(start, scripted, tmp_path):
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    found = tmp_path / "scheduler.json"
    scheduler = start("dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", found)
    workers = [
        start("dask", "worker", *loopback, "--scheduler-file", found, "--no-nanny", "--nthreads", 2) for _ in "ab"
    ]
    until(lambda: found.exists() and found.read_text().endswith("}"))
    arguments = [*scripted("3,4,5", 2), "--cluster", json.loads(found.read_text())["address"]]

    sweep = start("codesign_ros", *arguments, stdout=subprocess.PIPE)
    until((tmp_path / "waiting").exists)
    next(worker for worker in workers if worker.pid == int((tmp_path / "waiting").read_text())).kill()
    answer = json.loads(sweep.communicate()[0])
    table = rows(tmp_path / answer["table"])
    assert sweep.returncode == 3
    assert [(row["controller.horizon"], row["seed"], row["outcome"], row["delivered"]) for row in table] == [
        (horizon, seed, *(("failed", "") if horizon == "5" else ("finished", "1")))
        for horizon in "345"
        for seed in "01"
    ]
    assert [failure["seed"] for failure in answer["failed"]] == [0, 1]
    assert table[-1]["reason"].startswith("the controller 'scripted' failed: ValueError: =1+1 <script> (scripted.py")

    (tmp_path / "waiting").unlink()
    sweep = start("codesign_ros", *arguments, "--seeds", 3, stdout=subprocess.PIPE)
    until((tmp_path / "waiting").exists)
    scheduler.kill()
    error = json.loads(sweep.communicate()[0])["error"]
    assert sweep.returncode == 3 and "scheduler" in error and "resumes" in error


def test_a_local_sweep_stays_on_loopback_and_resumes_after_it_is_killed(start, scripted, tmp_path, capsys):
    out = tmp_path / "out"
    arguments = [*scripted("3,4", 1), "--workers", "1", "--out", str(out)]
    sweep = start("codesign_ros", *arguments)
    until((tmp_path / "waiting").exists)
    until(lambda: "finished" in (out / "journal.jsonl").read_text())
    children = psutil.Process(sweep.pid).children(recursive=True)
    ends = [end for process in (psutil.Process(sweep.pid), *children) for end in process.net_connections()]
    assert {end.laddr.ip for end in ends if end.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    sweep.kill()
    until(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))

    assert main(arguments) == 0
    assert [row["outcome"] for row in rows(out / "results.csv")] == ["finished"] * 2
    assert (lines(tmp_path / "started"), lines(tmp_path / "planned")) == (3, 1)  # only the killed run is done twice
    before = (out / "results.csv").read_bytes()
    assert main(arguments) == 0 and lines(tmp_path / "started") == 3

    (tmp_path / "scripted.py").write_text(SCRIPTED + "GAIN = 2\n")
    assert main(arguments) == 2 and "in its plug-ins" in capsys.readouterr().err
    assert (out / "results.csv").read_bytes() == before


def test_ctrl_c_keeps_the_results_so_far(start, scripted, tmp_path):
    out = tmp_path / "out"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    sweep = start("codesign_ros", *scripted("3,4", 1), "--workers", 1, "--out", out, **pipes)
    until((tmp_path / "waiting").exists)
    until(lambda: "finished" in (out / "journal.jsonl").read_text())
    os.killpg(sweep.pid, signal.SIGINT)  # as a terminal does
    answer, remarks = sweep.communicate()
    assert sweep.returncode == 3 and json.loads(answer)["error"].startswith("interrupted")
    assert "Traceback" not in remarks
    assert len(rows(out / "results.csv")) == 1 and "not complete" in (out / "report.html").read_text()


def test_a_run_that_kills_its_worker_fails_alone(start, scripted, tmp_path):
    assert main([*scripted("6,3", 1), "--workers", "1", "--out", str(tmp_path / "out")]) == 3
    fatal, innocent = rows(tmp_path / "out" / "results.csv")
    assert "worker died" in fatal["reason"] and innocent["outcome"] == "finished"


def test_the_examples_and_a_class_from_python_are_compared_with_ours(start, tmp_path, capsys):
    class Idle:
        def route(self, scenario, travel):
            return codesign_ros.Routing({})

    codesign_ros.register("planner", "idle", Idle)
    base = {"environment.parameter_error": 0.1, "vehicle_types.carrier.model": "cart"}
    scenario = codesign_ros.load(WORKSHOP).changed(base)
    (tmp_path / "carts.json").write_text(json.dumps(scenario.to_data()))
    status = main(
        [
            *("sweep", str(tmp_path / "carts.json"), "--seeds", "2", "--workers", "1", "--out", str(tmp_path / "out")),
            *("--plugin", f"model:cart={EXAMPLES}/own_model.py:Cart"),
            *("--plugin", f"planner:greedy={EXAMPLES}/own_planner.py:EarliestFinish"),
            *("--plugin", f"controller:pd={EXAMPLES}/own_controller.py:ComputedThrust"),
            *("--vary", "planner=greedy,idle", "--vary", "controller.type=mpc,pd"),
        ]
    )
    table, printed = rows(tmp_path / "out" / "results.csv"), capsys.readouterr().out
    assert status == 1 and "pd minus mpc" in printed and "not served: crate" in printed
    assert [row["delivered"] for row in table] == ["1"] * 4 + ["0"] * 4
    assert len({row["energy"] for row in table[:4]}) == 4
    alone = codesign_ros.simulate(scenario.changed({"planner": "greedy", "controller.type": "pd"}), seed=1)
    assert float(table[3]["energy"]) == alone.summary["energy"]


@pytest.mark.parametrize(("scheme", "status", "message"), [("tcp", 3, "no dask scheduler"), ("tpc", 2, "an address")])
def test_a_wrong_cluster_address_gives_a_sentence(scheme, status, message, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("codesign_ros.studies.sweep.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}"
        assert main(["sweep", WORKSHOP, "--cluster", address, "--out", str(tmp_path), "--json"]) == status
    assert message in json.loads(capsys.readouterr().out)["error"]


@pytest.mark.parametrize("command", ["sweep", "size"])
@pytest.mark.parametrize("options", [["--cluster", " "], ["--cluster", "tpc://nowhere", "--workers", "1"]])
def test_a_cluster_needs_an_address_and_no_local_workers(command, options, tmp_path, capsys):
    assert main([command, WORKSHOP, *options, "--out", str(tmp_path / "out")]) == 2
    assert "either --workers" in capsys.readouterr().err and not (tmp_path / "out").exists()
