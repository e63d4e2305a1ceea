"""Tables as spreadsheets save them, in CSV, TSV or xlsx, read into the records that a scenario file would hold.

What is passed over, such as a column or a row of totals, is logged. The command line shows each such note once.
"""

import csv
import io
import logging
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from codesign_ros.errors import BadValue, InputError, unknown
from codesign_ros.formats import totals
from codesign_ros.formats.files import read_text
from codesign_ros.formats.headers import Columns, Headers, Row, TableKind, row_error, trimmed
from codesign_ros.formats.notation import column_notations, file_decimal_mark, notation_of
from codesign_ros.formats.workbook import Sheet, is_workbook, open_sheets

_log = logging.getLogger(__name__)
_MOST_LISTED = 30  # columns or rows, in one note


@dataclass(frozen=True)
class RecordTable:
    name: str
    records: list[dict[str, Any]]
    rows: list[int]  # of each record, as a spreadsheet numbers them
    renamed: frozenset[str]  # the user's own headers that it has

    def error(self, error: BadValue) -> InputError:
        """Names the row of an error whose place begins with the list's key and an index."""
        return row_error(self.name, self.rows[int(error.place[1])], str(BadValue(error.place[2:], error.cause)))


def read_table(
    path: Path,
    table_kind: TableKind,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    in_use: Container[str] = (),
) -> RecordTable:
    """`columns` maps the user's own headers to keys, each with a unit in brackets if need be. Raises `InputError`.

    A row whose id is `in_use` elsewhere is never taken for one of totals.
    """
    headers = Headers(table_kind, columns or {})
    if not is_workbook(path):
        if sheet is not None:
            raise InputError(f"{path}: has no sheet {sheet!r}, since it is not an xlsx workbook")
        rows, delimiter = _text_rows(read_text(path, encoding), str(path), headers)
        return _table(str(path), rows, headers, delimiter, (), in_use)
    with open_sheets(path) as sheets:
        chosen, first = _choose(sheets, sheet, str(path), headers)
        rows = ((number, [trimmed(cell) for cell in row]) for number, row in enumerate(chosen.rows(), 1))
        return _table(chosen.name, islice(rows, first - 1, None), headers, None, chosen.misleading_cells(), in_use)


def _choose(sheets: list[Sheet], wanted: str | None, name: str, headers: Headers) -> tuple[Sheet, int]:
    if wanted is not None and wanted not in (titles := [sheet.title for sheet in sheets]):
        raise InputError(f"{name}: {unknown('sheet', wanted, titles)}")
    offered = [sheet for sheet in sheets if (sheet.visible if wanted is None else sheet.title == wanted)]
    found = [(sheet, row, keys) for sheet in offered for keys, row in [headers.find(sheet.rows())] if row]
    found = [item for item in found if item[2].intersection(headers.table_kind.telling)] or found
    if len(found) > 1:
        listed = ", ".join(repr(sheet.title) for sheet, *_ in found[:10])
        raise InputError(
            f"{name}: the sheets {listed} could each hold the {headers.table_kind.name}; name one as `sheet`"
        )
    if not found:
        raise headers.missing(name)
    return found[0][:2]


def _text_rows(text: str, name: str, headers: Headers) -> tuple[Iterator[Row], str]:
    """The rows from the header on, and the delimiter."""
    found = {delimiter: headers.find(_split(text[:100_000], delimiter)) for delimiter in ",;\t|"}
    delimiter = max(found, key=lambda option: len(found[option][0]))
    if not (first := found[delimiter][1]):
        raise headers.missing(name)
    return islice(_rows(text, delimiter, name), first - 1, None), delimiter


def _table(
    name: str,
    rows: Iterator[Row],
    headers: Headers,
    delimiter: str | None,
    misleading_cells: Iterable[tuple[int, int, str]],
    in_use: Container[str],
) -> RecordTable:
    table_kind = headers.table_kind
    header_row, header = next(rows)
    columns = headers.columns(header, name, header_row)
    # A printed report repeats its header on each page.
    body = list(
        islice(((row, values) for row, values in rows if any(values) and values != header), table_kind.limit + 1)
    )
    if len(body) > table_kind.limit:
        raise InputError(f"{name}: has more than the limit of {table_kind.limit:,} {table_kind.name}")
    for row, values in body:
        if delimiter and any(values[len(header) :]):
            raise row_error(name, row, f"has more cells than the header; put a cell with {delimiter!r} in it in quotes")
        values += [""] * (len(header) - len(values))
    _note_ignored_columns(name, header, columns, body)
    mark = file_decimal_mark(body, columns, table_kind, default="." if delimiter == "," else None)
    skipped = _rows_of_totals(name, body, columns, table_kind, mark, in_use)
    body = [(row, values) for row, values in body if row not in skipped]
    for row, column, cause in misleading_cells:
        if row > header_row and column in columns and row not in skipped:
            raise row_error(name, row, f"{columns[column][0]}: {cause}")
    notations = column_notations(body, columns, table_kind, mark)
    records = []
    for row, values in body:
        record: dict[str, Any] = {}
        for n, (key, _) in columns.items():
            if values[n]:
                group, _, last = key.rpartition(".")
                try:
                    value = table_kind.columns[key](str(values[n]), notation_of(values[n], notations[n]))
                except ValueError as error:
                    raise row_error(name, row, f"{key}: {error}") from None
                (record.setdefault(group, {}) if group else record)[last] = value
        records.append(record)
    return RecordTable(name, records, [row for row, _ in body], frozenset(headers.renamed(header).values()))


def _note_ignored_columns(name: str, header: list[str], columns: Columns, body: list[Row]) -> None:
    filled = {n for _, values in body for n, cell in enumerate(values) if cell}
    titles = dict(enumerate(header))
    others = sorted((filled | {n for n, title in titles.items() if title}) - set(columns))
    if ignored := [repr(titles[n][:60]) if titles.get(n) else f"number {n + 1} (no header)" for n in others]:
        _log.info("%s: ignored the column%s %s", name, "s" if len(ignored) > 1 else "", _listed(ignored))


def _rows_of_totals(
    name: str, body: list[Row], columns: Columns, table_kind: TableKind, mark: str | None, in_use: Container[str]
) -> set[int]:
    verdicts = totals.judge_rows(body, columns, table_kind, mark, in_use)
    if all(verdict is totals.RowKind.DATA for verdict in verdicts):
        return set()
    titles = [f"row {row} ({next(filter(None, values))[:60]!r})" for row, values in body]
    for verdict, remark in (
        (totals.RowKind.TOTAL, "skipped as totals"),
        (totals.RowKind.SUSPECT, f"read as {table_kind.name}, though they may be totals"),
    ):
        if named := [title for title, found in zip(titles, verdicts) if found is verdict]:
            _log.info("%s: %s: %s", name, remark, _listed(named))
    return {row for (row, _), verdict in zip(body, verdicts) if verdict is totals.RowKind.TOTAL}


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """A quote that is left open would swallow the rows after it, and with them the mark that we put at the end."""
    for row, values in enumerate(_split(f"{text}\n\x1e", delimiter), 1):
        if values == ["\x1e"]:
            return
        if values and values[-1].endswith("\x1e"):
            raise row_error(name, row, "has a quote that is never closed")
        yield row, [trimmed(value) for value in values]


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    except csv.Error:  # a cell of more than 128 kB
        yield ["", text[-1:]]
