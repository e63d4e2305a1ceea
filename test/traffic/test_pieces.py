"""The ground and the time of pieces, against shapely and the leg model."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from codesign_ros.model.path import Path
from codesign_ros.traffic.chassis import chassis_of
from codesign_ros.traffic.kernel.arrays import DURATION, KIND, MOVE, STARTING, STOPPING
from codesign_ros.traffic.kernel.geometry import first_conflicts
from codesign_ros.traffic.roadmap import roadmap_of
from codesign_ros.traffic.timed_leg import TimedLeg
from codesign_ros.traffic.way import Way
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.track import TrackPlanner
from support.floors import CELL, floor
from support.ways import Fleet, polygon_of

TRAVEL = Fleet(floor(["....", ".##.", "...."], [(0, 0)])).travel
CHASSIS = chassis_of(TRAVEL.layout.finders["amr"])

places = st.tuples(st.floats(-2, 2), st.floats(-2, 2))
headings = st.floats(-math.pi, math.pi)
courses = st.builds(
    lambda points, first, last: Course(Path.through(np.round(points, 1)), first, last),
    st.lists(places, min_size=1, max_size=4),
    headings,
    st.none() | headings,
)


@given(courses)
def test_pieces_cover_the_hull_wherever_the_leg_model_puts_it(course):
    ground = shapely.union_all([polygon_of(shape) for shape in CHASSIS.pieces_of(course, 0.0).shapes])
    track = TrackPlanner(CHASSIS.model, CHASSIS.legs.axes(0.0), course).whole()
    distances, _, facing = track.at(np.linspace(0, track.duration, 200))
    hulls = CHASSIS.model.footprint.polygons_at(course.path.at(distances), facing)
    assert shapely.covers(ground, shapely.buffer(hulls, 0.8 * CHASSIS.margin)).all()


@given(courses)
def test_pieces_take_as_long_as_their_leg_and_give_its_path_back(course):
    pieces = CHASSIS.pieces_of(course, 0.0)
    assert pieces.table[:, DURATION].sum() == pytest.approx(CHASSIS.legs.curve(course, 0.0).fastest, abs=0.05)
    assert pieces.path().length == pytest.approx(course.distance)
    assert np.allclose(pieces.ends[:-1], pieces.starts[1:])


@given(courses, courses)
def test_shapes_conflict_exactly_where_their_polygons_overlap(one, other):
    shapes, others = (CHASSIS.pieces_of(course, 0.0).shapes for course in (one, other))
    for shape in shapes[::2]:
        found = np.empty(len(others))
        first_conflicts(others, shape[None], False, found)
        for theirs, conflict in zip(map(polygon_of, others), found >= 0):
            ours = polygon_of(shape)
            assert ours.distance(theirs) < 1e-5 if conflict else ours.intersection(theirs).area < 1e-5


def test_a_way_over_the_roadmap_takes_what_the_leg_model_says():
    """Three cells east, a rounded corner, and two cells north."""
    pieces = roadmap_of(CHASSIS, TRAVEL.layout.berths, ()).pieces
    moves = pieces[pieces.table[:, KIND] == MOVE]
    pose = np.array([0.0, 0.0, 0.0])
    chosen = []
    while not np.allclose(pose[:2], (3 * CELL, 2 * CELL)):
        following = np.flatnonzero(np.isclose(moves.starts, pose).all(axis=1))
        chosen.append(following[moves.ends[following, 1].argmax()])
        pose = moves.ends[chosen[-1]]
    way = moves[np.array(chosen)]
    seconds = way.table[0, STARTING] + way.table[:, DURATION].sum() + way.table[-1, STOPPING]
    assert not len(way.path().corners)
    assert seconds == pytest.approx(CHASSIS.legs.curve(Course(way.path(), 0.0), 0.0).fastest, abs=0.1)


def test_a_stored_wait_takes_no_more_ground_than_the_turn_as_which_it_may_have_been_planned():
    fleet = Fleet(floor(["..."], [(0, 0)]))
    chassis = chassis_of(fleet.travel.network("amr").finder)
    rows = np.array([[1.0, 0.0, 0.0, 1.0], [20.0, 0.0, 0.0, 1.0], [22.0, 1.6, 0.0, 1.0]])
    leg = TimedLeg("stop", Course.straight((0.0, 0.0), (1.6, 0.0), 0.0), 0.0, rows, 1.0, 23.0)
    way = leg.added_to(Way.standing(chassis.stand((0.0, 0.0, 0.0)), 0.0), chassis)
    turn = polygon_of(chassis.turn_round((0.0, 0.0, 0.0), 1.0).shapes[0]).buffer(1e-9)
    assert not turn.contains(polygon_of(way.pieces.shapes[0]))
    assert turn.contains(polygon_of(way.pieces.shapes[1]))
