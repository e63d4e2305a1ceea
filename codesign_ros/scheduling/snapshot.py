"""The scheduler's state, and its commands, as bytes that only the same build of this package reads again.

What must outlast an upgrade is in the journal's tables. A snapshot is a pickle, and may come in somebody else's bag,
so loading one can make nothing but plain data, arrays, shapes, and the classes that a state consists of.
"""

import hashlib
import io
import pickle
import zlib
from dataclasses import is_dataclass
from enum import Enum
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pydantic import BaseModel

from codesign_ros.errors import RunError
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.charging import Taper
from codesign_ros.planning.travel import Travel
from codesign_ros.scheduling.state.fleet_state import FleetState, travel_without

_PACKAGES_WITH_RECORDS = ("messages", "model", "planning", "vehicles")
_PACKAGES_WITH_STATE = ("scheduling", "traffic")  # none of their classes touches a file, but for those of `service`


class SnapshotError(RunError):
    pass


def encode(value: object, state: FleetState | None = None) -> bytes:
    """Give the `state` that is in the value, if any. What follows from its scenario alone is saved by name."""
    file = io.BytesIO()
    _SnapshotWriter(file, state).dump(value)
    return _build() + zlib.compress(file.getvalue(), 1)


def decode(data: bytes, scenario: Scenario | None = None) -> Any:
    """Raises `SnapshotError`."""
    if not data.startswith(_build()):
        raise SnapshotError("it was saved by another build of codesign_ros")
    try:
        return _SnapshotReader(io.BytesIO(zlib.decompress(data[len(_build()) :])), scenario).load()
    except Exception as error:  # damaged bytes can make the unpickler raise nearly anything
        raise SnapshotError(f"it is damaged: {error}") from None


@cache
def _build() -> bytes:
    """A digest of the package's source."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()[:8]


def _rebuilt(kind: str, *arguments: Any) -> Any:
    """Stands in a pickle for the reader's method `make_<kind>`."""
    raise NotImplementedError


class _SnapshotWriter(pickle.Pickler):
    def __init__(self, file: io.BytesIO, state: FleetState | None) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._named: dict[int, tuple[Any, ...]] = {}  # by identity
        if state is None:
            return
        self._named[id(state.scenario)] = ("scenario",)
        self._named[id(state.travel)] = (
            "travel",
            state.travel.closed,
            state.without_plug,
            state.travel.scenario.requests,
        )
        for mover in state.traffic.movers.values():
            for kind in ("legs", "model", "network"):
                self._named[id(getattr(mover, kind))] = (kind, mover.id)

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._named:
            return _rebuilt, self._named[id(value)]
        if isinstance(value, Enum):
            return type(value), (value.value,)
        if isinstance(value, np.ndarray | np.generic):
            if value.dtype == object:
                return _rebuilt, ("shapes", shapely.to_wkb(value).tolist())
            return _rebuilt, ("numbers", value.dtype.str, value.shape, value.tobytes())
        if isinstance(value, shapely.Geometry):
            return _rebuilt, ("shapes", value.wkb)
        if isinstance(value, shapely.STRtree):
            return _rebuilt, ("tree", value.geometries)
        return NotImplemented


class _SnapshotReader(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, scenario: Scenario | None) -> None:
        super().__init__(file)
        self._scenario = scenario

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _rebuilt.__name__):
            return lambda kind, *arguments: getattr(self, f"make_{kind}")(*arguments)
        root, package, *inner = [*module.split("."), ""]
        if (
            root == "codesign_ros"
            and package in (*_PACKAGES_WITH_RECORDS, *_PACKAGES_WITH_STATE)
            and inner[:1] != ["service"]
        ):
            found = vars(import_module(module)).get(name)
            is_own = isinstance(found, type) and found.__module__ == module and module != __name__
            if is_own and (package in _PACKAGES_WITH_STATE or _is_record(found)):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a fleet's state")

    def make_scenario(self) -> Scenario:
        if self._scenario is None:
            raise pickle.UnpicklingError("it needs its scenario")
        return self._scenario

    def make_travel(self, closed: frozenset[str], chargers: frozenset[str], requests: tuple[Request, ...]) -> Travel:
        return travel_without(self.make_scenario(), closed, chargers).with_requests(requests)

    def make_legs(self, vehicle: str) -> Any:
        return self._first_travel.legs_of(vehicle)

    def make_model(self, vehicle: str) -> Any:
        return self.make_legs(vehicle).model

    def make_network(self, vehicle: str) -> Any:
        return self._first_travel.network(self.make_scenario().vehicle[vehicle].type)

    def make_numbers(self, dtype: str, shape: tuple[int, ...], data: bytes) -> Any:
        return np.frombuffer(data, dtype).reshape(shape).copy()[()]

    def make_shapes(self, data: bytes | list[bytes]) -> Any:
        return shapely.from_wkb(data if isinstance(data, bytes) else np.array(data, dtype=object))

    def make_tree(self, shapes: Any) -> shapely.STRtree:
        return shapely.STRtree(shapes)

    @cached_property
    def _first_travel(self) -> Travel:
        return Travel(self.make_scenario())


def _is_record(kind: Any) -> bool:
    return is_dataclass(kind) or issubclass(kind, BaseModel | Enum | tuple | Taper)
