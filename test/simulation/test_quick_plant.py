"""The quick plant against hand calculations, against the full plant, and on random fleets."""

import csv
import math
import random
from types import SimpleNamespace

import numpy as np
import pytest

import codesign_ros
from codesign_ros.model.path import Path
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.model.world import Weather
from codesign_ros.runtime.recording.tables import TrajectoryTable
from codesign_ros.scheduling.sparse import SparseScheduler
from codesign_ros.simulation.observer import SampleBlock, WorldObserver
from codesign_ros.simulation.quick import sampler
from codesign_ros.simulation.quick.reference import QuickReference
from codesign_ros.simulation.quick.trail import Trail
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.legs import LegModel
from codesign_ros.vehicles.presets import model_of
from support.floors import floor
from support.lines import line, trip
from support.towns import town, with_mishaps
from support.traffic_cases import random_case


def both(scenario):
    plan = codesign_ros.plan(scenario)
    return codesign_ros.simulate(scenario, plan), codesign_ros.simulate(scenario, plan, plant="quick")


def starts(run):
    return {(row["request"], row["action"]): row["start"] for row in run.services}


def tour(model, size, **more):
    corners = [(0, 0), (1, 0.2), (1.3, 1), (0.2, 0.8)]
    return parse_scenario(
        {
            "format": 1,
            "policy": "full-speed",
            "sites": [{"id": f"s{n}", "x": size * x, "y": size * y} for n, (x, y) in enumerate(corners)],
            "vehicle_types": {"t": {"model": model}},
            "fleet": [{"id": "v0", "type": "t", "start": "s0"}],
            "requests": [{"id": f"r{n}", "at": f"s{n}", "service": 3} for n in (1, 2, 3)],
        }
        | more
    )


@pytest.mark.parametrize(("model", "size"), [("amr", 6), ("container_vessel", 300), ("truck", 60)])
def test_it_keeps_the_times_and_the_energy_of_a_vehicle_under_its_mpc(model, size):
    own, quick = both(tour(model, size, environment={"service_overrun": 2}))
    period = model_of(own.scenario, "t").period
    assert starts(quick) == pytest.approx(starts(own), abs=3.01 * period)
    overruns = [[row["end"] - row["start"] for row in run.services] for run in (own, quick)]
    assert overruns[1] == pytest.approx(overruns[0]) and min(overruns[0]) > 3
    assert quick.summary["energy"] == pytest.approx(own.summary["energy"], rel=0.05)
    assert (own.summary["plant"], quick.summary["plant"]) == ("own", "quick")
    assert quick.summary.keys() == own.summary.keys()


@pytest.mark.parametrize(
    ("more", "seconds"),
    [
        ({}, 0),
        ({"events": [{"at": 3, "vehicle": "v0", "stop_for": 17}]}, 17),
        ({"environment": {"slowdowns": [{"factor": 0.5, "until": 10}]}}, 5),
    ],
)
def test_a_point_takes_its_distance_over_its_speed_and_what_befalls_it(more, seconds):
    scenario = line([0], [{"id": "a", "at": "s2"}], {"speed": 10}, policy="full-speed", **more)
    run = codesign_ros.simulate(scenario, plant="quick")
    metres = math.dist(*((site.x, site.y) for site in (scenario.site["s0"], scenario.site["s2"])))
    assert run.services[0]["start"] == pytest.approx(metres / 10 + seconds, abs=1)
    assert run.summary["distance"] == pytest.approx(metres)
    assert run.summary["energy"] == pytest.approx(metres * model_of(scenario, scenario.fleet[0].type).energy_per_metre)


def test_charging_and_announced_work_go_as_in_the_full_plant():
    kind = {"parameters": {"energy_per_metre": 1}, "battery": {"capacity": 500, "reserve": 0.1, "idle_power": 0.1}}
    scenario = line([0], [trip("a", 1, 6, announced=5)], kind).changed({"sites.s3.charger": {"power": 5}})
    own, quick = both(scenario)
    assert [row["action"] for row in quick.services] == [row["action"] for row in own.services]
    assert "charge" in {row["action"] for row in quick.services}
    assert quick.summary["sim_time"] == pytest.approx(own.summary["sim_time"], rel=0.03)
    assert quick.summary["min_soc"] == pytest.approx(own.summary["min_soc"], abs=0.02)


def test_a_breakdown_strands_its_cargo_and_the_rest_goes_to_another():
    events = [{"at": 15, "vehicle": "v0", "breakdown": True}]
    run = codesign_ros.simulate(line([0, 6], [trip("a", 0, 2), trip("b", 2, 1)], events=events), plant="quick")
    assert (run.ok, run.summary["stranded"], run.summary["requests"]["delivered"]) == (False, {"a": "v0"}, 1)
    track = run.trajectories["v0"]
    assert np.ptp(track["x"][track["t"] >= 15]) == 0


def test_a_long_wait_is_no_blockage_and_no_standstill():
    scenario = tour("amr", 6, policy="closed-loop").changed({"requests.r3.release": 2000})
    run = codesign_ros.simulate(scenario, plant="quick")
    assert run.ok and starts(run)["r3", "visit"] == pytest.approx(2000, abs=1)


@pytest.mark.parametrize("seed", range(20))
def test_a_reference_never_passes_its_limit_however_time_is_cut_up(seed):
    draw = random.Random(seed)
    legs = LegModel(model_of(tour("amr", 6), "t"), Weather())
    course = Course(Path.through([(0, 0), (5, 0), (5, 4), (12, 4)]), draw.uniform(-3, 3))
    reference = QuickReference(legs, course, 0.0)
    limit = covered = seconds = 0.0
    while not reference.arrived:
        limit = draw.choice([limit, limit + draw.uniform(0, 2), max(limit, 5.002)])
        reference.stop_at(limit)
        step = draw.uniform(0.1, 3)
        metres = reference.run(step, math.inf, Trail(0.0))
        assert metres <= step * legs.model.max_speed + 1e-9 and reference.travelled <= limit + 1e-9
        covered += metres
        seconds += step
    assert covered == pytest.approx(16) and reference.pose[:2] == pytest.approx((12, 4))
    assert seconds >= legs.curve(course, 0.0).fastest


def test_a_route_that_forks_just_behind_a_vehicle_does_not_send_it_back_to_its_start():
    legs = LegModel(model_of(tour("amr", 6), "t"), Weather())
    old, new = (
        QuickReference(legs, Course(Path.through([(0, 0), (5, 0), end]), 0.0), 0.0) for end in ((5, 4), (5, -4))
    )
    old.stop_at(5.01)
    old.run(60, math.inf, Trail(0.0))
    new.take_over(old)
    assert new.pose[:2] == pytest.approx((5, -0.01))


def faults_of(run):
    """Whatever no run may show: a contact, a leap, or work that is lost."""
    summary = run.summary
    found = [key for key in ("collisions", "map_contacts", "site_conflicts") if summary[key]]
    for vehicle, track in run.trajectories.items():
        top_speed = model_of(run.scenario, run.scenario.vehicle[vehicle].type).max_speed
        if (np.hypot(np.diff(track["x"]), np.diff(track["y"])) > 1.01 * top_speed * np.diff(track["t"])).any():
            found.append(f"{vehicle} has leapt")
    if summary["outcome"] != "finished":
        found.append(summary["reason"])
    return found + [name for name in summary["unserved_mandatory"] if name not in summary["unserved_reasons"]]


@pytest.mark.parametrize("seed", range(6))
def test_random_fleets_finish_without_a_contact_or_a_leap(seed):
    run = codesign_ros.simulate(random_case(seed), plant="quick")
    assert faults_of(run) == [] and run.ok


@pytest.mark.parametrize("seed", range(3))
def test_every_request_is_accounted_for_under_random_mishaps(seed):
    assert faults_of(codesign_ros.simulate(with_mishaps(town(seed, 10), 8, 60), plant="quick")) == []


@pytest.mark.parametrize(("model", "size"), [("amr", 5), ("truck", 40)])
def test_a_trail_gives_in_bulk_the_poses_and_metres_that_its_reference_had(model, size):
    draw = random.Random(size)
    legs = LegModel(model_of(tour(model, size), "t"), Weather())
    reference = QuickReference(legs, Course(Path.through([(0, 0), (size, 0), (size, size)]), 2.5), 0.0)
    trail = Trail(7.0)
    rows = [(7.0, *reference.pose, 0.0)]
    while not reference.arrived:
        reference.aim_for(draw.uniform(0.6, 1))
        reference.stop_at(max(reference.limit, 0.0) + draw.uniform(0, size / 8))
        metres = reference.run(draw.uniform(0.1, 3), math.inf, trail)
        rows.append((trail.end, *reference.pose, rows[-1][-1] + metres))
    times, *expected = np.array(rows).T
    motion = trail.at(times)
    assert np.array([motion.x, motion.y, motion.yaw, motion.metres]) == pytest.approx(np.array(expected), abs=1e-5)


def test_the_rows_of_a_trajectory_add_up_to_the_energy_and_follow_the_battery(monkeypatch):
    monkeypatch.setattr(sampler, "_ROWS_AT_ONCE", 6)
    kind = {"speed": 10, "parameters": {"energy_per_metre": 1}, "battery": {"capacity": 5000, "idle_power": 2}}
    run = codesign_ros.simulate(line([0], [trip("a", 1, 6)], kind, policy="full-speed"), plant="quick")
    track = run.trajectories["v0"]
    drawn = np.r_[0, np.cumsum(track["power"][:-1] * np.diff(track["t"]))]
    assert len(drawn) > 12 and drawn == pytest.approx(track["x"] + 2 * track["t"], abs=0.1)
    assert drawn[-1] == pytest.approx(run.summary["energy"], abs=0.1)
    assert track["soc"] == pytest.approx(1 - drawn / 5000, abs=1e-4)


def test_a_block_of_samples_is_written_as_each_sample_would_be(tmp_path):
    values = np.random.default_rng(0).normal(0, 1e4, (3, 2, 6))
    values[:, 0, -1] = math.nan
    block = SampleBlock(np.array([0.0, 0.2, 1e6 + 0.4]), ['=50%,"a"', "b"], values)
    tables = []
    for name in ("each", "block"):
        (tmp_path / name).mkdir()
        table = TrajectoryTable(tmp_path / name)
        if name == "each":
            WorldObserver.samples(SimpleNamespace(sample=table.add), block)
        else:
            table.add_block(block)
        table.close()
        _, *rows = csv.reader((tmp_path / name / "trajectories.csv").read_text().splitlines())
        tables.append([(row[1], [cell and float(cell) for cell in (row[0], *row[2:])]) for row in rows])
    assert tables[0] == tables[1] and len(tables[0]) == 6


def corridor(**more):
    """A robot has 38 m of free way ahead."""
    return parse_scenario(
        {
            "format": 1,
            "policy": "full-speed",
            "map": {"boundary": [[-2, -3], [42, 3]], "confined": True},
            "sites": [{"id": name, "x": x, "y": 0} for name, x in (("a", 0), ("b", 38))],
            "vehicle_types": {"t": {"model": "amr"}},
            "fleet": [{"id": "v0", "type": "t", "start": "a"}],
            "requests": [{"id": "r", "at": "b", "service": 1}],
        }
        | more
    )


def test_ground_that_is_free_is_granted_without_reports_and_is_given_back_by_a_vehicle_that_halts(monkeypatch):
    limits = {}
    record = SparseScheduler._result

    def noting(scheduler, due, delays, stamp):
        mover = scheduler.state.traffic.movers["v0"]
        limits[stamp / 1e9] = mover.limit - mover.travelled
        return record(scheduler, due, delays, stamp)

    monkeypatch.setattr(SparseScheduler, "_result", noting)
    assert codesign_ros.simulate(corridor(), plant="quick").ok
    assert len(limits) < 5
    run = codesign_ros.simulate(corridor(events=[{"at": 8, "vehicle": "v0", "stop_for": 30}]), plant="quick")
    assert run.ok and limits[8] > 20 and limits[30] < 6


def test_a_parked_robot_makes_way_when_the_plan_has_it_do_so():
    requests = [{"id": "r", "at": "c12_0", "vehicle": "v0", "release": 37}]
    own, quick = both(floor([".............", "######.######"], [(0, 0), (7, 0)], requests))
    set_off = [track["t"][np.argmax(track["speed"] > 0.05)] for track in (it.trajectories["v1"] for it in (own, quick))]
    assert set_off[0] > 1 and set_off[1] == pytest.approx(set_off[0], abs=1)
    assert starts(quick) == pytest.approx(starts(own), abs=1)


def test_weather_holds_up_a_vessel_about_as_much_as_it_does_on_average_under_its_mpc():
    weather = {"current": {"x": 0.3, "y": -0.4}, "wind": {"x": 5, "y": 3}, "gusts": {"speed": 3}}
    rough = tour("container_vessel", 300, environment=weather | {"parameter_error": 0.05})

    def last_start(scenario, **options):
        return max(starts(codesign_ros.simulate(scenario, **options)).values())

    calm = last_start(tour("container_vessel", 300), plant="quick")
    own = np.mean([last_start(rough, seed=seed) for seed in range(4)])
    assert last_start(rough, plant="quick") - calm == pytest.approx(own - calm, rel=0.5)
