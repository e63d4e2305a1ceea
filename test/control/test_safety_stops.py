"""Each cause of a stop, with the vehicle's body as the witness."""

import math

import numpy as np
import pytest

from codesign_ros.control.mpc import Mpc
from codesign_ros.control.safety.collision_monitor import CollisionMonitor
from codesign_ros.model.safety import Mounting, Scanner
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.vehicles.legs import leg_model
from support.bench_top import STEP, BenchTop, delivery

ZERO = (0.0, 0.0, 0.0)


def last_command(bench):
    return bench.commands["one"][-1][1]


def vessel(**safety):
    return BenchTop(delivery("otter", 80.0, safety, environment={"current": {"x": -0.2, "y": 0}})).under_way()


def test_nothing_is_sent_and_no_time_passes_until_it_is_armed():
    bench = BenchTop(delivery())
    bench.run(5)
    assert not bench.commands and bench.console.time is None and bench.state().cause == "disarmed"
    bench.arm().finish()
    assert bench.console.status.delivered == 1 and bench.states[-1].service.state == "done"
    assert next(state.fleet_time for state in bench.states if state.fleet_time is not None) < 0.7


def test_it_is_not_armed_far_from_its_start_or_without_a_pose():
    bench = BenchTop(delivery())
    bench.sensed["one"] = {"motion": [40.0, 0, 0, 0, 0, 0]}
    bench.run(1)
    assert "from where it should be" in bench.call("arm")
    bench.sensed["one"] = {"lost": "it has no fix"}
    assert bench.act("arm") == "it has no fix"
    bench.sensed["one"] = {}
    bench.run(3)
    assert not bench.commands  # a refused order does not wait for its chance


@pytest.mark.parametrize(
    "sensed",
    [{"age": 0.36}, {"lost": "not localised"}, {"motion": [1, 0, 0, math.nan, 0, 0]}, {"motion": [math.inf] * 6}],
)
def test_a_bad_pose_stops_a_base_at_the_next_look_until_it_is_good_again(sensed):
    bench = BenchTop(delivery()).under_way()
    bench.sensed["one"] = sensed
    bench.tick()
    assert last_command(bench) == ZERO and bench.state().cause == "pose"
    bench.run(3)
    assert bench.body().speed < 1e-3
    bench.sensed["one"], sent = {}, len(bench.commands["one"])
    bench.finish()
    speeds = [values[0] for _, values in bench.commands["one"][sent - 1 :]]
    assert np.abs(np.diff(speeds)).max() <= 0.8 * 0.2 * 1.01  # it sets off within its acceleration


def test_a_missed_deadline_stops_it():
    bench = BenchTop(delivery()).under_way()
    bench.until(lambda: bench.parts["one"].due == bench.now + STEP)
    bench.frozen = {"one"}
    bench.run(0.45)
    bench.frozen = set()
    bench.tick()
    assert last_command(bench) == ZERO and bench.state().cause == "deadline"
    bench.finish()


def test_leaving_the_corridor_disarms_it_until_it_is_brought_back():
    bench = BenchTop(delivery()).under_way()
    bench.body().state[1] += 2.0
    bench.run(2)
    assert (bench.state().cause, bench.state().armed, last_command(bench)) == ("corridor", False, ZERO)
    assert "corridor allows 1.62 m" in bench.act("arm")
    bench.body().state[1] -= 1.9
    bench.run(3)
    assert bench.body().speed < 1e-3 and bench.act("arm") == ""
    bench.finish()


def test_it_stops_just_beyond_a_geofence():
    bench = BenchTop(delivery(safety={"geofence": [[-9, -9], [3.5, 9]]})).under_way()
    bench.run(10)
    assert bench.state().cause == "geofence" and "geofence" in bench.act("arm")
    assert 3.5 < bench.body().state[0] < 3.5 + 0.4 + 1.0**2 / (2 * 0.8) + 0.3  # noticing, braking and the drive's lag


def scanning(bench, points):
    x, y, yaw = bench.body().state[:3]
    seen = [(complex(*point) - complex(x, y)) * np.exp(-1j * yaw) for point in points]
    bench.sensed["one"] = {"scan": [float(part) for point in seen for part in (point.real, point.imag)]}


def test_it_stops_short_of_an_obstacle_but_not_for_walls_beside_its_way():
    bench, walls = BenchTop(delivery(length=10, safety={"scanner": {}})), [(x / 4, 0.45) for x in range(12, 28)]
    scanning(bench, [])
    bench.under_way()
    for _ in range(300):
        scanning(bench, [*walls, (8.0, 0.1)])
        bench.tick()
    assert bench.state().cause == "obstacle" and bench.body().speed < 1e-3
    assert 6.0 < bench.body().state[0] < 8.0 - 0.45 - 0.5
    bench.sensed["one"] = {}
    bench.run(3)
    assert bench.state().reason == "its scanner is silent"
    scanning(bench, [])
    bench.finish()


def test_it_does_not_drive_with_scans_that_cannot_be_placed():
    bench = BenchTop(delivery(safety={"scanner": {}}))
    bench.sensed["one"] = {"scan_fault": "its scanner's mounting is not known"}
    bench.arm().run(3)
    assert bench.state().reason == "its scanner's mounting is not known" and bench.body().speed == 0


def test_a_scan_is_put_into_the_body_frame_without_the_hull_and_what_is_no_number():
    monitor = CollisionMonitor(leg_model(parse_scenario(delivery()), "kind"), Scanner())
    ranges = np.array([1.0, 0.2, math.nan, math.inf, 0.0, 50.0])
    assert monitor.thinned(Mounting(0.3, 0.0, math.pi / 2), ranges, 0.0, math.pi / 2, 0.05, 12.0) == pytest.approx(
        [0.3, 1.0]
    )


def test_an_emergency_stop_latches_and_clearing_it_does_not_arm():
    bench = BenchTop(delivery()).under_way()
    bench.act("emergency_stop", source="a button")
    assert last_command(bench) == ZERO
    bench.run(5)
    assert "a button" in bench.act("arm") and "a button" in bench.call("arm")
    bench.call("emergency_stop")
    bench.run(1)
    assert "whole fleet" in bench.act("clear")
    bench.call("clear")
    bench.run(3)
    assert (bench.state().cause, bench.state().refusal) == ("disarmed", "") and bench.body().speed < 1e-3
    bench.arm().finish()


def test_after_a_takeover_it_is_silent_and_then_goes_on_from_where_it_was_left():
    bench = BenchTop(delivery(length=12)).under_way()
    bench.act("takeover")
    sent = len(bench.commands["one"])
    bench.run(3)
    bench.body().state[:2] = (8.0, 0.2)
    bench.run(1)
    assert len(bench.commands["one"]) == sent and bench.state().cause == "takeover"
    assert bench.act("arm") == ""
    told = len(bench.states)
    bench.until(lambda: bench.state().stops[0] > 1, 30)
    assert min(state.motion[0] for state in bench.states[told:]) > 7.8


def test_a_controller_that_fails_stops_its_vehicle_and_says_why(monkeypatch):
    bench = BenchTop(delivery()).under_way()
    monkeypatch.setattr(Mpc, "command", lambda *_: [math.nan] * 3)
    bench.run(0.5)
    assert (bench.state().cause, last_command(bench)) == ("fault", ZERO) and "not finite" in bench.act("arm")


def test_a_drone_hovers():
    bench = BenchTop(delivery("multirotor", 400.0)).under_way()
    bench.act("disarm")
    assert last_command(bench) == ZERO
    bench.run(10)
    assert bench.body().speed < 0.01 and bench.state().cause == "disarmed"


@pytest.mark.parametrize("cause", ["disarmed", "corridor"])
def test_a_vessel_brakes_and_then_holds_station_against_the_current(cause):
    bench = vessel()
    if cause == "disarmed":
        bench.act("disarm")
    else:
        bench.body().state[1] += 10.0
    bench.run(25)
    place = bench.body().state[:2].copy()
    bench.run(30)
    assert bench.state().cause == cause and last_command(bench)[0] > 5  # adrift, it would have gone 6 m
    assert math.dist(place, bench.body().state[:2]) < 0.5
    assert abs(place[1] - 10.0 * (cause == "corridor")) < 1.5


def test_thrust_is_cut_on_a_lost_pose_and_on_an_emergency_stop():
    bench = vessel()
    bench.sensed["one"] = {"lost": "it has no fix"}
    bench.tick()
    assert last_command(bench) == ZERO
    bench.sensed["one"] = {}
    bench.run(4)
    assert last_command(bench)[0] > 0
    bench.call("emergency_stop")
    bench.run(0.2)
    assert last_command(bench) == ZERO and bench.state().cause == "emergency"


def test_at_shutdown_a_vessel_is_brought_to_rest_first():
    bench = vessel()
    bench.sensed["one"] = {"shutdown": True}
    assert bench.until(lambda: bench.state().ended) > 1.0
    assert bench.body().speed < 0.2


def test_a_simulated_vehicle_goes_on_when_the_world_ends_a_service_that_was_called_failed():
    data = delivery()
    del data["fleet"][0]["profile"]
    bench = BenchTop(data).arm()
    bench.until(lambda: bench.state().service)
    assert bench.act("confirm", succeeded=False) == "" and bench.state().service.state == "failed"
    bench.finish()
    assert bench.story("r1")[-1] == "delivered"
