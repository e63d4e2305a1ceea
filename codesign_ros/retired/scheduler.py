"""The fleet's scheduler: progress in, schedules out."""

import json
from collections.abc import Callable, Mapping
from copy import copy
from itertools import count

from codesign_ros.errors import BadValue, unknown
from codesign_ros.messages.command_json import command_data
from codesign_ros.messages.lockstep import Inputs, Outputs
from codesign_ros.messages.topics import CLOCK, DECISION, NOTICES, PLAN, REQUESTS, SCENARIO, STATUS, Topic
from codesign_ros.messages.types import NANOSECONDS, Document, FleetStatus, Schedule
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.travel import Travel
from codesign_ros.retired.availability import Availability
from codesign_ros.retired.condition import Condition
from codesign_ros.retired.energy.errands import Errands
from codesign_ros.retired.energy.keeper import Keeper
from codesign_ros.retired.execution import Execution
from codesign_ros.retired.grants import Grants
from codesign_ros.retired.navigation import Poses, Traffic
from codesign_ros.retired.neighbours import Neighbours
from codesign_ros.retired.online.actions import Action, Answer, answer, invalid, read_action
from codesign_ros.retired.online.deadlines import Deadlines
from codesign_ros.retired.online.desk import ACTIONS, Desk
from codesign_ros.retired.online.disruptions import Disruptions
from codesign_ros.retired.online.improving import Improver
from codesign_ros.retired.pauses import Pauses
from codesign_ros.retired.people import Hosting
from codesign_ros.retired.replanning import Replanner
from codesign_ros.retired.retiming import push_back, retime
from codesign_ros.retired.watchdog import Watchdog
from codesign_ros.retired.waypoints import Waypoints
from codesign_ros.vehicles.roster import Member, Roster

# In seconds, or in control periods where those are longer.
_TOLERATED_DELAY, _PATIENCE = 2, 600
# Re-timing and publishing a plan cost more as it grows, so each waits one such unit for this many calls.
_CALLS_PER_UNIT, _LONGEST_PLAN_WAIT = 20, 300


def _reports(member: Member) -> tuple[Topic, ...]:
    return (member.topics.progress, member.topics.battery) if member.topics.battery else (member.topics.progress,)


class Scheduler:
    def __init__(self, scenario: Scenario, plan: Plan, poses: Poses | None = None) -> None:
        """`poses` says where vehicles stand that are not at their start."""
        self._scenario, self._first_plan = scenario, plan
        travel, self._roster = Travel(scenario), Roster(scenario)
        members = self._roster.members.values()
        self.subscribes = (CLOCK, NOTICES, *(topic for member in members for topic in _reports(member)))
        self.publishes = (SCENARIO, PLAN, STATUS, REQUESTS, DECISION, *(member.topics.schedule for member in members))
        self._execution = Execution(travel, plan)
        self._grants = Grants(travel, self._execution)
        self.availability = Availability(scenario)
        self._pauses = Pauses(scenario.vehicle)
        self._traffic = Traffic(travel, self._roster, self._execution, self._grants, self.availability, poses)
        self._waypoints = Waypoints(self._execution, self._grants, self._traffic)
        self._keeper = Keeper(scenario, self._execution, self._grants.of_call, self.availability)
        self._neighbours = Neighbours(scenario, self._roster)
        self._unit = max(1.0, *(member.model.period for member in members))
        self._watchdog = Watchdog(self._execution, _PATIENCE * self._unit + max(site.gap for site in scenario.sites))
        self._hosting = Hosting(self._execution, self.availability) if scenario.activities else None
        self._replanner = Replanner(self._execution, self._grants, self._traffic, self.availability, self._errands)
        self.desk = Desk(self._replanner)
        self._disruptions = Disruptions(self._replanner, self.desk.tracker, self._traffic, self._grants, self._keeper)
        self._deadlines = Deadlines(self.desk.ledger, self._replanner, self.desk.tracker, self._traffic)
        self._improver = Improver(self._replanner, self.desk.admission, self._unit)
        self._condition = Condition(
            self._replanner, self.desk, self._grants, self._traffic, self._watchdog, self._keeper.upkeep
        )
        self._sent = {member.id: Schedule(0, 0) for member in members}
        self._outdated = set(self._sent)  # vehicles whose schedule may have changed
        self._actions: list[str] = []
        self._replies: dict[str, Callable[[Answer], None]] = {}
        self._tickets, self._decisions, self._decision = count(1), count(1), dict[str, object]()
        self._stamp, self._plan_revision, self._adopted = 0, 1, self._replanner.revision
        self._surprised, self._next_retiming = False, 0.0
        self._plan_changed, self._next_plan = False, 0.0

    def pause(self, pause: bool, vehicle: str = "") -> str | None:
        """Pause or resume one vehicle or all, from the next step. Returns the reason if it is refused."""
        if vehicle and vehicle not in self._sent:
            return unknown("vehicle", vehicle, self._sent)
        self.act(json.dumps({"action": "pause" if pause else "resume", "vehicle": vehicle}))
        return None

    def act(self, action: str) -> None:
        """Queue an operator's action, in the form that the status records, so that a replay can repeat it."""
        self._actions.append(action)

    def take(self, action: Action, reply: Callable[[Answer], None]) -> None:
        """`reply` is called once: for a question at once, and else from the step that settles the action."""
        action = action if isinstance(action, Action) else Action.model_validate(command_data(action))
        if action.action == "status":
            reply(self._condition.report(action, self._stamp / NANOSECONDS))
            return
        ticket = f"#{next(self._tickets)}"
        self._replies[ticket] = reply
        self.act(action.model_copy(update={"ticket": ticket}).text)

    def needs(self) -> Mapping[Topic, int]:
        previous = self._stamp - self._roster.tick
        reports = {topic: previous for member in self._reporting() for topic in _reports(member)}
        return {CLOCK: self._stamp, NOTICES: self._stamp} | reports

    def step(self, inputs: Inputs) -> Outputs:
        self._stamp = inputs[CLOCK].stamp  # live, ticks may be skipped
        stamp, now, outputs = self._stamp, self._stamp / NANOSECONDS, Outputs()
        if stamp == 0:
            outputs.append((SCENARIO, Document(stamp, 1, json.dumps(self._scenario.to_data()))))
            outputs.append((PLAN, Document(stamp, 1, json.dumps(self._first_plan.to_data()))))
        reporting, due = self._reporting(), self._roster.due(stamp)
        queued, self._actions = self._actions, []
        self._follow(reporting, inputs, now)
        actions = tuple(self._apply(text, now) for text in queued)
        for text in inputs[NOTICES].actions:
            self._apply(text, now)
        self._reconsider(now)
        self._outdated |= self._traffic.step([member.id for member in due], now)
        self._outdated.update(member.id for member in reporting if self._grants.issue(member.id))
        self._neighbours.update(stamp, self._execution.progress, inputs[NOTICES].traffic)
        outputs += [(m.topics.schedule, self._neighbours.added_to(self._schedule(m), m.id)) for m in due]
        state, reason = self._condition.state(now)
        if self._plan_changed and stamp and now >= self._next_plan:
            outputs.append((PLAN, self._plan(now)))
        execution, total = self._execution, len(self.desk.ledger.entries)
        status = (state, reason, self._plan_revision, total, execution.delivered, execution.planned_end, actions)
        outputs += self._news()
        self._stamp += self._roster.tick
        return [*outputs, (STATUS, FleetStatus(stamp, *status))]

    def _reporting(self) -> list[Member]:
        return self._roster.due(self._stamp - self._roster.tick) if self._stamp else []

    def _follow(self, reporting: list[Member], inputs: Inputs, now: float) -> None:
        execution = self._execution
        for member in reporting:
            name, stops_done = member.id, execution.progress[member.id].stops_done
            progress = self._disruptions.heard(name, inputs[member.topics.progress])
            execution.record(name, self._traffic.observe(name, progress))
            if member.topics.battery and (battery := inputs.get(member.topics.battery)):
                execution.gauges[name].observe(battery, execution.progress[name], execution.current(name))
            self._watchdog.watch(name, name in self._traffic.paused)
            if execution.progress[name].stops_done != stops_done:
                self.desk.tracker.follow(name, stops_done, now)
                self._watchdog.follow(name, stops_done, now)
                self._outdated.add(name)
                self._surprised = True
            elif not self._surprised:
                self._surprised = execution.delay(name) > _TOLERATED_DELAY * self._unit

    def _apply(self, text: str, now: float) -> str:
        """Returns the action as the status records it."""
        try:
            action = read_action(data := json.loads(text), self._scenario)
        except BadValue as error:
            self.desk.ledger.answer(str(data.get("ticket", "")), invalid(error))
            return text
        if action.action != "status":
            self._watchdog.start_afresh(now)
        if action.action in ACTIONS:
            is_refused = not self.desk.apply(action, now)
            return action.model_copy(update={"refused": is_refused}).text if action.action == "amend" else text
        result = answer()
        if action.action in ("pause", "resume"):
            change = self._pauses.pause if action.action == "pause" else self._pauses.resume
            change(action.vehicle)
            self._traffic.set_paused(self._pauses.paused)
        elif action.action == "status":
            result = self._condition.report(action, now)
        elif action.person is None:
            result = self._disruptions.apply(action, now)
        elif self._hosting:
            self._hosting.report(action.to_data())
        self._outdated.update([action.vehicle] if action.vehicle else self._sent)
        self.desk.ledger.answer(action.ticket, result)
        return text

    def _reconsider(self, now: float) -> None:
        """First what must change, then new work, and last what may be improved."""
        tracker = self.desk.tracker
        self._disruptions.look(now)
        tracker.needs_search |= self._hosting is not None and self._hosting.look(now)
        tracker.catch_up(now)
        self._deadlines.look(now)
        tracker.catch_up(now)
        self.desk.admission.decide(now)
        wants_times, errands = self._keeper.look(now, self._traffic.paused)
        if errands is not None:
            tracker.replan(now, errands if errands.keep_routes else self._errands(now, errands))
        self._improver.between_calls(now)
        self._improver.review()
        self._surprised |= wants_times
        if self._surprised and self._scenario.policy == "closed-loop" and now >= self._next_retiming:
            self._retime(now)
        if self._adopted != self._replanner.revision:
            self._adopted = self._replanner.revision
            tracker.review(now)
            self._traffic.redirect()
            self._outdated.update(self._sent)
            self._plan_changed, self._next_plan = True, min(self._next_plan, now + self._unit * self._plan_units)

    def _errands(self, now: float, own: Errands | None = None) -> Errands:
        errands = own or copy(self._keeper).rerouting(now)  # the re-plan may be only a trial
        return self._hosting.routed(errands, now) if self._hosting else errands

    def _retime(self, now: float) -> None:
        calls = retime(self._execution, self._grants.of_call)
        self._improver.after_retiming(now)
        self._outdated.update(self._execution.chains)
        self._surprised, self._plan_changed = False, True
        self._next_retiming = now + self._unit * (2 + calls // _CALLS_PER_UNIT)

    def _news(self) -> Outputs:
        outputs, ledger = Outputs(), self.desk.ledger
        if news := ledger.news():
            outputs.append((REQUESTS, Document(self._stamp, len(ledger.events), json.dumps(news))))
            for result in news["answers"]:
                if reply := self._replies.pop(result["ticket"], None):
                    reply({key: value for key, value in result.items() if key != "ticket"})
        if self._decision != (decision := self.desk.admission.decision):
            self._decision = decision
            outputs.append((DECISION, Document(self._stamp, next(self._decisions), json.dumps(decision))))
        return outputs

    @property
    def _plan_units(self) -> int:
        return len(self._execution.times) // _CALLS_PER_UNIT

    def _plan(self, now: float) -> Document:
        push_back(self._execution)
        self.desk.tracker.refresh(now)
        self._execution.unserved = self.desk.tracker.unserved()
        self._plan_changed, self._plan_revision = False, self._plan_revision + 1
        # A long plan is mostly about the distant future, which a small change of times hardly touches.
        units = self._plan_units
        self._next_plan = now + self._unit * max(units, min(units * (units // 2), _LONGEST_PLAN_WAIT))
        return Document(self._stamp, self._plan_revision, json.dumps(self._execution.plan().to_data()))

    def _schedule(self, member: Member) -> Schedule:
        sent, paused = self._sent[member.id], self._traffic.must_stand(member.id)
        route, limit = self._waypoints.limit(member.id)
        if member.id in self._outdated or paused != sent.paused:
            self._outdated.discard(member.id)
            waypoints = self._waypoints.of(member.id)
            if (waypoints, paused) != (sent.waypoints, sent.paused):
                self._sent[member.id] = Schedule(self._stamp, sent.revision + 1, paused, waypoints, route, limit)
                return self._sent[member.id]
        return Schedule(self._stamp, sent.revision, paused, (), route, limit)
