"""Other circumstances for a fleet: more demand, and one limit lifted at a time. These are routed, but not timed."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Plan
from codesign_ros.studies.sizing.candidates import Candidate
from codesign_ros.studies.sizing.market import Demand, FleetDesign, Market
from codesign_ros.studies.sizing.router import Alteration, FleetRouter, Routed

GROWTH = 0.2  # the share by which demand grows

_SHARE = 0.012  # of the effort, for each fleet

Data = dict[str, Any]


@dataclass(frozen=True)
class Growth:
    on_time: float  # with the same fleet
    design: FleetDesign | None  # that meets the service level again
    cost: float | None


@dataclass(frozen=True)
class LimitingFactors:
    """The share on time of a fleet that falls short: as it is, and with each relief."""

    design: FleetDesign
    on_time: float
    reliefs: dict[str, float]  # the best first


def with_growth(router: FleetRouter, best: Routed) -> Growth | None:
    """The fleet for grown demand, or None if time runs out.

    Vehicles are added until it is enough or they do not help.
    """
    market = router.market
    days = [_grown(day) for day in router.market.days]
    total = sum(request.mandatory for day in days for request in day)
    allowed = max(market.spare_of(total), sum(len(router.impossible_in(day)) for day in days))

    def routed_for(design: FleetDesign, start: Routed) -> Routed:
        with router.screening():
            first = router.inserted(design, start, _with_more_requests)
            return router.route(design, _SHARE * (1 if first.missing <= allowed else 2), first, _with_more_requests)

    def rank(routed: Routed) -> tuple[float, ...]:
        return market.rank(routed.design, max(routed.missing - allowed, 0), router.cost(routed))

    routed = same = routed_for(best.design, best)
    while routed.missing > allowed:
        if router.budget.spent:
            return None
        step = max((routed.missing - allowed) * routed.design.vehicles // total, 1)
        room = np.minimum(np.subtract(market.most, routed.design.counts), step).tolist()
        larger = [routed_for(routed.design.with_more(kind, more), routed) for kind, more in enumerate(room) if more]
        if all(other.missing >= routed.missing for other in larger):
            break
        routed = min(larger, key=rank)
    on_time = 1 - same.missing / max(total, 1)
    if routed.missing > allowed:
        return Growth(on_time, None, None)
    return Growth(on_time, routed.design, router.cost(routed))


def _with_more_requests(data: Data) -> Data:
    return data | {"requests": _grown(data["requests"])}


def _grown(demand: Demand) -> Demand:
    """The demand with more requests. Each copies one and is released with another, so places and peaks are kept."""
    ordered = sorted(demand, key=lambda request: request.release)
    count = math.ceil(GROWTH * len(demand) - 1e-9)
    moments = (ordered[int((n + 0.5) * len(demand) / count)].release for n in range(count))
    suffix = "+" * (1 + max(request.id.count("+") for request in demand))
    copies = []
    for request, release in zip(random.Random(0).sample(demand, count), moments):
        changes: dict[str, object] = {"id": request.id + suffix}
        if not (request.windows or request.pickup.windows or request.delivery.windows):
            due = None if request.due is None else max(request.due - request.release + release, 0.0)
            changes |= {"release": release, "due": due}
        copies.append(request.model_copy(update=changes))
    return (*demand, *copies)


def limits_of(router: FleetRouter, short: Routed) -> LimitingFactors | None:
    """What lifting each limit would gain, or None if time runs out. Each gets the same effort and the same start."""
    market = router.market
    shares = {}
    for name, alter in (("", None), *_reliefs(market)):
        if router.budget.spent:
            return None
        with router.screening():
            routed = router.route(short.design, _SHARE / 2, router.inserted(short.design, short, alter), alter)
        shares[name] = 1 - routed.missing / max(market.requests, 1)
    return LimitingFactors(short.design, shares.pop(""), dict(sorted(shares.items(), key=lambda item: -item[1])))


def _reliefs(market: Market) -> Iterator[tuple[str, Alteration]]:
    sites = market.scenario.sites
    kinds = market.scenario.vehicle_types.values()
    requests = [request for day in market.days for request in day]
    if any(site.slots for site in sites):
        yield "a free slot and plug at every arrival", lambda data: _sites(data, _without_queue)
    if any(site.hours for site in sites):
        yield "sites that never close", lambda data: _sites(data, lambda site: {"hours": ()})
    if any(kind.battery for kind in kinds):
        yield "no need to charge", lambda data: _types(data, lambda kind: {"battery": None})
    if any(kind.capacity for kind in kinds):
        yield "twice the capacity", lambda data: _types(data, _doubled)
    if any(site.service_per_unit for site in sites) or any(request.service for request in requests):
        yield "handling in half the time", _quicker
    if any(request.due is not None for request in requests):
        yield "a quarter more time until each is due", _later


def _sites(data: Data, changes: Alteration) -> Data:
    return data | {"sites": [site | changes(site) for site in data["sites"]]}


def _types(data: Data, changes: Alteration) -> Data:
    return data | {"vehicle_types": {name: kind | changes(kind) for name, kind in data["vehicle_types"].items()}}


def _without_queue(site: Data) -> Data:
    return {"slots": None, "gap": 0.0, "charger": site.get("charger") and site["charger"] | {"plugs": None}}


def _doubled(kind: Data) -> Data:
    capacity = [2 * room for room in kind.get("capacity", ())]
    return {"capacity": capacity, "unit_mass": kind.get("unit_mass", 0.0) / 2}  # so that it is no slower


def _quicker(data: Data) -> Data:
    requests = tuple(r.model_copy(update={"service": r.service / 2}) for r in data["requests"])
    return _sites(data, lambda site: {"service_per_unit": site.get("service_per_unit", 0) / 2}) | {"requests": requests}


def _later(data: Data) -> Data:
    dues = (
        r if r.due is None else r.model_copy(update={"due": r.due + max(r.due - r.release, 0) / 4})
        for r in data["requests"]
    )
    return data | {"requests": tuple(dues)}


def time_use(candidate: Candidate) -> dict[str, float]:
    """The shares of the fleet's time, from the first departure to the last arrival."""
    spent = dict.fromkeys(("under_way", "handling", "charging"), 0.0)
    for stop in (stop for plan in candidate.plans for route in plan.routes for stop in route.stops):
        spent["under_way"] += stop.leg.duration if stop.leg else 0.0
        spent["charging" if stop.action == StopAction.CHARGE else "handling"] += stop.end - stop.start
    whole = max(candidate.design.vehicles * sum(map(_span, candidate.plans)), sum(spent.values()), 1e-9)
    shares = {name: seconds / whole for name, seconds in spent.items()}
    return shares | {"waiting": max(1 - sum(shares.values()), 0.0)}


def _span(plan: Plan) -> float:
    routes = [route for route in plan.routes if route.in_use]
    ends = (route.stops[-1].arrive for route in routes)
    return max(ends, default=0.0) - min((route.stops[0].depart for route in routes), default=0.0)
