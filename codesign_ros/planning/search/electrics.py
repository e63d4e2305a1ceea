"""Batteries, plugs and chains of stations, as the kernel's arrays."""

from itertools import pairwise

import numpy as np

from codesign_ros.model.battery import Battery
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.charging import ChargingPaths, Plug, Supply, Taper, plugs_for
from codesign_ros.planning.routing import Origin
from codesign_ros.planning.search.kernel import arrays
from codesign_ros.planning.search.kernel.arrays import NONE, Array, Electrics
from codesign_ros.planning.search.tables import Places, largest

_GEARS = 3  # speed levels among which a vehicle with a battery chooses


def stations(scenario: Scenario, kinds: list[str]) -> list[str]:
    return list(dict.fromkeys(plug.site for kind in kinds for plug in plugs_for(scenario, kind).values()))


def electrics(
    places: Places, kinds: list[str], fleet: list[Vehicle], origins: dict[str, Origin], departures: Array
) -> Electrics:
    """The kernel's electric arrays, with no plug yet in a berth and no price on stranding.

    `departures` are the earliest times at which the vehicles can leave.
    """
    scenario = places.tables.travel.scenario
    batteries = [scenario.vehicle_types[kind].battery for kind in kinds]
    if not any(batteries):
        return Electrics()
    tapers = [Taper(battery).lines if battery else [(1.0, 0.0)] for battery in batteries]
    gears = [_gears(places, kind, battery) if battery else [0] for kind, battery in zip(kinds, batteries)]
    made = Electrics(
        batteries=np.zeros(len(fleet), arrays.BATTERY),
        drains=np.zeros((len(kinds), places.count, places.count, max(map(len, gears))), arrays.DRAIN),
        gear_paces=np.array([_filled(each, gears) for each in gears], np.int32),
        plugs=np.zeros((len(kinds), places.count), arrays.PLUG),
        tapers=np.array([_filled(each, tapers) for each in tapers], arrays.TAPER),
    )
    made.plugs["berth"] = NONE
    served = {task.site for task in scenario.task.values()}
    chains = list[tuple[float, ...]]()
    links = list[int]()
    for index, (kind, battery) in enumerate(zip(kinds, batteries)):
        if battery is None:
            continue
        own = [number for number, vehicle in enumerate(fleet) if vehicle.type == kind]
        for number in own:
            supply = origins[name].supply if (name := fleet[number].id) in origins else None
            _fill_battery(
                made.batteries[number], battery, supply or Supply.at_start(scenario, name), departures[number]
            )
        drains = made.drains[index]
        _fill_drains(drains, places, kind, gears[index])
        by_site = {plug.site: plug for plug in plugs_for(scenario, kind).values()}
        plugs = {place: by_site[site] for place, site in enumerate(places.sites) if site in by_site}
        for place, plug in plugs.items():
            loading = scenario.site[plug.site].charges_while_loading and plug.site in served
            made.plugs[index, place] = (1 / plug.rate, plug.fixed, plug.fills, loading, NONE)
        # Charging during a service takes no time.
        slowness = [0.0 if made.plugs[index, place]["while_loading"] else 1 / plugs[place].rate for place in plugs]
        made.batteries["slowness"][own] = min(slowness, default=0.0)
        made.batteries["gears"][own] = len(gears[index])
        made.batteries["first_chain"][own] = len(chains)
        load = places.tables.travel.full_load(kind) / (scenario.vehicle_types[kind].unit_mass or 1.0)
        thriftiest = drains[..., len(gears[index]) - 1]
        factor = made.batteries["factor"][own]
        for chain, risky in _chains(plugs, battery, thriftiest, load, (factor.min(), factor.max())).items():
            hops = [(drains[hop][0], plugs[hop[1]]) for hop in pairwise(chain)]
            cost, duration = (sum(leg[name] for leg, _ in hops) for name in ("least", "duration"))
            charging = sum(plug.fixed + leg["energy"] / plug.rate for leg, plug in hops)
            chains.append((cost, duration, charging, len(links), len(links) + len(chain), risky))
            links += chain
        made.batteries["end_chain"][own] = len(chains)
    return made._replace(chains=np.array(chains, arrays.CHAIN), links=np.array(links, np.int32))


def _filled(row: list, rows: list[list]) -> list:  # type: ignore[type-arg]
    return row + row[-1:] * (max(map(len, rows)) - len(row))


def _gears(places: Places, kind: str, battery: Battery) -> list[int]:
    """The speed levels to offer: the quickest, the one that takes least from the battery, and one between."""
    levels = places.tables.travel.levels(kind)
    if len(levels) == 1:
        return [0]
    tables = (places.tables.of(kind, level) for level in levels)
    used = [
        (table.energy[finite] + battery.idle_power * table.duration[finite]).sum()
        for table in tables
        for finite in [np.isfinite(table.duration)]
    ]
    return sorted({round(step) for step in np.linspace(0, np.argmin(used), _GEARS)})


def _fill_battery(row: arrays.Row, battery: Battery, supply: Supply | None, departure: float) -> None:
    assert supply is not None
    row["capacity"] = battery.capacity
    row["reserve"] = battery.reserve * battery.capacity
    row["factor"], row["idle"] = supply.factor, supply.factor * battery.idle_power
    row["charge"] = supply.charge - row["idle"] * max(0.0, departure - supply.time)
    row["least_at_end"] = max(row["reserve"], supply.least_at_end)


def _fill_drains(drains: Array, places: Places, kind: str, gears: list[int]) -> None:
    travel = places.tables.travel
    for gear, step in enumerate(gears):
        table = places.tables.of(kind, travel.levels(kind)[step])
        leg = drains[..., gear]
        leg["duration"], leg["cost"], leg["energy"] = map(places.pick, (table.duration, table.cost, table.energy))
        for name, per_kg in (("per_unit", table.energy_per_kg), ("cost_per_unit", table.cost_per_kg)):
            leg[name] = places.pick(per_kg) * travel.scenario.vehicle_types[kind].unit_mass
    slowest = places.pick(places.tables.of(kind, travel.levels(kind)[-1]).cost)
    costs = drains["cost"][..., : len(gears)]
    cheapest = np.minimum.accumulate(costs[..., ::-1], axis=-1)[..., ::-1]
    drains["least"][..., : len(gears)] = np.minimum(cheapest, slowest[..., None])


def _scaled(energy: Array, factor: float) -> Array:
    """The energies times a factor. A leg with no way stays infinite, also at the factor 0."""
    return np.multiply(energy, factor, out=np.full(energy.shape, np.inf), where=np.isfinite(energy))


def _chains(
    plugs: dict[int, Plug], battery: Battery, legs: Array, load: float, factors: tuple[float, float]
) -> dict[tuple[int, ...], bool]:
    """Each chain of stations, and whether only a light or thrifty vehicle can take it. Short chains come first."""
    if not plugs:
        return {}
    idling = battery.idle_power * np.minimum(legs["duration"], largest(legs["duration"]))
    light = _scaled(legs["energy"] + idling, factors[0])
    heavy = _scaled(legs["energy"] + load * legs["per_unit"] + idling, factors[1])
    safe = ChargingPaths(plugs, heavy, legs["duration"], legs["least"]).chains
    risky = [] if (light == heavy).all() else ChargingPaths(plugs, light, legs["duration"], legs["least"]).chains
    chains = dict.fromkeys(risky, True) | dict.fromkeys(safe, False)
    return dict(sorted(chains.items(), key=lambda item: len(item[0])))
