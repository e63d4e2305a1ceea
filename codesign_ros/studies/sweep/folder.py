"""A sweep's folder. Each result is on disk as soon as it is known, so that the sweep can go on after any stop."""

import fcntl
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

from codesign_ros import __version__
from codesign_ros.errors import InputError
from codesign_ros.formats.files import read_text, write_text
from codesign_ros.formats.scenario_file import scenario_text
from codesign_ros.studies.sweep.grid import SweepGrid, digest
from codesign_ros.studies.sweep.results import Result

TABLE_FILE = "results.csv"
REPORT_FILE = "report.html"
_DEFINITION_FILE = "sweep.json"
_JOURNAL_FILE = "journal.jsonl"
_PLANS = "plans"


class SweepFolder:
    def __init__(self, path: Path, grid: SweepGrid, journal: TextIO) -> None:
        self.path = path
        self._journal = journal
        self._results: dict[tuple[int, int], Result] = {}
        journal.seek(0)
        for line in journal:
            with suppress(ValueError, TypeError):  # a line that was cut short: its run is done again
                result = Result(**json.loads(line))
                if result.variant in range(len(grid.variants)) and not result.failed:
                    self._results[result.variant, result.seed] = result
        if any(seed not in grid.seeds for _, seed in self._results):
            count = max(seed for _, seed in self._results) - grid.seeds.start + 1
            raise InputError(f"{path}: already holds results of {count} seeds; ask for as many, or give another --out")
        journal.write("\n")  # ends a line that was cut short

    @property
    def results(self) -> list[Result]:
        return [self._results[key] for key in sorted(self._results)]

    def has(self, variant: int, seed: int) -> bool:
        return (variant, seed) in self._results

    def add(self, result: Result) -> None:
        self._results[result.variant, result.seed] = result
        self._journal.write(json.dumps(asdict(result)) + "\n")
        self._journal.flush()
        os.fsync(self._journal.fileno())

    def plan(self, key: str) -> str | None:
        path = self.path / _PLANS / f"{key}.json"
        return read_text(path) if path.exists() else None

    def add_plan(self, key: str, text: str) -> None:
        (self.path / _PLANS).mkdir(exist_ok=True)
        write_text(self.path / _PLANS / f"{key}.json", text)


@contextmanager
def open_sweep(path: Path | None, grid: SweepGrid) -> Iterator[SweepFolder]:
    """Begin or resume. The default folder is named after the definition, so that the same command finds it again."""
    definition = {"format": 1, "version": __version__, **grid.definition}
    name = re.sub(r"[^\w-]+", "_", grid.base.name)[:60]
    path = path or Path("runs", f"{name}-sweep-{digest(definition)[:8]}")
    try:
        if os.path.lexists(path) and not (path / _DEFINITION_FILE).exists() and not _is_unused(path):
            raise InputError(f"{path}: already exists and is not a sweep's folder; choose another")
        path.mkdir(parents=True, exist_ok=True)
        journal = (path / _JOURNAL_FILE).open("a+", encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be made a sweep's folder: {error.strerror}") from None
    with journal:
        try:
            fcntl.flock(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path}: another sweep is running in this folder") from None
        if (path / _DEFINITION_FILE).exists():
            _require_same(path, definition)
        else:
            write_text(path / _DEFINITION_FILE, json.dumps(definition, indent=2) + "\n")
            write_text(path / "scenario.yaml", scenario_text(grid.base))
        yield SweepFolder(path, grid, journal)


def _is_unused(path: Path) -> bool:
    return path.is_dir() and all(item.name == _JOURNAL_FILE and not item.stat().st_size for item in path.iterdir())


def _require_same(path: Path, definition: dict[str, object]) -> None:
    try:
        stored = dict(json.loads(read_text(path / _DEFINITION_FILE)))
    except (ValueError, TypeError):
        raise InputError(f"{path / _DEFINITION_FILE}: is not the definition of a sweep") from None
    if changed := [key for key, value in definition.items() if stored.get(key) != value]:
        raise InputError(
            f"{path}: holds a sweep that differs from this one in its {' and '.join(changed)}; "
            "results are never mixed, so give another --out"
        )
