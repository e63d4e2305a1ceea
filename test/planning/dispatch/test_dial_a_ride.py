import json
from statistics import fmean

import pytest

from codesign_ros.cli.main import main
from codesign_ros.formats.scenario_file import scenario_from_text, scenario_text
from codesign_ros.simulation.generate import KINDS
from codesign_ros.views.dispatch_blocks import dispatch_blocks, waits_and_rides
from codesign_ros.views.report import read_histories


def city(calls, changes):
    scenario = scenario_from_text(KINDS["dial-a-ride"](vehicles=3, requests=60, seed=1), "city")
    return scenario.changed({"requests": [it.to_data() for it in scenario.requests[:calls]]} | changes)


def test_a_run_is_reported_with_its_fronts(tmp_path, capsys):
    scenario = city(4, {"vehicle_types.shuttle.speed": 40, "dispatch.reposition": False, "dispatch.max_wait": 200})
    (tmp_path / "city.yaml").write_text(scenario_text(scenario))
    assert main(["run", str(tmp_path / "city.yaml"), "--in-process", "--json", "--out", str(tmp_path / "run")]) == 0
    summary = json.loads(capsys.readouterr().out)
    (history,) = read_histories([tmp_path / "run"])
    assert [fmean(it) for it in waits_and_rides(history).values()] == pytest.approx(
        [summary["mean_wait"], summary["mean_ride"]]
    )
    fronts = dispatch_blocks(history)[-1]
    for step, decision in zip(fronts["layout"]["sliders"][0]["steps"], history.decisions, strict=True):
        assert step["args"][0]["x"][1] == [round(min(decision.costs, key=sum)[0], 2)]
    assert len(history.decisions) == 4 and fronts["title"] in (tmp_path / "run" / "report.html").read_text()
