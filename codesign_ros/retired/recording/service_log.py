"""`services.csv` of a live run. Each service gets one row, however often it is reported and the run is resumed."""

import csv
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from codesign_ros.formats.files import error_at
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.recording.tables import as_cell, from_cell
from codesign_ros.simulation.berths import BerthConflicts

_TAIL = 2**16  # bytes, which is more than any row


class Row(NamedTuple):
    vehicle: str
    site: str
    action: str
    request: str
    start: float
    end: float


def drop_torn_row(path: Path) -> None:
    """A crash may have left half a row, or a power cut some zeros."""
    if path.exists():
        with path.open("r+b") as file:
            start = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
            file.truncate(start + file.read().rfind(b"\n") + 1)


class ServiceLog:
    def __init__(self, path: Path, unfinished: Iterable[Any] = ()) -> None:
        """The file has its header. `unfinished` is that of the run's last log."""
        self._path, self._owed, self._has_failed = path, list[Row](), False
        self._done = {row[:-1]: row for row in _rows(path)}
        rows = ((Row(*row), failure) for row, failure in unfinished)
        self._unfinished = {row[:-1]: (row, failure) for row, failure in rows if row[:-1] not in self._done}

    @property
    def done(self) -> list[Row]:
        return list(self._done.values())

    @property
    def unfinished(self) -> list[Any]:
        """Each row as far as it has got, with why it has failed, if it has."""
        return [[list(row), failure] for row, failure in self._unfinished.values()]

    def enter(self, vehicle: str, work: Mapping[str, Any], now: float) -> None:
        end = now if work["state"] == "running" else work["end"]
        row = Row(vehicle, work["site"], work["action"], work["request"], round(work["start"], 6), round(end, 6))
        if (key := row[:-1]) in self._done:
            return
        if work["state"] == "done" or (work["state"] != "running" and not work["request"]):
            self._done[key] = row
            self._owed.append(row)
        if work["state"] == "done":
            self._unfinished.pop(key, None)
        else:
            self._unfinished[key] = (row, work["reason"])

    def write(self) -> None:
        """On the disk when it returns. After an `OSError`, the next call tries again."""
        if self._owed:
            drop_torn_row(self._path)
            written = {row[:-1] for row in _rows(self._path)} if self._has_failed else ()
            self._has_failed = True
            with self._path.open("a", encoding="utf-8", newline="") as file:
                rows = ((*map(as_cell, row[:4]), *row[4:]) for row in self._owed if row[:-1] not in written)
                csv.writer(file, lineterminator="\n").writerows(rows)
                file.flush()
                os.fsync(file.fileno())
            self._owed, self._has_failed = [], False

    def conflicts(self, scenario: Scenario) -> int:
        """In the order of time, since a vehicle that was cut off reports late."""
        berths, rows = BerthConflicts(), {key: row for key, (row, _) in self._unfinished.items()} | self._done
        for row in sorted(rows.values(), key=lambda row: row[4:]):
            if row.action != "supply":
                berths.take(row.vehicle, scenario.site[row.site], row.start)
                berths.release(row.vehicle, scenario.site[row.site], row.end)
        return berths.count


def _rows(path: Path) -> Iterable[Row]:
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        reader = csv.reader(file)
        next(reader, None)
        for cells in filter(None, reader):
            try:
                vehicle, site, action, request, start, end = map(from_cell, cells)
                yield Row(vehicle, site, action, request, float(start), float(end))
            except ValueError:
                raise error_at(path, reader.line_num, "is not a service as this run has written it") from None
