"""What can be bought, what it costs, and the scenario that a purchase makes."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Literal

from codesign_ros.errors import InputError
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.hours import DAY
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario, parse_scenario
from codesign_ros.model.sizing import YEAR, Purchase, TypeOffer
from codesign_ros.planning.costs import JOULES_PER_KWH

Demand = tuple[Request, ...]

_REPLACED = ("vehicle", "every_vehicle", "lateness")  # by the purchase and the service level


@dataclass(frozen=True, order=True)
class FleetDesign:
    """Numbers in the order of the market's `types` and `fittings`."""

    counts: tuple[int, ...]
    fittings: tuple[int, ...] = ()

    @property
    def vehicles(self) -> int:
        return sum(self.counts)

    def with_more(self, kind: int, more: int) -> "FleetDesign":
        return replace(self, counts=tuple(n + more * (index == kind) for index, n in enumerate(self.counts)))


@dataclass(frozen=True)
class Fitting:
    """The slots or the plugs of a site."""

    site: str
    kind: Literal["slots", "plugs"]
    least: int
    most: int
    free: int  # that are there already
    price: float


class Market:
    """The types and fittings on offer. Every cost is for one round of the demand, whatever the requests span."""

    def __init__(self, scenario: Scenario, more_days: Sequence[Demand] = ()) -> None:
        self.scenario = scenario
        self.terms = scenario.sizing
        self.days: list[Demand] = [day for day in (scenario.requests, *more_days) if day]
        if not self.days:
            raise InputError(f"{scenario.name} has no requests, so there is nothing to size a fleet for")
        _require_supported(scenario)
        self.level = self.terms.on_time or 1.0
        self.requests = sum(request.mandatory for day in self.days for request in day)
        self.spare = self.spare_of(self.requests)
        self.types = list(scenario.vehicle_types)
        offers = [self.terms.types.get(name, TypeOffer()) for name in self.types]
        plenty = 2 * max(map(len, self.days))
        self.most = tuple(plenty if offer.max_count is None else offer.max_count for offer in offers)
        if not any(self.most):
            raise InputError("sizing.types: every 'max_count' is 0, so there is no vehicle to choose")
        releases = [[request.release for request in day] for day in self.days]
        self.whole_days = max(math.floor((max(day) - min(day)) / DAY) + 1 for day in releases)
        self.per_year = self.terms.per_year or YEAR / DAY / self.whole_days
        self.fittings = list(self._fittings())
        self.least_for_fittings = sum((fitting.least - fitting.free) * fitting.price for fitting in self.fittings)
        stated = [self.terms.per_year, *(offer.price + offer.crew for offer in offers)]
        self.is_yearly = any(stated) or any(fitting.price for fitting in self.fittings)
        self.items = [self._items(name, offer) for name, offer in zip(self.types, offers)]
        self.prices = tuple(sum(items.values()) for items in self.items)
        self.fewest_first = scenario.objective.fewest_vehicles or not any(self.prices)
        self._data = scenario.model_copy(update={"requests": ()}).to_data()

    def spare_of(self, requests: int) -> int:
        """How many of so many may be late or left out."""
        return math.floor((1 - self.level) * requests + 1e-9)

    def fixed_items(self, design: FleetDesign) -> dict[str, float]:
        totals = dict.fromkeys([*self.items[0], "plugs", "slots"], 0.0)
        for number, items in zip(design.counts, self.items):
            for name, cost in items.items():
                totals[name] += number * cost
        for number, fitting in zip(design.fittings, self.fittings):
            totals[fitting.kind] += (number - fitting.free) * fitting.price
        return totals

    def fixed_cost(self, design: FleetDesign) -> float:
        return sum(self.fixed_items(design).values())

    def rank(self, design: FleetDesign, shortfall: float, cost: float) -> tuple[float, ...]:
        """A fleet's rank, as a tuple in which lower is better."""
        first = design.vehicles * self.fewest_first
        return shortfall, first, float(f"{cost:.10g}"), design.vehicles, sum(design.fittings)

    def offers(self, design: FleetDesign) -> bool:
        """Whether the design is within the limits, and has a slot for each plug."""
        slots = {f.site: n for f, n in zip(self.fittings, design.fittings) if f.kind == "slots"}
        return (
            design.vehicles > 0
            and all(0 <= number <= most for number, most in zip(design.counts, self.most))
            and all(
                f.least <= n <= f.most and (f.kind == "slots" or n <= slots.get(f.site, n))
                for f, n in zip(self.fittings, design.fittings)
            )
        )

    def pool(self, each: int) -> FleetDesign:
        return self.fully_fitted([min(most, each) for most in self.most])

    def fully_fitted(self, counts: Sequence[int]) -> FleetDesign:
        return FleetDesign(tuple(counts), tuple(fitting.most for fitting in self.fittings))

    def fleet(self, design: FleetDesign) -> list[Vehicle]:
        """The scenario's own vehicles of each type first, and then copies of them, or of its first vehicle."""
        fleet = []
        taken = {vehicle.ros_namespace for vehicle in self.scenario.fleet}
        for name, number in zip(self.types, design.counts):
            own = [vehicle for vehicle in self.scenario.fleet if vehicle.type == name]
            patterns = own or [self.scenario.fleet[0].model_copy(update={"initial_charge": None})]
            fleet += own[:number]
            for index in range(len(own), number):
                changes = {"type": name, "namespace": None, "profile": None}
                pattern = patterns[index % len(patterns)]
                copies = (pattern.model_copy(update=changes | {"id": f"{name}-{n}"}) for n in count(index + 1))
                fleet.append(next(copy for copy in copies if copy.ros_namespace not in taken))
                taken.add(fleet[-1].ros_namespace)
        return fleet

    def equipped(self, design: FleetDesign, demand: Demand, prices: Sequence[float] | None = None) -> dict[str, Any]:
        """A scenario's data. The fleet is bought, so using a vehicle costs nothing, unless `prices` are given."""
        data = {key: value for key, value in self._data.items() if key != "sizing"}
        fleet = self.fleet(design)
        data["vehicle_types"] = {
            name: data["vehicle_types"][name] | {"fixed_cost": prices[index] if prices else 0.0}
            for index, name in enumerate(self.types)
            if design.counts[index]
        }
        dimensions = self.scenario.dimensions
        if all(len(kind.get("capacity", ())) < dimensions > 1 for kind in data["vehicle_types"].values()):
            data["vehicle_types"] = self._data["vehicle_types"] | data["vehicle_types"]  # loads keep their dimensions
        data["objective"] = {key: value for key, value in data.get("objective", {}).items() if key not in _REPLACED}
        data["objective"]["fewest_vehicles"] = self.fewest_first and prices is not None
        chosen: dict[tuple[str, str], int] = {
            (fitting.site, fitting.kind): n for fitting, n in zip(self.fittings, design.fittings)
        }
        data["sites"] = [_fitted(site, chosen) for site in data["sites"]]
        gone = {*self.scenario.vehicle} - {vehicle.id for vehicle in fleet}
        gone |= {site for (site, _), number in chosen.items() if not number}
        gone |= {*self.scenario.request} - {request.id for request in demand}
        data["standby"] = [name for name in self.scenario.standby if name not in gone]
        about = ("vehicle", "charger_down", "charger_up", "cancel")
        data["events"] = [event for event in data.get("events", ()) if gone.isdisjoint(map(event.get, about))]
        return data | {"fleet": fleet, "requests": demand}

    def scenario_for(self, design: FleetDesign, day: int = 0) -> Scenario:
        return parse_scenario(self.equipped(design, self.days[day]))

    def _yearly(self, price: float, purchase: Purchase) -> float:
        if not price or purchase.lifetime is None:
            return 0.0
        years = purchase.lifetime / YEAR
        rate = self.terms.interest
        return price * rate / (1 - (1 + rate) ** -years) if rate else price / years

    def _items(self, name: str, offer: TypeOffer) -> dict[str, float]:
        kind = self.scenario.vehicle_types[name]
        prices = self.scenario.objective
        span = max(r.due or r.release for day in self.days for r in day) if self.is_yearly and kind.battery else 0.0
        idle = min(span, YEAR / self.per_year) * kind.battery.idle_power if kind.battery else 0.0
        return {
            "vehicles": kind.fixed_cost + prices.vehicle + self._yearly(offer.price, offer) / self.per_year,
            "crew": offer.crew / self.per_year,
            "idle_electricity": idle * prices.energy / JOULES_PER_KWH,
        }

    def _fittings(self) -> Iterator[Fitting]:
        for name, offer in self.terms.sites.items():
            site = self.scenario.site[name]
            slot, plug = (self._yearly(price, offer) / self.per_year for price in (offer.slot_price, offer.plug_price))
            if offer.max_slots and site.slots:
                yield Fitting(name, "slots", site.slots, offer.max_slots, site.slots, slot)
            if offer.max_plugs:
                yield Fitting(name, "plugs", 0, offer.max_plugs, 0, plug)
            elif site.plugs and (plug or offer.max_slots):
                yield Fitting(name, "plugs", site.plugs, site.plugs, 0, plug)


def _fitted(site: dict[str, Any], chosen: Mapping[tuple[str, str], int]) -> dict[str, Any]:
    slots = chosen.get((site["id"], "slots"), site.get("slots", 1))
    plugs = chosen.get((site["id"], "plugs"))
    if plugs is None:
        return site | {"slots": slots}
    return site | {"slots": slots, "charger": site["charger"] | {"plugs": plugs} if plugs else None}


def on_paper(data: dict[str, Any], *, firm: Container[str] | None = None) -> Scenario:
    """The scenario with all demand known in advance. `firm` requests, by default all, are on time or left out."""

    def known(request: Request) -> Request:
        hard = request.hard or (request.due is not None and (firm is None or request.id in firm))
        same = hard == request.hard and request.announced is None
        return request if same else request.model_copy(update={"hard": hard, "announced": None})

    objective = {"haste": 0.0} | data["objective"]  # nothing is in a hurry unless that has a price
    requests = tuple(map(known, data["requests"]))
    return parse_scenario(data | {"requests": requests, "objective": objective, "events": (), "standby": ()})


def _require_supported(scenario: Scenario) -> None:
    if scenario.activities or any(kind.charger for kind in scenario.vehicle_types.values()):
        raise InputError(f"{scenario.name}: fleets with activities or mobile chargers cannot be sized")
    if tied := next((request for request in scenario.requests if request.vehicle), None):
        raise InputError(f"{scenario.name}: {tied.id} names a `vehicle`, but sizing chooses the vehicles itself")
