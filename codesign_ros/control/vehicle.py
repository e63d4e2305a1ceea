"""One vehicle as a component of a run. It decides once in each control period, and looks for hazards in every step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from codesign_ros.control.adapter import DriveOrder
from codesign_ros.control.cycle import ControlCycle
from codesign_ros.control.drive import DriveGate
from codesign_ros.control.facts import CallKind, OperatorCall, VehicleFacts
from codesign_ros.control.fleet_link import FleetReceiver
from codesign_ros.control.memory import VehicleMemory
from codesign_ros.control.metering import EnergyMeter
from codesign_ros.control.mission import VehicleMission
from codesign_ros.control.options import AgentOptions
from codesign_ros.control.reporting import VehicleReporter
from codesign_ros.control.safety.arming import VehicleArming
from codesign_ros.control.safety.hazards import HazardMonitor, peers_of
from codesign_ros.control.safety.interlock import Interlock, SafetyAction, SafetyVerdict
from codesign_ros.control.sensors import SimulatedSensors
from codesign_ros.messages.component import Facts, Inbox, Outputs
from codesign_ros.messages.fleet_orders import ORDERS
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE
from codesign_ros.messages.topics import EMERGENCY_STOP, Topic
from codesign_ros.messages.types import NANOSECONDS, Command, Progress
from codesign_ros.messages.vehicle_state import StopCause, VehicleState, state_topic
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.roster import member_of


class VehicleAgent:
    """A control period takes one step, and one more for each round of intents that it has to hear."""

    def __init__(self, scenario: Scenario, vehicle: str, options: AgentOptions | None = None) -> None:
        self._scenario = scenario
        self.options = options = options or AgentOptions()
        self.member = member = member_of(scenario, vehicle)
        self._link = link = FleetReceiver(member)
        self._sensors = SimulatedSensors()
        self.interlock = Interlock(coasts=member.model.command == "wrench")
        self._arming = VehicleArming(vehicle, self.interlock, link)
        self.hazards = HazardMonitor(scenario, vehicle, link, real=options.real)
        battery = scenario.type_of(vehicle).battery
        meter = EnergyMeter(battery.idle_power if battery else 0.0)
        self._reporter = VehicleReporter(member, link, self.interlock, self._arming, meter, real=options.real)
        self.mission = VehicleMission(scenario, member, link, options)
        self._cycle = ControlCycle(member, options, link, self.interlock, self.hazards, self._reporter, self.mission)

        topics = member.topics
        self._state_topic = state_topic(scenario.vehicle[vehicle])
        self._inputs: tuple[Topic, ...] = (ORDERS, SCHEDULER_STATE, topics.schedule, topics.service_state)
        if not options.real:
            self._inputs += (topics.odom, topics.battery) if topics.battery else (topics.odom,)
        peers = peers_of(scenario, vehicle) if options.hears_all_peers else []
        self.subscribes: Sequence[Topic] = (*self._inputs, *(member_of(scenario, it).topics.intent for it in peers))
        # A real vehicle's odometry and commands are among the outputs too, but only for its bag.
        body = topics.service_state if options.real else topics.command
        self.publishes = (body, topics.progress, topics.service, topics.intent, self._state_topic)

        self.due = 0
        self.state: VehicleState | None = None  # the last that it has said
        self.answers: list[str] = []  # to the operators' calls of the last step: why each was refused, or empty
        self._recalled: VehicleMemory | None = None  # the last incarnation's, until the fleet's run is known
        self._neighbours: tuple[str, ...] = ()
        self._watched_at: int | None = None

    @property
    def drive(self) -> DriveGate:
        return self._cycle.drive

    @property
    def drive_order(self) -> DriveOrder:
        """What the last step leaves for a real vehicle's profile to do."""
        return self.drive.order(self.interlock.verdict())

    @property
    def memory(self) -> VehicleMemory:
        """To be on disk before a step's outputs are published, and to be the next incarnation's first fact `memory`."""
        obeyed = self._arming.obeyed
        of_run = self.mission.memory(obeyed.run) if obeyed else self._recalled or VehicleMemory()
        latched = tuple(source for source in self.interlock.latched_by if source != EMERGENCY_STOP)
        return replace(of_run, incarnation=self._arming.incarnation, latched=latched)

    def awaited(self) -> Mapping[Topic, int]:
        navigator = self.mission.navigator
        return navigator.exchange.awaited() if navigator.is_negotiating else dict.fromkeys(self._inputs, self.due)

    def step(self, now: int, inbox: Inbox, facts: Facts) -> Outputs:
        before = self.interlock.verdict()
        self._hear(now, inbox, facts)
        if facts or now != self._watched_at:  # a round of intents at the same instant brings no new hazard
            self._watch(now, facts)
        navigator = self.mission.navigator
        link = self._link
        if navigator.is_negotiating:
            outputs = self._cycle.resume(now)
        elif link.clock.advance(now, link.orders.time_zero if link.orders else None):
            outputs = self._cycle.begin(now)
        else:
            self.due = link.clock.period_start + self.member.period  # a new offset of the clock moves it
            return self._news(now, before)
        if navigator.is_negotiating:
            self.due = link.clock.period_start
            outputs += self._news(now, before)
        else:
            self.due = link.clock.period_start + self.member.period
            outputs.append(self._say_state(now))
        if navigator.exchange.names != self._neighbours and not self.options.hears_all_peers:
            self._neighbours = navigator.exchange.names
            self.subscribes = (*self._inputs, *navigator.exchange.topics)
        return outputs

    def applied(self, now: int, command: Command) -> None:
        """For a replay: the vehicle got this command, in place of the one that was just said."""
        self.mission.applied(now, command.values)

    def start_at(self, stamp: int, progress: Progress | None) -> None:
        """For a replay that begins late: take that period first, as the run's first incarnation.

        With that period's recorded `progress`, it takes up a leg where that had got to, and does not trail behind.
        """
        self.mission.navigator.executor.joins = progress
        self.due = stamp
        self._watched_at = stamp - 1

    def _hear(self, now: int, inbox: Inbox, facts: Facts) -> None:
        if self._watched_at is None:
            self._recalled = facts.get("memory") or VehicleMemory()
            self._arming.incarnation = max(now, self._recalled.incarnation + 1)
            for source in self._recalled.latched:
                self.interlock.latch(source)
        link = self._link
        link.hear(now, inbox)
        self._sensors.hear(now, inbox)
        if orders := link.orders:
            if self._arming.obeyed and orders.run != self._arming.obeyed.run:
                self._arming.begin_run()
                self.mission = self._cycle.mission = VehicleMission(self._scenario, self.member, link, self.options)
            if self._recalled and self._recalled.run == orders.run:
                self.mission.recall(self._recalled)
            self._recalled = None
            self.mission.catch_up(orders)
        self.mission.services.hear(link.clock.time, inbox)
        self.mission.navigator.intents.hear(inbox)

    def _watch(self, now: int, facts: Facts) -> None:
        """Look for hazards, and obey the supervisor and the operators."""
        interlock = self.interlock
        orders = self._link.orders
        late = 0.0 if self._watched_at is None else (now - self.due) / NANOSECONDS
        self._watched_at = now
        known = VehicleFacts(**{**self._sensors.read(now), **facts})
        hazards = self.hazards.find(now, late, known, self.mission)
        was_engaged = interlock.is_engaged
        interlock.observe(now, hazards)
        if orders:
            self._arming.obey(orders)
        self.answers = [self._answer(now, call) for call in known.actions]
        if interlock.is_engaged and not was_engaged:
            # A simulated vehicle is put exactly on its start, and is still there when fleet time begins.
            is_on_its_start = not self.options.real and orders is not None and orders.time_zero == now
            self.mission.navigator.executor.must_rejoin |= not is_on_its_start
        self._cycle.observe(known, None if StopCause.POSE in hazards else known.motion)

    def _answer(self, now: int, call: OperatorCall) -> str:
        if call.action is CallKind.CONFIRM:
            return self.mission.services.confirm(self._link.clock.time, succeeded=call.succeeded)
        return self._arming.answer(now, call)

    def _news(self, now: int, before: SafetyVerdict) -> Outputs:
        """What cannot wait for the end of a period: a stop, and the answer to an operator."""
        if not self.options.speaks_on_change:
            return []
        verdict = self.interlock.verdict()
        has_changed = (verdict.action, verdict.cause) != (before.action, before.cause)
        must_halt = has_changed and verdict.action in (SafetyAction.HALT, SafetyAction.RELEASE)
        outputs = self._cycle.halt(now) if must_halt else []
        if has_changed or self._cycle.facts.actions or self._cycle.facts.shutdown:
            outputs.append(self._say_state(now))
        return outputs

    def _say_state(self, now: int) -> tuple[Topic, VehicleState]:
        self.state = self._reporter.state(now, self.mission, self._cycle.facts, self._cycle.motion)
        return self._state_topic, self.state
