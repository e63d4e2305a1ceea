"""MovingAI grid maps (Sturtevant 2012), as lanes through the centres of the free cells and boxes for the others."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from codesign_ros.errors import BadValue
from codesign_ros.formats.files import error_at, read_text
from codesign_ros.formats.maps.source import MapContext, MapData
from codesign_ros.formats.routing.lines import NumberedLine, lines_of

_CLEARANCE = 0.05  # m between a hull and a wall; small, since a grid promises that every free cell can be used
_LONGEST_SIDE = 4096  # cells; the largest published maps have under 2,000
_FREE = ".GSE"  # ground, swamp or a shelf's side, and a station
_SOLID = "@OTW"  # out of bounds, trees, and water, which cannot be entered from the ground
_CELL_NAME = re.compile(r"c(0|[1-9][0-9]{0,5})_(0|[1-9][0-9]{0,5})")

Cell = tuple[int, int]  # column and row


@dataclass(frozen=True)
class Grid:
    free: NDArray[np.bool_]  # by row and column
    side: float  # of a cell, in metres

    def position(self, column: float, row: float) -> list[float]:
        return [round(column * self.side, 6), round(row * self.side, 6)]

    def obstruction(self, cell: Cell) -> str | None:
        """Why no vehicle can stand in the cell, if that is so."""
        column, row = cell
        height, width = self.free.shape
        if column >= width or row >= height:
            return f"is outside the map, which has {width} columns and {height} rows"
        return None if self.free[row, column] else "is solid"

    def map_data(self) -> MapData:
        rows = [((first, row), (last, row)) for row, first, last in _runs(self.free)]
        columns = [((column, first), (column, last)) for column, first, last in _runs(self.free.T)]
        return {
            "lanes": [
                {"points": [self.position(*start), self.position(*end)]}
                for start, end in (*rows, *columns)
                if start != end
            ],
            "obstacles": [
                [self.position(first - 0.5, row - 0.5), self.position(last + 0.5, row + 0.5)]
                for row, first, last in _runs(~self.free)
            ],
            "clearance": _CLEARANCE,
        }


def cell_name(cell: Cell) -> str:
    return f"c{cell[0]}_{cell[1]}"


def recognises(head: bytes) -> bool:
    """The head is read without its zeros, so that UTF-16 passes too."""
    return re.match(rb"\W*type[ \t]+\w+\s+(height|width)", head.replace(b"\0", b""), re.IGNORECASE) is not None


def read(path: Path, side: float, context: MapContext) -> MapData:
    """The cells that sites name become the map's places."""
    grid = read_grid(path, side)
    places = {}
    for index, site in enumerate(context.sites):
        name = str(site.get("at")).strip()
        if match := _CELL_NAME.fullmatch(name):
            cell = int(match[1]), int(match[2])
            if cause := grid.obstruction(cell):
                raise BadValue(("sites", index, "at"), f"the cell in column {cell[0]}, row {cell[1]} {cause}")
            x, y = grid.position(*cell)
            places[name] = {"id": name, "x": x, "y": y}
        elif site.get("at") is not None and name not in context.own_places:
            cause = f"unknown place {name[:40]!r}; a cell is named by its column and row, as in c12_3"
            raise BadValue(("sites", index, "at"), cause)
    return grid.map_data() | {"places": list(places.values())}


def read_grid(path: Path, side: float) -> Grid:
    """Raises `InputError`."""
    lines = lines_of(read_text(path), str(path))
    end = next((n for n, line in enumerate(lines[:4]) if line.text.lower() == "map"), None)
    header = {line.text.split()[0].lower(): line for line in lines[:end]} if end else {}
    if end is None or not {"height", "width"} <= set(header):
        raise error_at(
            path, None, "is no MovingAI map, which begins with the lines `type`, `height`, `width` and `map`"
        )
    height = _side(header["height"], "rows")
    width = _side(header["width"], "columns")
    rows = lines[end + 1 :]
    if len(rows) != height:
        raise header["height"].error(f"the height is {height}, but the map has {len(rows)} rows")
    for row in rows:
        if len(row.text) != width:
            raise row.error(f"the width is {width}, but this row has {len(row.text)} cells")
        if strange := row.text.lstrip(_FREE + _SOLID):
            raise row.error(
                f"unknown terrain {strange[0]!r}; a free cell is one of {_FREE} and a solid one of {_SOLID}"
            )
    letters = np.frombuffer("".join(row.text for row in rows).encode(), np.uint8).reshape(height, width)
    free = np.isin(letters, list(_FREE.encode()))
    if not ((free[1:] & free[:-1]).any() or (free[:, 1:] & free[:, :-1]).any()):
        raise error_at(path, None, "the map has no two free cells side by side")
    return Grid(free, side)


def _side(line: NumberedLine, what: str) -> int:
    return line.count(line.value(line.text.split(maxsplit=1)[-1]), what, _LONGEST_SIDE)


def _runs(cells: NDArray[np.bool_]) -> Iterator[tuple[int, int, int]]:
    """The row, and the first and last column, of each unbroken run of true cells."""
    edges = np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    rows, firsts = np.nonzero(edges == 1)
    ends = np.nonzero(edges == -1)[1]
    return zip(rows.tolist(), firsts.tolist(), (ends - 1).tolist(), strict=True)
