"""When a real vehicle stops, and how its loading ends."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from codesign_ros.model.map import Ring
from codesign_ros.model.quantities import Angle, Duration, Length, Positive, RosName
from codesign_ros.model.record import Record

# Odometry that says more is in error. A TurtleBot3 reports a whole turn in one sample when its yaw wraps.
FASTEST_TURN = 4 * math.pi  # rad/s


@dataclass(frozen=True)
class Mounting:
    """The pose of a scanner in the vehicle's body frame."""

    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0
    upside_down: bool = False  # its angles then run clockwise
    level: bool = True  # enough for its ranges to be distances on the ground


class Scanner(Record):
    topic: RosName = Field(default="scan", description="Of its `LaserScan`. Without a leading `/`, in its namespace.")
    x: Length | None = Field(default=None, description="Ahead of the vehicle's centre. By default from TF, or else 0.")
    y: Length | None = Field(default=None, description="To the left of the centre. By default from TF, or else 0.")
    heading: Angle | None = Field(
        default=None, description="Of the scanner's x axis, from straight ahead. By default from TF or the profile."
    )
    upside_down: bool | None = Field(
        default=None, description="Whether its angles run clockwise. By default from TF, or else not."
    )
    clearance: Annotated[Length, Positive] | None = Field(
        default=None, description="The gap that it leaves before an obstacle. By default, the vehicle's length."
    )


class SafetySettings(Record):
    pose_timeout: Annotated[Duration, Positive] = Field(
        default=0.35, description="It stops if no pose has come for this long."
    )
    deadline: Annotated[Duration, Positive] = Field(default=0.3, description="It stops if a command is this late.")
    corridor: Annotated[Length, Positive] | None = Field(
        default=None, description="It stops this far from its path. By default 1.5 hull diagonals, and at least 0.5 m."
    )
    geofence: Ring | None = Field(default=None, description="It stops outside this polygon or box.")
    scanner: Scanner | None = Field(default=None, description="It stops for what this laser scanner sees in its way.")
    joystick: RosName | None = Field(default=None, description="A `Joy` topic on which any button takes over.")
    command_delay: Annotated[Duration, Field(le=2)] = Field(
        default=0.0, description="From sending a command until the vehicle acts on it."
    )
    loading: Literal["timer", "confirm"] = Field(
        default="timer", description="Whether a service ends after its planned time, or when somebody confirms it."
    )
    loading_timeout: Annotated[Duration, Positive] = Field(
        default=600.0, description="A service has failed if it is not over this long after its planned end."
    )
