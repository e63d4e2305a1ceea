"""After `--resume` nothing real moves until it is armed again, though its controller has outlived the fleet's."""

import pytest

from support.bench_top import BenchTop, delivery, points, two

ROOMY = {"corridor": 10}  # so that having coasted off its path is not what keeps a vehicle disarmed


def under_way(data=None, **network):
    return BenchTop(points(data or delivery(length=200, safety=ROOMY)), **network).under_way()


def crash(bench):
    """The fleet's computer is off for a while."""
    bench.frozen = {"console", "scheduler"}
    bench.run(3)
    bench.frozen = set()


def stands_for(bench, seconds, name="one"):
    """Once it has had the time to brake."""
    bench.run(3)
    before = bench.distance_to("a", name)
    bench.run(seconds)
    return bench.distance_to("a", name) == pytest.approx(before, abs=1e-3)


def drives(bench, name="one"):
    return not stands_for(bench, 2, name) and bench.state(name).armed


@pytest.mark.parametrize("seed", range(3))
def test_a_vehicle_that_is_still_armed_stands_until_it_is_armed_again(seed):
    bench = under_way(loss=0.1 * seed, delay=0.1 * seed, seed=seed)
    bench.echoes = 0.2  # also of the old orders
    crash(bench)
    assert bench.state().armed
    bench.resume()
    assert stands_for(bench, 15) and bench.state().cause == "disarmed"
    bench.arm()
    assert drives(bench)


@pytest.mark.parametrize("seed", range(3))
def test_the_option_to_arm_arms_it_once(seed):
    bench = under_way(loss=0.1 * seed, delay=0.1 * seed, seed=seed)
    crash(bench)
    bench.resume(arm=True)
    bench.run(5)
    assert drives(bench)
    bench.act("disarm")
    assert stands_for(bench, 5)
    bench.arm().resume()  # the option of an earlier session does not count
    assert stands_for(bench, 5)


def test_a_vehicle_that_hears_the_new_scheduler_but_not_yet_the_console_gets_no_schedule():
    bench = under_way()
    crash(bench)
    bench.unheard = {("console", "one")}
    bench.resume()
    assert stands_for(bench, 10)
    assert "one" in bench.call("arm")
    bench.unheard = set()
    assert stands_for(bench, 5) and bench.state().cause == "disarmed"


def test_a_console_that_alone_starts_again_disarms_nothing():
    bench = under_way()
    bench.resume(arm=True)
    bench.run(5)
    bench.restart("console")
    assert drives(bench)


@pytest.mark.parametrize("restarted", [False, True], ids=["survives", "restarts"])
def test_the_option_to_arm_leaves_a_vehicle_to_whoever_has_taken_it_over(restarted):
    bench = under_way()
    bench.act("takeover")
    bench.run(1)
    crash(bench)
    if restarted:
        bench.restart("one")
    bench.commands.clear()
    bench.resume(arm=True)
    bench.run(10)
    assert not bench.commands["one"] and not bench.state().armed
    bench.arm()
    assert drives(bench)


def test_the_option_to_arm_passes_over_a_withdrawn_vehicle_that_is_driven_by_hand():
    bench = under_way(two(length=200, safety=ROOMY))
    bench.ask("withdraw", vehicle="one")
    bench.act("takeover")
    crash(bench)
    bench.restart("two")
    bench.resume(arm=True)
    bench.run(5)
    assert bench.state("two").armed and bench.state().cause == "takeover"


@pytest.mark.parametrize("whose", ["fleet", "vehicle"])
def test_the_option_to_arm_neither_clears_an_emergency_stop_nor_arms_when_it_is_cleared(whose):
    def switch(latch):
        if whose == "fleet":
            bench.call("emergency_stop" if latch else "clear")
        else:
            bench.act("emergency_stop" if latch else "clear", source="/one/emergency_stop")

    bench = under_way()
    switch(True)
    bench.run(1)
    crash(bench)
    bench.resume(arm=True)
    assert stands_for(bench, 5) and bench.state().cause == "emergency"
    switch(False)
    assert stands_for(bench, 5) and bench.state().cause == "disarmed"
    bench.resume(arm=True)
    assert drives(bench)
