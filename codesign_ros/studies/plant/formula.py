"""Formulas as trees. The grammar holds arithmetic, lists, indices and calls by name, and nothing is ever executed."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

MAX_LENGTH = 4000  # characters in one formula
MAX_NESTING = 32  # levels of brackets, well within Python's recursion limit
COMPARISONS = ("<=", ">=", "==", "<", ">", "=")
NAME = r"[^\W\d]\w*"

_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|[<>=]=?|[-+*/^()\[\],.'])|(?P<other>\S)"
)
# As they come when a formula is pasted from a paper.
_TYPESET = {"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "’": "'", "**": "^"}


class FormulaError(Exception):
    def __init__(self, column: int, cause: str) -> None:
        super().__init__(column, cause)
        self.column = column
        self.cause = cause


class FormulaNode(NamedTuple):
    """`kind` is number, name, member, call, index, list, transpose, negate, chain or compare.

    The items of a chain or a comparison alternate between operands and signs, so a long sum is not a deep tree.
    """

    kind: str
    column: int
    text: str = ""
    items: tuple["FormulaNode", ...] = ()


@lru_cache(maxsize=1024)
def parse_formula(text: str) -> FormulaNode:
    """The formula's tree. Raises `FormulaError`."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(MAX_LENGTH, f"a formula may have {MAX_LENGTH:,} characters; name its parts under 'define'")
    return _Parser(text).whole()


def _tokens(text: str) -> list[FormulaNode]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or ""
        column = match.start() + 1
        if kind == "other" and match[0] not in _TYPESET:
            raise FormulaError(column, f"{match[0]!r} has no meaning in a formula")
        if kind == "number" and not math.isfinite(float(match[0])):
            raise FormulaError(column, "this number is too large")
        tokens.append(FormulaNode("sign" if kind == "other" else kind, column, _TYPESET.get(match[0], match[0])))
    return [*tokens, FormulaNode("end", len(text) + 1)]


class _Parser:
    def __init__(self, text: str) -> None:
        self._ahead = _tokens(text)[::-1]
        self._depth = 0

    def whole(self) -> FormulaNode:
        items = [self._sum()]
        while sign := self._take(*COMPARISONS):
            items += [sign, self._sum()]
        if self._ahead[-1].kind != "end":
            raise self._expected("an operator such as *")
        return items[0] if len(items) == 1 else FormulaNode("compare", items[1].column, items=tuple(items))

    def _take(self, *signs: str) -> FormulaNode | None:
        return self._ahead.pop() if self._ahead[-1].kind == "sign" and self._ahead[-1].text in signs else None

    def _expected(self, what: str) -> FormulaError:
        token = self._ahead[-1]
        return FormulaError(token.column, f"expected {what}, but found {repr(token.text) if token.text else 'the end'}")

    def _deeper(self) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise FormulaError(self._ahead[-1].column, f"a formula may be nested {MAX_NESTING} deep")

    def _sum(self) -> FormulaNode:
        items = [self._product()]
        while sign := self._take("+", "-"):
            items += [sign, self._product()]
        return _chain(items)

    def _product(self) -> FormulaNode:
        items = [self._signed()]
        while sign := self._take("*", "/"):
            items += [sign, self._signed()]
        return _chain(items)

    def _signed(self) -> FormulaNode:
        depth = self._depth
        self._deeper()
        if sign := self._take("-", "+"):
            node = FormulaNode("negate", sign.column, items=(self._signed(),)) if sign.text == "-" else self._signed()
        else:
            node = self._suffixed(self._atom())
            if sign := self._take("^"):
                node = _chain([node, sign, self._signed()])
        self._depth = depth
        return node

    def _suffixed(self, node: FormulaNode) -> FormulaNode:
        while sign := self._take("[", ".", "'"):
            self._deeper()
            if sign.text == "[":
                node = FormulaNode("index", sign.column, items=(node, *self._listed("]")))
            elif sign.text == "'":
                node = FormulaNode("transpose", sign.column, items=(node,))
            elif self._ahead[-1].kind == "name":
                node = self._ahead.pop()._replace(kind="member", items=(node,))
            else:
                raise self._expected("a name")
        return node

    def _atom(self) -> FormulaNode:
        if self._take("("):
            node = self._sum()
            if not self._take(")"):
                raise self._expected("')'")
            return node
        if sign := self._take("["):
            return FormulaNode("list", sign.column, items=self._listed("]"))
        if self._ahead[-1].kind not in ("number", "name"):
            raise self._expected("a number, a name or a bracket")
        node = self._ahead.pop()
        return node._replace(kind="call", items=self._listed(")")) if node.kind == "name" and self._take("(") else node

    def _listed(self, closing: str) -> tuple[FormulaNode, ...]:
        items = [self._sum()]
        while self._take(","):
            items.append(self._sum())
        if not self._take(closing):
            raise self._expected(f"',' or {closing!r}")
        return tuple(items)


def _chain(items: list[FormulaNode]) -> FormulaNode:
    return items[0] if len(items) == 1 else FormulaNode("chain", items[0].column, items=tuple(items))
