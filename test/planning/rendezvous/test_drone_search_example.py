import pytest

from codesign_ros import load, plan, simulate
from codesign_ros.cli.main import main
from support.meeting_cases import visit, world


def test_the_example_finds_its_target_and_keeps_its_reserve():
    scenario = load("drone-search")
    run = simulate(scenario, plan(scenario.as_known(), time_limit=0.6))
    assert run.ok and run.summary["target_found"] and run.summary["min_soc"] > 0.075
    assert {row["action"] for row in run.services} == {"visit", "charge", "supply"}


@pytest.mark.ros
def test_a_meeting_that_moves_runs_over_ros_and_replays_exactly(tmp_path):
    pattern = {"shape": "spiral", "width": 40, "spacing": 20}
    requests = [visit("r", "far", window=(0, 200), service=10, pattern=pattern)]
    sites, charger = {"base": 0, "near": 150, "half": 200, "far": 400}, {"swap": 5}
    scenario = world(sites, requests, reach=400, battery={"reserve": 0.1}, charger=charger, van_speed=10)
    run = simulate(scenario.changed({"environment.consumption": 1.15}), out=tmp_path / "run", ros=True)
    planned = [stop.site for stop in run.plan.routes[0].stops if stop.action == "charge"]
    assert run.ok and run.summary["requests"]["delivered"] == 1
    assert [row["site"] for row in run.services if row["action"] == "charge"] != planned
    assert main(["replay", str(tmp_path / "run")]) == 0
