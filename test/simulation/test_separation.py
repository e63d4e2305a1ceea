import math
from itertools import combinations

import numpy as np
import pytest
import shapely
from shapely import affinity

from codesign_ros.errors import BadValue
from codesign_ros.messages.types import Obstacle, Traffic
from codesign_ros.model.record import parse
from codesign_ros.model.traffic import Passer
from codesign_ros.simulation.separation import Separation
from codesign_ros.simulation.traffic import OtherTraffic
from codesign_ros.vehicles.presets import PRESETS


def preset(name):
    return parse(*PRESETS[name])


def hull(model, pose):
    box = shapely.box(-model.length / 2, -model.width / 2, model.length / 2, model.width / 2)
    return affinity.translate(affinity.rotate(box, pose[2], use_radians=True), *pose[:2])


@pytest.mark.parametrize("count", [4, 30])
def test_it_measures_what_comparing_all_hulls_does(count):
    random, models = np.random.default_rng(count), [preset("amr"), preset("otter")] * (count // 2)
    separation, least, collisions, touching = Separation(models), math.inf, 0, set()
    for side in np.geomspace(20 * count, count, 12):
        poses = random.uniform(0, [side, side, math.tau], (count, 3))
        hulls = list(map(hull, models, poses))
        distances = {(a, b): hulls[a].distance(hulls[b]) for a, b in combinations(range(count), 2)}
        now = {pair for pair, distance in distances.items() if distance == 0}
        least, collisions, touching = min(least, *distances.values()), collisions + len(now - touching), now
        separation.measure(poses)
        assert (separation.least, separation.collisions) == (pytest.approx(least), collisions)
    assert collisions


def test_a_contact_with_a_wall_or_with_traffic_counts_once_for_as_long_as_it_lasts():
    separation = Separation([preset("point"), preset("amr")], shapely.box(2, -1, 3, 1))
    pallet = Obstacle("pallet", -2, 0, 0, 0, 1, 1)
    for x in (0, 1.54, 1.56, 1.56, 1.7, 0, 1.6, -1.04):
        separation.measure(np.array([[2.5, 0, 0], [x, 0, 0]]), [pallet])
    assert (separation.map_contacts, separation.collisions, separation.least) == (2, 0, pytest.approx(0.01))
    for x in (-1.06, -1.2):
        separation.measure(np.array([[2.5, 0, 0], [x, 0, 0]]), [pallet])
    assert separation.collisions == 1


FERRY = {"id": "ferry", "path": [[0, 0], [30, 0], [30, 40]], "speed": 2, "length": 9, "width": 3, "at": 10}


def test_scripted_traffic_follows_its_path_and_vanishes_at_the_end():
    traffic = OtherTraffic([parse(Passer, FERRY)])
    assert traffic.at(9.9) == traffic.at(45.1) == ()
    assert traffic.at(30) == (Obstacle("ferry", 30, 10, math.pi / 2, 2, 9, 3),)
    assert OtherTraffic([parse(Passer, FERRY | {"until": 60})]).at(50)[0].speed == 0


@pytest.mark.parametrize(("change", "cause"), [({"speed": None}, "'speed' is missing"), ({"until": 5}, "later than")])
def test_a_script_that_makes_no_sense_is_refused(change, cause):
    with pytest.raises(BadValue, match=cause):
        parse(Passer, FERRY | change)


def test_a_report_is_carried_on_until_it_runs_out_and_a_bad_one_is_ignored():
    traffic, bad = OtherTraffic([]), [Obstacle("nan", math.nan, 0, 0, 0, 1, 1), Obstacle("flat", 0, 0, 0, 0, 1, 0)]
    refusals = traffic.report(Traffic(0, (Obstacle("yacht", 1, 2, 0, 3, 9, 3), *bad)), now=100)
    assert [refusal.split()[0] for refusal in refusals] == ["'nan'", "'flat'"]
    assert traffic.at(104) == (Obstacle("yacht", 13, 2, 0, 3, 9, 3),)
    assert traffic.at(110.1) == ()


@pytest.mark.parametrize("count", [1, 4, 30])
def test_a_series_gives_what_measuring_each_time_does(count):
    random = np.random.default_rng(count)
    models = [preset("point"), *[preset("amr")] * count]
    wall = shapely.box(2, -9, 2.2, 9)
    poses = random.uniform(0, 2 + count / 3, (count + 1, 3)) + random.normal(0, 0.4, (60, count + 1, 3)).cumsum(axis=0)
    poses[20:30] = poses[20]
    single, series = Separation(models, wall), Separation(models, wall)
    for at_one_time in poses:
        single.measure(at_one_time)
    for part in np.array_split(poses, 4):
        series.measure_series(part)
    assert (series.least, series.collisions) == (single.least, single.collisions)
    assert series.map_contacts == single.map_contacts > 0
