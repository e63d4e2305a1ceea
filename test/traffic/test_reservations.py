"""Reserved ground by itself, with vehicles that hop from piece to piece whenever they like."""

import random
from itertools import combinations

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from codesign_ros.model.path import Path
from codesign_ros.traffic.reservations import Reservations
from codesign_ros.traffic.sweep import Sweep, turning_room
from codesign_ros.traffic.way import Way
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.point import PointVehicle

BOX = PointVehicle(length=1.0, width=0.5, mass=0, min_speed=1, max_speed=1)


def way(name, *points, heading=0.0):
    sweep = Sweep(BOX, Course(Path.through(points), heading))
    return Way(name, sweep, [1.0] * len(sweep.marks))


def parked(**places):
    return Reservations([way(name, place) for name, place in places.items()], headway=1.0)


def drive(ground, name):
    """As far as it may. Returns whom it waits for."""
    own = ground.ways[name]
    blocker = ground.acquire(name, own.sweep.last)
    own.rear = own.front
    return blocker


@pytest.mark.parametrize("pace", [0.5, 1.0])
def test_a_vehicle_alone_expects_no_wait_whatever_its_pace(pace):
    ground, alone = parked(a=(0, 0)), way("a", (0, 0), (20, 0))
    assert ground.replace(alone, 0.0)
    for alone.pace in (pace, 1.5 - pace):
        assert alone.waiting == pytest.approx(0)
        ground.refresh(1.0)


def test_a_sweep_covers_the_hull_in_every_pose():
    path = Path.through([(0, 0), (5, 0), (5, 4), (9, 8)])
    ground = shapely.union_all(Sweep(BOX, Course(path, 3.0, 2.0)).pieces)
    poses = [(distance, path.bearings[path.segment_at(distance)]) for distance in range(15)]
    poses += [(0, angle / 10) for angle in range(31)] + [(5, angle / 10) for angle in range(16)]
    poses += [(path.length, angle / 10) for angle in range(8, 21)]
    for distance, heading in poses:
        hull = shapely.affinity.rotate(shapely.box(-0.5, -0.25, 0.5, 0.25), heading, use_radians=True)
        assert ground.contains(shapely.affinity.translate(hull, *path.at(distance)))
    assert not ground.intersects(shapely.Point(2.5, 0.4))
    assert turning_room(BOX) == pytest.approx((1.15**2 + 0.65**2) ** 0.5)


def test_a_latecomer_passes_first_if_the_other_is_far_from_the_junction():
    ground = parked(far=(-30, 0), near=(0, -3))
    assert ground.replace(way("far", (-30, 0), (5, 0)), 0.0)
    assert ground.replace(way("near", (0, -3), (0, 5)), 0.0)
    assert drive(ground, "far") == "near"
    assert drive(ground, "near") is None
    assert drive(ground, "far") is None


def test_nobody_keeps_waiting_for_a_vehicle_that_has_fallen_behind():
    ground = parked(first=(-6, 0), second=(0, -7))
    assert ground.replace(way("first", (-6, 0), (5, 0)), 0.0)
    assert ground.replace(way("second", (0, -7), (0, 5)), 0.0)
    assert drive(ground, "second") == "first"
    ground.ways["first"].delay = 60.0
    ground.refresh(5.0)
    assert drive(ground, "second") is None


def test_a_way_is_refused_through_a_standing_vehicle_and_head_on_into_one():
    ground = parked(a=(0, 0), b=(10, 0), c=(20, 5))
    assert not ground.replace(way("a", (0, 0), (15, 0)), 0.0)
    assert ground.replace(way("c", (20, 5), (20, 0), (13, 0)), 0.0)
    assert not ground.replace(way("b", (10, 0), (20, 0), (20, 10)), 0.0)


@given(st.integers(0, 10**6))
def test_under_any_delays_no_ground_is_shared_and_all_finish(seed):
    draw = random.Random(seed)
    bays = [(3.0 * n, 3.0 * side) for n in range(5) for side in (-1, 1)]  # on both sides of one single lane
    at = dict(zip("abcde", draw.sample(bays, 5)))
    ground, trips = parked(**at), 0
    for now in range(2000):
        name = draw.choice("aaaabbbccde")
        own, (x, y), goal = ground.ways[name], at[name], draw.choice(bays)
        if own.is_standing:
            if now < 300 and ground.replace(way(name, (x, y), (x, 0), (goal[0], 0), goal), now / 5):
                at[name], trips = goal, trips + 1
        else:
            ground.acquire(name, min(own.front + draw.randint(0, 3), own.sweep.last))
            own.rear = min(own.rear + 1, own.front)
        if draw.random() < 0.1:
            own.delay = draw.choice([0.0, 50.0])
            ground.refresh(now / 5)
        held = {other: way.sweep.pieces[way.rear : way.front + 1] for other, way in ground.ways.items()}
        pairs = [pair for pair in combinations(held, 2) if name in pair]
        assert not any(shapely.intersects(held[a][:, None], held[b]).any() for a, b in pairs)
        if now >= 300 and all(way.is_standing for way in ground.ways.values()):
            break
    assert trips >= 3 and all(way.is_standing for way in ground.ways.values())
