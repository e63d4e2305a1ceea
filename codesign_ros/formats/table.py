"""Tables as spreadsheets save them, in CSV, TSV or xlsx, read into the records that a scenario file would hold."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from codesign_ros.errors import BadValue, InputError, unknown
from codesign_ros.formats import cells
from codesign_ros.formats.files import read_text
from codesign_ros.formats.workbook import Sheet, Typed, is_workbook, open_sheets

_TITLE_ROWS = 30

# Each takes the cell, the file's decimal mark and the column's unit.
Reader = Callable[[str, str | None, str], object]
Row = tuple[int, list[str]]


def as_text(cell: str, *_: object) -> str:
    return str(cell)


@dataclass(frozen=True)
class Layout:
    """One kind of table."""

    name: str  # of its rows, in the plural
    limit: int
    words: Mapping[str, Reader]
    numbers: Mapping[str, Reader]  # these show which decimal mark a file uses
    telling: tuple[str, ...]  # a sheet is of this kind if it has one of these columns
    # To pass over one of these headers, when the key that it stands for has no column, would be a silent misreading.
    lookalikes: Mapping[str, str] = field(default_factory=dict)
    # A header that is only like one of these keys is the user's own, as `house` is beside `hours`.
    exact: tuple[str, ...] = ()

    @cached_property
    def columns(self) -> dict[str, Reader]:
        return {**self.words, **self.numbers}


@dataclass(frozen=True)
class Table:
    name: str
    records: list[dict[str, Any]]
    rows: list[int]  # of each record, as a spreadsheet numbers them
    renamed: frozenset[str]  # the user's own headers that it has

    def error(self, error: BadValue) -> InputError:
        """For a place that begins with the list's key and an index."""
        return _error(self.name, self.rows[int(error.place[1])], str(BadValue(error.place[2:], error.cause)))


class _Headers:
    """Which key a header stands for, and in which unit."""

    def __init__(self, layout: Layout, own: Mapping[str, str]) -> None:
        self.layout, self._keys = layout, {_heading(key)[0]: key for key in layout.columns}
        self._own = {_heading(header)[0]: (header, *_heading(key)) for header, key in own.items()}
        self._own = {bare: meaning for bare, meaning in self._own.items() if meaning[1] in self._keys}
        self._lookalikes = {bare: key for bare, key in self._keys.items() if key not in layout.exact}
        self._lookalikes |= {word: k for k, words in layout.lookalikes.items() for word in words.split()}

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
        """Those that we know. Others are the user's own, as is one whose key `columns` gives to another."""
        meant = {n: meaning for n, cell in enumerate(header) if (meaning := self.meaning(cell))}
        renamed = self.renamed(header)
        chosen = {meant[n][0] for n in renamed}
        columns = {n: meaning for n, meaning in meant.items() if n in renamed or meaning[0] not in chosen}
        keys = [key for key, _ in columns.values()]
        for n, cell in enumerate(header):
            if n in columns:
                if keys.count(columns[n][0]) > 1:
                    raise _error(name, row, f"the column {columns[n][0]!r} is given twice")
                continue
            near = get_close_matches(_heading(cell)[0], self._lookalikes, n=1, cutoff=0.75)
            if near and (key := self._lookalikes[near[0]]) not in keys:
                advice = "Say so in `columns`, or rename it"
                raise _error(name, row, f"unknown column {cell!r}; did you mean {key!r}? {advice}")
        return columns

    def missing(self, name: str) -> InputError:
        such = ", ".join(("id", *self.layout.telling) if "id" in self.layout.columns else self.layout.telling)
        return InputError(f"{name}: has no header row that names its columns, such as {such}; `columns` renames yours")


def means_a_column(key: str, layout: Layout) -> bool:
    return _Headers(layout, {}).meaning(key) is not None


def read_table(path: Path, layout: Layout, columns: Mapping[str, str] | None = None, sheet: str | None = None) -> Table:
    """`columns` maps the user's own headers to keys, each with a unit in brackets if need be. Raises `InputError`."""
    headers = _Headers(layout, columns or {})
    if not is_workbook(path):
        if sheet is not None:
            raise InputError(f"{path}: has no sheet {sheet!r}, since it is not an xlsx workbook")
        return _read_text_table(read_text(path), str(path), headers)
    with open_sheets(path) as sheets:
        chosen, first = _choose(sheets, sheet, str(path), headers)
        rows = ((number, [_trimmed(cell) for cell in row]) for number, row in enumerate(chosen.rows(), 1))
        return _table(chosen.name, islice(rows, first - 1, None), headers, None, chosen.doubts())


def _choose(sheets: list[Sheet], wanted: str | None, name: str, headers: _Headers) -> tuple[Sheet, int]:
    if wanted is not None and wanted not in (titles := [sheet.title for sheet in sheets]):
        raise InputError(f"{name}: {unknown('sheet', wanted, titles)}")
    offered = [sheet for sheet in sheets if (sheet.visible if wanted is None else sheet.title == wanted)]
    found = [(sheet, row, keys) for sheet in offered for keys, row in [headers.find(sheet.rows())] if row]
    found = [item for item in found if item[2].intersection(headers.layout.telling)] or found
    if len(found) > 1:
        listed = ", ".join(repr(sheet.title) for sheet, *_ in found[:10])
        raise InputError(f"{name}: the sheets {listed} could each hold the {headers.layout.name}; name one as `sheet`")
    if not found:
        raise headers.missing(name)
    return found[0][:2]


def _read_text_table(text: str, name: str, headers: _Headers) -> Table:
    found = {delimiter: headers.find(_split(text[:100_000], delimiter)) for delimiter in ",;\t|"}
    delimiter = max(found, key=lambda option: len(found[option][0]))
    if not (first := found[delimiter][1]):
        raise headers.missing(name)
    return _table(name, islice(_rows(text, delimiter, name), first - 1, None), headers, delimiter, ())


def _table(
    name: str, rows: Iterator[Row], headers: _Headers, delimiter: str | None, doubts: Iterable[tuple[int, int, str]]
) -> Table:
    layout, (header_row, header) = headers.layout, next(rows)
    columns = headers.columns(header, name, header_row)
    body = list(islice(((row, values) for row, values in rows if any(values)), layout.limit + 1))
    if len(body) > layout.limit:
        raise InputError(f"{name}: has more than the limit of {layout.limit:,} {layout.name}")
    for row, column, cause in doubts:
        if row > header_row and column in columns:
            raise _error(name, row, f"{columns[column][0]}: {cause}")
    numeric = [n for n, (key, _) in columns.items() if key in layout.numbers]
    numbers = (values[n] for _, values in body for n in numeric if n < len(values) and type(values[n]) is str)
    mark = cells.decimal_mark(numbers, default="." if delimiter == "," else None)
    records = []
    for row, values in body:
        if delimiter and any(values[len(header) :]):
            raise _error(name, row, f"has more cells than the header; put a cell with {delimiter!r} in it in quotes")
        record: dict[str, Any] = {}
        for n, (key, unit) in columns.items():
            if n < len(values) and values[n]:
                group, _, last = key.rpartition(".")
                try:
                    value = layout.columns[key](str(values[n]), "." if isinstance(values[n], Typed) else mark, unit)
                except ValueError as error:
                    raise _error(name, row, f"{key}: {error}") from None
                (record.setdefault(group, {}) if group else record)[last] = value
        records.append(record)
    return Table(name, records, [row for row, _ in body], frozenset(headers.renamed(header).values()))


def _rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """A quote that is left open would swallow the rows after it, and with them the mark that we put at the end."""
    for row, values in enumerate(_split(f"{text}\n\x1e", delimiter), 1):
        if values == ["\x1e"]:
            return
        if values and values[-1].endswith("\x1e"):
            raise _error(name, row, "has a quote that is never closed")
        yield row, [_trimmed(value) for value in values]


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    except csv.Error:  # a cell of more than 128 kB
        yield ["", text[-1:]]


def _trimmed(cell: str) -> str:
    return cell if isinstance(cell, Typed) else re.sub("[\xa0\u202f]", " ", cell).strip()


def _heading(cell: str) -> tuple[str, str]:
    """The bare name, and the unit in brackets."""
    cell = _trimmed(cell)[:200]
    unit = re.search(r"[(\[]([^()\[\]]*)[)\]]$", cell)
    return re.sub(r"[\s._#:-]", "", cell[: unit.start()] if unit else cell).lower(), unit[1].strip() if unit else ""


def _error(name: str, row: int, cause: str) -> InputError:
    return InputError(f"{name}, row {row}: {cause}")
