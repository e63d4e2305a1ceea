"""What a profile is told of its vehicle, and the options that all profiles have."""

from dataclasses import dataclass
from typing import Annotated, Literal

from codesign_ros.messages.types import Triple
from codesign_ros.model.geography import GeoOrigin
from codesign_ros.model.profile import ProfileSettings
from codesign_ros.model.quantities import Angle, Length, Number, Positive
from codesign_ros.model.record import Record
from codesign_ros.vehicles.dynamics import VehicleModel


class Options(Record):
    battery_full: Annotated[Number, Positive] | None = None  # its `percentage` when full; 1, or 100 once that shows
    max_jump: Annotated[Length, Positive] | None = None  # a larger one stops it; twice its size, and at least 1 m
    max_unlocalised: Annotated[Length, Positive] = 5.0  # how far it may drive with no word from its localiser
    antenna: tuple[Length, Length] = (0.0, 0.0)  # of the GPS: ahead of the centre, and to the left
    imu_axes: Literal["enu", "ned"] = "enu"
    heading_offset: Angle = 0.0  # added to the IMU's yaw
    dock: bool | None = None  # whether it charges on a Create 3's dock; a TurtleBot 4 does


@dataclass(frozen=True)
class ProfileContext:
    settings: ProfileSettings
    model: VehicleModel
    namespace: str = ""
    start: Triple | None = None  # where the plan expects it
    datum: GeoOrigin | None = None
    has_battery: bool = False  # that the plan counts on
    has_chargers: bool = False  # at which the plan may charge that battery
    preset: str = ""  # the name of its model
