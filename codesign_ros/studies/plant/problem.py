"""A problem as the methods need it: for each subsystem its own functions, and where its variables are in the whole.

A *signal* is a state or a control. A subsystem's *inputs* are the signals of others that it uses.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from codesign_ros.errors import BadValue, Place, unknown
from codesign_ros.studies.plant.subsystem import CONSTRAINTS, COSTS, Subsystem, normalised
from codesign_ros.vehicles.dynamics import Array

Indices = NDArray[np.intp]
STAGES = ("plant", "path", "end")


@dataclass(frozen=True)
class SubsystemModel:
    """All that a subproblem knows. Like subsystems have equal models. Constraints are `<= 0`, or `== 0`."""

    key: str
    states: int
    controls: int
    inputs: int
    design: int
    given: tuple[int, ...]  # the states that have an initial value
    equal: tuple[tuple[bool, ...], ...]  # for the constraints of each stage
    plant: ca.Function = field(compare=False)  # design -> cost, constraints
    path: ca.Function = field(compare=False)  # signals, design, time -> cost rate, constraints, rates of the states
    end: ca.Function = field(compare=False)  # signals, design, time -> cost, constraints
    start: ca.Function = field(compare=False)  # design -> the given initial values

    @property
    def own(self) -> int:
        return self.states + self.controls

    @property
    def signals(self) -> int:
        return self.own + self.inputs

    @cached_property
    def settled(self) -> list[int]:
        """The states whose initial value is a plain number."""
        designed = self.start.jac_sparsity(0, 0).row()
        return [state for row, state in enumerate(self.given) if row not in designed]


@dataclass(frozen=True, eq=False)
class PlantPart:
    name: str
    model: SubsystemModel
    signals: Indices  # its states, its controls, then its inputs
    design: Indices
    places: tuple[tuple[Place, ...], ...]  # of the constraints of each stage


class Variables(NamedTuple):
    names: list[str]
    lower: Array
    upper: Array
    guess: Array


def _in_python(place: Place, cause: str) -> str:
    return str(BadValue(place, cause))


@dataclass(frozen=True, eq=False)
class PlantProblem:
    name: str
    horizon: float
    parts: list[PlantPart]
    signals: Variables
    design: Variables
    subsystems: list[Subsystem]
    time: ca.SX
    locate: Callable[[Place, str], str] = _in_python  # a sentence that names the place as the author knows it

    @cached_property
    def users(self) -> Indices:
        """How many subsystems use each design variable."""
        return np.bincount(np.concatenate([part.design for part in self.parts]), minlength=len(self.design.names))

    @cached_property
    def states(self) -> Indices:
        return np.concatenate([part.signals[: part.model.states] for part in self.parts])

    @cached_property
    def kinds(self) -> Indices:
        """Each signal's kind, as a number that the same signal has in all members of a chain."""
        return np.unique([kind_of(name) for name in self.signals.names], return_inverse=True)[1]


def kind_of(name: str) -> str:
    """The name without its member's index: `mass.x` for `mass[7].x`."""
    owner, dot, variable = name.partition(".")
    return owner.partition("[")[0] + dot + variable if dot else name


class _Row(NamedTuple):
    value: ca.SX
    equal: bool
    place: Place


def build_problem(
    subsystems: Sequence[Subsystem], horizon: float, time: Any = None, name: str = "design", state_bounds: bool = True
) -> PlantProblem:
    """Joins the subsystems into a problem. Raises `BadValue`.

    Without `state_bounds`, the bounds of states stay ordinary constraints.
    """
    if repeated := [key for key, count in Counter(one.name for one in subsystems).items() if count > 1]:
        raise BadValue((repeated[0],), "two subsystems have this name")
    subsystems, clock = normalised(subsystems, time)
    table = _Table(subsystems, clock, state_bounds)
    rows = [table.constraints(one) for one in subsystems]
    parts = [table.part(one, own) for one, own in zip(subsystems, rows)]
    problem = PlantProblem(name, horizon, parts, *table.variables(subsystems), subsystems, clock)
    if not len(problem.states):
        raise BadValue((subsystems[0].name, "states"), "no subsystem has a state")
    for index in np.flatnonzero(problem.users == 0):
        raise BadValue(table.declared[table.signals + index], f"nothing depends on {problem.design.names[index]!r}")
    for part, one in zip(parts, subsystems):
        _check_start(problem, part, one)
    return problem


class _Table:
    """Numbers all symbols: the signals first, then the design variables."""

    def __init__(self, subsystems: list[Subsystem], clock: ca.SX, state_bounds: bool) -> None:
        self.clock = clock
        self.symbols = list[ca.SX]()
        self.number: dict[int, int] = {}
        self.declared: list[Place] = []
        self.unbounded: set[int] = set()
        self.models: dict[SubsystemModel, SubsystemModel] = {}  # so that a worker is sent each only once
        for keys in (("states", "controls"), ("design",)):
            self.signals = len(self.symbols)
            for one in subsystems:
                for key in keys:
                    for index, symbol in enumerate(getattr(one, key).elements()):
                        self._add(symbol, (one.name, key, index), state_bounds)
        self.lower = np.full(len(self.symbols), -np.inf)
        self.upper = np.full(len(self.symbols), np.inf)

    def _add(self, symbol: ca.SX, place: Place, state_bounds: bool) -> None:
        if (known := self.number.get(symbol.element_hash())) is not None:
            if place[1] == "design" and known >= self.signals:
                return
            raise BadValue(place, f"{symbol.name()!r} already is a state or a control of {self.declared[known][0]!r}")
        if place[1] == "states" and not state_bounds:
            self.unbounded.add(len(self.symbols))
        self.number[symbol.element_hash()] = len(self.symbols)
        self.symbols.append(symbol)
        self.declared.append(place)

    def used(self, expression: ca.SX, place: Place) -> set[int]:
        """The numbers of the variables that the expression uses. Time is -1."""
        found = set()
        for symbol in ca.symvar(expression):
            if (key := symbol.element_hash()) not in self.number and key != self.clock.element_hash():
                raise BadValue(place, f"{symbol.name()!r} is no subsystem's state, control or design variable")
            found.add(self.number.get(key, -1))
        return found

    def constraints(self, one: Subsystem) -> dict[str, list[_Row]]:
        """Sorted into stages. Those that only bound a variable become its bounds."""
        rows: dict[str, list[_Row]] = {stage: [] for stage in STAGES}
        for key in CONSTRAINTS:
            for index, constraint in enumerate(getattr(one, key)):
                place = (one.name, key, index)
                for item in constraint.elements():
                    if item.is_zero():
                        raise BadValue(place, "this constraint can never hold")
                    if item.is_one():
                        continue
                    if item.op() not in (ca.OP_LE, ca.OP_LT, ca.OP_EQ):
                        raise BadValue(place, "must be a comparison with <=, >= or ==")
                    moving = any(number < self.signals for number in self.used(item, place))
                    stage = "plant" if not moving else "path" if key == "constraints" else "end"
                    if stage == "end" or not self._bound(item, place):
                        rows[stage].append(_Row(item.dep(0) - item.dep(1), item.is_op(ca.OP_EQ), place))
        return rows

    def _bound(self, comparison: ca.SX, place: Place) -> bool:
        low, high = comparison.dep(0), comparison.dep(1)
        symbol, limit = (high, low) if low.is_constant() else (low, high)
        number = self.number.get(symbol.element_hash())
        if number is None or number in self.unbounded or not limit.is_constant():
            return False
        if symbol is high or comparison.is_op(ca.OP_EQ):
            self.lower[number] = max(self.lower[number], float(limit))
        if symbol is low or comparison.is_op(ca.OP_EQ):
            self.upper[number] = min(self.upper[number], float(limit))
        if self.lower[number] > self.upper[number]:
            limits = f"at least {self.lower[number]:g} and at most {self.upper[number]:g}"
            raise BadValue(place, f"infeasible: {symbol.name()} cannot be {limits}")
        return True

    def part(self, one: Subsystem, rows: dict[str, list[_Row]]) -> PlantPart:
        used = {key: self.used(getattr(one, key), (one.name, key)) for key in (*COSTS, "dynamics", "initial")}
        for key in ("design_cost", "initial"):
            if moving := [number for number in used[key] if number < self.signals]:
                name = "time" if max(moving) < 0 else repr(self.symbols[max(moving)].name())
                raise BadValue((one.name, key), f"may depend only on design variables, but uses {name}")
        numbers = set().union(*used.values(), *(self.used(row.value, row.place) for r in rows.values() for row in r))
        own = [self.number[symbol.element_hash()] for symbol in ca.vertcat(one.states, one.controls).elements()]
        signals = own + sorted(number for number in numbers - set(own) if 0 <= number < self.signals)
        design = sorted(number for number in numbers if number >= self.signals)
        s, y = (ca.vertcat(ca.SX(0, 1), *(self.symbols[n] for n in chosen)) for chosen in (signals, design))
        initial = one.initial.elements()
        given = tuple(n for n, value in enumerate(initial) if not (value.is_constant() and math.isnan(float(value))))
        plant, path, end = (ca.vertcat(ca.SX(0, 1), *(row.value for row in rows[stage])) for stage in STAGES)
        functions = (
            _anonymous([y], [one.design_cost, plant]),
            _anonymous([s, y, self.clock], [one.control_cost, path, one.dynamics]),
            _anonymous([s, y, self.clock], [one.final_cost, end]),
            _anonymous([y], [ca.vertcat(ca.SX(0, 1), *(initial[n] for n in given))]),
        )
        key = hashlib.sha256("".join(function.serialize() for function in functions).encode()).hexdigest()
        equal = tuple(tuple(row.equal for row in rows[stage]) for stage in STAGES)
        sizes = one.states.numel(), one.controls.numel(), len(signals) - len(own), len(design)
        places = tuple(tuple(row.place for row in rows[stage]) for stage in STAGES)
        indices = np.array(signals, dtype=np.intp), np.array(design, dtype=np.intp) - self.signals
        model = SubsystemModel(key, *sizes, given, equal, *functions)
        return PlantPart(one.name, self.models.setdefault(model, model), *indices, places)

    def variables(self, subsystems: list[Subsystem]) -> tuple[Variables, Variables]:
        plain = [symbol.name() for symbol in self.symbols]
        counts = Counter(plain)
        names = [name if counts[name] == 1 else f"{place[0]}.{name}" for name, place in zip(plain, self.declared)]
        if len(set(names)) < len(names):
            name, _ = Counter(names).most_common(1)[0]
            raise BadValue(self.declared[names.index(name)], f"two different symbols are both called {name!r}")
        guess = np.zeros(len(names))
        cut = self.signals
        with np.errstate(invalid="ignore"):
            middle = (self.lower + self.upper)[cut:] / 2
        guess[cut:] = np.where(np.isfinite(middle), middle, 1.0)  # zero is too often singular
        stated = {}
        for one in subsystems:
            symbols = ca.vertcat(one.states, one.controls, one.design).elements()
            own = {symbol.name(): self.number[symbol.element_hash()] for symbol in symbols}
            for name, value in one.guess.items():
                if name not in own:
                    raise BadValue((one.name, "guess"), unknown("variable", str(name), own))
                stated[own[name]] = float(value)
        guess[list(stated)] = list(stated.values())
        guess = np.clip(guess, self.lower, self.upper)
        design = ca.vertcat(ca.SX(0, 1), *self.symbols[cut:])
        states = [self.number[symbol.element_hash()] for one in subsystems for symbol in one.states.elements()]
        initial = ca.Function("initial", [design], [ca.vertcat(*(one.initial for one in subsystems))])(guess[cut:])
        for number, value in zip(states, initial.full().ravel()):
            if number not in stated and math.isfinite(value):
                guess[number] = value
        signals = slice(cut)
        chosen = slice(cut, None)
        first, second = (Variables(names[s], self.lower[s], self.upper[s], guess[s]) for s in (signals, chosen))
        return first, second


def _anonymous(arguments: list[ca.SX], results: list[ca.SX]) -> ca.Function:
    """Free of the symbols' names, so that like subsystems give the same function."""
    fresh = [ca.SX.sym("a", argument.numel()) for argument in arguments]
    return ca.Function("own", fresh, ca.substitute(results, arguments, fresh))


def _check_start(problem: PlantProblem, part: PlantPart, one: Subsystem) -> None:
    """Names what a solver could only call an invalid number."""
    signals = problem.signals
    model = part.model
    for index, (number, value) in enumerate(zip(part.signals, one.initial.elements())):
        if value.is_constant() and (float(value) < signals.lower[number] or float(value) > signals.upper[number]):
            limits = f"{signals.lower[number]:g} to {signals.upper[number]:g}"
            cause = f"infeasible: {signals.names[number]} starts at {float(value):g}, outside its bounds of {limits}"
            raise BadValue((part.name, "initial", index), cause)
    # Solvers begin a little inside the bounds.
    s, y = (_inside(own)[chosen] for own, chosen in ((signals, part.signals), (problem.design, part.design)))
    places = [(part.name, "design_cost"), *part.places[0], (part.name, "control_cost"), *part.places[1]]
    places += [(part.name, "dynamics", index) for index in range(model.states)]
    places += [(part.name, "final_cost"), *part.places[2], *((part.name, "initial", n) for n in model.given)]
    values = ca.vertcat(*model.plant(y), *model.path(s, y, 0), *model.end(s, y, problem.horizon), model.start(y))
    for place, value in zip(places, values.elements(), strict=True):
        if not math.isfinite(value):
            raise BadValue(place, "has no finite value where the search starts; give its variables a guess or bounds")


def _inside(variables: Variables) -> Array:
    margin = np.minimum(1e-6, (variables.upper - variables.lower) / 2)
    return np.clip(variables.guess, variables.lower + margin, variables.upper - margin)
