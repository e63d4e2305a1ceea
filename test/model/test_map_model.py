import math

import numpy as np
import pytest
import shapely

from codesign_ros.errors import InputError
from codesign_ros.formats.scenario_file import scenario_from_text, scenario_text
from codesign_ros.model.geography import GeoOrigin
from support.small_maps import random_hall, scenario

TEXT = """format: 1
map:
  boundary: [[0, 0], [20, 10]]
  obstacles: [[[8, 0], [9, 6]]]
  zones: [{id: wet, outline: [[12, 0], [14, 2]], keep_out: true}]
  places: [{id: plug, x: 15, y: 8}]
sites:
  - {id: a, x: 2, y: 2}
  - {id: b, at: plug}
vehicle_types: {t: {model: amr}}
fleet: [{id: v, type: t, start: a}]
"""


def error_of(text):
    with pytest.raises(InputError) as error:
        scenario_from_text(text, "s.yaml")
    return str(error.value)


@pytest.mark.parametrize(
    ("lat", "along", "across"), [(0, 110_574, 111_320), (45, 111_132, 78_847), (60, 111_412, 55_800)]
)
def test_a_degree_has_its_published_length_on_the_ellipsoid(lat, along, across):
    east, north = GeoOrigin(lat=lat, lon=10).project([(10.001, lat), (10, lat + 0.001)])
    assert east == pytest.approx((across / 1000, 0), abs=2e-3)
    assert north == pytest.approx((0, along / 1000), abs=2e-3)


def test_the_projection_gives_the_example_of_proj_and_epsg_guidance_note_7_2():
    published = np.array([-189_013.869, -128_642.040])  # of a point 73 m above the ellipsoid
    on_the_ellipsoid = published * (1 - 73 / 6.39e6)
    assert GeoOrigin(lat=55, lon=5).project((2.12955, 53.80939444)) == pytest.approx(on_the_ellipsoid, abs=0.01)


@pytest.mark.parametrize(
    ("lat", "lon", "place", "stored"),
    [
        (40.7549, -73.984, (-73.9712, 40.7831), (1080.452996, 3131.673025)),
        (51.95, 4.05, (4.4777, 51.9244), (29422.769366, -2761.935132)),
        (-33.86, 151.21, (150.0, -36.5), (-108397.173872, -293426.119948)),
        (-16.8, 179.9, (-179.5, -17.2), (63822.177143, -44363.931928)),
        (89.5, 20, (-150, 89), (-19394.451417, 165824.972559)),
    ],
)
def test_places_stay_where_the_plans_of_earlier_releases_have_them(lat, lon, place, stored):
    origin = GeoOrigin(lat=lat, lon=lon)
    assert origin.project(place) == pytest.approx(stored, abs=1e-6)
    assert str(origin.project((lon, lat)).tolist()) == "[0.0, 0.0]"


def test_what_is_far_away_or_not_on_the_earth_has_no_place():
    assert np.isnan(GeoOrigin(lat=89, lon=0).project([(0, 80), (180, -89), (0, 91), (np.nan, 89)])).all()


def test_with_no_map_the_first_site_is_the_origin_and_the_date_line_is_no_edge():
    plane = scenario(None, {"a": {"lat": 0, "lon": 179.999}, "b": {"lat": 0, "lon": -179.999}})
    assert [(site.x, site.y) for site in plane.sites] == [(0, 0), pytest.approx((222.639, 0), abs=1e-3)]
    assert not plane.confined


@pytest.mark.parametrize("unit", [" deg", "°"])
def test_latitude_and_longitude_may_name_their_unit(unit):
    plane = scenario(None, {"a": {"lat": f"45{unit}", "lon": f"10{unit}"}, "b": {"lat": f"45.001{unit}", "lon": "10"}})
    assert (plane.site["b"].x, plane.site["b"].y) == pytest.approx((0, 111.132), abs=2e-3)


def test_a_map_reads_back_from_its_own_text():
    read = scenario_from_text(TEXT, "s")
    assert (read.site["b"].x, read.site["b"].y, read.confined) == (15, 8, True)
    assert scenario_from_text(scenario_text(read), "copy") == read
    assert read.changed({"map.confined": False}).confined is False


def test_a_lane_may_run_between_named_sites():
    lanes = scenario({"lanes": [["a", [5, 0], "b"]]}, {"a": (0, 0), "b": (5, 5)}).map.lanes
    assert lanes[0].points == ((0, 0), (5, 0), (5, 5))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("x: 2, y: 2", "x: 8.5, y: 2", "line 8: sites[0]: the site 'a' is in a wall or an obstacle"),
        ("x: 2, y: 2", "x: -1, y: 2", "line 8: sites[0]: the site 'a' is outside the map"),
        ("x: 2, y: 2", "x: 13, y: 1", "line 8: sites[0]: the site 'a' is in a keep-out zone"),
        ("x: 2, y: 2", "x: 7.6, y: 2", "line 8: sites[0]: the site 'a' is too tight for every vehicle: it is 0.4 m"),
        ("y: 2}", "y: 2, parking: [[8.5, 1]]}", "line 8: sites[0].parking[0]: this parking place of 'a' is in a wall"),
        ("at: plug", "at: plugg", "line 9: sites[1].at: unknown place 'plugg'; did you mean 'plug'?"),
        ("at: plug", "at: plug, x: 1, y: 1", "line 9: sites[1].at: give only one of"),
        ("at: plug", "lat: 50, lon: 4", "line 9: sites[1].lat: this map is not tied to the Earth"),
        ("at: plug", "lat: 95, lon: 4", "line 9: sites[1].lat: must be less than or equal to 90"),
        ("at: plug", "lat: 50", "line 9: sites[1]: key 'lon' is missing"),
        ("[9, 6]", "[8, 6]", "line 4: map.obstacles[0].outline: encloses nothing"),
        ("  places:", "  lanes: [[a, c]]\n  places:", "line 6: map.lanes[0].points[1]: unknown site or place 'c'"),
        ("  places:", "  lanes: [[a, a]]\n  places:", "line 6: map.lanes[0].points: a lane needs at least two"),
        ("  places:", "  lanes: [[a, [2, 4]]]\n  places:", "a wall stands between the site 'b' and every lane"),
        ("fleet:", "events: [{at: 5, close: wett}]\nfleet:", "line 11: events[0].close: unknown lane, zone or site"),
    ],
)
def test_what_is_wrong_is_named_with_its_line(old, new, expected):
    assert expected in error_of(TEXT.replace(old, new))


def test_a_site_may_be_too_tight_for_some_vehicles_but_not_for_one_that_starts_there():
    mixed = TEXT.replace("x: 2, y: 2", "x: 7.6, y: 2").replace("{t: {", "{small: {model: turtlebot4}, t: {")
    mixed = mixed.replace("[{id: v, type: t, start: a}", "[{id: w, type: small, start: a}, {id: v, type: t, start: b}")
    assert len(scenario_from_text(mixed, "s").fleet) == 2
    assert "fleet[1].start: the site 'a' is too tight for 'v'" in error_of(mixed.replace("start: b", "start: a"))


def test_the_walls_of_a_corner_are_two_half_planes():
    walls = scenario({"boundary": [[0, 0], [20, 10]]}, {"a": (5, 5)}).ground.walls((1, 2), 3)
    assert walls == pytest.approx(np.array([[-1, 0, 0], [0, -1, 0]]))


@pytest.mark.parametrize("seed", range(5))
def test_all_that_the_half_planes_allow_is_free(seed):
    chart, random = random_hall(seed)
    ground = scenario(chart | {"boundary": [[-2, -2], [20, 14]]}, {"a": (-1, -1)}).ground
    for centre in random.uniform(0, 14, (10, 2)):
        if not shapely.intersects_xy(ground.solid, *centre):
            planes, points = ground.walls(tuple(centre), 3), centre + random.uniform(-1, 1, (400, 2)) * 3 / math.sqrt(2)
            allowed = (points @ planes[:, :2].T <= planes[:, 2]).all(axis=1)
            assert (planes[:, :2] @ centre < planes[:, 2]).all()
            assert not shapely.contains_xy(ground.solid, points[allowed]).any()
