"""What the two ways of delivering messages share: who reads which topic, and what happens in a step."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

from codesign_ros.messages.component import Inbox, Outputs
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message
from codesign_ros.runtime.endpoint import Endpoint


class Transport(Protocol):
    """The way to other processes. What comes from them is handed to `Delivery.deliver`."""

    def publish(self, topic: Topic, message: Message) -> None: ...

    def subscribe(self, topic: Topic) -> None:
        """It may be asked for a topic that it already has."""

    def unsubscribe(self, topic: Topic) -> None: ...


class Mailbox(ABC):
    """Holds an endpoint's messages until its next step."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.topics: Sequence[Topic] = ()  # those that it is connected to

    @abstractmethod
    def put(self, topic: Topic, message: Message) -> None: ...


M = TypeVar("M", bound=Mailbox)


class Delivery(ABC, Generic[M]):
    """Brings each message to the endpoints of one process that subscribe to its topic at the time."""

    def __init__(self, transport: Transport) -> None:
        self.latest: dict[Topic, Message] = {}
        self.now = 0  # the time of the latest step
        self._transport = transport
        self._mailboxes: dict[Endpoint, M] = {}
        self._readers: dict[Topic, list[M]] = {}

    @abstractmethod
    def add(self, endpoint: Endpoint) -> None: ...

    def deliver(self, topic: Topic, message: Message) -> None:
        self.latest[topic] = message
        for mailbox in self._readers.get(topic, ()):
            mailbox.put(topic, message)

    def _step(self, mailbox: M, now: int, inbox: Inbox) -> Outputs:
        """Returns what was published. A step that fails is recorded too, so that a replay shows the failure."""
        endpoint = mailbox.endpoint
        self.now = now
        facts = endpoint.facts(now)
        outputs: Outputs = []
        try:
            outputs = endpoint.component.step(now, inbox, facts)
            published = endpoint.commit(now, outputs)
            publish = self._transport.publish
            for topic, message in published:
                publish(topic, message)
        finally:
            if endpoint.recorder is not None:
                endpoint.recorder.record(now, facts, inbox, outputs)
        if endpoint.component.subscribes is not mailbox.topics:
            self._connect(mailbox)
        return published

    def _connect(self, mailbox: M) -> None:
        """Follow a change in the topics that its component subscribes to."""
        before = dict.fromkeys(mailbox.topics)
        mailbox.topics = mailbox.endpoint.component.subscribes
        after = dict.fromkeys(mailbox.topics)
        for topic in before:
            if topic not in after:
                self._readers[topic].remove(mailbox)
                if not self._readers[topic]:
                    self._release(topic)
        for topic in after:
            if topic not in before:
                self._readers.setdefault(topic, []).append(mailbox)
                self._acquire(topic)
                if topic in self.latest:  # a new neighbour may have spoken first
                    mailbox.put(topic, self.latest[topic])

    @abstractmethod
    def _acquire(self, topic: Topic) -> None:
        """The topic has got a reader."""

    @abstractmethod
    def _release(self, topic: Topic) -> None:
        """The topic has lost its last reader."""
