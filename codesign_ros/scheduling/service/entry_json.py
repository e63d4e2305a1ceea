"""A request's entry as the journal and a recording hold it."""

from codesign_ros.messages.events import RequestEntry, RequestState
from codesign_ros.model.requests import Request
from codesign_ros.scheduling.service.transaction import Data


def read_entry(submitted: Data, received: float | None, shown: Data) -> RequestEntry:
    """`shown` is what `RequestEntry.to_data` gave."""
    return RequestEntry(
        submitted=Request.model_validate(submitted),
        received=received,
        state=RequestState(shown["state"]),
        vehicle=shown["vehicle"],
        pickup=shown["pickup"],
        delivery=shown["delivery"],
        on_board=shown["on_board"],
        reason=shown["reason"],
    )
