"""Between the vehicles and the worker. It gives that the newest of what they say, and never waits for it.

Its facts, each only when there is something to say:
  opening   a term begins: its `number`; unless it is the `first`, the open `requests`, `cancels` and last `places`
  actions   for the scheduler
  done      the worker has finished its job
  paused, out, noted, tally   as the journal has them
"""

import json
from dataclasses import replace
from typing import Any

from codesign_ros.messages.heartbeat import HEARTBEAT, Newest, silence
from codesign_ros.messages.live import ORDERS, TERM, Facts, Inbox, Orders, Term, VehicleState, state_topic
from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import CLOCK, DECISION, NOTICES, PLAN, REQUESTS, SCENARIO, STATUS, Topic
from codesign_ros.messages.types import (
    NANOSECONDS,
    BatteryState,
    Clock,
    Document,
    FleetStatus,
    Notices,
    Obstacle,
    Progress,
    Schedule,
)
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.layout import layout_of
from codesign_ros.retired.live.contact import Contact
from codesign_ros.retired.live.holds import Holds
from codesign_ros.retired.live.roll import Roll, reconcile
from codesign_ros.retired.live.worker import Job, LocalWorker, Worker
from codesign_ros.retired.neighbours import Neighbours
from codesign_ros.vehicles.roster import Roster

_LISTED = 6
_GIVEN_UP_AFTER = 15  # times the time after which a vehicle counts as silent


class Dispatcher:
    """A vehicle that is silent, or not under our control, keeps what it has been granted and becomes an obstacle."""

    def __init__(self, scenario: Scenario, plan: Plan, worker: Worker | None = None) -> None:
        self._scenario, self._plan, self.worker = scenario, plan, worker or LocalWorker(scenario, plan)
        self._roster, layout = Roster(scenario), layout_of(scenario)
        self.contacts, self._sender = dict[str, Contact](), dict[Topic, Contact]()
        for name, member in self._roster.members.items():
            (x, y), heading = (start := layout.start(name)) or (layout.slot(scenario.sites[0].id), 0.0)
            motion = [x, y, heading, 0.0, 0.0, 0.0] if start else None
            contact = self.contacts[name] = Contact(member, Progress(0, x=x, y=y, heading=heading), motion)
            self._sender |= {member.topics.progress: contact, state_topic(scenario.vehicle[name]): contact}
        self._addressee = {contact.member.topics.schedule: contact for contact in self.contacts.values()}
        self.subscribes, self.due = (ORDERS, NOTICES, *self._sender), 0
        self.publishes = (SCENARIO, PLAN, STATUS, DECISION, TERM, *self._addressee)
        self.orders: Orders | None = None
        self.job: Job | None = None  # that the worker has
        self.status = FleetStatus(0, "paused", "it has not begun", 1, len(scenario.requests), 0, 0.0)
        self.is_calling = False  # the roll
        self._neighbours, self._consoles = Neighbours(scenario, self._roster), Newest()
        self._told: dict[str, Any] = {"paused": [], "out": [], "noted": {}, "tally": None}
        self._opening: dict[str, Any] = {}
        self._notices = Notices(-1)
        self._actions: list[str] = []
        self._paused: set[str] = set()
        self._given_up: set[str] = set()
        self._holds, self._ends_holds = Holds(), False
        self.decision = "{}"  # the scheduler's latest, in JSON
        self._term: Term | None = None
        self._opened = self._stamp = self._started = self._reported = self._declared = -1
        self._serial = self._plans_before = 0

    def time(self, now: int) -> int | None:
        """The fleet's, once it has begun."""
        epoch = self.orders.epoch if self.orders else None
        return None if epoch is None or now < epoch else now - epoch

    @property
    def is_running(self) -> bool:
        return bool(self._opening) and not self.is_calling

    @property
    def has_stranger(self) -> bool:
        """A vehicle that was not there when the term began has come back. Only a new term can take it in."""
        return self.is_running and any(self._has_answered(c) and not c.enrolled for c in self.contacts.values())

    def step(self, now: int, inbox: Inbox, facts: Facts) -> Outputs:
        tick = self._roster.tick
        first, self.due = not self.due, min(now - now % tick + tick, now + HEARTBEAT)
        for topic, message in inbox:
            self._hear(now, topic, message)
        self._told |= {name: facts[name] for name in self._told if name in facts}
        outputs = [(SCENARIO, Document(0, 1, json.dumps(self._scenario.to_data())))] if first else Outputs()
        outputs += [(PLAN, Document(0, 1, json.dumps(self._plan.to_data())))] * first
        if "opening" in facts:
            self._open(now, facts["opening"])
        self._actions += facts.get("actions", ())
        if (time := self.time(now)) is None or not self._opening:
            return [*outputs, *self._declare(now, 0), *self._report(now, 0, self.status)]
        status = self.status
        if facts.get("done"):
            outputs += self._collect()
        if self.is_calling:
            outputs += self._call_roll(now, time)
        elif self.job is None:
            self._start(now, time)
        has_news = any(topic == REQUESTS for topic, _ in outputs)
        return [
            *outputs,
            *self._schedules(now, time),
            *self._declare(now, time),
            *self._report(now, time, status, has_news),
        ]

    def _hear(self, now: int, topic: Topic, message: Any) -> None:
        if topic == ORDERS:
            orders, own = Orders.read(message), self.orders
            ours = orders and (own is None or (orders.run, orders.session) == (own.run, own.session))
            if orders and ours and self._consoles.is_news(orders.born, message.revision):
                self.orders = orders
        elif topic == NOTICES:
            self._notices = max(self._notices, message, key=lambda notices: notices.stamp)
        elif isinstance(message, Progress):
            contact = self._sender[topic]
            if contact.enrolled and self._has_answered(contact):
                contact.hear_progress(message, self.time(now) or 0)
        elif (state := VehicleState.read(message)) and self.orders and state.has_heard(self.orders):
            self._sender[topic].hear_state(now, state, message.revision)

    def _has_answered(self, contact: Contact) -> bool:
        state = contact.state
        return state is not None and state.term == self._opening.get("number") and state.motion is not None

    def _open(self, now: int, opening: dict[str, Any]) -> None:
        self._opening, self._opened, self.is_calling = opening, now, not opening.get("first")
        self._actions, self._paused, self._given_up, self.job = [], set(), set(), None
        self._holds.release()
        self._plans_before = self.status.plan_revision * self.is_calling
        for name, contact in self.contacts.items():
            contact.enrolled, contact.schedule, contact.sent = not self.is_calling, None, None
            contact.heard = contact.heard if contact.state else now
            if contact.state is None and name in opening.get("places", ()):
                contact.motion = [*opening["places"][name], 0.0, 0.0, 0.0]

    def _call_roll(self, now: int, time: int) -> Outputs:
        """Nothing is granted until all stand. One that does not answer may be anywhere that it was granted."""
        answers = {n: c.state for n, c in self.contacts.items() if c.state and self._has_answered(c)}
        awaited = []
        for name, contact in self.contacts.items():
            needed = name not in self._told["out"]
            may_yet = now < self._opened + silence(contact.member.period)
            braking = not contact.is_silent(now) and contact.state and contact.state.cooperating
            awaited += [name] * bool(name not in answers and (needed or may_yet or braking))
        if awaited:
            names = ", ".join(awaited[:_LISTED]) + ", ..." * (len(awaited) > _LISTED)
            reason = f"it has started again, and waits for {names} to stand and answer, or to be taken out"
            self.status = replace(self.status, state="paused", reason=reason)
            return []
        stamp = time - time % self._roster.tick
        places = {n: (c.motion or [c.progress.x, c.progress.y, 0.0])[:3] for n, c in self.contacts.items()}
        roll, events = reconcile(self._opening | {"places": places}, answers, stamp / NANOSECONDS)
        for name, contact in self.contacts.items():
            contact.enrolled, contact.followed = name in answers, 0
            (x, y, heading), done, state = roll.vehicles[name].pose, roll.vehicles[name].stops, answers.get(name)
            said = round((state.t or 0.0) * NANOSECONDS) if state else 0
            contact.progress = Progress(said, stops_done=done, stops_cleared=done, x=x, y=y, heading=heading)
        self.is_calling, self._stamp = False, stamp - 1
        self._start(now, time, roll)
        return [(REQUESTS, Document(time, 1, json.dumps({"events": events})))] * bool(events)

    def _start(self, now: int, time: int, roll: Roll | None = None) -> None:
        tick, contacts = self._roster.tick, self.contacts
        stamp = time - time % tick
        # A step on which a slower vehicle is due must not be skipped, or that vehicle might never be attended to.
        slower = {stamp - stamp % contact.member.period for contact in contacts.values()}
        stamps = {0, stamp, *slower, *(min(due + tick, stamp) for due in slower)}  # it begins at 0, whenever we do
        if not (due := sorted(it for it in stamps if it > self._stamp)):
            return
        absent = [name for name, contact in contacts.items() if contact.is_absent(now)]
        disarmed = [name for name, contact in contacts.items() if contact.state and not contact.state.armed]
        paused = {*absent, *disarmed, *self._told["paused"]}
        unanswered = self._holds.ask(now, self._actions, contacts)
        asked, self._actions = ([], self._actions) if unanswered is None else (self._actions, [])
        actions = [
            json.dumps({"action": "pause" if name in paused else "resume", "vehicle": name})
            for name in sorted(paused ^ self._paused)
        ]
        inputs, traffic = self._reports(), self._traffic(now)
        ticks = [inputs | {CLOCK: Clock(it), NOTICES: Notices(it, (), traffic)} for it in due]
        unheard = {name for name, it in contacts.items() if not it.enrolled or (it.sent and it.is_silent(now))}
        self.job = Job(ticks, [*asked, *actions, *self._give_up(now)], frozenset(unheard | (unanswered or set())), roll)
        self._paused, self._stamp, self._started = paused, stamp, now
        self._ends_holds = unanswered is not None
        self.worker.start(self.job)

    def _give_up(self, now: int) -> list[str]:
        """While others can do it, the work that a long silent vehicle was never sent goes to them."""
        on_duty = {name: contact for name, contact in self.contacts.items() if name not in self._told["out"]}
        gone = {name for name, it in on_duty.items() if now - it.heard > _GIVEN_UP_AFTER * silence(it.member.period)}
        if all(contact.is_absent(now) for contact in on_duty.values()):
            gone &= self._given_up
        changed, self._given_up = (gone ^ self._given_up) & on_duty.keys(), gone
        return [
            json.dumps({"action": "withdraw" if name in gone else "join", "vehicle": name}) for name in sorted(changed)
        ]

    def _reports(self) -> dict[Topic, Any]:
        inputs: dict[Topic, Any] = {}
        for contact in self.contacts.values():
            topics, state = contact.member.topics, contact.state
            inputs[topics.progress] = contact.progress
            if topics.battery and state and state.charge is not None:
                work = state.service if contact.progress.phase == "serving" else None
                at_plug = bool(work and self._scenario.site[work["site"]].charger)
                inputs[topics.battery] = BatteryState.of(contact.progress.stamp, state.charge, at_plug)
        return inputs

    def _traffic(self, now: int) -> tuple[Obstacle, ...]:
        absent = (c.obstacle(now, self._scenario.forecast) for c in self.contacts.values() if c.is_absent(now))
        return (*self._notices.traffic, *filter(None, absent))

    def _collect(self) -> Outputs:
        job, self.job, outputs, actions = self.job, None, Outputs(), tuple[str, ...]()
        assert job is not None
        if self._ends_holds:
            for name, contact in self.contacts.items():
                contact.is_outdated |= name in self._holds
            self._holds.release()
        for inputs, said in zip(job.ticks, self.worker.result(), strict=True):
            stamp = inputs[CLOCK].stamp
            reporting = self._roster.due(stamp - self._roster.tick) if stamp else []
            for member in self._roster.members.values() if job.roll else reporting:
                self.contacts[member.id].followed = inputs[member.topics.progress].stops_done
            for topic, message in said:
                if isinstance(message, Schedule):
                    self._keep(self._addressee[topic], message)
                elif isinstance(message, FleetStatus):
                    actions, revision = actions + message.actions, self._plans_before + message.plan_revision
                    self.status = replace(message, plan_revision=revision, actions=actions)
                elif topic == PLAN and stamp and isinstance(message, Document):
                    outputs.append((topic, replace(message, revision=self._plans_before + message.revision)))
                elif topic not in (PLAN, SCENARIO) and isinstance(message, Document):
                    outputs.append((topic, message))
                    self.decision = message.json if topic == DECISION else self.decision
        return outputs

    def _keep(self, contact: Contact, schedule: Schedule) -> None:
        """Every schedule has its waypoints, so that any one of them is enough for a controller that has just begun."""
        if (last := contact.schedule) and last.revision == schedule.revision:
            schedule = replace(schedule, waypoints=last.waypoints)
        if contact.enrolled:
            contact.is_outdated = False
            contact.schedule, contact.scheduled_after = schedule, contact.followed

    def _schedules(self, now: int, time: int) -> Outputs:
        """While the worker is at a long job, the grants stay as they are, but who is near whom is kept up to date."""
        contacts, outputs = self.contacts, Outputs()
        if overdue := self.job is not None and now > self._started + HEARTBEAT:
            slowest = max(contact.member.period for contact in contacts.values())
            progress = {name: contact.progress for name, contact in contacts.items()}
            self._neighbours.update(time - time % slowest, progress, self._traffic(now))
        for name, contact in contacts.items():
            if (schedule := contact.schedule) is None:
                continue
            if overdue:
                schedule = self._neighbours.added_to(replace(schedule, neighbours=(), traffic=()), name)
            last = contact.sent
            schedule = replace(
                schedule,
                stamp=last.stamp if last else time,
                paused=schedule.paused or contact.is_outdated or name in self._holds or name in self._told["paused"],
                neighbours=tuple(other for other in schedule.neighbours if not contacts[other].is_absent(now)),
                traffic=tuple(obstacle for obstacle in schedule.traffic if obstacle.id != name),
            )
            if last is None or schedule != last or time >= last.stamp + HEARTBEAT:
                contact.sent = replace(schedule, stamp=max(time, last.stamp + 1) if last else time)
                outputs.append((contact.member.topics.schedule, contact.sent))
        return outputs

    def _declare(self, now: int, time: int) -> Outputs:
        if self.orders is None:
            return []
        stops = {name: contact.scheduled_after for name, contact in self.contacts.items() if contact.sent}
        term = Term(
            self.orders.run, self._opening.get("number", 0), time, stops, self._told["noted"], self._told["out"]
        )
        said = self._term
        if said and 0 <= now - self._declared < HEARTBEAT and replace(term, at=said.at) == said:
            return []
        self._term, self._declared, self._serial = term, now, self._serial + 1
        return [(TERM, term.document(now, self._serial))]

    def _report(self, now: int, time: int, before: FleetStatus, has_news: bool = False) -> Outputs:
        """It is not over until the journal has it all."""
        status = self.status
        if status is before and 0 <= now - self._reported < HEARTBEAT // 2:
            return []
        self._reported, self.status = now, replace(status, actions=())
        if tally := self._told["tally"]:
            status = replace(status, requests=tally["requests"], delivered=tally["delivered"])
            if status.is_over and (tally["unsettled"] or has_news or self._actions or (self.job and self.job.actions)):
                status = replace(status, state="running", reason="")
        return [(STATUS, replace(status, stamp=time))]
