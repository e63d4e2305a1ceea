"""From `--vary KEY=A,B` to valid scenarios."""

import hashlib
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from codesign_ros.control.mpc_adapter import tracker_class
from codesign_ros.errors import InputError
from codesign_ros.formats.document import read_document, scalar
from codesign_ros.formats.scenario_file import scenario_text
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.planner import planning_seed
from codesign_ros.planning.user_planner import SOLVERS, UserPlanner
from codesign_ros.plugins.registry import fingerprint
from codesign_ros.plugins.source import Kind
from codesign_ros.runtime.simulation_setup import DEFAULT_SETUP, PlantName, SimulationSetup
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.presets import model_of

MAX_VARIANTS = 10_000  # in one sweep, since each is validated first
MAX_RUNS = 1_000_000  # in one sweep; more is surely a mistake
_PIECE = re.compile(r"""(?:^|(?<=[\s,\[{]))(?:"[^"]*"|'[^']*')|.""", re.DOTALL)  # quoted text is one piece


@dataclass(frozen=True)
class Factor:
    key: str
    labels: tuple[str, ...]  # its values, as written

    @staticmethod
    def parse(written: str) -> "Factor":
        key, _, values = (part.strip() for part in written.partition("="))
        labels = _split(values)
        if not key or not all(labels):
            raise InputError(f"--vary {written!r}: expected a key and its values, as in policy=closed-loop,open-loop")
        if key == "seed":
            raise InputError("--vary seed: use --seeds N, so that every variant has the same ones")
        return Factor(key, labels)

    def value(self, level: int) -> object:
        """The value of this level, read as it would be in a scenario file."""
        label = self.labels[level]
        if label[0] not in "[{\"'":
            return scalar(label)
        return read_document(f"value: {label}", f"the value {label}").data["value"]


@dataclass(frozen=True)
class Variant:
    name: str
    levels: tuple[int, ...]  # an index into each factor's labels
    values: tuple[Any, ...]  # as the scenario read them, so in SI units
    scenario: str  # as text
    plan_key: str  # variants with the same one share their plans
    plans_each_seed: bool  # a user's planner does; ours makes one plan for all

    def key_of_plan(self, seed: int) -> str:
        return f"{self.plan_key}-{seed}" if self.plans_each_seed else self.plan_key


@dataclass(frozen=True)
class SweepGrid:
    base: Scenario
    factors: tuple[Factor, ...]
    variants: tuple[Variant, ...]
    seeds: range
    plugins: dict[str, str]  # the fingerprint of each that a variant names
    setup: SimulationSetup

    @property
    def definition(self) -> dict[str, Any]:
        """All that results depend on, besides our version. More seeds change no earlier result."""
        return {
            "scenario": digest(self.base.to_data()),
            "grid": [[factor.key, list(factor.labels)] for factor in self.factors],
            "plug-ins": self.plugins,
            "plant": None if self.setup.plant is PlantName.OWN else self.setup.plant.value,
            "end": None if self.setup.until == math.inf else self.setup.until,
        }


def make_grid(base: Scenario, vary: Sequence[str], seeds: int, setup: SimulationSetup = DEFAULT_SETUP) -> SweepGrid:
    """The grid of variants. Raises `InputError`.

    Every variant is validated here, so that a typing error does not show an hour later.
    """
    factors = tuple(map(Factor.parse, vary))
    for index, factor in enumerate(factors):
        for later in factors[index + 1 :]:
            if f"{factor.key}.".startswith(f"{later.key}."):
                raise InputError(f"--vary {later.key} would undo the earlier --vary {factor.key}")
    count = math.prod(len(factor.labels) for factor in factors)
    if count > MAX_VARIANTS or count * seeds > MAX_RUNS:
        size = f"{count:,} variants and {count * seeds:,} runs"
        raise InputError(f"this grid has {size}; the limits are {MAX_VARIANTS:,} and {MAX_RUNS:,}")
    base.changed({"seed": base.seed + seeds - 1})
    variants: dict[str, Variant] = {}
    named: set[tuple[Kind, str]] = set()
    for levels in product(*(range(len(factor.labels)) for factor in factors)):
        name = ", ".join(f"{factor.key}={factor.labels[level]}" for factor, level in zip(factors, levels)) or base.name
        try:
            scenario = base.changed({factor.key: factor.value(level) for factor, level in zip(factors, levels)})
            named |= _usable_parts(scenario)
        except InputError as error:
            raise InputError(f"with {name}: {error}") from None
        text = scenario_text(scenario)
        if text in variants:
            raise InputError(f"{variants[text].name} and {name} are the same scenario; give each value once")
        values = tuple(_read_back(scenario, factor.key, factor.value(level)) for factor, level in zip(factors, levels))
        plan_key = digest(as_planned(scenario).to_data())
        variants[text] = Variant(name, levels, values, text, plan_key, scenario.planner not in SOLVERS)
    plugins = {f"{kind}:{name}": mark for kind, name in sorted(named) if (mark := fingerprint(kind, name))}
    return SweepGrid(base, factors, tuple(variants.values()), range(base.seed, base.seed + seeds), plugins, setup)


def as_planned(scenario: Scenario) -> Scenario:
    """The scenario without what cannot change its plan."""
    return scenario.as_known().changed({"policy": "closed-loop", "controller": {}, "seed": planning_seed(scenario)})


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def _split(values: str) -> tuple[str, ...]:
    """The values, split at the commas that are outside brackets and quotes."""
    labels = [""]
    depth = 0
    for piece in _PIECE.findall(values):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and depth <= 0:
            labels.append("")
        else:
            labels[-1] += piece
    return tuple(label.strip() for label in labels)


def _usable_parts(scenario: Scenario) -> set[tuple[Kind, str]]:
    """The controller, planner and models that the scenario names. Raises `InputError` if one is missing."""
    tracker_class(scenario)
    UserPlanner.of(scenario)
    parts: set[tuple[Kind, str]] = {("controller", scenario.controller.type), ("planner", scenario.planner)}
    for name, kind in scenario.vehicle_types.items():
        leg_model(scenario, name)
        parts.add(("model", kind.model))
    return parts


def _read_back(scenario: Scenario, key: str, written: object) -> Any:
    data: Any = scenario.model_dump(mode="json", by_alias=True)
    for name, kind in data["vehicle_types"].items():
        parameters = model_of(scenario, name).model_dump(mode="json", by_alias=True)
        kind["parameters"] = {parameter: parameters.get(parameter) for parameter in kind["parameters"]}
    for step in key.split("."):
        if isinstance(data, list):
            data = {item.get("id", str(n)) if isinstance(item, dict) else str(n): item for n, item in enumerate(data)}
        if not isinstance(data, dict) or step not in data:
            return written
        data = data[step]
    if not isinstance(written, dict | list) and isinstance(data, dict | list):  # a bare capacity, or a bare speed
        parts = [part for part in (data.values() if isinstance(data, dict) else data) if part is not None]
        return parts[0] if len(parts) == 1 else data
    return data
