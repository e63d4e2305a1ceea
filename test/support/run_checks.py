"""Checks of a finished run against what the plant saw. Each returns the faults that it finds."""

import math
from typing import Any

from support.runs import Run

Data = dict[str, Any]
_HARM = ("site_conflicts", "collisions", "map_contacts")


def faults(summary: Data) -> list[str]:
    requests = summary["requests"]
    found = [f"{summary[key]} {key}" for key in ("collisions", "map_contacts", "site_conflicts") if summary[key]]
    if requests["delivered"] < requests["total"] or summary["outcome"] != "finished":
        found.append(f"{requests['delivered']} of {requests['total']} delivered: {summary['reason']}")
    return found


def share_as_planned(plan, services) -> float:
    """Of the deliveries: within 5 s of the plan, or 2% of their time if that is more."""
    planned = {(stop.request, stop.action): stop.start for route in plan.routes for stop in route.services}
    done = [service for service in services if service["action"] in ("delivery", "visit")]
    gaps = [(abs(it["start"] - planned[it["request"], it["action"]]), max(5, 0.02 * it["start"])) for it in done]
    return sum(gap <= allowed for gap, allowed in gaps) / len(gaps)


def unaccounted(run: Run) -> list[str]:
    """Where a request has not ended, or the ledger or the summary differs from the services that were done."""
    scenario, found = run.scenario, list[str]()
    broke = {event.vehicle: event.at for event in scenario.events if event.breakdown}
    cancels = {event.cancel for event in scenario.events}
    for request in scenario.requests:
        done, last = run.done(request.id), run.events(request.id)[-1]
        loaded, back = ("pickup", request.origin), ("return", request.origin)
        allowed: dict[tuple[str, bool], list[list[Any]]] = {
            ("delivered", False): [[loaded, ("delivery", request.destination)]],
            ("cancelled", False): [[], [loaded, back]] if request.id in cancels else [],
            ("failed", False): [[]] if last["reason"] else [],
            ("failed", True): [[loaded]] if broke and request.id in run.summary["stranded"] else [],
        }
        if run.state == "blocked" and broke:
            allowed |= {("accepted", False): [[]], ("loaded", True): [[loaded]], ("cancelled", True): [[], [loaded]]}
        steps, vehicles = [step[:2] for step in done], {step[2] for step in done}
        if steps not in allowed.get((last["state"], last["on_board"]), []) or len(vehicles) > 1:
            found.append(f"{request.id} is {last['state']} ({last['reason']}) after {done}")
    late = [it for it in run.services if it.end > math.ceil(broke.get(it.vehicle, 1e9))]
    found += [f"{it.vehicle} did {it.task.id} after it broke down" for it in late]
    delivered = sum(service.task.action == "delivery" for service in run.services)
    cancelled, total = sum("cancelled" in run.states(it.id) for it in scenario.requests), len(scenario.requests)
    counts = {"total": total, "delivered": delivered, "unserved": total - delivered - cancelled, "cancelled": cancelled}
    if not counts.items() <= run.summary["requests"].items():
        found.append(f"the summary has {run.summary['requests']}, and not {counts}")
    if [event["number"] for event in run.news["events"]] != list(range(1, len(run.news["events"]) + 1)):
        found.append("the numbers of the events have a gap")
    return found + [f"{key}: {run.summary[key]}" for key in _HARM if run.summary[key]]


def broken_promises(run: Run) -> list[str]:
    """From the settings, the first estimates and the services alone."""
    settings, services, found = run.scenario.dispatch, {it.task.id: it for it in run.services}, []
    for request in (request for request in run.scenario.requests if request.announced):
        if (first := run.events(request.id)[0])["state"] != "accepted":
            continue
        pickup, delivery = (services.get(f"{request.id}:{action}") for action in ("pickup", "delivery"))
        if pickup is None or delivery is None:
            found.append(f"{request.id} was accepted, and not delivered")
            continue
        measured = (
            ("wait", pickup.start - request.release, settings.max_wait),
            ("ride", delivery.start - pickup.end, settings.max_ride),
            ("gap to the estimate", abs(pickup.start - first["pickup"]), settings.pickup_window),
        )
        found += [f"{request.id}: {what} {it:.1f} s" for what, it, most in measured if most is not None and it > most]
    return found
