"""The innermost level of Baltussen et al. (2023): one vehicle's best order of its tasks, by branch and bound."""

import math
from collections.abc import Callable
from operator import add, gt

from codesign_ros.model.requests import Task
from codesign_ros.studies.sizing.outline import HOME, Kind, Outline

Tour = tuple[float, tuple[Task, ...]]

_MOST_KEPT = 500_000  # tours that are remembered, which bounds the memory
_SLACK = 1e-9  # s of rounding that is forgiven
_NO_TOUR: Tour = (math.inf, ())


class Tours:
    """One vehicle's best tours. As in the paper, one that would run out on a leg fills up at a station on the way."""

    def __init__(self, outline: Outline, kind: Kind) -> None:
        self._outline = outline
        self._kind = kind
        self._known = dict[int, Tour]()
        self._duration = kind.duration.tolist()
        self._cost = kind.cost.tolist()
        self._energy = kind.energy.tolist()
        self._least = kind.least_duration.tolist()
        self._to_plug = [min((row[place] for place in kind.plugs), default=0.0) for row in self._energy[:HOME]] + [0.0]
        self._steps = [
            [(outline.place[task.site], task.windows[-1][1] if task.windows else -1.0, task) for task in tasks]
            for tasks in outline.jobs
        ]
        self._best = _NO_TOUR
        self._nodes = 0
        self._cut = False
        self._give_up: Callable[[], bool] = bool

    def best(self, subset: int, give_up: Callable[[], bool]) -> Tour:
        """The best tour of the jobs whose bits are set, or the best so far once `give_up` returns true."""
        if subset in self._known:
            return self._known[subset]
        kind = self._kind
        jobs = [job for job in range(subset.bit_length()) if subset >> job & 1]
        load = tuple(map(sum, zip(*(self._outline.jobs[job][0].preload for job in jobs))))
        self._best = _NO_TOUR
        self._cut = False
        self._give_up = give_up
        if all(kind.able[job] for job in jobs) and not any(map(gt, load, kind.capacity)):
            self._branch([self._steps[job] for job in jobs], HOME, kind.shift[0], kind.initial, load, 0.0, ())
        if len(self._known) > _MOST_KEPT:
            self._known.clear()
        if not self._cut:
            self._known[subset] = self._best
        return self._best

    def _branch(
        self,
        pending: list[list[tuple[int, float, Task]]],
        here: int,
        time: float,
        charge: float,
        load: tuple[float, ...],
        cost: float,
        tour: tuple[Task, ...],
    ) -> None:
        self._nodes += 1
        self._cut = self._cut or (self._nodes % 256 == 0 and self._give_up())
        if not pending:
            more, arrival, _ = self._leg(here, HOME, time, charge, 0.0)
            if cost + more < self._best[0] and arrival <= self._kind.shift[1]:
                self._best = cost + more, tour
            return
        least = self._least[here]
        if any(time + least[place] > closes + _SLACK for steps in pending for place, closes, _ in steps):
            return
        options = []
        for number, ((place, _, task), *_) in enumerate(pending):
            more, arrival, left = self._leg(here, place, time, charge, task.service)
            start = next((max(opens, arrival) for opens, closes in task.windows if arrival <= closes + _SLACK), None)
            after = tuple(map(add, load, task.change))
            if start is not None and all(amount <= room + _SLACK for amount, room in zip(after, self._kind.capacity)):
                end = start + task.service
                options.append((cost + more, end, number, left - self._kind.idle_power * (end - arrival), after))
        for total, end, number, left, after in sorted(options):
            if total >= self._best[0] or self._cut:
                return
            (place, _, task), *later = pending[number]
            if left >= 0:
                rest = pending[:number] + ([later] if later else []) + pending[number + 1 :]
                self._branch(rest, place, end, left, after, total, (*tour, task))

    def _leg(self, here: int, there: int, time: float, charge: float, service: float) -> tuple[float, float, float]:
        """The leg's cost, its arrival, and the charge then. Enough must be left to reach a station."""
        kind = self._kind
        needed = self._to_plug[there] + self._kind.idle_power * service
        if (left := charge - self._energy[here][there]) >= needed:
            return self._cost[here][there], time + self._duration[here][there], left
        ways = [(math.inf, math.inf, 0.0)]
        for place, plug in kind.plugs.items():
            reached = charge - self._energy[here][place]
            left = kind.full - self._energy[place][there]
            if reached >= 0 and left >= needed:
                stay = plug.time(plug.battery.capacity - kind.full + reached, plug.battery.capacity)
                arrival = time + self._duration[here][place] + stay + self._duration[place][there]
                ways.append((self._cost[here][place] + self._cost[place][there], arrival, left))
        return min(ways)
