"""The run's services and trajectories, written as things happen. Writing raises `OSError`."""

import csv
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codesign_ros.formats.files import error_at
from codesign_ros.runtime.run_files import SERVICES_FILE, TRAJECTORIES_FILE
from codesign_ros.simulation.observer import Sample, SampleBlock

_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_TAIL = 2**16  # bytes, which is more than any row
_SCALES = 10.0 ** np.array([5, 5, 5, 5, 3, 6])  # to the places that a trajectory's numbers are rounded to


def as_cell(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. A leading apostrophe keeps it text."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def from_cell(cell: str) -> str:
    return cell.removeprefix("'")


class ServiceRow(NamedTuple):
    vehicle: str
    site: str
    action: str
    request: str  # or the activity; empty for a charge
    start: float
    end: float

    def rounded(self) -> "ServiceRow":
        """As the file holds it."""
        return self._replace(start=rounded(self.start, 6), end=rounded(self.end, 6))


class TrajectoryTable:
    def __init__(self, folder: Path, limit: int = 0) -> None:
        """Rows are added to any that are there. The oldest go, to keep within `limit` bytes."""
        self._path = folder / TRAJECTORIES_FILE
        self._limit = limit
        self._open()

    def add(self, sample: Sample) -> None:
        motion = (rounded(value, 5) for value in (sample.x, sample.y, sample.yaw, sample.speed))
        soc = "" if sample.soc is None else rounded(sample.soc, 6)
        self._writer.writerow((sample.t, as_cell(sample.vehicle), *motion, rounded(sample.power, 3), soc))

    def add_block(self, block: SampleBlock) -> None:
        """As `add` for each sample, but much quicker."""
        is_known = ~np.isnan(block.values[0])
        is_known[:, :-1] = True
        lines = io.StringIO()
        for vehicle, has_soc in zip(block.vehicles, is_known[:, -1].tolist(), strict=True):
            cells = ("%r", as_cell(vehicle).replace("%", "%%"), *["%.14g"] * 5, "%.14g" if has_soc else "")
            csv.writer(lines, lineterminator="\n").writerow(cells)
        numbers = np.empty((*block.values.shape[:2], 1 + len(_SCALES)))
        numbers[..., 0] = block.times[:, None]
        numbers[..., 1:] = np.rint(block.values * _SCALES) / _SCALES + 0.0
        numbers = numbers[:, np.insert(is_known, 0, True, axis=1)]
        self._file.write(lines.getvalue() * len(block.times) % tuple(numbers.ravel().tolist()))

    def flush(self) -> None:
        self._file.flush()
        if not self._limit:
            return
        if self._path.exists() and self._path.stat().st_size > self._limit / 2:
            self._path.replace(self._path.with_suffix(".earlier.csv"))
        if not self._path.exists():  # also after a failure to make it
            earlier = self._file
            self._open()
            earlier.close()

    def close(self) -> None:
        self._file.close()

    def _open(self) -> None:
        prepare_table(self._path, Sample._fields)
        self._file = self._path.open("a", encoding="utf-8", newline="")
        self._writer = csv.writer(self._file, lineterminator="\n")


class ServiceTable:
    def __init__(self, folder: Path, *, synced: bool) -> None:
        """Rows are added to any that are there. If `synced`, each flush waits for the disk."""
        self._path = folder / SERVICES_FILE
        self._synced = synced
        self._unwritten: list[ServiceRow] = []
        self._has_failed = False
        prepare_table(self._path, ServiceRow._fields)

    def add(self, row: ServiceRow) -> None:
        self._unwritten.append(row.rounded())

    def flush(self) -> None:
        """After an `OSError`, the next call tries again."""
        if not self._unwritten:
            return
        self._forget_written()
        self._has_failed = True
        with self._path.open("a", encoding="utf-8", newline="") as file:
            rows = ((*map(as_cell, row[:4]), row.start, row.end) for row in self._unwritten)
            csv.writer(file, lineterminator="\n").writerows(rows)
            if self._synced:
                file.flush()
                os.fsync(file.fileno())
        self._unwritten = []
        self._has_failed = False

    def rows(self) -> Iterator[ServiceRow]:
        """All of the run's, read back from the file, with those that could not be written yet."""
        self._forget_written()
        yield from read_services(self._path)
        yield from self._unwritten

    def _forget_written(self) -> None:
        """A write that failed may have left some of its rows, and half of one."""
        if self._has_failed:
            prepare_table(self._path, ServiceRow._fields)
            written = set(self._unwritten).intersection(read_services(self._path))
            self._unwritten = [row for row in self._unwritten if row not in written]


def read_services(path: Path) -> Iterator[ServiceRow]:
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        reader = csv.reader(file)
        next(reader, None)
        for cells in filter(None, reader):
            try:
                vehicle, site, action, request, start, end = map(from_cell, cells)
                yield ServiceRow(vehicle, site, action, request, float(start), float(end))
            except ValueError:
                raise error_at(path, reader.line_num, "is not a service as this run has written it") from None


def prepare_table(path: Path, header: tuple[str, ...]) -> None:
    """Makes the file, or cuts off what a crash has left at its end: half a row, or after a power cut some zeros."""
    with path.open("a+b") as file:
        start = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
        size = file.truncate(start + file.read().rfind(b"\n") + 1)
        if not size:
            file.write(",".join(header).encode() + b"\n")


def rounded(value: float, places: int) -> float:
    return round(value, places) + 0.0  # without a negative zero
