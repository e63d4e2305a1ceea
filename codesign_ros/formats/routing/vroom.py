"""VROOM's JSON: jobs and shipments on given matrices, at each vehicle's costs."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from codesign_ros.errors import BadValue, Place, unknown
from codesign_ros.formats.document import SourceDocument
from codesign_ros.formats.routing.geometry import projected, sketched
from codesign_ros.formats.routing.nodes import FREE, built, point_type
from codesign_ros.formats.routing.vroom_input import VroomMatrices, VroomProblem, VroomStep, VroomVehicle
from codesign_ros.model.location import Point
from codesign_ros.model.record import parse
from codesign_ros.model.requests import Window
from codesign_ros.model.scenario import Scenario

# Times in this range are Unix timestamps.
_FIRST_TIMESTAMP = 1e8  # seconds, in 1973
_LAST_TIMESTAMP = 1e10  # seconds, in 2286


def recognises(data: object) -> bool:
    return isinstance(data, dict) and "format" not in data and "vehicles" in data and not {"fleet", "sites"} & set(data)


def read(document: SourceDocument) -> Scenario:
    with document.locating():
        data = _VroomTranslation(parse(VroomProblem, document.data)).scenario()
    return built(document.name, data)


class _VroomTranslation:
    def __init__(self, problem: VroomProblem) -> None:
        self._problem = problem
        self._profiles = problem.matrices or {"car": VroomMatrices(durations=problem.matrix)}
        self._durations = next(iter(self._profiles.values())).durations
        self._steps = dict(self._all_steps())
        self._visitors = Counter(step.location_index for step in self._steps.values())
        self._visitors.update(vehicle.start_index for vehicle in problem.vehicles if vehicle.start_index is not None)
        self._check_tables()
        self._check_ids()
        self._origin, self._horizon = self._span()

    def scenario(self) -> dict[str, Any]:
        kinds: list[dict[str, Any]] = []
        fleet = []
        matrices = {}
        for number, vehicle in enumerate(self._problem.vehicles):
            kind = self._kind(vehicle, ("vehicles", number))
            if kind not in kinds:
                kinds.append(kind)
            if kind["matrix"] not in matrices:
                matrices[kind["matrix"]] = self._matrix(vehicle)
            ends = {"start": vehicle.start_index, "end": vehicle.end_index}
            shift = self._shifted(vehicle.time_window) if vehicle.time_window else None
            fleet.append({"id": vehicle.id, "type": f"type{kinds.index(kind) + 1}", "shift": shift, **ends})
        return {
            "start_time": datetime.fromtimestamp(self._origin, UTC).isoformat() if self._origin else None,
            "sites": [{"id": n, "x": x, "y": y, "slots": "unlimited"} for n, (x, y) in enumerate(self._places())],
            "matrices": matrices,
            "vehicle_types": {f"type{number}": kind for number, kind in enumerate(kinds, 1)},
            "fleet": fleet,
            "requests": list(self._requests()),
            "objective": FREE,
        }

    def _all_steps(self) -> Iterator[tuple[Place, VroomStep]]:
        for number, job in enumerate(self._problem.jobs):
            yield ("jobs", number), job
        for number, shipment in enumerate(self._problem.shipments):
            yield ("shipments", number, "pickup"), shipment.pickup
            yield ("shipments", number, "delivery"), shipment.delivery

    def _located(self) -> Iterator[tuple[Place, int, Point | None]]:
        for place, step in self._steps.items():
            yield (*place, "location_index"), step.location_index, step.location
        for number, vehicle in enumerate(self._problem.vehicles):
            for key, index, point in (
                ("start", vehicle.start_index, vehicle.start),
                ("end", vehicle.end_index, vehicle.end),
            ):
                if index is not None:
                    yield ("vehicles", number, f"{key}_index"), index, point

    def _check_tables(self) -> None:
        size = len(self._durations)
        for name, profile in self._profiles.items():
            for key, rows in (("durations", profile.durations), ("distances", profile.distances)):
                if rows is not None and {len(rows), *map(len, rows)} != {size}:
                    place: Place = ("matrices", name, key) if self._problem.matrices else ("matrix",)
                    raise BadValue(place, f"needs {size} rows of {size} numbers")
        for place, index, _ in self._located():
            if index >= size:
                raise BadValue(place, f"is {index}, but the matrices have only rows 0 to {size - 1}")

    def _check_ids(self) -> None:
        seen = set()
        vehicles = [(("vehicles", number), vehicle) for number, vehicle in enumerate(self._problem.vehicles)]
        items: list[tuple[Place, VroomStep | VroomVehicle]] = [*self._steps.items(), *vehicles]
        for place, item in items:
            if (key := (place[0], place[2:], item.id)) in seen:
                raise BadValue((*place, "id"), f"the id {item.id} is used twice")
            seen.add(key)

    def _span(self) -> tuple[float, float]:
        """When the clock starts, which for timestamps is not 1970, and about how long the work takes."""
        shifts = [vehicle.time_window for vehicle in self._problem.vehicles]
        windows = [window for step in self._steps.values() for window in step.time_windows] + [*filter(None, shifts)]
        work = sum(
            step.setup + step.service + max(self._durations[step.location_index]) for step in self._steps.values()
        )
        origin = min((time for opens, closes in windows for time in (opens or closes, closes)), default=0.0)
        if not all(shift and shift[0] for shift in shifts):
            origin -= work + max(map(max, self._durations))
        origin = float(int(origin)) if _FIRST_TIMESTAMP <= origin <= _LAST_TIMESTAMP else 0.0
        last_opening = max((opens - origin for opens, _ in windows), default=0.0)
        last_end = max(shift[1] - origin if shift else _LAST_TIMESTAMP for shift in shifts)
        return origin, min(last_end, max(last_opening, 0.0) + work / len(shifts))

    def _shifted(self, window: Window) -> Window:
        return max(window[0] - self._origin, 0.0), window[1] - self._origin

    def _places(self) -> list[Point]:
        known = {index: point for _, index, point in self._located() if point is not None}
        if not known or any(index not in known for _, index, _ in self._located()):
            return sketched(self._durations)
        points = [known.get(index, known[min(known)]) for index in range(len(self._durations))]
        return projected(points)

    def _kind(self, vehicle: VroomVehicle, place: Place) -> dict[str, Any]:
        if vehicle.profile not in self._profiles:
            raise BadValue((*place, "profile"), unknown("profile", vehicle.profile, self._profiles))
        if vehicle.max_tasks is not None and vehicle.max_tasks < len(self._steps):
            raise BadValue((*place, "max_tasks"), "a limit on the number of tasks is not supported")
        longest = vehicle.max_distance
        if self._profiles[vehicle.profile].distances is None:
            if vehicle.max_distance is not None or vehicle.costs.per_km:
                raise BadValue(place, "'max_distance' and 'per_km' need a matrix of 'distances'")
            if vehicle.max_travel_time is not None:  # with no distances, a second of travel counts as a metre
                longest = vehicle.max_travel_time * vehicle.speed_factor
        elif vehicle.max_travel_time is not None:
            raise BadValue((*place, "max_travel_time"), "is not supported together with a matrix of 'distances'")
        return point_type(self._horizon) | {
            "matrix": vehicle.profile + (f" x {vehicle.speed_factor}" if vehicle.speed_factor != 1 else ""),
            "capacity": self._amounts(vehicle.capacity, (*place, "capacity"), required=True),
            "skills": sorted(vehicle.skills),
            "fixed_cost": vehicle.costs.fixed,
            "time_cost": vehicle.costs.per_hour / 3600,
            "distance_cost": vehicle.costs.per_km / 1000,
            "max_distance": longest,
        }

    def _matrix(self, vehicle: VroomVehicle) -> dict[str, Any]:
        profile = self._profiles[vehicle.profile]
        if vehicle.speed_factor == 1:
            return {"durations": profile.durations, "distances": profile.distances}
        durations = [[time / vehicle.speed_factor for time in row] for row in profile.durations]
        return {"durations": durations, "distances": profile.distances or profile.durations}

    def _amounts(self, amounts: tuple[float, ...], place: Place, required: bool = False) -> tuple[float, ...]:
        size = len(self._problem.vehicles[0].capacity)
        if len(amounts) != size and (amounts or required):
            raise BadValue(place, f"has {len(amounts)} numbers, but the first vehicle's capacity has {size}")
        return amounts

    def _handling(self, step: VroomStep, place: Place) -> dict[str, Any]:
        # VROOM waives the setup straight after a stop at the same place. Elsewhere it is just more service.
        if step.setup and self._visitors[step.location_index] > 1:
            raise BadValue((*place, "setup"), "is not supported at a place that another task or a start shares")
        return {
            "service": step.setup + step.service,
            "windows": [self._shifted(window) for window in step.time_windows],
        }

    def _requests(self) -> Iterator[dict[str, Any]]:
        for number, job in enumerate(self._problem.jobs):
            place: Place = ("jobs", number)
            key, dropped = ("delivery", job.delivery) if job.delivery or job.pickup else ("amount", job.amount)
            yield {
                "id": job.id,
                "at": job.location_index,
                "load": self._amounts(dropped, (*place, key)),
                "collect": self._amounts(job.pickup, (*place, "pickup")),
                "skills": job.skills,
                "priority": job.priority,
                **self._handling(job, place),
            }
        for number, shipment in enumerate(self._problem.shipments):
            place = ("shipments", number)
            yield {
                "id": f"{shipment.pickup.id}-{shipment.delivery.id}",
                "from": shipment.pickup.location_index,
                "to": shipment.delivery.location_index,
                "load": self._amounts(shipment.amount, (*place, "amount")),
                "skills": shipment.skills,
                "priority": shipment.priority,
                "pickup": self._handling(shipment.pickup, (*place, "pickup")),
                "delivery": self._handling(shipment.delivery, (*place, "delivery")),
            }
