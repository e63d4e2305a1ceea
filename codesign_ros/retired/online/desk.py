"""Where requests are handed in, changed, cancelled and asked after."""

from collections import Counter
from itertools import islice

from codesign_ros.model.requests import Recalled, Request
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.retired.online.actions import MOST_LISTED, Action, Answer, answer, no_such_request
from codesign_ros.retired.online.admission import Admission
from codesign_ros.retired.online.ledger import Entry, Ledger, about
from codesign_ros.retired.online.tracking import Tracker
from codesign_ros.retired.replanning import Replanner

ACTIONS = ("submit", "amend", "cancel", "choose", "policy")


class Desk:
    def __init__(self, replanner: Replanner) -> None:
        self.ledger, self._replanner, self._execution = Ledger(), replanner, replanner.execution
        self.tracker = Tracker(self.ledger, replanner)
        self.admission = Admission(self.ledger, replanner, self.tracker)

    def apply(self, action: Action, now: float) -> bool:
        """Returns whether it was taken."""
        name = action.request.id if action.request else action.id
        entry = self.ledger.entries.get(name or "")
        if action.policy is not None:
            self.admission.policy, result = action.policy, answer()
            self.admission.changes += 1
        elif action.action == "submit":
            return self._submit(action, entry, now)
        elif entry is None:
            result = no_such_request(str(name))
        elif action.option is not None:
            result = self.admission.choose(entry.id, action.option)
        else:
            result = self._amend(entry, action.request, now) if action.request else self._cancel(entry, now)
        self.ledger.answer(action.ticket, result, entry)
        return bool(result["accepted"])

    def status(self, action: Action) -> Answer:
        """One request, the events after a number, or else the counts and the open requests."""
        ledger = self.ledger
        if action.id is not None:
            entry = ledger.entries.get(action.id)
            return about(answer(), entry) if entry else no_such_request(action.id)
        if action.after is not None:
            events = ledger.events[action.after : action.after + MOST_LISTED]
            return answer() | {"events": events, "last_event": len(ledger.events)}
        return answer() | {
            "counts": dict(Counter(entry.state for entry in ledger.entries.values())),
            "requests": [entry.to_data() for entry in islice(ledger.open.values(), MOST_LISTED)],
            "last_event": len(ledger.events),
            "decision": self.admission.decision,
        }

    def _submit(self, action: Action, entry: Entry | None, now: float) -> bool:
        assert action.request is not None
        if entry is not None and entry.submitted != action.request:
            reason = f"the id {entry.id!r} is taken by a request with other content"
            self.ledger.answer(action.ticket, answer("conflict", reason, "id"), entry)
            return False
        code = "ok" if entry is None else "repeated"
        if entry is None:
            entry = self.admission.queue[action.request.id] = self.ledger.add(action.request, now)
        if entry.id in self.admission.queue and not action.no_wait:
            entry.tickets.append((action.ticket, code))
        else:
            self.ledger.answer(action.ticket, answer("refused" if entry.state == "failed" else code), entry)
        return True

    def _amend(self, entry: Entry, request: Request, now: float) -> Answer:
        if request == entry.submitted:
            return answer("repeated")
        if entry.id in self.admission.queue:
            entry.submitted = request
            self.admission.forget_front(entry)
            return answer()
        self.tracker.catch_up(now)
        if entry.state not in ("pending", "accepted"):
            return answer("too_late", f"{entry.id!r} is {entry.state} already")
        self._replanner.release(request=entry.id)
        if self._bound(entry, now)[1]:
            return answer("too_late", f"{entry.vehicle} is too near to {entry.id!r} for a change")
        refusal = self.admission.amend(entry, request, now)
        return answer("refused", refusal) if refusal else answer()

    def _cancel(self, entry: Entry, now: float) -> Answer:
        if entry.state == "cancelled":
            return answer("repeated")
        if entry.id not in self.ledger.open:
            return answer("too_late", f"{entry.id!r} is {entry.state} already")
        imminent = self._bound(entry, now)[0]
        if any(call.target.task and call.target.task.completes for call in imminent):
            return answer("too_late", f"{entry.vehicle} is already at the last stop of {entry.id!r}")
        self._replanner.release(request=entry.id)
        for call in self._bound(entry, now)[1]:
            if all(call is not other for other in imminent):
                self._execution.void(call.id)
        self.admission.changes += 1
        if entry.on_board or imminent:
            self._replanner.requests[entry.id] = Recalled.of(entry.submitted)
            entry.on_board = self.tracker.needs_search = True
            self.ledger.change(entry, "cancelled", now, f"it goes back to {entry.submitted.origin}")
            return answer()
        self.tracker.needs_trimming |= bool(entry.vehicle)
        self.admission.withdraw(entry)
        self.tracker.forget(entry)
        self.ledger.change(entry, "cancelled", now)
        for ticket, code in entry.tickets:
            self.ledger.answer(ticket, answer(code), entry)
        return answer()

    def _bound(self, entry: Entry, now: float) -> tuple[list[RouteStop], list[RouteStop]]:
        """Its calls ahead that can no longer be stopped, and all that a re-plan would keep."""
        if not entry.vehicle:
            return [], []
        lookout, done = self._replanner.lookout, self._execution.progress[entry.vehicle].stops_done
        imminent, kept = (
            [call for call in calls if call.target.task and call.target.task.request.id == entry.id]
            for calls in (lookout.imminent(entry.vehicle, now), lookout.kept(entry.vehicle, now)[done:])
        )
        return imminent, kept
