import json

import pytest

from benchmarks.dispatch.day import Day, user_cost
from codesign_ros.cli.main import main
from codesign_ros.formats.scenario_file import scenario_text
from codesign_ros.model.dispatch import DispatchPrices
from codesign_ros.model.scenario import parse_scenario
from support.towns import CART, town


def one_call(weight):
    """A cart is 1 km from where calls are expected. One comes there after 200 s, for a ride of 500 m."""
    places = {"garage": 0, "stop": 1000, "goal": 1500}
    pattern = {"from": [1000, 0], "to": [1500, 0], "per_hour": 60}
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"id": name, "x": x, "y": 0} for name, x in places.items()],
            "vehicle_types": {"cart": CART},
            "fleet": [{"id": "v", "type": "cart", "start": "garage"}],
            "requests": [{"id": "r", "from": "stop", "to": "goal", "service": 15, "announced": 200}],
            "dispatch": {"policy": {"weight": weight}, "patterns": [pattern]},
        }
    )


@pytest.mark.parametrize(("weight", "seconds_waited"), [(1, 0), (0, 100)])
def test_an_idle_vehicle_moves_to_demand_only_if_the_policy_says_so(weight, seconds_waited):
    day = Day(one_call(weight))
    figures = day.figures()
    # A call, and each stop, takes a few control periods of 1 s to answer.
    assert 60 * figures["wait"] == pytest.approx(seconds_waited, abs=5)
    assert 60 * figures["ride"] == pytest.approx(50, abs=5)
    assert figures["km"] == pytest.approx(1.5)
    assert figures["minutes"] == pytest.approx(3, abs=0.1)  # 150 s of driving, and 30 s of service
    assert figures["total"] == pytest.approx(350 * 1.5 + 25 * 3 + 50 * seconds_waited / 60, abs=7)
    assert len(day.decision_seconds) == 1


def test_users_lose_patience():
    prices = DispatchPrices()
    assert user_cost(prices, wait=4, trip=12, best_trip=10) == pytest.approx(50 * 4 + 16.7 * 2)
    assert user_cost(prices, wait=7, trip=18, best_trip=10) == pytest.approx(50 * 7 * 3 + 16.7 * 8 * 4)


def test_tight_promises_turn_calls_away_and_only_a_surprise_breaks_one():
    scenario = town(0, 12, pace=8, slots="unlimited", dispatch={"max_wait": 60, "max_ride": 90, "pickup_window": 15})
    day = Day(scenario)
    figures = day.figures()
    assert len(day.decision_seconds) == 12 - figures["refused"]
    assert 0 < figures["refused"] < 12
    assert figures["broken"] == 0
    assert Day(scenario.changed({"environment.slowdowns": [{"factor": 0.5}]})).figures()["broken"] > 0


def test_the_figures_of_a_day_are_those_of_the_run_command(tmp_path, capsys):
    scenario = town(seed=1, calls=4)
    (tmp_path / "town.yaml").write_text(scenario_text(scenario))
    assert main(["run", str(tmp_path / "town.yaml"), "--in-process", "--json", "--out", str(tmp_path / "run")]) == 0
    summary = json.loads(capsys.readouterr().out)
    day = Day(scenario)
    figures = day.figures()
    assert len(day.decision_seconds) == sum(request.announced > 0 for request in scenario.requests)
    measured = (60 * figures["wait"], 60 * figures["ride"], 1000 * len(scenario.fleet) * figures["km"])
    assert measured == pytest.approx((summary["mean_wait"], summary["mean_ride"], summary["distance"]))
