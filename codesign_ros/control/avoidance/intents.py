"""The newest intent of each other vehicle, for a period in which the one that is awaited has not come."""

from dataclasses import replace

from codesign_ros.messages.component import Inbox
from codesign_ros.messages.heartbeat import silence
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import NANOSECONDS, Intent
from codesign_ros.model.location import Point


def standing_intent(stamp: int, position: Point, place: Point) -> Intent:
    """Of a vehicle that claims only the line from where it is to the place where it should stand."""
    claim = (*position, *place)
    return Intent(stamp, True, (0.0,), position[:1], position[1:], claim, claim)


class IntentStore:
    def __init__(self) -> None:
        self._final: dict[Topic, Intent] = {}  # the last round of the latest period that was heard to its end
        self._interim: dict[Topic, Intent] = {}

    def hear(self, inbox: Inbox) -> None:
        for topic, message in inbox:
            if isinstance(message, Intent):
                store = self._final if message.last else self._interim
                if message.stamp >= store.get(topic, message).stamp:
                    store[topic] = message

    def intent(self, topic: Topic, awaited: int, stamp: int, period: int) -> Intent | None:
        """The intent with the `awaited` stamp, or a stand-in. `stamp` is our period's, and `period` the sender's."""
        final = self._final.get(topic)
        if final and final.stamp == awaited:
            return final
        interim = self._interim.get(topic)
        if interim and interim.stamp == awaited and not (final and final.stamp > awaited):
            return interim
        if final is None or stamp - final.stamp > 2 * silence(period):  # it is from an earlier encounter
            return None
        return _aged(final, stamp, period)


def _aged(intent: Intent, stamp: int, period: int) -> Intent:
    """A sender that moves may be claiming more ground at this moment, so it is made to look a period more overdue."""
    said = min(intent.stamp - intent.stamp % period, stamp)
    if len(intent.t) == 1:
        return replace(intent, stamp=max(said, stamp - period))
    if stamp - said < period:
        return replace(intent, stamp=said)
    return replace(intent, stamp=said - period, t=tuple(time + period / NANOSECONDS for time in intent.t))
