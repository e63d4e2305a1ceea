"""The keys of a problem file. A formula is a number, text, or a list of formulas."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from codesign_ros.model.quantities import Duration, Id, Positive, as_sequence
from codesign_ros.model.record import Record, Refusal
from codesign_ros.studies.plant.formula import NAME

MAX_SIZE = 200  # elements of one vector variable
MAX_COUNT = 2000  # members of one chain
MAX_VARIABLES = 20_000  # in a whole problem


def _named(entries: dict[str, Any]) -> dict[str, Any]:
    for name in entries:
        if not re.fullmatch(NAME, name) or len(name) > 60:
            raise Refusal("a name has up to 60 letters, digits and underscores, and begins with no digit", name)
    return entries


def _listed_names(entries: Any) -> Any:
    names = as_sequence(entries) if isinstance(entries, str | list) else None
    return dict.fromkeys(map(str, names)) if isinstance(names, list | tuple) else entries


class _Section(Record):
    @model_validator(mode="before")
    @classmethod
    def _without_empty_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {key: value for key, value in data.items() if value is not None}
        return {} if data is None else data


class Variable(_Section):
    size: int | None = Field(default=None, ge=1, le=MAX_SIZE, strict=True)
    min: Any = None
    max: Any = None
    guess: Any = None


class State(Variable):
    initial: Any
    final: Any = None

    @model_validator(mode="before")
    @classmethod
    def _bare_initial_value(cls, data: Any) -> Any:
        return data if data is None or isinstance(data, dict) else {"initial": data}


Formulas = Annotated[dict[str, Any], AfterValidator(_named)]
Declared = Annotated[dict[str, Variable], BeforeValidator(_listed_names), AfterValidator(_named)]
Constraints = Annotated[tuple[Any, ...], BeforeValidator(as_sequence)]


class WrittenSubsystem(_Section):
    count: Any = None
    before: Formulas = {}
    after: Formulas = {}
    parameters: Formulas = {}
    define: Formulas = {}
    design: Declared = {}
    states: Annotated[dict[str, State], AfterValidator(_named)] = {}
    controls: Declared = {}
    dynamics: Formulas = {}
    design_cost: Any = 0
    control_cost: Any = 0
    final_cost: Any = 0
    constraints: Constraints = ()
    final_constraints: Constraints = ()


class WrittenHorizon(_Section):
    horizon: Annotated[Duration, Positive]


class WrittenProblem(WrittenHorizon):
    format: Literal[1, "1"] = 1
    name: Id | None = None
    parameters: Formulas = {}
    define: Formulas = {}
    design: Declared = {}
    subsystems: Annotated[dict[str, WrittenSubsystem], Field(min_length=1), AfterValidator(_named)]
