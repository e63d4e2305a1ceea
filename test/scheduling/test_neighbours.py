import itertools
import math

import numpy as np

from codesign_ros.messages.types import Obstacle, Progress, Schedule
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.scheduling.neighbours import Neighbours
from codesign_ros.vehicles.roster import Roster


class Fleet:
    def __init__(self, count):
        self.names = [f"v{n}" for n in range(count)]
        scenario = parse_scenario(
            {
                "format": 1,
                "sites": [{"id": "home", "x": 0, "y": 0}],
                "vehicle_types": {"robot": {"model": "amr"}},
                "fleet": [{"id": name, "type": "robot", "start": "home"} for name in self.names],
                "requests": [],
            }
        )
        self._neighbours = Neighbours(scenario, Roster(scenario))
        self._seconds = itertools.count(1)

    def at(self, states, traffic=()):
        """Each vehicle's schedule, given its x, y, heading and speed."""
        reports = (Progress(0, x=x, y=y, heading=heading, speed=speed) for x, y, heading, speed in states)
        self._neighbours.update(next(self._seconds) * 10**9, dict(zip(self.names, reports)), traffic)
        return {name: self._neighbours.added_to(Schedule(0, 0), name) for name in self.names}


def test_all_that_could_soon_meet_are_neighbours_of_each_other_and_few_others_are():
    states = np.random.default_rng(0).uniform([0, 0, 0, 0], [100, 100, math.tau, 1], (200, 4))
    fleet = Fleet(len(states))
    told = fleet.at(states)
    pairs = {(name, other) for name in told for other in told[name].neighbours}
    assert pairs == {(other, name) for name, other in pairs}
    places = (states[:, 0] + 1j * states[:, 1]) + np.arange(9)[:, None] * states[:, 3] * np.exp(1j * states[:, 2])
    nearest = np.abs(places[:, :, None] - places[:, None]).min(axis=0)
    meeting = {(fleet.names[a], fleet.names[b]) for a, b in np.argwhere(nearest < 3) if a != b}
    assert meeting and meeting <= pairs
    assert len(pairs) < 10 * len(states)


def test_two_at_the_edge_of_range_do_not_flicker():
    fleet = Fleet(2)

    def are_neighbours(distance):
        return bool(fleet.at([(0, 0, 0, 0), (distance, 0, 0, 0)])["v0"].neighbours)

    met = next(distance for distance in np.arange(30, 0, -0.1) if are_neighbours(distance))
    assert are_neighbours(1.2 * met) and not are_neighbours(2 * met) and not are_neighbours(1.2 * met)


def test_only_those_ahead_of_traffic_hear_of_it():
    forklift = Obstacle("forklift", 0, 0, 0, 2.0, 2.5, 1.2)
    told = Fleet(2).at([(25, 0, 0, 0), (-25, 0, 0, 0)], [forklift])
    assert (told["v0"].traffic, told["v1"].traffic) == ((forklift,), ())
