"""A subsystem as its author writes it, in CasADi expressions."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import casadi as ca
import numpy as np

from codesign_ros.errors import BadValue

SYMBOLS = ("states", "controls", "design")
COSTS = ("design_cost", "control_cost", "final_cost")
CONSTRAINTS = ("constraints", "final_constraints")


@dataclass(frozen=True, eq=False)
class Subsystem:
    """One part of a plant with its control. Its expressions may use other subsystems' symbols, which couples them.

    A design variable that several subsystems use is shared. Each constraint is a comparison, such as `u <= 2`.
    """

    name: str
    _: KW_ONLY
    states: Any = ()
    controls: Any = ()
    design: Any = ()
    dynamics: Any = ()  # the rate of each state
    initial: Any = ()  # for each state a number, an expression of the design, or None to leave it free
    design_cost: Any = 0.0
    control_cost: Any = 0.0  # integrated over the horizon
    final_cost: Any = 0.0
    constraints: Sequence[Any] = ()  # at all times
    final_constraints: Sequence[Any] = ()
    guess: Mapping[str, float] = field(default_factory=dict)  # by the symbol's name


def normalised(subsystems: Sequence[Subsystem], time: Any) -> tuple[list[Subsystem], ca.SX]:
    """The subsystems with every field an SX column, or for constraints a list of them, and the symbol of time.

    A free initial value is NaN.
    """
    twins: dict[int, ca.SX] = {}

    def column(value: Any, *place: str | int) -> ca.SX:
        if isinstance(value, list | tuple):
            return ca.vertcat(ca.SX(0, 1), *(column(item, *place) for item in value))
        try:
            if isinstance(value, ca.MX):
                symbols = ca.symvar(value)
                for symbol in symbols:
                    twins.setdefault(hash(symbol), ca.SX.sym(symbol.name(), symbol.sparsity()))
                value = ca.Function("expanded", symbols, [value]).call([twins[hash(one)] for one in symbols])[0]
            elif not isinstance(value, ca.SX):
                value = np.asarray(value, dtype=float)
            return ca.densify(ca.vec(ca.SX(value)))
        except (TypeError, ValueError, RuntimeError):
            raise BadValue(place, f"expected numbers or CasADi expressions, but got {value!r:.60}") from None

    def converted(one: Subsystem) -> Subsystem:
        changes = {key: column(getattr(one, key), one.name, key) for key in (*SYMBOLS, *COSTS, "dynamics", "initial")}
        for key in CONSTRAINTS:
            given = getattr(one, key)
            listed = given if isinstance(given, list | tuple) else [given]
            changes[key] = [column(item, one.name, key, index) for index, item in enumerate(listed)]
        return replace(one, **changes)

    result = [converted(one) for one in subsystems]
    for one in result:
        _check_shapes(one)
    clock = ca.SX.sym("t") if time is None else column(time, "time")
    if not (clock.is_scalar() and clock.is_symbolic()):
        raise BadValue(("time",), "must be one CasADi symbol")
    return result, clock


def _check_shapes(one: Subsystem) -> None:
    for key in SYMBOLS:
        if not all(item.is_symbolic() for item in getattr(one, key).elements()):
            raise BadValue((one.name, key), "must hold only symbols, such as casadi.SX.sym('x', 2)")
    for key in ("dynamics", "initial"):
        if (size := getattr(one, key).numel()) != one.states.numel():
            raise BadValue((one.name, key), f"needs one value for each of {one.states.numel()} states, but has {size}")
    for key in COSTS:
        if (size := getattr(one, key).numel()) != 1:
            raise BadValue((one.name, key), f"must be one number, but has {size}")
