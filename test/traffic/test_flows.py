"""Tolls turn parallel lanes into a one-way system, but only for a crowd."""

import copy

import numpy as np
import pytest

from codesign_ros.traffic.flows import CROWD
from codesign_ros.traffic.kernel.arrays import HEADING0, X0, Y0
from support.floors import CELL, cells_of, floor, name
from support.ways import Fleet

# Two halls, joined by two single lanes.
HALLS = ["." * 22, *["." * 5 + "#" * 12 + "." * 5] * 3, "." * 22]


def changing_halls(robots):
    """The coordinator, after a round in which half of the robots are to go east and the others west."""
    west = sorted(cell for cell in cells_of(HALLS) if cell[0] < 4)[: robots // 2]
    east = [(21 - x, y) for x, y in west]
    fleet = Fleet(floor(HALLS, west + east))
    fleet.first_ways({f"v{n}": [name(cell)] for n, cell in enumerate(east + west)})
    return fleet.coordinator


def toll(coordinator, row, heading):
    """For the middle of one lane, in one direction."""
    tolls = coordinator._atlas.tolls
    table = coordinator._atlas.pieces.table[: len(tolls)]
    in_lane = (np.abs(table[:, X0] - 10.5 * CELL) < 4 * CELL) & np.isclose(table[:, Y0], row * CELL)
    return tolls[in_lane & (np.cos(table[:, HEADING0] - heading) > 0.99)].sum()


@pytest.fixture(scope="module")
def crowded():
    return changing_halls(36)


def test_a_crowd_is_sent_east_by_one_lane_and_west_by_the_other(crowded):
    dearer_going_east = sorted(toll(crowded, row, 0) - toll(crowded, row, np.pi) for row in (0, 4))
    # The way round by the other lane is 8 cells longer at most, which takes 13 s.
    assert dearer_going_east[0] < -13 and dearer_going_east[1] > 13


def test_a_restarted_scheduler_has_the_same_tolls(crowded):
    restored = copy.copy(crowded)  # of the state that is saved
    assert [toll(restored, row, 0) for row in (0, 4)] == [toll(crowded, row, 0) for row in (0, 4)]


def test_a_few_robots_pay_no_toll():
    assert not changing_halls(CROWD - 1)._atlas.tolls.any()
