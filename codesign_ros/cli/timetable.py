"""A plan for people to read."""

from collections.abc import Callable, Iterator
from datetime import timedelta

from codesign_ros.cli.diaries import day_lines, held_line, unmet_lines
from codesign_ros.model.actions import StopAction
from codesign_ros.model.diary import is_required, stop_titles
from codesign_ros.model.plan import Plan, Route, Stop
from codesign_ros.model.scenario import Scenario
from codesign_ros.views.wording import chance, energy_parts

_STATUS = {
    "optimal": "optimal",
    "feasible": "feasible",
    "infeasible": "infeasible (not every mandatory request can be served)",
    "unknown": "unknown (no plan was found that serves every mandatory request)",
}
_STATUS_OF_A_DAY = {
    "infeasible": "infeasible (no day holds all that is mandatory)",
    "unknown": "unknown (no day was found that holds all that is mandatory)",
}
_HEADINGS = (
    *("site", "action", "request", "speed m/s", "arrive", "start", "end", "depart"),
    *("due", "on time", "on board", "battery", ""),
)
_TEXT_COLUMNS = (0, 1, 2, 12)


def timetable(scenario: Scenario, plan: Plan) -> str:
    """One table for each vehicle, and then the totals."""
    from rich.cells import cell_len

    clock = _clock(scenario, plan)
    titles = stop_titles(scenario, plan)
    tables = {route.vehicle: list(_rows(scenario, route, clock, titles)) for route in plan.routes}
    rows = [row for table in tables.values() for row in table]
    widths = {
        column: max(cell_len(row[column]) for row in [_HEADINGS, *rows])
        for column in range(len(_HEADINGS))
        if any(row[column] for row in rows)
    }

    def line(row: tuple[str, ...]) -> str:
        padding = {column: " " * (width - cell_len(row[column])) for column, width in widths.items()}
        cells = (row[n] + pad if n in _TEXT_COLUMNS else pad + row[n] for n, pad in padding.items())
        return ("  " + "  ".join(cells)).rstrip()

    lines = []
    for vehicle, table in tables.items():
        lines += [f"{vehicle} ({scenario.vehicle[vehicle].type})", line(_HEADINGS), *map(line, table), ""]
    return "\n".join([*lines, *day_lines(scenario, plan, clock), *_summary(scenario, plan)])


def _clock(scenario: Scenario, plan: Plan) -> Callable[[float], str]:
    """Seconds, or the time of day, with the date if the plan goes past midnight."""
    start = scenario.start_time
    last = max((route.stops[-1].depart for route in plan.routes), default=0.0)
    if start is None:
        return lambda time: f"{time:.1f}"

    def text(time: float) -> str:
        try:
            overnight = (start + timedelta(seconds=round(max(last, time)))).date() != start.date()
            return (start + timedelta(seconds=round(time))).strftime("%m-%d %H:%M:%S" if overnight else "%H:%M:%S")
        except OverflowError:  # past the year 9999
            return f"{time:.0f} s"

    return text


def _lateness(scenario: Scenario, stop: Stop) -> float:
    task = scenario.task.get(f"{stop.request}:{stop.action}")
    late = 0.0 if task is None or task.due is None else stop.start - task.due
    return late if late > 1e-4 else 0.0


def _rows(
    scenario: Scenario, route: Route, clock: Callable[[float], str], titles: dict[str | None, str]
) -> Iterator[tuple[str, ...]]:
    tasks = [scenario.task.get(f"{stop.request}:{stop.action}") for stop in route.stops]
    load = [sum(task.preload[n] for task in tasks if task) for n in range(scenario.dimensions)]
    for stop, task in zip(route.stops, tasks, strict=True):
        load = [amount + change for amount, change in zip(load, task.change)] if task else load
        due = task.request.due if task and task.completes else None
        late = _lateness(scenario, stop)
        serves = task or stop.action not in (StopAction.START, StopAction.WAIT, StopAction.END)
        yield (
            stop.site,
            stop.action,
            stop.request or titles.get(stop.id, ""),
            f"{stop.leg.speed:.2f}" if stop.leg and stop.leg.distance else "",
            "" if stop.action == StopAction.START else clock(stop.arrive),
            clock(stop.start) if serves else "",
            clock(stop.end) if serves else "",
            "" if stop.action == StopAction.END else clock(stop.depart),
            "" if due is None else clock(due),
            "" if stop.on_time_chance is None else chance(stop.on_time_chance),
            "/".join(f"{round(amount, 6) + 0.0:g}" for amount in load) * (not scenario.activities),
            _battery(stop),
            f"{late:.1f} s late" if late else "",
        )


def _battery(stop: Stop) -> str:
    if stop.soc is None:
        return ""
    start, end = (f"{max(share, 0.0):.0%}" for share in (stop.soc.start, stop.soc.end))
    return f"{start} to {end}" if stop.action == StopAction.CHARGE or stop.soc.end > stop.soc.start else start


def _summary(scenario: Scenario, plan: Plan) -> Iterator[str]:
    assert plan.totals is not None
    totals = plan.totals
    served = len(scenario.requests) - len(plan.unserved)
    late = sum(_lateness(scenario, stop) > 0 for route in plan.routes for stop in route.services)
    punctuality = f", {late} late by {totals.lateness:,.1f} s in all" if late else (", none late" if served else "")
    if scenario.activities:
        yield f"Status    {_STATUS_OF_A_DAY.get(plan.status, plan.status)}"
        yield f"Held      {held_line(scenario, plan)}"
    else:
        yield f"Status    {_STATUS[plan.status]}"
        yield f"Requests  {served} of {len(scenario.requests)} served{punctuality}"
    if chances := plan.on_time_chances:
        least = min(chances, key=chances.__getitem__)
        expected = f"{sum(chances.values()):,.1f} of {len(chances)} expected"
        yield f"On time   {expected}; the least sure is {least}, at {chance(chances[least])}"
    yield f"Vehicles  {totals.vehicles} of {len(scenario.fleet)}"
    yield f"Distance  {totals.distance:,.2f} m"
    parts = energy_parts(plan, lambda joules: _amount(joules / 3.6e6))
    yield f"Energy    {_amount(totals.energy / 3.6e6)} kWh" + (f": {parts}" if parts else "")
    stops = [stop for route in plan.routes for stop in route.stops]
    if lowest := [min(stop.soc.start, stop.soc.depart) for stop in stops if stop.soc]:
        charges = [stop.end - stop.start for stop in stops if stop.action == StopAction.CHARGE]
        count = f"{len(charges)} stop{('s' if len(charges) != 1 else '')}" + (
            f", {sum(charges):,.0f} s in all" if charges else ""
        )
        yield f"Charging  {count}; no battery falls below {max(min(lowest), 0.0):.0%}"
    yield f"Cost      {_amount(totals.cost)}" + ("" if plan.bound is None else f" (bound {_amount(plan.bound)})")
    for item in plan.unserved:
        if not scenario.request[item.request].mandatory:
            yield f"The optional request {item.request} is left out: {item.reason}."
    yield from unmet_lines(scenario, (item for item in plan.unmet if not is_required(scenario, item)))


def _amount(value: float) -> str:
    return f"{value:,.2f}" if value >= 1 or value == 0 else f"{value:.3g}"
