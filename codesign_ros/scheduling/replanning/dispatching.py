"""The fleet as the dispatcher sees it, to price new requests, other routes and moves of idle vehicles."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from codesign_ros.scheduling.replanning.outlook import Outlook
from codesign_ros.scheduling.state.fleet_state import FleetState

if TYPE_CHECKING:
    from codesign_ros.planning.dispatch import Fleet
    from codesign_ros.planning.dispatch.problem import Routes


def dispatch_fleet(
    state: FleetState, outlook: Outlook, routes: "Routes | None" = None, barred: Collection[str] = ()
) -> "Fleet":
    """With the outlook's routes, unless others are given. The vehicles that are `barred` take no new work."""
    from codesign_ros.planning.dispatch import Dispatcher  # loading it takes a second

    dispatcher = state.dispatcher.get(state.travel.closed, lambda: Dispatcher(state.travel))
    origins = {
        name: replace(origin, off_duty=True) if name in barred else origin
        for name, origin in outlook.origins.items()
        if not state.availability.is_broken(name)
    }
    cargo = [name for origin in origins.values() for name in origin.on_board]
    starts = outlook.routing.starts
    loaded = {name: starts[f"{name}:pickup"] for name in cargo if f"{name}:pickup" in starts}
    routes = outlook.routing.routes if routes is None else routes
    ends = {stop.id: state.plan.times[stop.id].end for stops in outlook.kept.values() for stop in stops}
    return dispatcher.fleet(routes, origins, outlook.now, loaded, state.requests.terms, ends)
