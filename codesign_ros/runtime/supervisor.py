"""Keeps the fleet's time and its operators' orders. It runs apart from the scheduler, so no stop waits for a solver."""

import logging
import math
from collections.abc import Iterable, Mapping
from enum import Enum, StrEnum, auto

from codesign_ros.messages.component import Facts, Inbox, Outputs
from codesign_ros.messages.fleet_orders import ORDERS, FleetOrders, fingerprint
from codesign_ros.messages.heartbeat import HEARTBEAT, Newest, silence
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE, SchedulerState
from codesign_ros.messages.topics import CLOCK, STATUS, Topic
from codesign_ros.messages.types import FleetStatus, to_stamp
from codesign_ros.messages.vehicle_state import StopCause, VehicleState, state_topic
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.rivals import RivalWatch
from codesign_ros.runtime.supervisor_memory import KeptOrders, SupervisorMemory
from codesign_ros.vehicles.roster import Roster

logger = logging.getLogger(__name__)

CALLS = "calls"  # the fact that holds a step's `FleetCall`s

_ARMING_LAPSE = to_stamp(2.0)  # ns; nobody expects a vehicle to start any later after the order to arm
_LONGEST_ALIGNMENT = to_stamp(2.0)  # ns by which fleet time 0 may be moved back, to begin a period of every vehicle
_REASONS_LISTED = 6


class FleetCall(StrEnum):
    """What an operator can ask of the whole fleet."""

    ARM = "arm"
    DISARM = "disarm"
    EMERGENCY_STOP = "emergency_stop"
    CLEAR = "clear"  # the emergency stop


class FirstArming(Enum):
    """How a fleet is first armed."""

    BY_HAND = auto()
    WHEN_READY = auto()  # once, as soon as every vehicle is ready; it never overrides what a person has done
    AT_START = auto()  # by the very first orders, which also begin fleet time; for vehicles that are all simulated


class Supervisor:
    """A component. It says its orders once in each tick, and in between whenever they change."""

    def __init__(
        self,
        scenario: Scenario,
        now: int,
        arming: FirstArming = FirstArming.BY_HAND,
        *,
        calendar: bool = True,
        session: int = 0,
        memory: SupervisorMemory | None = None,
    ) -> None:
        """`calendar` says that the clock tells the date, so that the scenario's `start_time` can be found on it.

        `memory` is that of the run's last supervisor.
        """
        self._roster = Roster(scenario)
        self._fingerprint = fingerprint(scenario)
        self._arming = arming
        self._start_time = to_stamp(scenario.start_time.timestamp()) if scenario.start_time and calendar else None
        self._simulated = {vehicle.id for vehicle in scenario.fleet if vehicle.profile is None}
        self._state_topics = {vehicle.id: state_topic(vehicle) for vehicle in scenario.fleet}
        self.subscribes = (CLOCK, STATUS, ORDERS, SCHEDULER_STATE, *self._state_topics.values())
        self.publishes = (ORDERS,)
        self.due = now

        self.run = now
        self.time_zero: int | None = None
        self.emergency = False
        self.session = session
        self._incarnation = now
        self._resumed: int | None = None
        self._arm: dict[str, int] = {}
        self._armed_at = now
        self._disarms = 0
        self._clears = 0
        self._stops: dict[str, tuple[int, int]] = {}

        self.operated = False  # in this session, somebody has armed or stopped the fleet
        self._taken_over: set[str] = set()  # by hand, and not armed since
        self._stopped: set[str] = set()  # by an emergency stop in this session, and not armed since
        self._rearming: set[str] = set()  # simulated vehicles whose controllers have been started again

        self.status: FleetStatus | None = None
        self.states: dict[str, VehicleState] = {}
        self.news: list[VehicleState] = []  # the states that its last step heard
        self.answers: list[str] = []  # for each call of its last step: why it is refused, or nothing
        self.listening = False  # for another fleet, so it says nothing yet
        self.rivals = RivalWatch(now)
        self._out: tuple[str, ...] = ()
        self._newest = {name: Newest() for name in self._roster.members}
        self._newest_scheduler = Newest()
        self._heard: dict[str, int] = {}
        self._status_heard = now
        self._now = now
        self._said: tuple[object, ...] = ()
        self._said_at: int | None = None
        self._serial = 0

        if memory is not None:
            self._recall(memory)
        elif arming is FirstArming.AT_START:
            self.time_zero = now
            self._arm = dict.fromkeys(self._roster.members, 0)
            logger.info("the fleet is armed from the start, since every vehicle is simulated")

    @property
    def time(self) -> int | None:
        """Fleet time at its last step, or None before that has begun."""
        return None if self.time_zero is None or self._now < self.time_zero else self._now - self.time_zero

    @property
    def memory(self) -> SupervisorMemory:
        """To be on disk before the orders of a step are published."""
        orders = KeptOrders(
            run=self.run,
            epoch=self.time_zero,
            disarms=self._disarms,
            emergency=self.emergency,
            clears=self._clears,
            stops=self._stops,
            born=self._incarnation,
            session=self.session,
            resumed=self._resumed,
        )
        return SupervisorMemory(
            orders=orders,
            operated=self.operated,
            taken_over=tuple(sorted(self._taken_over)),
            stopped=tuple(sorted(self._stopped)),
            time=self.time,
        )

    @property
    def scheduler_is_silent(self) -> bool:
        return self.status is None or self._now - self._status_heard > silence(self._roster.tick)

    def is_silent(self, vehicle: str) -> bool:
        if vehicle not in self.states or self.states[vehicle].ended:
            return True
        return self._now - self._heard[vehicle] > silence(self._roster.members[vehicle].period)

    @property
    def refusal(self) -> str:
        """Why the whole fleet cannot be armed."""
        if self.emergency:
            return "the fleet's emergency stop has not been cleared"
        reasons = ["the scheduler is silent"] if self.scheduler_is_silent else []
        for name in self._roster.members:
            if name in self._out:
                continue
            if self.is_silent(name):
                reasons.append(f"{name}: its controller is silent")
            elif self.states[name].refusal and not self.states[name].armed:
                reasons.append(f"{name}: {self.states[name].refusal}")
        if len(reasons) > _REASONS_LISTED:
            reasons[_REASONS_LISTED:] = [f"and {len(reasons) - _REASONS_LISTED} more"]
        return "; ".join(reasons)

    @property
    def needs_a_person(self) -> list[str]:
        """The vehicles in service that a person has stopped or taken over, so that only a person may arm them."""
        return sorted((self._taken_over | self._stopped).difference(self._out))

    def awaited(self) -> Mapping[Topic, int]:
        awaited = {CLOCK: self.due}
        if self._said_at is not None:
            last_tick = self.due - self._roster.tick
            awaited[STATUS] = awaited[SCHEDULER_STATE] = last_tick
            for member in self._roster.due(last_tick):
                awaited[self._state_topics[member.id]] = last_tick
        return awaited

    def step(self, now: int, inbox: Inbox, facts: Facts) -> Outputs:
        begins_tick = now >= self.due
        self._now = now
        self.due = now - now % self._roster.tick + self._roster.tick
        self._hear(inbox)
        self.answers = [self._answer(call) for call in facts.get(CALLS, ())]
        if self.listening or self.rivals.must_give_way:
            return []
        self._follow_arming()

        gist = (self.time_zero, self._arm, self._disarms, self.emergency, self._clears, self._stops)
        is_fresh = self._said_at is not None and 0 <= now - self._said_at < HEARTBEAT
        if is_fresh and not begins_tick and gist == self._said:
            return []
        self._said = gist
        self._said_at = now
        self._serial += 1
        orders = FleetOrders(
            stamp=now,
            serial=self._serial,
            run=self.run,
            fingerprint=self._fingerprint,
            time_zero=self.time_zero,
            arm=self._arm,
            disarms=self._disarms,
            emergency=self.emergency,
            clears=self._clears,
            stops=self._stops,
            incarnation=self._incarnation,
            session=self.session,
            resumed=self._resumed,
        )
        return [(ORDERS, orders)]

    def _answer(self, call: FleetCall) -> str:
        if call == FleetCall.ARM:
            if refusal := self.refusal:  # all or none
                logger.info("the fleet is not armed, since %s", refusal)
                return refusal
            logger.info("an operator arms the fleet")
            self._order_to_arm(self.states)
            return ""
        if call == FleetCall.DISARM:
            logger.info("the fleet is told to disarm")
            self._order_to_disarm()
        elif call == FleetCall.EMERGENCY_STOP:
            if not self.emergency:  # a button repeats itself while it is pressed
                logger.info("an operator has latched the fleet's emergency stop")
            self.emergency = True
        else:
            logger.info("an operator has cleared the fleet's emergency stop")
            self.emergency = False
            self._clears = max(self._clears + 1, self._now)
        self._arm = {}
        self._rearming.clear()
        self.operated = True
        return ""

    def _follow_arming(self) -> None:
        """Sent orders share `_arm`, so it is replaced and never changed."""
        # In a simulation it never lapses: a vehicle hears it only once a period, and a replay may begin late.
        if self._arming is not FirstArming.AT_START and not 0 <= self._now - self._armed_at < _ARMING_LAPSE:
            self._arm = {}
        if not self.operated:
            self.operated = any(state.armed and state.vehicle in self._arm for state in self.news)
        waits_for_readiness = self._arming is FirstArming.WHEN_READY and not (self.operated or self._arm)
        if waits_for_readiness and not (self.refusal or self.needs_a_person):
            logger.info("the fleet is armed, since every vehicle is ready and --arm was given")
            self._order_to_arm(self.states.keys() - self._taken_over - self._stopped)
        for name in sorted(self._rearming):
            if not self.states[name].refusal:
                self._arm = self._arm | {name: self.states[name].token}
        if self.time_zero is None and any(state.armed for state in self.news):
            self.time_zero = self._aligned_start()
            logger.info("fleet time begins, since the first vehicle is armed")

    def _order_to_arm(self, vehicles: Iterable[str]) -> None:
        self._armed_at = self._now
        self._arm = {name: self.states[name].token for name in sorted(vehicles)}

    def _order_to_disarm(self) -> None:
        # From the clock, so that it grows even if the last one never reached the disk.
        self._disarms = max(self._disarms + 1, self._now)

    def _aligned_start(self) -> int:
        """Vehicles step on whole multiples of their periods, and fleet time should agree with them all."""
        common = math.lcm(*(member.period for member in self._roster.members.values()))
        start = self._now if self._start_time is None else self._start_time
        return start - start % (common if common <= _LONGEST_ALIGNMENT else self._roster.tick)

    def _recall(self, memory: SupervisorMemory) -> None:
        last = memory.orders
        self.run = last.run
        self.time_zero = last.time_zero
        if last.time_zero is not None and memory.time is not None:
            # After a power cut the clock may have gone back, but fleet time must not.
            self.time_zero = min(last.time_zero, self._now - memory.time)
        self.emergency = last.emergency
        self._incarnation = max(self._now, last.incarnation + 1)
        self._resumed = last.resumed
        self._disarms = last.disarms
        self._clears = last.clears
        self._stops = dict(last.stops)
        self._taken_over = set(memory.taken_over)
        if last.session == self.session:  # only the supervisor has been started again
            self.operated = memory.operated
            self._stopped = set(memory.stopped)
        else:  # controllers on the vehicles' own computers may have outlived the last session, and still be armed
            logger.info("the fleet is told to disarm, since the run has been resumed")
            self._resumed = self._incarnation
            self._order_to_disarm()

    def _hear(self, inbox: Inbox) -> None:
        self.news = []
        for _, message in inbox:
            if isinstance(message, FleetOrders):
                if (message.run, message.session) != (self.run, self.session):
                    self.rivals.hear(self._now, message, has_spoken=not self.listening)
            elif self.listening:
                continue
            elif isinstance(message, VehicleState):
                self._hear_vehicle(message)
            elif isinstance(message, FleetStatus):
                if self.status is None or message.stamp >= self.status.stamp:
                    self.status = message
                    self._status_heard = self._now
            elif isinstance(message, SchedulerState):
                self._hear_scheduler(message)

    def _hear_scheduler(self, state: SchedulerState) -> None:
        if state.run == self.run and self._newest_scheduler.is_news(state.incarnation, state.serial):
            self._out = state.out

    def _hear_vehicle(self, state: VehicleState) -> None:
        name = state.vehicle
        # One that has not obeyed our orders may still be armed from before a `--resume`.
        if name not in self._newest or state.run != self.run or state.resumed != self._resumed:
            return
        if not self._newest[name].is_news(state.incarnation, state.serial, silent=self.is_silent(name)):
            return
        last = self.states.get(name)
        if state.armed or state.cause in (StopCause.EMERGENCY, StopCause.TAKEOVER):
            self._rearming.discard(name)
        elif last and last.armed and last.incarnation != state.incarnation and name in self._simulated:
            logger.info("%s is armed again after a restart, since a simulated vehicle endangers nobody", name)
            self._rearming.add(name)
        self._note_intervention(state)
        if name not in self._stops or state.stops > self._stops[name]:
            self._stops = self._stops | {name: state.stops}
        self.states[name] = state
        self._heard[name] = self._now
        self.news.append(state)

    def _note_intervention(self, state: VehicleState) -> None:
        """The vehicle itself forgets one when its stop is cleared, or when its controller starts again."""
        if state.armed:
            self._taken_over.discard(state.vehicle)
            self._stopped.discard(state.vehicle)
        elif state.cause == StopCause.TAKEOVER:
            self._taken_over.add(state.vehicle)
        elif state.cause == StopCause.EMERGENCY:
            self._stopped.add(state.vehicle)
