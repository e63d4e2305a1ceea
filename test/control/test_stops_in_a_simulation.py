"""A simulation has the safety stops. They fire when a real vehicle's would, and for nothing else."""

import logging

import pytest
from encounters import Run, encounter

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.supervisor import FleetCall
from codesign_ros.scheduling import watchdog
from support.bench_top import delivery


@pytest.fixture
def impatient(monkeypatch):
    """The scheduler calls a fleet blocked sooner, which saves simulating a long standstill."""
    monkeypatch.setattr(watchdog, "_PATIENCE", 30)


def simulated(data, **more):
    scenario = parse_scenario(data)
    return Run(scenario, make_plan(scenario.as_known()), until=2000, **more)


def status(run):
    return run.simulation.ticks.status


@pytest.mark.parametrize("fence", [[[-9, -9], [3.5, 9]], [[20, 20], [30, 30]]], ids=["on its way", "at its start"])
def test_a_geofence_blocks_the_run_and_is_named(fence, caplog, impatient):
    with caplog.at_level(logging.INFO, "codesign_ros.control"):
        run = simulated(delivery(safety={"geofence": fence}))
    assert status(run).state == "blocked" and "outside its geofence" in status(run).reason
    assert run.stops == {"one": {"geofence"}} and run.track("one")[:, 1].max() < 5
    armed, stopped = (record for record in caplog.records if record.name.startswith("codesign_ros.control"))
    assert armed.getMessage() == "one: armed by the supervisor"
    assert stopped.levelno == logging.WARNING and "stopped (geofence)" in stopped.getMessage()


def test_a_vessel_that_a_current_carries_off_is_stopped(impatient):
    run = Run(encounter({"a": ("otter", (0, 0), (40, 0))}, environment={"current": {"x": 0, "y": 5}}), until=2000)
    assert run.stops == {"a": {"corridor"}}
    assert status(run).state == "blocked" and "from where it should be" in status(run).reason


def test_what_only_a_real_vehicle_has_is_left_out():
    """The world's crane takes longer than planned, and neither a timer nor a time-out cuts that short."""
    safety = {"scanner": {}, "pose_timeout": 0.01, "command_delay": 1, "loading_timeout": 0.1}
    environment = {"service_overrun": 5}
    run = simulated(delivery(safety=safety, environment=environment))
    without = delivery(environment=environment)
    del without["fleet"][0]["profile"]
    assert run.faults == [] and max(service.end - service.start for service in run.services) > 2
    assert (run.track("one") == simulated(without).track("one")).all()


def test_outliers_of_a_noisy_sensor_are_no_straying():
    run = simulated(delivery(safety={"corridor": 0.45}, environment={"noise": {"position": 0.2}}))
    assert run.stops == {} and status(run).delivered == 1


@pytest.mark.parametrize(
    "kind", ["point", {"model": "multirotor", "parameters": {"period": 1.5}}], ids=["point", "long period"]
)
def test_a_forced_stop_and_a_long_period_are_no_hazard(kind):
    voyages = {"a": (kind, (-60, 0), (60, 0)), "b": (kind, (60, 50), (-60, 50))}
    events = [{"at": 6, "vehicle": "a", "stop_for": 9}]
    assert Run(encounter(voyages, events=events, environment={"noise": {"position": 0.2}}), until=2000).faults == []


def test_neighbours_go_on_in_lockstep_through_an_emergency_stop():
    calls = {3: FleetCall.EMERGENCY_STOP, 7: FleetCall.CLEAR, 8: FleetCall.ARM}

    def operate(run):
        if call := calls.pop(run.simulator.time, None):
            run.simulation.supervisor.call(call, lambda _: None)

    run = Run(
        encounter({"one": ("amr", (-3.5, 0), (3.5, 0)), "two": ("amr", (3.5, 0), (-3.5, 0))}),
        until=200,
        each_tick=operate,
    )
    for name in ("one", "two"):
        track = run.track(name)
        assert run.stops[name] == {"emergency", "disarmed"}
        assert track[track[:, 0] == 3, 4] > 0.3 and track[track[:, 0] == 7, 4] < 1e-3
        assert [len(intent.t) for intent in run.intents[name] if intent.time == 3.2] == [1]  # it says that it stands
    assert status(run).delivered == 2 and run.simulator.world.separation.collisions == 0
