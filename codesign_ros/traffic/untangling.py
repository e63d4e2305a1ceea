"""Making way where no order of priority will do: a search over sequences of moves, one vehicle at a time.

It starts from where the booked ways end. A move takes one vehicle to any stand that it can reach while all others
stay. The most promising positions are tried first, and random ones too, so with enough tries it finds any sequence.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from codesign_ros.traffic.kernel import arrays
from codesign_ros.traffic.kernel.arrays import Floats, Numbers
from codesign_ros.traffic.kernel.distances import flood
from codesign_ros.traffic.kernel.geometry import first_conflicts
from codesign_ros.traffic.rounds import PlanningRound

_TOLL = 1e4  # seconds for running into another vehicle: more than any way round takes
_MOST_WORK = 2e7  # pieces that the floods of one search may visit
_MOST_POSITIONS = 1500  # of the fleet, that one search may look at
_MOVE_COST = 0.2  # of one more move, relative to one more vehicle in the way
_DRAWN = 2  # stands that are tried at random for each vehicle

_Move = tuple[int, list[int]]  # a vehicle, and the pieces that it drives


@dataclass(frozen=True)
class _Reach:
    times: Floats
    parents: Numbers
    blockers: Numbers  # by piece

    def way_to(self, piece: int) -> list[int]:
        pieces = []
        while self.parents[piece] >= 0:
            pieces.append(piece)
            piece = int(self.parents[piece])
        return pieces[::-1]


def untangle(planning: PlanningRound, leader: int, goal: int, seed: int) -> bool:
    """Add moves to the ways that bring the leader to this goal. Their times only give their order."""
    vehicles = planning.vehicles
    lasts = planning.steps[np.arange(len(vehicles)), vehicles["firm"] - 1]
    were_halted = vehicles["is_halted"].copy()
    vehicles["is_halted"] |= np.maximum(lasts["ready"] * lasts["serves"], vehicles["ready"]) > planning.horizon
    moves = None if vehicles["is_halted"][leader] else _Search(planning, leader, goal, seed).run(lasts["piece"])
    vehicles["is_halted"] = were_halted
    if moves is None:
        return False

    planning.widen(int(vehicles["firm"].max()) + sum(len(pieces) for _, pieces in moves))
    time = max(planning.horizon, float(lasts["entry"].max()))
    for vehicle, pieces in moves:
        first = int(vehicles["firm"][vehicle])
        steps = planning.steps[vehicle, first : first + len(pieces)]
        steps["piece"] = pieces
        steps["serves"] = False
        steps["pace"] = 1.0
        steps["entry"] = time + np.arange(1, len(pieces) + 1)
        time += len(pieces)
        vehicles["firm"][vehicle] = vehicles["steps"][vehicle] = first + len(pieces)
    planning.steps["serves"][leader, vehicles["steps"][leader] - 1] = True
    return True


class _Search:
    def __init__(self, planning: PlanningRound, leader: int, goal: int, seed: int) -> None:
        self._planning = planning
        self._leader = leader
        self._random = np.random.default_rng(seed)
        self._work = 0
        self._table = table = planning.arrays.pieces[: planning.count]
        wanted = planning.goals[goal]
        self._is_stand = table[:, arrays.KIND] == arrays.STAND
        is_there = np.hypot(table[:, arrays.X0] - wanted["x"], table[:, arrays.Y0] - wanted["y"]) < 2e-3
        is_askew = np.cos(table[:, arrays.HEADING0] - wanted["heading"]) < 1 - 1e-6
        self._ends = np.flatnonzero(self._is_stand & is_there & ~is_askew)

    def run(self, start: Numbers) -> list[_Move] | None:
        order = count()
        queue: list[tuple[float, int, tuple[int, ...], list[_Move]]] = [(0.0, next(order), tuple(start.tolist()), [])]
        seen = {queue[0][2]}
        for _ in range(_MOST_POSITIONS if len(self._ends) else 0):
            if not queue or self._work > _MOST_WORK:
                break
            _, _, places, moves = heapq.heappop(queue)
            reach = self._flood(self._leader, places, _TOLL)
            end = int(self._ends[reach.times[self._ends].argmin()])
            if reach.times[end] == math.inf:
                continue
            wanted = reach.way_to(end)
            blockers = [other for other in dict.fromkeys(reach.blockers[wanted].tolist()) if other >= 0]
            if not blockers:
                return [*moves, (self._leader, wanted or [end])]
            for vehicle, pieces, clears in self._moves(places, wanted, blockers, moves):
                after = (*places[:vehicle], pieces[-1], *places[vehicle + 1 :])
                if after not in seen:
                    seen.add(after)
                    priority = len(blockers) - clears + _MOVE_COST * len(moves)
                    heapq.heappush(queue, (priority, next(order), after, [*moves, (vehicle, pieces)]))
        return None

    def _moves(
        self, places: tuple[int, ...], wanted: list[int], blockers: list[int], made: list[_Move]
    ) -> Iterator[tuple[int, list[int], bool]]:
        """Of those in the way, of those who shut them in, and of the leader. Each says whether it clears the way."""
        shapes = self._planning.arrays.shapes
        movers = list(blockers)
        for vehicle in movers:
            reach = self._flood(vehicle, places, math.inf)
            stands = self._resting_places(reach)
            found = np.empty(len(stands))
            first_conflicts(shapes[stands], shapes[wanted], False, found)
            aside = stands[found < 0] if vehicle != self._leader else stands[:0]
            if not len(aside) or vehicle not in blockers:
                movers += [other for other in (*self._bounding(reach), self._leader) if other not in movers]
            if not len(stands) or (made and made[-1][0] == vehicle):
                continue
            # The nearest place aside is the quickest, and the furthest leaves room for another.
            costs = reach.times[aside] + self._table[aside, arrays.REST_COST]
            chosen = aside[[costs.argmin(), reach.times[aside].argmax()]].tolist() if len(aside) else []
            chosen += [int(stands[reach.times[stands].argmax()]), *self._random.choice(stands, _DRAWN).tolist()]
            for stand in dict.fromkeys(chosen):
                yield vehicle, reach.way_to(stand), vehicle in blockers and stand in aside

    def _resting_places(self, reach: _Reach) -> Numbers:
        """The stands that it can drive to, and turn back from."""
        stands = np.flatnonzero(self._is_stand & (reach.parents >= 0) & (self._table[:, arrays.REFUGE] > 0))
        return np.asarray(stands[self._table[reach.parents[stands], arrays.KIND] == arrays.MOVE])

    def _bounding(self, reach: _Reach) -> list[int]:
        """The vehicles that keep it from going further, and can move."""
        whole = self._planning.arrays
        blockers = set()
        following = whole.first_out[whole.heads[np.flatnonzero(np.isfinite(reach.times))]]
        while len(following := following[following >= 0]):
            blockers.update(reach.blockers[following].tolist())
            following = whole.next_out[following]
        return sorted(other for other in blockers if other >= 0 and not whole.vehicles["is_halted"][other])

    def _flood(self, vehicle: int, places: tuple[int, ...], toll: float) -> _Reach:
        planning = self._planning
        times = np.empty(planning.count)
        parents = np.empty(planning.count, np.int32)
        self._work += planning.count
        while True:
            flood(planning.arrays, vehicle, np.array(places, np.int32), toll, times, parents)
            if not planning.recover():
                return _Reach(times, parents, planning.arrays.cells["left_by"][: planning.count].copy())
