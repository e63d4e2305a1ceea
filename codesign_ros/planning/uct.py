"""Monte Carlo tree search with upper confidence bounds (UCT), for any problem that minimises a cost."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

State = TypeVar("State")
Answer = TypeVar("Answer")
Found = TypeVar("Found", covariant=True)


class Game(Protocol[State, Found]):
    def children(self, state: State) -> Sequence[State]:
        """The states one decision on; none where the tree ends."""

    def rollout(self, state: State, chance: random.Random) -> tuple[float, Found]:
        """Complete a state at random. The cost is infinite where that fails."""


@dataclass(eq=False)
class TreeNode(Generic[State]):
    state: State
    parent: "TreeNode[State] | None" = None
    children: "list[TreeNode[State]]" = field(default_factory=list)
    untried: list[State] | None = None  # None until the game has been asked
    visits: int = 0
    total: float = 0.0

    @property
    def mean(self) -> float:
        return self.total / self.visits if self.visits else math.inf

    def lineage(self) -> "Iterator[TreeNode[State]]":
        node: TreeNode[State] | None = self
        while node is not None:
            yield node
            node = node.parent


@dataclass(frozen=True)
class Descent:
    """UCB1 (Kocsis and Szepesvári 2006): walk down from the root and add a child. A cost of `worst` earns nothing."""

    worst: float
    exploration: float = math.sqrt(2)

    def grow(self, tree: "Tree[State, Any]") -> list[TreeNode[State]]:
        node = tree.root
        while not (untried := tree.untried(node)) and node.children:
            spread = self.exploration * math.sqrt(math.log(node.visits))
            node = max(node.children, key=lambda child: spread / math.sqrt(child.visits) - child.mean / self.worst)
        return [tree.add(node, tree.chance.randrange(len(untried))) if untried else node]


@dataclass(frozen=True)
class LeafLottery:
    """Liu (2020): draw any leaf, the likelier the lower its upper bound on the cost, and add all its children."""

    sharpness: float = 5.0
    exploration: float = 2.0
    worst: float = math.inf  # what a failed rollout counts as

    def grow(self, tree: "Tree[State, Any]") -> list[TreeNode[State]]:
        while leaves := list(tree.leaves):
            means = np.array([leaf.mean for leaf in leaves])
            doubts = np.array([math.log(leaf.parent.visits) / leaf.visits if leaf.parent else 0.0 for leaf in leaves])
            bounds = means + self.exploration * np.sqrt(doubts)
            least = max(float(bounds.min()), 1e-300)
            odds = np.exp(-self.sharpness * (bounds / least - 1)) if least < math.inf else np.ones(len(leaves))
            totals = odds.cumsum()
            leaf = leaves[min(int(totals.searchsorted(tree.chance.random() * totals[-1], "right")), len(leaves) - 1)]
            if count := len(tree.untried(leaf)):
                return [tree.add(leaf, 0) for _ in range(count)]
            if not leaf.visits:
                return [leaf]
        return []


class Tree(Generic[State, Answer]):
    """The caller decides when to stop: `while tree.size < limit and tree.step(): ...`, and then reads `best`."""

    def __init__(self, game: Game[State, Answer], root: State, policy: Descent | LeafLottery, seed: int = 0) -> None:
        self.game = game
        self.policy = policy
        self.chance = random.Random(seed)
        self.root = TreeNode(root)
        self.leaves = {self.root: None}  # that may still have children; a dict keeps their order
        self.size = 1
        self.best_cost = math.inf
        self.best: Answer | None = None

    def step(self) -> bool:
        """Select, expand, roll out and back up, once. False when the policy has nothing left to try."""
        grown = self.policy.grow(self)
        for node in grown:
            cost, answer = self.game.rollout(node.state, self.chance)
            if cost < self.best_cost:
                self.best_cost = cost
                self.best = answer
            for ancestor in node.lineage():
                ancestor.visits += 1
                ancestor.total += min(cost, self.policy.worst)
        return bool(grown)

    def untried(self, node: TreeNode[State]) -> list[State]:
        if node.untried is None:
            node.untried = list(self.game.children(node.state))
            del self.leaves[node]
        return node.untried

    def add(self, parent: TreeNode[State], index: int) -> TreeNode[State]:
        child = TreeNode(self.untried(parent).pop(index), parent)
        parent.children.append(child)
        self.leaves[child] = None
        self.size += 1
        return child
