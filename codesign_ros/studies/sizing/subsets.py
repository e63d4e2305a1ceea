"""The cheapest route of one vehicle type for every subset of a few jobs, by dynamic programming over labels.

Whatever is not exact here is in the route's favour, so no real route costs less.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codesign_ros.model.actions import StopAction
from codesign_ros.model.requests import Task
from codesign_ros.planning.budget import Budget
from codesign_ros.studies.sizing.outline import HOME, Kind, Outline
from codesign_ros.vehicles.dynamics import Array

# `spare` is what the vehicle could still have taken at its last plug, for a longer stay there.
_LABEL = np.dtype(
    [(name, "i4") for name in ("begun", "done", "place", "parent", "job")]
    + [(name, "f8") for name in ("cost", "time", "charge", "spare")]
)
_MOST_LABELS = 1_500_000  # that are kept, which bounds the memory
_COMPARED = 8  # cheaper labels against which each is tested for dominance
_SLACK = 1e-6  # s of rounding that is forgiven

Labels = NDArray[np.void]


class TooLarge(Exception):
    """There is not the time or the memory to finish."""


@dataclass(frozen=True)
class Subsets:
    costs: Array  # by the bits of the jobs
    _jobs: list[tuple[Task, ...]]
    _layers: list[Labels]  # by the number of tasks done
    _last: dict[int, tuple[int, int]]

    def route(self, subset: int) -> list[Task]:
        layer, row = self._last[subset]
        tasks = []
        for labels in self._layers[layer:0:-1]:
            job = labels["job"][row]
            tasks.append(self._jobs[job][-1 if labels["done"][row] >> job & 1 else 0])
            row = labels["parent"][row]
        return tasks[::-1]


def cheapest_routes(outline: Outline, kind: Kind, budget: Budget) -> Subsets:
    """The cheapest route for every subset of the jobs. Raises `TooLarge`."""
    walk = _Walk(outline, kind)
    costs = np.full(1 << len(outline.jobs), math.inf)
    layers = list[Labels]()
    last = dict[int, tuple[int, int]]()
    labels = np.array([(0, 0, HOME, 0, 0, 0.0, kind.shift[0], kind.initial, 0.0)], _LABEL)
    while len(labels):
        layers.append(labels := walk.with_charging(labels))
        if budget.spent or sum(map(len, layers)) > _MOST_LABELS:
            raise TooLarge
        labels = labels.copy()
        labels["parent"] = np.arange(len(labels))
        ended = walk.moved(labels[labels["begun"] == labels["done"]], HOME)
        for label in _undominated(ended[ended["time"] <= kind.shift[1] + _SLACK]):
            if label["cost"] < costs[label["done"]]:
                costs[label["done"]], last[int(label["done"])] = label["cost"], (len(layers) - 1, label["parent"])
        labels = _undominated(np.concatenate([labels[:0], *walk.onward(labels)]))
    return Subsets(costs, outline.jobs, layers, last)


class _Walk:
    def __init__(self, outline: Outline, kind: Kind) -> None:
        self._outline = outline
        self._kind = kind
        self._rate = max((plug.rate for plug in kind.plugs.values() if not plug.fills), default=1.0)
        bits = np.arange(1 << len(outline.jobs))[:, None] >> np.arange(len(outline.jobs)) & 1
        firsts = [tasks[0] for tasks in outline.jobs]
        self._taken = bits @ np.array([np.add(task.change, task.preload) for task in firsts])
        self._left = bits @ np.array([np.multiply(task.change, task.action == StopAction.PICKUP) for task in firsts])
        self._preload_fits = (bits @ np.array([t.preload for t in firsts]) <= np.add(kind.capacity, _SLACK)).all(axis=1)

    def moved(self, labels: Labels, place: int) -> Labels:
        kind = self._kind
        origins = labels["place"]
        labels = labels.copy()
        labels["cost"] += kind.cost[origins, place]
        labels["time"] += kind.duration[origins, place]
        labels["charge"] -= kind.energy[origins, place]
        labels["place"] = place
        return self._topped_up(labels[labels["cost"] < math.inf])

    def onward(self, labels: Labels) -> Iterator[Labels]:
        for job, tasks in enumerate(self._outline.jobs):
            begun = labels["begun"] >> job & 1
            done = labels["done"] >> job & 1
            for task, ready in zip(tasks, (begun == 0, begun > done)):
                if self._kind.able[job] and task.windows:
                    yield self._can_deliver(self._served(labels[ready], job, task))

    def with_charging(self, labels: Labels) -> Labels:
        found = [labels]
        fresh = labels
        for _ in self._kind.plugs:
            visits = [self._charged(fresh[fresh["place"] != place], place) for place in self._kind.plugs]
            found.append(fresh := _undominated(self._can_deliver(np.concatenate(visits))))
        return _undominated(np.concatenate(found)) if self._kind.plugs else labels

    def _served(self, labels: Labels, job: int, task: Task) -> Labels:
        kind = self._kind
        place = self._outline.place[task.site]
        labels = self.moved(labels, place)
        labels["job"] = job
        labels["begun"] |= 1 << job
        labels["done"] |= task.completes << job
        load = self._taken[labels["begun"]] - self._left[labels["done"]]
        fits = (load <= np.add(kind.capacity, _SLACK)).all(axis=1) & self._preload_fits[labels["begun"]]
        opens, closes = np.transpose(task.windows)
        labels = labels[fits & (labels["time"] <= closes[-1] + _SLACK)]
        wait = np.maximum(opens[np.searchsorted(closes + _SLACK, labels["time"])] - labels["time"], 0.0)
        gain = np.minimum(labels["spare"], wait * self._rate)
        labels["time"] += wait
        labels["spare"] = np.minimum(labels["spare"] - gain, np.maximum(closes[-1] - labels["time"], 0.0) * self._rate)
        labels["charge"] += gain - kind.idle_power * task.service
        labels["time"] += task.service
        if place in self._outline.topping_up and place in kind.plugs:
            labels["charge"] = kind.full
            labels["spare"] = 0.0
        return labels

    def _charged(self, labels: Labels, place: int) -> Labels:
        labels = self.moved(labels, place)
        plug = self._kind.plugs[place]
        labels["spare"] = self._kind.full - labels["charge"]
        if plug.fills:
            labels["time"] += plug.fixed + labels["spare"] / plug.rate
            labels["charge"] = self._kind.full
            labels["spare"] = 0.0
        return labels

    def _topped_up(self, labels: Labels) -> Labels:
        lack = np.maximum(-labels["charge"], 0.0)
        taken = np.minimum(lack, labels["spare"])
        labels["time"] += taken / self._rate
        labels["charge"] += taken
        labels["spare"] -= taken
        return labels[lack <= taken + _SLACK * (1 + self._kind.full)]

    def _can_deliver(self, labels: Labels) -> Labels:
        keep = np.ones(len(labels), bool)
        on_board = labels["begun"] ^ labels["done"]
        for job, (*_, task) in enumerate(self._outline.jobs):
            if (
                task.action == StopAction.DELIVERY
                and (closes := task.windows[-1][1] if task.windows else -1.0) < math.inf
            ):
                way = self._kind.least_duration[labels["place"], self._outline.place[task.site]]
                keep &= (on_board >> job & 1 == 0) | (labels["time"] + way <= closes + _SLACK)
        return labels[keep]


def _undominated(labels: Labels) -> Labels:
    """The labels that none of the next cheaper ones of their state dominates. Keeping too many does no harm."""
    state = labels["begun"].astype(np.int64) << 40 | labels["done"].astype(np.int64) << 20 | labels["place"] + 1
    order = np.lexsort((-labels["charge"], labels["time"], labels["cost"], state))
    time = labels["time"]
    charge = labels["charge"]
    reach = labels["charge"] + labels["spare"]
    for back in (1, 1, *range(1, _COMPARED), 1):
        better = order[:-back]
        worse = order[back:]
        pairs = np.flatnonzero(state[better] == state[worse])
        better = better[pairs]
        worse = worse[pairs]
        beaten = (time[better] <= time[worse]) & (charge[better] >= charge[worse]) & (reach[better] >= reach[worse])
        order = np.delete(order, pairs[beaten] + back)
    return labels[order]
