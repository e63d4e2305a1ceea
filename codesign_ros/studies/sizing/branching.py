"""The two searches of Baltussen et al. (2023): over assignments to a fleet, and by UCT over fleets."""

import math
import random
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from codesign_ros.model.requests import Task
from codesign_ros.planning.uct import Descent, Tree
from codesign_ros.studies.sizing.outline import Outline
from codesign_ros.studies.sizing.tours import Tours

Counts = tuple[int, ...]
Shares = tuple[int, ...]  # for each vehicle, the bits of its jobs

_SECONDS_A_TOUR = 1.0  # after which the best order so far is taken


@dataclass(frozen=True)
class Found:
    cost: float = math.inf
    routes: tuple[tuple[int, list[Task]], ...] = ()  # each with its type
    moment: float = math.inf  # on the monotonic clock
    finder: str = ""


class SharedBest:
    """What the processes share: the best cost so far with its fleet, and when to stop."""

    def __init__(self, context: Any, types: int) -> None:
        self._lock = context.Lock()
        self._cost = context.RawValue("d", math.inf)
        self._stop = context.RawValue("b", 0)
        self._counts = context.RawArray("i", types)
        self._deadline = context.RawValue("d", math.inf)

    @property
    def cost(self) -> float:
        return float(self._cost.value)

    @property
    def counts(self) -> Counts:
        with self._lock:
            return tuple(self._counts)

    def offer(self, found: Found) -> None:
        with self._lock:
            if found.cost < self._cost.value:
                self._cost.value = found.cost
                self._counts[:] = [sum(kind == n for kind, _ in found.routes) for n in range(len(self._counts))]

    def stop_after(self, seconds: float) -> None:
        self._deadline.value = time.monotonic() + seconds

    def stop(self) -> None:
        self._stop.value = 1

    def is_over(self) -> bool:
        return bool(self._stop.value) or time.monotonic() > self._deadline.value


class Searches:
    def __init__(self, outline: Outline, prices: tuple[float, ...], most: Counts, shared: SharedBest) -> None:
        self._prices = prices
        self._most = most
        self._shared = shared
        self._jobs = len(outline.jobs)
        self._tours = {kind.index: Tours(outline, kind) for kind in outline.kinds}
        self._able = {kind.index: kind.able for kind in outline.kinds}
        self._found = Found()
        self.nodes = 0

    def subtrees(self, fleet: Counts, wanted: int) -> list[Shares]:
        """Assignments of the first few jobs, the cheapest first, for the workers to share."""
        kinds = _kinds(fleet)
        depth = 0
        level = [(0.0, (0,) * len(kinds))]
        while 0 < len(level) < wanted and depth < self._jobs:
            level = [child for cost, shares in level for child in self._children(kinds, shares, cost, depth)]
            depth += 1
        return [shares for _, shares in level]

    def assign(self, fleet: Counts, before: Counts, shares: Shares) -> tuple[Found, int]:
        """Search one subtree, without what the fleet `before` could do. Returns its best, and the nodes visited."""
        kinds = _kinds(fleet)
        self._found = Found()
        self.nodes = 0
        added = [n for n, kind in enumerate(kinds) if n - kinds.index(kind) >= before[kind]]
        cost = sum(self._price(kind, share) for kind, share in zip(kinds, shares))
        stack = [(cost, shares, sum(shares).bit_length())]
        while stack and not self._shared.is_over():
            cost, shares, job = stack.pop()
            self.nodes += 1
            if cost >= self._shared.cost:
                continue
            if job == self._jobs:
                self._shared.offer(found := self._solution(kinds, shares, "branch and bound"))
                self._found = min(self._found, found, key=lambda found: found.cost)
            elif job < self._jobs - 1 or any(shares[n] for n in added):
                stack += [(*child, job + 1) for child in self._children(kinds, shares, cost, job)[::-1]]
            else:
                children = self._children(kinds, shares, cost, job)[::-1]
                stack += [(*child, job + 1) for child in children if any(child[1][n] for n in added)]
        return self._found, self.nodes

    def first_fleet(self) -> Counts:
        """The smallest even fleet that cheapest assignment finds enough. The paper takes it from experience."""
        for number in range(1, max(self._most)):
            fleet = tuple(min(number, most) for most in self._most)
            kinds = _kinds(fleet)
            level = [(0.0, (0,) * len(kinds))]
            for job in range(self._jobs):
                level = level and self._children(kinds, level[0][1], level[0][0], job)
            if level or self._shared.is_over():
                return fleet
        return self._most

    def sample(self, seed: int, worst: float) -> tuple[Found, int]:
        """UCT until the search is stopped. Returns its best, and the number of rollouts."""
        tree: Tree[Counts, Found] = Tree(self, (), Descent(worst), seed)
        while not self._shared.is_over():
            tree.step()
            self._shared.offer(tree.best or Found())
        return tree.best or Found(), tree.root.visits

    def children(self, state: Counts) -> list[Counts]:
        """The root's children are fleet sizes, and a size's are its mixes. A state is the size, followed by the mix."""
        if not state:
            return [(size,) for size in range(1, min(sum(self._most), self._jobs) + 1)]
        return [(*state, *mix) for mix in _mixes(state[0], self._most)] if len(state) == 1 else []

    def rollout(self, state: Counts, chance: random.Random) -> tuple[float, Found]:
        """Gives the jobs at random to vehicles that can carry them, first to any that has none."""
        kinds = _kinds((state if len(state) > 1 else chance.choice(self.children(state)))[1:])
        shares = [0] * len(kinds)
        for job in chance.sample(range(self._jobs), self._jobs):
            able = [n for n, kind in enumerate(kinds) if self._able[kind][job]]
            if not able:
                return math.inf, Found()
            shares[chance.choice([n for n in able if not shares[n]] or able)] |= 1 << job
        found = self._solution(kinds, tuple(shares), "UCT")
        return found.cost, found

    def _solution(self, kinds: list[int], shares: Shares, finder: str) -> Found:
        cost = 0.0
        routes = []
        for kind, share in zip(kinds, shares):
            if share:
                end = time.monotonic() + _SECONDS_A_TOUR
                more, tour = self._tours[kind].best(share, lambda end=end: time.monotonic() > end)  # type: ignore[misc]
                if not tour:
                    return Found()
                cost += self._prices[kind] + more
                routes.append((kind, list(tour)))
        return Found(cost, tuple(routes), time.monotonic(), finder)

    def _children(self, kinds: list[int], shares: Shares, cost: float, job: int) -> list[tuple[float, Shares]]:
        """The cheapest first. Of a type's idle vehicles, only the first is tried."""
        children = []
        for n, (kind, share) in enumerate(zip(kinds, shares)):
            if share or n == 0 or kinds[n - 1] != kind or shares[n - 1]:
                total = cost - self._price(kind, share) + self._price(kind, share | 1 << job)
                if total < self._shared.cost:
                    children.append((total, (*shares[:n], share | 1 << job, *shares[n + 1 :])))
        return sorted(children)

    def _price(self, kind: int, share: int) -> float:
        return self._prices[kind] + self._tours[kind].best(share, self._shared.is_over)[0] if share else 0.0


def _kinds(fleet: Counts) -> list[int]:
    return [kind for kind, number in enumerate(fleet) for _ in range(number)]


def _mixes(size: int, most: Counts) -> Iterator[Counts]:
    if not most:
        yield ()
        return
    for number in range(max(0, size - sum(most[1:])), min(size, most[0]) + 1):
        yield from ((number, *rest) for rest in _mixes(size - number, most[1:]))
