"""What a formula's tree means: CasADi scalars, column vectors and matrices, with their dimensions checked."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, Protocol

import casadi as ca

from codesign_ros.errors import unknown
from codesign_ros.studies.plant.formula import FormulaError, FormulaNode

MAX_OPERATIONS = 2_000_000  # in all formulas of a file, so that a small file cannot ask for unbounded work

_UNARY = {
    name: getattr(ca, name)
    for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "sign")
} | {"abs": ca.fabs, "norm": ca.norm_fro, "sum": lambda value: ca.sum1(ca.vec(value)), "diag": ca.diag}
_BINARY = {"atan2": ca.atan2, "min": ca.fmin, "max": ca.fmax, "dot": ca.dot, "times": operator.mul}
FUNCTIONS = (*_UNARY, *_BINARY)
_SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
_COMPARE = {"<": operator.le, ">": operator.ge, "=": operator.eq}


class Names(Protocol):
    def value(self, name: FormulaNode) -> ca.SX: ...

    def member(self, owner: FormulaNode, index: int | None, name: FormulaNode) -> ca.SX: ...


def described(value: ca.SX) -> str:
    rows, columns = value.shape
    if columns == 1:
        return "a number" if rows == 1 else f"a vector of {rows}"
    return f"a row of {columns}" if rows == 1 else f"a {rows}x{columns} matrix"


class Algebra:
    """Evaluates the formulas of one file, and limits the work that they can ask for together."""

    def __init__(self) -> None:
        self._operations = 0

    def evaluate(self, node: FormulaNode, names: Names) -> ca.SX:
        value = self._value(node, names)
        self.spend(value.numel(), node.column)
        return value

    def spend(self, operations: int, column: int) -> None:
        self._operations += operations
        if self._operations > MAX_OPERATIONS:
            raise FormulaError(column, f"the formulas need more than {MAX_OPERATIONS:,} operations in all")

    def comparisons(self, node: FormulaNode, names: Names) -> ca.SX:
        if node.kind != "compare":
            raise FormulaError(node.column, "a constraint needs <=, >= or ==")
        sides = [self.evaluate(item, names) for item in node.items[::2]]
        pairs = zip(node.items[1::2], sides, sides[1:])
        return ca.vertcat(*(ca.vec(_paired(_COMPARE[sign.text[0]], sign, *pair)) for sign, *pair in pairs))

    def stacked(self, items: Sequence[ca.SX], column: int) -> ca.SX:
        """Numbers make a vector, and vectors the rows of a matrix."""
        for number, item in enumerate(items, 1):
            if not item.is_column() or item.shape != items[0].shape:
                cause = f"item {number} is {described(item)}, but item 1 is {described(items[0])}"
                raise FormulaError(column, f"a list holds numbers, or rows of one length; {cause}")
        self.spend(len(items) * items[0].numel(), column)
        return ca.horzcat(*items).T

    def _value(self, node: FormulaNode, names: Names) -> ca.SX:
        if node.kind == "number":
            return ca.SX(float(node.text))
        if node.kind == "name":
            return names.value(node)
        if node.kind == "member":
            return self._member(node, names)
        if node.kind == "compare":
            raise FormulaError(node.column, "only a constraint may hold a comparison")
        if node.kind == "chain":
            value = self.evaluate(node.items[0], names)
            for sign, item in zip(node.items[1::2], node.items[2::2]):
                value = self._combined(sign, value, self.evaluate(item, names))
            return value
        if node.kind == "call" and node.text not in FUNCTIONS:
            raise FormulaError(node.column, unknown("function", node.text, FUNCTIONS))
        items = [self.evaluate(item, names) for item in node.items]
        if node.kind == "call":
            return self._called(node, items)
        if node.kind == "list":
            return self.stacked(items, node.column)
        if node.kind == "index":
            return _picked(node, items[0], items[1:])
        return -items[0] if node.kind == "negate" else items[0].T

    def _member(self, node: FormulaNode, names: Names) -> ca.SX:
        owner = node.items[0]
        index = None
        if owner.kind == "index" and len(owner.items) == 2:
            owner, index = owner.items[0], _whole(self.evaluate(owner.items[1], names), owner.column)
        if owner.kind != "name":
            raise FormulaError(node.column, "only a subsystem, 'prev' or 'next' can stand before a dot")
        return names.member(owner, index, node)

    def _combined(self, sign: FormulaNode, left: ca.SX, right: ca.SX) -> ca.SX:
        if sign.text == "*" and not (left.is_scalar() or right.is_scalar()):
            if left.size2() != right.size1():
                raise FormulaError(sign.column, f"cannot multiply {described(left)} by {described(right)}")
            self.spend(left.numel() * right.size2(), sign.column)
            return left @ right
        if sign.text in "/^" and not all(side.is_vector() for side in (right, left)[: 1 + (sign.text == "^")]):
            raise FormulaError(sign.column, f"{sign.text!r} works item by item, and does not take this matrix")
        return _paired(_SIGNS[sign.text], sign, left, right)

    def _called(self, node: FormulaNode, items: list[ca.SX]) -> ca.SX:
        name = node.text
        wanted = 1 if node.text in _UNARY else 2
        if name in ("min", "max"):
            values = items if len(items) > 1 else items[0].elements()
            return reduce(lambda left, right: _paired(_BINARY[name], node, left, right), values)
        if name == "diag":
            items = [self.stacked(items, node.column)] if len(items) > 1 else items
            if not items[0].is_vector():
                raise FormulaError(node.column, f"diag takes numbers or a vector, not {described(items[0])}")
            self.spend(items[0].numel() ** 2, node.column)
        if len(items) != wanted:
            raise FormulaError(node.column, f"{name} takes {wanted} argument{'s' * (wanted - 1)}, not {len(items)}")
        if name == "dot" and items[0].shape != items[1].shape:
            raise FormulaError(node.column, f"dot cannot join {described(items[0])} and {described(items[1])}")
        return ca.densify(_UNARY[name](*items) if wanted == 1 else _paired(_BINARY[name], node, *items))


def _paired(function: Callable[[Any, Any], Any], at: FormulaNode, left: ca.SX, right: ca.SX) -> ca.SX:
    if left.shape != right.shape and not (left.is_scalar() or right.is_scalar()):
        raise FormulaError(at.column, f"{at.text!r} cannot join {described(left)} and {described(right)}")
    return function(left, right)


def _whole(value: ca.SX, column: int) -> int:
    if not (value.is_scalar() and value.is_constant() and float(value).is_integer()):
        raise FormulaError(column, "an index must be a fixed whole number")
    return int(float(value))


def _picked(node: FormulaNode, value: ca.SX, indices: list[ca.SX]) -> ca.SX:
    sizes = (value.numel(),) if value.is_vector() and len(indices) == 1 else value.shape
    if len(indices) != len(sizes):
        raise FormulaError(node.column, f"{described(value)} takes {'one index' if value.is_vector() else 'two'}")
    numbers = [_whole(index, node.column) for index in indices]
    for number, size in zip(numbers, sizes):
        if not 1 <= number <= size:
            raise FormulaError(node.column, f"{described(value)} has no index {number}; they run from 1 to {size}")
    return value[numbers[0] - 1] if len(numbers) == 1 else value[numbers[0] - 1, numbers[1] - 1]
