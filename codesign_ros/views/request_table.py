"""Each request, with who served it and when."""

from collections.abc import Sequence

from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Plan
from codesign_ros.model.requests import Request
from codesign_ros.views import wording
from codesign_ros.views.blocks import Block, Cell, Toned, table
from codesign_ros.views.gantt import GanttBar, planned_activities
from codesign_ros.views.outcomes import Outcomes, completions


def request_table(outcomes: Outcomes, plan: Plan | None, services: Sequence[GanttBar] | None = None) -> Block | None:
    """The table of requests: as planned, or with `services` as it happened."""
    scenario, summary, late = outcomes
    planned = planned_activities(plan) if plan else []
    shown = planned if services is None else services
    expected = completions(planned)
    done = completions(shown)
    loaded = {activity.request: activity for activity in shown if activity.action == StopAction.PICKUP}
    reasons = {item.request: item.reason for item in plan.unserved} if plan else {}
    reasons |= summary.get("unserved_reasons", {})
    cancelled = set(summary.get("cancelled_requests", ()))
    stranded = summary.get("stranded", {})
    chances = plan.on_time_chances if plan else {}
    clock = wording.clock_of(scenario)

    def outcome(request: Request) -> Cell:
        if request.id in done:
            seconds = late.get(request.id)
            return Toned(f"late by {wording.seconds(seconds)}", "warn") if seconds else Toned("on time", "good")
        if request.id in cancelled:
            return "cancelled" + (f", stranded on {stranded.get(request.id)}" if request.id in stranded else "")
        if request.id in loaded and request.id not in stranded:
            return Toned("still on board", "bad")
        reason = reasons.get(request.id)
        return Toned("not served" + (f": {reason}" if reason else ""), "bad" if request.mandatory else "warn")

    def row(request: Request) -> list[Cell]:
        first = loaded.get(request.id)
        last = done.get(request.id)
        aim = expected.get(request.id)
        carrier = last or first
        times = (
            request.release or None,
            first.start if first else None,
            aim.end if aim and services is not None else None,
            last.end if last else None,
            request.due,
        )
        return [
            request.id,
            request.origin or "",
            request.destination or "",
            request.at or "",
            carrier.vehicle if carrier else "",
            " / ".join(f"{amount:g}" for amount in request.amounts) if request.id in scenario.request else "",
            *("" if time is None else clock(time) for time in times),
            wording.chance(chances[request.id]) if request.id in chances else "",
            outcome(request),
        ]

    def submitted(name: str) -> Request:
        """With no bag, only the services tell of one that was handed in during the run."""
        first, last = loaded.get(name), done.get(name)
        end = {"at" if last.action == StopAction.VISIT else "destination": last.site} if last else {}
        return Request.model_construct(None, id=name, origin=first and first.site, **end)

    others = dict.fromkeys(
        [*loaded, *done, *summary.get("unserved_reasons", ()), *sorted(cancelled)] if summary else ()
    )
    requests = [*scenario.requests, *(submitted(name) for name in others if name not in scenario.request)]
    places = ("Request", "From", "To", "At", "Vehicle", "Load")
    headings = (*places, "Released", "Loading began", "Planned end", "End", "Due", "Chance on time", "Outcome")
    return table("Requests", headings, map(row, requests))
