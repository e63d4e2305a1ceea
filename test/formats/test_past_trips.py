import random

import numpy as np
import pytest
from scipy.optimize import minimize

from codesign_ros.errors import InputError
from codesign_ros.formats.load import load_scenario
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.model.trip_patterns import fuzzy_centres, learn_patterns
from codesign_ros.simulation.generate import KINDS
from codesign_ros.simulation.generate.dial_a_ride import PATTERNS

SCENARIO = """
format: 1
start_time: 2027-03-01T07:00+01:00
sites: [{id: home, lat: 52, lon: 4}, {id: work, lat: 52.01, lon: 4}]
vehicle_types: {bus: {model: point}}
fleet: [{id: v, type: bus, start: home}]
dispatch: {history: HISTORY}
"""


def learned(folder, table, history="trips.csv"):
    (folder / "trips.csv").write_text(table)
    (folder / "town.yaml").write_text(SCENARIO.replace("HISTORY", history))
    return load_scenario(folder / "town.yaml").dispatch.patterns


def test_fuzzy_centres_minimise_the_objective_of_c_means():
    wing = [(0, 0), (0, 2), (0, 4), (1, 1), (1, 2), (1, 3), (2, 2)]
    points = np.array([*wing, (3, 2), *((6 - x, y) for x, y in wing)], dtype=float)

    def objective(centres):  # with the best memberships put in
        return sum(1 / sum(1 / ((point - centre) ** 2).sum() for centre in centres.reshape(2, 2)) for point in points)

    best = minimize(objective, [0.5, 1.5, 5.5, 2.5]).x
    np.testing.assert_allclose(np.ravel(sorted(fuzzy_centres(points, 2).tolist())), best, atol=0.01)


def test_the_examples_history_gives_the_papers_table_1_again():
    patterns = load_scenario("dial-a-ride").dispatch.patterns
    assert len(patterns) == 2 * len(PATTERNS)
    for *centres, probability in PATTERNS:
        near = [it for it in patterns if np.abs(np.subtract(it.origin + it.destination, centres)).max() < 250]
        assert {it.hours for it in near} == {(14, 15), (15, 16)}
        assert sum(it.per_hour for it in near) / 250 == pytest.approx(probability, abs=0.04)


def test_one_cloud_is_one_pattern():
    chance = random.Random(0)
    trips = np.array([[chance.gauss(centre, 100) for centre in (0, 0, 2000, 0)] for _ in range(200)])
    (pattern,) = learn_patterns(np.full(200, 8.5), trips, days=4)
    assert (pattern.per_hour, pattern.hours) == (50, (8, 9)) and pattern.spread == pytest.approx(100, rel=0.1)


def test_mornings_and_evenings_are_learned_apart_as_calls_per_day(tmp_path):
    days = [f"2027-02-0{day} 08:1{n},home,work\n2027-02-0{day}T16:30Z,work,home\n" for day in (1, 2) for n in range(3)]
    morning, evening = learned(tmp_path, "announced,from,to\n" + "".join(days))
    assert (morning.hours, morning.per_hour, morning.origin) == ((8, 9), 3, (0, 0))
    assert (evening.hours, evening.per_hour, evening.destination) == ((17, 18), 3, (0, 0))


def test_own_headers_and_degrees(tmp_path):
    table = "Called;from_lat (deg);from_lon;to_x (km);to_y (km)\n6:45;52,01;4,0;1,5;0\n"
    (pattern,) = learned(tmp_path, table, "{file: trips.csv, columns: {Called: announced}}")
    assert pattern.origin == pytest.approx((0, 1112.7), abs=0.1)
    assert (pattern.destination, pattern.hours) == ((1500, 0), (6, 7))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("8:00,home,work\n8:05,home,wrok\n", r"trips.csv, row 3: to: .*'wrok'.*'work'"),
        ("8:75,home,work\n", "trips.csv, row 2: announced: .*clock time"),
        ("2027-02-30 8:00,home,work\n", "trips.csv, row 2: announced: .*not a date"),
        (",home,work\n", "trips.csv, row 2: needs the time of the call"),
        ("8:00,home,\n", "trips.csv, row 2: needs a site in 'to'"),
        ("", "trips.csv: has no trips"),
    ],
)
def test_bad_trips_are_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        learned(tmp_path, "announced,from,to\n" + rows)


def test_a_missing_history_is_blamed_on_its_line(tmp_path):
    with pytest.raises(InputError, match=r"town.yaml.*7.*history: there is no file"):
        learned(tmp_path, "", "other.csv")


def test_the_example_replays_its_calls_from_clock_times():
    scenario = load_scenario("dial-a-ride")
    times = [request.announced for request in scenario.requests]
    assert (len(scenario.fleet), len(times), scenario.at_start().requests) == (15, 250, ())
    assert times == sorted(times) and 0 < times[0] < 300 and 6900 < times[-1] < 7200


@pytest.mark.parametrize("requests", [0, 1, 30])
def test_generated_cities_are_valid_and_seeded(requests):
    first, again, other = (KINDS["dial-a-ride"](vehicles=2, requests=requests, seed=seed) for seed in (1, 1, 2))
    scenario = scenario_from_text(first, "city")
    assert first == again and scenario.sites != scenario_from_text(other, "other").sites
    assert sum(it.per_hour for it in scenario.dispatch.patterns) == pytest.approx(requests, rel=0.01)
