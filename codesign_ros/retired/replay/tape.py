"""A bag as a sequence of ticks. Only a window of it is in memory."""

from collections.abc import Collection, Iterator, Mapping

from codesign_ros.messages.types import Message
from codesign_ros.runtime.bag.reader import Bag

Tick = dict[tuple[str, int], Message]  # by topic name and stamp
Recorded = Mapping[tuple[str, int], Message]


class Tape:
    """A recorder on DDS gets topics in any order, so a tick is given out only once `window` later ones have begun."""

    def __init__(self, bag: Bag, topics: Collection[str], tick: int, window: int) -> None:
        self.topics = frozenset(topics)
        self.misplaced = 0  # messages that came after their tick had been given out
        self._messages, self._tick, self._window = bag.messages(topics), tick, window
        self._latest: dict[str, int] = {}
        self._exhausted = False

    def __iter__(self) -> Iterator[tuple[int, Tick]]:
        """Each with the stamp at which it begins."""
        ticks: dict[int, Tick] = {}
        given = -1
        for name, message in self._messages:
            self._latest[name] = stamp = message.stamp
            if (start := stamp - stamp % self._tick) <= given:
                self.misplaced += 1
                continue
            ticks.setdefault(start, {})[name, stamp] = message
            if len(ticks) > self._window:
                yield (given := min(ticks)), ticks.pop(given)
        self._exhausted = True
        for start in sorted(ticks):
            yield start, ticks.pop(start)

    def has_ended(self, name: str, stamp: int) -> bool:
        """Whether a message is absent only because the recording stopped."""
        return self._exhausted and self._latest.get(name, -1) < stamp
