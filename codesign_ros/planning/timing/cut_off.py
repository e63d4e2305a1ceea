"""Routes without a stop that its vehicle turns out to have no way to."""

from dataclasses import replace

from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing.agendas import Agendas
from codesign_ros.planning.timing.graph import CutOff


def without_stop(routing: Routing, cut_off: CutOff) -> Routing:
    """The routing without the stop that is cut off, and without the rest of its request or meeting."""
    vehicle = cut_off.vehicle
    lost = cut_off.target
    request = {lost.task.request.id} if lost.task else set()
    if isinstance(routing, Agendas):
        agendas = {
            party: [
                target
                for target in targets
                if target.id != lost.id
                and (lost.meeting is None or target.meeting != lost.meeting)
                and (target.task is None or target.task.request.id not in request)
            ]
            for party, targets in routing.agendas.items()
        }
        return replace(Agendas.of_targets(agendas, routing.starts, routing.people), halting=routing.halting)
    if request:
        return routing.without(request)
    stops = {f"{vehicle}:end", *(task.id for task in routing.routes.get(vehicle, ()))}
    charges = {
        stop: tuple(site for site in stations if stop not in stops or site != lost.site)
        for stop, stations in routing.charges.items()
    }
    return replace(routing, charges={stop: stations for stop, stations in charges.items() if stations})
