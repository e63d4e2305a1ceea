"""Lockstep delivery: a component steps when, and only when, exactly the messages that it awaits have come.

So the order and timing of delivery change nothing, whether messages come by DDS or by a call.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message
from codesign_ros.runtime.delivery import Delivery, Mailbox, Transport
from codesign_ros.runtime.endpoint import Endpoint

BACKLOG = 32  # messages kept for each topic; lockstep never lets a sender get more than a period's rounds ahead


class _LockstepMailbox(Mailbox):
    def __init__(self, endpoint: Endpoint, on_complete: Callable[["_LockstepMailbox"], None]) -> None:
        super().__init__(endpoint)
        self.missing: dict[Topic, int] = {}  # the stamp that is awaited on each topic
        self.inputs: dict[Topic, Any] = {}  # in the order in which they are awaited, however they came
        self._early: dict[Topic, deque[Message]] = defaultdict(partial(deque, maxlen=BACKLOG))
        self._on_complete = on_complete

    def put(self, topic: Topic, message: Message) -> None:
        """Old and repeated messages are dropped."""
        stamp = self.missing.get(topic)
        if stamp is None or message.stamp > stamp:
            self._early[topic].append(message)
        elif message.stamp == stamp:
            self.inputs[topic] = message
            del self.missing[topic]
            if not self.missing:
                self._on_complete(self)

    def begin_step(self) -> None:
        awaited = self.endpoint.component.awaited()
        self.inputs = dict.fromkeys(awaited)
        self.missing = dict(awaited)
        for topic, stamp in awaited.items():
            queue = self._early.get(topic)
            while queue and queue[0].stamp <= stamp:
                message = queue.popleft()
                if message.stamp == stamp:
                    self.inputs[topic] = message
                    del self.missing[topic]
                    break
        if not self.missing:
            self._on_complete(self)


class Lockstep(Delivery[_LockstepMailbox]):
    """Between two endpoints of its own, a message does not wait for the transport."""

    def __init__(self, transport: Transport) -> None:
        super().__init__(transport)
        self._ready: deque[_LockstepMailbox] = deque()
        self._local: set[Topic] = set()  # published in this process

    def add(self, endpoint: Endpoint) -> None:
        mailbox = _LockstepMailbox(endpoint, (lambda _: None) if endpoint.is_paced else self._ready.append)
        self._mailboxes[endpoint] = mailbox
        for topic in endpoint.component.publishes:
            self._local.add(topic)
            self._transport.unsubscribe(topic)
        self._connect(mailbox)
        mailbox.begin_step()

    def missing(self, endpoint: Endpoint) -> Mapping[Topic, int]:
        """The stamps for which its next step still waits."""
        return self._mailboxes[endpoint].missing

    def step_ready(self) -> bool:
        """Step until every endpoint waits for a message, or to be advanced. Returns whether any stepped."""
        has_stepped = bool(self._ready)
        while self._ready:
            self._run(self._ready.popleft())
        return has_stepped

    def advance(self, endpoint: Endpoint) -> None:
        """Step a paced endpoint, for which nothing is `missing`."""
        self._run(self._mailboxes[endpoint])

    def _run(self, mailbox: _LockstepMailbox) -> None:
        outputs = self._step(mailbox, mailbox.endpoint.component.due, list(mailbox.inputs.items()))
        mailbox.begin_step()
        for topic, message in outputs:
            self.deliver(topic, message)

    def _acquire(self, topic: Topic) -> None:
        if topic not in self._local:
            self._transport.subscribe(topic)

    def _release(self, topic: Topic) -> None:
        self._transport.unsubscribe(topic)
