"""Who does what when, by vehicle and by berth: as planned, and beside that as it happened."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.views.blocks import Block, colour, packed
from codesign_ros.views.charts import TIME_AXIS, axis, chart, plain, row_axis

UNDER_WAY = "under way"
HELD = "held up"
UNKNOWN = "not recorded"

COLOURS = {
    UNDER_WAY: "#b6c2d1",
    HELD: "#e58b7f",
    "pickup": "#2f5d9e",
    "delivery": "#2a9d8f",
    "visit": "#7c5cb8",
    "charge": "#e69f00",
    StopAction.ACTIVITY: "#2a9d8f",
    StopAction.REMINDER: "#7c5cb8",
    UNKNOWN: "#3b4557",
}
_MAX_ROWS = 100  # in one chart
_MAX_BARS = 8_000  # in one chart, so that it stays quick
_LABELLED_BARS = 300  # beyond which bars are too narrow for labels
_LEGEND_ENTRIES = 12  # vehicles, beyond which idle ones are not listed
_BOTH = "The thin bar is the first plan; the thick bar below it is what happened."


class GanttBar(NamedTuple):
    vehicle: str
    action: str  # of a stop, or UNDER_WAY or HELD
    start: float
    end: float
    site: str = ""
    request: str = ""
    reason: str = ""
    label: str = ""  # on its bar, where it has no request

    @property
    def words(self) -> str:
        if self.request:
            return f"{self.action} of {self.request} at {self.site}"
        relation = "to" if self.action in (UNDER_WAY, HELD) else "at"
        return self.reason or self.action + (f" {relation} {self.site}" if self.site else "")


class Bar(NamedTuple):
    row: int
    group: str
    activity: GanttBar


def planned_activities(plan: Plan) -> list[GanttBar]:
    found = []
    meetings = {stop: meeting for meeting in plan.meetings for stop in meeting.stops}
    for route in plan.routes:
        for before, stop in zip(route.stops, route.stops[1:]):
            arrive = min(before.depart + stop.leg.duration, stop.arrive) if stop.leg else stop.arrive
            if arrive > before.depart:
                found.append(GanttBar(route.vehicle, UNDER_WAY, before.depart, arrive, stop.site))
        for stop in (*route.services, *(stop for stop in route.stops if stop.action == StopAction.CHARGE)):
            found.append(GanttBar(route.vehicle, stop.action, stop.start, stop.end, stop.site, stop.request or ""))
        for stop in (
            stop
            for stop in route.stops
            if stop.action in (StopAction.ACTIVITY, StopAction.REMINDER) and stop.id in meetings
        ):
            meeting = meetings[str(stop.id)]
            title = meeting.lag.before if meeting.lag and stop.action == StopAction.REMINDER else meeting.id
            found.append(GanttBar(route.vehicle, stop.action, stop.start, stop.end, stop.site, title))
    return found


def by_vehicle(
    scenario: Scenario, planned: Sequence[GanttBar], actual: Sequence[GanttBar] | None = None, *, since: float = 0.0
) -> Block | None:
    busy = {activity.vehicle for activity in (*planned, *(actual or ()))}
    names = [vehicle.id for vehicle in scenario.fleet if vehicle.id in busy or len(scenario.fleet) <= _LEGEND_ENTRIES]
    row = {name: number for number, name in enumerate(names)}
    layers = [
        [Bar(row[it.vehicle], it.action, it) for it in _joined(layer) if it.vehicle in row]
        for layer in (planned, actual)
        if layer is not None
    ]
    return bar_chart("Schedule by vehicle", names, layers, COLOURS, since)


def by_berth(
    scenario: Scenario, planned: Sequence[GanttBar], actual: Sequence[GanttBar] | None = None, *, since: float = 0.0
) -> Block | None:
    """Sites that serve any number at once are no berths. One that serves several has a row for each slot in use."""
    stays = [_by_site(layer) for layer in (planned, actual) if layer is not None]
    names: list[str] = []
    layers: list[list[Bar]] = [[] for _ in stays]
    for site in (site for site in scenario.sites if site.slots is not None):
        used = 0
        for bars, at in zip(layers, stays, strict=True):
            for slot, activity in _slots(at[site.id]):
                bars.append(Bar(len(names) + slot, activity.vehicle, activity))
                used = max(used, slot + 1)
        names += [site.id if used == 1 else f"{site.id} ({slot + 1})" for slot in range(used)]
    colours = {vehicle.id: colour(number) for number, vehicle in enumerate(scenario.fleet)}
    return bar_chart("Schedule by berth", names, layers, colours, since)


def _joined(activities: Iterable[GanttBar]) -> list[GanttBar]:
    """One bar for a stretch under way, however often its reason changed."""
    joined: list[GanttBar] = []
    for it in activities:
        last = joined[-1] if joined else None
        same = last and (last.vehicle, last.action, last.site, last.end) == (it.vehicle, it.action, it.site, it.start)
        if last and same and it.action == UNDER_WAY:
            joined[-1] = last._replace(end=it.end, reason="")
        else:
            joined.append(it)
    return joined


def _by_site(activities: Iterable[GanttBar]) -> dict[str, list[GanttBar]]:
    at = defaultdict(list)
    for activity in activities:
        if activity.action not in (UNDER_WAY, HELD):
            at[activity.site].append(activity)
    return at


def _slots(activities: Iterable[GanttBar]) -> Iterable[tuple[int, GanttBar]]:
    ends: dict[int, float] = {}
    for activity in sorted(activities, key=lambda activity: activity.start):
        slot = next((slot for slot, end in ends.items() if end <= activity.start + 1e-6), len(ends))
        ends[slot] = activity.end
        yield slot, activity


def bar_chart(
    title: str, names: Sequence[str], layers: list[list[Bar]], colours: Mapping[str, str], since: float = 0.0
) -> Block | None:
    """The time axis begins at `since`, or with the first bar if that is earlier."""
    begins = min((since, *(bar.activity.start for bars in layers for bar in bars)))
    counts = Counter(bar.row for bars in layers for bar in bars)
    if not counts:
        return None
    shown = min(len(names), _MAX_ROWS)
    while shown > 1 and sum(counts[row] for row in range(shown)) > _MAX_BARS:
        shown -= 1
    layers = [[bar for bar in bars if bar.row < shown] for bars in layers]
    shapes = [(-0.38, 0.17, 0.55), (-0.16, 0.54, 1.0)] if len(layers) == 2 else [(-0.3, 0.6, 1.0)]
    traces: list[dict[str, Any]] = []
    listed = set[str]()
    ranks = {group: rank for rank, group in enumerate(colours, 1)}
    for bars, (offset, width, opacity) in reversed(list(zip(layers, shapes, strict=True))):
        groups = defaultdict(list)
        for bar in bars:
            groups[bar.group].append(bar)
        for group in [*(group for group in colours if group in groups), *sorted(groups.keys() - colours.keys())]:
            trace = _trace(groups[group], planned=opacity < 1, labelled=opacity == 1 and len(bars) <= _LABELLED_BARS)
            fill = colours.get(group, "#64748b")
            # The outline keeps a service of no duration in sight.
            outline = "#fff" if _all_last(groups[group], begins) else fill
            marker = {"color": fill, "line": {"color": outline, "width": 0.7}}
            marker |= (
                {"pattern": {"shape": "/", "bgcolor": "#fff", "size": 6, "solidity": 0.2}} if group == UNKNOWN else {}
            )
            trace |= {"name": plain(group), "legendgroup": group, "showlegend": group not in listed, "marker": marker}
            rank = ranks.get(group, len(ranks) + 1)
            traces.append(trace | {"offset": offset, "width": width, "opacity": opacity, "legendrank": rank})
            listed.add(group)
    layout = {
        "barmode": "overlay",
        "xaxis": axis(TIME_AXIS, autorangeoptions={"minallowed": begins}),
        "yaxis": row_axis(names[:shown]),
        "showlegend": len(listed) <= _LEGEND_ENTRIES,
        "height": 95 + shown * (18 if shown > 20 else 26 if shown > 8 else 38 if len(layers) == 2 else 30),
    }
    captions = [
        _BOTH if len(layers) == 2 else "",
        (f"The first {shown} of {len(names)} rows." if shown < len(names) else ""),
    ]
    return chart(title, traces, layout, caption=" ".join(filter(None, captions)), wide=True)


def _all_last(bars: Sequence[Bar], begins: float) -> bool:
    """Whether every bar is long enough to be seen inside a white outline."""
    horizon = max(bar.activity.end for bar in bars) - begins
    return all(bar.activity.end - bar.activity.start > horizon / 400 for bar in bars)


def _trace(bars: Sequence[Bar], *, planned: bool, labelled: bool) -> dict[str, Any]:
    activities = [bar.activity for bar in bars]
    trace: dict[str, Any] = {
        "type": "bar",
        "orientation": "h",
        "y": [bar.row for bar in bars],
        "base": [round(activity.start, 2) for activity in activities],
        "x": packed([activity.end - activity.start for activity in activities]),
        "hoverinfo": "text",
        "hovertext": [
            plain(f"{it.vehicle}: {it.words}")
            + f"<br>{'planned ' if planned else ''}{it.start:,.1f} to {it.end:,.1f} s"
            for it in activities
        ],
    }
    if labelled:
        trace |= {
            "text": [
                plain(it.request or it.label or ("charge" if it.action == StopAction.CHARGE else ""))
                for it in activities
            ],
            "textposition": "inside",
            "insidetextanchor": "middle",
            "textangle": 0,
            "textfont": {"color": "#fff", "size": 11},
        }
    return trace
