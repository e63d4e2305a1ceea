"""Keeps the fleet's time and its operators' orders. It runs apart from the scheduler, so no stop waits for a solver."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from codesign_ros.messages.fleet_orders import fingerprint
from codesign_ros.messages.heartbeat import HEARTBEAT, Newest, silence
from codesign_ros.messages.live import ORDERS, TERM, Facts, Inbox, Orders, Term, VehicleState, state_topic
from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import STATUS
from codesign_ros.messages.types import Document, FleetStatus, to_stamp
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.roster import Roster

_ARMING = to_stamp(2.0)  # an order to arm lapses after this: nobody expects a vehicle to start any later
_LISTED = 6
_RIVALRY = 3  # orders in a row, from one console, that show it to be alive
_SAME_AGE = to_stamp(1.0)  # of two consoles that began as close as this, neither can be sure to be the elder


class Console:
    """Each order returns why it is refused, or nothing, and goes out with the next step."""

    def __init__(
        self,
        scenario: Scenario,
        now: int,
        *,
        calendar: bool = True,
        session: int = 0,
        memory: Mapping[str, Any] | None = None,
    ) -> None:
        """`calendar` says that the clock tells the date, so that the scenario's `start_time` can be found on it.

        `memory` is that of the run's last console.
        """
        self._roster, self.orders = Roster(scenario), Orders(now, fingerprint(scenario), born=now, session=session)
        self.operated = False  # in this session, somebody has armed or stopped the fleet
        self.listening = False  # for a rival, so it says nothing yet
        self.has_rival = False
        self._taken_over: set[str] = set()  # by hand, and not armed since
        self._stopped: set[str] = set()  # by an emergency stop in this session, and not armed since
        self._simulated = {vehicle.id for vehicle in scenario.fleet if vehicle.profile is None}
        self._rearming: set[str] = set()
        self._out: list[str] = []
        self._newest = {name: Newest() for name in self._roster.members}
        self._terms, self._rivals, self._serial = Newest(), dict[int, Newest](), 0
        self._rivalry = Counter[int]()
        self._rival_heard: int | None = None
        self._start = to_stamp(scenario.start_time.timestamp()) if scenario.start_time and calendar else None
        self._sender = {state_topic(vehicle): vehicle.id for vehicle in scenario.fleet}
        self.subscribes, self.publishes, self.due = (STATUS, ORDERS, TERM, *self._sender), (ORDERS,), 0
        self.status: FleetStatus | None = None
        self.states: dict[str, VehicleState] = {}
        self.news: list[VehicleState] = []  # from the last step
        self._heard: dict[str, int] = {}
        self._began = self._now = self._armed_at = self._status_heard = now
        self._sent: tuple[int, Orders] | None = None
        if memory:
            self._recall(now, memory)

    @property
    def time(self) -> int | None:
        epoch = self.orders.epoch
        return None if epoch is None or self._now < epoch else self._now - epoch

    @property
    def memory(self) -> dict[str, Any]:
        """To be on disk before the orders of a step are published."""
        return {
            "orders": vars(self.orders) | {"arm": {}},
            "operated": self.operated,
            "taken_over": sorted(self._taken_over),
            "stopped": sorted(self._stopped),
        }

    @property
    def hears_another(self) -> bool:
        """Of late, though perhaps not yet often enough to be sure of it."""
        return self._rival_heard is not None and self._now - self._rival_heard < silence(0) // 2

    @property
    def scheduler_is_silent(self) -> bool:
        return self.status is None or self._now - self._status_heard > silence(self._roster.tick)

    def is_silent(self, vehicle: str) -> bool:
        if vehicle not in self.states or self.states[vehicle].ended:
            return True
        return self._now - self._heard[vehicle] > silence(self._roster.members[vehicle].period)

    @property
    def refusal(self) -> str:
        """Why the whole fleet cannot be armed."""
        if self.orders.emergency:
            return "the fleet's emergency stop has not been cleared"
        reasons = ["the scheduler is silent"] * self.scheduler_is_silent
        for name in self._roster.members:
            if name in self._out:
                continue
            if self.is_silent(name):
                reasons.append(f"{name}: its controller is silent")
            elif self.states[name].refusal and not self.states[name].armed:
                reasons.append(f"{name}: {self.states[name].refusal}")
        return "; ".join(reasons[:_LISTED]) + f"; and {len(reasons) - _LISTED} more" * (len(reasons) > _LISTED)

    @property
    def needs_a_person(self) -> list[str]:
        """The vehicles in service that a person has stopped or taken over, so that only a person may arm them."""
        return sorted((self._taken_over | self._stopped).difference(self._out))

    def arm(self) -> str:
        """All or none."""
        if not (refusal := self.refusal):
            self._order_to_arm(self.states)
        return refusal

    def arm_when_ready(self) -> None:
        """For `--arm`, in every step. It arms once, and never overrides what a person has done."""
        if not (self.operated or self.orders.arm or self.refusal or self.needs_a_person):
            self._order_to_arm(self.states.keys() - self._taken_over - self._stopped)

    def disarm(self) -> str:
        self._order_to_disarm()
        self.operated, self._rearming = True, set()
        return ""

    def emergency_stop(self, latch: bool) -> str:
        clears = self.orders.clears if latch else max(self.orders.clears + 1, self._now)
        self.orders = replace(self.orders, arm={}, emergency=latch, clears=clears)
        self.operated, self._rearming = True, set()
        return ""

    def step(self, now: int, inbox: Inbox, facts: Facts) -> Outputs:
        self._now, self.due, self.news = now, now + HEARTBEAT // 2, []
        for topic, message in inbox:
            if isinstance(message, FleetStatus):
                if not self.listening and (self.status is None or message.stamp >= self.status.stamp):
                    self.status, self._status_heard = message, now
            elif not isinstance(message, Document):
                continue
            elif topic == ORDERS:
                self._hear_rival(message)
            elif topic == TERM:
                term = Term.read(message)
                if term and term.run == self.orders.run and self._terms.is_news(term.number, message.revision):
                    self._out = term.out
            else:
                self._hear_state(self._sender[topic], message)
        if self.listening or self.has_rival:
            return []
        stops = dict(self.orders.stops)
        for state in self.news:
            stops[state.vehicle] = max(state.stops, stops.get(state.vehicle, state.stops))
        arm = self.orders.arm if 0 <= now - self._armed_at < _ARMING else {}
        self.operated |= any(state.armed and state.vehicle in arm for state in self.news)
        arm = arm | {name: self.states[name].token for name in sorted(self._rearming) if not self.states[name].refusal}
        self.orders = replace(self.orders, stops=stops, arm=arm, epoch=self._epoch(now))
        if self._sent and self._sent[1] == self.orders and 0 <= now - self._sent[0] < HEARTBEAT:
            return []
        self._sent, self._serial = (now, self.orders), self._serial + 1
        return [(ORDERS, self.orders.document(now, self._serial))]

    def _order_to_arm(self, vehicles: Iterable[str]) -> None:
        self._armed_at = self._now
        self.orders = replace(self.orders, arm={name: self.states[name].token for name in sorted(vehicles)})

    def _order_to_disarm(self) -> None:
        # From the clock, so that it grows even if the last one never reached the disk.
        self.orders = replace(self.orders, arm={}, disarms=max(self.orders.disarms + 1, self._now))

    def _recall(self, now: int, memory: Mapping[str, Any]) -> None:
        last, session = Orders(**memory["orders"]), self.orders.session
        # After a power cut the clock may have gone back, but fleet time must not.
        epoch = last.epoch if last.epoch is None or "time" not in memory else min(last.epoch, now - memory["time"])
        self.orders = replace(last, epoch=epoch, born=max(now, last.born + 1), session=session)
        self._taken_over = set(memory.get("taken_over", ()))
        if last.session == session:  # only the console has been started again
            self.operated = memory["operated"]
            self._stopped = set(memory.get("stopped", ()))
        else:  # controllers on the vehicles' own computers may have outlived the last session, and still be armed
            self.orders = replace(self.orders, resumed=self.orders.born)
            self._order_to_disarm()

    def _hear_state(self, name: str, message: Document) -> None:
        state, last = VehicleState.read(message), self.states.get(name)
        if state is None or not state.has_heard(self.orders) or self.listening:
            return
        if not self._newest[name].is_news(state.born, message.revision, silent=self.is_silent(name)):
            return
        if state.armed or state.cause in ("emergency", "takeover"):
            self._rearming.discard(name)
        elif last and last.armed and last.born != state.born and name in self._simulated:
            self._rearming.add(name)  # a simulated vehicle endangers nobody, so it goes on as it was
        self._note_intervention(name, state)
        self.states[name], self._heard[name] = state, self._now
        self.news.append(state)

    def _note_intervention(self, name: str, state: VehicleState) -> None:
        """The vehicle itself forgets one when its stop is cleared, or when its controller starts again."""
        if state.armed:
            self._taken_over.discard(name)
            self._stopped.discard(name)
        elif state.cause == "takeover":
            self._taken_over.add(name)
        elif state.cause == "emergency":
            self._stopped.add(name)

    def _hear_rival(self, message: Document) -> None:
        """The younger of two consoles gives way."""
        other, own = Orders.read(message), self.orders
        if other is None or (other.run, other.session) == (own.run, own.session):
            return
        if self._rivals.setdefault(other.born, Newest()).is_news(other.born, message.revision):
            self._rivalry[other.born] += 1
            self._rival_heard = self._now
            is_elder = self.listening or message.stamp - other.born > self._now - self._began - _SAME_AGE
            self.has_rival |= is_elder and self._rivalry[other.born] >= _RIVALRY

    def _epoch(self, now: int) -> int | None:
        if self.orders.epoch is not None or not any(state.armed for state in self.news):
            return self.orders.epoch
        # Vehicles step on whole multiples of their periods, and fleet time should agree with them all.
        common = math.lcm(*(member.period for member in self._roster.members.values()))
        start = now if self._start is None else self._start
        return start - start % (common if common <= _ARMING else self._roster.tick)
