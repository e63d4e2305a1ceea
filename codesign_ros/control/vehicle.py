"""One vehicle as a component of a run. It decides once in each control period, and looks for hazards in every step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from codesign_ros.control.adapter import STILL, DriveOrder, Motion, Setpoint
from codesign_ros.control.avoidance.intents import standing_intent
from codesign_ros.control.drive import DriveGate
from codesign_ros.control.facts import CallKind, OperatorCall, VehicleFacts
from codesign_ros.control.fleet_link import FleetLink
from codesign_ros.control.memory import VehicleMemory
from codesign_ros.control.metering import EnergyMeter
from codesign_ros.control.mission import VehicleMission
from codesign_ros.control.options import AgentOptions
from codesign_ros.control.reporting import VehicleReporter
from codesign_ros.control.safety.arming import Arming
from codesign_ros.control.safety.hazards import HazardMonitor, peers_of
from codesign_ros.control.safety.interlock import Interlock, SafetyAction
from codesign_ros.control.sensors import SimulatedSensors
from codesign_ros.messages.component import Facts, Inbox, Outputs
from codesign_ros.messages.fleet_orders import ORDERS
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE
from codesign_ros.messages.topics import EMERGENCY_STOP, Topic
from codesign_ros.messages.types import NANOSECONDS, Command, Odometry, ServiceCommand
from codesign_ros.messages.vehicle_state import StopCause, VehicleState, state_topic
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.roster import member_of


class VehicleAgent:
    """A control period takes one step, and one more for each round of intents that it has to hear."""

    def __init__(self, scenario: Scenario, vehicle: str, options: AgentOptions | None = None) -> None:
        self._scenario = scenario
        self.options = options = options or AgentOptions()
        self.member = member = member_of(scenario, vehicle)
        battery = scenario.type_of(vehicle).battery
        self._link = FleetLink(member)
        self._sensors = SimulatedSensors()
        self.interlock = Interlock(coasts=member.model.command == "wrench")
        self._arming = Arming(vehicle, self.interlock, self._link)
        self.hazards = HazardMonitor(scenario, vehicle, self._link, real=options.real)
        self.mission = VehicleMission(scenario, member, self._link, options)
        self.drive = DriveGate(options)
        self._meter = EnergyMeter(battery.idle_power if battery else 0.0)
        self._reporter = VehicleReporter(
            member, self._link, self.interlock, self._arming, self._meter, real=options.real
        )

        topics = member.topics
        self._state_topic = state_topic(scenario.vehicle[vehicle])
        self._inputs: tuple[Topic, ...] = (ORDERS, SCHEDULER_STATE, topics.schedule, topics.service_state)
        if not options.real:
            self._inputs += (topics.odom, topics.battery) if topics.battery else (topics.odom,)
        peers = peers_of(scenario, vehicle) if options.hears_all_peers else []
        self.subscribes: Sequence[Topic] = (*self._inputs, *(member_of(scenario, peer).topics.intent for peer in peers))
        # A real vehicle's odometry and commands are among the outputs too, for its bag. Its profile carries them.
        body = topics.service_state if options.real else topics.command
        self.publishes = (body, topics.progress, topics.service, topics.intent, self._state_topic)

        self.due = 0
        self.state: VehicleState | None = None  # the last that it has said
        self.answers: list[str] = []  # to the operators' calls of the last step: why each was refused, or empty
        self._recalled: VehicleMemory | None = None  # the last incarnation's, until the fleet's run is known
        self._neighbours: tuple[str, ...] = ()
        self._watched_at: int | None = None
        self._facts = VehicleFacts()
        self._motion: Motion | None = None  # None without a pose that can be used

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
        outputs: Outputs = []
        before = self.interlock.verdict()
        self._hear(now, inbox, facts)
        is_new_period = False
        if facts or now != self._watched_at:  # a round of intents at the same instant brings no new hazard
            self._watch(now, facts)
            if not self.mission.navigator.is_negotiating:
                orders = self._link.orders
                is_new_period = self._link.clock.advance(now, orders.time_zero if orders else None)
        has_period = is_new_period or self.mission.navigator.is_negotiating
        if not (has_period and self._control(now, outputs, is_new_period)):
            self._between_periods(now, before.action, before.cause, outputs)
        navigator = self.mission.navigator
        self.due = self._link.clock.period_start + (0 if navigator.is_negotiating else self.member.period)
        if navigator.exchange.names != self._neighbours and not self.options.hears_all_peers:
            self._neighbours = navigator.exchange.names
            self.subscribes = (*self._inputs, *navigator.exchange.topics)
        return outputs

    def applied(self, now: int, command: Command) -> None:
        """For a replay: the vehicle got this command, in place of the one that was just said."""
        self.mission.applied(now, command.values)

    def start_at(self, stamp: int) -> None:
        """For a replay that begins late: take that period first, as the run's first incarnation."""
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
                self.mission = VehicleMission(self._scenario, self.member, link, self.options)
            if self._recalled and self._recalled.run == orders.run:
                self.mission.recall(self._recalled)
            self._recalled = None
            self.mission.catch_up(orders)
        self.mission.services.hear(link.clock.time, inbox)
        self.mission.navigator.intents.hear(inbox)

    def _watch(self, now: int, facts: Facts) -> None:
        """Look for hazards, and obey the supervisor and the operators."""
        interlock = self.interlock
        late = 0.0 if self._watched_at is None else (now - self.due) / NANOSECONDS
        self._watched_at = now
        self._facts = known = VehicleFacts(**{**self._sensors.read(now), **facts})
        hazards = self.hazards.find(now, late, known, self.mission)
        self._motion = None if StopCause.POSE in hazards else known.motion
        was_engaged = interlock.is_engaged
        interlock.observe(now, hazards)
        if self._link.orders:
            self._arming.obey(self._link.orders)
        self.answers = [self._answer(now, call) for call in known.actions]
        if interlock.is_engaged and not was_engaged and not self._stands_as_planned(now):
            self.mission.navigator.executor.must_rejoin = True
        self.drive.observe(known, self._motion, has_leg=self._has_leg)

    def _stands_as_planned(self, now: int) -> bool:
        """A simulated vehicle is put exactly on its start, and stays there until fleet time begins."""
        orders = self._link.orders
        return not self.options.real and orders is not None and orders.time_zero == now

    def _answer(self, now: int, call: OperatorCall) -> str:
        if call.action is CallKind.CONFIRM:
            return self.mission.services.confirm(self._link.clock.time, succeeded=call.succeeded)
        return self._arming.answer(now, call)

    @property
    def _has_leg(self) -> bool:
        return self.interlock.is_engaged and self.mission.navigator.executor.leg is not None

    def _control(self, now: int, outputs: Outputs, is_new_period: bool) -> bool:
        """Go on with the period until it must wait for a neighbour. Returns whether it has been concluded."""
        mission = self.mission
        motion = self._motion
        is_steered = self.interlock.is_engaged and not mission.failure
        if is_new_period:
            if motion and mission.is_changing_epoch:
                mission.change_epoch(now, motion, is_steered=is_steered)
            mission.services.watch(self._link.clock.time, self._facts.charge, self._facts.dock)
            if self._link.schedule:
                mission.services.abandon_unless_among(self._link.schedule.waypoints)
        if motion and is_steered:
            try:
                self._navigate(now, motion, outputs, is_new_period)
                if mission.navigator.is_negotiating:
                    return False
                holds_station = self.interlock.verdict().action is SafetyAction.HOLD
                setpoint, service = mission.end_period(holds_station=holds_station)
            except Exception as error:  # whatever it is, the vehicle must be stopped and the others told
                if not self.options.survives_failures:
                    raise
                mission.failure = f"its controller has failed: {error!r}"
                self.interlock.add(now, StopCause.FAULT, mission.failure)
            else:
                # What it now means to do may lead into something that was not in its way before.
                if reason := self.hazards.obstacle(now, motion, mission):
                    self.interlock.add(now, StopCause.OBSTACLE, reason)
                self._conclude(now, setpoint, service, outputs)
                return True
        self._sit_out(now, outputs)
        return True

    def _navigate(self, now: int, motion: Motion, outputs: Outputs, is_new_period: bool) -> None:
        mission = self.mission
        topics = self.member.topics
        if is_new_period:
            motion = mission.predictor.predicted(motion, now, self._facts.delay, self.hazards.settings.command_delay)
            if self.options.real:
                x, y, yaw, forward, left, turn = motion
                outputs.append((topics.odom, Odometry.planar(self._link.clock.stamp, x, y, yaw, (forward, left, turn))))
            must_stop = self.interlock.verdict().action is not SafetyAction.DRIVE
            intents = mission.begin_period(motion, must_stop=must_stop)
        else:
            intents = mission.navigator.negotiate()
        outputs += [(topics.intent, intent) for intent in intents]

    def _sit_out(self, now: int, outputs: Outputs) -> None:
        """Conclude a period in which the vehicle is not steered. Whoever awaits its messages still gets them."""
        stamp = self._link.clock.stamp
        schedule = self._link.schedule
        self.mission.navigator.sit_out(stamp, schedule)
        if self.options.speaks_on_change:
            self._conclude(now, STILL, None, outputs)
            return
        if schedule and schedule.neighbours:
            progress = self.mission.stops.progress
            x, y = self._motion[:2] if self._motion else (progress.x, progress.y)
            outputs.append((self.member.topics.intent, standing_intent(stamp, (x, y), (x, y))))
        self._conclude(now, STILL, ServiceCommand(stamp), outputs)

    def _conclude(self, now: int, setpoint: Setpoint, service: ServiceCommand | None, outputs: Outputs) -> None:
        mission = self.mission
        facts = self._facts
        motion = self._motion
        topics = self.member.topics
        action = self.interlock.verdict().action
        if facts.dock:
            may_drive = action is SafetyAction.DRIVE
            self.drive.mind_dock(facts.dock, mission, self._link.schedule, may_drive=may_drive, has_leg=self._has_leg)
        if command := self.drive.send(now, setpoint, action, mission):
            outputs.append((topics.command, command))
        self._meter.add(now, facts.power, mission.predictor.power(motion) if motion else 0.0)
        if motion or mission.navigator.reference is not None or not self.options.speaks_on_change:
            uses_dock = self.drive.dock.request is not None
            outputs.append((topics.progress, self._reporter.progress(mission, facts, motion, uses_dock=uses_dock)))
        if service:
            outputs.append((topics.service, service))
        if self.options.real:
            outputs.append((topics.service_state, mission.services.state(self._link.clock.stamp)))
        self._say_state(now, outputs)

    def _between_periods(self, now: int, action: SafetyAction, cause: StopCause | None, outputs: Outputs) -> None:
        """A stop does not wait for the next period, and neither does the news of it.

        `action` and `cause` are the interlock's from before this step.
        """
        if not self.options.speaks_on_change:
            return
        verdict = self.interlock.verdict()
        has_changed = (verdict.action, verdict.cause) != (action, cause)
        must_halt = has_changed and verdict.action in (SafetyAction.HALT, SafetyAction.RELEASE)
        if must_halt and (command := self.drive.send(now, STILL, verdict.action, self.mission)):
            outputs.append((self.member.topics.command, command))
        if has_changed or self._facts.actions or self._facts.shutdown:
            self._say_state(now, outputs)

    def _say_state(self, now: int, outputs: Outputs) -> None:
        self.state = self._reporter.state(now, self.mission, self._facts, self._motion)
        outputs.append((self._state_topic, self.state))
