"""A live fleet on a bad network, with parts that fall silent or start again."""

import math
from datetime import UTC, datetime

import pytest

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.model.world import Weather
from codesign_ros.scheduling.service.drift import Drift
from codesign_ros.vehicles.presets import model_of
from support.bench_top import DAWN, BenchTop, delivery, is_unharmed, two


@pytest.mark.parametrize(("confined", "seed"), [(False, 1), (True, 2)])
def test_lost_late_and_repeated_messages_do_no_harm(confined, seed):
    bench = BenchTop(two(confined), loss=0.2, delay=0.3, seed=seed)
    bench.arm().finish()
    assert bench.console.status.delivered == 2 and is_unharmed(bench)
    assert all(bench.body(name).distance > 11 for name in bench.members)


def test_a_controller_that_is_started_again_in_mid_leg_is_disarmed_and_does_nothing_twice():
    bench = BenchTop(delivery(length=12)).under_way()
    bench.run(3)
    bench.restart("one")
    bench.run(5)
    assert not bench.state().armed and bench.body().speed < 1e-3
    driven, left = bench.body().distance, bench.distance_to("b")
    bench.arm().until(lambda: bench.console.status.delivered)
    assert bench.body().distance - driven == pytest.approx(left, abs=0.3)
    assert bench.jobs["one"] == ["r1:pickup", "r1:delivery"]
    bench.finish()


def test_without_the_scheduler_it_goes_no_further_than_its_grants():
    bench = BenchTop(delivery(length=30)).under_way()
    bench.frozen = {"scheduler"}
    bench.run(60)
    assert 0.5 < bench.distance_to("b") < 5 and bench.body().speed < 1e-3
    assert "no further than its grants" in bench.state().reason
    bench.frozen = set()
    bench.finish()


def test_among_others_in_the_open_it_stops_without_the_scheduler():
    bench = BenchTop(two()).under_way()
    bench.frozen = {"scheduler"}
    bench.run(6)
    assert bench.state().cause == "scheduler" and bench.body().speed < 1e-3
    bench.frozen = set()
    bench.finish()
    assert is_unharmed(bench)


def test_others_go_round_a_silent_vehicle():
    bench = BenchTop(two()).under_way()
    bench.until(lambda: bench.body().state[0] > 2.5)
    bench.frozen = {"one"}
    bench.until(lambda: bench.body("two").state[0] < bench.body().state[0] - 1, 60)
    assert is_unharmed(bench)
    bench.frozen = set()
    bench.finish()
    assert is_unharmed(bench)


def test_a_silent_vehicle_keeps_its_berth():
    bench = BenchTop(two(safety={"loading": "confirm"})).arm()
    bench.until(lambda: bench.state().service)
    bench.cut_off = {"one"}
    bench.run(60)
    assert bench.console.is_silent("one") and bench.state("two").stops[0] == 1
    assert bench.distance_to("a", "two") > 1.1 and is_unharmed(bench)


def test_a_silent_vessel_may_have_drifted_with_the_current():
    model = model_of(parse_scenario(delivery("otter")), "kind")
    drift = Drift("one", model, Weather.model_validate({"current": {"x": 0.5, "y": 0}}), [0, 0, 0, 0.5, 0, 0], 0.0)
    drift.after(30.0)
    area = drift.after(60.0)
    assert area.x + area.length / 2 == pytest.approx(30, rel=0.05) and area.x - area.length / 2 == pytest.approx(0)
    assert area.width > model.size + 4


def test_loading_waits_for_a_confirmation_and_a_failure_moves_no_cargo():
    bench = BenchTop(delivery(safety={"loading": "confirm", "loading_timeout": 5}))
    bench.arm()
    assert bench.act("confirm", succeeded=True) == "it is not loading or unloading"
    bench.until(lambda: bench.state().service)
    assert bench.until(lambda: bench.state().service.state == "failed") == pytest.approx(6, abs=0.5)
    bench.run(5)
    assert bench.state().reason == "the pickup of r1 at a was not over 5 s after its planned end"
    assert bench.distance_to("a") < 0.1 and bench.act("confirm", succeeded=True) == ""
    bench.until(lambda: bench.state().service.action == "delivery")
    bench.act("confirm", succeeded=False)
    bench.run(20)
    assert bench.state().reason == "the delivery of r1 at b has failed" and bench.console.status.delivered == 0


def test_a_vehicle_whose_clock_is_wrong_keeps_the_fleets_time():
    bench = BenchTop(delivery(), skew=-3600.0).under_way()
    assert bench.state().fleet_time == pytest.approx(bench.console.time / 1e9, abs=0.45)
    bench.finish()


@pytest.mark.parametrize("ahead", [-1000, 10])
def test_time_counts_from_the_start_time_if_there_is_one(ahead):
    bench = BenchTop(delivery(start_time=datetime.fromtimestamp(DAWN / 1e9 + ahead, UTC).isoformat())).arm()
    bench.until(lambda: any(values != (0, 0, 0) for _, values in bench.commands["one"][-1:]))
    elapsed = (bench.now - DAWN) / 1e9
    assert (
        bench.state().fleet_time == pytest.approx(elapsed - ahead, abs=0.25)
        and max(ahead, 0) < elapsed < max(ahead, 0) + 3
    )
    bench.finish()


def test_a_late_pose_is_compensated_for():
    def overshoot(compensated):
        bench, furthest = BenchTop(delivery(), pose_delay=0.6), -math.inf
        bench.sensed["one"] = {} if compensated else {"delay": 0.0}
        bench.arm()
        while bench.state().stops[0] < 2 and bench.now < DAWN + 60e9:
            bench.tick()
            furthest = max(furthest, bench.body().state[0] if bench.state().stops[0] else 0)
        return furthest - 6.0

    assert abs(overshoot(True)) < 0.03 and abs(overshoot(False)) > 0.1
