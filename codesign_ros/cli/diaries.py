"""Activities and people's days, as lines to read."""

from collections.abc import Callable, Iterable, Iterator

from codesign_ros.model.actions import StopAction
from codesign_ros.model.diary import appointments, is_required
from codesign_ros.model.plan import Plan, Unmet
from codesign_ros.model.scenario import Scenario


def day_lines(scenario: Scenario, plan: Plan, clock: Callable[[float], str]) -> Iterator[str]:
    for person, day in appointments(scenario, plan).items():
        if day:
            yield person
            yield from (
                f"  {clock(it.start)} to {clock(it.end)}  {it.words}, at {it.site} with {it.vehicle}" for it in day
            )
            yield ""


def held_line(scenario: Scenario, plan: Plan) -> str:
    days = appointments(scenario, plan).values()
    held = len({it.title for day in days for it in day if it.kind == StopAction.ACTIVITY})
    people = sum(any(it.kind == StopAction.ACTIVITY for it in day) for day in days)
    return f"{held} of {len(scenario.activities)} activities, with {people} of {len(scenario.people)} people"


def unmet_lines(scenario: Scenario, unmet: Iterable[Unmet]) -> Iterator[str]:
    for item in unmet:
        kind = "Activity" if is_required(scenario, item) else "The optional activity"
        what = f"{kind} {item.activity} is not held" if item.activity else f"{item.person} is in too few groups"
        yield what + (f": {item.reason}" if item.reason else "") + "."
