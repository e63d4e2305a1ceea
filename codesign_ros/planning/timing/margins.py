"""The latest start of each stop from which full speed nearly surely keeps every due time and window that depends on it.

A vehicle that falls behind speeds up. So time that it means to spend on going slowly is margin too, and a stop needs
to be early only by what even full speed could not make up for.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from codesign_ros.model.actions import StopAction
from codesign_ros.planning.risk import Loss, Risk
from codesign_ros.planning.timing.graph import RouteStop, SlotOrders, VehicleRoute
from codesign_ros.planning.timing.links import LinkedStop, linked_stops
from codesign_ros.planning.travel import Travel


@dataclass(frozen=True)
class RouteUnderWay(VehicleRoute):
    """The rest of a route in a run, which has shown how much time is really lost."""

    seen: Risk = Risk()


class Margins(NamedTuple):
    safe_starts: dict[str, float]  # none is earlier than the stop can be
    pressed: set[str]  # the stops for which even that is not safe
    shortfall: float  # the seconds of margin before due times and windows that even full speed does not leave


class _Deadline(NamedTuple):
    """The latest time if nothing is lost, and what may be lost from then until the limit that sets it."""

    latest: float
    loss: Loss

    @property
    def safe(self) -> float:
        return self.latest - self.loss.margin

    def before(self, seconds: float, loss: Loss) -> "_Deadline":
        return _Deadline(self.latest - seconds, self.loss + loss)


def risk_on(travel: Travel, route: VehicleRoute) -> Risk:
    if route.person:
        return Risk()
    stated = travel.risks[travel.scenario.vehicle[route.vehicle].type]
    return stated.at_least(route.seen) if isinstance(route, RouteUnderWay) else stated


def margins_of(travel: Travel, routes: Sequence[VehicleRoute], orders: SlotOrders) -> Margins:
    risks = {route.vehicle: risk_on(travel, route) for route in routes}
    if all(risk == Risk() for risk in risks.values()):
        return Margins({}, set(), 0.0)
    linked = linked_stops(travel, routes, orders)
    earliest = _earliest_starts(linked)
    safe_starts = {}
    pressed = set()
    shortfall = 0.0
    of_ends: dict[str, list[_Deadline]] = {}
    for name, own in reversed(linked.items()):
        stop = own.stop
        risk = risks[own.route.vehicle]
        on_leg = risk.on_leg if stop.curve.fastest else Loss()
        in_service = risk.in_service if stop.target.task else Loss(risk.handshake)
        deadlines = [it.before(stop.service, in_service + on_leg) for it in of_ends.pop(name, ())]
        for limit in _own_limits(stop, on_leg, in_service, risk):
            shortfall += min(max(earliest[name] - limit.safe, 0.0), limit.loss.margin)
            # Nobody need hurry for the part of a delay that cannot be helped.
            deadlines.append(limit._replace(latest=max(limit.latest, earliest[name])))
        if not deadlines:
            continue
        deadline = min(deadlines, key=lambda it: it.safe)
        safe_starts[name] = max(deadline.safe, earliest[name])
        if deadline.safe < earliest[name]:
            pressed.add(name)
        if own.previous:
            of_ends.setdefault(own.previous, []).append(deadline.before(own.quickest, Loss()))
        for other, seconds in own.others.items():
            of_ends.setdefault(other, []).append(deadline.before(seconds, Loss()))
    return Margins(safe_starts, pressed, shortfall)


def _own_limits(stop: RouteStop, on_leg: Loss, in_service: Loss, risk: Risk) -> list[_Deadline]:
    """A due time bounds the end of a service, and a window its start."""
    task = stop.target.task
    limits = []
    if stop.window[1] < math.inf and (task or stop.target.action == StopAction.END):
        limits.append(_Deadline(stop.window[1], on_leg + Loss(risk.handshake)))
    if task and task.completes and task.request.due is not None:
        limits.append(_Deadline(task.request.due - stop.service, on_leg + in_service))
    return limits


def _earliest_starts(linked: Mapping[str, LinkedStop]) -> dict[str, float]:
    """At full speed, with every buffer kept, and with no more time at a plug than that takes at least."""
    starts = {}
    free: dict[str, float] = {}
    for name, own in linked.items():
        stop = own.stop
        arrive = (free[own.previous] if own.previous else own.route.ready) + own.quickest
        starts[name] = max(arrive, stop.window[0], *(free[other] + seconds for other, seconds in own.others.items()))
        free[name] = starts[name] + stop.service + (own.route.buffer if stop.target.task else 0.0)
    return starts
