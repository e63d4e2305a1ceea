"""The graph of the exact model: jobs, the meetings that could come before each, and vehicles that are alike."""

import math
from dataclasses import dataclass

import numpy as np

from codesign_ros.planning.rendezvous.kernel import Array, RendezvousProblem


@dataclass(frozen=True, eq=False)
class RendezvousNode:
    """A job or a meeting in the exact model. Its times hold for every vehicle."""

    entry: int
    exit: int
    request: int  # for a meeting, the one that the worker is on its way to; after the last comes the end of a route
    opens: float
    closes: float
    lasts: float
    job: int = -1  # none for a meeting

    def may_lead_to(self, other: "RendezvousNode") -> bool:
        return (other.request == self.request) == (self.job == -1)


def job_nodes(problem: RendezvousProblem) -> list[RendezvousNode]:
    nodes = []
    for number, column in enumerate(problem.jobs.T[:-1]):
        if len(able := column[column["opens"] <= column["closes"]]):
            request, entry, last = able[["request", "entry", "exit"]][0].tolist()
            nodes.append(
                RendezvousNode(
                    entry, last, request, able["opens"].min(), able["closes"].max(), able["lasts"].min(), number
                )
            )
    return nodes


def meeting_nodes(problem: RendezvousProblem, start: Array) -> list[RendezvousNode]:
    """Every meeting that the times allow: first those of `start`, and then those nearest to their requests."""
    workers = problem.workers
    suppliers = problem.suppliers
    usable = problem.plugs["usable"] > 0
    if not usable.any():
        return []
    seconds = _quickest(problem)
    lasts = float(problem.plugs["fixed"][usable].min())
    flying = seconds[np.unique(workers["kind"])].min(axis=0)
    arrivals = [party["free"][:, None] + seconds[party["kind"], party["home"]] for party in (workers, suppliers)]
    opens = np.maximum(arrivals[0].min(axis=0), np.where(problem.meets, arrivals[1], np.inf).min(axis=0))
    latest: dict[int, Array] = {}
    away: dict[int, Array] = {}
    for job in problem.jobs.ravel():
        request = int(job["request"])
        onward = flying[:, job["entry"]]
        is_free_end = request == len(problem.prices) - 1 and not onward.any()
        if job["opens"] <= job["closes"] and not is_free_end:
            closes = np.where(onward < np.inf, job["closes"] - np.where(onward < np.inf, onward, 0.0) - lasts, -np.inf)
            latest[request] = np.maximum(latest.get(request, -np.inf), closes)
            away[request] = onward
    used = set()
    following = dict[int, int]()
    for step in start[::-1]:
        if step["job"] >= 0:
            following[step["worker"]] = int(problem.jobs[0, step["job"]]["request"])
        else:
            used.add((int(step["place"]), following.get(step["worker"], len(problem.prices) - 1)))
    nodes = [
        RendezvousNode(place, place, request, opens[place], closes[place], lasts)
        for request, closes in latest.items()
        for place in np.flatnonzero((opens < np.inf) & (opens <= closes + 1e-6)).tolist()
    ]
    return sorted(nodes, key=lambda node: ((node.entry, node.request) not in used, away[node.request][node.entry]))


def _quickest(problem: RendezvousProblem) -> Array:
    """The least seconds between places, by kind of vehicle. A travel table may be quicker through other sites."""
    seconds: Array = problem.legs["time"][:, 0].copy()
    for site in np.flatnonzero(problem.meets.any(axis=0)).tolist() + problem.jobs["entry"][0, :-1].tolist():
        seconds = np.minimum(seconds, seconds[:, :, site, None] + seconds[:, None, site])
    return seconds


def horizon_of(problem: RendezvousProblem, nodes: list[RendezvousNode]) -> float:
    """The time by which a schedule with no needless wait has ended."""
    legs = problem.legs["time"]
    capacities = problem.workers["capacity"][:, None]
    charging = problem.plugs["fixed"] + problem.plugs["slowness"] * np.where(capacities < math.inf, capacities, 0.0)
    step = legs[np.isfinite(legs)].max() + max(problem.jobs["lasts"].max(initial=0.0), charging.max(initial=0.0))
    times = [problem.workers["free"], problem.suppliers["free"], problem.jobs["opens"], problem.jobs["ends_after"]]
    unhurried = max(values.max(initial=0.0) for values in times) + step * (len(nodes) + 1)
    return float(
        min(unhurried, max((node.closes for node in nodes), default=0.0) + 2 * step + times[3].max(initial=0.0))
    )


def alike(problem: RendezvousProblem, *, of_workers: bool) -> list[list[int]]:
    """Teams of vehicles that differ only in where, when and how full they start."""
    teams: dict[tuple[object, ...], list[int]] = {}
    for number, party in enumerate(problem.workers if of_workers else problem.suppliers):
        own = (problem.jobs[number, :-1],) if of_workers else (problem.plugs[:, number], problem.meets[number])
        to_end = problem.legs[party["kind"]][:, _visited(problem), party["home"]]
        key = (int(party["kind"]), float(party["closes"]), *(array.tobytes() for array in (*own, to_end)))
        teams.setdefault(key, []).append(number)
    return list(teams.values())


def _visited(problem: RendezvousProblem) -> Array:
    return np.union1d(np.flatnonzero(problem.meets.any(axis=0)), problem.jobs["exit"][:, :-1])
