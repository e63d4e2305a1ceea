"""Which jobs come after which, in the kernel's terms, and which jobs that leaves with only one place."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from codesign_ros.model.precedence import followers
from codesign_ros.model.requests import Task
from codesign_ros.planning.search.kernel.arrays import NONE, Array


class Lineage:
    """A family is a job that awaits no other, with all that come after it."""

    def __init__(self, job_tasks: Sequence[Sequence[Task]], only_vehicle: Array) -> None:
        """`only_vehicle` has, for each job, the one vehicle that may serve it, or NONE."""
        requests = [tasks[0].request for tasks in job_tasks]
        index = {request.id: job for job, request in enumerate(requests)}
        self._only_vehicle = only_vehicle
        self._parent = [index.get(str(it.request.after), NONE) if it.awaits else NONE for it, *_ in job_tasks]
        linked = [request for request, parent in zip(requests, self._parent, strict=True) if parent != NONE]
        heads = dict.fromkeys(requests[it].id for it in self._parent if it != NONE and self._parent[it] == NONE)
        # The jobs that await another. Each is followed at once by all of its own followers.
        self.order = np.array([index[request.id] for request in followers(linked, heads)], np.int32)
        self._family = np.arange(len(requests))
        for job in self.order:
            self._family[job] = self._family[self._parent[job]]

    def write(self, nodes: Array, jobs: Array) -> None:
        counts = np.zeros(len(jobs), int)
        for at in reversed(range(len(self.order))):
            job = self.order[at]
            parent = self._parent[job]
            nodes["awaits"][jobs["first"][job]] = max(jobs["first"][parent], jobs["second"][parent])
            counts[parent] += counts[job] + 1
            jobs["first_follower"][job] = at + 1
            jobs["first_follower"][parent] = at
        jobs["end_follower"] = jobs["first_follower"] + counts
        own = self._only_vehicle[self.order]
        families = self._family[self.order]
        jobs["crosses"] = np.isin(self._family, families[(own == NONE) | (own != self._only_vehicle[families])])

    def forced(self, jobs: Array) -> Array:
        """Whether each job is in the one chain of mandatory jobs that is tied to its vehicle."""
        families = self._family
        branching = [parent for parent, count in Counter(self._parent).items() if parent != NONE and count > 1]
        loose = (jobs["crosses"] > 0) | np.isfinite(jobs["reward"])
        loose[branching] = True
        heads = self._only_vehicle[np.unique(families)]
        with_one_family = [vehicle for vehicle, count in Counter(heads.tolist()).items() if count == 1]
        is_tied = (self._only_vehicle != NONE) & np.isin(self._only_vehicle, with_one_family)
        return is_tied & ~np.isin(families, families[loose])
