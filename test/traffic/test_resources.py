"""Berths and ground, driven through their one interface by vehicles that go whenever they like."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from codesign_ros.model.path import Path
from codesign_ros.traffic.berths import Berths
from codesign_ros.traffic.reservations import Reservations
from codesign_ros.traffic.sweep import Sweep
from codesign_ros.traffic.way import Way
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.point import PointVehicle

BOX = PointVehicle(length=1.0, width=0.5, mass=0, min_speed=1, max_speed=1)
STARTS = {"a": (-6, 0), "b": (0, -6), "c": (-5, -5)}


def berth():
    """Returns the resource, and for each vehicle the share that it asks for and the one that it gives back."""
    berths = Berths(frozenset())
    berths.reorder({("dock", 0): [(name.upper(),) for name in STARTS]}, {}, {name.upper(): name for name in STARTS})
    return berths, {name: (name.upper(), name.upper()) for name in STARTS}


def crossing():
    def way(name, *points):
        sweep = Sweep(BOX, Course(Path.through(points), 0.0))
        return Way(name, sweep, [1.0] * len(sweep.marks))

    ground = Reservations([way(name, place) for name, place in STARTS.items()], headway=1.0)
    for number, (name, (x, y)) in enumerate(STARTS.items()):
        assert ground.replace(way(name, (x, y), (-x, -y)), 30.0 * number)
    return ground, {name: (own.sweep.last, own.sweep.last) for name, own in ground.ways.items()}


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
