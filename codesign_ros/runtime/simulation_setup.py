"""What is chosen for a simulation besides its scenario: the plant, and when it is to end."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Self

from codesign_ros.errors import InputError, unknown

if TYPE_CHECKING:
    from codesign_ros.model.scenario import Scenario


class PlantName(StrEnum):
    OWN = "own"
    QUICK = "quick"


@dataclass(frozen=True)
class SimulationSetup:
    plant: PlantName = PlantName.OWN
    until: float = math.inf  # seconds of fleet time

    @classmethod
    def read(cls, scenario: "Scenario", plant: str, until: object, prefix: str = "--") -> Self:
        """`until` is None, or a time as a scenario may give it. The `prefix` names the options in an `InputError`."""
        from codesign_ros.model.quantities import read_instant

        names = [name.value for name in PlantName]
        if plant not in names:
            raise InputError(unknown("plant", str(plant), names))
        try:
            seconds = math.inf if until is None else read_instant(until, scenario.start_time)
        except ValueError as error:
            raise InputError(f"{prefix}until: {error}") from None
        if seconds <= 0:
            raise InputError(f"{prefix}until: must be after the start of the run, but is {seconds:g} s")
        return cls(PlantName(plant), seconds)


DEFAULT_SETUP = SimulationSetup()
