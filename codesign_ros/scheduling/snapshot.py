"""The scheduler's state, and its commands, as bytes that only the same build of this package reads again.

What must outlast an upgrade is in the journal's tables. A snapshot is a pickle, and may come in somebody else's bag,
so loading one can make nothing but plain data and the classes that a state consists of.
"""

import hashlib
import io
import pickle
import zlib
from dataclasses import is_dataclass
from enum import Enum
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import codesign_ros
from codesign_ros.errors import RunError
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.travel import Travel

# The packages whose records a state holds, and those whose other classes it holds too. None of these touches a file.
_RECORDS = tuple(f"codesign_ros.{name}." for name in ("messages", "model", "planning", "vehicles"))
_OWN_CLASSES = tuple(f"codesign_ros.{name}." for name in ("scheduling", "traffic"))
_EXCLUDED = "codesign_ros.scheduling.service."
_FOREIGN = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
    ("numpy.core.multiarray", "_reconstruct"),
    ("numpy.core.multiarray", "scalar"),
    ("numpy.core.numeric", "_frombuffer"),
    ("shapely.io", "from_wkb"),
    ("shapely.strtree", "STRtree"),
}


class SnapshotError(RunError):
    pass


def encode(value: object, travel: Travel | None = None) -> bytes:
    """Whatever follows from the scenario of `travel` alone is saved by name."""
    file = io.BytesIO()
    pickler = pickle.Pickler(file, pickle.HIGHEST_PROTOCOL)
    if travel is not None:
        pickler.dispatch_table = _by_name(travel)
    pickler.dump(value)
    return _build() + zlib.compress(file.getvalue(), 1)


def decode(data: bytes, scenario: Scenario | None = None) -> Any:
    """Raises `SnapshotError`."""
    if not data.startswith(_build()):
        raise SnapshotError("it was saved by another build of codesign_ros")
    try:
        return _StateReader(io.BytesIO(zlib.decompress(data[len(_build()) :])), scenario).load()
    except Exception as error:  # damaged bytes can make the unpickler raise nearly anything
        raise SnapshotError(f"it is damaged: {error}") from None
