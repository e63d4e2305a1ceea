"""The one description of a problem, whatever file it came from."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from codesign_ros.errors import BadValue, unknown
from codesign_ros.model.clock import date_and_time
from codesign_ros.model.dispatch import DispatchSettings
from codesign_ros.model.events import Event
from codesign_ros.model.fleet import Vehicle, VehicleType
from codesign_ros.model.handling import at_its_site
from codesign_ros.model.load_splitting import split_cancellations, split_requests
from codesign_ros.model.locating import located
from codesign_ros.model.location import Point
from codesign_ros.model.map import Map
from codesign_ros.model.people import MAX_ACTIVITIES, MAX_PEOPLE, Activity, Person, check_people
from codesign_ros.model.precedence import announced_in_order, check_precedence, cycle_in_words
from codesign_ros.model.quantities import Amounts, Id, Instant
from codesign_ros.model.record import Record, Refusal, parse, require_known, require_unique
from codesign_ros.model.requests import Request, Task, padded
from codesign_ros.model.settings import ControllerSettings, Objective, Policy, Strategy
from codesign_ros.model.sizing import Sizing
from codesign_ros.model.world import Environment, Matrix, Site, Weather

if TYPE_CHECKING:
    from codesign_ros.model.ground import Ground

MAX_SITES = 10_000  # so that tables between all sites fit in memory
MAX_VEHICLES = 10_000  # more is surely a mistake, and is refused before any work is done
MAX_REQUESTS = 100_000  # the same for requests
# The cached look-ups that do not depend on the requests.
_KEPT_LOOKUPS = ("site", "vehicle", "dimensions", "ground")


class Scenario(Record):
    """Sites, a fleet and its work. Change one with `changed`: `model_copy` would keep stale look-ups."""

    format: Annotated[Literal[1], BeforeValidator(lambda value: 1 if value == "1" else value)] = Field(
        description="Always 1."
    )
    name: Id = Field(default="scenario", description="For reports and run folders.")
    start_time: datetime | None = Field(default=None, description="What clock times and dates count from.")
    map: Map | None = Field(
        default=None, description="A map's `file`, or a map written here. An open plane by default."
    )
    sites: tuple[Site, ...] = Field(
        min_length=1, max_length=MAX_SITES, description="Where vehicles start, serve and park: a list, or a table."
    )
    matrices: dict[Id, Matrix] = Field(
        default={}, description="Travel tables, for vehicle types with the `point` model."
    )
    vehicle_types: dict[Id, VehicleType] = Field(description="Each type, under a name of your choice.")
    fleet: tuple[Vehicle, ...] = Field(min_length=1, max_length=MAX_VEHICLES, description="The vehicles.")
    requests: tuple[Request, ...] = Field(
        default=(), max_length=MAX_REQUESTS, description="The work: a list, or a table."
    )
    standby: tuple[Id, ...] = Field(default=(), description="Vehicles that take no work until they `join`.")
    open_until: Instant = Field(default=0.0, description="With nothing to do, a run waits for new work until then.")
    people: tuple[Person, ...] = Field(default=(), max_length=MAX_PEOPLE, description="Who takes part in activities.")
    activities: tuple[Activity, ...] = Field(
        default=(), max_length=MAX_ACTIVITIES, description="What vehicles do with people."
    )
    split_loads: StrictBool | Amounts = Field(
        default=False, description="Split loads into parts that fit every type, or into parts of at most this load."
    )
    sizing: Sizing = Field(default=Sizing(), description="What `size` may buy, and the service that it must give.")
    objective: Objective = Field(default=Objective(), description="What to optimise.")
    planner: Id = Field(default="search", description="`search`, `exact`, `uct`, or the name of your own planner.")
    strategy: Strategy = Field(
        default="paced",
        description="`paced` slows the quickest motion down evenly. `joint` chooses routes with their optimal speed "
        "profiles. `shortest-optimal` and `shortest-flat-out` drive the shortest routes, for comparison.",
    )
    policy: Policy = Field(
        default="closed-loop",
        description="`closed-loop` re-times the plan as it runs, `open-loop` keeps its speeds, `full-speed` hurries.",
    )
    dispatch: DispatchSettings = Field(
        default=DispatchSettings(), description="How requests that arrive during a run are decided."
    )
    controller: ControllerSettings = Field(default=ControllerSettings(), description="How vehicles follow the plan.")
    forecast: Weather = Field(default=Weather(), description="The weather that planners and controllers expect.")
    environment: Environment = Field(default=Environment(), description="What really happens in a simulation.")
    events: tuple[Event, ...] = Field(default=(), description="Mishaps in a simulation.")
    seed: int = Field(default=0, ge=0, lt=2**31, description="Of all randomness, in planning and simulation.")

    @cached_property
    def site(self) -> dict[str, Site]:
        return {site.id: site for site in self.sites}

    @cached_property
    def vehicle(self) -> dict[str, Vehicle]:
        return {vehicle.id: vehicle for vehicle in self.fleet}

    @cached_property
    def request(self) -> dict[str, Request]:
        return {request.id: request for request in self.requests}

    @cached_property
    def person(self) -> dict[str, Person]:
        return {person.id: person for person in self.people}

    @cached_property
    def dimensions(self) -> int:
        return max(1, *(len(kind.capacity) for kind in self.vehicle_types.values()))

    @cached_property
    def tasks_of(self) -> dict[str, tuple[Task, ...]]:
        return {request.id: self.tasks_for(request) for request in self.requests}

    def tasks_for(self, request: Request) -> tuple[Task, ...]:
        """The tasks of any request at this scenario's sites, with their handling times and opening hours."""
        return tuple(
            at_its_site(task, self.site[task.site], self.start_time) for task in request.tasks(self.dimensions)
        )

    @cached_property
    def task(self) -> dict[str, Task]:
        return {task.id: task for tasks in self.tasks_of.values() for task in tasks}

    @cached_property
    def ground(self) -> "Ground":
        from codesign_ros.model.ground import ground_of

        return ground_of(self.map)

    @cached_property
    def needs_rendezvous(self) -> bool:
        """Whether the fleet has mobile chargers, or batteries that search patterns drain."""
        kinds = [self.type_of(vehicle.id) for vehicle in self.fleet]
        drains = any(kind.battery for kind in kinds) and any(request.pattern for request in self.requests)
        return drains or any(kind.charger for kind in kinds)

    @property
    def confined(self) -> bool:
        """Whether the scheduler reserves ground. If not, the controllers keep clear of each other."""
        return self.map is not None and self.map.is_confined

    def type_of(self, vehicle: str) -> VehicleType:
        return self.vehicle_types[self.vehicle[vehicle].type]

    def nearest_site(self, position: Point) -> str:
        return min(self.sites, key=lambda site: math.dist(site.location.point, position)).id

    def capacity(self, kind: VehicleType) -> tuple[float, ...]:
        return padded(kind.capacity, self.dimensions, math.inf)

    def as_known(self) -> "Scenario":
        """The scenario as the scheduler and the controllers may see it: without the truth and the future."""
        start = self.at_start()
        hidden: dict[str, Any] = {"environment": {}, "events": []}
        hidden["forecast.uncertainty"] = self.environment.uncertainty(self.forecast).to_data()
        return start.changed(hidden | {"open_until": max([self.open_until, *map(_announced, self.requests)])})

    def at_start(self) -> "Scenario":
        """The scenario of the first plan: no request that is announced later, and no vehicle that joins later."""
        changes = sorted((event for event in self.events if event.join or event.withdraw), key=lambda e: -e.at)
        first = {event.vehicle: event for event in changes}
        standby = tuple(v.id for v in self.fleet if v.id in self.standby or (v.id in first and first[v.id].join))
        known = tuple(request for request in self.requests if not request.announced)
        if standby == self.standby and len(known) == len(self.requests):
            return self
        return self.with_requests(known).model_copy(update={"standby": standby})

    def with_requests(self, requests: Iterable[Request]) -> "Scenario":
        """A quick copy with other requests, which must be valid here. It has no events, since those may name some."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        copy = Scenario.model_construct(None, **fields | {"requests": tuple(requests), "events": ()})
        old = self.request
        tasks = self.tasks_of
        vars(copy).update({name: vars(self)[name] for name in _KEPT_LOOKUPS if name in vars(self)})
        vars(copy)["tasks_of"] = {
            it.id: tasks[it.id] if old.get(it.id) is it else self.tasks_for(it) for it in copy.requests
        }
        return copy

    def with_fleet(self, fleet: Iterable[Vehicle]) -> "Scenario":
        """A quick copy with other vehicles, which must be valid here."""
        copy = self.model_copy(update={"fleet": tuple(fleet), "standby": ()})
        vars(copy).pop("vehicle", None)
        vars(copy).pop("needs_rendezvous", None)
        return copy

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """A validated copy, with values set at dotted paths such as `environment.current.x` or `requests.r1.due`."""
        data = self.to_data()
        for path, value in changes.items():
            _assign(data, path.split("."), value)
        return parse_scenario(data)

    @model_validator(mode="before")
    @classmethod
    def _located(cls, data: Any) -> Any:
        return located(data) if isinstance(data, Mapping) else data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("sites", "fleet", "requests", "people", "activities"):
            require_unique("id", [item.id for item in getattr(self, key)], key)
        require_unique("ROS namespace", [vehicle.ros_namespace for vehicle in self.fleet], "fleet")
        self._check_matrices()
        if self.objective.power_squared and self.strategy == "paced":
            raise Refusal("needs a `strategy` other than `paced`, such as `joint`", "objective", "power_squared")
        self.sizing.check_against(self.vehicle_types, self.site)
        for index, vehicle in enumerate(self.fleet):
            require_known("vehicle type", vehicle.type, self.vehicle_types, "fleet", index, "type")
            for key, site in (("start", vehicle.start), ("end", vehicle.end)):
                require_known("site", site, self.site, "fleet", index, key)
            self._check_charge(index, vehicle)
        for type_id, kind in self.vehicle_types.items():
            for index, site in enumerate(kind.charger and kind.charger.at or ()):
                require_known("site", site, self.site, "vehicle_types", type_id, "charger", "at", index)
        for index, request in enumerate(self.requests):
            self.check_request(request, "requests", index)
        if any(request.after for request in self.requests):
            check_precedence(self.requests)
            object.__setattr__(self, "requests", announced_in_order(self.requests))
        for index, waiting in enumerate(self.standby):
            require_known("vehicle", waiting, self.vehicle, "standby", index)
        for index, event in enumerate(self.events):
            require_known("vehicle", event.vehicle, self.vehicle, "events", index, "vehicle")
            require_known("request", event.cancel, self.request, "events", index, "cancel")
            for key, name in (("charger_down", event.charger_down), ("charger_up", event.charger_up)):
                require_known("charger", name, {s.id: s for s in self.sites if s.charger}, "events", index, key)
            for key, name in (("close", event.close), ("open", event.open)):
                if name is not None and name not in self.site:
                    closable = dict.fromkeys([*(self.map.closable if self.map else ()), *self.site])
                    require_known("lane, zone or site", name, closable, "events", index, key)
        check_people(self.people, self.activities, self.site, self.vehicle)
        for index, event in enumerate(self.events):
            require_known("person", event.person, self.person, "events", index, "person")
        if self.activities:
            self._check_combined_with_activities()
        if self.map is not None:
            self._check_places()
        return self

    def _check_combined_with_activities(self) -> None:
        """Refuses the settings that the planners of activities do not know."""
        refused = "cannot be combined with 'activities'"
        if self.requests:
            cause = "cannot be planned together with 'activities'; give each kind of work its own fleet"
            raise Refusal(cause, "requests")
        if self.strategy != "paced":
            raise Refusal("must be 'paced' in a scenario with 'activities'", "strategy")
        for key in ("fewest_vehicles", "every_vehicle", "duration", "waiting", "balance"):
            if getattr(self.objective, key):
                raise Refusal(refused, "objective", key)
        for name, kind in self.vehicle_types.items():
            for key in ("max_duration", "max_distance"):
                if getattr(kind, key) is not None:
                    raise Refusal(f"{refused}; use 'shift'", "vehicle_types", name, key)
            if kind.battery and kind.battery.recharge_below:
                raise Refusal(refused, "vehicle_types", name, "battery", "recharge_below")

    def _check_places(self) -> None:
        for index, site in enumerate(self.sites):
            if cause := self.ground.obstruction(site.location.point):
                raise Refusal(f"the site {site.id!r} is {cause}", "sites", index)
            for number, place in enumerate(site.parking_locations):
                if cause := self.ground.obstruction(place.point):
                    raise Refusal(f"this parking place of {site.id!r} is {cause}", "sites", index, "parking", number)

    def _check_charge(self, index: int, vehicle: Vehicle) -> None:
        battery = self.vehicle_types[vehicle.type].battery
        place = ("fleet", index, "initial_charge")
        if vehicle.initial_charge is None:
            return
        if battery is None:
            raise Refusal(f"the type {vehicle.type!r} has no battery", *place)
        battery.allow_start_at(vehicle.initial_charge)
        if vehicle.initial_charge < battery.reserve:
            raise Refusal(f"{vehicle.initial_charge:g} is below the battery's reserve of {battery.reserve:g}", *place)

    def _check_matrices(self) -> None:
        count = len(self.sites)
        for name, matrix in self.matrices.items():
            for key, rows in (("durations", matrix.durations), ("distances", matrix.distances)):
                if rows is not None and {len(rows), *map(len, rows)} != {count}:
                    raise Refusal(f"needs {count} rows of {count} numbers, one for each site", "matrices", name, key)
        for name, kind in self.vehicle_types.items():
            require_known("matrix", kind.matrix, self.matrices, "vehicle_types", name, "matrix")

    def check_request(self, request: Request, *place: str | int) -> None:
        """Raises `Refusal`, which blames `place`, if the request does not suit this scenario."""
        for key, site in (("from", request.origin), ("to", request.destination), ("at", request.at)):
            require_known("site", site, self.site, *place, key)
        require_known("vehicle", request.vehicle, self.vehicle, *place, "vehicle")
        if request.after == request.id:
            raise Refusal(cycle_in_words([request.id]), *place, "after")
        if request.after is not None and self.needs_rendezvous:
            cause = "cannot be planned with mobile chargers, or with search patterns on a battery"
            raise Refusal(cause, *place, "after")
        for key, amounts in (("load", request.amounts), ("collect", request.collect)):
            if len(amounts) > self.dimensions:
                cause = f"has {len(amounts)} numbers, but no capacity has more than {self.dimensions}"
                raise Refusal(cause, *place, key)


def parse_scenario(data: object) -> Scenario:
    """Validate plain data, and split its loads if it asks for that. Raises `BadValue`."""
    scenario = _parsed(data)
    if not scenario.split_loads:
        return scenario
    largest = (_largest_part(scenario, request) for request in scenario.requests)
    parts = split_requests(scenario.requests, largest, scenario.dimensions)
    changes = {
        "requests": [part for own in parts.values() for part in own],
        "events": list(split_cancellations(scenario.events, parts)),
        "split_loads": False,
    }
    return _parsed(scenario.to_data() | changes)


def _largest_part(scenario: Scenario, request: Request) -> tuple[float, ...]:
    """The load that `split_loads` gives, or else the largest that fits every type with the request's skills."""
    if isinstance(scenario.split_loads, tuple):
        return scenario.split_loads
    kinds = scenario.vehicle_types.values() if request.vehicle is None else [scenario.type_of(request.vehicle)]
    able = [kind for kind in kinds if set(request.skills) <= set(kind.skills)]
    return tuple(min(filter(None, rooms), default=0.0) for rooms in zip(*map(scenario.capacity, able)))


def _parsed(data: object) -> Scenario:
    if not isinstance(data, Mapping) or data.get("start_time") is None:
        return parse(Scenario, data)
    try:
        start = date_and_time(str(data["start_time"]))
    except ValueError:
        raise BadValue(("start_time",), "expected a date and time such as 2027-03-01T06:00+01:00") from None
    return parse(Scenario, {**data, "start_time": start}, start_time=start)


def _announced(request: Request) -> float:
    return request.announced or 0.0


def _assign(data: Any, keys: list[str], value: object, passed: tuple[str, ...] = ()) -> None:
    """Sets the value at the path `keys` in plain data, in which an item of a list is named by its id."""
    if isinstance(data, list):
        names = [item.get("id", str(n)) if isinstance(item, dict) else str(n) for n, item in enumerate(data)]
    elif isinstance(data, dict):
        names = list(data)
    else:
        raise BadValue(passed, f"is a single value, and has no {keys[0]!r}")
    # An id may have dots of its own.
    count = next((n for n in range(len(keys), 1, -1) if ".".join(keys[:n]) in names), 1)
    key = ".".join(keys[:count])
    rest = keys[count:]
    if isinstance(data, list) and key not in names:
        raise BadValue(passed, unknown("item", key, names))
    slot: Any = names.index(key) if isinstance(data, list) else key
    if rest:
        _assign(data[slot] if isinstance(data, list) else data.setdefault(slot, {}), rest, value, (*passed, key))
    else:
        data[slot] = value
