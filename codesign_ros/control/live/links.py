"""A vehicle's picture of the fleet, from messages that may be late, lost or repeated."""

from collections import deque
from dataclasses import replace

from codesign_ros.messages.heartbeat import Newest, silence
from codesign_ros.messages.live import ORDERS, TERM, Inbox, Orders, Term
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Document, Intent, Message, Schedule, to_stamp
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.roster import Roster

_SAMPLES = 50  # orders, of which the quickest shows the offset between two clocks
_SKEW = to_stamp(0.15)  # less than this may as well be the network's delay


class Links:
    def __init__(self, scenario: Scenario, vehicle: str) -> None:
        members = Roster(scenario).members
        own = members.pop(vehicle)
        self._schedule_topic, self._silence = own.topics.schedule, silence(own.period)
        sharing = own.model.size and not scenario.confined
        self._peers = {m.topics.intent: m for m in members.values() if sharing and m.model.size}
        self.topics = (ORDERS, TERM, self._schedule_topic, *self._peers)
        self.orders: Orders | None = None
        self.term: Term | None = None
        self.schedule: Schedule | None = None
        self._offered: Schedule | None = None  # the newest, which may be of another term or behind the vehicle
        self._trusted_from: int | None = None
        self._consoles: dict[int, Newest] = {}  # by run
        self._terms = Newest()
        self.offset = 0  # of our clock, ahead of the console's
        self._offsets: deque[int] = deque(maxlen=_SAMPLES)
        self._intents: dict[Topic, Intent] = {}
        self._scheduled = self._console_heard = 0

    @property
    def shares_the_open(self) -> bool:
        """Whether it depends on the scheduler to learn who is near."""
        return bool(self._peers)

    def hear(self, now: int, inbox: Inbox) -> None:
        for topic, message in inbox:
            if topic == ORDERS:
                self._hear_orders(now, message)
            elif topic == TERM:
                self._hear_term(message)
            elif isinstance(message, Schedule) and self.orders and self.orders.epoch is not None:
                # One from the future was sent in an earlier run.
                timely = message.stamp <= now - self.offset - self.orders.epoch + self._silence
                if timely and (self._offered is None or message.stamp > self._offered.stamp):
                    self._offered, self._scheduled = message, now
            elif (
                isinstance(message, Intent)
                and message.last
                and message.stamp >= self._intents.get(topic, message).stamp
            ):
                self._intents[topic] = message

    def take_schedule(self, vehicle: str, term: int, done: int) -> None:
        """None is taken until the scheduler, in that term, has allowed for the stops that are `done`."""
        if self.term is None or self.term.number != term:
            return
        if self._trusted_from is None and self.term.stops.get(vehicle, -1) >= done:
            self._trusted_from = self.term.at
        if self._offered and self._trusted_from is not None and self._offered.stamp >= self._trusted_from:
            self.schedule = self._offered

    def forget_schedule(self) -> None:
        self.schedule = self._offered = self._trusted_from = None

    def scheduler_is_silent(self, now: int) -> bool:
        return self.schedule is None or now - self._scheduled > self._silence

    def console_is_silent(self, now: int) -> bool:
        return self.orders is None or now - self._console_heard > self._silence

    def intent(self, topic: Topic, stamp: int) -> Intent | None:
        """A neighbour's last word. It may be claiming more ground at this moment, so one that moves is aged."""
        intent, period = self._intents.get(topic), self._peers[topic].period
        if intent is None or stamp - intent.stamp > 2 * silence(period):  # from an earlier meeting
            return None
        said = min(intent.stamp - intent.stamp % period, stamp)
        if len(intent.t) == 1:
            return replace(intent, stamp=max(said, stamp - period))
        if stamp - said < period:
            return replace(intent, stamp=said)
        return replace(intent, stamp=said - period, t=tuple(t + self._peers[topic].model.period for t in intent.t))

    def _hear_term(self, message: Message) -> None:
        term = Term.read(message)
        ours = term and self.orders and term.run == self.orders.run
        if term and ours and isinstance(message, Document) and self._terms.is_news(term.number, message.revision):
            self.term = term

    def _hear_orders(self, now: int, message: Message) -> None:
        orders = Orders.read(message)
        if orders is None or not isinstance(message, Document):
            return
        new_run = self.orders is None or orders.run != self.orders.run
        if new_run and not self.console_is_silent(now):
            return  # a second fleet takes no vehicle from the first
        if not self._consoles.setdefault(orders.run, Newest()).is_news(orders.born, message.revision):
            return
        if new_run:
            self.forget_schedule()
            self.term, self._terms, self._intents = None, Newest(), {}
        if new_run or (self.orders and orders.born != self.orders.born):
            self._offsets.clear()
        self.orders, self._console_heard = orders, now
        self._offsets.append(now - message.stamp)
        if abs(min(self._offsets) - self.offset) > _SKEW:
            self.offset = min(self._offsets) if abs(min(self._offsets)) > _SKEW else 0
