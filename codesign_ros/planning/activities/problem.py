"""A day of activities in whole seconds, with sites and people as numbers: what the search and the exact model share."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise

import numpy as np

from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.location import Point
from codesign_ros.model.people import Activity, Person, Reminder
from codesign_ros.paths.walking import Walks
from codesign_ros.planning.charging import Plug, Supply, plugs_for
from codesign_ros.planning.costs import JOULES_PER_KWH, vehicle_cost
from codesign_ros.planning.travel import Travel

Span = tuple[int, int]  # the earliest and the latest start
NEVER = 10**9  # s; a time that no day reaches
_DAY = 86_400  # s
_NOISE = 1e-6  # s of rounding error that must not add a whole second
_TIE = 1e-7  # per metre, so that of equally good plans the shortest is taken


@dataclass(frozen=True)
class DaySituation:
    """What is settled when a day is planned again in its course."""

    now: float = 0.0
    vehicles: Mapping[str, tuple[Point, float, Supply | None]] = field(default_factory=dict)  # where and when free
    people: Mapping[str, list[tuple[str, float]]] = field(default_factory=dict)  # sites that they leave no earlier
    absent: frozenset[str] = frozenset()
    held: Mapping[str, tuple[float, tuple[str, ...]]] = field(default_factory=dict)  # each activity's end and people
    reminded: Mapping[str, float] = field(default_factory=dict)  # the start of each reminder that has been given
    announced: Mapping[str, float] = field(default_factory=dict)  # the start of each meeting, as it was planned
    off_duty: frozenset[str] = frozenset()  # vehicles
    shut: frozenset[str] = frozenset()  # sites


@dataclass(frozen=True)
class Robot:
    id: str
    home: int  # the row of its start, and the column of its end
    ready: int
    until: int
    under_way: bool  # it must get to its end even with nothing more to do
    buffer: int
    fixed_cost: float
    time: list[list[int]]
    cost: list[list[float]]
    energy: list[list[float]]
    # Energies are in joules. With no battery, the charge is infinite.
    charge: float
    reserve: float
    factor: float
    idle: float
    plugs: dict[int, Plug]


@dataclass(frozen=True, eq=False)
class RobotJob:
    """What a robot does in one meeting."""

    duration: int
    work: float  # joules
    robots: tuple[int, ...]


@dataclass(frozen=True)
class Guest:
    """When one person could come to an activity, and where and when they could be reminded of it."""

    spans: list[Span]
    reminders: list[tuple[int, int, int]]  # a site and a span
    needs_reminder: bool


@dataclass(frozen=True, eq=False)
class ActivitySession:
    activity: Activity
    site: int
    spans: list[Span]
    job: RobotJob
    reminder: RobotJob | None
    lag: Span  # from the start of a reminder to its own
    guests: dict[int, Guest]
    invited: int
    fewest: int
    most: int
    group: bool


class DayProblem:
    """The day's data, rounded so that every solution can be carried out.

    If `relaxed`, it is rounded so that every real plan is a solution instead, which allows proofs.
    """

    def __init__(self, travel: Travel, situation: DaySituation | None = None, *, relaxed: bool = False) -> None:
        scenario = self.scenario = travel.scenario
        self.travel = travel
        self.situation = situation or DaySituation()
        self.relaxed = relaxed
        self.walks = Walks(scenario)
        self.prices = scenario.objective
        self.sites = [site.id for site in scenario.sites]
        self._index = travel.layout.index
        self._up: Callable[[float], int] = _down if relaxed else _up
        self.horizon = self._horizon()
        self.walk = cache(self._walk)
        origins = {name: place for name, (place, _, _) in self.situation.vehicles.items()}
        self._tables = cache(lambda kind: travel.table(kind, origins=origins, optimistic=relaxed))
        self.robots = [self._robot(number, vehicle) for number, vehicle in enumerate(scenario.fleet)]
        # Kept before a window closes, and before whatever a person has to do next. A re-plan may use half of it up.
        self.margin = max(robot.buffer for robot in self.robots) // (1 if situation is None else 2)
        # At a charger, meetings count against the plugs too. Sites with room for all are left out.
        rooms = {n: site.plugs if site.charger and not relaxed else site.slots for n, site in enumerate(scenario.sites)}
        self.slots = {n: count for n, count in rooms.items() if count and count < len(self.robots)}
        self.handover = {n: 0 if relaxed else self._handover(self.sites[n]) for n in self.slots}
        self.sessions = [self._session(it) for it in scenario.activities if it.id not in self.situation.held]
        self.quotas = [self._quota(person) for person in scenario.people]
        self.energy_price = self.prices.energy / JOULES_PER_KWH
        self.penalty = self._penalty()

    def _horizon(self) -> int:
        """Where nothing else ends the day, a day after the last time that is named."""
        scenario = self.scenario
        times = [entry.end for person in scenario.people for entry in person.calendar]
        times += [window[1] for activity in scenario.activities for window in activity.windows]
        times += [span[1] for span in (*(p.hours for p in scenario.people), *(v.shift for v in scenario.fleet)) if span]
        work = sum(activity.duration for activity in scenario.activities)
        return min(_up(max([self.situation.now, *times]) + work) + _DAY, NEVER // 2)

    def _walk(self, person: int, origin: int, goal: int) -> int:
        return self._up(self.walks.seconds(self.scenario.people[person].id, self.sites[origin], self.sites[goal]))

    def _handover(self, site: str) -> int:
        return max(self._up(self.travel.handover(vehicle.type, site)) for vehicle in self.scenario.fleet)

    def _robot(self, number: int, vehicle: Vehicle) -> Robot:
        scenario = self.scenario
        table = self._tables(vehicle.type)
        battery = None if self.relaxed else scenario.type_of(vehicle.id).battery
        opens, closes = vehicle.shift or (0.0, self.horizon)
        state = self.situation.vehicles.get(vehicle.id)
        ready, supply = state[1:] if state else (opens, Supply.at_start(scenario, vehicle.id))
        factor = supply.factor if supply else 1.0
        seconds = np.minimum(table.duration, NEVER)
        seconds = np.floor(seconds + _NOISE) if self.relaxed else np.ceil(seconds - _NOISE)
        robot = Robot(
            id=vehicle.id,
            home=len(self.sites) + number,
            ready=self._up(max(ready, opens)),
            until=_down(min(closes, self.horizon)),
            under_way=state is not None,
            buffer=0 if self.relaxed else _up(self.travel.legs_of(vehicle.id).model.buffer),
            fixed_cost=0.0 if state else vehicle_cost(scenario, vehicle.id),
            time=seconds.astype(int).tolist(),
            cost=np.nan_to_num(table.cost + _TIE * table.distance, posinf=0.0).tolist(),
            energy=np.nan_to_num(factor * table.energy, posinf=0.0).tolist(),
            charge=supply.charge if battery and supply else math.inf,
            reserve=battery.reserve * battery.capacity if battery else 0.0,
            factor=factor,
            idle=factor * battery.idle_power if battery else 0.0,
            plugs=plugs_for(scenario, vehicle.type) if battery else {},
        )
        if state and battery:
            homeward = robot.energy[robot.home][robot.home] + robot.idle * robot.time[robot.home][robot.home]
            if robot.charge <= 0 or (not robot.plugs and robot.charge - homeward < robot.reserve):
                return replace(robot, until=0, charge=math.inf, plugs={})  # beyond help, so it gets no more work
        return robot

    def _job(self, what: Activity | Reminder) -> RobotJob:
        kinds = (self.scenario.type_of(robot.id) for robot in self.robots)
        skilled = (number for number, kind in enumerate(kinds) if set(what.skills) <= set(kind.skills))
        able = tuple(number for number in skilled if self.robots[number].id not in self.situation.off_duty)
        return RobotJob(self._up(what.duration), what.power * what.duration, able)

    def _session(self, activity: Activity) -> ActivitySession:
        scenario = self.scenario
        reminder = activity.reminder
        site = activity.site(self.scenario.person)
        ends = [end for name, (end, _) in self.situation.held.items() if self._shares_room(activity, name)]
        opens = self._up(max([self.situation.now, *ends]))
        windows = common(self._whole(activity.windows or [(0.0, math.inf)]), [(opens, NEVER)])
        spans = [(first, max(first, last - self.margin)) for first, last in windows]
        least, most = (reminder.duration + lead for lead in reminder.before) if reminder else (0.0, 0.0)
        lag = self._up(least), _up(most) if self.relaxed else max(_down(most) - self.margin, _up(least))
        guests = {}
        invited = set(activity.invited(scenario.person))
        for number, person in enumerate(scenario.people):
            if person.id not in invited or person.id in self.situation.absent:
                continue
            own = common(spans, self._whole(self._free(person, site, activity.duration)))
            given = self.situation.reminded.get(activity.reminder_id(person.id))
            if given is not None:
                guests[number] = Guest(common(own, self._whole([(given + least, given + most)])), [], False)
            elif reminder is not None:
                places = list(self._places(person, reminder.duration))
                after = merged((first + lag[0], last + lag[1]) for _, first, last in places)
                guests[number] = Guest(common(own, after), places, True)
            else:
                guests[number] = Guest(own, [], False)
        guests = {number: guest for number, guest in guests.items() if guest.spans}
        jobs = (self._job(activity), self._job(reminder) if reminder else None)
        group = activity.members is not None
        return ActivitySession(
            activity, self._index[site], spans, *jobs, lag, guests, len(invited), *activity.size, group
        )

    def _shares_room(self, activity: Activity, other: str) -> bool:
        groups = (it for it in self.scenario.activities if it.members and it.id == other)
        return activity.members is not None and any(it.at == activity.at for it in groups)

    def _free(self, person: Person, site: str, duration: float) -> Iterator[tuple[float, float]]:
        """When something at the site can start, with time to walk there and on to what comes next."""
        if site in self.situation.shut:
            return
        opens, closes = person.hours or (0.0, math.inf)
        left = [(person.room, opens), *self.situation.people.get(person.id, ())]
        earliest = max(self.situation.now, *(time + self.walks.seconds(person.id, at, site) for at, time in left))
        latest = closes - self.walks.seconds(person.id, site, person.room) - duration
        busy = [(start, end, at) for start, end, at, entry in person.whereabouts() if entry and entry.busy]
        for (_, end, origin), (start, _, goal) in pairwise([(0.0, 0.0, site), *busy, (math.inf, math.inf, site)]):
            first = max(end + self.walks.seconds(person.id, origin, site), earliest)
            yield first, min(start - self.walks.seconds(person.id, site, goal) - duration, latest) - self.margin

    def _places(self, person: Person, duration: float) -> Iterator[tuple[int, int, int]]:
        stays: list[tuple[float, float, str]] = []
        for start, end, site, _ in person.whereabouts():
            stays.append((stays.pop()[0] if stays and stays[-1][2] == site else start, end, site))
        for start, end, site in stays:
            there = self._whole([(start, end - duration - self.margin)])
            for span in common(there, self._whole(self._free(person, site, duration))):
                yield self._index[site], *span

    def _whole(self, spans: Iterable[tuple[float, float]]) -> list[Span]:
        return merged((self._up(first), _down(min(last, self.horizon))) for first, last in spans if first <= last)

    def _quota(self, person: Person) -> Span:
        """The fewest and the most group activities that are left for the person."""
        groups = (it.id for it in self.scenario.activities if it.members and it.id in self.situation.held)
        had = sum(person.id in self.situation.held[name][1] for name in groups)
        most = len(self.sessions) if person.groups.max is None else person.groups.max - had
        return max(person.groups.min - had, 0) * (person.id not in self.situation.absent), most

    def _penalty(self) -> float:
        """The price of a mandatory activity that is not held, or of a place that somebody lacks.

        It is more than all else can cost.
        """
        prices = self.prices
        meetings = 1
        total = sum(robot.fixed_cost for robot in self.robots)
        for it in self.sessions:
            each = prices.reminder_lead * it.lag[1] + self.energy_price * (it.reminder.work if it.reminder else 0.0)
            total += prices.not_held + self.energy_price * it.job.work + it.invited * (2 * prices.absence + each)
            meetings += 1 + it.invited
        dearest = max(max(map(max, robot.cost)) for robot in self.robots)
        return 1 + 2 * (total + 2 * dearest * (meetings + len(self.robots)))


def merged(spans: Iterable[Span]) -> list[Span]:
    found: list[Span] = []
    for first, last in sorted(span for span in spans if span[0] <= span[1]):
        if found and first <= found[-1][1]:
            found[-1] = (found[-1][0], max(found[-1][1], last))
        else:
            found.append((first, last))
    return found


def common(these: list[Span], those: list[Span]) -> list[Span]:
    return merged((max(a, c), min(b, d)) for a, b in these for c, d in those)


def _up(seconds: float) -> int:
    return math.ceil(min(seconds, NEVER) - _NOISE)


def _down(seconds: float) -> int:
    return math.floor(min(seconds, NEVER) + _NOISE)
