"""The kinds of table, and which key each header of a table stands for."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import islice

from codesign_ros.errors import InputError
from codesign_ros.formats.cells import Notation
from codesign_ros.formats.workbook import NumberCell

_TITLE_ROWS = 30  # the header is looked for in so many rows
_NO_BREAK_SPACES = str.maketrans("\xa0\u202f", "  ")

Reader = Callable[[str, Notation], object]
Row = tuple[int, list[str]]  # its number, and its cells
Columns = Mapping[int, tuple[str, str]]  # the key and the unit, by position


def as_text(cell: str, *_: object) -> str:
    return str(cell)


@dataclass(frozen=True)
class TableKind:
    """One kind of table."""

    name: str  # of its rows, in the plural
    limit: int
    words: Mapping[str, Reader]
    numbers: Mapping[str, Reader]  # these show which decimal mark a file uses
    telling: tuple[str, ...]  # a sheet is of this kind if it has one of these columns
    places: tuple[str, ...]  # a row of totals leaves these empty, unless one holds its label
    # To pass over one of these headers, when the key that it stands for has no column, would be a silent misreading.
    lookalikes: Mapping[str, str] = field(default_factory=dict)
    # A header that is only like one of these keys is the user's own, as `house` is beside `hours`.
    exact: tuple[str, ...] = ()

    @cached_property
    def columns(self) -> dict[str, Reader]:
        return {**self.words, **self.numbers}


class Headers:
    """Which key a header stands for, and in which unit."""

    def __init__(self, table_kind: TableKind, own: Mapping[str, str]) -> None:
        self.table_kind = table_kind
        self._keys = {_heading(key)[0]: key for key in table_kind.columns}
        self._own = {_heading(header)[0]: (header, *_heading(key)) for header, key in own.items()}
        self._own = {bare: meaning for bare, meaning in self._own.items() if meaning[1] in self._keys}
        self._lookalikes = {bare: key for bare, key in self._keys.items() if key not in table_kind.exact}
        self._lookalikes |= {word: k for k, words in table_kind.lookalikes.items() for word in words.split()}

    def meaning(self, header: str) -> tuple[str, str] | None:
        bare, unit = _heading(header)
        if bare in self._own:
            _, bare, stated = self._own[bare]
            unit = stated or unit
        return (self._keys[bare], unit) if bare in self._keys else None

    def find(self, rows: Iterable[list[str]]) -> tuple[set[str], int]:
        """The row that shows the most known columns, with their keys. Rows above it are a title."""
        shown = ({meant[0] for meant in map(self.meaning, row) if meant} for row in islice(rows, _TITLE_ROWS))
        found = ((keys, number) for number, keys in enumerate(shown, 1) if len(keys) > 1)
        return max(found, key=lambda header: len(header[0]), default=(set(), 0))

    def renamed(self, header: list[str]) -> dict[int, str]:
        bare = (_heading(cell)[0] for cell in header)
        return {n: self._own[name][0] for n, name in enumerate(bare) if name in self._own}

    def columns(self, header: list[str], name: str, row: int) -> dict[int, tuple[str, str]]:
        """The columns that we know. One that is named like a key is ignored if the user gives that key to another."""
        meant = {n: meaning for n, cell in enumerate(header) if (meaning := self.meaning(cell))}
        renamed = self.renamed(header)
        chosen = {meant[n][0] for n in renamed}
        columns = {n: meaning for n, meaning in meant.items() if n in renamed or meaning[0] not in chosen}
        keys = [key for key, _ in columns.values()]
        for n, cell in enumerate(header):
            if n in columns:
                if keys.count(columns[n][0]) > 1:
                    raise row_error(name, row, f"the column {columns[n][0]!r} is given twice")
                continue
            near = get_close_matches(_heading(cell)[0], self._lookalikes, n=1, cutoff=0.75)
            if near and (key := self._lookalikes[near[0]]) not in keys:
                advice = "Say so in `columns`, or rename it"
                raise row_error(name, row, f"unknown column {cell!r}; did you mean {key!r}? {advice}")
        return columns

    def missing(self, name: str) -> InputError:
        such = ", ".join(
            ("id", *self.table_kind.telling) if "id" in self.table_kind.columns else self.table_kind.telling
        )
        return InputError(f"{name}: has no header row that names its columns, such as {such}; `columns` renames yours")


def means_a_column(key: str, table_kind: TableKind) -> bool:
    return Headers(table_kind, {}).meaning(key) is not None


def trimmed(cell: str) -> str:
    return cell if isinstance(cell, NumberCell) else cell.translate(_NO_BREAK_SPACES).strip()


def _heading(cell: str) -> tuple[str, str]:
    """The bare name, and the unit in brackets."""
    cell = trimmed(cell)[:200]
    unit = re.search(r"[(\[]([^()\[\]]*)[)\]]$", cell)
    return re.sub(r"[\s._#:-]", "", cell[: unit.start()] if unit else cell).lower(), unit[1].strip() if unit else ""


def row_error(name: str, row: int, cause: str) -> InputError:
    return InputError(f"{name}, row {row}: {cause}")
