"""How to talk to a real vehicle, as a scenario says it."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from codesign_ros.model.geography import GeoOrigin
from codesign_ros.model.quantities import Angle, Id, Length, RosName, ros_name
from codesign_ros.model.record import Record
from codesign_ros.model.safety import SafetySettings

PoseSource = Literal["odometry", "localisation", "tf", "gps"]


class Qos(Record):
    """The quality of service of a topic. A bare word is the reliability."""

    reliability: Literal["reliable", "best_effort"] | None = Field(default=None, description="The profile's own.")
    durability: Literal["volatile", "transient_local"] | None = Field(default=None, description="The profile's own.")
    depth: int | None = Field(default=None, ge=1, le=1000, strict=True, description="The length of the queue.")

    @model_validator(mode="before")
    @classmethod
    def _bare_reliability(cls, data: Any) -> Any:
        return {"reliability": data} if isinstance(data, str) else data


class Frames(Record):
    map: Id = Field(default="map", description="The frame in which the scenario's x and y are given.")
    odom: Id | None = Field(default=None, description="That of its odometry. By default, what the odometry says.")
    base: Id | None = Field(default=None, description="That of its body. By default, what the odometry says.")


class OdomOrigin(Record):
    x: Length = Field(default=0.0, description="On the map.")
    y: Length = Field(default=0.0, description="On the map.")
    heading: Angle = Field(default=0.0, description="Of the odometry's x axis, on the map.")


class ProfileSettings(Record):
    """The profile through which a real vehicle is reached. A bare name is its type."""

    type: Id = Field(description="A built-in profile, such as `turtlebot4` or `nav2`, or the name of your own.")
    pose: PoseSource | None = Field(default=None, description="What places it on the map. The profile's own.")
    namespace: Annotated[str, AfterValidator(lambda name: name if name == "/" else ros_name(name))] | None = Field(
        default=None, description="Of its topics; `/` for none. By default, the vehicle's."
    )
    topics: dict[Id, RosName] = Field(
        default={}, description="Other names for the profile's topics. Without a leading `/`, in its namespace."
    )
    qos: dict[Id, Qos] = Field(default={}, description="Other QoS for the profile's topics.")
    frames: Frames = Field(default=Frames(), description="The names of its frames.")
    odom_origin: OdomOrigin | None = Field(
        default=None, description="With `pose: odometry`, where the odometry's zero is. By default, where it starts."
    )
    datum: GeoOrigin | None = Field(
        default=None, description="For GPS, where x and y are 0. By default, the map's origin."
    )
    options: dict[str, Any] = Field(default={}, description="The profile's own settings.")
    safety: SafetySettings = Field(default=SafetySettings(), description="When it stops, and how loading ends.")

    def __hash__(self) -> int:
        """Vehicles are keys of caches, and a dict has no hash."""
        return hash(self.type)

    @model_validator(mode="before")
    @classmethod
    def _bare_type(cls, data: Any) -> Any:
        return {"type": data} if isinstance(data, str) else data
