"""Logs the scheduler's events, so that an operator can see each decision and its reason."""

import logging
from collections.abc import Iterable

from codesign_ros.messages import events
from codesign_ros.messages.command_json import command_data
from codesign_ros.messages.events import FleetEvent, RequestState

_log = logging.getLogger(__name__)


def log_events(happened: Iterable[FleetEvent], now: float) -> None:
    for event in happened:
        level = _level(event)
        if _log.isEnabledFor(level) and (text := _in_words(event)):
            _log.log(level, "%.1f s: %s", now, text)


def _level(event: FleetEvent) -> int:
    if isinstance(event, events.ProposalRejected):
        return logging.ERROR
    return logging.WARNING if isinstance(event, events.VehicleLost) else logging.INFO


def _in_words(event: FleetEvent) -> str:
    """Empty for those that tell of no decision."""
    match event:
        case events.ProposalCommitted():
            return f"{event.policy}: {'new routes, since ' if event.is_replan else ''}{event.reason}"
        case events.ProposalRejected():
            return f"{event.policy}: the checker has refused a plan ({event.reason}): {'; '.join(event.violations)}"
        case events.RequestDecided():
            point = event.options[event.chosen]
            costs = f"user cost {point.user_cost:.4g} and operator cost {point.operator_cost:.4g}"
            choice = f"the {event.by} chose point {event.chosen} of a front of {len(event.options)}"
            return f"{event.id} goes to {point.vehicle}: {choice}, with {costs}"
        case events.RequestChanged():
            entry = event.entry
            by = f" on {entry.vehicle}" if entry.vehicle and entry.state is not RequestState.FAILED else ""
            return f"{entry.id} is {entry.state}{by}{': ' if entry.reason else ''}{entry.reason}"
        case events.EstimateChanged() if event.entry.reason and event.entry.delivery is None:
            return f"{event.entry.id} waits: {event.entry.reason}"
        case events.CommandApplied():
            data = command_data(event.command)
            details = ", ".join(f"{key} {value}" for key, value in data.items() if key not in ("action", "ticket"))
            return f"command: {data['action']} {details}".rstrip()
        case events.VehicleLost():
            return f"{event.reason}, and does no more work"
        case events.SendEnded():
            return event.reason
        case events.Answered() if not event.answer.accepted and event.answer.reason:
            return f"a command is refused: {event.answer.reason}"
    return ""
