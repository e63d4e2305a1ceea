"""The keys of VROOM's JSON input, and which of them we must refuse."""

from difflib import get_close_matches
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

from codesign_ros.errors import unknown
from codesign_ros.model.quantities import Amount, Id, Number, Positive
from codesign_ros.model.record import Refusal
from codesign_ros.model.requests import WrittenWindow
from codesign_ros.model.world import Table

Index = Annotated[int, Field(ge=0)]
Priority = Annotated[int, Field(ge=0, le=100)]


class VroomRecord(BaseModel):
    """Passes over a user's own keys, as VROOM does, unless one looks like a misspelling."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)
    unsupported: ClassVar[dict[str, str]] = {}

    @model_validator(mode="before")
    @classmethod
    def _honoured(cls, data: Any) -> Any:
        known = [*cls.model_fields, *cls.unsupported]
        for key, value in data.items() if isinstance(data, dict) else ():
            if key in cls.unsupported and value:
                raise Refusal(f"{cls.unsupported[key]} are not supported", key)
            if key not in known and get_close_matches(key.lower(), known, cutoff=0.85):
                raise Refusal(unknown("key", key, known), key)
        return data


class VroomStep(VroomRecord):
    unsupported = dict.fromkeys(("setup_per_type", "service_per_type"), "times for each type of vehicle")

    id: Id
    location: tuple[Number, Number] | None = None
    location_index: Index
    setup: Amount = 0.0
    service: Amount = 0.0
    time_windows: tuple[WrittenWindow, ...] = ()


class VroomJob(VroomStep):
    amount: tuple[Amount, ...] = ()  # the old name of `delivery`
    delivery: tuple[Amount, ...] = ()
    pickup: tuple[Amount, ...] = ()
    skills: tuple[Id, ...] = ()
    priority: Priority = 0


class VroomShipment(VroomRecord):
    pickup: VroomStep
    delivery: VroomStep
    amount: tuple[Amount, ...] = ()
    skills: tuple[Id, ...] = ()
    priority: Priority = 0


class VroomCosts(VroomRecord):
    unsupported = {"per_task_hour": "costs of time spent on tasks"}

    fixed: Amount = 0.0
    per_hour: Amount = 3600.0
    per_km: Amount = 0.0


class VroomVehicle(VroomRecord):
    unsupported = {"breaks": "breaks"}

    id: Id
    profile: Id = "car"
    start: tuple[Number, Number] | None = None
    start_index: Index | None = None
    end: tuple[Number, Number] | None = None
    end_index: Index | None = None
    capacity: tuple[Amount, ...] = ()
    costs: VroomCosts = VroomCosts()
    skills: tuple[Id, ...] = ()
    time_window: WrittenWindow | None = None
    speed_factor: Annotated[Number, Positive] = 1.0
    max_tasks: Index | None = None
    max_travel_time: Amount | None = None
    max_distance: Amount | None = None

    @model_validator(mode="after")
    def _indexed(self) -> "VroomVehicle":
        for key, place, index in (("start", self.start, self.start_index), ("end", self.end, self.end_index)):
            if place is not None and index is None:
                raise Refusal(f"needs '{key}_index' too, its row in the matrices", key)
        return self


class VroomMatrices(VroomRecord):
    unsupported = {"costs": "cost matrices"}

    durations: Table = Field(min_length=1)
    distances: Table | None = None


class VroomProblem(VroomRecord):
    vehicles: tuple[VroomVehicle, ...] = Field(min_length=1)
    jobs: tuple[VroomJob, ...] = ()
    shipments: tuple[VroomShipment, ...] = ()
    matrices: dict[Id, VroomMatrices] = {}
    matrix: Table = ()  # the old place of the durations

    @model_validator(mode="before")
    @classmethod
    def _has_travel_times(cls, data: Any) -> Any:
        if not (data.get("matrices") or data.get("matrix")):
            raise Refusal("a VROOM problem needs its 'matrices' of travel times, since we ask no routing server")
        return data
