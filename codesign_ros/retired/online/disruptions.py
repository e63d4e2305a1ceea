"""Vehicles that leave, join or break down, and lanes, sites and chargers that cannot be used."""

from dataclasses import replace

from codesign_ros.messages.types import Progress
from codesign_ros.planning.travel import Travel
from codesign_ros.retired.energy.faults import Faults
from codesign_ros.retired.energy.keeper import Keeper
from codesign_ros.retired.grants import Grants
from codesign_ros.retired.navigation import Traffic
from codesign_ros.retired.online.actions import Action, Answer, answer
from codesign_ros.retired.online.tracking import Tracker
from codesign_ros.retired.online.wrecks import has_way, slots_filled_by
from codesign_ros.retired.replanning import Replanner

_LAST_WORD = 2.0  # seconds beyond its control period for which a broken vehicle's last report is awaited
_LOOK = 10.0  # seconds between two looks for those who wait for a wreck


class Disruptions:
    def __init__(
        self, replanner: Replanner, tracker: Tracker, traffic: Traffic, grants: Grants, keeper: Keeper
    ) -> None:
        self._replanner, self._tracker, self._traffic = replanner, tracker, traffic
        self._grants, self._keeper = grants, keeper
        self._execution, self._availability = replanner.execution, replanner.availability
        self._faults = Faults(self._execution)
        self._breaking: dict[str, float] = {}  # since when; it may just have finished a service
        self._next_look = 0.0

    def apply(self, action: Action, now: float) -> Answer:
        availability, kind, vehicle = self._availability, action.action, str(action.vehicle)
        if kind in ("charger_down", "charger_up"):
            self._faults.report(str(action.site), down=kind == "charger_down")
        elif action.lane is not None:
            availability.closed_lanes = _switched(availability.closed_lanes, action.lane, kind == "close")
        elif action.site is not None:
            if (action.site in availability.closed_sites) == (kind == "close"):
                return answer("repeated")
            availability.closed_sites = _switched(availability.closed_sites, action.site, kind == "close")
            self._replanner.release(site=action.site if kind == "close" else None)
            self._tracker.needs_search = True
        elif vehicle in self._traffic.broken:
            return answer("conflict", f"{vehicle} has broken down") if kind == "join" else answer("repeated")
        elif kind == "breakdown":
            self._breaking[vehicle] = now
            self._stop(vehicle)
        elif (vehicle in availability.withdrawn) == (kind == "withdraw"):
            return answer("repeated")
        else:
            availability.withdrawn ^= {vehicle}
            self._tracker.needs_search = True
        return answer()

    def heard(self, vehicle: str, progress: Progress) -> Progress:
        """Whatever a broken vehicle says, it does no more stops."""
        if vehicle not in self._availability.broken:
            return progress
        done = self._execution.progress[vehicle].stops_done
        return replace(progress, stops_done=done, stops_cleared=done)

    def look(self, now: float) -> None:
        availability, execution, keeper = self._availability, self._execution, self._keeper
        for vehicle, since in list(self._breaking.items()):
            patience = _LAST_WORD + self._traffic.movers[vehicle].model.period
            if execution.progress[vehicle].time >= since or now > since + patience:
                del self._breaking[vehicle]
                self._write_off(vehicle, now, "has broken down")
        if availability.broken and now >= self._next_look:
            self._next_look = now + _LOOK
            self._mind_the_wrecks(now)
        availability.chargers_down = down = self._faults.down(now)
        if availability.closed_sites or availability.broken:
            down |= availability.without_plug
        closed = availability.closed_lanes
        if closed != execution.travel.closed:
            self._traffic.close(closed)
        if (closed, down) != (execution.travel.closed, keeper.down):
            keeper.down = down
            execution.travel = Travel(keeper.scenario, closed).with_requests(execution.travel.scenario.requests)
            self._tracker.needs_search = True

    def _mind_the_wrecks(self, now: float) -> None:
        """Whoever waits for a wreck with no way round would wait for ever, and keep others from their turns."""
        availability, movers = self._availability, self._traffic.movers
        for name in sorted(self._grants.reserved - self._traffic.broken):
            mover, call = movers[name], self._execution.current(name)
            if call is None or (wreck := mover.waits_for) not in availability.broken:
                continue
            goal, site = call.target.position, call.target.site
            if has_way(mover, goal, movers, availability):
                continue
            others = (other for other in movers.values() if other.id not in availability.broken)
            if (
                call.target.parks
                or site in availability.lost
                or any(has_way(it, goal, movers, availability) for it in others)
            ):
                self._stop(name)
                self._write_off(name, now, f"is shut in by {wreck}")
            else:
                availability.cut_off[site] = str(wreck)
                self._replanner.release(site=site)
                self._tracker.needs_search = True
                return

    def _stop(self, vehicle: str) -> None:
        self._availability.withdrawn.add(vehicle)
        self._traffic.broken.add(vehicle)
        self._traffic.set_paused(self._traffic.paused)

    def _write_off(self, vehicle: str, now: float, fate: str) -> None:
        availability, execution = self._availability, self._execution
        availability.broken.add(vehicle)
        slots = list(slots_filled_by(self._traffic.movers[vehicle], execution))
        availability.blocked |= dict.fromkeys(slots, vehicle)
        self._tracker.strand(vehicle, now, fate)
        for call in execution.ahead(vehicle):
            self._grants.of_call.pop(call.id, None)
        execution.abandon(vehicle)
        execution.progress[vehicle] = self.heard(vehicle, execution.progress[vehicle])
        for site, _ in slots:
            self._replanner.release(site=site)
        self._tracker.needs_search = True


def _switched(names: frozenset[str], name: str, on: bool) -> frozenset[str]:
    return names | {name} if on else names - {name}
