"""Real-time delivery: a component steps when it is due, with whatever has come. Nothing waits for a message."""

from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message, to_stamp
from codesign_ros.runtime.delivery import Delivery, Mailbox
from codesign_ros.runtime.endpoint import Endpoint

LONGEST_PAUSE = to_stamp(0.05)  # ns between two steps, so that hazards are seen and heartbeats go out in time


class _RealTimeMailbox(Mailbox):
    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        self.inbox: list[tuple[Topic, Message]] = []
        self.stepped: int | None = None

    def put(self, topic: Topic, message: Message) -> None:
        self.inbox.append((topic, message))

    def wait(self, now: int) -> int:
        """Nanoseconds until its next step, which is at once if the clock has gone back."""
        if self.stepped is None or now < self.stepped or self.endpoint.is_urgent:
            return 0
        # On whole multiples, so that these steps fall together with those that begin a control period.
        latest = self.stepped - self.stepped % LONGEST_PAUSE + LONGEST_PAUSE
        return max(min(self.endpoint.component.due, latest) - now, 0)


class RealTime(Delivery[_RealTimeMailbox]):
    """It holds no clock. Every message goes by the transport, also between two endpoints of its own."""

    def add(self, endpoint: Endpoint) -> None:
        mailbox = _RealTimeMailbox(endpoint)
        self._mailboxes[endpoint] = mailbox
        self._connect(mailbox)

    def wait(self, now: int) -> int:
        """Nanoseconds until the next endpoint is due."""
        return min((mailbox.wait(now) for mailbox in self._mailboxes.values()), default=LONGEST_PAUSE)

    def due(self, now: int) -> list[Endpoint]:
        return [endpoint for endpoint, mailbox in self._mailboxes.items() if not mailbox.wait(now)]

    def step(self, endpoint: Endpoint, now: int) -> None:
        """It need not be due."""
        mailbox = self._mailboxes[endpoint]
        inbox = mailbox.inbox
        mailbox.inbox = []
        mailbox.stepped = now
        self._step(mailbox, now, inbox)

    def _acquire(self, topic: Topic) -> None:
        self._transport.subscribe(topic)

    def _release(self, topic: Topic) -> None:
        """The subscription stays, since a neighbour may come back sooner than it could be discovered again."""
