"""Routes that hold more than requests: each party's stops in order, some of which are parts of meetings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from codesign_ros.model.plan import Lag
from codesign_ros.model.requests import Task, Window
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing.graph import RouteStop, Target, VehicleRoute
from codesign_ros.planning.travel import Travel
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.legs import Curve

_NOWHERE = (0.0, 0.0)  # until a slot is chosen


def task_target(task: Task, *, meeting: str | None = None, lag: Lag | None = None, work: float = 0.0) -> Target:
    """The target of a request's task, with no position yet."""
    return Target(task.id, task.site, task.action, _NOWHERE, task, meeting=meeting, lag=lag, work=work)


def plain_target(
    name: str,
    site: str,
    action: str,
    *,
    service: float = 0.0,
    window: Window = (0.0, math.inf),
    meeting: str | None = None,
    lag: Lag | None = None,
    work: float = 0.0,
    walk: float = 0.0,
    supplier: str | None = None,
) -> Target:
    """The target of a stop that is for no request, with no position yet."""
    return Target(name, site, action, _NOWHERE, None, None, window, service, meeting, lag, work, walk, supplier)


@dataclass(frozen=True)
class Agendas(Routing):
    """A routing that gives each party's targets.

    `starts` must hold every target and be a feasible schedule, since it keeps the first graph free of cycles.
    """

    agendas: dict[str, list[Target]] = field(default_factory=dict)
    people: dict[str, tuple[str, float]] = field(default_factory=dict)  # where each is at first, and from when
    halting: frozenset[str] = frozenset()  # vehicles under way that end where they are, if they have nothing to do

    @staticmethod
    def of_targets(
        agendas: Mapping[str, Sequence[Target]],
        starts: Mapping[str, float],
        people: Mapping[str, tuple[str, float]] | None = None,
    ) -> "Agendas":
        given = {party: list(targets) for party, targets in agendas.items() if targets}
        routes = {party: tasks for party, targets in given.items() if (tasks := [t.task for t in targets if t.task])}
        return Agendas(routes, dict(starts), agendas=given, people=dict(people or {}))

    def walks(self, travel: Travel) -> list[VehicleRoute]:
        """The people's routes."""
        routes = []
        for person, (first_site, ready) in self.people.items():
            position = travel.layout.slot(first_site).point
            stops = []
            for target in self.agendas.get(person, ()):
                course = Course.straight(position, travel.layout.slot(target.site).point, 0.0)
                curve = Curve(course.distance, target.walk, 0.0, np.ones(1), np.zeros(1))
                position = course.path.end
                target = replace(target, position=position)
                stops.append(RouteStop(target, course, curve, 0.0, target.service, target.window, 0.0, 0.0))
            if stops:
                routes.append(VehicleRoute(person, first_site, ready, 0.0, tuple(stops), person=True))
        return routes
