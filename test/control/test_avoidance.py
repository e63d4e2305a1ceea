"""Encounters in the open, in closed loop. The plant measures the hulls."""

from collections import Counter

import numpy as np
import pytest
from encounters import Run, across_a_circle, encounter

from codesign_ros.control.avoidance.negotiation import Negotiation
from codesign_ros.messages.types import Obstacle, Traffic
from codesign_ros.scheduling.neighbours import Neighbours

BARGE = "container_vessel"
EASTWARDS = (BARGE, (-400, 0), (400, 0))
ROBOT_EASTWARDS = ("amr", (-8, 0), (8, 0))
# For each preset, half of a voyage in which it gets well under way.
HALF_WAYS = {
    "cybership2": 12,
    "otter": 25,
    "wamv": 50,
    "turtlebot3": 1.5,
    "turtlebot4": 3,
    "amr": 8,
    "truck": 120,
    "multirotor": 120,
}


def head_on(kind, half):
    return {"a": (kind, (-half, 0), (half, 0)), "b": (kind, (half, 0), (-half, 0))}


def swerve(run, vehicle, axis):
    return np.abs(run.track(vehicle)[:, axis]).max()


@pytest.fixture
def blind(monkeypatch):
    monkeypatch.setattr(Neighbours, "added_to", lambda self, schedule, vehicle: schedule)


@pytest.fixture(scope="module")
def meeting():
    return Run(encounter(head_on(BARGE, 600)), until=900)


def test_vessels_that_meet_head_on_pass_port_to_port(meeting):
    assert meeting.faults == []
    for first, second in ("ab", "ba"):
        ahead, to_port = meeting.at_nearest(first, second)
        assert to_port > 38 > 2 * abs(ahead)


def test_rounds_are_bounded_and_happen_only_in_conflict(meeting):
    intents = meeting.intents["a"]
    rounds = Counter(intent.stamp // 10**9 for intent in intents)
    assert max(rounds.values()) == meeting.scenario.controller.rounds
    assert sum(intent.last for intent in intents) == len(rounds)
    in_conflict = {intent.stamp // 10**9 for intent in intents + meeting.intents["b"] if intent.conflicts}
    assert all(second in in_conflict or second - 1 in in_conflict for second, count in rounds.items() if count > 1)
    assert 0 < len(in_conflict) < len(rounds) < meeting.simulator.time / 2  # far apart, they say nothing at all


def test_without_avoidance_they_would_collide(blind):
    assert Run(encounter(head_on(BARGE, 600))).faults == ["1 collisions"]


@pytest.mark.parametrize("kind", HALF_WAYS)
def test_every_preset_passes_port_to_port(kind):
    run = Run(encounter(head_on(kind, HALF_WAYS[kind])), until=300)
    assert run.faults == []
    assert run.at_nearest("a", "b")[1] > 0


@pytest.mark.parametrize(("south", "gives_way", "stands_on"), [(-400, "a", "b"), (400, "b", "a")])
def test_the_vessel_with_the_other_to_starboard_gives_way_and_passes_astern(south, gives_way, stands_on):
    run = Run(encounter({"a": EASTWARDS, "b": (BARGE, (0, south), (0, -south))}), until=600)
    assert run.faults == []
    assert run.at_nearest(stands_on, gives_way)[0] < 0
    swerves = {"a": swerve(run, "a", 2), "b": swerve(run, "b", 1)}
    assert swerves[gives_way] > 3 * swerves[stands_on]
    assert run.arrival(stands_on) + 5 < run.arrival(gives_way)


def test_whoever_overtakes_keeps_clear():
    slow = {"model": BARGE, "speed": {"min": 2.0, "max": 2.6}}
    run = Run(encounter({"fast": (BARGE, (-400, 0), (600, 0)), "slow": (slow, (-250, 0), (300, 0))}), until=900)
    assert run.faults == []
    assert run.arrival("fast") < run.arrival("slow")
    assert swerve(run, "fast", 2) > 3 * swerve(run, "slow", 2)


def test_eight_swap_places_across_a_circle_without_stopping():
    run = Run(encounter(across_a_circle(BARGE, 8, 400)), until=900)
    assert run.faults == []
    assert max(service.start for service in run.services) < 1.4 * 800 / 6.68 + 20


def test_a_single_round_is_enough():
    run = Run(encounter(across_a_circle("amr", 5, 6), controller={"rounds": 1}), until=200)
    assert run.faults == []
    assert all(intent.last for intents in run.intents.values() for intent in intents)


@pytest.mark.parametrize("count", [2, 4])
def test_with_admm_that_never_gets_anywhere_they_are_still_safe_and_take_turns(count, monkeypatch):
    monkeypatch.setattr(Negotiation, "plan", lambda self: None)
    run = Run(encounter(across_a_circle("amr", count, 4)), until=300)
    assert run.faults == []
    assert any(intent.stalled for intent in run.intents["v0"])


def test_a_vessel_goes_round_one_that_is_halted_just_ahead():
    voyages = {"follower": EASTWARDS, "leader": (BARGE, (-290, 0), (800, 0))}
    run = Run(encounter(voyages, events=[{"at": 50, "vehicle": "leader", "stop_for": 200}]), until=1200)
    assert run.faults == []
    assert run.arrival("follower") < 250


def test_a_vehicle_that_is_parked_on_the_goal_makes_way():
    run = Run(encounter({"a": ROBOT_EASTWARDS, "idle": ("amr", (8, 0), None)}), until=200)
    assert run.faults == []
    assert run.track("idle")[0, 1:3] == pytest.approx((8, 0))


def test_presets_of_different_sizes_and_periods_share_the_water():
    voyages = {
        "barge": (BARGE, (-200, 0), (160, 0)),
        "otter": ({"model": "otter", "parameters": {"period": 0.3}}, (0, -70), (0, 40)),
        "wamv": ("wamv", (110, 0), (-60, 0)),
    }
    run = Run(encounter(voyages, environment={"current": {"x": 0.1, "y": 0.1}}), until=600)
    assert run.faults == []
    assert any("barge" in intent.conflicts for intent in run.intents["wamv"])
    assert swerve(run, "wamv", 2) > 3 * swerve(run, "barge", 2)  # the small keep out of the way of the large


FERRIES = [
    {"id": "across", "path": [[0, -400], [0, 600]], "speed": 5.7, "length": 60, "width": 15},
    {"id": "oncoming", "path": [[900, 0], [-400, 0]], "speed": 5.7, "length": 40, "width": 12},
    {"id": "wreck", "path": [[-200, 5]], "length": 30, "width": 10},
]
WITH_FERRIES = {"a": EASTWARDS, "idle": (BARGE, (0, 240), None)}


def test_scripted_traffic_is_avoided_even_by_a_vessel_at_rest():
    assert Run(encounter(WITH_FERRIES, environment={"traffic": FERRIES}), until=900).faults == []


def test_without_avoidance_that_traffic_would_hit(blind):
    assert Run(encounter(WITH_FERRIES, environment={"traffic": FERRIES})).faults == ["4 collisions"]


def test_reported_traffic_is_avoided_until_its_report_runs_out():
    def report(run):
        if run.simulator.time == 1:
            run.simulator.world.traffic.report(Traffic(0, (Obstacle("pallet", 8, 0, 0, 0, 1.2, 0.8),), valid_for=40), 1)

    run = Run(encounter({"a": ROBOT_EASTWARDS}), until=200, each_tick=report)
    assert run.faults == []
    assert 41 < run.arrival("a") < 55


def test_on_a_confined_map_a_robot_only_stops_for_traffic():
    person = {"id": "person", "path": [[0, 0]], "length": 0.5, "width": 0.5, "until": 25}
    lanes = {"lanes": [{"points": [[-8, 0], [8, 0], [11.2, 0], [41.6, 0]]}]}
    run = Run(encounter({"a": ROBOT_EASTWARDS}, map=lanes, environment={"traffic": [person]}), until=200)
    assert run.faults == []
    assert run.intents == {}
    assert swerve(run, "a", 2) < 0.01
    assert run.arrival("a") > 30


def test_a_vessel_with_the_coast_to_starboard_leaves_the_swerving_to_the_other():
    coast = {"obstacles": [[[-250, -300], [250, -28]]], "confined": False}
    run = Run(encounter(head_on(BARGE, 500), map=coast), until=900)
    assert run.faults == []
    assert run.track("a")[:, 2].min() > -14 and run.track("b")[:, 2].max() > 30


def test_points_have_no_hull_and_avoid_nothing():
    run = Run(encounter(head_on("point", 10)))
    assert (run.faults, run.intents) == ([], {})
    assert swerve(run, "a", 2) < 1e-9


def test_slow_vessels_that_meet_head_on_bear_away_and_do_not_stop():
    scenario = encounter(
        {name: ("container_vessel", (-250 * way, 0), (1400 * way, 0)) for name, way in (("a", 1), ("b", -1))}
    )
    slow = {f"vehicle_types.{name}.speed": {"min": 2, "max": 6.7} for name in "ab"}
    unhurried = {"objective": {"energy": 1}, "requests.a.due": 9000, "requests.b.due": 9000}
    run = Run(scenario.changed(slow | unhurried), until=200)
    for name in "ab":
        time, *_, speed = run.track(name).T
        assert speed[time > 50].min() > 1.4 and speed.max() < 2.6
    assert run.track("a")[-1, 1] > run.track("b")[-1, 1] and not run.simulator.world.separation.collisions
