"""The simulator under both clocks, and the world with a plant that is not ours."""

import gc
import json

import pytest

from codesign_ros.messages.scheduler_state import SCHEDULER_STATE, SchedulerState
from codesign_ros.messages.topics import CLOCK, NOTICES
from codesign_ros.messages.types import Command, Obstacle, Odometry, ServiceCommand, Traffic, to_stamp
from codesign_ros.model.plan import Plan
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.simulation.plant import TrueState
from codesign_ros.simulation.simulator import Simulator
from codesign_ros.vehicles.roster import member_of

DAWN = to_stamp(1_800_000_000)
TICK = to_stamp(0.2)
NO_PLAN = Plan(status="feasible", routes=())
JOULES = 10.0  # that a rail plant's drive takes in each tick in which it moves


class RailPlant:
    """Each vehicle moves east at once, at its commanded speed."""

    def __init__(self, scenario, starts, tick):
        self.payloads = {}
        self._states = dict(starts)
        self._speeds = dict.fromkeys(starts, 0.0)
        self._tick = tick

    def command(self, vehicle, values):
        self._speeds[vehicle] = values[0]

    def load(self, vehicle, payload):
        self.payloads[vehicle] = payload

    def advance(self, halted):
        for vehicle, state in self._states.items():
            speed = 0.0 if vehicle in halted else self._speeds[vehicle]
            self._states[vehicle] = TrueState(state.x + speed * self._tick, state.y, 0.0, speed)
        return {vehicle: JOULES if state.speed else 0.0 for vehicle, state in self._states.items()}

    def state(self, vehicle):
        return self._states[vehicle]

    def sense(self, vehicle, stamp):
        x, y, yaw, speed = self._states[vehicle]
        return Odometry.planar(stamp, x, y, yaw, (speed, 0.0, 0.0))

    def close(self):
        pass


def yard(name="one", **more):
    kind = {"model": "amr", "capacity": 2, "unit_mass": 20, "battery": {"capacity": 1000, "reserve": 0.1}}
    data = {
        "format": 1,
        "sites": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 9, "y": 0}],
        "vehicle_types": {"kind": kind},
        "fleet": [{"id": name, "type": "kind", "start": "a"}],
        "requests": [{"id": "r1", "from": "a", "to": "b", "load": 2, "service": 1}],
    }
    return parse_scenario(data | more)


class Driver:
    """Steps a simulator when it is due, as the vehicle `one` would."""

    def __init__(self, scenario, find_request=lambda _: None, **options):
        self.simulator = Simulator(scenario, NO_PLAN, find_request, make_plant=RailPlant, **options)
        self.topics = member_of(scenario, "one").topics
        self.said = {}

    @property
    def x(self):
        return self.simulator.plant.state("one").x

    def step(self, now, inbox=(), **facts):
        self.said = dict(self.simulator.step(now, inbox, facts))
        return self.said

    def run(self, ticks, speed=0.0, stop="", inbox=()):
        for _ in range(ticks):
            now = self.simulator.due
            service = ServiceCommand(to_stamp(self.simulator.time), stop)
            command = Command(now - TICK, (speed, 0.0, 0.0))
            self.step(now, [(self.topics.command, command), (self.topics.service, service), *inbox])
        return self


def test_cranes_batteries_and_events_work_with_another_plant():
    driver = Driver(yard(events=[{"at": 2.3, "vehicle": "one", "stop_for": 1}])).run(1)
    start = driver.x
    assert driver.run(4, stop="r1:pickup").said[driver.topics.service_state].state == "running"
    assert driver.run(1, stop="r1:pickup").said[driver.topics.service_state].state == "done"
    assert driver.simulator.plant.payloads == {"one": 40}
    driver.run(20, speed=1.0)  # of which 5 ticks are halted
    world = driver.simulator.world
    assert [driver.x - start, world.distance["one"], world.energy["one"]] == pytest.approx([3, 3, 15 * JOULES])
    assert driver.said[driver.topics.battery].percentage == pytest.approx(1 - 15 * JOULES / 1000)


def test_a_vehicle_that_the_scheduler_knows_as_broken_stays_put_and_finishes_nothing():
    driver = Driver(yard()).run(3, speed=1.0, stop="r1:pickup")
    place = driver.x
    broken = (SCHEDULER_STATE, SchedulerState(0, 0, 0, 0, 0, broken=("one",)))
    driver.run(1, speed=1.0, stop="r1:pickup", inbox=[broken]).run(10, speed=1.0, stop="r1:pickup")
    assert (driver.x, driver.said[driver.topics.service_state].state) == (place, "idle")
    assert driver.simulator.plant.payloads == {"one": 0}


def test_a_request_is_served_as_it_stands_when_its_service_begins():
    amended = Request.model_validate({"id": "r1", "from": "a", "to": "b", "load": 1, "service": 3})
    driver = Driver(yard(), {"r1": amended}.get).run(20, stop="r1:pickup")
    assert (driver.said[driver.topics.service_state].end, driver.simulator.plant.payloads) == (3, {"one": 20})


def test_finished_work_is_not_kept():
    driver = Driver(yard(), lambda name: Request.model_validate({"id": name, "at": "a"})).run(2, stop="first:visit")
    gc.collect()
    objects = len(gc.get_objects())
    for number in range(1000):
        driver.run(1, stop=f"r{number}:visit")
    gc.collect()
    assert driver.said[driver.topics.service_state].stop == "r999:visit"
    assert len(gc.get_objects()) < objects + 300


def test_in_real_time_the_world_stands_until_the_fleet_begins_and_a_command_runs_out():
    driver = Driver(yard(), keeps_clock=False)
    start = driver.x
    said = driver.step(DAWN, [(driver.topics.command, Command(DAWN, (1.0, 0.0, 0.0)))])
    assert said[driver.topics.odom].stamp == DAWN and CLOCK not in driver.simulator.publishes
    driver.step(DAWN + 5 * TICK)
    assert driver.x == start

    begun = DAWN + 10 * TICK
    driver.step(begun, [(driver.topics.command, Command(begun, (1.0, 0.0, 0.0)))], fleet_time=0)
    said = driver.step(begun + 10 * TICK, fleet_time=10 * TICK)
    assert driver.x - start == pytest.approx(0.6)  # the three ticks that begin within half a second
    assert (said[driver.topics.odom].stamp, said[NOTICES].stamp) == (begun + 10 * TICK, 10 * TICK)


def test_a_resumed_world_tells_only_of_later_events_and_drops_none_when_it_catches_up():
    events = [{"at": at, "close" if at % 2 else "open": "b"} for at in (1, 12, 13)]
    driver = Driver(yard(events=events), keeps_clock=False)
    assert driver.step(DAWN, fleet_time=to_stamp(10))[NOTICES].actions == ()
    notices = driver.step(DAWN + to_stamp(5))[NOTICES]
    assert [json.loads(text)["action"] for text in notices.actions] == ["open", "close"]


@pytest.mark.parametrize(("name", "share"), [("one", 0.05), ("amr.1", 0.5)])
def test_a_simulated_vehicle_resumes_where_it_was_with_any_charge_and_any_name(name, share):
    scenario = yard(name)
    memory = {"bodies": {name: [4.0, 1.0, 0.5, 40.0]}, "charges": {name: share}}
    simulator = Simulator.beside_real_vehicles(scenario, NO_PLAN, lambda _: None, memory)
    said = dict(simulator.step(DAWN, [], {}))
    topics = member_of(scenario, name).topics
    assert (said[topics.odom].position, said[topics.battery].percentage) == ((4, 1), pytest.approx(share))
    assert simulator.memory == memory


def test_a_real_fleet_hears_of_reported_traffic_but_not_of_scripted():
    real = [{"id": "one", "type": "kind", "start": "a", "profile": {"type": "ros2_control"}}]
    passer = {"id": "ghost", "path": [[3, 5], [3, -5]], "speed": 0.7, "length": 1, "width": 0.6}
    driver = Driver(yard(fleet=real, environment={"traffic": [passer]}), keeps_clock=False)
    cart = Obstacle("cart", 1.0, 2.0, 0.0, 0.0, 1.0, 1.0)
    said = driver.step(DAWN, fleet_time=0, traffic=[Traffic(0, (cart,))])
    assert list(said) == [NOTICES] and said[NOTICES].traffic == (cart,)
