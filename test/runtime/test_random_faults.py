"""Whatever is delayed, lost, repeated or restarted: no berth is held twice, and all work ends once the faults do."""

import math

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from codesign_ros.messages.heartbeat import Newest
from support.bench_top import BenchTop, delivery, is_unharmed, pinned, two
from support.faults import FAULTS, withstand

SECONDS = st.integers(1, 160).map(lambda steps: steps / 20)


@settings(max_examples=max(settings().max_examples // 6, 1), phases=[Phase.generate])
@given(
    faults=st.lists(st.tuples(SECONDS, st.sampled_from(FAULTS), SECONDS), min_size=4, max_size=6),
    confined=st.booleans(),
    loss=st.sampled_from([0.1, 0.0, 0.3]),
    delay=st.sampled_from([0.3, 0.0]),
    seed=st.integers(0, 999),
)
def test_no_berth_is_held_twice_and_all_work_ends(faults, confined, loss, delay, seed):
    withstand(faults, confined=confined, loss=loss, delay=delay, seed=seed)


def test_a_controller_that_restarts_while_it_gives_way_can_be_armed_and_goes_on():
    bench = BenchTop(pinned(two(length=8))).under_way()
    bench.until(lambda: bench.state().stops[0] and abs(bench.parts["one"].mission.stops.progress.cross_track) > 0.95)
    bench.restart("one")
    bench.run(3)
    bench.arm().finish()
    assert is_unharmed(bench) and bench.story("r1") == ["accepted", "loaded", "delivered"]


def test_a_late_message_from_a_dead_process_does_not_shut_out_the_living_one():
    newest, first, second, third = Newest(), 10, 20, 30
    assert newest.is_news(second, 1) and not newest.is_news(first, 7)
    assert newest.is_news(first, 7, silent=True)  # it might be a new one, whose clock has gone back
    assert not newest.is_news(second, 1, silent=True)
    assert newest.is_news(second, 2, silent=True) and not newest.is_news(first, 8)
    assert newest.is_news(third, 1) and not newest.is_news(second, 3, silent=True)


# Each case has the share of lost messages, the seed and the faults that bring it about.
NEAR_A_BERTH = {
    "its controller restarts between near berths, and must give up the one behind it": (
        0,
        8,
        [
            (2.95, ("cut off", "console"), 4.85),
            (1.65, ("restart", "two"), 0.6),
            (1.1, ("restart", "one"), 3.2),
            (6.5, ("restart", "two"), 5.15),
            (0.4, ("cut off", "two"), 6.25),
            (5.85, ("cut off", "one"), 6.35),
            (7.35, ("restart", "two"), 5.2),
            (1.15, ("cut off", "two"), 3.0),
        ],
    ),
    "it backs out of the far side of the berth that it leaves": (
        0,
        16,
        [
            (4.65, ("cut off", "two"), 6.2),
            (3.65, ("cut off", "one"), 2.95),
            (5.75, ("restart", "scheduler"), 5.25),
            (3.35, ("restart", "two"), 2.85),
            (0.15, ("cut off", "scheduler"), 3.9),
            (4.3, ("submit", "a"), 1.85),
            (7.75, ("cut off", "scheduler"), 0.3),
            (2.85, ("power cut", ""), 3.25),
        ],
    ),
    "it is pushed towards a berth for which it has no grant": (
        0.1,
        124,
        [
            (3.6, ("restart", "scheduler"), 0.1),
            (2.3, ("restart", "scheduler"), 5.35),
            (3.6, ("cancel", ""), 4.7),
            (0.45, ("cut off", "console"), 2.15),
            (5.1, ("cut off", "scheduler"), 5.4),
            (0.3, ("restart", "scheduler"), 6.1),
            (7.9, ("cut off", "one"), 0.25),
            (2.95, ("restart", "two"), 1.3),
        ],
    ),
    "a detour brings it to its berth ahead of a leg that doubles back": (
        0.3,
        896,
        [
            (2.55, ("power cut", ""), 1.5),
            (2.2, ("cut off", "console"), 6.0),
            (1.3, ("cancel", ""), 3.6),
            (3.65, ("restart", "console"), 4.6),
            (2.25, ("cut off", "console"), 5.7),
            (0.1, ("restart", "two"), 1.75),
            (1.6, ("cut off", "two"), 0.7),
            (3.95, ("submit", "a"), 6.85),
        ],
    ),
}


@pytest.mark.parametrize("case", NEAR_A_BERTH)
def test_a_vehicle_neither_shares_a_berth_nor_stalls(case):
    loss, seed, faults = NEAR_A_BERTH[case]
    withstand(faults, confined=False, loss=loss, delay=0.3, seed=seed)


@pytest.mark.parametrize("interruption", ["takeover", "restart"])
def test_a_vehicle_that_rejoins_its_path_goes_round_a_neighbour_in_between(interruption):
    data = two(length=16, safety={"corridor": 5})
    data["requests"].pop()
    data["sites"].append({"id": "c", "x": 8, "y": 4, "parking": [[8, 1.5]]})
    data["fleet"][1]["start"] = "c"
    bench = BenchTop(data).under_way()
    if interruption == "takeover":
        bench.act("takeover")
    else:
        bench.restart("one")
    bench.run(2)
    bench.body().state[:3] = (6.0, 2.8, -math.pi / 4)
    bench.run(2)
    bench.arm().finish()
    assert is_unharmed(bench) and bench.story("r1") == ["accepted", "loaded", "delivered"]


def test_a_loading_that_a_dead_controller_began_is_brought_back_when_it_is_cancelled():
    bench = BenchTop(delivery()).arm()
    bench.until(lambda: bench.jobs["one"])
    bench.restart("one")
    bench.run(1)
    assert bench.ask("cancel", id="r1")["accepted"]
    bench.arm().finish()
    assert bench.jobs["one"] == ["r1:pickup", "r1:return"]
