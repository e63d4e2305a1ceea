"""What each stop has to wait for when everybody hurries: the edges along which a delay spreads."""

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import pairwise

from codesign_ros.planning.timing.graph import RouteStop, SlotOrders, VehicleRoute
from codesign_ros.planning.timing.precedence import awaited_stop
from codesign_ros.planning.travel import Travel


@dataclass(frozen=True)
class LinkedStop:
    route: VehicleRoute
    stop: RouteStop
    previous: str | None  # the stop of its own route from which the leg leads here
    # Other vehicles' stops, each with the least seconds from its end to the arrival here.
    others: dict[str, float]

    @property
    def quickest(self) -> float:
        """The duration of the leg at full pace."""
        return self.stop.curve.fastest + self.stop.curve.settle


def linked_stops(travel: Travel, routes: Sequence[VehicleRoute], orders: SlotOrders) -> dict[str, LinkedStop]:
    """The stops by their ids, each after all that it waits for."""
    linked = {}
    following = {}
    for route in routes:
        for before, stop in pairwise((None, *route.stops)):
            assert stop is not None
            linked[stop.id] = LinkedStop(route, stop, before.id if before else None, {})
            if before:
                following[before.id] = stop

    def link(earlier: str | None, later: LinkedStop, seconds: float) -> None:
        if earlier in linked and linked[earlier].route is not later.route:
            later.others[earlier] = max(seconds, later.others.get(earlier, 0.0))

    for (site, _), occupancies in orders.items():
        for first, second in pairwise(occupancies):
            if arriving := linked.get(second[0]):
                clearing = following[first[-1]].clearing if first[-1] in following else 0.0
                passing = clearing + arriving.stop.entering + arriving.stop.curve.settle
                link(first[-1], arriving, max(travel.scenario.site[site].gap, passing))
    for own in linked.values():
        link(awaited_stop(own.stop.target, linked), own, own.stop.entering)
    graph = {name: [*filter(None, [own.previous]), *own.others] for name, own in linked.items()}
    return {name: linked[name] for name in TopologicalSorter(graph).static_order()}
