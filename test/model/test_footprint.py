import math

import numpy as np
import pytest
import shapely

from codesign_ros.model.footprint import FleetFootprints, Footprint

# A fork ahead of the point that it turns about.
WEDGE = Footprint(((4.0, 0.0), (-1.0, 1.0), (-1.0, -1.0)))


def test_a_rectangle_keeps_its_sides_exactly():
    footprint = Footprint.rectangle(0.7, 0.3)
    assert (footprint.length, footprint.width, footprint.diameter) == (0.7, 0.3, math.hypot(0.7, 0.3))


def test_the_measures_of_a_hull_that_is_off_centre_hold_it_whichever_way_it_faces():
    assert (WEDGE.length, WEDGE.width, WEDGE.diameter) == (8, 2, 8)


def test_a_hull_is_turned_counter_clockwise_and_then_moved():
    corners = WEDGE.corners_at(np.array([10.0, 20.0]), np.array([math.pi / 2]))
    assert corners == pytest.approx(np.array([[(10, 24), (9, 19), (11, 19)]]))


def test_a_hull_covers_its_edge_but_not_the_rest_of_its_bounding_box():
    assert WEDGE.covers(np.array([0.0, 4.0, 3.0]), np.array([0.0, 0.0, 0.9])).tolist() == [True, True, False]


def test_a_point_still_has_a_valid_polygon():
    (polygon,) = Footprint.rectangle(0.0, 0.0).polygons_at(np.array([3.0, 4.0]), np.zeros(1))
    assert polygon.is_valid and polygon.distance(shapely.Point(0, 0)) == pytest.approx(5)


def test_a_fleet_may_mix_polygons_with_different_numbers_of_corners():
    fleet = FleetFootprints([Footprint.rectangle(4, 3), WEDGE])
    wedge, box = fleet.polygons_at(np.array([1, 0]), np.array([[0.0, 0.0], [10.0, 0.0]]), np.array([0, math.pi / 2]))
    assert fleet.radii.tolist() == [2.5, 4]
    assert (wedge.area, box.area) == pytest.approx((5, 12))
    assert wedge.distance(box) == pytest.approx(10 - 4 - 3 / 2)
