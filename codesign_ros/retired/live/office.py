"""The live scheduler with its journal: it gives the dispatcher its facts, and files what comes of them."""

import json
from typing import Any

from codesign_ros.errors import RunError
from codesign_ros.messages.command_json import command_data
from codesign_ros.messages.live import Facts
from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import REQUESTS
from codesign_ros.messages.types import NANOSECONDS, Document
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.live.clerk import Clerk, Reply
from codesign_ros.retired.live.dispatcher import Dispatcher
from codesign_ros.retired.live.journal import Journal
from codesign_ros.retired.live.register import Register
from codesign_ros.retired.live.standing import closed, conditions
from codesign_ros.retired.live.worker import Worker
from codesign_ros.retired.online.actions import MOST_LISTED, Action, Answer, answer, no_such_request, read_action
from codesign_ros.retired.online.ledger import Data
from codesign_ros.retired.online.script import scripted

_PLACES_APART = 2 * NANOSECONDS
_FORGIVEN_AFTER = 60 * NANOSECONDS  # a failure of the planner
_BRINGING_WORK = ("submit", "open", "charger_up", "join")


class Office:
    """For each step of the `dispatcher`, take the `facts`, and `file` its outputs before any is published."""

    def __init__(self, scenario: Scenario, plan: Plan, journal: Journal, worker: Worker | None = None) -> None:
        self._scenario, self._register = scenario.as_known(), Register(journal)
        self.dispatcher = Dispatcher(self._scenario, plan, worker)
        self.clerk = Clerk(self._scenario, self._register)
        self._script = scripted(scenario)
        self._scripted = self._register["scripted"]  # handed to the clerk
        self._is_first, self._wants_term = not self._register["term"], True
        self._told: Data = {}
        self._passing: dict[str, list[Data]] = {"updates": [], "decisions": []}  # news that is no event
        self._failures: list[int] = []
        self._now = self._placed = 0

    def take(self, action: Action, reply: Reply) -> None:
        """`reply` is called once: now, or from a later `settle` or `file`."""
        action = action if isinstance(action, Action) else Action.model_validate(command_data(action))
        if action.action == "status":
            reply(self._status(action))
        else:
            self.clerk.intake.append((action, reply))

    def settle(self, now: int) -> None:
        """Until the console has been heard, nobody knows when a request came."""
        self._now, dispatcher = now, self.dispatcher
        if dispatcher.orders is not None:
            self.clerk.settle(self._time, running=dispatcher.is_running)

    def facts(self, now: int) -> Facts:
        dispatcher, register, facts = self.dispatcher, self._register, dict[str, Any]()
        self._now = now
        if has_begun := dispatcher.time(now) is not None:
            self._follow_script()
        self.settle(now)
        if dispatcher.job and dispatcher.worker.is_done:
            facts["done"] = not self._has_failed()
        self._wants_term |= dispatcher.has_stranger or (dispatcher.is_running and self._is_giving_up())
        if has_begun and self._wants_term and (opening := self._opening()):
            facts = {"opening": opening, "actions": self.clerk.backlog(first=opening["first"])}
        elif self.clerk.actions and not self._wants_term:
            facts["actions"], self.clerk.actions = self.clerk.actions, []
        paused, out = conditions(self._scenario, register["standing"])
        told = {"paused": sorted(paused), "out": sorted(out), "tally": self._tally()}
        told |= {} if self.clerk.trouble else {"noted": register["noted"]}
        facts |= {name: value for name, value in told.items() if self._told.get(name) != value}
        self._told |= told
        return facts

    def file(self, outputs: Outputs) -> None:
        dispatcher, register = self.dispatcher, self._register
        for topic, message in outputs:
            if topic == REQUESTS and isinstance(message, Document):
                self.clerk.note(news := json.loads(message.json))
                self._passing = {kind: items + news.get(kind, []) for kind, items in self._passing.items()}
        contacts = dispatcher.contacts
        register["noted"] = register["noted"] | {name: it.followed for name, it in contacts.items() if it.followed}
        if not 0 <= self._now - self._placed < _PLACES_APART:
            heard = {
                name: [round(value, 2) for value in it.motion[:3]]
                for name, it in contacts.items()
                if it.state and it.motion
            }
            register["places"], self._placed = register["places"] | heard, self._now
        self.settle(self._now)

    def news(self) -> Document | None:
        """The events that have reached the disk since the last call, for `/fleet/requests`."""
        if not (self.clerk.events or any(self._passing.values())):
            return None
        news = json.dumps({"events": self.clerk.events, "answers": []} | self._passing)
        self.clerk.events, self._passing = [], {kind: [] for kind in self._passing}
        return Document(self.dispatcher.time(self._now) or 0, self._register.last_event, news)

    @property
    def _time(self) -> float:
        return (self.dispatcher.time(self._now) or 0) / NANOSECONDS

    def _follow_script(self) -> None:
        """After a crash, the last few may be taken again, which changes nothing."""
        if not self.clerk.intake and not self.clerk.trouble:
            self._register["scripted"] = self._scripted
        elif self.clerk.trouble:
            self._scripted = self._register["scripted"]
            return
        while self._scripted < len(self._script) and self._script[self._scripted][0] <= self._time:
            self.take(read_action(json.loads(self._script[self._scripted][1]), self._scenario), lambda _: None)
            self._scripted += 1

    def _has_failed(self) -> bool:
        """A new term is the cure. If it fails again at once, some request may be to blame."""
        worker = self.dispatcher.worker
        if worker.failure is None:
            return False
        self._wants_term = True
        if worker.failure:
            self._failures = [*(at for at in self._failures if self._now - at < _FORGIVEN_AFTER), self._now]
            if len(self._failures) > 2:
                raise RunError(f"the planner keeps failing: {worker.failure}")
            if len(self._failures) == 2:
                self.clerk.refuse_backlog(self._time, f"the planner has failed: {worker.failure}")
        return True

    def _cancels(self) -> list[str]:
        return [it["id"] for it in map(json.loads, self._register["queued"].values()) if it["action"] == "cancel"]

    def _is_giving_up(self) -> bool:
        """A service that has begun can be taken from a vehicle only by a new term."""
        works = (
            contact.state.service for contact in self.dispatcher.contacts.values() if contact.state and contact.enrolled
        )
        failed = {work["request"] for work in works if work and work["state"] == "failed"}
        filed = map(self._register.request, failed.intersection(self._cancels()))
        return any(it and it.entry["state"] != "cancelled" for it in filed)

    def _opening(self) -> Data | None:
        """The number comes from the clock, so that it grows even if it never reaches the disk."""
        register, first = self._register, self._is_first
        number = register["term"] = max(register["term"] + 1, self._now)
        if not self.clerk.commit() and first:
            return None  # or a restart would begin the first plan again
        self._is_first = self._wants_term = False
        if first:
            return {"number": number, "first": True}
        requests = [(item.asked, item.entry) for item in register.open_requests()]
        opening = {"requests": requests, "places": register["places"], "cancels": self._cancels()}
        return {"number": number, "first": False} | opening

    def _tally(self) -> Data:
        counts, script = self._register["counts"], self._script[self._scripted :]
        expected = any(json.loads(text)["action"] in _BRINGING_WORK for _, text in script)
        return {
            "requests": sum(counts.values()),
            "delivered": counts.get("delivered", 0),
            "unsettled": bool(expected or counts.get("pending") or self._register["queued"]),
        }

    def _status(self, action: Action) -> Answer:
        """Requests and events are as the disk has them, so a crash takes nothing back."""
        journal, dispatcher = self._register.journal, self.dispatcher
        if action.id is not None:
            filed = journal.request(action.id)
            return filed.entry | answer(reason=filed.entry["reason"]) if filed else no_such_request(action.id)
        if action.after is not None:
            last = self._register.last_event
            return answer() | {"events": journal.events(min(action.after, last), MOST_LISTED), "last_event": last}
        paused, out = conditions(self._scenario, self._register["standing"])
        vehicles = [
            {"id": name, "duty": out.get(name, "on"), "paused": name in paused, "silent": it.is_silent(self._now)}
            | {key: getattr(it.progress, key) for key in ("phase", "stop", "x", "y")}
            for name, it in dispatcher.contacts.items()
        ]
        return answer(reason=self.clerk.trouble or dispatcher.status.reason) | {
            "time": self._time,
            "state": dispatcher.status.state,
            "counts": journal.fact("counts", {}),
            "requests": [filed.entry for filed in journal.requests(only_open=True, limit=MOST_LISTED)],
            "last_event": self._register.last_event,
            "decision": json.loads(dispatcher.decision),
            "vehicles": vehicles,
            "closed": closed(self._register["standing"]),
        }
