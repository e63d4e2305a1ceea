"""The one timing stage: speeds, charges, buffers, slots and berth order for given routes, in planning and live."""

from codesign_ros.model.plan import Plan
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing.assemble import assemble
from codesign_ros.planning.timing.berthing import first_graphs
from codesign_ros.planning.timing.encounters import with_giving_way
from codesign_ros.planning.timing.graph import SlotOrders, VehicleRoute
from codesign_ros.planning.timing.reorder import improve_orders
from codesign_ros.planning.timing.times import Timetable, solve_times
from codesign_ros.planning.travel import Travel


def time_routes(travel: Travel, routing: Routing, trials: int | None = None, budget: Budget | None = None) -> Plan:
    """The plan with the best times, speeds and berth orders found for these routes.

    Each of `trials` changes of berth order costs one linear program; by default, about a second's worth at most. When
    the `budget` is spent, no further order is tried. A hard limit that the routes cannot keep is missed by as little as
    possible, and left for the checker to find.
    """
    if trials is None:
        trials = 8000 // (100 + sum(map(len, routing.routes.values())))
    limit = budget or Budget(None)
    timed: list[tuple[list[VehicleRoute], SlotOrders, Timetable]] = []
    for routes, first in first_graphs(travel, routing):
        if not (timed and limit.spent and not timed[0][2].missed):
            improved = improve_orders(travel, routes, first, trials=trials // 2, out_of_time=lambda: limit.spent)
            timed.append(_with_encounters(travel, routes, *improved))
    plans = [assemble(travel, routes, orders, timetable.times) for routes, orders, timetable in timed]
    best = min(
        range(len(timed)), key=lambda n: (round(timed[n][2].missed, 4), travel.urgency.rank(travel.scenario, plans[n]))
    )
    return plans[best].model_copy(update={"status": routing.status, "bound": routing.bound})


def _with_encounters(
    travel: Travel, routes: list[VehicleRoute], orders: SlotOrders, timetable: Timetable
) -> tuple[list[VehicleRoute], SlotOrders, Timetable]:
    """With the energy for giving way in the open. What a battery cannot spare for that is left to its reserve."""
    dearer = with_giving_way(travel, routes, timetable.times)
    if dearer is None:
        return routes, orders, timetable
    if not any(route.supply for route in routes):
        return dearer, orders, timetable
    again = solve_times(travel, dearer, orders, {})
    return (dearer, orders, again) if again.missed <= timetable.missed else (routes, orders, timetable)
