"""The simulated world: commands in, sensors out, and the truth for whoever records it."""

import json
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Protocol

import numpy as np

from codesign_ros.errors import BadValue
from codesign_ros.messages.lockstep import Inputs, Outputs
from codesign_ros.messages.topics import CLOCK, NOTICES, STATUS, Topic
from codesign_ros.messages.types import NANOSECONDS, Clock, FleetStatus, Notices, ServiceCommand
from codesign_ros.model.plan import Plan
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.layout import layout_of
from codesign_ros.retired.online.actions import read_action
from codesign_ros.retired.online.script import scripted
from codesign_ros.simulation.batteries import Charging, SimulatedBatteries
from codesign_ros.simulation.body import Body
from codesign_ros.simulation.cranes import Cranes, TaskService
from codesign_ros.simulation.duties import Duties
from codesign_ros.simulation.observer import Sample
from codesign_ros.simulation.people import Gathering, Gatherings
from codesign_ros.simulation.plant import TrueState
from codesign_ros.simulation.searching import Searching
from codesign_ros.simulation.separation import Separation
from codesign_ros.simulation.traffic import OtherTraffic
from codesign_ros.vehicles.roster import Roster

# After a forced stop, the scheduler needs a while to see that the fleet moves again.
_RECOVERY = 120.0
_HELPFUL = ("open", "charger_up", "join", "cancel", "breakdown", "submit")  # for a fleet that is blocked


class Witness(Protocol):
    def sample(self, sample: Sample) -> None: ...

    def service(self, service: TaskService) -> None: ...

    def charge(self, charging: Charging) -> None: ...

    def gathering(self, gathering: Gathering) -> None: ...


class Plant:
    def __init__(self, scenario: Scenario, plan: Plan, witness: Witness) -> None:
        self._scenario, self._witness, self._roster = scenario, witness, Roster(scenario)
        members = self._roster.members.values()
        # It waits for schedules and progress too, so that a recorder beside it has a whole tick before the next begins.
        self._awaited = {
            m.id: (m.topics.command, m.topics.service, m.topics.schedule, m.topics.progress) for m in members
        }
        self.subscribes = (STATUS, *(topic for topics in self._awaited.values() for topic in topics))
        self.publishes = (
            CLOCK,
            NOTICES,
            *(topic for m in members for topic in (m.topics.odom, m.topics.service_state, m.topics.battery) if topic),
        )
        self.bodies = self._place(plan)
        self._requests = {request.id: request for request in scenario.requests if not request.announced}
        self.cranes, self.traffic = Cranes(scenario, self._requests.get), OtherTraffic(scenario.environment.traffic)
        self.batteries = SimulatedBatteries(scenario, self.cranes)
        self.gatherings = Gatherings(scenario, self.cranes.berths, self.batteries, max(m.model.period for m in members))
        self.duties = Duties()
        self.searching = Searching(scenario, self.cranes)
        aloft = {"length": 0.0, "width": 0.0}  # at a height of its own, it can touch nothing
        hulls = [m.model.model_copy(update=aloft) if scenario.type_of(m.id).airborne else m.model for m in members]
        self.separation = Separation(hulls, scenario.ground.solid)
        self.status: FleetStatus | None = None
        self._script = deque(scripted(scenario))
        self._broken: set[str] = set()
        self._stamp, self._ended = -self._roster.tick, False
        self._open: dict[str, tuple[Sample, float]] = {}  # each with the energy drawn before it

    @property
    def time(self) -> float:
        return max(self._stamp, 0) / NANOSECONDS

    def learn(self, request: Request) -> None:
        self._requests[request.id] = request

    def skip_to(self, stamp: int) -> None:
        """Go on from a later time, without telling of what has happened before it."""
        self._stamp = stamp
        self._announce()

    def needs(self) -> Mapping[Topic, int] | None:
        if self._ended:
            return None
        if self._stamp < 0:
            return {}
        topics = [topic for member in self._roster.due(self._stamp) for topic in self._awaited[member.id]]
        return dict.fromkeys([STATUS, *topics], self._stamp)

    def step(self, inputs: Inputs) -> Outputs:
        if self._stamp >= 0:
            self.status = inputs[STATUS]
            if self._is_over(inputs[STATUS]):
                self._ended = True
                for sample, _ in self._open.values():
                    self._witness.sample(sample)
                return []
            self._act(inputs)
        self._stamp += self._roster.tick
        return self._sense()

    def _place(self, plan: Plan) -> dict[str, Body]:
        scenario, members = self._scenario, self._roster.members
        layout = layout_of(scenario)
        routes, bodies = {route.vehicle: route for route in plan.routes}, {}
        for name, member in members.items():
            stops = routes[name].services if name in routes else ()
            start = layout.start(name) or (layout.slot(stops[0].site if stops else scenario.sites[0].id), 0.0)
            body = bodies[name] = Body(scenario, member, start, self._roster.tick / NANOSECONDS)
            preload = sum(scenario.task[f"{stop.request}:{stop.action}"].preload[0] for stop in stops)
            body.payload[0] = preload * scenario.type_of(name).unit_mass
        return bodies

    def _is_over(self, status: FleetStatus) -> bool:
        if not status.is_over:
            return False
        if status.state == "finished" and status.delivered == status.requests:
            return True
        to_come = {json.loads(text)["action"] for _, text in self._script}
        if status.state == "finished":
            return "join" not in to_come
        return not any(event.halts(self.time, _RECOVERY) for event in self._scenario.events) and to_come.isdisjoint(
            _HELPFUL
        )

    def _heed(self, actions: Iterable[str]) -> None:
        """The world is as its operators say."""
        for text in actions:
            try:
                action = read_action(json.loads(text), self._scenario)
            except BadValue:
                continue
            if action.request and action.action == "submit":
                self._requests.setdefault(action.request.id, action.request.received(self.time))
            elif action.request and not action.refused:
                self.learn(action.request.received(self.time))
            elif action.action == "breakdown":
                self._broken.add(str(action.vehicle))
                self.cranes.abort(str(action.vehicle), self.time)
                self.gatherings.abort(str(action.vehicle), self.time)

    def _act(self, inputs: Inputs) -> None:
        self._heed(inputs[STATUS].actions)
        for member in self._roster.due(self._stamp):
            self.bodies[member.id].obey(inputs[member.topics.command].values)
            command = ServiceCommand(self._stamp) if member.id in self._broken else inputs[member.topics.service]
            if progress := inputs.get(member.topics.progress):  # in a live run, a plant hears only commands
                self.duties.observe(member.id, progress, command, self.bodies[member.id].distance)
            if not self.batteries.ask(member.id, command) | self.gatherings.ask(member.id, command):
                self.cranes.ask(member.id, command)
        halted = {event.vehicle for event in self._scenario.events if event.halts(self.time)} | self._broken
        for name, body in self.bodies.items():
            before = body.energy
            body.move(name in halted or name in self.batteries.flat)
            drawn = self.batteries.draw(name, body.energy - before, self.time, self._roster.tick / NANOSECONDS)
            body.energy = before + drawn

    def _sense(self) -> Outputs:
        stamp = self._stamp
        self.searching.step(
            self.time,
            self._roster.tick / NANOSECONDS,
            {n: TrueState(*b.state[:3].tolist()) for n, b in self.bodies.items()},
        )
        for service in self.cranes.finish(self.time):
            unit_mass = self._scenario.type_of(service.vehicle).unit_mass
            payload = self.bodies[service.vehicle].payload
            payload[0] = max(payload[0] + service.task.change[0] * unit_mass, 0.0)
            self._witness.service(service)
        for charging in self.batteries.finish(self.time):
            self._witness.charge(charging)
        for gathering in self.gatherings.finish(self.time):
            self._witness.gathering(gathering)
        traffic = self.traffic.at(self.time)
        self.separation.measure(np.array([body.state[:3] for body in self.bodies.values()]), traffic)
        outputs: Outputs = [(CLOCK, Clock(stamp)), (NOTICES, Notices(stamp, self._announce(), traffic))]
        for member in self._roster.due(stamp):
            body = self.bodies[member.id]
            self._sample(body)
            outputs.append((member.topics.odom, body.sense(stamp)))
            service_state = self.batteries.service_state(member.id, stamp) or self.gatherings.state(member.id, stamp)
            outputs.append((member.topics.service_state, service_state or self.cranes.state(member.id, stamp)))
            if member.topics.battery:
                outputs.append((member.topics.battery, self.batteries.sense(member.id, stamp)))
        return outputs

    def _announce(self) -> tuple[str, ...]:
        due = []
        while self._script and self._script[0][0] <= self.time:
            due.append(self._script.popleft()[1])
        self._heed(due)
        return tuple(due)

    def _sample(self, body: Body) -> None:
        name = body.member.id
        if name in self._open:
            sample, energy = self._open[name]
            self._witness.sample(sample._replace(power=(body.energy - energy) / body.member.model.period))
        x, y, yaw = body.state[:3].tolist()
        sample = Sample(self.time, name, x, y, wrap_angle(yaw), body.speed, 0.0, self.batteries.share(name))
        self._open[name] = (sample, body.energy)
