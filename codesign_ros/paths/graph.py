"""Cheapest ways through a directed graph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from codesign_ros.model.path import Array

Numbers = NDArray[np.intp]

LENGTH = 0  # the column of a link's measures that holds its metres
CRUISE = 1  # the column of its seconds at the speed limit
LOSS = 2  # the column of the seconds that bends and stops add
_CELLS_AT_ONCE = 400_000  # of the table of origins and nodes, which bounds the memory of one search


@dataclass(frozen=True)
class Links:
    """Directed links, of which no two have the same ends. A link with an infinite cost cannot be used."""

    tails: Numbers
    heads: Numbers
    costs: Array
    measures: Array

    @classmethod
    def of(
        cls,
        tails: ArrayLike,
        heads: ArrayLike,
        length: ArrayLike,
        cruise: ArrayLike,
        loss: ArrayLike = 0.0,
        dislike: ArrayLike = 0.0,
    ) -> "Links":
        tails, heads, *measured, dislike = np.broadcast_arrays(tails, heads, length, cruise, loss, dislike)
        measures = np.stack(measured, axis=-1).astype(float)
        costs = measures[:, CRUISE] + measures[:, LOSS] + dislike + 1e-9
        return cls(tails.astype(np.intp), heads.astype(np.intp), costs, measures)

    @classmethod
    def joined(cls, parts: Sequence["Links"]) -> "Links":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__dataclass_fields__))

    def __getitem__(self, which: Numbers) -> "Links":
        return Links(self.tails[which], self.heads[which], self.costs[which], self.measures[which])

    def costing(self, costs: Array) -> "Links":
        return Links(self.tails, self.heads, costs, self.measures)


@dataclass(frozen=True)
class Graph:
    """Links between nodes. The last nodes are the places asked about: first the origins, and then the goals."""

    links: Links
    nodes: int
    origins: int
    goals: int

    @property
    def sources(self) -> Numbers:
        return self.nodes + np.arange(self.origins)

    @property
    def sinks(self) -> Numbers:
        return self.nodes + self.origins + np.arange(self.goals)

    @property
    def size(self) -> int:
        return self.nodes + self.origins + self.goals

    def cheapest(self) -> list[int] | None:
        """The nodes between the first origin and the first goal."""
        before = dijkstra(self._matrix(), indices=self.nodes, return_predecessors=True)[1]
        nodes = [int(before[self.sinks[0]])]
        while nodes[-1] >= 0 and nodes[-1] != self.nodes:
            nodes.append(int(before[nodes[-1]]))
        return nodes[-2::-1] if nodes[-1] >= 0 else None

    def costs(self) -> Array:
        """The least cost from each origin to each goal."""
        if self.origins <= self.goals:
            return np.asarray(dijkstra(self._matrix(), indices=self.sources)[:, self.sinks])
        return np.asarray(dijkstra(self._matrix().T.tocsr(), indices=self.sinks)[:, self.sources].T)

    def parts(self) -> Numbers:
        """The number of each node's strongly connected component."""
        return np.asarray(connected_components(self._matrix(), connection="strong")[1])

    def used(self) -> Numbers:
        """The tail and head of each link that lies on a cheapest way from an origin to a goal."""
        before = dijkstra(self._matrix(), indices=self.sources, return_predecessors=True)[1]
        rows, heads = (part.ravel() for part in np.meshgrid(np.arange(self.origins), self.sinks))
        pairs = [np.empty((0, 2), dtype=np.intp)]
        while (going := before[rows, heads] >= 0).any():
            rows = rows[going]
            heads = heads[going]
            pairs.append(np.column_stack([before[rows, heads], heads]))
            heads = pairs[-1][:, 0]
        return np.unique(np.concatenate(pairs), axis=0)

    def measured(self, corner_loss: Callable[[Numbers], Array] | None = None) -> Array:
        """The measures of the cheapest way from each origin to each goal; infinite where there is none.

        `corner_loss` gets each node's predecessor in each tree, and gives the seconds lost on turning towards it.
        """
        totals = np.full((self.origins, self.goals, 3), np.inf)
        matrix = self._matrix()
        keys = self.links.tails * self.size + self.links.heads
        order = np.argsort(keys)
        everyone = np.arange(self.size)
        for first in range(0, self.origins if len(keys) else 0, step := max(_CELLS_AT_ONCE // self.size, 1)):
            before = dijkstra(matrix, indices=self.sources[first : first + step], return_predecessors=True)[1]
            reached = before >= 0
            before = np.where(reached, before, everyone)
            link = order[np.minimum(np.searchsorted(keys[order], before * self.size + everyone), len(keys) - 1)]
            sums = np.where(reached[..., None], self.links.measures[link], 0.0)
            if corner_loss is not None:
                sums[..., LOSS] += np.where(reached, corner_loss(before), 0.0)
            sums = sums.reshape(-1, 3)
            before = (before + self.size * np.arange(len(before))[:, None]).ravel()
            while ((further := before[before]) != before).any():  # each round doubles the steps that are summed
                sums = sums + sums.take(before, axis=0)
                before = further
            ends = sums.reshape(-1, self.size, 3)[:, self.sinks]
            totals[first : first + step] = np.where(reached[:, self.sinks, None], ends, np.inf)
        return totals

    def _matrix(self) -> csr_matrix:
        links = self.links
        usable = np.isfinite(self.links.costs)
        return csr_matrix((links.costs[usable], (links.tails[usable], links.heads[usable])), (self.size, self.size))
