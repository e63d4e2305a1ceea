"""New routes for a fleet with mobile chargers, and new meetings between its two kinds of vehicle."""

from dataclasses import replace
from typing import TYPE_CHECKING

from codesign_ros.planning.budget import Budget
from codesign_ros.planning.routing import Origin
from codesign_ros.planning.timing.agendas import Agendas
from codesign_ros.planning.timing.graph import StartState
from codesign_ros.planning.travel import Travel
from codesign_ros.scheduling.replanning.charging import SLACK
from codesign_ros.scheduling.replanning.outlook import Outlook
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.meetings import MobileCharging

if TYPE_CHECKING:
    from codesign_ros.planning.rendezvous.tables import RendezvousTables

_ITERATIONS = 30_000  # a budget in iterations, not in seconds, keeps runs repeatable


def route_with_mobile_chargers(state: FleetState, travel: Travel, outlook: Outlook) -> Agendas:
    """It moves meetings and drops or adds requests. A vehicle that can reach nothing stops, or lands, where it is."""
    from codesign_ros.planning.rendezvous.search import search  # loading it takes a second
    from codesign_ros.planning.rendezvous.tables import RendezvousSituation, RendezvousTables

    assert state.mobile_charging is not None
    plan = state.plan
    starts = outlook.starts
    origins = outlook.origins
    situation = RendezvousSituation(
        {name: _cautious(start, state.vehicles[name].held_up) for name, start in starts.items()},
        taken={task for origin in origins.values() for task in origin.done},
        cargo={name: carried[-1] for name, it in origins.items() if (carried := _carried(it))},
        absent={name for name in state.vehicles if name not in starts or starts[name].off_duty},
    )
    tables = RendezvousTables(travel, situation)
    planned = tables.steps(
        (plan.times[stop.id].start, name, stop.target)
        for name, route in plan.routes.items()
        for stop in route.stops[len(outlook.kept.get(name, ())) :]
    )
    steps = search(tables.problem, Budget(None), iterations=_ITERATIONS, seed=state.scenario.seed, start=planned)
    agendas = tables.agendas(steps, state.mobile_charging.last_meeting + 1)

    state.meetings.broken_off &= situation.taken  # the others may be planned again
    state.meetings.routed_at = max(record.progress.time for record in state.vehicles.values())
    state.mobile_charging = MobileCharging(
        last_meeting=state.mobile_charging.last_meeting + len(steps),
        factors={name: SLACK * estimator.factor for name, estimator in state.batteries.items()},
        held_up=frozenset(name for name in starts if state.vehicles[name].held_up),
    )
    return replace(agendas, halting=frozenset(name for name in starts if _halts(state, tables, name)))


def _carried(origin: Origin) -> list[str]:
    """The requests that it has picked up, and has not delivered, by the end of its kept stops."""
    return [name for name in (*origin.on_board, *origin.stowed) if f"{name}:pickup" in origin.done]


def _cautious(start: StartState, stopped_for: float) -> StartState:
    """A vehicle that has stopped is expected to stand for as long again."""
    supply = start.supply and replace(start.supply, factor=SLACK * start.supply.factor)
    return replace(start, time=start.time + max(stopped_for, start.lag), supply=supply)


def _halts(state: FleetState, tables: "RendezvousTables", vehicle: str) -> bool:
    """With nothing to do. It does not if it can get to an end of its own, or would be in somebody's way."""
    if state.scenario.vehicle[vehicle].end is not None:
        return not tables.reaches_end(vehicle)
    return tables.situation.start_states[vehicle].slot is None and vehicle not in state.traffic.reserved
