"""Batteries as they really drain and charge."""

import math
from collections import deque
from dataclasses import dataclass, replace

from codesign_ros.messages.types import BatteryState, ServiceCommand, ServiceState
from codesign_ros.messages.vehicle_state import ServiceStage
from codesign_ros.model.actions import StopAction
from codesign_ros.model.battery import Battery
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.charging import Plug, Supply
from codesign_ros.simulation.cranes import Cranes

_ROUNDING = 1e-6  # seconds, and shares of a battery
_OVERDRAWN = 1e-4  # share of a battery; a plan with no reserve may arrive with exactly nothing
_PATIENCE = 30.0  # seconds for which one party to a charge waits for the other
_UNPLUGGING = 5.0  # seconds after the end of a charge, by which a vehicle that knows of it has stopped asking


@dataclass(frozen=True)
class Charging:
    """One stop at a plug. It has no end while it lasts."""

    vehicle: str
    stop: str
    site: str
    start: float
    end: float = math.inf
    failed: bool = False
    action: str = "charge"  # or "supply", for a mobile charger


@dataclass
class _Cell:
    battery: Battery
    plugs: dict[str, Plug]
    charge: float
    switched_on: float
    gaining: bool = False


class SimulatedBatteries:
    def __init__(self, scenario: Scenario, cranes: Cranes) -> None:
        self.flat: dict[str, float] = {}  # when each vehicle ran flat
        self.lowest: float | None = None  # the lowest share that any battery has held
        self.working: dict[str, float] = {}  # the watts that a vehicle's service draws
        self._scenario = scenario
        self._cranes = cranes
        self._consumption = scenario.environment.consumption
        self._cells: dict[str, _Cell] = {}
        stations = [site for site in scenario.sites if site.charger]
        for vehicle in scenario.fleet:
            battery = scenario.type_of(vehicle.id).battery
            supply = Supply.at_start(scenario, vehicle.id)
            if battery and supply:
                plugs = {site.id: plug for site in stations if (plug := Plug.of(site, battery))}
                self._cells[vehicle.id] = _Cell(battery, plugs, supply.charge, supply.time)
                self.lowest = min(supply.charge / battery.capacity, 1.0 if self.lowest is None else self.lowest)
        switches = (event for event in scenario.events if event.charger_down or event.charger_up)
        self._switches = deque(sorted(switches, key=lambda event: event.at))
        self._down: set[str | None] = set()
        self._latest: dict[str, Charging] = {}
        self._orders: dict[str, ServiceCommand] = {}  # of the vehicles that are plugged in

    def share(self, vehicle: str) -> float | None:
        cell = self._cells.get(vehicle)
        return None if cell is None else max(cell.charge, 0.0) / cell.battery.capacity

    def restore(self, vehicle: str, share: float) -> None:
        """Sets the charge that an earlier process left. Unlike an initial charge, it may be below the reserve."""
        cell = self._cells[vehicle]
        cell.charge = share * cell.battery.capacity

    def ask(self, vehicle: str, command: ServiceCommand) -> bool:
        """Whether the command is for a charge, taken or given. A later one may change how much is wanted."""
        if command.action not in (StopAction.CHARGE, StopAction.SUPPLY):
            if command.stop:
                self._latest.pop(vehicle, None)
            return False
        latest = self._latest.get(vehicle)
        if latest is None or latest.stop != command.stop or self._wants_more(latest, command):
            site = self._scenario.site[command.site]
            taken = sum(order.site == site.id for order in self._orders.values())
            if command.action == StopAction.CHARGE:
                self._cranes.berths.take(vehicle, site, command.time, no_plug=0 < (site.plugs or 0) <= taken)
            self._latest[vehicle] = Charging(vehicle, command.stop, site.id, command.time, action=command.action)
        if self._latest[vehicle].end == math.inf:
            self._orders[vehicle] = command
        return True

    def draw(self, vehicle: str, drive: float, now: float, seconds: float) -> float:
        """Lets `seconds` pass, in which the drive takes `drive` joules. Returns the joules that are drawn in all."""
        drive += self.working.get(vehicle, 0.0) * seconds
        cell = self._cells.get(vehicle)
        if cell is None:
            return drive * self._consumption
        if vehicle in self.flat or now < cell.switched_on - _ROUNDING:
            return 0.0
        drawn = (drive + cell.battery.idle_power * seconds) * self._consumption
        plug = self._plug(vehicle, cell)
        cell.gaining = plug is not None
        if plug is None:
            cell.charge -= drawn
        elif not plug.swaps:
            cell.charge = plug.after(cell.charge + cell.battery.idle_power * seconds - drawn, seconds)
        share = cell.charge / cell.battery.capacity
        self.lowest = min(self.lowest or 0.0, max(share, 0.0))
        if share < -_OVERDRAWN:
            self.flat[vehicle] = now + seconds
        return drawn

    def finish(self, now: float) -> list[Charging]:
        """The charges that have ended or failed since the last call."""
        while self._switches and self._switches[0].at <= now:
            event = self._switches.popleft()
            self._down = (self._down | {event.charger_down}) - {event.charger_up}
        ended = []
        for vehicle, order in list(self._orders.items()):
            if vehicle not in self._orders:  # it has just ended with its partner
                continue
            cell = self._cells.get(vehicle)
            charging = self._latest[vehicle]
            plug = self._plug(vehicle, cell) if cell else None
            partner = self._partner(vehicle)
            if plug is None and self._scenario.site[order.site].charger is None:
                if now < charging.start + _PATIENCE or (partner and order.action == StopAction.SUPPLY):
                    continue
            elif cell and plug:
                earliest, wanted = self._ends_at(vehicle, cell, plug)
                if now + _ROUNDING < earliest or cell.charge < wanted:
                    continue
                if plug.swaps:
                    cell.charge = cell.battery.capacity
            ended += [self._end(name, now, failed=plug is None) for name in (vehicle, partner) if name]
        return ended

    def expected_end(self, vehicle: str, now: float) -> float:
        """Of its charge. It is `now` while that cannot be told, and infinite for a charge that it gives."""
        order = self._orders.get(vehicle)
        if order is None or (order.action == StopAction.SUPPLY and self._partner(vehicle)):
            return math.inf
        cell = self._cells.get(vehicle)
        plug = self._plug(vehicle, cell) if cell else None
        if cell is None or plug is None:
            return now
        earliest, wanted = self._ends_at(vehicle, cell, plug)
        return earliest if plug.swaps else max(earliest, now + plug.time(cell.charge, wanted))

    def _wants_more(self, ended: Charging, command: ServiceCommand) -> bool:
        """A real vehicle ends its charge by its own readings, which may have missed the moment when it had enough."""
        cell = self._cells.get(ended.vehicle)
        is_plugged_in = not ended.failed and command.time > ended.end + _UNPLUGGING
        return is_plugged_in and cell is not None and cell.charge < command.charge_to

    def _ends_at(self, vehicle: str, cell: _Cell, plug: Plug) -> tuple[float, float]:
        """The time and the charge that must both be reached."""
        order = self._orders[vehicle]
        capacity = cell.battery.capacity
        since = max(self._latest[vehicle].start, self._latest[self._partner(vehicle) or vehicle].start)
        wanted = 0.0 if plug.swaps else min(order.charge_to, capacity) - _ROUNDING * capacity
        return since + max(order.duration, plug.fixed), wanted

    def _end(self, vehicle: str, now: float, *, failed: bool) -> Charging:
        order = self._orders.pop(vehicle)
        if order.action == StopAction.CHARGE:
            self._cranes.berths.release(vehicle, self._scenario.site[order.site], now)
        self._latest[vehicle] = replace(self._latest[vehicle], end=now, failed=failed)
        return self._latest[vehicle]

    def _partner(self, vehicle: str) -> str | None:
        """The other vehicle of a mobile charge, if it is there. Both stops are named after their meeting."""
        own = self._orders[vehicle]
        meeting = own.stop.rpartition(":")[0]
        other_action = "supply" if own.action == StopAction.CHARGE else "charge"
        wanted = (own.site, f"{meeting}:{other_action}")
        return next((name for name, order in self._orders.items() if (order.site, order.stop) == wanted), None)

    def service_state(self, vehicle: str, stamp: int) -> ServiceState | None:
        """None unless the vehicle's latest service is a charge."""
        charging = self._latest.get(vehicle)
        if charging is None:
            return None
        if charging.end == math.inf:
            return ServiceState(stamp, charging.stop, ServiceStage.RUNNING, charging.start)
        stage = ServiceStage.FAILED if charging.failed else ServiceStage.DONE
        return ServiceState(stamp, charging.stop, stage, charging.start, charging.end)

    def sense(self, vehicle: str, stamp: int) -> BatteryState:
        return BatteryState.of(stamp, self.share(vehicle) or 0.0, self._cells[vehicle].gaining)

    def _plug(self, vehicle: str, cell: _Cell) -> Plug | None:
        if vehicle in self.flat:  # it is out for good, so a charge would never end
            return None
        if vehicle in self._orders:
            site = self._orders[vehicle].site
            if supplier := self._partner(vehicle):
                return Plug.into(self._scenario.type_of(supplier).charger, cell.battery, site)
        elif (service := self._cranes.running.get(vehicle)) and service.task.site in cell.plugs:
            site = service.task.site
            if not self._scenario.site[site].charges_while_loading:
                return None
        else:
            return None
        return None if site in self._down else cell.plugs.get(site)
