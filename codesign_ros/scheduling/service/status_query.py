"""Answers an operator's `status`. Requests and events are as the disk has them, so a crash takes nothing back."""

from itertools import islice

from codesign_ros.messages.commands import StatusQuery
from codesign_ros.messages.events import Answer
from codesign_ros.messages.types import NANOSECONDS
from codesign_ros.scheduling.service.contact import VehicleContact
from codesign_ros.scheduling.service.intake import Intake, no_such_request
from codesign_ros.scheduling.service.service import SchedulerService
from codesign_ros.scheduling.service.standing import VehicleDuties
from codesign_ros.scheduling.service.store import RequestStore
from codesign_ros.scheduling.service.transaction import Data

MOST_LISTED = 1000  # requests or events in one answer


def answer_query(query: StatusQuery, now: int, store: RequestStore, intake: Intake, service: SchedulerService) -> Data:
    """One request, the events after a number, or else the fleet with its open requests."""
    if query.id is not None:
        entry = store.committed_request(query.id)
        return (Answer(entry=entry) if entry else no_such_request(query.id)).to_data()
    if query.after is not None:
        events = store.journal.events(min(query.after, store.last_event), MOST_LISTED)
        return Answer().to_data() | {"events": events, "last_event": store.last_event}
    announcer = service.announcer
    return Answer(reason=store.trouble or announcer.reason).to_data() | {
        "time": (service.fleet_time(now) or 0) / NANOSECONDS,
        "state": announcer.state.value,
        "counts": store.committed_fact("counts"),
        "requests": [entry.to_data() for entry in islice(store.committed_open_requests(), MOST_LISTED)],
        "last_event": store.last_event,
        "decision": announcer.decision,
        "vehicles": [_vehicle(contact, now, intake.duties) for contact in service.contacts.of.values()],
        "closed": intake.closed,
    }


def _vehicle(contact: VehicleContact, now: int, duties: VehicleDuties) -> Data:
    name = contact.member.id
    progress = contact.progress
    return {
        "id": name,
        "duty": "broken" if name in duties.broken else "withdrawn" if name in duties.out else "on",
        "paused": name in duties.paused,
        "silent": contact.is_silent(now),
        "phase": progress.phase,
        "stop": progress.stop,
        "x": progress.x,
        "y": progress.y,
    }
