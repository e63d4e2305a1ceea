"""Instances of the League of Robot Runners: a MovingAI map, the robots' first cells, and a stream of tasks."""

import logging
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import Field

from codesign_ros.errors import BadValue, unknown
from codesign_ros.formats.document import SourceDocument, read_document
from codesign_ros.formats.files import error_at, file_in, read_text
from codesign_ros.formats.maps.movingai import Cell, Grid, cell_name, read_grid
from codesign_ros.formats.maps.source import CELL, CellSide
from codesign_ros.formats.routing.lines import NumberedLine, lines_of
from codesign_ros.model.record import Record, parse
from codesign_ros.model.scenario import MAX_REQUESTS, MAX_SITES, MAX_VEHICLES

_ERRANDS = 30  # for each robot; about 1,000 steps of work in the League's small warehouse
_FILES = ("mapFile", "agentFile", "taskFile")
# Whether each strategy starts again at the first task after the last. Instances since 2024 name none, and do.
_REPEATS = {"roundrobin": True, "roundrobin_fixed": False, "roundrobin-fixed": False, "greedy": False, None: True}
_TYPE = "robot"

_log = logging.getLogger(__name__)


class InstanceFile(Record):
    """An instance, as a scenario refers to it."""

    file: str = Field(description="A League of Robot Runners instance.")
    errands: int | None = Field(default=None, ge=0, strict=True, description="For each robot. 30 by default.")
    cell: CellSide = Field(default=CELL, description="The side of a cell.")


def recognises(data: object) -> bool:
    return isinstance(data, dict) and "format" not in data and any(key in data for key in _FILES)


def with_instance_read(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A scenario's data, with what its `instance` gives for each key that it does not have itself."""
    written = data["instance"]
    source = parse(InstanceFile, {"file": written} if isinstance(written, str) else written, "instance")
    path = file_in(folder, source.file, "instance", "file")
    document = read_document(read_text(path), str(path))
    if not recognises(document.data):
        raise BadValue(("instance", "file"), f"{source.file!r} is no League of Robot Runners instance")
    own = {key: value for key, value in data.items() if key != "instance"}
    return scenario_data(document, source.errands, source.cell) | own


def scenario_data(document: SourceDocument, errands: int | None = None, side: float = CELL) -> dict[str, Any]:
    """Raises `InputError`."""
    path = Path(document.name)
    with document.locating():
        map_file, agent_file, task_file = (_file(document.data, key, path.parent) for key in _FILES)
        team = _team_size(document.data)
        strategy = document.data.get("taskAssignmentStrategy")
        if not isinstance(strategy, str | None) or strategy not in _REPEATS:
            raise BadValue(("taskAssignmentStrategy",), unknown("strategy", str(strategy), [*filter(None, _REPEATS)]))
    each = min(_ERRANDS, MAX_REQUESTS // (2 * team)) if errands is None else errands
    if each * team > MAX_REQUESTS:
        raise BadValue(("instance", "errands"), f"for {team} robots, that is over the limit of {MAX_REQUESTS:,} in all")
    grid = read_grid(map_file, side)
    starts = _starts(agent_file, team, grid)
    tasks = _counted_lines(task_file, "tasks")
    work = [list(_errands(tasks, robot, team, each, _REPEATS[strategy], grid)) for robot in range(team)]
    cells = sorted({*starts, *(cell for own in work for _, cell in own)})
    if len(cells) > MAX_SITES:
        cause = f"its robots and errands are in {len(cells):,} cells, but a scenario has at most {MAX_SITES:,} sites"
        raise error_at(path, None, f"{cause}; refer to it as a scenario's `instance`, with fewer `errands`")

    if errands is None:
        advice = f"for another number, write a scenario with `instance: {{file: {path.name}, errands: N}}`"
        _log.info("%s: took up to %d errands for each robot; %s", path, each, advice)
    if strategy in (None, "greedy"):
        _log.info("%s: its tasks go to the robots in turn, though the League would let any robot take each", path)
    if "delayConfig" in document.data:
        _log.info("%s: ignored its random delays", path)
    parked = set(starts)
    return {
        "format": 1,
        "name": path.stem,
        "map": grid.map_data(),
        "sites": [_site(grid, cell, cell in parked) for cell in cells],
        "vehicle_types": {_TYPE: {"model": "amr", "buffer": 0}},  # an errand has no service that could overrun
        "fleet": [{"id": _robot(robot), "type": _TYPE, "start": cell_name(cell)} for robot, cell in enumerate(starts)],
        "requests": [request for robot, own in enumerate(work) for request in _requests(robot, own)],
    }


def _file(data: Mapping[str, Any], key: str, folder: Path) -> Path:
    if not isinstance(data.get(key), str):
        raise BadValue((key,), "expected the path of a file" if key in data else "is missing")
    return file_in(folder, data[key], key)


def _team_size(data: Mapping[str, Any]) -> int:
    team = data.get("teamSize")
    if type(team) is not int or not 1 <= team <= MAX_VEHICLES:
        cause = f"expected a whole number from 1 to {MAX_VEHICLES:,}"
        raise BadValue(("teamSize",), cause if "teamSize" in data else "is missing")
    return team


def _counted_lines(path: Path, what: str) -> list[NumberedLine]:
    """As many lines as the first one says. The League ignores any more."""
    lines = lines_of(read_text(path), str(path))
    if not lines:
        raise error_at(path, None, f"is empty; expected the number of {what}, and a line for each")
    head, *rest = lines
    stated = head.value(head.text.split(",")[0])
    if stated > len(rest):
        raise head.error(f"says that there are {stated:.0f} {what}, but only {len(rest)} follow")
    return rest[: head.count(stated, what, max(len(rest), 1))]


def _cells(line: NumberedLine, grid: Grid) -> list[Cell]:
    cells = []
    for word in line.text.removesuffix(",").split(","):
        location = line.value(word)
        if location < 0 or not location.is_integer():
            raise line.error(f"expected a location, which is row * width + column, but found {word.strip()!r}")
        row, column = divmod(int(location), grid.free.shape[1])
        if cause := grid.obstruction((column, row)):
            raise line.error(f"the location {int(location)}, in column {column} and row {row}, {cause}")
        cells.append((column, row))
    return cells


def _starts(path: Path, team: int, grid: Grid) -> list[Cell]:
    lines = _counted_lines(path, "robots")
    if len(lines) < team:
        raise error_at(path, None, f"has {len(lines)} robots, but the instance's `teamSize` is {team}")
    starts: dict[Cell, int] = {}
    for line in lines[:team]:
        cell, *more = _cells(line, grid)
        if more:
            raise line.error("expected one location for each robot")
        if starts.setdefault(cell, line.number) != line.number:
            raise line.error(f"the robot of line {starts[cell]} starts in this cell too")
    return list(starts)


def _errands(
    tasks: list[NumberedLine], robot: int, team: int, wanted: int, repeats: bool, grid: Grid
) -> Iterator[tuple[str, Cell]]:
    """The robot's errands with their ids: every `team`-th task, each whole, until it has as many as are `wanted`."""
    taken = 0
    for number in count(robot, team):
        if taken >= wanted or (number >= len(tasks) and not repeats):
            return
        cells = _cells(tasks[number % len(tasks)], grid)
        for step, cell in enumerate(cells, 1):
            yield (f"t{number}" if len(cells) == 1 else f"t{number}_{step}"), cell
        taken += len(cells)


def _site(grid: Grid, cell: Cell, is_start: bool) -> dict[str, Any]:
    """A robot starts in its site's own parking place, so that is the cell itself."""
    x, y = grid.position(*cell)
    return {"id": cell_name(cell), "x": x, "y": y, "slots": "unlimited", "parking": [[x, y]] if is_start else []}


def _robot(number: int) -> str:
    return f"amr{number}"


def _requests(robot: int, errands: list[tuple[str, Cell]]) -> Iterator[dict[str, Any]]:
    previous = None
    for name, cell in errands:
        yield {"id": name, "at": cell_name(cell), "vehicle": _robot(robot), "after": previous}
        previous = name
