"""A path together with the headings at its ends."""

from dataclasses import dataclass

from codesign_ros.model.location import Point
from codesign_ros.model.path import Path
from codesign_ros.model.quantities import wrap_angle


@dataclass(frozen=True)
class Course:
    """A path driven from rest to rest. With no docking heading, the vehicle keeps the one that it arrives with."""

    path: Path
    start_heading: float
    docking_heading: float | None = None

    @classmethod
    def straight(cls, start: Point, end: Point, start_heading: float, docking_heading: float | None = None) -> "Course":
        return cls(Path.through((start, end)), start_heading, docking_heading)

    @property
    def distance(self) -> float:
        return self.path.length

    @property
    def bearing(self) -> float:
        """The direction in which the vehicle sets off."""
        return float(self.path.bearings[0]) if self.distance else self.start_heading

    @property
    def end_heading(self) -> float:
        return self._last_bearing if self.docking_heading is None else self.docking_heading

    @property
    def turns(self) -> tuple[float, float]:
        """The turns on the spot before setting off and after arriving."""
        return wrap_angle(self.bearing - self.start_heading), wrap_angle(self.end_heading - self._last_bearing)

    @property
    def _last_bearing(self) -> float:
        return wrap_angle(self.path.bearings[-1]) if self.distance else self.start_heading
