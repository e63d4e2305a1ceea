"""Solomon's instances with the vehicle types of Liu and Shen (1999)."""

import csv
from collections.abc import Iterable
from pathlib import Path

from codesign_ros.formats.load import load_scenario
from codesign_ros.model.scenario import Scenario

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def listed_costs(data: Path) -> dict[str, float]:
    """By names such as `R101a`."""
    rows = _rows(data / "fsm" / "best_known.csv")
    return {row["instance"] + row["cost_structure"]: float(row["total_cost"]) for row in rows}


def balanced_sample(names: Iterable[str], every: int) -> list[str]:
    """One in `every` of names such as `R101a`, spread evenly over the instances and over the cost structures.

    It takes diagonals of the table of instances by structures. A plain stride of three would take one column.
    """
    names = list(names)
    instances = sorted({name[:-1] for name in names})
    structures = sorted({name[-1] for name in names})
    return [name for name in names if (instances.index(name[:-1]) + structures.index(name[-1])) % every == 0]


def mixed_solomon(data: Path, name: str) -> Scenario:
    """The cost is fixed costs, travel and waiting. Every type is there without limit."""
    instance = name[:-1]
    structure = name[-1]
    plain = load_scenario(next(path for path in (data / "solomon").glob("*.txt") if path.stem.upper() == instance))
    pattern = plain.vehicle_types["vehicle"].to_data()
    kinds = {
        row["type"]: pattern | {"capacity": float(row["capacity"]), "fixed_cost": float(row[f"fixed_cost_{structure}"])}
        for row in _rows(data / "fsm" / "vehicle_types.csv")
        if row["class"] == instance[:-2]
    }
    prices = {"energy": 0, "haste": 0, "distance": 1, "waiting": 1}
    fleet = [plain.fleet[0].to_data() | {"type": next(iter(kinds))}]
    return plain.changed({"name": name, "vehicle_types": kinds, "fleet": fleet, "objective": prices})
