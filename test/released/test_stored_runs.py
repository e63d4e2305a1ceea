"""Each folder here is what a release left for its users. Add to them, and never write one again."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from codesign_ros import load
from codesign_ros.cli.main import main
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.views.bag_history import documents

STORED = sorted(path.parent for path in Path(__file__).parent.glob("*/*/summary.json"))


@pytest.fixture(params=STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def run(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "run")


def test_its_plan_passes_the_checker_and_its_report_is_made(run):
    assert main(["check", str(run / "scenario.yaml"), str(run / "plan.json")]) == 0
    assert main(["report", str(run)]) == 0
    assert "robot1" in (run / "report.html").read_text()


def test_every_message_of_its_bags_is_read(run):
    for path in run.rglob("metadata.yaml"):
        count = yaml.safe_load(path.read_text())["rosbag2_bagfile_information"]["message_count"]
        assert sum(1 for _ in Bag(path.parent).objects()) == count > 100


@pytest.mark.parametrize("run", [path for path in STORED if path.name == "simulated"], indirect=True)
def test_a_simulation_replays_to_its_end(run, capsys):
    """Other libraries, or a corrected result, may change the commands."""
    main(["replay", str(run), "--json"])
    replayed, summary = json.loads(capsys.readouterr().out), json.loads((run / "summary.json").read_text())
    assert replayed["sim_time"] == pytest.approx(summary["sim_time"], abs=1)


@pytest.mark.parametrize("run", [path for path in STORED if path.parent.name == "0.1.1"], indirect=True)
def test_a_battery_that_was_stored_with_no_reserve_still_has_none(run):
    assert "reserve" not in (run / "scenario.yaml").read_text()
    for scenario in (load(run / "scenario.yaml"), RunFolder.open(run).scenario, documents(Bag(run / "bag"))[0]):
        assert scenario.vehicle_types["cart"].battery.reserve == 0
    assert load(shutil.copy(run / "scenario.yaml", run.parent)).vehicle_types["cart"].battery.reserve == 0.1
