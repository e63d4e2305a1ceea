"""The vertices, edges and polygons of one level in an Open-RMF file, in the file's own coordinates."""

from typing import Any

import numpy as np

from codesign_ros.errors import BadValue, Place
from codesign_ros.formats.maps.source import items_of, keys_of, number, numbers

Parameters = dict[str, Any]


class RmfLevel:
    def __init__(self, name: str, data: object) -> None:
        self.name = name
        self.place = ("levels", name)
        self.data = keys_of(data, self.place)
        self.vertices = self.rows("vertices")
        self.points = np.reshape([numbers(row, 2, place) for place, row in self.vertices], (-1, 2))

    @property
    def is_nav_graph(self) -> bool:
        """A drawing has a vertex's height after its x and y, where a generated graph has its parameters."""
        return any(len(row) > 2 and isinstance(row[2], dict) for _, row in self.vertices)

    @property
    def elevation(self) -> float:
        return number(self.data.get("elevation") or 0, (*self.place, "elevation"))

    def rows(self, key: str) -> list[tuple[Place, Any]]:
        return [
            ((*self.place, key, index), row)
            for index, row in enumerate(items_of(self.data.get(key), (*self.place, key)))
        ]

    def vertex_parameters(self) -> list[Parameters]:
        """The parameters of each vertex, with its `name`."""
        if self.is_nav_graph:
            return [_parameters(row, 2, place) for place, row in self.vertices]
        return [_parameters(row, 4, place) | {"name": row[3] if len(row) > 3 else ""} for place, row in self.vertices]

    def edges(self, key: str) -> list[tuple[Place, list[int], Parameters]]:
        return [(place, self._indices(row, 2, place), _parameters(row, 2, place)) for place, row in self.rows(key)]

    def polygons(self, key: str) -> list[list[int]]:
        """The vertices of each polygon. Open-RMF passes over one with fewer than three."""
        polygons = []
        for place, row in self.rows(key):
            corners = items_of(keys_of(row, place).get("vertices"), (*place, "vertices"))
            polygons.append(self._indices(corners, len(corners), (*place, "vertices")))
        return [corners for corners in polygons if len(corners) >= 3]

    def scale(self) -> float | None:
        """Metres a pixel."""
        scales = []
        for place, ends, parameters in self.edges("measurements"):
            metres = number(parameters.get("distance"), place)
            pixels = float(np.hypot(*np.diff(self.points[ends], axis=0)[0]))
            if metres <= 0 or pixels < 1e-6:
                raise BadValue(place, "a measurement needs two different points and a distance above zero")
            scales.append(metres / pixels)
        return float(np.mean(scales)) if scales else None

    def fiducials(self) -> dict[str, complex]:
        marks = ((numbers(row, 2, place), row[2:3]) for place, row in self.rows("fiducials"))
        return {str(name[0]): complex(x, -y) for (x, y), name in marks if name}

    def _indices(self, row: object, count: int, place: Place) -> list[int]:
        indices = numbers(row, count, place)
        for position, index in enumerate(indices):
            if not index.is_integer() or not 0 <= index < len(self.points):
                raise BadValue((*place, position), f"there is no vertex {index:g}; the level has {len(self.points)}")
        return [int(index) for index in indices]


def _parameters(row: list[Any], index: int, place: Place) -> Parameters:
    """A drawing writes each parameter as a type code and a value."""
    written = keys_of(row[index], (*place, index)) if len(row) > index else {}
    return {key: value[1] if isinstance(value, list) and len(value) == 2 else value for key, value in written.items()}
