"""The quick plant's fleet and world, which go from one event to the next."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace

from codesign_ros.messages.commands import Report
from codesign_ros.messages.types import NANOSECONDS, Schedule, to_stamp
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.policies.improvement import has_meeting_planner
from codesign_ros.scheduling.service.script import scripted_commands
from codesign_ros.scheduling.sparse import SparseScheduler
from codesign_ros.simulation.cranes import RequestFinder
from codesign_ros.simulation.observer import WorldObserver
from codesign_ros.simulation.quick.sampler import Sampler
from codesign_ros.simulation.quick.vehicle import QuickVehicle
from codesign_ros.simulation.world import SimulatedWorld
from codesign_ros.vehicles.roster import Roster

# Takes a step's stamp and reports, and whether those are the whole fleet's. Returns schedules.
SchedulerStep = Callable[[int, list[Report], bool], Mapping[str, Schedule]]

_SAMPLE_PERIODS = 5  # of the slowest controller, between two rows of a trajectory
_ROUND_SAMPLES = 5  # between two steps in which everybody reports and the scheduler's policies are asked
_CALM_LOOKS = 10  # times as long, while all goes as planned
_NOTICE_PERIODS = 3  # before it must brake for its limit, a vehicle asks for more
_RETRY_PERIODS = 5  # between two reports of a vehicle that is held up by nothing that moves
_ROUNDING = 1000  # ns; planned times carry a solver's rounding
_NEVER = 2**62


class QuickSimulator:
    """As in lockstep, a step hears the reports of the tick before, and its schedules are obeyed at once."""

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        scheduler: SparseScheduler,
        find_request: RequestFinder,
        observer: WorldObserver,
    ) -> None:
        roster = Roster(scenario)
        members = list(roster.members.values())
        self.world = SimulatedWorld(scenario, plan, members, find_request, observer, {})
        self._sample_interval = interval = _SAMPLE_PERIODS * max(member.period for member in members)
        self.vehicles = {member.id: QuickVehicle(scenario, member, self.world, interval) for member in members}
        self.stamp = -1  # of the last step
        self._scheduler = scheduler
        scheduler.locate = lambda name, route: self.vehicles[name].travelled(route, self.stamp - self._tick)
        self._sampler = Sampler(scenario, self.vehicles, scheduler.state.traffic.reserved, observer, interval)
        self.world.separation = self._sampler.separation
        self._has_meetings = has_meeting_planner(scenario)  # each upsets the next, so the policies watch closely
        self._tick = roster.tick
        self._next_search = 0 if scenario.environment.target else _NEVER
        self._next_round = 0  # at the latest
        self._next_look = 0  # at which there is a round, unless all is calm
        self._scripted = deque(sorted({_next_multiple(time, self._tick) for time in _scripted_times(scenario)}))
        self._wakes = dict.fromkeys(self.vehicles, 0)  # when each is next looked at
        self._changes = dict.fromkeys(self.vehicles, 0)  # when each next has to act; till then it only asks for leave
        self._requests = dict.fromkeys(self.vehicles, 0)  # when each next asks for leave, or has news
        self._early: dict[str, float] = {}  # the vehicles that are ahead of their ways, and until when
        self._awaited: dict[str, str] = {}  # by the vehicle that waits

    @property
    def time(self) -> float:
        """Seconds of fleet time."""
        return max(self.stamp, 0) / NANOSECONDS

    def step(self, schedule: SchedulerStep, latest: float = math.inf) -> None:
        """Goes on to the next event, or to the `latest` time."""
        self._next_round = min(self._next_round, _next_multiple(latest, self._tick))
        if self._scripted:
            self._next_round = min(self._next_round, self._scripted[0])
        stamp = min(self._next_round, self._next_look, *self._wakes.values())
        self._search_before(stamp)
        self._sampler.sample_before(stamp)
        self.stamp = stamp
        is_scripted = bool(self._scripted) and self._scripted[0] == stamp
        is_round = stamp == self._next_round or self._has_meetings
        if is_round or stamp == self._next_look:
            is_round = self._look_at_everybody(is_scripted) or is_round
        woken = [name for name, wake in self._wakes.items() if wake == stamp and (is_round or not self._goes_on(name))]
        if not woken and not is_round:
            return

        reporting = list(self.vehicles) if is_round else list(filter(self._must_report, woken))
        reports = self._reports(reporting, is_round)
        for name in woken:
            self.vehicles[name].move_to(stamp)
        for name in self.world.settle(self.time):
            if self._must_act(name):
                woken.append(name)
                reports += [] if is_round else self._reports([name])
        if is_round:
            self._next_round = self._next_look + (_CALM_LOOKS - 1) * _ROUND_SAMPLES * self._sample_interval
        if is_scripted:
            self._follow_script()

        for name, news in (schedule(stamp, reports, is_round) if reports or is_round else {}).items():
            vehicle = self.vehicles[name]
            if _orders(news) != _orders(vehicle.schedule):
                if self._wakes[name] != stamp:
                    self._wakes[name] = stamp
                    woken.append(name)
                if not vehicle.drives_on(news, stamp):
                    self._changes[name] = stamp
            vehicle.schedule = news
        movers = self._scheduler.state.traffic.movers
        woken += [name for name, time in self._early.items() if movers[name].next_grant != time and name not in woken]
        with_news = self._act(woken)
        if self._scheduler.has_decision_due or self._are_the_last_to_park(with_news):
            self._next_round = stamp + self._tick

    def finish(self) -> None:
        self._sampler.finish(self.stamp)

    def _look_at_everybody(self, is_scripted: bool) -> bool:
        """Wakes those that may have strayed. Returns whether that, or the scheduler, calls for a round."""
        interval = _ROUND_SAMPLES * self._sample_interval
        self._next_look = self.stamp - self.stamp % interval + interval
        for name, vehicle in self.vehicles.items():
            if is_scripted or vehicle.may_drift:
                self._must_act(name)
        return any(vehicle.is_halted for vehicle in self.vehicles.values()) or not self._scheduler.is_calm(self.time)

    def _goes_on(self, name: str) -> bool:
        """Whether it only needed more ground, and has got enough without a report."""
        vehicle = self.vehicles[name]
        old = vehicle.schedule
        if self._changes[name] <= self.stamp or not old.route or vehicle.has_news or name in self._awaited:
            return False
        limit = self._scheduler.limit_ahead(name, self.time)
        if limit <= old.limit or not vehicle.drives_on(replace(old, limit=limit), self.stamp):
            return False
        self._set_wake(vehicle, has_news=False)
        return True

    def _must_report(self, name: str) -> bool:
        """On the first plan's ways, what a vehicle does by itself needs no leave, and is told afterwards as news."""
        is_on_timed_way = self._scheduler.follows_timed_ways and self.vehicles[name].schedule.route
        return not is_on_timed_way or self._requests[name] <= self.stamp or self._scheduler.has_way_ahead(name)

    def _must_act(self, name: str) -> bool:
        """Notes that it must. Returns whether it was not yet awake."""
        was_asleep = self._wakes[name] != self.stamp
        self._wakes[name] = self._changes[name] = self.stamp
        return was_asleep

    def _search_before(self, stamp: int) -> None:
        """A target is looked for at the times of the trajectories' rows."""
        while self._next_search < stamp:
            for name in self.world.cranes.running:
                self.vehicles[name].move_to(self._next_search)
            self.world.search(self._next_search / NANOSECONDS)
            self._next_search += self._sample_interval

    def _reports(self, woken: list[str], is_round: bool = False) -> list[Report]:
        """With those of the vehicles that they wait for, which may have moved out of the way."""
        if not self.stamp:
            return []
        awaited = (self._scheduler.state.traffic.movers[name].waits_for for name in woken)
        names = dict.fromkeys([*woken, *(name for name in awaited if name and self.vehicles[name].is_moving)])
        stamp = self.stamp - self._tick
        return [report for name in names for report in self.vehicles[name].reports(stamp, is_round=is_round)]

    def _follow_script(self) -> None:
        self._scripted.popleft()
        halted = self.world.halted(self.time)
        for name, vehicle in self.vehicles.items():
            vehicle.halt(name in halted)

    def _are_the_last_to_park(self, with_news: set[str]) -> bool:
        """A fleet that has run out of work may be finished, or be given what was held back."""
        parked = {name for name in with_news if not self.vehicles[name].executor.waypoints}
        return bool(parked) and parked.issuperset(self._scheduler.state.working())

    def _act(self, woken: list[str]) -> set[str]:
        """Returns the vehicles that have news for the scheduler."""
        stamp = self.stamp
        vehicles = [self.vehicles[name] for name in woken]
        acting = (it for it in vehicles if stamp % it.period == 0 and self._changes[it.id] <= stamp)
        with_news = {vehicle.id for vehicle in acting if vehicle.act(stamp)}
        for vehicle in vehicles:
            self._set_wake(vehicle, has_news=vehicle.id in with_news)
        if with_news:
            for name, awaited in self._awaited.items():
                if awaited in with_news:
                    self._wakes[name] = self._requests[name] = stamp + self._tick
        return with_news

    def _set_wake(self, vehicle: QuickVehicle, *, has_news: bool) -> None:
        stamp = self.stamp
        name = vehicle.id
        period = vehicle.period
        self._awaited.pop(name, None)
        self._early.pop(name, None)
        if stamp % period:
            self._wakes[name] = self._requests[name] = stamp - stamp % period + period
            return
        change = max(_next_multiple(vehicle.next_change(self.time), period), stamp + period)
        has_acted = self._changes[name] <= stamp
        self._changes[name] = change if has_acted else min(change, self._changes[name])
        asks = max(_next_multiple(self._next_request(vehicle), period), stamp + period)
        self._requests[name] = stamp + self._tick if has_news else asks
        self._wakes[name] = min(self._changes[name], self._requests[name])

    def _next_request(self, vehicle: QuickVehicle) -> float:
        """The time at which it should next report, so that the scheduler may let it go on."""
        now = self.time
        period = vehicle.period / NANOSECONDS
        retry = now + _RETRY_PERIODS * period
        leg = vehicle.leg
        if vehicle.schedule.paused:
            return math.inf
        if leg is not None and not leg.stopped:
            if vehicle.is_halted:  # the scheduler must notice that by itself
                return retry
            if self._scheduler.state.traffic.movers[vehicle.id].stuck_for:  # until it is seen to move again
                return now
            if (free := leg.seconds_to_braking - _NOTICE_PERIODS * period) > 0:
                return now + free
        elif not (vehicle.executor.needs_leave or self._scheduler.has_way_ahead(vehicle.id)):
            return math.inf
        mover = self._scheduler.state.traffic.movers[vehicle.id]
        if mover.next_grant > now:
            self._early[vehicle.id] = mover.next_grant
            # It also reports as it begins to brake for another vehicle, since that begins a delay.
            brakes_in = leg.seconds_to_braking if leg is not None and mover.waits_for and not leg.stopped else 0.0
            return min(mover.next_grant, now + brakes_in + period) if brakes_in > 0 else mover.next_grant
        if awaited := self._scheduler.awaited(vehicle.id):
            self._awaited[vehicle.id] = awaited.vehicle
            if awaited.holds_ground:
                return now if self.vehicles[awaited.vehicle].is_moving else retry
            return retry if vehicle.is_moving else math.inf
        opens = self._scheduler.meeting_opens(vehicle.id) if leg is None else None
        if opens is not None and opens < math.inf:
            return opens
        return now if vehicle.is_moving else retry


def _orders(schedule: Schedule) -> tuple[object, ...]:
    return schedule.revision, schedule.route, schedule.limit


def _next_multiple(time: float, period: int) -> int:
    """The first stamp of a period that begins at this time or later."""
    return _NEVER if time == math.inf else -((_ROUNDING - to_stamp(time)) // period) * period


def _scripted_times(scenario: Scenario) -> list[float]:
    """When something befalls the world or the scheduler."""
    times = [time for time, _ in scripted_commands(scenario)]
    times += [event.at for event in scenario.events]
    times += [event.at + event.stop_for for event in scenario.events if event.stop_for is not None]
    times += [it.shift[0] for it in scenario.fleet if it.shift and scenario.type_of(it.id).battery]
    return [*times, scenario.open_until]
