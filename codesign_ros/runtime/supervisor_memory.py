"""What a supervisor keeps on disk, so that the next one of the run goes on where it left off."""

from pydantic import BaseModel, ConfigDict, Field


class KeptOrders(BaseModel):
    """The fields of `FleetOrders` that outlast a restart. The aliases are the keys in a run's folder."""

    model_config = ConfigDict(frozen=True, populate_by_name=True)

    run: int
    time_zero: int | None = Field(None, alias="epoch")
    disarms: int = 0
    emergency: bool = False
    clears: int = 0
    stops: dict[str, tuple[int, int]] = {}
    incarnation: int = Field(0, alias="born")
    session: int = 0
    resumed: int | None = None


class SupervisorMemory(BaseModel):
    model_config = ConfigDict(frozen=True)

    orders: KeptOrders
    operated: bool = False  # in its session, somebody has armed or stopped the fleet
    taken_over: tuple[str, ...] = ()  # vehicles that were driven by hand, and have not been armed since
    stopped: tuple[str, ...] = ()  # the same for an emergency stop in its session
    time: int | None = None  # fleet time, in ns, to within a few seconds
