"""A table of past trips, from which the dispatcher's patterns of demand are learned."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from codesign_ros.errors import BadValue, InputError, unknown
from codesign_ros.formats import cells, times
from codesign_ros.formats.files import file_in
from codesign_ros.formats.headers import TableKind, as_text
from codesign_ros.formats.scenario_tables import TableFile, table_source, towards_keys
from codesign_ros.formats.table import RecordTable, read_table
from codesign_ros.model.clock import date_and_time
from codesign_ros.model.dispatch import HOURS_A_DAY
from codesign_ros.model.geography import FARTHEST
from codesign_ros.model.quantities import Instant, parse_quantity
from codesign_ros.model.record import Record, parse
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.trip_patterns import learn_patterns

_PLACE = ("dispatch", "history")  # of the table, in a scenario
_ENDS = ("from", "to")
TRIPS = TableKind(
    "trips",
    500_000,
    words=dict.fromkeys(_ENDS, as_text),
    numbers={
        "announced": times.instant,
        **{f"{end}_{axis}": cells.quantity for end in _ENDS for axis in ("x", "y", "lat", "lon")},
    },
    telling=("announced", "from", "to"),
    places=("announced", "from", "to"),
    lookalikes={"announced": "time called calltime timestamp release", "from": "origin", "to": "destination"},
)


class _CallTime(Record):
    announced: Instant


def without_history(data: dict[str, Any]) -> tuple[dict[str, Any], TableFile | None]:
    settings = data.get("dispatch")
    if not isinstance(settings, Mapping) or settings.get("history") is None:
        return data, None
    if settings.get("patterns"):
        raise BadValue(_PLACE, "takes the place of `patterns`; give only one of them")
    rest = {key: value for key, value in settings.items() if key != "history"}
    return data | {"dispatch": rest}, table_source(settings["history"], *_PLACE)


def with_patterns_learned(scenario: Scenario, source: TableFile, folder: Path) -> Scenario:
    path = file_in(folder, source.file, *_PLACE)
    columns = towards_keys(source.columns, [TRIPS], (*_PLACE, "columns"))
    table = read_table(path, TRIPS, columns, source.sheet, source.encoding)
    if not table.records:
        raise InputError(f"{table.name}: has no trips to learn from")
    days, hours, trips = zip(*(_trip(scenario, table, row) for row in range(len(table.records))), strict=True)
    patterns = learn_patterns(np.array(hours), np.array(trips), len(set(days) - {None}) or 1)
    return scenario.model_copy(update={"dispatch": scenario.dispatch.model_copy(update={"patterns": patterns})})


def _trip(scenario: Scenario, table: RecordTable, row: int) -> tuple[date | None, float, list[float]]:
    record = table.records[row]
    try:
        return *_moment(scenario, record), [metres for end in _ENDS for metres in _position(scenario, record, end)]
    except BadValue as error:
        raise table.error(BadValue(("trips", row, *error.place), error.cause)) from None


def _moment(scenario: Scenario, record: Mapping[str, Any]) -> tuple[date | None, float]:
    """The day, if it has one, and the hour on the scenario's clock."""
    if "announced" not in record:
        raise BadValue((), "needs the time of the call, in the column 'announced'")
    text = str(record["announced"])
    zone = scenario.start_time and scenario.start_time.tzinfo
    if text[4:5] != "-":
        return None, parse(_CallTime, {"announced": text}).announced / 3600 % HOURS_A_DAY
    try:
        moment = date_and_time(text)
    except ValueError:
        raise BadValue(("announced",), f"{text!r} is not a date and time such as 2027-03-01 14:05") from None
    moment = moment.astimezone(zone) if zone and moment.tzinfo else moment
    return moment.date(), moment.hour + moment.minute / 60


def _position(scenario: Scenario, record: Mapping[str, Any], end: str) -> tuple[float, float]:
    def number(axis: str, unit: str = "m", kind: str = "length") -> float:
        try:
            return parse_quantity(record[f"{end}_{axis}"], unit, kind)
        except ValueError as error:
            raise BadValue((f"{end}_{axis}",), str(error)) from None

    if f"{end}_x" in record and f"{end}_y" in record:
        return number("x"), number("y")
    if f"{end}_lat" in record and f"{end}_lon" in record:
        if scenario.map is None or scenario.map.origin is None:
            raise BadValue((f"{end}_lat",), "needs sites with 'lat' and 'lon', or a map with an 'origin'")
        x, y = scenario.map.origin.project([number(axis, "deg", "angle") for axis in ("lon", "lat")]).tolist()
        if np.isnan(x):
            raise BadValue((f"{end}_lat",), f"is more than {FARTHEST / 1000:.0f} km from the origin of the map")
        return x, y
    if end not in record:
        raise BadValue((), f"needs a site in '{end}', or '{end}_x' and '{end}_y', or '{end}_lat' and '{end}_lon'")
    if record[end] not in scenario.site:
        raise BadValue((end,), unknown("site", record[end], scenario.site))
    return scenario.site[record[end]].x, scenario.site[record[end]].y
