"""With `--json`, standard output is one strict JSON document, for each command on each example that it takes.

Runs are short because each example is cut to its first piece of work and the sites that it needs. Its map, types and
settings stay as they are.
"""

import json

import pytest
from distributed import LocalCluster

from codesign_ros.cli.main import main
from codesign_ros.formats.load import examples, load_scenario
from codesign_ros.formats.scenario_file import scenario_text
from codesign_ros.resources import resource_dir
from codesign_ros.simulation.generate import KINDS
from codesign_ros.studies.sizing import router

PROBLEMS = sorted(path.stem for path in (resource_dir("config") / "problems").glob("*.yaml"))
CANNOT_BE_SIZED = ("care-home", "drone-search")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capfd):
    """Reads the file descriptor, so that what a solver's C code prints counts too."""

    def refuse(constant):
        pytest.fail(f"{constant} is not JSON")

    def command(*arguments, statuses=(0,)):
        status = main([*arguments, "--json"])
        data = json.loads(capfd.readouterr().out, parse_constant=refuse)
        assert status in statuses, data
        assert ("error" in data) == (status > 1), data
        return data

    return command


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """One for all sweeps, in this process, since starting workers would take longer than the runs."""
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False}
    folder = str(tmp_path_factory.mktemp("dask"))
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, local_directory=folder, **options) as local:
        yield local.scheduler_address


def shortened(name, path):
    scenario = load_scenario(name)
    changes = {"requests": scenario.requests[:1], "events": ()}
    if scenario.activities:
        changes["activities"] = [it for it in scenario.activities if it.id not in ("bingo", "quiz")][:1]
    if len({vehicle.type for vehicle in scenario.fleet}) == 1:
        vehicle = scenario.fleet[0].to_data()
        if name.startswith("harbour"):  # its empty legs are long
            vehicle |= {"start": scenario.requests[0].origin, "end": None}
        changes |= {"fleet": [vehicle], "standby": ()}
    scenario = scenario.changed(changes)
    named = json.dumps(scenario.to_data() | {"sites": None})
    sites = [site for site in scenario.sites if site.charger or json.dumps(site.id) in named]
    path.write_text(scenario_text(scenario.changed({"sites": sites})), encoding="utf-8")
    return str(path)


@pytest.mark.parametrize("name", examples())
def test_the_commands_that_take_a_scenario_or_its_run(command, cluster, tmp_path, name):
    assert command("check", name)["ok"]
    short = shortened(name, tmp_path / "short.yaml")
    verdicts = (0, 1) if name == "care-home" else (0,)  # Bert wants a game, and the cut leaves none
    assert "routes" in command("plan", short, "--time-limit", "0", "--out", "plan.json", statuses=verdicts)
    assert command("check", short, "plan.json", statuses=verdicts)["violations"] == []
    sized = command(
        "size", short, "--time-limit", "0", "--trials", "0", statuses=(2 if name in CANNOT_BE_SIZED else 0,)
    )
    assert name in CANNOT_BE_SIZED or sum(sized["fleet"].values()) == 1
    summary = command("run", short, "--in-process", "--plan", "plan.json", "--out", "run", statuses=verdicts)
    assert summary["outcome"] == "finished"
    assert len(command("report", "run")["runs"]) == 1
    assert command("replay", "run")
    assert command("sweep", short, "--seeds", "1", "--cluster", cluster, "--out", "sweep", statuses=verdicts)


def test_a_sized_fleet_whose_cost_is_compared_with_its_bound(command, monkeypatch):
    monkeypatch.setattr(router, "_PLANS_WORTH", 0.2)
    sized = command("size", "harbour")
    assert sum(sized["fleet"].values()) == sized["least_vehicles"]
    assert sized["proved"] is False


@pytest.mark.parametrize("name", PROBLEMS)
def test_design_of_a_plant(command, name):
    assert "report" in command("design", name, "--tolerance", "0.1", "--intervals", "6", statuses=(0, 1))


def test_design_of_a_vehicle(command, tmp_path):
    short = shortened("harbour-electric", tmp_path / "short.yaml")
    assert "scenario" in command("design", short, "--vehicle-type", "barge", "--iterations", "1", statuses=(0, 1))


@pytest.mark.parametrize("kind", KINDS)
def test_generate(command, kind):
    fewer = ("--requests", "3") if kind in ("dial-a-ride", "search") else ()
    assert command("generate", kind, *fewer)["format"] == 1
