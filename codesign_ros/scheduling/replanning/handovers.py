"""New routes that move as little work between vehicles as will do, since people and cargo get ready for a vehicle."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from codesign_ros.planning.routing import Origin, Routing
from codesign_ros.planning.travel import Travel

_LEAST_NOISE = 5  # time units to which an estimate can be trusted, if nothing disturbs the fleet


@dataclass(frozen=True)
class _Candidate:
    routing: Routing
    unserved: int  # mandatory requests
    late: dict[str, float]  # seconds, by request
    cost: float  # without lateness, unless that has a price of its own
    handovers: int


def steady_search(
    travel: Travel, start: Routing, origins: Mapping[str, Origin], *, iterations: int, seed: int, noise: float
) -> Routing:
    """The routes as they are, then with only the late requests placed anew, and then from a whole search.

    Each replaces the best so far only if it gains more than the `noise`, the seconds by which estimates are off anyway.
    """
    carriers = {task.request.id: vehicle for vehicle, route in start.routes.items() for task in route}

    def candidate(routing: Routing, iterations: int) -> _Candidate:
        return _searched(travel, routing, dict(origins), carriers, iterations, seed)

    best = candidate(start, 0)
    loaded = {name for origin in origins.values() for name in origin.on_board}
    if late := best.late.keys() - loaded:
        best = _better(travel, best, candidate(best.routing.without(late), 0), noise)
    return _better(travel, best, candidate(best.routing, iterations), noise).routing


def noise_of(travel: Travel, time_unit: float) -> float:
    """The standard deviation of the time that one stop loses, and no less than a few time units."""
    spread = max((risk.in_service + risk.on_leg).variance for risk in travel.risks.values()) ** 0.5
    return max(spread, _LEAST_NOISE * time_unit)


def _better(travel: Travel, kept: _Candidate, other: _Candidate, noise: float) -> _Candidate:
    if other.unserved != kept.unserved:
        return other if other.unserved < kept.unserved else kept
    if travel.scenario.objective.lateness is None:
        sooner = sum(kept.late.values()) - sum(other.late.values())
        if sooner > noise:
            return other
        if sooner < 0:
            return kept
    # Each further handover has to pay for itself.
    hurdle = max(other.handovers - kept.handovers, 0) * noise * travel.urgency.rate
    return other if other.cost < kept.cost - hurdle else kept


def _searched(
    travel: Travel, start: Routing, origins: dict[str, Origin], carriers: Mapping[str, str], iterations: int, seed: int
) -> _Candidate:
    from codesign_ros.planning.search import SearchProgress, search  # loading it takes a second

    reports: list[SearchProgress] = []
    routing = search(travel, iterations=iterations, seed=seed, start=start, origins=origins, progress=reports.append)
    tasks = [(vehicle, task) for vehicle, route in routing.routes.items() for task in route]
    behind = {task.request.id: routing.starts[task.id] - task.due for _, task in tasks if task.due is not None}
    moved = {task.request.id for vehicle, task in tasks if carriers.get(task.request.id, vehicle) != vehicle}
    late = {name: seconds for name, seconds in behind.items() if seconds > 0}
    found = _Candidate(routing, reports[-1].unserved, late, reports[-1].cost, len(moved))
    if travel.scenario.objective.lateness is not None:
        return found
    urgency = travel.urgency
    priced = urgency.lateness * sum(max(seconds + urgency.margin, 0.0) for seconds in behind.values())
    return replace(found, cost=found.cost - priced)
