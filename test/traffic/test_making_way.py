"""If a sequence of moves exists, traffic finds one. A search over all positions of the fleet says whether it does."""

import math
import random
from dataclasses import replace

import pytest

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.traffic.timetable import timed_legs
from support.floors import cells_of, floor, name
from support.ways import Fleet

FLOORS = [
    [".......", "###.###", "###.###"],
    ["......", "#.##.#"],
    ["##.##", ".....", "##.##"],
    ["...###", ".#....", "...###"],
    [".......", "#.#####"],
]


def can_all_arrive(cells, starts, goals):
    """One vehicle at a time goes to a free cell beside it. Each must have been on its goal once."""
    first = (tuple(starts), tuple(start == goal for start, goal in zip(starts, goals)))
    seen = {first}
    open_states = [first]
    while open_states:
        places, arrived = open_states.pop()
        if all(arrived):
            return True
        for n, (x, y) in enumerate(places):
            for cell in {(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)}.intersection(cells).difference(places):
                state = (
                    (*places[:n], cell, *places[n + 1 :]),
                    (*arrived[:n], arrived[n] or cell == goals[n], *arrived[n + 1 :]),
                )
                if state not in seen:
                    seen.add(state)
                    open_states.append(state)
    return False


def puzzle(seed):
    chance = random.Random(seed)
    drawing = FLOORS[seed % len(FLOORS)]
    cells = sorted(cells_of(drawing))
    while True:
        count = chance.choice([2, 3, 3, 4])
        starts, goals = chance.sample(cells, count), chance.sample(cells, count)
        if can_all_arrive(cells, starts, goals):
            return drawing, starts, goals


def solution(drawing, starts, goals):
    fleet = Fleet(floor(drawing, starts))
    errands = fleet.errands({f"v{n}": [name(goal)] for n, goal in enumerate(goals)})
    return timed_legs(fleet.coordinator, fleet.starts, errands, lambda _: 20_000)


@pytest.mark.parametrize("seed", range(15))
def test_a_puzzle_that_has_a_solution_is_solved(seed):
    drawing, starts, goals = puzzle(seed)
    legs = solution(drawing, starts, goals)
    assert legs is not None
    assert [own[0].stop for own in legs.values()] == [f"v{n}.0" for n in range(len(starts))]


def test_two_vehicles_in_a_corridor_with_no_pocket_are_given_up():
    assert solution(["....."], [(0, 0), (4, 0)], [(4, 0), (0, 0)]) is None


def hall_with(poses):
    """Free space, with a robot in each of these poses."""
    sites = [{"id": f"s{n}", "x": 3 + 3 * n, "y": 2} for n in range(len(poses))] + [{"id": "far", "x": 18, "y": 18}]
    fleet = Fleet(
        parse_scenario(
            {
                "format": 1,
                "map": {"boundary": [[0, 0], [20, 20]], "obstacles": [[[0, 19], [1, 20]]], "confined": True},
                "sites": [*sites, {"id": "behind", "x": 2, "y": 10}],
                "vehicle_types": {"amr": {"model": "amr"}},
                "fleet": [{"id": f"v{n}", "type": "amr", "start": f"s{n}"} for n in range(len(poses))],
                "requests": [],
            }
        )
    )
    fleet.starts = {f"v{n}": pose for n, pose in enumerate(poses)}
    return fleet


@pytest.mark.parametrize(("apart", "converging"), [(0.85, 0.0), (0.95, 0.1), (0.95, 0.2)])
def test_two_robots_that_stand_too_close_to_turn_round_pull_away_first(apart, converging):
    fleet = hall_with([(10.1, 10.2, converging), (10.1, 10.2 + apart, -converging)])
    errands = fleet.errands({"v0": ["behind", "s0"], "v1": ["behind", "s1"]})
    legs = timed_legs(fleet.coordinator, fleet.starts, errands, lambda _: 20_000)
    assert legs is not None
    # It is 8 m to the first stop, and one has to wait for the other there.
    assert max(own[0].arrive for own in legs.values()) < 120


@pytest.mark.parametrize("south", [4.2, 4.8, 5.4])
def test_a_robot_that_waits_at_a_merge_does_not_shut_in_the_one_that_it_waits_for(south):
    """One has halted just before a spur joins its one-way lane. The other comes out of the spur as far as it may."""
    ring = {"points": [[0, 0], [0, 12], [-6, 12], [-6, 0], [0, 0]], "one_way": True}
    places = {"south": (0, 0), "side": (2, 6), "north": (-6, 12), "west": (-6, 6)}
    data = {
        "format": 1,
        "map": {"lanes": [ring, {"points": [[2, 6], [0, 6]]}]},
        "sites": [{"id": site, "x": x, "y": y, "parking": [[x, y]]} for site, (x, y) in places.items()],
        "vehicle_types": {"amr": {"model": "amr"}},
        "fleet": [{"id": "first", "type": "amr", "start": "south"}, {"id": "second", "type": "amr", "start": "side"}],
    }
    fleet = Fleet(parse_scenario(data))
    fleet.starts = {"first": (0.0, south, math.pi / 2), "second": (2.0, 6.0, math.pi)}
    ways = fleet.first_ways({"first": ["west"]})
    errands = fleet.errands({"first": ["west"], "second": ["north"]})
    halted = errands | {"first": replace(errands["first"], is_halted=True)}
    ways = fleet.coordinator.plan(1.0, ways, halted, lambda name: iter(errands[name].goals), 50_000)
    ways["second"].front = ways["second"].rear = ways["second"].firm - 1
    ways = fleet.coordinator.plan(20.0, ways, errands, lambda name: iter(errands[name].goals), 50_000)
    assert all(any(way.stops[: way.firm]) for way in ways.values())
