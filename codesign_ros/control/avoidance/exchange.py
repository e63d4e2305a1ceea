"""Which intents a vehicle has heard, and which it still waits for in this period."""

from collections.abc import Mapping, Sequence

from codesign_ros.control.avoidance.intents import IntentStore
from codesign_ros.control.avoidance.others import Neighbour
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Intent
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.agility import Agility, agility_of
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.roster import member_of


class _Peer:
    def __init__(self, scenario: Scenario, name: str, since: int) -> None:
        member = member_of(scenario, name)
        self.topic = member.topics.intent
        self.period = member.period
        self.since = since  # when it became a neighbour
        self.agility: Agility = agility_of(leg_model(scenario, scenario.vehicle[name].type))
        self.intent: Intent | None = None
        self.awaited: int | None = None  # the stamp of its next round
        self.heard = -1  # the stamp of the last round of its latest period that was heard to the end


class IntentExchange:
    """Each neighbour is heard to the last round of its latest period, which may have begun before ours."""

    def __init__(self, scenario: Scenario) -> None:
        self.names: tuple[str, ...] = ()
        self._scenario = scenario
        self._peers: dict[str, _Peer] = {}

    @property
    def topics(self) -> list[Topic]:
        return [peer.topic for peer in self._peers.values()]

    def begin(self, stamp: int, names: Sequence[str]) -> None:
        """Begin a period with these neighbours."""
        if names != self.names:
            self.names = tuple(names)
            self._peers = {name: self._peers.get(name) or _Peer(self._scenario, name, stamp) for name in names}
        for peer in self._peers.values():
            latest = stamp - stamp % peer.period
            # Before the two became neighbours, the other may have had nobody to speak to.
            peer.awaited = latest if latest >= peer.since and latest > peer.heard else None

    def awaited(self) -> Mapping[Topic, int]:
        return {peer.topic: peer.awaited for peer in self._peers.values() if peer.awaited is not None}

    def hear(self, store: IntentStore, stamp: int) -> None:
        """Take one round from each neighbour that is awaited. `stamp` is that of our own period."""
        for peer in self._peers.values():
            if peer.awaited is None:
                continue
            intent = store.intent(peer.topic, peer.awaited, stamp, peer.period)
            if intent is None:  # in real time, it may not have been heard yet
                peer.awaited = None
                continue
            peer.intent = intent
            if intent.last:
                peer.heard = peer.awaited
                peer.awaited = None
            else:
                peer.awaited += 1

    def neighbours(self, now: float) -> list[Neighbour]:
        """Those that have been heard. Rounding the age drops the nanoseconds that count the rounds."""
        return [
            Neighbour(name, peer.agility, peer.intent, round(now - peer.intent.time, 6))
            for name, peer in self._peers.items()
            if peer.intent is not None
        ]
