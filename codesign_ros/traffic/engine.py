"""The traffic of a fleet: every vehicle's route, on ground that is reserved or open."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import TYPE_CHECKING

from codesign_ros.model.location import Point
from codesign_ros.traffic.mover import Mover, RouteGoal, RouteNumbers
from codesign_ros.traffic.open_ground import OpenGround

if TYPE_CHECKING:
    from codesign_ros.traffic.reserved_ground import ReservedGround


class TrafficEngine:
    """It knows nothing of plans or requests: its user says where each vehicle is to go."""

    def __init__(self, movers: Mapping[str, Mover], berths: Sequence[tuple[Point, float | None]]) -> None:
        """`berths` are the places at which vehicles stop, each with the heading that it asks for."""
        self.movers = dict(movers)
        confined = [mover for mover in movers.values() if mover.model.size and mover.network.confined]
        self.reserved = frozenset(mover.id for mover in confined)  # the vehicles whose ground is reserved
        self.numbers = RouteNumbers()
        self.open = OpenGround(self.numbers)
        self.ground: ReservedGround | None = None
        if confined:
            from codesign_ros.traffic import reserved_ground  # loading numba takes a second

            self.ground = reserved_ground.ReservedGround(confined, berths, self.numbers)
        self.closed: frozenset[str] = frozenset()
        self.paused: frozenset[str] = frozenset()
        self._laid_up: frozenset[str] = frozenset()

    def ground_of(self, vehicle: str) -> "ReservedGround | None":
        """None for a vehicle in the open."""
        return self.ground if vehicle in self.reserved else None

    def take_news(self) -> set[str]:
        """The vehicles whose route or pace has changed since this was last asked."""
        changed = {name for name, mover in self.movers.items() if mover.has_news}
        for name in changed:
            self.movers[name].has_news = False
        return changed

    def pause(self, vehicles: Set[str]) -> None:
        """These stand, and all others go on."""
        for name in self.paused ^ vehicles:
            mover = self.movers[name]
            mover.is_paused = name in vehicles
            if not mover.is_paused:
                mover.forget_standstill()
        self.paused = frozenset(vehicles)

    def lay_up(self, vehicles: Set[str]) -> None:
        """These are not asked to make way once they have parked, and all others may be."""
        for name in self._laid_up ^ vehicles:
            self.movers[name].is_laid_up = name in vehicles
        self._laid_up = frozenset(vehicles)

    def close(self, lanes: frozenset[str]) -> None:
        """Nobody goes on into these lanes and zones, unless it is too late to stop. All others are open."""
        self.closed = self.open.closed = lanes
        if self.ground:
            self.ground.close(lanes)
        for mover in self.movers.values():
            if mover.id not in self.reserved:
                mover.has_news = True
                mover.next_try = 0.0
                self.open.bar(mover)

    def turn_off(self, vehicle: str) -> tuple[Point, float]:
        """The first place at which the vehicle could begin another way, and its heading there."""
        fork = (self.ground_of(vehicle) or self.open).fork(self.movers[vehicle])
        return fork.position, fork.heading

    def stands_behind(self, vehicle: str) -> Mover | None:
        """The vehicle that has stopped, or has been paused, at the head of the queue that this one is in."""
        seen = {vehicle}
        while (ahead := self.movers[vehicle].waits_for) and ahead not in seen:
            if self.movers[ahead].stuck_for or self.movers[ahead].must_stand:
                return self.movers[ahead]
            seen.add(vehicle := ahead)
        return None

    def give_up_way(self, mover: Mover, goal: RouteGoal, now: float) -> None:
        """Halt it where it is obstructed, if there is a way round."""
        known = mover.obstructions
        mover.note_obstruction()
        way_round = mover.network.path(
            mover.position,
            mover.progress.heading,
            goal.position,
            goal.heading,
            avoid=mover.obstructed_ground,
            closed=self.closed,
            behind=mover.driven,
        )
        if way_round is None:
            mover.obstructions = known
        elif ground := self.ground_of(mover.id):
            ground.restart(mover, now)
        else:
            self.open.halt(mover)

    def forget_stop(self, mover: Mover) -> None:
        """In the open: its route still leads to the same place, but it makes no stop there."""
        mover.route = replace(mover.route, goal=replace(mover.route.goal, stop=""))
        mover.has_news = True
