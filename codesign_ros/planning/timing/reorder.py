"""The loop round the linear program: let a vehicle that queues go first, where that pays."""

from collections.abc import Callable, Container, Mapping, Sequence

from codesign_ros.planning.timing.graph import SlotOrders, VehicleRoute, is_acyclic
from codesign_ros.planning.timing.precedence import as_orders
from codesign_ros.planning.timing.times import Times, Timetable, solve_times
from codesign_ros.planning.travel import Travel

# In seconds of the dearest travel. A smaller gain is not worth changing an order for.
_LEAST_GAIN = 0.5


def improve_orders(
    travel: Travel,
    routes: Sequence[VehicleRoute],
    orders: SlotOrders,
    *,
    trials: int,
    announced: Mapping[str, Times] | None = None,
    granted: Container[str] = (),
    out_of_time: Callable[[], bool] = lambda: False,
) -> tuple[SlotOrders, Timetable]:
    """Tries at most `trials` swaps of neighbouring occupancies, dearest queue first.

    An occupancy that has been granted keeps its place.
    """
    best = solve_times(travel, routes, orders, announced or {})
    precedence = as_orders(routes)
    tried: set[frozenset[str]] = set()
    queues = list(best.queues)
    while queues and trials > 0 and not out_of_time():
        _, slot, position = queues.pop(0)
        occupancies = orders[slot]
        first, second = occupancies[position : position + 2]
        pair = frozenset((first[0], second[0]))
        if pair in tried or first[0] in granted:
            continue
        tried.add(pair)
        swapped = orders | {slot: [*occupancies[:position], second, first, *occupancies[position + 2 :]]}
        if not is_acyclic(routes, swapped | precedence):
            continue
        trials -= 1
        timetable = solve_times(travel, routes, swapped, announced or {})
        if timetable.cost < best.cost - _LEAST_GAIN:
            orders = swapped
            best = timetable
            queues = list(timetable.queues)
    return orders, best
