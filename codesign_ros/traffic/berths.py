"""The order in which vehicles use each slot of a site, and how far that order has got. A plug is a slot too."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from codesign_ros.state_parts import StatePart
from codesign_ros.traffic.resources import SharedResource

Slot = tuple[str, int]  # the site, and the number of the slot there
Occupancy = tuple[str, ...]  # the ids of the stops that one vehicle makes in one slot without leaving it
SlotOrders = dict[Slot, list[Occupancy]]

# Granted occupancies that a slot remembers: its holder's, and the one before in case that grant is taken back.
_REMEMBERED = 2


@dataclass
class Berths(StatePart, SharedResource[str]):
    """A vehicle's share is the id of its stop."""

    kept_apart: frozenset[str]  # vehicles on reserved ground, which may follow each other in as soon as a service ends
    orders: SlotOrders = field(default_factory=dict)
    turn: dict[Slot, int] = field(default_factory=dict)  # how many of each slot's occupancies have been granted
    user: dict[str, str] = field(default_factory=dict)  # the vehicle of each stop
    _slot: dict[str, Slot] = field(default_factory=dict)
    _served: set[str] = field(default_factory=set)
    _left: set[str] = field(default_factory=set)

    def blocker(self, vehicle: str, share: str) -> str | None:
        slot = self._slot[share]
        granted = self.last_granted(slot)
        if share in granted:
            return None
        if granted and not self._has_made_room(granted[-1], vehicle):
            return self.user[granted[-1]]
        first = self.orders[slot][self.turn[slot]][0]
        return None if first == share else self.user[first]

    def acquire(self, vehicle: str, share: str) -> str | None:
        blocker = self.blocker(vehicle, share)
        slot = self._slot[share]
        if blocker is None and share not in self.last_granted(slot):
            self.turn[slot] += 1
        return blocker

    def release(self, vehicle: str, share: str) -> None:
        if share in self.user:
            self._served.add(share)
            self._left.add(share)

    def end_service(self, stop: str) -> None:
        if stop in self.user:
            self._served.add(stop)

    def take_back(self, stop: str) -> Occupancy:
        """Undo the last grant of the stop's slot, unless its occupancy has begun. Returns the stops that lose it."""
        slot = self._slot[stop]
        granted = self.last_granted(slot)
        if granted[:1] != (stop,):
            return ()
        self.turn[slot] -= 1
        return granted

    def move_up(self, stop: str) -> Occupancy:
        """Make the stop's occupancy the slot's next, since its vehicle has been granted the ground there.

        A holder on reserved ground must have left to make way, so it loses the stops that it has not made. Returns
        those.
        """
        slot = self._slot[stop]
        order = self.orders[slot]
        granted = self.last_granted(slot)
        unmade = tuple(name for name in granted if name not in self._served and self.user[name] in self.kept_apart)
        if unmade:
            made = granted[: -len(unmade)]
            order[self.turn[slot] - 1 : self.turn[slot]] = [made, unmade] if made else [unmade]
            self.turn[slot] -= not made
        place = next(number for number in range(self.turn[slot], len(order)) if stop in order[number])
        order.insert(self.turn[slot], order.pop(place))
        return unmade

    def last_granted(self, slot: Slot) -> Occupancy:
        turn = self.turn.get(slot, 0)
        return self.orders[slot][turn - 1] if turn else ()

    def holder(self, slot: Slot) -> str | None:
        """The vehicle that has been let into this slot, and has not yet left it."""
        granted = self.last_granted(slot)
        return self.user[granted[-1]] if granted and granted[-1] not in self._left else None

    def reorder(self, orders: SlotOrders, turn: Mapping[Slot, int], users: Mapping[str, str]) -> None:
        """Take new orders. `users` gives the vehicle of each stop that is in a route."""
        self.orders = orders
        self.turn = {slot: turn.get(slot, 0) for slot in orders}
        self._slot = {stop: slot for slot, order in orders.items() for occupancy in order for stop in occupancy}
        self.user = {stop: users.get(stop) or self.user[stop] for stop in self._slot}
        self._served.intersection_update(self._slot)
        self._left.intersection_update(self._slot)

    def without(self, stops: Collection[str]) -> tuple[SlotOrders, dict[Slot, int]]:
        """The orders and turns that are left when these stops are given up."""
        orders: SlotOrders = {}
        turn = {}
        for slot, order in self.orders.items():
            left = [tuple(stop for stop in occupancy if stop not in stops) for occupancy in order]
            orders[slot] = [occupancy for occupancy in left if occupancy]
            turn[slot] = sum(bool(occupancy) for occupancy in left[: self.turn[slot]])
        return orders, turn

    def forget_past(self, slot: Slot) -> list[str]:
        """Drop the occupancies that nobody waits for any more. Returns their stops."""
        count = max(self.turn[slot] - _REMEMBERED, 0)
        stops = [stop for occupancy in self.orders[slot][:count] for stop in occupancy]
        del self.orders[slot][:count]
        self.turn[slot] -= count
        for stop in stops:
            del self.user[stop]
            del self._slot[stop]
        self._served.difference_update(stops)
        self._left.difference_update(stops)
        return stops

    def _has_made_room(self, stop: str, vehicle: str) -> bool:
        holder = self.user[stop]
        if holder == vehicle or stop in self._left:
            return True
        return stop in self._served and self.kept_apart.issuperset((vehicle, holder))
