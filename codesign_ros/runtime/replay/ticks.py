"""A simulation's bag as a sequence of ticks. Only a window of it is in memory."""

from collections.abc import Iterable, Iterator, Mapping

from codesign_ros.messages.fleet_orders import ORDERS, FleetOrders, fingerprint
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE, SchedulerState
from codesign_ros.messages.supervision import Statement
from codesign_ros.messages.topics import CLOCK, NOTICES, Topic
from codesign_ros.messages.types import Clock, Message, Notices
from codesign_ros.messages.wire import from_document
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.recording.recorder import repeated

Tick = dict[tuple[str, int], Message]  # by topic name and stamp
Recorded = Mapping[tuple[str, int], Message]


class TickReader:
    """A recorder on DDS gets topics in any order, so a tick is given out only once `window` later ones have begun.

    Each tick gets what a bag need not hold: the clock, and the orders and the scheduler's state as they last stood.
    """

    def __init__(self, bag: Bag, scenario: Scenario, topics: Iterable[Topic], tick: int, window: int) -> None:
        self.topics = {topic.name: topic for topic in topics}
        self.misplaced = 0  # messages that came after their tick had been given out
        self._messages = bag.messages(self.topics)
        self._tick = tick
        self._window = window
        self._latest: dict[str, int] = {}
        self._is_exhausted = False
        first = dict.fromkeys(scenario.vehicle, 0)
        self._standing: dict[Topic, Statement] = {
            ORDERS: FleetOrders(0, 0, 0, fingerprint(scenario), time_zero=0, arm=first),
            SCHEDULER_STATE: SchedulerState(0, 0, run=0, incarnation=0, epoch=0, stops=first),
        }
        # The bag has had nothing on these so far, so they are taken to have been as in an undisturbed simulation.
        self.assumed = set(self._standing)
        if NOTICES.name not in self.topics:
            self.assumed.add(NOTICES)

    def __iter__(self) -> Iterator[tuple[int, Tick]]:
        """Each with the stamp at which it begins."""
        ticks: dict[int, Tick] = {}
        given = -1
        for name, document in self._messages:
            stamp = self._latest[name] = document.stamp
            start = stamp - stamp % self._tick
            if start <= given:
                self.misplaced += 1
            elif message := from_document(self.topics[name], document):
                ticks.setdefault(start, {})[name, stamp] = message
            if len(ticks) > self._window:
                given = min(ticks)
                yield given, self._completed(given, ticks.pop(given))
        self._is_exhausted = True
        for start in sorted(ticks):
            yield start, self._completed(start, ticks.pop(start))

    def has_ended(self, name: str, stamp: int) -> bool:
        """Whether a message is absent only because the recording stopped."""
        return self._is_exhausted and self._latest.get(name, -1) < stamp

    def _completed(self, start: int, tick: Tick) -> Tick:
        tick[CLOCK.name, start] = Clock(start)
        if NOTICES in self.assumed:
            tick[NOTICES.name, start] = Notices(start)
        for topic, last in self._standing.items():
            statement = tick.get((topic.name, start))
            if isinstance(statement, Statement):
                self.assumed.discard(topic)
            else:
                statement = tick[topic.name, start] = repeated(last, start)
            self._standing[topic] = statement
        return tick
