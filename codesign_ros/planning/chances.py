"""Each request's chance of being on time, from playing the plan's precedence graph many times with random losses."""

from collections.abc import Mapping

import numpy as np

from codesign_ros.model.plan import Plan, Stop
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.risk import is_disturbed
from codesign_ros.planning.timing.graph import graph_of
from codesign_ros.planning.timing.links import LinkedStop, linked_stops
from codesign_ros.planning.timing.margins import margins_of, risk_on
from codesign_ros.planning.travel import Travel
from codesign_ros.vehicles.dynamics import Array

_PLAYS = 2000  # which finds a chance to about a percent
_ROUNDING = 1e-6  # seconds


def with_on_time_chances(scenario: Scenario, plan: Plan) -> Plan:
    """The plan with a chance on the last stop of each request that has a due time, if disturbances are stated."""
    if not is_disturbed(scenario) or all(request.due is None for request in scenario.requests):
        return plan
    chances = _chances(Travel(scenario), plan)

    def with_chance(stop: Stop) -> Stop:
        return stop.model_copy(update={"on_time_chance": chances.get(stop.id or "")})

    routes = (route.model_copy(update={"stops": tuple(map(with_chance, route.stops))}) for route in plan.routes)
    return plan.model_copy(update={"routes": tuple(routes)})


def _chances(travel: Travel, plan: Plan) -> dict[str, float]:
    """As in the closed loop, a vehicle aims for its planned start, or a safe one if sooner, and hurries when behind."""
    routes, orders = graph_of(travel, plan)
    planned = {stop.id: stop for route in plan.routes for stop in route.stops}
    margins = margins_of(travel, routes, orders)
    risks = {route.vehicle: risk_on(travel, route) for route in routes}
    random = np.random.default_rng(0)  # not the scenario's seed, since the plan must not depend on the world's luck
    ends: dict[str, Array] = {}
    chances = {}
    for name, own in linked_stops(travel, routes, orders).items():
        stop = own.stop
        task = stop.target.task
        risk = risks[own.route.vehicle]
        aim = 0.0 if name in margins.pressed else min(planned[name].arrive, margins.safe_starts.get(name, np.inf))
        if (leg := planned[name].leg) and leg.timing:  # traffic lets nobody be early
            aim = planned[name].arrive
        lost = np.zeros(_PLAYS)
        docking = np.zeros(_PLAYS)
        if stop.curve.fastest:
            lost = random.exponential(risk.traffic, _PLAYS)
            docking = random.exponential(risk.docking, _PLAYS)
        arrive = np.maximum(_soonest_arrival(own, ends, lost), aim) + docking
        start = np.maximum(arrive, stop.window[0] if task else planned[name].start * bool(stop.target.meeting))
        end = start + planned[name].end - planned[name].start
        if task:
            end += random.exponential(risk.overrun, _PLAYS)
            if task.completes and task.request.due is not None:
                is_on_time = (end <= task.request.due + _ROUNDING) & (start <= stop.window[1] + _ROUNDING)
                chances[name] = round(float(is_on_time.mean()), 3)
        ends[name] = end + risk.handshake / (2 if stop.curve.fastest else 1)
    return chances


def _soonest_arrival(own: LinkedStop, ends: Mapping[str, Array], lost: Array) -> Array:
    arrive = (ends[own.previous] if own.previous else own.route.ready) + own.quickest + lost
    for other, seconds in own.others.items():
        arrive = np.maximum(arrive, ends[other] + seconds)
    return arrive
