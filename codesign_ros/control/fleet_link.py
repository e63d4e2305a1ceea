"""A vehicle's picture of the fleet, from messages that may be late, lost or repeated."""

from codesign_ros.control.clock import PeriodClock
from codesign_ros.messages.component import Inbox
from codesign_ros.messages.fleet_orders import FleetOrders
from codesign_ros.messages.heartbeat import Newest, silence
from codesign_ros.messages.scheduler_state import SchedulerState
from codesign_ros.messages.types import Schedule
from codesign_ros.vehicles.roster import Member


class FleetReceiver:
    def __init__(self, member: Member) -> None:
        self.clock = PeriodClock(member.period)
        self.orders: FleetOrders | None = None
        self.scheduler: SchedulerState | None = None
        self.schedule: Schedule | None = None  # the one to follow, always with its waypoints
        self._vehicle = member.id
        self._silence = silence(member.period)
        self._offered: Schedule | None = None  # the newest, which may be of another epoch or behind the vehicle
        self._trusted_from: int | None = None  # fleet time
        self._supervisors: dict[int, Newest] = {}  # by run
        self._schedulers = Newest()
        self._schedule_heard_at = 0
        self._orders_heard_at = 0

    def hear(self, now: int, inbox: Inbox) -> None:
        # Orders first, since they say which run the other messages must be of.
        for _, message in inbox:
            if isinstance(message, FleetOrders):
                self._hear_orders(now, message)
        if self.orders is None:
            return
        for _, message in inbox:
            if isinstance(message, Schedule):
                self._hear_schedule(now, message, self.orders.time_zero)
            elif isinstance(message, SchedulerState) and message.run == self.orders.run:
                self._hear_scheduler(message)

    def take_schedule(self, epoch: int, stops_done: int) -> None:
        """No schedule is taken until the scheduler, in the vehicle's epoch, has allowed for the stops that are done."""
        if self.scheduler is None or self.scheduler.epoch != epoch:
            return
        if self._trusted_from is None and self.scheduler.stops.get(self._vehicle, -1) >= stops_done:
            self._trusted_from = self.scheduler.at
        if self._offered and self._trusted_from is not None and self._offered.stamp >= self._trusted_from:
            self.schedule = self._offered

    def forget_schedule(self) -> None:
        self.schedule = self._offered = self._trusted_from = None

    def scheduler_is_silent(self, now: int) -> bool:
        return self.schedule is None or now - self._schedule_heard_at > self._silence

    def supervisor_is_silent(self, now: int) -> bool:
        return self.orders is None or now - self._orders_heard_at > self._silence

    def _hear_orders(self, now: int, orders: FleetOrders) -> None:
        held = self.orders
        is_new_run = held is None or orders.run != held.run
        if is_new_run and not self.supervisor_is_silent(now):
            return  # a second fleet takes no vehicle from the first
        if orders.run not in self._supervisors:
            self._supervisors[orders.run] = Newest()
        if not self._supervisors[orders.run].is_news(orders.incarnation, orders.serial):
            return
        if is_new_run:
            self.forget_schedule()
            self.scheduler = None
            self._schedulers = Newest()
            self.clock.begin_run()
        if is_new_run or (held and orders.incarnation != held.incarnation):
            self.clock.forget_comparisons()
        self.orders = orders
        self._orders_heard_at = now
        self.clock.compare(now, orders.stamp)

    def _hear_scheduler(self, state: SchedulerState) -> None:
        if self._schedulers.is_news(state.incarnation, state.serial):
            self.scheduler = state

    def _hear_schedule(self, now: int, schedule: Schedule, time_zero: int | None) -> None:
        if time_zero is None or schedule.stamp > now - self.clock.offset - time_zero + self._silence:
            return  # one from the future was sent in an earlier run
        held = self._offered
        if held and schedule.stamp <= held.stamp:
            return
        if held and held.waypoints and schedule.revision == held.revision and not schedule.waypoints:
            # The scheduler leaves the waypoints out once the vehicle has shown that it has them.
            schedule = Schedule(
                schedule.stamp,
                schedule.revision,
                schedule.paused,
                held.waypoints,
                schedule.route,
                schedule.limit,
                schedule.neighbours,
                schedule.traffic,
            )
        self._offered = schedule
        self._schedule_heard_at = now
