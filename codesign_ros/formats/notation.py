"""Infers from whole columns how a table writes its numbers and times."""

from dataclasses import replace

from codesign_ros.formats import cells, times
from codesign_ros.formats.cells import ClockTimes, Notation
from codesign_ros.formats.headers import Columns, Row, TableKind
from codesign_ros.formats.workbook import NumberCell


def file_decimal_mark(body: list[Row], columns: Columns, table_kind: TableKind, default: str | None) -> str | None:
    """The dot of a clock time such as 06.30 is no decimal mark, so times count only where there is no clock."""
    shown: list[str] = []
    for n, (key, _) in columns.items():
        texts = [values[n] for _, values in body if not isinstance(values[n], NumberCell)]
        if key in table_kind.numbers and not (_holds_times(key, table_kind) and any(map(times.shows_clock, texts))):
            shown += texts
    return cells.decimal_mark(shown, default)


def _holds_times(key: str, table_kind: TableKind) -> bool:
    return table_kind.columns[key] in (times.instant, times.windows)


def column_notations(body: list[Row], columns: Columns, table_kind: TableKind, mark: str | None) -> dict[int, Notation]:
    notations = {n: Notation(mark, unit) for n, (_, unit) in columns.items()}
    written = {
        n: [time for _, values in body if values[n] for time in times.times_in(values[n])]
        for n, (key, _) in columns.items()
        if _holds_times(key, table_kind)
    }
    with_clocks = {n for n, column in written.items() if any(map(times.shows_clock, column))}
    for n, column in written.items():
        unit = notations[n].unit
        if times.is_clock_format(unit):
            notations[n] = Notation(mark, clock=ClockTimes.SHOWN)
        elif n in with_clocks:
            notations[n] = Notation(mark, unit, ClockTimes.SHOWN)
        elif not unit and times.could_all_be_clocks(column, packed=bool(with_clocks)):
            notations[n] = Notation(mark, unit, ClockTimes.POSSIBLE)
    return notations


def notation_of(cell: str, column: Notation) -> Notation:
    return replace(column, mark=".") if isinstance(cell, NumberCell) else column
