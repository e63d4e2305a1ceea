"""Plans the ways of all vehicles on reserved ground together, in a rolling window."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import shapely

from codesign_ros.model.location import Point
from codesign_ros.model.path import Path
from codesign_ros.paths import Network
from codesign_ros.traffic.atlas import Atlas
from codesign_ros.traffic.chassis import chassis_of
from codesign_ros.traffic.flows import CROWD, FlowGuide
from codesign_ros.traffic.kernel.arrays import DURATION
from codesign_ros.traffic.kernel.geometry import first_conflicts
from codesign_ros.traffic.options import Terrain, WayOptions
from codesign_ros.traffic.pieces import Pose, end_point
from codesign_ros.traffic.roadmap import Berth, Roadmap, roadmap_of
from codesign_ros.traffic.rounds import PlanningRound
from codesign_ros.traffic.untangling import untangle
from codesign_ros.traffic.way import CLAIM, ENTRY, PACE, READY, Errands, Goal, Way
from codesign_ros.traffic.wedges import avoid_wedges

_WINDOW = 60.0  # seconds
_SMALL_FLEET = 50  # vehicles; fewer can afford a window that is longer by as much, and more get a shorter one
_SHORTEST_WINDOW = 40.0  # seconds
_LONGEST_LEGS = 1.5  # that a small fleet's window covers, so that it sees who is coming down a single lane
_WHOLE_LEGS = 2.5  # that it covers for steered vehicles, which cannot turn back, and so book each leg whole
_STRIDE = 1 / 3  # of a window, after which the next round is due
_MOST_GOALS = 12  # of one vehicle in a round
_FEW = 8  # vehicles, which do without a roadmap until they get in each other's way
_HINDERED = 4.0  # seconds lost, which show that a vehicle is held up
_LEADER_WEIGHT = 10.0  # on the delay of the vehicle that has been blocked longest
_MOST_UNTANGLED = 3  # blocked vehicles that are helped in one round
_MOST_PARKING = 600  # places that get a spur on a roadmap
_PLACES_SEEN = 200  # resting places that are looked at for a vehicle that is to make way
_PLACES_OFFERED = 3  # of each kind

GoalSource = Callable[[str], Iterator[Goal]]


class TrafficCoordinator:
    """Each round starts from the last one's ways, and ends with ways that are free of conflict up to the `horizon`."""

    def __init__(self, networks: Mapping[str, Network], berths: Sequence[Berth]) -> None:
        self.networks = dict(networks)
        self._berths = tuple(berths)
        self._uses_roadmaps = len(networks) > _FEW
        self._rounds = 0
        self._blocked: dict[str, tuple[str, float]] = {}  # the stop that each cannot get to, and since when
        self._hopeless: tuple[object, ...] = ()  # the last tangle for which no moves were found
        self._guides: dict[str, FlowGuide] = {}  # by the first vehicle on each roadmap of lanes
        self.offered: dict[str, set[str]] = {}  # the stops that the last round knew of
        self.window = _WINDOW
        self.horizon = -math.inf
        self.next_round = math.inf

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_atlas", "_roadmaps")}

    def standing_ways(self, poses: Mapping[str, Pose], now: float) -> dict[str, Way]:
        """For vehicles that are found in these poses."""
        chassis = {name: chassis_of(self.networks[name].finder) for name in poses}
        shapes = np.concatenate([chassis[name].stand(pose).shapes for name, pose in poses.items()])
        found = np.empty(len(shapes))
        first_conflicts(shapes, shapes, True, found)
        return {
            name: Way.standing(chassis[name].stand(pose) if other < 0 else chassis[name].bare_stand(pose), now)
            for (name, pose), other in zip(poses.items(), found.tolist())
        }

    def plan(
        self,
        now: float,
        ways: Mapping[str, Way],
        errands: Mapping[str, Errands],
        goals: GoalSource,
        effort: float,
        closed: frozenset[str] = frozenset(),
        behind: Callable[[str], Path | None] = lambda _: None,
    ) -> dict[str, Way]:
        """`goals` gives each vehicle's, in order. `effort` counts the labels that the searches may expand.

        `behind` gives a vehicle's path from its last stop to the end of the ground that it holds.
        """
        self._rounds += 1
        names = list(ways)
        window = self.window = self._window(goals)
        horizon = max(self.horizon, now + window) if self.horizon < now + (1 - _STRIDE) * window + 1 else self.horizon
        asked = [replace(errands[name], goals=self._within(name, goals(name), now, horizon)) for name in names]
        asked = _behind_long_services(list(ways.values()), asked, horizon)
        self.offered = {name: {goal.stop for goal in it.goals} for name, it in zip(names, asked)}
        self._guide_flows(dict(zip(names, asked)), goals, now)
        given = [_serving(ways[name].remainder(), it) for name, it in zip(names, asked)]
        # Only a turn restriction makes it matter how a vehicle came.
        paths = [behind(name) if self.networks[name].finder.access.forbidden_turns else None for name in names]

        def improved(start: Sequence[Way], helps: Sequence[int] = ()) -> PlanningRound:
            terrains = [Terrain(self.networks[name], self._roadmaps.get(name), closed) for name in names]
            self._atlas.begin_round(closed)
            options = [
                WayOptions(terrain, self._atlas, way, own, path)
                for terrain, way, own, path in zip(terrains, start, asked, paths)
            ]
            for number in helps:
                _offer_ways_past(number, terrains, options, start, asked)
            planning = PlanningRound(self._atlas, terrains, options, start, asked, now)
            planning.improve(horizon, window, int(effort), self._rounds)
            return planning

        planning = improved(given)
        if not self._uses_roadmaps and planning.delays.max() > _HINDERED:
            self._uses_roadmaps = True
            del self._roadmaps, self._atlas
            planning = improved(given)
        result = [planning.way(number) for number in range(len(names))]
        if blocked := self._note_blocked(planning, result, asked, now, window):
            horizon = planning.horizon
            planning = improved(result, blocked)
            self._untangle(planning, blocked, asked, window, effort)
        avoid_wedges(planning, planning.horizon - window / 2)
        result = [planning.way(number) for number in range(len(names))]
        self.horizon = planning.horizon
        hindered = {name for name, delay in zip(names, planning.delays.tolist()) if delay > _HINDERED}
        self.next_round = self._due(result, asked, goals, hindered.union(self._blocked), now)
        return dict(zip(names, result))

    @cached_property
    def _roadmaps(self) -> dict[str, Roadmap]:
        found = {}
        for network in dict.fromkeys(self.networks.values()) if self._uses_roadmaps else ():
            chassis = chassis_of(network.finder)
            parking = () if chassis.is_steered else map(tuple, network.parking()[:_MOST_PARKING].tolist())
            found[network] = roadmap_of(chassis, self._berths, tuple(parking))
        return {name: roadmap for name, network in self.networks.items() if (roadmap := found.get(network))}

    @cached_property
    def _atlas(self) -> Atlas:
        atlas = Atlas(list(dict.fromkeys(self._roadmaps.values())))
        for name, guide in self._guides.items():
            atlas.set_tolls(self._roadmaps[name], guide.tolls(self._roadmaps[name]))
        return atlas

    def _guide_flows(self, asked: Mapping[str, Errands], goals: GoalSource, now: float) -> None:
        """Only on lanes. In free space, the direct paths would pay no toll."""
        users = defaultdict(list)
        for name, roadmap in self._roadmaps.items():
            users[roadmap].append(name)
        for roadmap, names in users.items():
            if roadmap.is_lattice or len(names) < CROWD:
                continue
            guide = self._guides.setdefault(names[0], FlowGuide())
            busy = [name for name in names if asked[name].goals and not asked[name].is_halted]
            if guide.is_outdated(len(busy), now):
                guide.update(roadmap, {name: list(islice(goals(name), _MOST_GOALS)) for name in busy}, now)
                self._atlas.set_tolls(roadmap, guide.tolls(roadmap))

    def _window(self, goals: GoalSource) -> float:
        longest = max(_WINDOW * _SMALL_FLEET / len(self.networks), _SHORTEST_WINDOW)
        window = min(_WINDOW, longest)
        for name, network in self.networks.items():
            for goal in islice(goals(name), 2):
                if network.finder.pace.radius:
                    window = max(window, _WHOLE_LEGS * goal.duration / goal.pace)
                else:
                    window = max(window, min(_LONGEST_LEGS * goal.duration, longest))
        return window

    def _within(self, name: str, goals: Iterator[Goal], now: float, horizon: float) -> tuple[Goal, ...]:
        """Up to the first that it cannot reach before the horizon."""
        chosen: list[Goal] = []
        time = now
        for goal in islice(goals, _MOST_GOALS):
            time = max(time + goal.duration * bool(chosen), goal.earliest)
            is_leader = self._blocked and (name, goal.stop) == next((n, it[0]) for n, it in self._blocked.items())
            chosen.append(replace(goal, target=0.0, weight=_LEADER_WEIGHT) if is_leader else goal)
            if time > horizon and len(chosen) > 1:
                break
            time += goal.dwell
        return tuple(chosen)

    def _note_blocked(
        self, planning: PlanningRound, ways: list[Way], asked: list[Errands], now: float, window: float
    ) -> list[int]:
        """Returns the vehicles that need help: the one that has waited longest first, or else the dearest."""
        names = list(self.networks)
        before = self._blocked
        found = {}
        for number in np.argsort(-planning.delays, kind="stable").tolist():
            name = names[number]
            if (goal := _kept_from(ways[number], asked[number], now, planning.horizon, window)) is not None:
                found[name] = before[name] if before.get(name, ("",))[0] == goal.stop else (goal.stop, now)
        self._blocked = dict(sorted(found.items(), key=lambda item: item[1][1]))
        # The leader stays so until it has got there, or the others would undo the way that was made for it.
        for name, (stop, since) in islice(before.items(), 1):
            way = ways[names.index(name)]
            if name not in found and stop in way.stops[way.front + 1 : way.firm]:
                self._blocked = {name: (stop, since)} | self._blocked
        # In a large fleet, most jams dissolve by themselves, and moving one vehicle at a time would hold up all.
        patience = 0.0 if len(names) <= _FEW else min(len(names) / _SMALL_FLEET, 1.5) * window
        waiting = (name for name, (_, since) in self._blocked.items() if name in found and since <= now - patience)
        numbers = (names.index(name) for name in waiting)
        if len(names) > _SMALL_FLEET / 2:
            numbers = (number for number in numbers if ways[number].firm == ways[number].front + 1)
        return list(islice(numbers, _MOST_UNTANGLED))

    def _untangle(
        self, planning: PlanningRound, blocked: list[int], asked: list[Errands], window: float, effort: float
    ) -> None:
        now = float(planning.settings["now"][0])
        for number in blocked:
            goal = _kept_from(planning.way(number), asked[number], now, planning.horizon, window)
            if goal is None:
                continue
            vehicles = planning.vehicles
            place = int(vehicles["first_goal"][number]) + asked[number].goals.index(goal)
            lasts = planning.steps["piece"][np.arange(len(vehicles)), vehicles["firm"] - 1]
            tangle = (goal.stop, planning.arrays.pieces[lasts, :3].round(2).tolist(), vehicles["is_halted"].tolist())
            if place >= vehicles["end_goal"][number] or tangle == self._hopeless:
                continue
            if untangle(planning, number, place, self._rounds):
                planning.goals["target"][place] = 0.0
                planning.goals["weight"][place] = _LEADER_WEIGHT
                planning.improve(planning.horizon, window, int(effort), self._rounds, keeps_all=True)
                name = list(self.networks)[number]
                self._blocked = {name: (goal.stop, self._blocked[name][1])} | self._blocked
                return
            self._hopeless = tangle

    def _due(self, ways: list[Way], asked: list[Errands], goals: GoalSource, hindered: set[str], now: float) -> float:
        """When the first way is about to run out of booked ground.

        A `hindered` vehicle's way may go on only much later, but a round could find it a better one before then.
        """
        window = self.window
        ends = [math.inf]
        for name, way, errands in zip(self.networks, ways, asked):
            if errands.is_halted:
                continue
            if way.firm < len(way):
                ends.append(self.horizon if name in hindered else float(way.times[way.firm, CLAIM]))
            elif next(islice(goals(name), sum(map(bool, way.stops)), None), None) is not None:
                ends.append(float(way.times[-1, READY]))
        return max(min(ends) - (1 - _STRIDE) * window, now + _STRIDE * min(window, _WINDOW))


def _behind_long_services(ways: Sequence[Way], asked: list[Errands], horizon: float) -> list[Errands]:
    """No goal can begin before a service that outlasts the horizon has left its berth.

    A vehicle that did not know that would press on to the berth, count as blocked, and make way for nobody.
    """
    taken = {}
    for way, errands in zip(ways, asked):
        for goal in errands.goals[:1]:
            if goal.slot and goal.stop in way.stops[way.rear : way.front + 1] and goal.earliest + goal.dwell > horizon:
                taken[goal.slot] = errands, goal.earliest + goal.dwell

    def after_it(goal: Goal, errands: Errands) -> Goal:
        holder, until = taken.get(goal.slot, (errands, 0.0)) if goal.slot else (errands, 0.0)
        return goal if holder is errands else replace(goal, earliest=max(goal.earliest, until))

    return [replace(it, goals=tuple(after_it(goal, it) for goal in it.goals)) for it in asked] if taken else asked


def _serving(way: Way, errands: Errands) -> Way:
    """The way with only those of its stops that are still the next goals. A guess at a way to others is dropped."""
    goals = errands.goals
    if errands.is_halted and not goals:
        way.firm = way.front + 1
        way = way.between(0, way.firm)
    numbers = [number for number, stop in enumerate(way.stops) if stop]
    for place, number in enumerate(numbers):
        goal = goals[place] if place < len(goals) else None
        if not goal or goal.stop != way.stops[number] or math.dist(goal.position, end_point(way.pieces, number)) > 2e-3:
            way.stops[number:] = [""] * (len(way) - number)
            return way.between(0, max(way.firm, numbers[place - 1] + 1 if place else 0))
    return way


def _kept_from(way: Way, errands: Errands, now: float, horizon: float, window: float) -> Goal | None:
    """Its first goal that is not booked, if it loses half a window or more on the way there."""
    booked = [number for number in range(way.firm) if way.stops[number]]
    if errands.is_halted or len(booked) == len(errands.goals):
        return None
    goal = errands.goals[len(booked)]
    free = max(float(way.times[booked[-1], READY]) if booked else now, errands.ready, goal.leave_at)
    if free > horizon - window / 2:
        return None
    if goal.stop not in way.stops:
        return goal
    leg = slice(max(booked[-1] if booked else 0, way.front), way.stops.index(goal.stop))
    driving = (way.pieces.table[leg, DURATION] / way.times[leg, PACE]).sum()
    return goal if way.times[leg.stop, ENTRY] > max(free + driving, goal.earliest) + window / 2 else None


def _offer_ways_past(
    number: int,
    terrains: Sequence[Terrain],
    options: Sequence[WayOptions],
    ways: Sequence[Way],
    asked: Sequence[Errands],
) -> None:
    """For a blocked vehicle, a way round those in its way; and for them and for it, ways to places aside."""
    way = ways[number]
    ends = [it.pieces[it.firm - 1 : it.firm] for it in ways]
    found = np.empty(len(ways))
    first_conflicts(np.concatenate([end.shapes for end in ends]), way.pieces.shapes[way.front :], False, found)
    involved = [other for other in range(len(ways)) if found[other] >= 0]
    rooms = [
        shapely.Point(end_point(end, 0)).buffer(it.chassis.finder.envelope_in_traffic.turn, quad_segs=3)
        for end, it in zip(ends, terrains)
    ]
    wanted = shapely.multilinestrings(shapely.linestrings(way.pieces.lines[way.front :]))
    for other in involved:
        if asked[other].is_halted:
            continue
        terrain = terrains[other]
        pose = ends[other].end_pose()
        goal = next(iter(asked[other].goals[sum(map(bool, ways[other].stops[: ways[other].firm])) :]), None)
        places = []
        if terrain.roadmap is None:
            passing = terrains[number].chassis.finder.envelope_in_traffic.turn
            taken = [*rooms[:other], *rooms[other + 1 :], wanted.buffer(passing, quad_segs=2)]
            places = _free_places(terrain, pose[:2], shapely.STRtree(taken))
        options[other].add_ways_aside(places, goal)
        if shapely.intersects(rooms[other], rooms).sum() > 1:
            options[other].add_ways_clear(goal)
        if other == number and goal is not None and not sum(map(bool, way.stops[way.front + 1 : way.firm])):
            avoid = [rooms[it] for it in involved if it != number]
            avoid += [mark for it in involved if it != number for mark in _landmarks(terrain, ends[it].end_pose())]
            options[other].add_detour(goal, avoid)


def _landmarks(terrain: Terrain, pose: Pose) -> list[shapely.Point]:
    """What a way must avoid to keep out of the mutex groups that a vehicle holds in this pose."""
    groups = terrain.network.mutex_groups
    return [point for group in sorted(groups.at(pose[:2])) for point in groups.landmarks(group)]


def _free_places(terrain: Terrain, near: Point, taken: shapely.STRtree) -> list[Point]:
    room = terrain.chassis.finder.envelope_in_traffic.turn
    places: list[Point] = []
    for dedicated in (True, False):
        seen = islice(terrain.network.resting_places(near, dedicated=dedicated), _PLACES_SEEN)
        free = (place for place in seen if not len(taken.query(shapely.Point(place), "dwithin", room)))
        places += islice(free, _PLACES_OFFERED)
    return places
