"""The front desk of a live run. What it acknowledges is on the disk, and it never waits for the planner."""

import json
import secrets
from collections.abc import Callable
from typing import NamedTuple

from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.live.journal import Filed, JournalError
from codesign_ros.retired.live.register import Register
from codesign_ros.retired.live.standing import after_action
from codesign_ros.retired.online.actions import Action, Answer, answer, no_such_request
from codesign_ros.retired.online.ledger import Data

Reply = Callable[[Answer], object]

_PATIENCE = 5.0  # seconds for the scheduler's own answer; after that, the caller hears that it is on file
_WORK = ("submit", "amend", "cancel")  # refused unless it can be written down
_PAUSES = ("pause", "resume")  # the dispatcher sees to these itself, however busy the planner is
_PENDING = {"state": "pending", "vehicle": "", "pickup": None, "delivery": None, "on_board": False, "reason": ""}
_LATER = "it is on file, and takes effect when the scheduler gets to it"


class _Caller(NamedTuple):
    action: Action
    reply: Reply
    answer: Answer  # unless the scheduler gives another
    until: float

    @property
    def request(self) -> str:
        return self.action.request.id if self.action.request else self.action.id or ""


class Clerk:
    def __init__(self, scenario: Scenario, register: Register) -> None:
        """A new journal begins with the requests of the `scenario`."""
        self._register = register
        self.intake: list[tuple[Action, Reply]] = []
        self.actions: list[str] = []  # for the scheduler, which empties it
        self.events: list[Data] = []  # on the disk, for whoever publishes them
        self.trouble = ""  # why the journal could not be written, at the last attempt
        self._callers: dict[str, _Caller] = {}  # by ticket
        for request in () if register["counts"] else scenario.requests:
            register.file(Filed(request.to_data(), None, {"id": request.id} | _PENDING))

    def settle(self, now: float, *, running: bool) -> None:
        """File all that has come, in one commit, and answer whoever need wait no longer."""
        intake, self.intake = self.intake, []
        until = now + _PATIENCE * running
        for action, reply in intake:
            if action.action not in _WORK:  # a pause must work on a full disk too
                self._register["standing"] = after_action(self._register["standing"], action)
                is_pause = action.action in _PAUSES
                self._pass_on(_Caller(self._ticketed(action), reply, answer(), now if is_pause else until), is_pause)
        self.commit()
        if work := [(self._ticketed(action), reply) for action, reply in intake if action.action in _WORK]:
            self._take_work(work, now, until)
        for ticket, caller in list(self._callers.items()):
            if not caller.until - _PATIENCE <= now < caller.until:
                del self._callers[ticket]
                caller.reply(self._completed(caller))

    def commit(self) -> bool:
        try:
            self.events += self._register.commit()
            self.trouble = ""
        except JournalError as error:
            self.trouble = str(error)
        return not self.trouble

    def note(self, news: Data) -> None:
        """What the scheduler has told of its requests. Nobody hears of it before the next `settle`."""
        for event in news.get("events", ()):
            self._change(event, event)
        for update in news.get("updates", ()):
            self._change(update, None)
        decided = {event["id"] for event in news.get("events", ())}
        for ticket, caller in self._callers.items() if decided else ():
            if caller.action.action == "submit" and caller.request in decided:
                self._callers[ticket] = caller._replace(until=-1.0)
        for said in news.get("answers", ()):
            self._answered(said)

    def backlog(self, *, first: bool) -> list[str]:
        """What a new scheduler is to be told. The `first` has the scenario's requests in its plan."""
        pending = (item for item in self._register.open_requests() if item.entry["state"] == "pending")
        submissions = [_submission(item) for item in pending if not (first and item.received is None)]
        self.actions = []
        standing = [text for text in self._register["standing"].values() if json.loads(text)["action"] not in _PAUSES]
        return [*standing, *submissions, *self._register["queued"].values()]

    def refuse_backlog(self, now: float, reason: str) -> None:
        pending = (item.entry for item in self._register.open_requests() if item.entry["state"] == "pending")
        self.note({"events": [entry | {"time": now, "state": "failed", "reason": reason} for entry in pending]})
        for ticket in self._register["queued"]:
            self._answered({"ticket": ticket} | answer("refused", reason))

    def _ticketed(self, action: Action) -> Action:
        return action.model_copy(update={"ticket": secrets.token_hex(8)})

    def _pass_on(self, caller: _Caller, is_settled: bool, text: str | None = None) -> None:
        self._callers[caller.action.ticket] = caller
        if not is_settled:
            self.actions.append(text or caller.action.text)

    def _take_work(self, work: list[tuple[Action, Reply]], now: float, until: float) -> None:
        filed = [] if self.trouble else [self._file(action, now) for action, _ in work]
        if filed and not self.commit():
            self._register.discard()
        if self.trouble:
            for _, reply in work:
                reply(answer("unavailable", f"no work is taken while {self.trouble}"))
            return
        for (action, reply), (said, text) in zip(work, filed, strict=True):
            caller = _Caller(action, reply, said, now)
            undecided = said["code"] == "repeated" and self._entry(caller.request).get("state") == "pending"
            waits = (text is not None or undecided) and not action.no_wait
            self._pass_on(caller._replace(until=until) if waits else caller, text is None, text)

    def _file(self, action: Action, now: float) -> tuple[Answer, str | None]:
        """Returns the answer for now, and what to tell the scheduler, if anything."""
        name = action.request.id if action.request else str(action.id)
        known = self._register.request(name)
        if action.action == "submit":
            assert action.request is not None
            if known is None:
                self._register.file(known := Filed(action.request.to_data(), now, {"id": name} | _PENDING))
                return answer(), _submission(known)
            if Request.model_validate(known.request) == action.request:
                return answer("repeated"), None
            return answer("conflict", f"the id {name!r} is taken by a request with other content", "id"), None
        if known is None:
            return no_such_request(name), None
        if (action.action, known.entry["state"]) == ("cancel", "cancelled"):
            return answer("repeated"), None
        if not known.open:
            return answer("too_late", f"{name!r} is {known.entry['state']} already"), None
        self._register["queued"] = self._register["queued"] | {action.ticket: action.text}
        return answer(reason=_LATER), action.text

    def _change(self, told: Data, event: Data | None) -> None:
        """A new scheduler may tell again what the last one did. That is no event."""
        if (known := self._register.request(told["id"])) is None:
            return
        entry = {key: told.get(key, value) for key, value in known.entry.items()}
        if all(entry[key] == known.entry[key] for key in ("state", "on_board")):
            event = event if "request" in told else None  # an amendment
        elif event is None:
            return
        elif known.entry["state"] == "pending" and known.received is not None and "request" not in event:
            event = {"request": known.asked} | event
        self._register.file(known._replace(entry=entry), event)

    def _answered(self, said: Data) -> None:
        ticket, queued = said["ticket"], dict(self._register["queued"])
        result = answer(said["code"], said["reason"], said["field"])
        if ticket in queued:
            action, self._register["queued"] = json.loads(queued.pop(ticket)), queued
            if action["action"] == "cancel" and self._entry(action["id"])["state"] == "cancelled":
                result = answer()
            elif action["action"] == "amend" and result["accepted"]:
                known = self._register.request(action["request"]["id"])
                assert known is not None
                self._register.file(known._replace(request=action["request"]))
        if ticket in self._callers:
            self._callers[ticket] = self._callers[ticket]._replace(answer=result, until=-1.0)

    def _entry(self, name: str) -> Data:
        known = self._register.request(name)
        return known.entry if known else {}

    def _completed(self, caller: _Caller) -> Answer:
        """With the request as the disk has it."""
        known = self._register.committed(caller.request) if caller.request else None
        entry, said = known.entry if known else {}, caller.answer
        if caller.action.action == "submit" and entry.get("state") == "failed" and said["accepted"]:
            said = answer("refused")
        if self.trouble and said["accepted"] and caller.action.action not in _WORK:
            said = answer(reason=f"it holds, but would not outlast a restart while {self.trouble}")
        return entry | said | {"reason": said["reason"] or entry.get("reason", "")}


def _submission(filed: Filed) -> str:
    return json.dumps({"action": "submit", "request": filed.asked})
