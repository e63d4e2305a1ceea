"""Requests that come `after` others, as edges of the precedence graph and as rows of the linear program."""

from collections.abc import Container, Mapping, Sequence

from codesign_ros.planning.timing.columns import Columns, Times
from codesign_ros.planning.timing.graph import SlotOrders, Target, VehicleRoute
from codesign_ros.planning.timing.linear_program import LinearProgram


def awaited_stop(target: Target, stops: Container[str]) -> str | None:
    """The one among `stops` that must have ended before the target may begin."""
    if target.task is None:
        return None
    return next((name for name in target.task.awaits if name in stops), None)


def as_orders(routes: Sequence[VehicleRoute]) -> SlotOrders:
    """Each awaited stop with the one that awaits it, as if the two used a slot of their own in turn."""
    targets = {stop.id: stop.target for route in routes for stop in route.stops}
    awaited = {name: awaited_stop(target, targets) for name, target in targets.items()}
    return {(name, -1): [(earlier,), (name,)] for name, earlier in awaited.items() if earlier}


def add_precedence_rows(program: LinearProgram, columns: Mapping[str, Columns], announced: Mapping[str, Times]) -> None:
    """Holds a request back until another vehicle has done the one that it comes after.

    The vehicle waits outside the slot, since the other may need it. Within one route, the order of stops is enough.
    """
    for own in columns.values():
        stop = own.stop
        if stop.target.task is None or not stop.target.task.awaits:
            continue
        if stop.slot is None:
            begins = [(own.start, -1.0)]
            entering = 0.0
        else:
            begins = [*own.stretched(stop.entering), (own.arrive, -1.0)]
            entering = stop.entering + stop.curve.settle
        if name := awaited_stop(stop.target, columns):
            earlier = columns[name]
            if earlier.vehicle != own.vehicle:
                program.at_most([*earlier.end, (earlier.buffer, 1), *begins], -earlier.stop.service - entering)
        elif name := awaited_stop(stop.target, announced):
            program.at_most([(own.start, -1)], -announced[name].end)
