"""The run's two CSV files, written as things happen."""

import csv
from pathlib import Path

from codesign_ros.runtime.recording.run_folder import SERVICES_FILE, TRAJECTORIES_FILE
from codesign_ros.simulation.batteries import Charging
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.observer import Sample
from codesign_ros.simulation.people import Gathering

_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_HEADERS = {
    TRAJECTORIES_FILE: ("t", "vehicle", "x", "y", "yaw", "speed", "power", "soc"),
    SERVICES_FILE: ("vehicle", "site", "action", "request", "start", "end"),
}


def as_cell(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. A leading apostrophe keeps it text."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def from_cell(cell: str) -> str:
    return cell.removeprefix("'")


def _number(value: float, places: int) -> float:
    return round(value, places) + 0.0  # without a negative zero


class RunTables:
    def __init__(self, folder: Path, *, go_on: bool = False) -> None:
        """With `go_on`, rows are added to those that are there."""
        self._files = [(folder / name).open("a" if go_on else "x", encoding="utf-8", newline="") for name in _HEADERS]
        self._trajectories, self._services = writers = [csv.writer(file, lineterminator="\n") for file in self._files]
        for file, writer, header in zip(self._files, writers, _HEADERS.values(), strict=True):
            if not file.tell():
                writer.writerow(header)

    def sample(self, sample: Sample) -> None:
        motion = (_number(value, 5) for value in (sample.x, sample.y, sample.yaw, sample.speed))
        soc = "" if sample.soc is None else _number(sample.soc, 6)
        self._trajectories.writerow((sample.t, as_cell(sample.vehicle), *motion, _number(sample.power, 3), soc))

    def service(self, service: TaskService) -> None:
        names = map(as_cell, (service.vehicle, service.task.site, service.task.action, service.task.request.id))
        self._services.writerow((*names, _number(service.start, 6), _number(service.end, 6)))

    def charge(self, charging: Charging) -> None:
        names = map(as_cell, (charging.vehicle, charging.site, charging.action, ""))
        self._services.writerow((*names, _number(charging.start, 6), _number(charging.end, 6)))

    def gathering(self, gathering: Gathering) -> None:
        names = map(as_cell, (gathering.vehicle, gathering.site, gathering.action, gathering.activity))
        self._services.writerow((*names, _number(gathering.start, 6), _number(gathering.end, 6)))

    def flush(self) -> None:
        for file in self._files:
            file.flush()

    def close(self) -> None:
        for file in self._files:
            file.close()
