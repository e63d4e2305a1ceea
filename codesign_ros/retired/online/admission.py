"""Deciding on new requests: the front, the point that a policy or an operator picks, and the promise."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile
from typing import TYPE_CHECKING

from codesign_ros.model.requests import Request
from codesign_ros.planning.routing import Routing
from codesign_ros.retired.online import limits
from codesign_ros.retired.online.actions import Answer, answer
from codesign_ros.retired.online.ledger import Data, Entry, Ledger
from codesign_ros.retired.online.tracking import Tracker
from codesign_ros.retired.outlook import Outlook
from codesign_ros.retired.replanning import Replanner

if TYPE_CHECKING:
    from codesign_ros.planning.dispatch import Dispatcher, Fleet, Option
    from codesign_ros.planning.dispatch.problem import Routes

_MOST_AT_ONCE = 500  # the rest of a burst waits for the next step
_VEHICLES_TRIED = 3
_POINT = ("user_cost", "operator_cost", "vehicle", "pickup", "delivery")


@dataclass
class _Question:
    entry: Entry
    options: list["Option"]
    wanted: "Option | None" = None  # by the operator


@dataclass
class _Attempt:
    kept: bool = False
    choices: dict[Entry, tuple[list["Option"], int]] = field(default_factory=dict)
    refusals: dict[Entry, str] = field(default_factory=dict)
    starts: dict[str, float] = field(default_factory=dict)  # the dispatcher's own, which allow for each handshake


class Admission:
    def __init__(self, ledger: Ledger, replanner: Replanner, tracker: Tracker) -> None:
        self._ledger, self._replanner, self._tracker, self._execution = ledger, replanner, tracker, replanner.execution
        self.settings = self._execution.travel.scenario.dispatch
        self.policy = self.settings.policy
        self.queue: dict[str, Entry] = {}
        self.pinned: set[str] = set()  # requests whose vehicle an operator has chosen
        self.changes = 0  # counts the changes of work
        self._shown: Data = {"id": None, "front": [], "chosen": None, "deadline": None}
        self._question: _Question | None = None
        self._dispatcher: tuple[frozenset[str], Dispatcher] | None = None

    @property
    def decision(self) -> Data:
        """The policy, and the newest front."""
        shown = self._shown
        if question := self._question:
            shown = shown | {"chosen": self._pick(question.options)}
        return {"policy": self.policy.to_data()} | shown

    def fleet(self, outlook: Outlook, barred: Collection[str] = (), routes: "Routes | None" = None) -> "Fleet":
        from codesign_ros.planning.dispatch import Dispatcher

        travel, replanner = self._execution.travel, self._replanner
        if self._dispatcher is None or self._dispatcher[0] != travel.closed:
            self._dispatcher = (travel.closed, Dispatcher(travel))
        origins = {
            name: replace(origin, off_duty=True) if name in barred else origin
            for name, origin in outlook.origins.items()
            if name not in replanner.availability.broken
        }
        cargo = [name for origin in origins.values() for name in origin.on_board]
        starts = outlook.routing.starts
        loaded = {name: starts[f"{name}:pickup"] for name in cargo if f"{name}:pickup" in starts}
        routes = outlook.routing.routes if routes is None else routes
        return self._dispatcher[1].fleet(routes, origins, outlook.now, loaded, replanner.requests)

    def choose(self, name: str, option: int) -> Answer:
        question = self._question
        if question is None or question.entry.id != name:
            return answer("too_late", f"no choice is open for {name!r}", "id")
        if option >= len(question.options):
            return answer("invalid", f"option: the front has points 0 to {len(question.options) - 1}", "option")
        question.wanted = question.options[option]
        return answer()

    def withdraw(self, entry: Entry) -> None:
        """Take it out of the queue."""
        self.queue.pop(entry.id, None)
        self.forget_front(entry)

    def forget_front(self, entry: Entry) -> None:
        if self._question and self._question.entry is entry:
            self._question, self._shown = None, self._shown | {"deadline": None}

    def decide(self, now: float) -> None:
        if self._question and self._question.wanted:
            self._admit([self._question.entry], now)
        overdue = takewhile(lambda entry: now >= self._deadline(entry), self.queue.values())
        if batch := list(islice(overdue, _MOST_AT_ONCE)):
            self._admit(batch, now)
        elif self.queue and self._question is None:
            self._ask(next(iter(self.queue.values())), now)

    def amend(self, entry: Entry, request: Request, now: float) -> str:
        """Returns why not, and then it stays as it was."""
        changed = Entry(request, now)
        attempt = self._place([changed], now)
        if attempt.kept:
            entry.submitted, entry.received = request, now
            self._tracker.held.pop(entry.id, None)
            self._accept(entry, *attempt.choices[changed], attempt.starts, now)
        return attempt.refusals.get(changed, "")

    def _deadline(self, entry: Entry) -> float:
        return (entry.received or 0.0) + self.settings.operator_timeout

    def _pick(self, options: Sequence["Option"]) -> int:
        from codesign_ros.planning.dispatch import pick

        return pick(options, self.policy)

    def _ask(self, entry: Entry, now: float) -> None:
        options = []
        with self._replanner.trial():
            if not self._obstacle(entry) and self._replanner.user_planner is None:
                options = self.fleet(self._replanner.outlook(now)).front(entry.asked)
        if len(options) < 2:
            self._admit([entry], now)
            return
        self._question = _Question(entry, options)
        self._shown = {"id": entry.id, "front": _points(options), "chosen": None, "deadline": self._deadline(entry)}

    def _admit(self, batch: list[Entry], now: float) -> None:
        """A batch that would break a limit is halved, until the one to blame stands alone."""
        attempt = self._place(batch, now)
        if attempt.choices and not attempt.kept:
            self._admit(batch[: len(batch) // 2], now)
            self._admit(batch[len(batch) // 2 :], now)
            return
        for entry in batch:
            if entry in attempt.choices:
                self._accept(entry, *attempt.choices[entry], attempt.starts, now)
            else:
                self._turn_down(entry, attempt.refusals[entry], now)
            self.withdraw(entry)
            for ticket, code in entry.tickets:
                self._ledger.answer(ticket, answer("refused" if entry.state == "failed" else code), entry)
            entry.tickets.clear()

    def _place(self, batch: list[Entry], now: float) -> _Attempt:
        """The front knows nothing of queues at berths, or of charging. Where these spoil a choice, others get a try."""
        barred: set[str] = set()
        attempt = self._try(batch, now, barred)
        while len(batch) == 1 and not attempt.kept and (attempt.choices or barred):
            if not attempt.choices or len(barred) + 1 == _VEHICLES_TRIED or self._replanner.user_planner:
                reason = "with the time spent at berths and chargers, it or another request would miss a limit"
                return _Attempt(refusals={batch[0]: reason})
            barred.update(options[chosen].vehicle for options, chosen in attempt.choices.values())
            attempt = self._try(batch, now, barred)
        return attempt

    def _try(self, batch: list[Entry], now: float, barred: Collection[str]) -> _Attempt:
        replanner, execution = self._replanner, self._execution
        attempt = _Attempt(refusals={entry: reason for entry in batch if (reason := self._obstacle(entry))})
        if not (batch := [entry for entry in batch if entry not in attempt.refusals]):
            return attempt
        with replanner.trial() as trial:
            replanner.retime()
            replaced = {task.id for it in batch if it.id in replanner.requests for task in self._tracker.tasks(it)}
            before = {name: excess for name, excess in limits.excesses(execution).items() if name not in replaced}
            for entry in batch:
                replanner.requests.pop(entry.id, None)
            outlook = replanner.outlook(now)
            if replanner.user_planner is None:
                routing = self._dispatch(batch, outlook, barred, attempt)
            else:
                routing = self._ask_planner(batch, outlook, attempt)
            if attempt.choices:
                replanner.adopt(outlook, routing)
                after, tasks = limits.excesses(execution), execution.travel.scenario.tasks_of
                trial.keep = limits.keeps(before, after) and all(tasks[it.id][-1].id in after for it in attempt.choices)
        attempt.kept = trial.keep
        return attempt

    def _dispatch(self, batch: list[Entry], outlook: Outlook, barred: Collection[str], attempt: _Attempt) -> Routing:
        """Put each request where the policy picks on its front."""
        from codesign_ros.planning.dispatch import promised

        fleet = self.fleet(outlook, barred)
        for entry in batch:
            if options := fleet.front(entry.asked):
                attempt.choices[entry] = (options, chosen := self._choice(entry, options))
                fleet.adopt(options[chosen])
                self._replanner.requests[entry.id] = promised(entry.asked, self.settings)
            else:
                attempt.refusals[entry] = fleet.refusal(entry.asked)
        if not attempt.choices:
            return outlook.routing
        attempt.starts = fleet.costs().starts
        return self._routing(outlook, fleet, attempt.starts)

    def _ask_planner(self, batch: list[Entry], outlook: Outlook, attempt: _Attempt) -> Routing:
        """A user's planner places the requests. Its choice is a front of one point, which the dispatcher prices."""
        from codesign_ros.planning.dispatch import Option, promised

        replanner = self._replanner
        before = self.fleet(outlook).costs()
        replanner.requests |= {entry.id: promised(entry.asked, self.settings) for entry in batch}
        routing = replanner.search(outlook)
        after = self.fleet(outlook, routes=routing.routes).costs()
        attempt.starts = after.starts
        vehicles = {task.request.id: name for name, route in routing.routes.items() for task in route}
        added = ((after.user - before.user) / len(batch), (after.operator - before.operator) / len(batch))
        for entry in batch:
            if (vehicle := vehicles.get(entry.id)) is None:
                attempt.refusals[entry] = "the planner left it out, or put it where it breaks a hard limit"
                del replanner.requests[entry.id]
                continue
            tasks = self._execution.travel.scenario.tasks_of[entry.id]
            times = (after.starts[tasks[0].id], after.starts[tasks[-1].id] + tasks[-1].service)
            attempt.choices[entry] = ([Option(*added, vehicle, tuple(routing.routes[vehicle]), *times)], 0)
        return routing

    def _routing(self, outlook: Outlook, fleet: "Fleet", starts: dict[str, float]) -> Routing:
        old = outlook.routing
        later = {name: max(start, old.starts.get(name, start)) for name, start in starts.items() if start < math.inf}
        routing = replace(old, routes={name: list(it) for name, it in fleet.routes.items()}, starts=old.starts | later)
        if self._execution.gauges or outlook.errands.router is not None:  # the engine adds the charging stops
            return self._replanner.search(outlook, routing, iterations=0)
        return routing

    def _choice(self, entry: Entry, options: list["Option"]) -> int:
        """The fleet has moved on since the operator saw the front, so the nearest point stands for theirs."""
        wanted = self._wanted(entry)
        if wanted is None:
            return self._pick(options)
        costs = (wanted.user_cost, wanted.operator_cost)
        gaps = [(it.vehicle != wanted.vehicle, math.dist((it.user_cost, it.operator_cost), costs)) for it in options]
        return gaps.index(min(gaps))

    def _wanted(self, entry: Entry) -> "Option | None":
        return self._question.wanted if self._question and self._question.entry is entry else None

    def _obstacle(self, entry: Entry) -> str:
        request, availability = entry.submitted, self._replanner.availability
        if request.pattern is not None:
            return "a search pattern must be known before the run"
        if self._execution.travel.scenario.activities:
            return "a fleet that attends activities takes no requests during its run"
        for site in filter(availability.shut.__contains__, (request.origin, request.destination, request.at)):
            return availability.lost.get(str(site), f"{site} is closed")
        return ""

    def _accept(self, entry: Entry, options: list["Option"], chosen: int, starts: dict[str, float], now: float) -> None:
        from codesign_ros.planning.dispatch import promised

        self._tracker.estimate(entry)
        assert entry.pickup is not None and entry.delivery is not None
        if entry.vehicle == options[chosen].vehicle:
            first, *_, last = self._tracker.tasks(entry) * 2
            entry.pickup = max(entry.pickup, starts[first.id])
            entry.delivery = max(entry.delivery, starts[last.id] + last.service)
        terms = self._replanner.requests[entry.id] = promised(entry.asked, self.settings, entry.pickup)
        for task in self._tracker.tasks(entry):
            self._execution.revise(task)
        self._ledger.change(entry, "accepted", now, terms=terms)
        by, points = "operator" if self._wanted(entry) else "policy", _points(options)
        self._ledger.tell("decisions", {"id": entry.id, "time": now, "options": points, "chosen": chosen, "by": by})
        if self._question is None or self._question.entry is entry:
            self._shown = {"id": entry.id, "front": points, "chosen": chosen, "deadline": None}
        self.pinned |= {entry.id} if by == "operator" else set()
        self.changes += 1

    def _turn_down(self, entry: Entry, reason: str, now: float) -> None:
        """One that may only be kept out by a closure, or by a fleet that is all off duty, waits for that to pass."""
        availability, request = self._replanner.availability, entry.submitted
        scenario = self._execution.travel.scenario
        absent = availability.off_duty | availability.unheard
        is_hindered = not availability.closed_sites.isdisjoint((request.origin, request.destination, request.at))
        is_hindered |= bool(availability.closed_lanes) or absent.issuperset(scenario.vehicle)
        if is_hindered and request.pattern is None and not self._tracker.hopeless(entry, now):
            self._replanner.requests[entry.id] = entry.asked
            self._tracker.hold(entry)
            self._ledger.change(entry, "accepted", now, entry.reason)
        else:
            self._tracker.fail(entry, now, reason)


def _points(options: Sequence["Option"]) -> list[Data]:
    return [{key: getattr(option, key) for key in _POINT} for option in options]
