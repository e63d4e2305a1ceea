"""Berths and ground, driven through their one interface by vehicles that go whenever they like."""

import random
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from codesign_ros.traffic.berths import Berths
from codesign_ros.traffic.reservations import Reservations
from support.floors import floor
from support.ways import Fleet

STARTS = "abc"


def berth():
    """Returns the resource, and for each vehicle the share that it asks for and the one that it gives back."""
    berths = Berths(frozenset())
    berths.reorder({("dock", 0): [(name.upper(),) for name in STARTS]}, {}, {name.upper(): name for name in STARTS})
    return berths, {name: (name.upper(), name.upper()) for name in STARTS}


@cache
def _crossing_ways():
    """Each goes through the middle to the next arm's end. The nearest comes first."""
    fleet = Fleet(floor(["###.####", "###.####", "........", "###.####"], [(2, 2), (3, 0), (7, 2)]))
    return fleet.first_ways({"v0": ["c3_3"], "v1": ["c0_2"], "v2": ["c3_0"]})


def crossing():
    ways = {name: way.between(0, len(way)) for name, way in zip(STARTS, _crossing_ways().values())}
    return Reservations(ways), {name: (len(way) - 1, len(way) - 1) for name, way in ways.items()}


@pytest.mark.parametrize("make", [berth, crossing])
@given(st.integers(0, 10**6))
def test_vehicles_use_a_resource_one_at_a_time_and_in_the_planned_order(make, seed):
    resource, shares = make()
    chance = random.Random(seed)
    waiting = list(shares)
    holders = []
    finished = []
    for _ in range(300):
        vehicle = chance.choice(list(shares))
        wanted, left = shares[vehicle]
        if vehicle in holders and chance.random() < 0.3:
            resource.release(vehicle, left)
            holders.remove(vehicle)
            finished.append(vehicle)
        elif vehicle in waiting:
            blocker = resource.blocker(vehicle, wanted)
            assert resource.acquire(vehicle, wanted) == blocker
            assert blocker is None or (blocker < vehicle and blocker not in finished)
            if blocker is None:
                waiting.remove(vehicle)
                holders.append(vehicle)
        assert len(holders) <= 1
    assert finished == ["a", "b", "c"]


def test_on_reserved_ground_the_next_vehicle_is_let_in_as_soon_as_the_service_ends():
    berths, _ = berth()
    berths.kept_apart = frozenset("ab")
    assert berths.acquire("a", "A") is None
    berths.end_service("A")
    assert berths.acquire("b", "B") is None
    berths.end_service("B")
    assert berths.acquire("c", "C") == "b"


def test_a_vehicle_that_has_the_ground_goes_first_and_one_that_has_made_way_loses_its_turn():
    berths = Berths(frozenset("abc"))
    users = {"A1": "a", "A2": "a", "B": "b", "C": "c"}
    berths.reorder({("dock", 0): [("A1", "A2"), ("B",), ("C",)]}, {}, users)
    assert berths.acquire("a", "A1") is None
    berths.end_service("A1")
    assert berths.move_up("C") == ("A2",)
    assert berths.acquire("c", "C") is None
    assert berths.orders["dock", 0] == [("A1",), ("C",), ("A2",), ("B",)]
