"""The lists of a scenario that may stand in a table of their own: requests and sites."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from codesign_ros.errors import BadValue, Place, unknown
from codesign_ros.formats import cells, times
from codesign_ros.formats.cells import Notation
from codesign_ros.formats.files import file_in
from codesign_ros.formats.headers import TableKind, as_text, means_a_column
from codesign_ros.formats.table import RecordTable, read_table
from codesign_ros.model.quantities import Id
from codesign_ros.model.record import Record, parse
from codesign_ros.model.scenario import MAX_REQUESTS, MAX_SITES


def _plain_number(cell: str, notation: Notation) -> str:
    return cells.quantity(cell, Notation(notation.mark))


def _amounts(cell: str, notation: Notation) -> list[str]:
    """A load has the unit of the capacity, whatever that is, so a unit in the header is only a label."""
    return [cells.quantity(amount, Notation(notation.mark)) for amount in cells.items(cell)]


def _count(cell: str, *_: object) -> int | str:
    whole = cell.removesuffix(".0").removesuffix(",0")
    return int(whole) if whole.isascii() and whole.isdecimal() and len(whole) < 10 else cell.lower()


def _degrees(cell: str, *_: object) -> str:
    return cell.replace(",", ".").removesuffix("°").strip()


def _words(cell: str, *_: object) -> list[str]:
    return cells.items(cell, commas=True)


def _truth(cell: str, *_: object) -> bool:
    return cells.truth(cell)


REQUESTS = TableKind(
    "requests",
    MAX_REQUESTS,
    words={
        **dict.fromkeys(("id", "from", "to", "at", "vehicle", "after"), as_text),
        "hard": _truth,
        "skills": _words,
    },
    numbers={
        **dict.fromkeys(("announced", "release", "due"), times.instant),
        **dict.fromkeys(("service", "pickup.service", "delivery.service"), cells.duration),
        **dict.fromkeys(("max_wait", "max_ride"), cells.duration),
        **dict.fromkeys(("windows", "pickup.windows", "delivery.windows"), times.windows),
        **dict.fromkeys(("load", "collect"), _amounts),
        **dict.fromkeys(("reward", "priority"), _plain_number),
    },
    telling=("from", "to", "at"),
    places=("from", "to", "at"),
    lookalikes={
        "from": "origin source",
        "to": "destination",
        "release": "earliest ready readytime releasetime",
        "due": "deadline latest duedate duetime",
        "load": "demand quantity amount weight",
        "service": "servicetime duration",
        "windows": "timewindows",
    },
    exact=("vehicle", "after"),
)
SITES = TableKind(
    "sites",
    MAX_SITES,
    words={
        **dict.fromkeys(("id", "at"), as_text),
        **dict.fromkeys(("slots", "charger.plugs"), _count),
        "hours": _words,
        "charger.while_loading": _truth,
    },
    numbers={
        **dict.fromkeys(("x", "y", "heading", "charger.power"), cells.quantity),
        **dict.fromkeys(("lat", "lon"), _degrees),
        **dict.fromkeys(("gap", "service_per_unit", "charger.swap"), cells.duration),
    },
    telling=("x", "lat", "at"),
    places=("at",),
    lookalikes={"id": "name site", "lat": "latitude", "lon": "longitude lng", "x": "easting", "y": "northing"},
    exact=("hours", "service_per_unit"),
)
TABLE_KINDS = {table_kind.name: table_kind for table_kind in (SITES, REQUESTS)}


class TableFile(Record):
    """A table in place of a list."""

    file: str = Field(description="A CSV, TSV or xlsx file.")
    sheet: Id | None = Field(default=None, description="Needed only where several sheets could be meant.")
    columns: dict[Id, Id] = Field(default={}, description="Your own headers, each with the key that it stands for.")
    encoding: Id | None = Field(default=None, description="Of a text file, such as `cp1250`. By default, detected.")

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise ValueError(f"unknown encoding {encoding!r}; give one such as cp1250, iso-8859-7 or big5") from None
        return encoding


def with_tables_read(data: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], dict[str, RecordTable]]:
    """The scenario with a list for each table. A `columns` at the top level serves every table."""
    sources = {key: table_source(data[key], key) for key in TABLE_KINDS if isinstance(data.get(key), str | Mapping)}
    shared = table_source({"file": "", "columns": data.get("columns", {})}).columns
    if shared and not sources:
        raise BadValue(("columns",), "renames the headers of a table, but neither `requests` nor `sites` is one")
    shared = towards_keys(shared, [TABLE_KINDS[key] for key in sources], ("columns",))
    rest = {key: value for key, value in data.items() if key != "columns"}
    tables = {}
    for key, source in reversed(sources.items()):  # the requests first, since they show which sites are in use
        try:
            path = file_in(folder, source.file, key)
        except BadValue as error:
            raise BadValue(error.place, f"expected a list or a table, but {error.cause}") from None
        own = towards_keys(source.columns, [TABLE_KINDS[key]], (key, "columns"))
        in_use = set(_values_in(rest)) if key == SITES.name else set()
        tables[key] = read_table(path, TABLE_KINDS[key], shared | own, source.sheet, source.encoding, in_use)
        rest[key] = tables[key].records
        _require_found(own, [tables[key]], (key, "columns"))
    _require_found(shared, list(tables.values()), ("columns",))
    return rest, tables


def _values_in(data: object) -> Iterator[str]:
    """All the texts in a scenario. A number is left out, since it is far more often a quantity than a site's name."""
    if isinstance(data, Mapping | list):
        for item in data.values() if isinstance(data, Mapping) else data:
            yield from _values_in(item)
    elif isinstance(data, str):
        yield data


def table_source(value: object, *place: str) -> TableFile:
    return parse(TableFile, {"file": value} if isinstance(value, str) else value, *place)


def towards_keys(columns: Mapping[str, str], table_kinds: list[TableKind], place: Place) -> dict[str, str]:
    """Turns each pair so that it leads from a header to a key, since people write them either way round."""
    turned = {}
    for header, key in columns.items():
        if not any(means_a_column(key, table_kind) for table_kind in table_kinds):
            if not any(means_a_column(header, table_kind) for table_kind in table_kinds):
                raise BadValue((*place, header), unknown("key", key, [k for item in table_kinds for k in item.columns]))
            header, key = key, header
        turned[header] = key
    return turned


def _require_found(columns: Mapping[str, str], tables: list[RecordTable], place: Place) -> None:
    for header in columns:
        if not any(header in table.renamed for table in tables):
            raise BadValue((*place, header), f"there is no such column in {' or '.join(t.name for t in tables)}")
