import numpy as np
import pytest

from codesign_ros import plan, simulate
from codesign_ros.planning.rendezvous import search
from codesign_ros.scheduling.replanning import mobile_chargers
from support.meeting_cases import stops, visit, world

LINE = {"base": 0, "half": 800, "far": 1600}
RESERVE = {"reserve": 0.1}
MOWER = {"shape": "lawnmower", "width": 100, "length": 150, "spacing": 50}  # 508 m


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(search, "_ITERATIONS_PER_JOB", 2000)
    monkeypatch.setattr(mobile_chargers, "_ITERATIONS", 3000)


def rows(run, action):
    return [row for row in run.services if row["action"] == action]


def test_a_late_van_delays_the_meeting():
    events = [{"at": 20, "vehicle": "van1", "stop_for": 40}]
    run = simulate(world(LINE, [visit("r", "far")], battery=RESERVE, events=events))
    (charge,), (supply,) = rows(run, "charge"), rows(run, "supply")
    assert charge["start"] == supply["start"] == pytest.approx(160 + 40, abs=4)
    assert charge["end"] == supply["end"] == charge["start"] + 30
    assert run.ok and run.summary["requests"]["delivered"] == 1


@pytest.mark.parametrize("mishap", [{"stop_for": 3000}, {"breakdown": True}])
def test_another_van_takes_over_from_one_that_stands(mishap):
    scenario = world(LINE, [visit("r", "far", window=(0, 400))], vans=2, battery=RESERVE)
    first = plan(scenario)
    ((_, _, van, _),) = stops(first, "supply")
    run = simulate(scenario.changed({"events": [{"at": 20, "vehicle": van} | mishap]}), first)
    assert [row["vehicle"] for row in rows(run, "supply")] == [{"van1": "van2", "van2": "van1"}[van]]
    assert run.ok and (run.summary["requests"]["delivered"], run.summary["requests"]["late"]) == (1, 0)


def test_a_closed_road_moves_the_meeting():
    sites = {"base": 0, "north": (800, 100), "south": (800, -300), "far": 1600}
    charger = {"swap": 30, "at": ["north", "south"]}
    lanes = [
        {"points": [[0, 0], [200, 0]]},
        *({"id": name, "points": [[200, 0], sites[name]]} for name in charger["at"]),
    ]
    scenario = world(sites, [visit("r", "far")], battery=RESERVE, reach=1100, charger=charger, map={"lanes": lanes})
    run = simulate(scenario.changed({"events": [{"at": 10, "close": "north"}]}))
    assert [site for *_, site in stops(run.plan, "charge")] == ["north"]
    assert [row["site"] for row in rows(run, "charge")] == ["south"]
    assert run.ok and run.summary["requests"]["delivered"] == 1


def test_a_drone_that_can_reach_nothing_lands_in_time():
    scenario = world(LINE, [visit("r", "far")], battery=RESERVE, environment={"consumption": 1.5})
    run = simulate(scenario)
    assert run.ok and not run.summary["ran_flat"] and not run.services
    assert 0 < run.trajectories["drone1"]["x"][-1] < 1000 / 1.5
    assert simulate(scenario, policy="open-loop").summary["ran_flat"]


def test_a_pattern_that_the_battery_cannot_finish_is_broken_off():
    requests = [visit("r", "base", service=60, pattern=MOWER)]
    run = simulate(world({"base": 0}, requests, vans=0, reach=600, battery=RESERVE, environment={"consumption": 1.6}))
    track = run.trajectories["drone1"]
    assert run.ok and not run.summary["ran_flat"] and not run.services
    assert np.abs(track["x"]).max() > 50 and np.hypot(track["x"][-1], track["y"][-1]) < 1


@pytest.mark.parametrize(("north", "found"), [(30, True), (60, False)])
def test_a_pattern_is_really_flown_and_finds_what_is_near_it(north, found):
    target = {"track": [[0, 260, north]], "seen_within": 20}
    requests = [visit("r", "area", service=60, pattern=MOWER)]
    run = simulate(world({"base": 0, "area": 200}, requests, environment={"target": target}))
    track = run.trajectories["drone1"]
    assert run.summary["distance"] == pytest.approx(200 + 350 + 2 * np.hypot(75, 25), rel=0.03)
    assert (track["x"].max(), track["y"].min(), track["y"].max()) == pytest.approx((275, -25, 25), abs=5)
    assert bool(run.summary["target_found"]) == found
