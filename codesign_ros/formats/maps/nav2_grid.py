"""Nav2 occupancy maps, and the masks of its keep-out and speed filters."""

import logging
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from codesign_ros.errors import BadValue, InputError, unknown
from codesign_ros.formats.document import SourceDocument
from codesign_ros.formats.files import file_in
from codesign_ros.formats.maps.source import MapData, SpeedMask, areas, coarser, keys_of, number, numbers
from codesign_ros.model.ground import merged, polygons_of
from codesign_ros.model.path import Array

_UNKNOWN = -1
_UNMAPPED_GREY = 205  # what map savers write for unknown cells, whatever `free_thresh` they write beside it
_MOST_PIXELS = 80_000_000  # of an image, to bound the memory
_MOST_RUNS = 400_000  # boxes of occupied cells; an image with more is noise
_FEW_POINTS = 500  # an outline with more is simplified
_MOST_GROWTH = 0.04  # metres, the tolerance of a simplified outline
_MOST_SPEEDS = 10  # a mask's limits are grouped into so many, each at its lowest
_NEVER_DRIVEN = 0.15  # metres from a wall, by the centre of any robot

_log = logging.getLogger(__name__)


def recognises(data: object) -> bool:
    return isinstance(data, dict) and ("image" in data or "resolution" in data) and "sites" not in data


@dataclass(frozen=True)
class OccupancyGrid:
    """Cells from 0 to 100, or unknown, with row 0 at the bottom."""

    cells: NDArray[np.int8]
    occupied: float  # from this value up
    resolution: float
    origin: tuple[float, float]
    name: str

    def placed(self, corners: Array) -> Array:
        return corners * self.resolution + self.origin

    def shape(self, mask: NDArray[np.bool_]) -> shapely.Geometry:
        """A shape that covers these cells."""
        rows, columns = np.nonzero(np.diff(np.pad(mask, ((0, 0), (1, 1))), axis=1))
        runs = np.column_stack([columns[::2], columns[1::2], rows[::2]])
        if not len(runs):
            return shapely.Polygon()
        # Equal runs in rows above each other make one box.
        runs = runs[np.lexsort(runs.T[::-1])]
        first = np.flatnonzero(np.r_[True, (np.diff(runs, axis=0) != (0, 0, 1)).any(axis=1)])
        last = np.r_[first[1:], len(runs)] - 1
        if len(first) > _MOST_RUNS:
            raise InputError(f"{self.name}: the image is too speckled to be a map; check its thresholds")
        boxes = shapely.box(runs[first, 0], runs[first, 2], runs[first, 1], runs[last, 2] + 1)
        exact = shapely.transform(shapely.simplify(shapely.union_all(boxes), 0), self.placed)
        if shapely.get_num_coordinates(exact) <= _FEW_POINTS:
            return exact
        return coarser(exact, min(0.75 * self.resolution, _MOST_GROWTH))


def read_grid(document: SourceDocument, folder: Path, *, is_mask: bool) -> OccupancyGrid:
    with document.locating():
        data = keys_of(document.data, ())
        for key in ("image", "resolution", "origin", "occupied_thresh", "free_thresh"):
            if data.get(key) is None:
                raise BadValue((), f"key {key!r} is missing")
        resolution, occupied, free = (
            number(data[key], (key,)) for key in ("resolution", "occupied_thresh", "free_thresh")
        )
        if not 1e-4 <= resolution <= 1e3:
            raise BadValue(("resolution",), "must be from 0.0001 to 1000 metres a pixel")
        if not 0 <= free <= occupied <= 1:
            raise BadValue(("free_thresh",), "the thresholds must be from 0 to 1, and the free one the lower")
        mode = str(data.get("mode") or "trinary").lower()
        modes = ("trinary", "scale", "raw")
        if mode not in modes:
            raise BadValue(("mode",), unknown("mode", mode, modes))
        negate = data.get("negate") or 0
        negate = negate if isinstance(negate, bool) else number(negate, ("negate",))
        x, y, yaw = numbers(data["origin"], 3, ("origin",))
        grey, opaque = _pixels(file_in(folder, str(data["image"]), "image"))
    if yaw:
        _log.warning("%s: the origin's yaw of %g is ignored, as Nav2's localiser and costmaps do", document.name, yaw)
    shades = np.arange(256)
    if mode == "raw":
        values = np.where(shades <= 100, shades, _UNKNOWN)
    else:
        chance = shades / 255 if negate else 1 - shades / 255
        between = np.rint(100 * (chance - free) / ((occupied - free) or 1)) if mode == "scale" else _UNKNOWN
        values = np.where(chance >= occupied, 100, np.where(chance <= free, 0, between))
        unmapped = 255 - _UNMAPPED_GREY if negate else _UNMAPPED_GREY
        if not is_mask and values[unmapped] == 0:
            values[unmapped] = _UNKNOWN
    cells = np.where(opaque, values.astype(np.int8)[grey], np.int8(_UNKNOWN))[::-1]
    return OccupancyGrid(cells, 100 * occupied if mode == "raw" else 100, resolution, (x, y), document.name)


def _pixels(path: Path) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """The grey of each pixel, and whether it is opaque."""
    from PIL import Image

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(path, formats=("PPM", "PNG", "BMP", "JPEG", "TIFF")) as image,
        ):
            if image.width * image.height > _MOST_PIXELS:
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):
                return np.rint(np.asarray(image) / 257).astype(np.uint8), np.array(True)
            if image.mode == "L" and "transparency" not in image.info:
                return np.asarray(image), np.array(True)
            pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise InputError(f"{path}: has more than {_MOST_PIXELS:,} pixels") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path}: is not a PGM, PNG or BMP image, or is cut short") from None
    return ((pixels[..., :3].sum(axis=-1, dtype=np.uint16) + 1) // 3).astype(np.uint8), pixels[..., 3] == 255


def occupancy(grid: OccupancyGrid) -> MapData:
    """What is unknown counts as solid."""
    blocked = (grid.cells >= grid.occupied) | (grid.cells == _UNKNOWN)
    if blocked.all():
        raise InputError(f"{grid.name}: no cell of the map is free; check `negate` and the thresholds")
    rows, columns = blocked.shape
    boundary = grid.placed(np.array([(0, 0), (columns, 0), (columns, rows), (0, rows)])).round(3).tolist()
    return {"obstacles": areas(grid.shape(blocked)), "boundary": boundary, "confined": True}


def _painted(shape: shapely.Geometry, map_data: MapData, beyond: float) -> list[MapData]:
    """Masks are often painted on a copy of the map. The parts that only repeat its walls are left out."""
    walls = shapely.union_all(
        [shapely.Polygon(area["outline"], area["holes"]) for area in map_data.get("obstacles", ())]
    )
    walls = merged([walls.buffer(beyond, join_style="mitre")])
    return areas(shapely.MultiPolygon([part for part in polygons_of(shape) if not walls.covers(part)]))


def keep_out_zones(mask: OccupancyGrid, map_data: MapData) -> list[MapData]:
    painted = _painted(mask.shape(mask.cells >= mask.occupied), map_data, mask.resolution / 2)
    return [area | {"keep_out": True} for area in painted]


def speed_zones(mask: OccupancyGrid, scale: SpeedMask, map_data: MapData) -> list[MapData]:
    values = np.unique(mask.cells[mask.cells > 0]).astype(int)
    limits = scale.base + scale.multiplier * values
    # For Nav2, 0 is no limit, and so is a figure out of range.
    valid = (limits > 0) & (limits < (100 if scale.percent else np.inf))
    values = values[valid]
    limits = limits[valid]
    zones = []
    groups = np.array_split(np.argsort(limits), min(len(values), _MOST_SPEEDS)) if len(values) else []
    for group in groups:
        least = float(limits[group].min())
        limit = {"speed_share": round(least / 100, 6)} if scale.percent else {"speed_limit": least}
        zones += [
            area | limit for area in _painted(mask.shape(np.isin(mask.cells, values[group])), map_data, _NEVER_DRIVEN)
        ]
    return [{"id": f"slow{number}"} | zone for number, zone in enumerate(zones, 1)]
