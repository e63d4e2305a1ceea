"""An ordinary simulation meets arming, the journal and the safety stops, so it tests what ships."""

import json
from contextlib import closing

import pytest

from codesign_ros.cli.main import main
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.in_process import Simulation
from codesign_ros.runtime.supervisor import FleetCall
from codesign_ros.scheduling.service.journal import JOURNAL_FILE, Journal
from support.bench_top import delivery, points


class Operated(Simulation):
    """One robot takes a load 12 m."""

    def __init__(self, **more):
        scenario = parse_scenario(points(delivery(length=12, **more)))
        super().__init__(scenario, make_plan(scenario.as_known()))
        self.body = self.simulator.plant.bodies["one"]

    @property
    def state(self):
        return self.vehicles["one"].state

    def under_way(self):
        self.run(lambda: not (self.state and self.state.stops[0] and self.body.speed > 0.5))
        return self

    def run_for(self, seconds):
        end = self.ticks.time + seconds
        self.run(lambda: self.ticks.time < end)

    def call(self, call):
        """Returns why it is refused."""
        answers = []
        self.supervisor.call(call, answers.append)
        self.tick()
        return answers[0]


def test_the_first_orders_arm_every_vehicle():
    simulation = Operated()
    simulation.tick()
    assert simulation.state.armed and simulation.state.stamp == 0


def test_the_emergency_stop_holds_a_vehicle_until_it_is_cleared_and_armed():
    simulation = Operated().under_way()
    simulation.call(FleetCall.EMERGENCY_STOP)
    simulation.run_for(3)
    place = simulation.body.state[0]
    assert (simulation.state.cause, simulation.state.armed) == ("emergency", False)
    assert "has not been cleared" in simulation.call(FleetCall.ARM)
    simulation.call(FleetCall.CLEAR)
    simulation.run_for(200)  # longer than it takes to call a fleet blocked
    assert simulation.state.cause == "disarmed" and simulation.body.state[0] == pytest.approx(place, abs=0.01)
    assert simulation.ticks.status.state == "paused" and simulation.ticks.delay() > 0
    assert simulation.call(FleetCall.ARM) == ""
    simulation.run()
    assert (simulation.ticks.status.state, simulation.ticks.status.delivered) == ("finished", 1)


def test_a_vehicle_that_leaves_its_geofence_is_stopped_and_the_run_ends_as_blocked():
    simulation = Operated(safety={"geofence": [[-5, -5], [6, 5]]})
    simulation.run(lambda: simulation.ticks.time < 2000)
    assert simulation.state.cause == "geofence" and 6 < simulation.body.state[0] < 8
    assert simulation.ticks.has_ended and simulation.ticks.status.state == "blocked"


def test_a_run_leaves_its_journal_and_its_log_and_cannot_be_resumed(tmp_path, capsys):
    source, out = tmp_path / "lab.json", tmp_path / "run"
    later = {"id": "r2", "from": "b", "to": "a", "announced": 3}
    source.write_text(json.dumps(delivery(length=3, requests=[*delivery()["requests"], later])))
    assert main(["run", str(source), "--in-process", "--no-bag", "--out", str(out)]) == 0
    with closing(Journal(out / JOURNAL_FILE)) as journal:
        story = [event["state"] for event in journal.events() if event["id"] == "r2"]
    assert story == ["accepted", "loaded", "delivered"]
    lines = [line.split(maxsplit=2) for line in (out / "run.log").read_text().splitlines()]
    assert next(float(time) for time, _, text in lines if "r2" in text) == 3
    assert "r2" not in capsys.readouterr().err
    assert main(["run", "--live", "--resume", "--out", str(out)]) == 2
    assert "is a simulation" in capsys.readouterr().err
