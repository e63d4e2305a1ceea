"""An operator's order to one vehicle: go to a site, or go and charge. It takes no new work until that is done."""

from dataclasses import replace

from codesign_ros.errors import Unreachable
from codesign_ros.messages.commands import Send
from codesign_ros.messages.events import Answer, AnswerCode, CommandApplied
from codesign_ros.scheduling.policies.batteries.plugs import PlugFinder, WaysToPlugs
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.replanning.routes import replan
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.charge_estimator import is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState


def send(state: FleetState, command: Send, now: float) -> Answer | Proposal:
    """It is planned at once, so that the answer can say when the vehicle is there, or why it cannot go."""
    vehicle = command.vehicle
    availability = state.availability
    if availability.cannot_move(vehicle):
        return Answer(AnswerCode.CONFLICT, f"{vehicle} has broken down", "vehicle")
    site = command.site or _quickest_charger(state, vehicle, now)
    if site is None:
        return Answer(AnswerCode.REFUSED, f"{vehicle} can reach no charger that works")
    if site in availability.shut:
        return Answer(AnswerCode.REFUSED, availability.lost.get(site, f"{site} is closed"), "site")
    if command.charge and site in availability.without_plug:
        return Answer(AnswerCode.REFUSED, f"the charger at {site} cannot be used", "site")

    order = replace(command, site=site, ticket="", no_wait=False)
    draft = state.copy()
    draft.availability.sent[vehicle] = order
    try:
        replan(draft, now)
        refusal = _why_not(draft, order, now)
    except Unreachable:
        refusal = f"{vehicle} has no way to {site}"
    if refusal:
        return Answer(AnswerCode.REFUSED, refusal)
    done = draft.plan.times[draft.plan.stops(vehicle)[-1].id].end
    outcome = f"{vehicle} has charged at {site}" if command.charge else f"{vehicle} is at {site}"
    draft.events.append(CommandApplied(order))
    life_cycle.answer(draft, command.ticket, Answer(reason=f"{outcome} by about {done:,.0f} s"))
    return Proposal(draft, f"{vehicle} is sent to {site}")


def _quickest_charger(state: FleetState, vehicle: str, now: float) -> str | None:
    trips = (offer.trip for offer in _plugs(state, now).offers(vehicle))
    usable = (trip for trip in trips if trip.site not in state.availability.without_plug)
    quickest = min(usable, key=lambda trip: trip.full_at, default=None)
    return quickest.site if quickest else None


def _why_not(draft: FleetState, order: Send, now: float) -> str:
    """What is wrong with the route that the vehicle has been given, if anything."""
    vehicle = order.vehicle
    stops = draft.plan.ahead(vehicle)
    goals = [stop for stop in stops if is_charge(stop) and stop.plug] if order.charge else stops[-1:]
    if all(stop.target.site != order.site for stop in goals):
        return f"{vehicle} cannot charge at {order.site}" if order.charge else f"{vehicle} has no way to {order.site}"
    estimator = draft.batteries.get(vehicle)
    if estimator is None:
        return ""
    need = estimator.need(stops, draft.plan.times, estimator.time)
    if order.charge:  # on the way to a plug, the reserve may be used
        need -= estimator.reserve
    elif not any(map(is_charge, stops)):
        need += _plugs(draft, now).way_to_nearest(vehicle, None)
    if need <= estimator.charge:
        return ""
    shortfall = (
        f"{vehicle} has {estimator.share:.0%} of its battery, and would need {need / estimator.battery.capacity:.0%}"
    )
    return shortfall if order.charge else f"{shortfall} to get there and on to a plug with its reserve"


def _plugs(state: FleetState, now: float) -> PlugFinder:
    return PlugFinder(state, WaysToPlugs(state.travel), now)
