"""One vehicle's controller: an observer, a pilot, an avoider and a tracker behind one `step`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from codesign_ros.control.avoidance.avoider import Avoider
from codesign_ros.control.avoidance.exchange import IntentExchange
from codesign_ros.control.avoidance.guide import MotionGoal
from codesign_ros.control.mpc import Mpc
from codesign_ros.control.observer import Observer
from codesign_ros.control.pilot import Pilot
from codesign_ros.control.tracker import SPEED, TURN_RATE, DirectTracker, Situation, Tracker
from codesign_ros.messages.lockstep import Inputs, Outputs
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Command, Odometry, Schedule
from codesign_ros.model.scenario import Scenario
from codesign_ros.plugins import find_plugin
from codesign_ros.vehicles.dynamics import DISTURBANCES, INPUTS, Array
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.point import PointVehicle
from codesign_ros.vehicles.roster import member_of


def tracker_class(scenario: Scenario) -> type[Tracker]:
    name = scenario.controller.type
    return Mpc if name == "mpc" else find_plugin("controller", name, ["mpc"], ("controller", "type"))


@dataclass
class _Period:
    """What a period's first step leaves to its last."""

    now: float
    state: Array
    disturbance: Array
    reference: Array
    spoken: bool = False  # its last intent is out
    answered: bool = False  # and it has heard that round


class Controller:
    """A period takes one step, and one more for each round of intents that it has to hear."""

    def __init__(self, scenario: Scenario, vehicle: str) -> None:
        self._member = member_of(scenario, vehicle)
        model, topics = self._member.model, self._member.topics
        self._own = (topics.odom, topics.schedule, topics.service_state)
        self.subscribes: tuple[Topic, ...] = self._own
        self.publishes = (topics.command, topics.progress, topics.service, topics.intent)
        ideal, chosen = isinstance(model, PointVehicle), tracker_class(scenario)
        self._observer = None if ideal else Observer(model, scenario.forecast)
        self._tracker = (DirectTracker if ideal and chosen is Mpc else chosen)(model, scenario.controller)
        horizon = 1 if isinstance(self._tracker, DirectTracker) else scenario.controller.horizon
        patterns = {request.id: request.pattern for request in scenario.requests if request.pattern}
        self._new_pilot = partial(Pilot, leg_model(scenario, scenario.vehicle[vehicle].type), horizon, patterns)
        self.pilot = self._new_pilot()
        self._avoider, self._exchange = Avoider(scenario, vehicle), IntentExchange(scenario)
        self._period: _Period | None = None
        self.situation: Situation | None = None  # of its last command
        self._command, self._stamp = np.zeros(INPUTS), 0

    def needs(self) -> Mapping[Topic, int]:
        return self._exchange.needs() if self._period else dict.fromkeys(self._own, self._stamp)

    def step(self, inputs: Inputs) -> Outputs:
        if self._period is not None:
            self._exchange.hear(inputs)
            return self._negotiate(self._period, heard=True)
        topics, pilot = self._member.topics, self.pilot
        odometry: Odometry = inputs[topics.odom]
        schedule: Schedule = inputs[topics.schedule]

        state, disturbance = self._estimate(odometry)
        pilot.receive(schedule, inputs[topics.service_state])
        period = _Period(odometry.time, state, disturbance, pilot.steer(odometry.time, state))
        if self._exchange.begin(self._stamp, schedule.neighbours):
            self.subscribes = (*self._own, *self._exchange.topics)
        if not (schedule.neighbours or schedule.traffic) and self._avoider.at_ease:
            self._avoider.rest()
            return self._drive(period)
        errand = MotionGoal(pilot.leg, period.reference, pilot.payload, pilot.pinned)
        self._avoider.begin(period.now, state, errand, self._exchange.neighbours(period.now), schedule.traffic)
        self._period = period
        return self._negotiate(period, heard=False)

    def _negotiate(self, period: _Period, *, heard: bool) -> Outputs:
        """Go on until it has to wait for a neighbour, or the period is over."""
        avoider, outputs = self._avoider, Outputs()
        neighbours = self._exchange.neighbours(period.now)
        while True:
            if heard and not period.answered:
                avoider.hear(neighbours)
                period.answered = period.spoken
            if not period.spoken:
                intent = avoider.propose(self._stamp)
                period.spoken = intent.last
                if self._exchange.names:
                    outputs.append((self._member.topics.intent, intent))
            if self._exchange.needs():
                return outputs
            if period.answered:
                self._period, period.reference = None, avoider.conclude(neighbours)
                return outputs + self._drive(period)
            heard = True

    def _drive(self, period: _Period) -> Outputs:
        topics, stamp, avoider = self._member.topics, self._stamp, self._avoider
        self.situation = situation = Situation(period.state, period.disturbance, self.pilot.payload, period.reference)
        self._command = np.array(self._tracker.command(situation), dtype=float)
        failures = getattr(self._tracker, "failures", 0) + avoider.failures
        progress, service = self.pilot.report(stamp, period.now, period.state, failures)
        if avoider.waits_for:
            holding = progress.phase == "sailing" and not period.reference[:2, [SPEED, TURN_RATE]].any()
            progress = replace(
                progress,
                phase="holding" if holding else progress.phase,
                reason=f"it keeps clear of {avoider.waits_for}",
                waits_for=avoider.waits_for,
            )
        self._stamp += self._member.period
        forward, left, turn = self._command.tolist()
        return [
            (topics.command, Command(stamp, (forward, left, turn))),
            (topics.progress, progress),
            (topics.service, service),
        ]

    @property
    def is_giving_way(self) -> bool:
        return not self._avoider.at_ease

    def start_at(self, stamp: int) -> None:
        """Make that its next period. Live, periods may be skipped, and a replay may begin late."""
        self._stamp = stamp

    def forget_schedule(self) -> None:
        """Only at rest. It holds where it is, with its load."""
        payload, self.pilot = self.pilot.payload, self._new_pilot()
        self.pilot.payload = payload

    def applied(self, command: Command) -> None:
        """Tell the observer that the vehicle got this, in place of our own last command."""
        self._command = np.array(command.values)

    def _estimate(self, odometry: Odometry) -> tuple[Array, Array]:
        measured = np.array([*odometry.position, odometry.yaw, *odometry.velocity])
        if self._observer is None:
            return np.concatenate([measured, self._command]), np.zeros(DISTURBANCES)
        self._observer.update(measured, self._command, self.pilot.payload)
        return self._observer.state.copy(), self._observer.disturbance.copy()
