"""What a re-plan adds for the vehicles that an operator has sent somewhere, and when such an order is over."""

from dataclasses import replace

from codesign_ros.messages.events import SendEnded
from codesign_ros.model.actions import StopAction
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing.agendas import Agendas, plain_target
from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute
from codesign_ros.scheduling.replanning.outlook import Outlook
from codesign_ros.scheduling.state.charge_estimator import is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState


def with_ordered_charges(state: FleetState, outlook: Outlook, routing: Routing) -> Routing:
    """Each comes after the deliveries of what the vehicle has on board."""
    sent = state.availability.sent
    if isinstance(routing, Agendas):
        routing = replace(routing, halting=routing.halting.difference(sent))
    for vehicle, order in sent.items():
        site = str(order.site)
        if not order.charge or site in state.availability.without_plug or vehicle not in outlook.starts:
            continue
        kept = outlook.kept[vehicle][state.plan.position(vehicle) :]
        if not routing.routes.get(vehicle) and kept and is_charge(kept[-1]) and kept[-1].target.site == site:
            continue
        if not isinstance(routing, Agendas):
            routing = replace(routing, charges=routing.charges | {f"{vehicle}:end": (site,)})
            continue
        target = plain_target(f"{vehicle}:sent{outlook.starts[vehicle].stops_before}", site, StopAction.CHARGE)
        start = max([outlook.now, *routing.starts.values()])
        agendas = routing.agendas | {vehicle: [*routing.agendas.get(vehicle, ()), target]}
        routing = replace(routing, agendas=agendas, starts=routing.starts | {target.id: start})
    return routing


def with_full_charge(state: FleetState, route: VehicleRoute) -> VehicleRoute:
    """A charge that an operator has ordered fills the battery, whatever the route needs."""
    order = state.availability.sent.get(route.vehicle)
    if order is None or not order.charge:
        return route
    stops = list(route.stops)
    for position in reversed(range(state.plan.position(route.vehicle), len(stops))):
        stop = stops[position]
        if is_charge(stop) and stop.plug and stop.target.site == order.site:
            battery = stop.plug.battery.model_copy(update={"charging": "full"})
            stops[position] = replace(stop, plug=replace(stop.plug, battery=battery))
            break
    return replace(route, stops=tuple(stops))


def note_finished_stop(state: FleetState, vehicle: str, stop: RouteStop) -> None:
    """The order is over with the last charge at its site, or with the end of the route."""
    order = state.availability.sent.get(vehicle)
    if order is None:
        return
    is_there = stop.target.site == order.site
    if order.charge and is_there and is_charge(stop):
        later = state.plan.stops(vehicle)[state.plan.place[stop.id][1] - state.plan.dropped[vehicle] + 1 :]
        if not any(map(is_charge, later)):
            end_order(state, vehicle, f"{vehicle} has left the plug at {order.site}")
    elif stop.target.action == StopAction.END and order.charge:
        end_order(state, vehicle, f"{vehicle} could not charge at {order.site}")
    elif stop.target.action == StopAction.END:
        end_order(state, vehicle, f"{vehicle} {'has arrived at' if is_there else 'could not get to'} {order.site}")


def end_order(state: FleetState, vehicle: str, reason: str) -> None:
    if state.availability.sent.pop(vehicle, None) is None:
        return
    state.events.append(SendEnded(vehicle, reason))
    has_work_to_give = any(not entry.on_board for entry in state.requests.entries.values())
    if has_work_to_give or state.scenario.activities:
        state.ask_for_replan(reason)
