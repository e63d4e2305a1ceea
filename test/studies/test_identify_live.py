"""`identify` on the bags of a live run, in which the plant is not what the scenario says."""

import json
import shutil
from pathlib import Path

import pytest

from codesign_ros.cli.main import main
from support.bench_records import close_records, record_vehicle
from support.bench_top import BenchTop, delivery

STORED = Path(__file__).parents[1] / "released" / "0.1.0" / "live"


def fitted(capsys, *arguments):
    assert main(["identify", *map(str, arguments), "--json"]) == 0
    return {name: found["value"] for name, found in json.loads(capsys.readouterr().out)["fitted"].items()}


@pytest.mark.parametrize("arguments", [[STORED, "--vehicle", "robot1"], [STORED], [STORED / "vehicles" / "robot1"]])
def test_a_stored_run_gives_the_lag_of_the_model_that_was_simulated(capsys, arguments):
    assert fitted(capsys, *arguments)["lag"] == pytest.approx(0.15, abs=0.02)


def test_a_run_without_the_vehicles_bag_says_where_that_is(tmp_path, capsys):
    shutil.copytree(STORED, tmp_path / "run", ignore=shutil.ignore_patterns("vehicles"))
    assert main(["identify", str(tmp_path / "run"), "--vehicle", "robot1"]) == 2
    assert "its own computer" in capsys.readouterr().err


def test_a_slow_base_is_found_out_despite_late_poses_and_a_spell_of_driving_by_hand(tmp_path, capsys):
    bench = BenchTop(delivery(length=12.0), pose_delay=0.1)
    obey = bench.body().obey
    bench.body().obey = lambda command: obey([0.85 * command[0], *command[1:]])
    record_vehicle(bench, "one", tmp_path / "bag")
    bench.under_way().run(3)
    bench.act("takeover")
    bench.run(20)  # it stands, though its last command was to drive
    bench.act("arm")
    bench.finish()
    close_records(bench)
    assert fitted(capsys, tmp_path / "bag")["speed_gain"] == pytest.approx(0.85, abs=0.02)
