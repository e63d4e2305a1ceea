"""Routes with their speed profiles, against the recomputed values for chapters 4 and 5 of Liu (2020)."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchmarks._measured import report

if TYPE_CHECKING:
    from codesign_ros.model.scenario import Scenario

Row = tuple[str, str, str, bool]

_R104 = Path(__file__).resolve().parents[2] / "shared" / "data" / "solomon" / "R104.txt"
_VAN = {"parameters": {"mass": 3000, "windage": 3.5, "traction": 6000}, "speed": 20}
_STRATEGIES = ("shortest-flat-out", "shortest-optimal", "joint")
# By the weight on energy: flat out, and with optimal control.
_EDGES = {1e-5: (130.413, 127.246), 1e-3: (3135.32, 984.25)}
# By the weight on time: 11 t over 1 km, and 20 t over 3 km.
_LOADED_EDGES = {0.1: (0.06872, 0.35647), 0.5: (0.14527, 0.63112), 0.9: (0.14500, 0.48652)}
# By customers and vehicles: flat out, and with optimal control.
_FLEETS = {
    (20, 3): (2271.77, 2198.92),
    (20, 4): (2479.35, 2403.33),
    (20, 5): (2723.46, 2644.27),
    (60, 4): (4574.19, 4371.07),
    (100, 4): (6222.53, 5879.41),
}
# By where the wind comes from: its velocity, the least cost flat out, and the joint cost.
_WINDS = {
    "east": ((-5, 0), 2730.47, 2651.33),
    "west": ((5, 0), 2730.47, 2651.33),
    "north": ((0, -5), 2732.95, 2651.36),
    "south": ((0, 5), 2732.95, 2651.36),
}
# By the weight on time: the optimum, the shortest routes with optimal control, and the thesis's best of 30 trees.
_LOADS = {
    0.1: (2.818, 3.621, 5.29),
    0.3: (4.575, 5.741, 5.64),
    0.5: (5.400, 6.593, 6.27),
    0.7: (5.572, 6.588, 6.28),
    0.9: (4.808, 5.433, 5.38),
}
_NEW_YORK = {0.1: 0.5198, 0.5: 1.3518, 0.9: 1.5142}
_NEW_YORK_METRES = 11_540
_SECONDS = 10.0


def _work(weight: float) -> dict[str, float]:
    """Equation 4.13."""
    return {"travel_time": 1, "energy": weight * 3.6e6, "haste": 0}


def _squared(weight: float) -> dict[str, float]:
    """Equation 4.18."""
    return {"travel_time": weight / 1e3, "power_squared": (1 - weight) / 1e11, "energy": 0, "haste": 0}


def _scenario(
    places: list[tuple[float, float, float]], vehicles: int, kind: dict[str, Any], prices: dict[str, float]
) -> "Scenario":
    """The first place is the depot; each has what is collected there."""
    from codesign_ros.model.scenario import parse_scenario

    return parse_scenario(
        {
            "format": 1,
            "strategy": "joint",
            "objective": prices | {"every_vehicle": True},
            "sites": [{"id": str(n), "x": x, "y": y, "slots": "unlimited"} for n, (x, y, _) in enumerate(places)],
            "vehicle_types": {"truck": {"model": "point_mass"} | kind},
            "fleet": [{"id": f"v{n}", "type": "truck", "start": "0", "end": "0"} for n in range(vehicles)],
            "requests": [{"id": str(n), "at": str(n), "collect": load} for n, (*_, load) in enumerate(places) if n],
        }
    )


def _customers(count: int) -> list[tuple[float, float, float]]:
    rows = [row for row in map(str.split, _R104.read_text().splitlines()) if len(row) == 7 and row[0].isdigit()]
    return [(100 * float(x), 100 * float(y), float(load)) for _, x, y, load, *_ in rows[: count + 1]]


def _vans(customers: int, vehicles: int) -> "Scenario":
    places = _customers(customers)
    return _scenario(places, vehicles, _VAN | {"capacity": 1.5 * sum(p[2] for p in places) / vehicles}, _work(1e-5))


def _row(name: str, value: float, target: float, tolerance: float, seconds: float | None = None) -> Row:
    took, limit = ("", "") if seconds is None else (f" in {seconds:.1f} s", f" in {_SECONDS:g} s")
    met = abs(value / target - 1) <= tolerance and (seconds or 0.0) <= _SECONDS
    return name, f"{value:.6g} ({value / target - 1:+.3%}){took}", f"{target:g} ± {tolerance:.2%}{limit}", met


def _planned(scenario: "Scenario", strategy: str = "joint", **options: Any) -> tuple[float, float, float]:
    """The cost, the distance, and the seconds that it took with no table at hand."""
    from codesign_ros.planning.planner import make_plan
    from codesign_ros.vehicles import legs, optimal_control

    legs._shared.cache_clear()
    optimal_control._solved.cache_clear()
    began = time.perf_counter()
    plan = make_plan(scenario.changed({"strategy": strategy}), **options)
    assert plan.totals is not None and not plan.unserved and plan.totals.vehicles == len(scenario.fleet)
    return plan.totals.cost, plan.totals.distance, time.perf_counter() - began


def _edges() -> Iterator[Row]:
    """There and back, at the same mass."""
    for weight, targets in _EDGES.items():
        scenario = _scenario([(0, 0, 0), (1800, 0, 0)], 1, _VAN, _work(weight))
        for strategy, target in zip(_STRATEGIES, targets):
            yield _row(f"1,800 m, ω = {weight:g}, {strategy}", _planned(scenario, strategy)[0] / 2, target, 1e-3)
    for weight, targets in _LOADED_EDGES.items():
        for (mass, length), target in zip(((11_000, 1000), (20_000, 3000)), targets):
            scenario = _scenario([(0, 0, 0), (length, 0, 0)], 1, {"parameters": {"mass": mass}}, _squared(weight))
            yield _row(f"{mass:,} kg over {length:,} m, w1 = {weight}", _planned(scenario)[0] / 2, target, 1e-3)


def _fleets(sizes: tuple[int, ...]) -> Iterator[Row]:
    for (customers, vehicles), (flat_out, optimal) in _FLEETS.items():
        for strategy, target in zip(_STRATEGIES, (flat_out, optimal, optimal)) if customers in sizes else ():
            cost = _planned(_vans(customers, vehicles), strategy, time_limit=None if customers == 20 else 30)[0]
            name = f"{customers} customers, {vehicles} vehicles, {strategy}"
            yield _row(name, cost, target, 5e-4 if customers == 20 else 3e-3)


def _winds() -> Iterator[Row]:
    for name, ((x, y), flat_out, joint) in _WINDS.items():
        scenario = _vans(20, 5).changed({"forecast.wind": {"x": x, "y": y}})
        for strategy, target in (("shortest-flat-out", flat_out), ("joint", joint)):
            yield _row(f"Wind from the {name}, {strategy}", _planned(scenario, strategy)[0], target, 5e-4)


def _trucks(weight: float) -> "Scenario":
    return _scenario(_customers(20), 3, {"unit_mass": 100}, _squared(weight))


def _loads() -> Iterator[Row]:
    from codesign_ros.planning.strategies import table_errors

    for weight, (optimum, sequential, _) in _LOADS.items():
        cost, _, seconds = _planned(_trucks(weight))
        yield _row(f"Changing load, w1 = {weight}, joint", cost, optimum, 5e-3, seconds)
        points, error = table_errors(_trucks(weight))["truck"]
        yield f"Its table of {points} runs, error", f"{error:.3%}", "0.5%", error <= 5e-3
        # The shortest routes are as short in either direction, so their cost is no target.
        shortest = _planned(_trucks(weight), "shortest-optimal")[0]
        yield "The same, shortest-optimal", f"{shortest:.4g}", f"above joint; {sequential} recomputed", shortest > cost


def _trees() -> Iterator[Row]:
    for weight, (optimum, _, thesis) in _LOADS.items():
        cost, _, seconds = _planned(_trucks(weight), solver="uct")
        target = f"none; optimum {optimum}, the thesis's best of 30 {thesis}"
        yield (
            f"Changing load, w1 = {weight}, one tree",
            f"{cost:.4g} in {seconds:.1f} s",
            target,
            cost > 0.995 * optimum,
        )


def _new_york() -> Iterator[Row]:
    from codesign_ros.formats.load import load_scenario

    scenario = load_scenario("manhattan-shuttles")
    yield _row("New York, shortest routes, m", _planned(scenario, "shortest-optimal")[1], _NEW_YORK_METRES, 1e-6)
    for weight, optimum in _NEW_YORK.items():
        cost, _, seconds = _planned(scenario.changed({f"objective.{k}": v for k, v in _squared(weight).items()}))
        yield _row(f"New York, w1 = {weight}", cost, optimum, 5e-3, seconds)


def _driven() -> Iterator[Row]:
    """A plan's buffers are spare time, which a vehicle that is not delayed does not wait out."""
    import codesign_ros

    for name in ("collection-trucks", "manhattan-shuttles"):
        run = codesign_ros.simulate(codesign_ros.load(name))
        assert run.ok and run.plan.totals is not None
        yield _row(f"{name} driven, J", run.summary["energy"], round(run.plan.totals.energy), 0.03)
        for route in run.plan.routes:
            track = run.trajectories[route.vehicle]
            home = float(track["t"][abs(track["speed"]) > 0.01][-1])
            serving = sum(row["end"] - row["start"] for row in run.services if row["vehicle"] == route.vehicle)
            planned = sum(stop.leg.duration for stop in route.stops if stop.leg)
            yield _row(f"{route.vehicle}, s under way", home - serving, round(planned, 1), 0.03)


_PARTS: dict[str, Callable[[], Iterator[Row]]] = {
    "edges": _edges,
    "fleets": partial(_fleets, (20,)),
    "large-fleets": partial(_fleets, (60, 100)),
    "winds": _winds,
    "loads": _loads,
    "trees": _trees,
    "new-york": _new_york,
    "driven": _driven,
}
_WITHOUT_DATA = ("edges", "new-york", "driven")


def main(arguments: list[str]) -> int:
    from codesign_ros.planning.search.warmup import warm_up

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(_PARTS), default=list(_PARTS))
    parts = parser.parse_args(arguments).parts
    if not _R104.is_file():
        print(f"There is no {_R104}, so the parts that need it are left out.\n")
        parts = [part for part in parts if part in _WITHOUT_DATA]
    warm_up()
    return report("Routes with their speed profiles", [row for part in parts for row in _PARTS[part]()])
