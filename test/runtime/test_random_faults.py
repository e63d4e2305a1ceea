"""Whatever is delayed, lost, repeated or restarted: no berth is held twice, and all work ends once the faults do."""

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from codesign_ros.messages.heartbeat import Newest
from support.bench_top import BenchTop, is_unharmed, two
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
    bench = BenchTop(two(length=8)).under_way()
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


def test_a_controller_that_restarts_between_near_berths_gives_up_the_one_behind_it():
    faults = [
        (2.95, ("cut off", "console"), 4.85),
        (1.65, ("restart", "two"), 0.6),
        (1.1, ("restart", "one"), 3.2),
        (6.5, ("restart", "two"), 5.15),
        (0.4, ("cut off", "two"), 6.25),
        (5.85, ("cut off", "one"), 6.35),
        (7.35, ("restart", "two"), 5.2),
        (1.15, ("cut off", "two"), 3.0),
    ]
    withstand(faults, confined=False, loss=0, delay=0.3, seed=8)
