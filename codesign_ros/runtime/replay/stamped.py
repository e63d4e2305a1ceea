"""The steps of a simulation, which follow from its messages' stamps, whoever has recorded them."""

from collections import ChainMap, Counter, deque
from contextlib import closing
from dataclasses import replace

from codesign_ros.errors import InputError
from codesign_ros.messages.component import Facts, Outputs
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE
from codesign_ros.messages.steps import SCHEDULER_STEP
from codesign_ros.messages.supervision import Statement
from codesign_ros.messages.topics import CLOCK, DECISION, REQUESTS, STATUS, Topic
from codesign_ros.messages.types import NANOSECONDS, Command, FleetStatus, Message
from codesign_ros.messages.vehicle_state import state_topic
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.recording.recorder import recorded_topics
from codesign_ros.runtime.recording.steps import read_marker
from codesign_ros.runtime.replay.documents import ScenarioChoice, first_plan
from codesign_ros.runtime.replay.feed import Feed, VehicleFeed
from codesign_ros.runtime.replay.repeater import OnProgress, StepPlace, StepRepeater
from codesign_ros.runtime.replay.result import ComparisonKind
from codesign_ros.runtime.replay.ticks import Recorded, Tick, TickReader
from codesign_ros.runtime.scheduler_endpoint import SchedulerEndpoint
from codesign_ros.scheduling.service.facts import facts_from_data
from codesign_ros.scheduling.service.journal import Journal
from codesign_ros.scheduling.service.service import SchedulerService
from codesign_ros.vehicles.roster import Roster

_WINDOW = 100  # control periods by which one topic may trail another in a bag
_MOST_LISTED = 6  # topics in one sentence


class StampedSource:
    def __init__(self, bag: Bag, choice: ScenarioChoice, repeater: StepRepeater) -> None:
        scenario = choice.for_bag(bag)
        self._bag = bag
        self._repeater = repeater
        self._roster = Roster(scenario)
        members = self._roster.members.values()
        states = [state_topic(vehicle) for vehicle in scenario.fleet]
        topics = [topic for topic in (*recorded_topics(scenario), *states) if topic.name in bag.topics]
        for topic in topics:
            if (kind := bag.topics[topic.name].type) != topic.type:
                raise InputError(f"{bag.path}: {topic.name} holds {kind}, where this fleet uses {topic.type}")
        self._longest_period = max(member.period for member in members) // self._roster.tick  # in ticks
        self._ticks = TickReader(bag, scenario, topics, self._roster.tick, _WINDOW * self._longest_period)
        self._intents = {member.topics.intent.name for member in members}
        # Where the bag has none of these, the replayed components hear each other's.
        self._unrecorded = frozenset(self._intents.union(topic.name for topic in states) - bag.topics.keys())
        self._absent: Counter[str] = Counter()  # messages that were said in the replay, but are not in the bag

        self._feeds: list[Feed] = []
        self._assumed_start: Facts = {}
        plan = None if repeater.only_commands else first_plan(bag)
        self._lacks_plan = plan is None and not repeater.only_commands
        if plan is not None:
            self._feeds.append(self._scheduler_feed(scenario, plan))
        for member in members:
            repeater.expect_commands(member)
            self._feeds.append(VehicleFeed(scenario, member.id, self._ticks, repeater))

    def run(self, progress: OnProgress) -> None:
        result = self._repeater.result
        recent: deque[Tick] = deque(maxlen=self._longest_period + 1)  # a step may await what was said a period ago
        for start, tick in self._ticks:
            recent.appendleft(tick)
            result.ticks += 1
            recorded = ChainMap(*recent)
            place = StepPlace(start // self._roster.tick, start, is_exact=True)
            stamps: dict[str, list[int]] = {}
            for name, stamp in tick:
                stamps.setdefault(name, []).append(stamp)
            for feed, outputs in self._advance_all(place, tick, recorded).items():
                self._judge(feed, place, outputs, tick, stamps)
            if self._repeater.is_settled(start):
                break
            if isinstance(status := tick.get((STATUS.name, start)), FleetStatus):
                progress(min(status.time / max(status.planned_end, 1.0), 0.99), f"{status.time:,.0f} s")
        progress(1.0, f"{result.ticks:,} ticks")
        self._conclude()

    def _scheduler_feed(self, scenario: Scenario, plan: Plan) -> Feed:
        """Without its markers, the scheduler is taken to have been told of nothing but its start."""
        feed = Feed(SchedulerService.simulated(scenario, plan), self._ticks, self._repeater)
        if SCHEDULER_STEP.name not in self._bag.topics:
            feed.assumed.add(SCHEDULER_STEP.name)
            with closing(Journal.in_memory()) as journal:
                self._assumed_start = SchedulerEndpoint.simulated(scenario, plan, journal).facts(0)
        return feed

    def _advance_all(self, place: StepPlace, tick: Tick, recorded: Recorded) -> dict[Feed, Outputs]:
        """The components take turns, until none waits for another. What they tell each other is added to the tick."""
        outputs: dict[Feed, Outputs] = {feed: [] for feed in self._feeds}
        waiting = self._feeds
        to_come = self._unrecorded
        while waiting:
            known = len(tick)
            for feed in waiting:
                is_scheduler = feed.is_running and not isinstance(feed, VehicleFeed)
                facts = self._scheduler_facts(place.time, tick) if is_scheduler else {}
                for topic, message in feed.advance(place, recorded, to_come, facts):
                    if topic.name not in self._unrecorded:
                        outputs[feed].append((topic, message))
                    elif feed.hole is None or topic.name in self._intents:  # an inexact state would mislead
                        tick[topic.name, message.stamp] = message
            waiting = [feed for feed in waiting if feed.is_waiting]
            if len(tick) == known:
                to_come = frozenset()
        return outputs

    def _scheduler_facts(self, start: int, tick: Tick) -> Facts:
        marker = tick.get((SCHEDULER_STEP.name, start))
        if marker is None:
            return self._assumed_start if start == 0 else {}
        try:
            return facts_from_data(read_marker(self._bag, SCHEDULER_STEP.name, marker).facts)
        except (ValueError, TypeError, KeyError):
            raise InputError(
                f"{self._bag.path}: a message on {SCHEDULER_STEP.name} is damaged, or is from another version; "
                "--tolerance compares the commands without it"
            ) from None

    def _judge(self, feed: Feed, place: StepPlace, outputs: Outputs, tick: Tick, stamps: dict[str, list[int]]) -> None:
        """`stamps` are those of the tick's recorded messages, by topic."""
        pairs = [(topic, self._original(topic, message, tick), message) for topic, message in outputs]
        if feed.assumed and any(recorded is not None and recorded != replayed for _, recorded, replayed in pairs):
            feed.doubt(place.time)
        place = place._replace(is_exact=feed.is_exact)
        for topic, recorded, replayed in pairs:
            if recorded is None:
                if not (feed.hole or topic == SCHEDULER_STATE or self._ticks.has_ended(topic.name, replayed.stamp)):
                    self._absent[topic.name] += 1
            elif isinstance(feed, VehicleFeed) and isinstance(recorded, Command) and isinstance(replayed, Command):
                self._repeater.correct(feed.component, recorded.stamp, recorded, replayed)
                if place.time >= feed.judged_from:
                    self._repeater.count_command(feed.member.id, place, recorded, replayed)
                    self._repeater.compare(place, topic.name, recorded, replayed, self._rank(feed, topic))
            elif place.is_exact:
                self._repeater.compare(place, topic.name, recorded, replayed, self._rank(feed, topic))
        if place.is_exact and feed.is_running:
            said = {(topic.name, message.stamp) for topic, message in outputs}
            for topic in feed.component.publishes:
                is_unsaid = any((topic.name, stamp) not in said for stamp in stamps.get(topic.name, ()))
                if is_unsaid and topic != REQUESTS:  # the journal says those, after the step
                    self._repeater.mismatch(place, topic.name, "a message", "none", self._rank(feed, topic))

    def _original(self, topic: Topic, replayed: Message, tick: Tick) -> Message | None:
        recorded = tick.get((topic.name, replayed.stamp))
        # Unless the bag has the rest of the scheduler's step, its state may have changed without a record.
        if topic == SCHEDULER_STATE and (topic in self._ticks.assumed or (STATUS.name, replayed.stamp) not in tick):
            return None
        if isinstance(recorded, Statement) and isinstance(replayed, Statement):
            return replace(recorded, serial=replayed.serial)  # a tick that the bag has lost was not counted
        return recorded

    def _rank(self, feed: Feed, topic: Topic) -> int:
        """The order within a tick: the scheduler, then the rounds of intents, then the commands."""
        if not isinstance(feed, VehicleFeed):
            return 0
        return 1 if topic.name in self._intents else 2

    def _conclude(self) -> None:
        result = self._repeater.result
        holes = sorted(feed.hole for feed in self._feeds if feed.hole and feed.hole.topic not in self._unrecorded)
        holes = holes or sorted(feed.hole for feed in self._feeds if feed.hole)
        lacks = [f"{hole.topic} at {hole.stamp / NANOSECONDS:g} s" for hole in holes[:1]]
        if self._lacks_plan:
            lacks.append("the first plan")
        if not result.difference and not any(commands.compared for commands in result.commands.values()):
            needed = (topic.name for topic in self._roster.topics if topic not in (CLOCK, REQUESTS, DECISION))
            missing = [name for name in needed if name not in self._bag.topics and name not in self._unrecorded]
            names = ", ".join(missing[:_MOST_LISTED] or lacks or ["a whole tick"])
            raise InputError(f"{self._bag.path}: no command can be replayed, since the bag lacks {names}")
        if lacks:
            if result.comparison == ComparisonKind.EXACT:
                result.comparison = ComparisonKind.TOLERANCE
            result.notes.append(
                f"Exact replay is impossible, since the bag lacks {' and '.join(lacks)}. "
                "Whoever lacks an input is compared by its commands alone from there on; the scheduler has none."
            )
        if assumed := sorted({name for feed in self._feeds if not feed.hole for name in feed.assumed}):
            names = " and ".join(assumed)
            result.notes.append(f"The bag lacks {names}, so the replay took it that nothing new was said there.")
        if self._bag.cut_short:
            result.notes.append("The recording was cut short, and is replayed as far as it goes.")
        if self._absent:
            names = ", ".join(list(self._absent)[:_MOST_LISTED]) + (", ..." if len(self._absent) > _MOST_LISTED else "")
            result.notes.append(f"The bag lacks {self._absent.total():,} of the replay's messages, on {names}.")
        if self._ticks.misplaced:
            result.notes.append(
                f"{self._ticks.misplaced:,} messages are far out of order in the bag, and were left out."
            )
