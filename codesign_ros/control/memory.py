"""What a vehicle's controller keeps on its own disk, so that the next incarnation does nothing twice."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from codesign_ros.messages.vehicle_state import ServiceRecord
from codesign_ros.model.location import Point

# Their names up to release 0.1.1. Its `term` is dropped, since a run of that release resumes in a new epoch.
_RENAMED = {"born": "incarnation", "works": "services", "left": "has_set_off"}


@dataclass(frozen=True)
class VehicleMemory:
    incarnation: int = -1
    latched: tuple[str, ...] = ()  # the sources of its own emergency stops
    commanding: bool = False  # its profile was, so the vehicle may still be obeying that
    run: int | None = None  # all that follows is of this run
    epoch: int = 0
    stops: tuple[int, int] = (0, 0)  # done and cleared
    services: tuple[ServiceRecord, ...] = ()
    has_set_off: bool = False
    aside: Point | None = None  # where it steered for while it gave way

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """A memory that cannot be read is empty, as after a lost disk."""
        try:
            return _SCHEMA.validate_python({_RENAMED.get(key, key): value for key, value in data.items()})
        except ValidationError:
            return cls()

    def to_data(self) -> dict[str, Any]:
        return dict(_SCHEMA.dump_python(self, mode="json"))


_SCHEMA: TypeAdapter[Any] = TypeAdapter(VehicleMemory)
