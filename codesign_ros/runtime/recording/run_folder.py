"""A run's folder: made new, and holding all that is needed to run it again."""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, Self

from codesign_ros.errors import InputError
from codesign_ros.formats.files import read_text, write_text
from codesign_ros.formats.plan_file import plan_text, read_plan
from codesign_ros.formats.scenario_file import scenario_text, stored_scenario
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.run_files import (
    PLAN_FILE,
    SCENARIO_FILE,
    SUMMARY_FILE,
)


def require_free(path: Path) -> None:
    """An empty folder will do, since scripts often make one first."""
    if (path.exists() or path.is_symlink()) and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path}: already exists, and a run is never written over anything; choose another folder")


@dataclass
class RunFolder:
    path: Path

    @classmethod
    def create(cls, path: Path | None, scenario: Scenario, plan: Plan) -> Self:
        folder = cls(new_folder(path, scenario.name, SCENARIO_FILE))
        write_text(folder.path / SCENARIO_FILE, scenario_text(scenario))
        write_text(folder.path / PLAN_FILE, plan_text(plan))
        return folder

    @classmethod
    def open(cls, path: Path) -> Self:
        for name in (SCENARIO_FILE, PLAN_FILE):
            if not (path / name).is_file():
                raise InputError(f"{path}: is not a run folder: it has no {name}")
        return cls(path)

    @cached_property
    def scenario(self) -> Scenario:
        return stored_scenario(read_text(self.path / SCENARIO_FILE), str(self.path / SCENARIO_FILE))

    @cached_property
    def plan(self) -> Plan:
        return read_plan(self.path / PLAN_FILE, self.scenario)

    @property
    def summary(self) -> dict[str, Any]:
        try:
            summary = dict(json.loads(read_text(self.path / SUMMARY_FILE)))
            if not all(isinstance(summary[key], int | float) for key in ("distance", "energy", "sim_time")):
                raise TypeError
            return summary
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{self.path / SUMMARY_FILE}: is not the summary of a run") from None


def new_folder(path: Path | None, name: str, first_file: str) -> Path:
    """With no `path`, it is named after `name` and the time, under `runs/`."""
    try:
        return _claim(path, first_file) if path else _fresh(name)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be made a run folder: {error.strerror}") from None


def _claim(path: Path, first_file: str) -> Path:
    require_free(path)
    path.mkdir(parents=True, exist_ok=True)
    (path / first_file).touch(exist_ok=False)  # of two runs that were given one folder, only one gets past this
    return path


def _fresh(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "_", name)[:60] + datetime.now().strftime("-%Y%m%d-%H%M%S")
    Path("runs").mkdir(exist_ok=True)
    for number in count(1):
        path = Path("runs", stem if number == 1 else f"{stem}-{number}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        break
    return path
