"""`delays.csv`: a row for each spell in which a vehicle with work stood or was slowed, written when the spell ends."""

import csv
import logging
from collections.abc import Iterable
from pathlib import Path

from codesign_ros.messages.delays import Delay, DelayReport
from codesign_ros.runtime.recording.tables import as_cell, prepare_table, rounded
from codesign_ros.runtime.run_files import DELAYS_FILE

_log = logging.getLogger(__name__)

_COLUMNS = ("vehicle", "request", "cause", "by", "x", "y", "level", "start", "end")
_LATENCY = 1.5  # control periods; a spell that is no longer is the time that a report and its answer take


class DelayTable:
    """It keeps only the spells that are going on. A full disk must not end the scheduler, so it raises nothing."""

    def __init__(self, folder: Path, periods: dict[str, float]) -> None:
        """Rows are added to any that are there. `periods` are the vehicles' control periods."""
        self._path = folder / DELAYS_FILE
        self._periods = periods
        self._spells: dict[str, Delay] = {}
        self._last_ends: dict[str, float] = {}
        self._is_prepared = False
        self._has_complained = False
        self._write([])

    def enter(self, reports: Iterable[DelayReport]) -> None:
        rows = []
        for vehicle, time, delay in reports:
            spell = self._spells.get(vehicle)
            if spell and delay and (spell.request, spell.cause, spell.by) == (delay.request, delay.cause, delay.by):
                continue
            if spell:
                rows += self._end(vehicle, time)
            if delay:
                self._spells[vehicle] = delay._replace(since=max(delay.since, self._last_ends.get(vehicle, 0.0)))
        if rows:
            self._write(rows)

    def close(self, time: float) -> None:
        """The spells that are going on end with the run."""
        self._write([row for vehicle in list(self._spells) for row in self._end(vehicle, time)])

    def _end(self, vehicle: str, time: float) -> list[tuple[object, ...]]:
        request, cause, by, place, start = self._spells.pop(vehicle)
        self._last_ends[vehicle] = time
        if time - start < _LATENCY * self._periods[vehicle]:
            return []
        texts = map(as_cell, (vehicle, request, cause.value, by))
        where = (rounded(place.x, 3), rounded(place.y, 3), as_cell(place.level))
        return [(*texts, *where, rounded(start, 6), rounded(time, 6))]

    def _write(self, rows: list[tuple[object, ...]]) -> None:
        try:
            if not self._is_prepared:
                prepare_table(self._path, _COLUMNS)
                self._is_prepared = True
            with self._path.open("a", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(rows)
        except OSError as error:
            self._is_prepared = False  # half a row may be left
            if not self._has_complained:
                self._has_complained = True
                _log.error("%s lacks rows, and the run goes on: %s", DELAYS_FILE, error.strerror)
