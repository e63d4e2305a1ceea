"""Reads a problem file into subsystems, and remembers the line that each expression came from."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi as ca

from codesign_ros.errors import BadValue, InputError, Place, unknown
from codesign_ros.formats.document import SourceDocument, read_document
from codesign_ros.formats.files import error_at, read_text
from codesign_ros.formats.load import examples
from codesign_ros.model.record import parse
from codesign_ros.resources import resource_dir
from codesign_ros.studies.plant.algebra import Algebra, described
from codesign_ros.studies.plant.formula import FormulaError, FormulaNode, parse_formula
from codesign_ros.studies.plant.problem import PlantProblem, build_problem
from codesign_ros.studies.plant.schema import (
    MAX_COUNT,
    MAX_VARIABLES,
    State,
    Variable,
    WrittenProblem,
    WrittenSubsystem,
)
from codesign_ros.studies.plant.subsystem import CONSTRAINTS, COSTS, SYMBOLS, Subsystem

_MAX_DEFINITION_DEPTH = 40  # definitions that may build on each other, well within Python's recursion limit
_A_SCENARIO = "is a scenario; say which of its vehicles to design with --vehicle-type NAME"


def problem_examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((resource_dir("config") / "problems").glob("*.yaml"))}


def load_problem(source: str | Path, parameters: Mapping[str, Any] | None = None) -> PlantProblem:
    """A file or a built-in example. `parameters` replace those at the top of the file. Raises `InputError`."""
    path = Path(source)
    if not os.path.exists(path) or os.path.isdir(path):
        if str(source) in examples():
            raise InputError(f"{source}: {_A_SCENARIO}")
        if str(source) in problem_examples():
            path = problem_examples()[str(source)]
        elif not os.path.isdir(path) and not path.suffix and path.name == str(source):
            raise InputError(f"no such file, and {unknown('example', str(source), problem_examples())}")
    document = read_document(read_text(path), str(path))
    if isinstance(document.data, dict) and "fleet" in document.data and "subsystems" not in document.data:
        raise InputError(f"{path}: {_A_SCENARIO}")
    with document.locating():
        written = parse(WrittenProblem, document.data)
    for name in parameters or ():
        if name not in written.parameters:
            raise InputError(f"{path}: {unknown('parameter', name, written.parameters)}")
    written = written.model_copy(update={"parameters": written.parameters | dict(parameters or {})})
    return _Reader(document, written).problem(written.name or path.stem)


class _Reader:
    def __init__(self, document: SourceDocument, written: WrittenProblem) -> None:
        self.document = document
        self.written = written
        self.algebra = Algebra()
        self.time = ca.SX.sym("t")
        self.members: dict[str, list[_Scope]] = {}
        self.origins: dict[Place, Place] = {}  # from a place in a `Subsystem` to that in the file
        self.open: list[tuple[_Scope, str]] = []  # the definitions that are being evaluated
        self.variables = 0

    def problem(self, name: str) -> PlantProblem:
        with self.document.locating():
            top = _Scope(self, "", (), self.written, None)
            for key, written in self.written.subsystems.items():
                self.members[key] = self._scopes(key, written, top)
            scopes = [scope for members in self.members.values() for scope in members]
            for scope in (top, *scopes):
                for defined in scope.sections:
                    scope.own(defined)
            subsystems = [scope.subsystem(top if scope is scopes[0] else None) for scope in scopes]
        try:
            return replace(build_problem(subsystems, self.written.horizon, self.time, name), locate=self.locate)
        except BadValue as error:
            raise InputError(self.locate(error.place, error.cause)) from None

    def locate(self, place: Place, cause: str) -> str:
        origin = next((self.origins[place[:n]] for n in (3, 2, 1) if place[:n] in self.origins), ())
        member = f"in {place[0]}: " if place and "[" in str(place[0]) else ""
        return str(error_at(self.document.name, self.document.line_of(origin), str(BadValue(origin, member + cause))))

    def _scopes(self, name: str, written: WrittenSubsystem, top: "_Scope") -> list["_Scope"]:
        place = ("subsystems", name)
        if written.count is None:
            if written.before or written.after:
                raise BadValue((*place, "before" if written.before else "after"), "only a chain has ends; give 'count'")
            return [_Scope(self, name, place, written, top)]
        count = top.constant(written.count, (*place, "count"))
        if len(count) != 1 or not count[0].is_integer() or not 1 <= count[0] <= MAX_COUNT:
            raise BadValue((*place, "count"), f"must be a whole number from 1 to {MAX_COUNT:,}")
        if count[0] + sum(map(len, self.members.values())) > MAX_COUNT:
            raise BadValue((*place, "count"), f"a problem may have {MAX_COUNT:,} subsystems")
        return [_Scope(self, f"{name}[{i}]", place, written, top, i) for i in range(1, int(count[0]) + 1)]


class _Scope:
    """The names of the file's top level, or of one subsystem. Each is evaluated when it is first used."""

    def __init__(
        self, reader: _Reader, name: str, place: Place, written: Any, outer: "_Scope | None", index: int = 0
    ) -> None:
        self.reader = reader
        self.name = name
        self.place = place
        self.written = written
        self.outer = outer
        self.index = index
        self.values: dict[str, ca.SX] = {}
        self.sections: dict[str, str] = {}
        for section in ("parameters", "define", *SYMBOLS):
            for key in getattr(written, section, ()):
                if earlier := self.sections.get(key) or (outer and outer.sections.get(key)):
                    raise BadValue((*place, section, key), f"this name is already used under {earlier!r}")
                self.sections[key] = section

    def own(self, name: str) -> ca.SX:
        if name not in self.values:
            place = (*self.place, self.sections[name], name)
            opened = self.reader.open
            if (self, name) in opened:
                loop = [key for _, key in opened[opened.index((self, name)) :]]
                raise BadValue(place, f"is defined by itself: {' -> '.join([*loop, name])}")
            if len(opened) >= _MAX_DEFINITION_DEPTH:
                raise BadValue(place, f"definitions may build on one another {_MAX_DEFINITION_DEPTH} deep")
            opened.append((self, name))
            entry = getattr(self.written, self.sections[name])[name]
            self.values[name] = self._symbols(entry, place) if isinstance(entry, Variable) else self.read(entry, place)
            opened.pop()
        return self.values[name]

    def value(self, name: FormulaNode) -> ca.SX:
        for scope in (self, self.outer):
            if scope is not None and name.text in scope.sections:
                return scope.own(name.text)
        built_in = {"t": self.reader.time, "pi": math.pi}
        if self.index:
            built_in |= {"i": self.index, "N": len(self._chain)}
        if name.text not in built_in:
            known = [*self.sections, *(self.outer.sections if self.outer else ()), *built_in]
            raise FormulaError(name.column, unknown("name", name.text, known))
        return ca.SX(built_in[name.text])

    @property
    def _chain(self) -> list["_Scope"]:
        return self.reader.members[str(self.place[1])]

    def member(self, owner: FormulaNode, index: int | None, name: FormulaNode) -> ca.SX:
        if self.index and index is None and owner.text in ("prev", "next"):
            chain = self._chain
            index = self.index + (1 if owner.text == "next" else -1)
            if name.text in self.sections and not 1 <= index <= len(chain):
                return self._beyond("before" if index < 1 else "after", owner, name)
            index = min(max(index, 1), len(chain))
        elif (chain := self.reader.members.get(owner.text, [])) == []:
            known = [*self.reader.members, *(("prev", "next") if self.index else ())]
            raise FormulaError(owner.column, unknown("subsystem", owner.text, known))
        elif not chain[0].index and index is not None:
            raise FormulaError(owner.column, f"{owner.text!r} is not a chain, and takes no index")
        elif chain[0].index and not 1 <= (index or 0) <= len(chain):
            raise FormulaError(owner.column, f"name one of {owner.text}[1] to {owner.text}[{len(chain)}]")
        scope = chain[(index or 1) - 1]
        if name.text not in scope.sections:
            raise FormulaError(name.column, unknown("name", name.text, scope.sections))
        return scope.own(name.text)

    def _beyond(self, end: str, owner: FormulaNode, name: FormulaNode) -> ca.SX:
        if name.text not in (given := getattr(self.written, end)):
            hint = f"say what stands there, as in '{end}: {{{name.text}: 0}}'"
            raise FormulaError(owner.column, f"{owner.text}.{name.text} is beyond the end of the chain; {hint}")
        return self.read(given[name.text], (*self.place, end, name.text))

    @contextmanager
    def _located(self, formula: Any, place: Place) -> Iterator[None]:
        try:
            yield
        except FormulaError as error:
            excerpt = formula[max(error.column - 21, 0) : error.column + 20] if isinstance(formula, str) else ""
            where = f" (column {error.column}, in {excerpt!r})" if excerpt else ""
            raise BadValue(place, error.cause + where) from None
        except RecursionError:
            raise BadValue(place, "is defined by itself, or its definitions are nested too deeply") from None

    def read(self, formula: Any, place: Place) -> ca.SX:
        with self._located(formula, place):
            if isinstance(formula, list) and formula:
                return self.reader.algebra.stacked([self.read(one, (*place, n)) for n, one in enumerate(formula)], 0)
            if isinstance(formula, bool) or not isinstance(formula, str | int | float):
                raise BadValue(place, "expected a number, a formula or a list of them; in {...}, quote a formula")
            value = self.reader.algebra.evaluate(parse_formula(str(formula)), self)
            if value.is_constant() and not value.is_regular():
                raise BadValue(place, "has no finite value")
            return value

    def constant(self, formula: Any, place: Place, size: int | None = None) -> list[float]:
        value = self.read(formula, place) if size is None else self._sized(formula, place, size)
        if not value.is_constant():
            raise BadValue(place, "must not depend on a variable")
        return [float(item) for item in value.elements()]

    def _sized(self, formula: Any, place: Place, size: int, repeat: bool = True) -> ca.SX:
        value = self.read(formula, place)
        if value.shape != (size, 1) and not (repeat and value.is_scalar()):
            raise BadValue(place, f"must be {described(ca.SX(size, 1))}, but is {described(value)}")
        return ca.repmat(value, size) if value.is_scalar() else value

    def _symbols(self, variable: Variable, place: Place) -> ca.SX:
        stated = {key: getattr(variable, key, None) for key in ("initial", "guess", "min", "max")}
        sizes = (self.read(one, (*place, key)).size1() for key, one in stated.items() if one not in (None, "free"))
        size = variable.size or max(sizes, default=1)
        name = f"{self.name}.{place[-1]}".lstrip(".")
        self.reader.variables += size
        if self.reader.variables > MAX_VARIABLES:
            raise BadValue(place, f"a problem may have {MAX_VARIABLES:,} variables")
        return ca.vertcat(*(ca.SX.sym(name if size == 1 else f"{name}[{n + 1}]") for n in range(size)))

    def subsystem(self, top: "_Scope | None") -> Subsystem:
        """The first subsystem also declares the design variables of the top level."""
        fields: dict[str, Any] = {key: [] for key in (*SYMBOLS, *CONSTRAINTS, "dynamics", "initial")} | {"guess": {}}
        origins = self.reader.origins
        origins[(self.name,)] = self.place

        def add(key: str, values: list[ca.SX], place: Place) -> None:
            for value in values:
                origins[(self.name, key, len(fields[key]))] = place
                fields[key].append(value)

        for key in self.written.dynamics:
            if key not in self.written.states:
                raise BadValue((*self.place, "dynamics", key), unknown("state", key, self.written.states))
        for scope, section in ([(top, "design")] if top else []) + [(self, section) for section in SYMBOLS]:
            for key, variable in getattr(scope.written, section).items():
                place, symbols = (*scope.place, section, key), scope.own(key)
                add(section, symbols.elements(), place)
                for kind, values, origin in scope._conditions(variable, symbols, place):
                    add(kind, values, origin)
                if variable.guess is not None:
                    guesses = scope.constant(variable.guess, (*place, "guess"), symbols.numel())
                    fields["guess"] |= {symbol.name(): value for symbol, value in zip(symbols.elements(), guesses)}
        for key in COSTS:
            origins[(self.name, key)] = (*self.place, key)
            fields[key] = self._sized(getattr(self.written, key), (*self.place, key), 1)
        for key in CONSTRAINTS:
            for index, formula in enumerate(getattr(self.written, key)):
                with self._located(formula, place := (*self.place, key, index)):
                    add(key, [self.reader.algebra.comparisons(parse_formula(str(formula)), self)], place)
        origins[(self.name, "initial")] = (*self.place, "states")
        return Subsystem(self.name, **fields)

    def _conditions(self, variable: Variable, symbols: ca.SX, place: Place) -> Iterator[tuple[str, list[ca.SX], Place]]:
        size = symbols.numel()
        if variable.min is not None:
            yield "constraints", [symbols >= self._sized(variable.min, (*place, "min"), size)], (*place, "min")
        if variable.max is not None:
            yield "constraints", [symbols <= self._sized(variable.max, (*place, "max"), size)], (*place, "max")
        if isinstance(variable, State):
            start = (*place, "initial")
            end = (*place, "final")
            rate = (*self.place, "dynamics", place[-1])
            if place[-1] not in self.written.dynamics:
                raise BadValue(place, "this state has no entry under 'dynamics'")
            yield "dynamics", self._sized(self.written.dynamics[place[-1]], rate, size, repeat=False).elements(), rate
            free = variable.initial == "free"
            yield "initial", [None] * size if free else self._sized(variable.initial, start, size).elements(), start
            if variable.final is not None:
                yield "final_constraints", [symbols == self._sized(variable.final, end, size)], end
