"""Feeds a bag's inputs to a fresh scheduler and controllers, and compares what they publish with the bag."""

from collections import ChainMap, Counter, deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from codesign_ros.control.controller import Controller
from codesign_ros.errors import InputError
from codesign_ros.formats.document import read_document
from codesign_ros.formats.scenario_file import stored_scenario
from codesign_ros.messages.lockstep import Inputs, Outputs
from codesign_ros.messages.topics import CLOCK, DECISION, PLAN, REQUESTS, SCENARIO, STATUS, Topic
from codesign_ros.messages.types import NANOSECONDS, Command, Document, FleetStatus, Message
from codesign_ros.model.plan import Plan
from codesign_ros.model.record import parse
from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.replay.feed import ControllerFeed, Feed
from codesign_ros.retired.replay.result import CommandDifferences, MessageDifference, Replay, first_difference
from codesign_ros.retired.replay.tape import Recorded, Tape, Tick
from codesign_ros.retired.scheduler import Scheduler
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.simulation.loop import build_fleet
from codesign_ros.vehicles.roster import Roster

_WINDOW = 100  # control periods by which one topic may trail another in a bag

OnCommand = Callable[[str, Command, Command], None]  # the vehicle, the recorded and the replayed
OnProgress = Callable[[float, str], None]
Sent = dict[str, list[int]]  # the stamps of one tick's recorded messages, by topic


def replay_bag(
    bag: Bag,
    changes: Mapping[str, Any] | None = None,
    *,
    scenario: Scenario | None = None,
    tolerance: float | None = None,
    on_command: OnCommand | None = None,
    progress: OnProgress | None = None,
) -> Replay:
    """`scenario` stands in for a bag that has none. With a `tolerance`, only commands are compared, and within it."""
    scenario, notes = scenario_to_replay(bag, scenario, changes)
    replayer = _Replayer(bag, scenario, bool(changes), tolerance, on_command)
    replayer.result.notes += notes
    return replayer.run(progress)


def scenario_to_replay(
    bag: Bag, given: Scenario | None, changes: Mapping[str, Any] | None
) -> tuple[Scenario, list[str]]:
    """As the scheduler and the controllers are to see it, with what the result should say of the `changes`."""
    recorded = (given or _recorded_scenario(bag)).as_known()
    scenario = recorded.changed(changes or {}).as_known()
    if changes and scenario.changed({"seed": 0}) == recorded.changed({"seed": 0}):
        return scenario, ["These settings change nothing that the scheduler or the controllers see."]
    return scenario, []


def _first_document(bag: Bag, topic: Topic) -> Document | None:
    return next((message for _, message in bag.messages([topic.name]) if isinstance(message, Document)), None)


def _recorded_scenario(bag: Bag) -> Scenario:
    if (document := _first_document(bag, SCENARIO)) is None:
        raise InputError(
            f"{bag.path}: has no message on {SCENARIO.name}, so it does not say which fleet to replay; "
            "name the scenario with --scenario, or play the bag as it is with --publish"
        )
    return stored_scenario(document.json, f"{bag.path}, {SCENARIO.name}")


def first_plan(bag: Bag) -> Plan | None:
    if (message := _first_document(bag, PLAN)) is None or message.stamp != 0:
        return None
    document = read_document(message.json, f"{bag.path}, {PLAN.name}")
    with document.locating():
        return parse(Plan, document.data)


class _Operated:
    """The scheduler with its operators, whose actions the status of the same step records."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.subscribes, self.publishes = (*scheduler.subscribes, STATUS), scheduler.publishes

    def needs(self) -> Mapping[Topic, int]:
        needs = self._scheduler.needs()
        return {**needs, STATUS: needs[CLOCK]}

    def step(self, inputs: Inputs) -> Outputs:
        for action in inputs[STATUS].actions:
            self._scheduler.act(action)
        return self._scheduler.step({topic: message for topic, message in inputs.items() if topic != STATUS})


class _Replayer:
    def __init__(
        self, bag: Bag, scenario: Scenario, changed: bool, tolerance: float | None, on_command: OnCommand | None
    ) -> None:
        self._bag, self._roster, self._on_command = bag, Roster(scenario), on_command
        members, tick = self._roster.members.values(), self._roster.tick
        self._slowest = max(member.period for member in members) // tick
        topics = [topic for topic in self._roster.topics if topic.name in bag.topics]
        for topic in topics:
            if (kind := bag.topics[topic.name].type) != topic.type:
                raise InputError(f"{bag.path}: {topic.name} holds {kind}, where this fleet uses {topic.type}")
        self._tape = Tape(bag, [topic.name for topic in topics], tick, _WINDOW * self._slowest)
        self._unrecorded = frozenset(member.topics.intent.name for member in members) - self._tape.topics
        self._phases = {topic.name: 0 for topic in (PLAN, STATUS, REQUESTS, DECISION)}
        self._phases |= {member.topics.schedule.name: 0 for member in members}
        self._phases |= {member.topics.intent.name: 1 for member in members}
        self._first = (0, 0, 0)
        self._absent: Counter[str] = Counter()  # what was published, but is not in the bag
        self._strict = tolerance is None
        self.result = Replay.asked_for(changed=changed, tolerance=tolerance)
        self.result.commands = {it.id: CommandDifferences(it.model.command, it.model.reach) for it in members}
        self._feeds: list[Feed] = []
        if self._strict and (plan := first_plan(bag)):
            scheduler, controllers = build_fleet(scenario, plan)
            self._feeds.append(Feed(_Operated(scheduler), self._tape, tick))
        else:
            controllers = [Controller(scenario, member.id) for member in members]
        self._lacks_plan = self._strict and not self._feeds
        for member, controller in zip(members, controllers, strict=True):
            build = partial(Controller, scenario, member.id)
            self._feeds.append(ControllerFeed(controller, build, member, self._tape, tick))

    def run(self, progress: OnProgress | None) -> Replay:
        result = self.result
        recent: deque[Tick] = deque(maxlen=self._slowest + 1)  # a step may need what was said a period ago
        for start, tick in self._tape:
            recent.appendleft(tick)
            result.ticks += 1
            recorded = ChainMap(*recent)
            sent: Sent = {}
            for name, stamp in tick:
                sent.setdefault(name, []).append(stamp)
            for feed, outputs in self._advance_all(start, tick, recorded).items():
                self._judge(feed, outputs, start, recorded, sent)
            if result.difference and result.comparison != "settings":
                break
            if progress and isinstance(status := tick.get((STATUS.name, start)), FleetStatus):
                progress(min(status.time / max(status.planned_end, 1.0), 0.99), f"{status.time:,.0f} s")
        if progress:
            progress(1.0, f"{result.ticks:,} ticks")
        return self._conclude()

    def _advance_all(self, start: int, tick: Tick, recorded: Recorded) -> dict[Feed, Outputs]:
        """Where the bag has no intents, the controllers hear each other's, and take turns until nobody has more."""
        outputs = {feed: Outputs() for feed in self._feeds}
        waiting, to_come = self._feeds, self._unrecorded
        while waiting:
            known = len(tick)
            for feed in waiting:
                for topic, message in self._advance(feed, start, recorded, to_come):
                    if topic.name in self._unrecorded:
                        tick[topic.name, message.stamp] = message
                    else:
                        outputs[feed].append((topic, message))
            waiting = [feed for feed in waiting if feed.waiting]
            to_come = to_come if len(tick) > known else frozenset()
        return outputs

    def _advance(self, feed: Feed, start: int, recorded: Recorded, to_come: frozenset[str]) -> Outputs:
        vehicle = feed.member.id if isinstance(feed, ControllerFeed) else None
        try:
            return feed.advance(start, recorded, to_come)
        except Exception as error:
            # Its inputs answer what was published in the run, which may make no sense to it now.
            feed.drop()
            who = f"The controller of {vehicle}" if vehicle else "The scheduler"
            self.result.notes.append(f"{who} failed on the inputs at {start / NANOSECONDS:g} s: {error!r}.")
            if not feed.hole:
                self._differs(start, feed.component.publishes[0].name, "", "a message", "a failure")
            return []

    def _judge(self, feed: Feed, outputs: Outputs, start: int, recorded: Recorded, sent: Sent) -> None:
        if feed.assumed and any(recorded.get((topic.name, it.stamp), it) != it for topic, it in outputs):
            feed.doubt(start)
        exact = self._strict and not feed.hole
        for topic, message in outputs:
            original = recorded.get((topic.name, message.stamp))
            if original is None:
                self._absent[topic.name] += not (feed.hole or self._tape.has_ended(topic.name, message.stamp))
            elif isinstance(feed, ControllerFeed) and isinstance(message, Command) and isinstance(original, Command):
                self._compare_command(feed, original, message, exact)
            elif exact:
                self._compare(topic, original, message, exact)
        if exact and feed.running:
            published = {(topic.name, message.stamp) for topic, message in outputs}
            for name in (topic.name for topic in feed.component.publishes):
                for stamp in sent.get(name, ()):
                    if (name, stamp) not in published:
                        self._differs(stamp, name, "", "a message", "none")

    def _compare_command(self, feed: ControllerFeed, recorded: Command, replayed: Command, exact: bool) -> None:
        assert isinstance(feed.component, Controller)
        # The vehicle got the recorded one. Told otherwise, the observer would book the difference as a disturbance.
        feed.component.applied(recorded)
        if replayed.stamp >= feed.judged_from:
            self.result.commands[feed.member.id].add(recorded, replayed)
            self._compare(feed.member.topics.command, recorded, replayed, exact)
            if self._on_command:
                self._on_command(feed.member.id, recorded, replayed)

    def _compare(self, topic: Topic, recorded: Message, replayed: Message, exact: bool) -> None:
        if topic == SCENARIO:
            return  # an input, which the scheduler only repeats
        self.result.compared += 1
        self.result.until = max(self.result.until, recorded.stamp)
        if found := first_difference(recorded, replayed):
            self.result.changed += 1
            if exact:
                self._differs(recorded.stamp, topic.name, *found)

    def _differs(self, stamp: int, topic: str, field: str, recorded: Any, replayed: Any) -> None:
        difference = MessageDifference(
            stamp // self._roster.tick, stamp / NANOSECONDS, topic, field, recorded, replayed
        )
        # Within a tick, a cause is named before its effects.
        order = (difference.tick, self._phases.get(topic, 2), stamp)
        if self.result.difference is None or order < self._first:
            self.result.difference, self._first = difference, order

    def _conclude(self) -> Replay:
        result, notes = self.result, self.result.notes
        holes = sorted((feed.hole[1], feed.hole[0].name) for feed in self._feeds if feed.hole)
        lacks = [f"{name} at {stamp / NANOSECONDS:g} s" for stamp, name in holes[:1]]
        lacks += ["the first plan"] * self._lacks_plan
        if not result.difference and not any(commands.compared for commands in result.commands.values()):
            topics = (topic.name for topic in self._roster.topics if topic not in (CLOCK, REQUESTS, DECISION))
            needed = (name for name in topics if name not in self._unrecorded)
            lacks = [name for name in needed if name not in self._bag.topics][:6] or lacks or ["a whole tick"]
            raise InputError(f"{self._bag.path}: no command can be replayed, since the bag lacks {', '.join(lacks)}")
        if lacks:
            result.comparison = "tolerance" if result.comparison == "exact" else result.comparison
            notes.append(
                f"Exact replay is impossible, since the bag lacks {' and '.join(lacks)}. "
                "Whoever lacks an input is compared by its commands alone from there on; the scheduler has none."
            )
        if assumed := sorted({feed.assumed.name for feed in self._feeds if feed.assumed and not feed.hole}):
            notes.append(f"The bag lacks {' and '.join(assumed)}, so the replay took it that nothing was said there.")
        if self._bag.cut_short:
            notes.append("The recording was cut short, and is replayed as far as it goes.")
        if absent := +self._absent:
            names = ", ".join(list(absent)[:3]) + ", ..." * (len(absent) > 3)
            notes.append(f"The bag lacks {absent.total():,} of the replay's messages, on {names}.")
        if self._tape.misplaced:
            notes.append(f"{self._tape.misplaced:,} messages are far out of order in the bag, and were left out.")
        return result
