"""The service's contact with the whole fleet: whom it hears, and who is out of its hands."""

import logging
from collections.abc import Container

from codesign_ros.messages.commands import SetContact
from codesign_ros.messages.component import Inbox
from codesign_ros.messages.fleet_orders import FleetOrders
from codesign_ros.messages.heartbeat import silence
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Obstacle, Progress
from codesign_ros.messages.vehicle_state import StopCause, VehicleState, state_topic
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.layout import layout_of
from codesign_ros.scheduling.service.contact import VehicleContact
from codesign_ros.scheduling.service.facts import ServiceStart
from codesign_ros.vehicles.roster import Roster

_log = logging.getLogger(__name__)

_GIVEN_UP_AFTER = 15  # times the silence after which a vehicle counts as silent; a lost link is back by then
_BY_A_PERSON = (StopCause.EMERGENCY, StopCause.TAKEOVER, StopCause.DISARMED)
_ALL_IN_HAND = SetContact()


class FleetContacts:
    """A vehicle that is silent, or not under our control, keeps what it has been granted and becomes an obstacle."""

    def __init__(self, scenario: Scenario, roster: Roster, *, is_attended: bool) -> None:
        self._forecast = scenario.forecast
        self._is_attended = is_attended
        self.of: dict[str, VehicleContact] = {}
        self._senders: dict[Topic, VehicleContact] = {}
        self._given_up: frozenset[str] = frozenset()
        self.topics: dict[str, tuple[Topic, Topic]] = {}
        layout = layout_of(scenario)
        for name, member in roster.members.items():
            location, heading = layout.start_or_site(name, scenario.sites[0].id)
            is_placed = scenario.vehicle[name].start is not None
            self.of[name] = VehicleContact(member, (location.x, location.y, heading), is_placed=is_placed)
            self.topics[name] = (state_topic(scenario.vehicle[name]), member.topics.progress)
            self._senders |= dict.fromkeys(self.topics[name], self.of[name])

    def begin(self, now: int, start: ServiceStart) -> None:
        for name, contact in self.of.items():
            contact.heard = now
            contact.is_enrolled = name not in start.absent
            contact.followed = start.noted.get(name, 0)
            contact.lease = start.leases.get(name, -1)
            if name in start.places:
                contact.motion = (*start.places[name], 0.0, 0.0, 0.0)
            if start.saved is not None:  # the scheduler must not be told anything older than what it has
                x, y, heading = contact.pose
                contact.progress = Progress(start.saved.stamp, 0, contact.followed, x=x, y=y, heading=heading)

    def hear(self, now: int, time: int, inbox: Inbox, orders: FleetOrders, epoch: int) -> None:
        """A vehicle that has not heard of a `--resume` may still be armed from before it, and counts as silent."""
        for topic, message in inbox:
            if isinstance(message, VehicleState) and (message.run, message.resumed) == (orders.run, orders.resumed):
                self._senders[topic].hear_state(now, message)
        for topic, message in inbox:
            if isinstance(message, Progress):
                contact = self._senders[topic]
                if contact.is_enrolled and contact.has_answered(epoch):
                    contact.hear_progress(message, time)

    def are_accounted_for(self, now: int) -> bool:
        """Whether each has been heard, or has had the time to be."""
        return all(contact.state is not None or contact.is_silent(now) for contact in self.of.values())

    def absent(self, now: int) -> list[str]:
        return [name for name, contact in self.of.items() if contact.is_absent(now)]

    def obstacles(self, now: int, absent: list[str]) -> tuple[Obstacle, ...]:
        return tuple(filter(None, (self.of[name].obstacle(now, self._forecast) for name in absent)))

    def out_of_hand(self, now: int, absent: list[str], out: Container[str]) -> SetContact:
        """`out` are the vehicles that are out of service."""
        disarmed = [name for name, contact in self.of.items() if contact.state and not contact.state.armed]
        if not (absent or disarmed or self._given_up):
            return _ALL_IN_HAND
        unheard = frozenset(name for name in absent if not self.of[name].is_enrolled or self.of[name].is_silent(now))
        halted = unheard.union(filter(self._may_go_on, (*absent, *disarmed)))
        return SetContact(unheard, halted, self._give_up(now, out))

    def _may_go_on(self, name: str) -> bool:
        """With nobody to arm it again, one that a hazard has stopped is not paused but stuck."""
        state = self.of[name].state
        return self._is_attended or state is None or state.cause in _BY_A_PERSON

    def _give_up(self, now: int, out: Container[str]) -> frozenset[str]:
        """While others can do it, the work that a long silent vehicle was never granted goes to them."""
        on_duty = {name: contact for name, contact in self.of.items() if name not in out}
        gone = frozenset(
            name for name, it in on_duty.items() if now - it.heard > _GIVEN_UP_AFTER * silence(it.member.period)
        )
        if all(contact.is_absent(now) for contact in on_duty.values()):
            gone &= self._given_up
        for name in sorted(gone - self._given_up):
            _log.warning("%s has been silent for long, so its work that is not granted goes to others", name)
        self._given_up = gone
        return gone
