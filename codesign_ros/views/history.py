"""What happened in a run, read from its folder or from a bag, ready to be drawn."""

import csv
import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from codesign_ros.errors import InputError
from codesign_ros.formats.files import error_at
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.runtime.recording.tables import from_cell
from codesign_ros.runtime.run_files import SERVICES_FILE, SUMMARY_FILE, TRAJECTORIES_FILE
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.views.charts import Span
from codesign_ros.views.fleet_map import Motion, OutsiderTrack, Prediction
from codesign_ros.views.gantt import GanttBar

_BYTES_IN_FULL = 120_000_000  # of trajectories.csv, about two million rows; of a longer one, every nth row is kept


@dataclass(frozen=True)
class RecordedTrack(Motion):
    """NaN stands for what was not recorded."""

    speed: Array
    energy: Array  # drawn so far
    soc: Array


@dataclass(frozen=True)
class Errors:
    """A vehicle's distance from its reference."""

    t: Array
    cross_track: Array
    along_track: Array


@dataclass(frozen=True)
class RecordOrigin:
    """Where a live run's record of one vehicle comes from."""

    bags: int  # that it recorded itself
    clock: tuple[float, float] | None  # the least and the most seconds by which its clock was ahead
    energy: str  # measured, modelled, mixed, or empty if that is unknown


@dataclass(frozen=True)
class DispatchDecision:
    """The dispatcher's decision on one new request."""

    request: str
    time: float
    costs: list[tuple[float, float]]  # to users and to the operator, for each point of the front
    vehicles: list[str]
    chosen: int
    by: str  # policy or operator


@dataclass
class History:
    name: str
    scenario: Scenario | None = None
    plan: Plan | None = None  # the first
    summary: dict[str, Any] = field(default_factory=dict)
    tracks: list[RecordedTrack] = field(default_factory=list)
    errors: dict[str, Errors] = field(default_factory=dict)
    services: list[GanttBar] = field(default_factory=list)
    travels: list[GanttBar] = field(default_factory=list)  # under way, or held up
    pauses: list[GanttBar] = field(default_factory=list)  # all other reasons for standing still
    traffic: list[OutsiderTrack] = field(default_factory=list)
    intents: dict[str, list[Prediction]] = field(default_factory=dict)  # a sample of each vehicle's
    decisions: list[DispatchDecision] = field(default_factory=list)
    events: list[dict[str, Any]] = field(default_factory=list)  # of the requests
    energy_source: str = ""  # as in `RecordOrigin`
    origins: dict[str, RecordOrigin] = field(default_factory=dict)  # empty unless the run was live
    gaps: dict[str, list[Span]] = field(default_factory=dict)  # in each vehicle's track
    topics: dict[str, str] = field(default_factory=dict)  # with their types, for a bag that stands alone
    notes: list[str] = field(default_factory=list)  # what is missing, and why

    @property
    def end(self) -> float:
        return max((float(track.t[-1]) for track in self.tracks), default=0.0)


def read_folder(folder: RunFolder) -> History:
    """The history in a run's folder, but for its bag.

    A run that was killed has no summary, and its tables may end in the middle of a row.
    """
    history = History(folder.path.resolve().name, folder.scenario, folder.plan, energy_source="modelled")
    if (folder.path / SUMMARY_FILE).exists():
        history.summary = folder.summary
    else:
        history.notes.append("This run has no summary: it was killed, or is still going. The figures are those so far.")
    tracks = _read_tracks(folder.path / TRAJECTORIES_FILE)
    history.tracks = [tracks[vehicle.id] for vehicle in folder.scenario.fleet if vehicle.id in tracks]
    path = folder.path / SERVICES_FILE
    for line, (*names, start, end) in _rows(path, ("vehicle", "site", "action", "request", "start", "end")):
        vehicle, site, action, request = map(from_cell, names)
        began, ended = _numbers(path, line, (start, end))
        if not math.isfinite(began + ended):
            raise error_at(path, line, "a service needs a start and an end")
        history.services.append(GanttBar(vehicle, action, began, ended, site, request))
    return history


def _read_tracks(path: Path) -> dict[str, RecordedTrack]:
    stride = 1 + path.stat().st_size // _BYTES_IN_FULL if path.exists() else 1
    kept: dict[str, array[float]] = defaultdict(lambda: array("d"))
    latest: dict[str, tuple[float, float, float]] = {}  # the time, the energy by then, and the power from then on
    counts: Counter[str] = Counter()
    for line, (vehicle, *cells) in _rows(path, ("vehicle", "t", "x", "y", "yaw", "speed", "power", "soc")):
        t, x, y, yaw, speed, power, soc = _numbers(path, line, cells)
        before, energy, drawing = latest.get(vehicle, (t, 0.0, 0.0))
        energy += drawing * (t - before)
        latest[vehicle] = (t, energy, power)
        if counts[vehicle] % stride == 0 and math.isfinite(t + x + y + yaw):
            kept[vehicle].extend((t, x, y, yaw, speed, energy, soc))
        counts[vehicle] += 1
    return {
        from_cell(cell): RecordedTrack(from_cell(cell), *np.reshape(values, (-1, 7)).T) for cell, values in kept.items()
    }


def _rows(path: Path, columns: Sequence[str]) -> Iterator[tuple[int, tuple[str, ...]]]:
    if not path.exists():
        return
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.reader(line for line in file if line.endswith(("\n", "\r")))
        try:
            headings = next(reader, columns)
            if missing := [name for name in columns if name not in headings]:
                raise error_at(path, 1, f"has no column {missing[0]!r}")
            pick = itemgetter(*map(headings.index, columns))
            for row in filter(None, reader):
                if len(row) != len(headings):
                    raise error_at(path, reader.line_num, f"has {len(row)} cells, not {len(headings)}")
                yield reader.line_num, pick(row)
        except csv.Error as error:
            raise InputError(f"{path}: is not a table: {error}") from None


def _numbers(path: Path, line: int, cells: Sequence[str]) -> list[float]:
    try:
        return [float(cell) if cell else math.nan for cell in cells]
    except ValueError as error:
        raise error_at(path, line, f"expected a number, but got{str(error).partition(':')[2][:60]}") from None
