"""Which intents a vehicle has heard, and which it still waits for in this period."""

from collections.abc import Mapping, Sequence

from codesign_ros.control.avoidance.intents import IntentStore
from codesign_ros.control.avoidance.others import Neighbour
from codesign_ros.messages.lockstep import Inputs
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Intent
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.agility import Agility, agility_of
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.roster import member_of


class _Peer:
    def __init__(self, scenario: Scenario, name: str, since: int) -> None:
        member = member_of(scenario, name)
        self.topic, self.period, self.since = member.topics.intent, member.period, since
        self.agility: Agility = agility_of(leg_model(scenario, scenario.vehicle[name].type))
        self.intent: Intent | None = None
        self.awaited: int | None = None
        self.heard = -1  # the period whose last round it has heard


class IntentExchange:
    """Each neighbour is heard to the last round of its latest period, which may have begun before ours."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._peers: dict[str, _Peer] = {}
        self.names: tuple[str, ...] = ()

    @property
    def topics(self) -> list[Topic]:
        return [peer.topic for peer in self._peers.values()]

    def begin(self, stamp: int, names: Sequence[str]) -> bool:
        """Returns whether its neighbours have changed."""
        if changed := names != self.names:
            self.names = tuple(names)
            self._peers = {name: self._peers.get(name) or _Peer(self._scenario, name, stamp) for name in names}
        for peer in self._peers.values():
            latest = stamp - stamp % peer.period
            # Before we were introduced, it may have had nobody to speak to.
            peer.awaited = latest if latest >= peer.since and latest > peer.heard else None
        return changed

    def needs(self) -> Mapping[Topic, int]:
        return {peer.topic: peer.awaited for peer in self._peers.values() if peer.awaited is not None}

    def hear(self, inputs: Inputs) -> None:
        for peer in self._peers.values():
            if peer.awaited is None:
                continue
            if (intent := inputs[peer.topic]) is None:  # live, it may not have been heard yet
                peer.awaited = None
            elif intent.last:
                peer.intent, peer.heard, peer.awaited = intent, peer.awaited, None
            else:
                peer.intent, peer.awaited = intent, peer.awaited + 1

    awaited = needs

    def hear_from(self, store: IntentStore, stamp: int) -> None:
        awaited = (peer for peer in self._peers.values() if peer.awaited is not None)
        self.hear({peer.topic: store.intent(peer.topic, peer.awaited or 0, stamp, peer.period) for peer in awaited})

    def neighbours(self, now: float) -> list[Neighbour]:
        return [
            Neighbour(name, peer.agility, peer.intent, round(now - peer.intent.time, 6))
            for name, peer in self._peers.items()
            if peer.intent is not None
        ]
