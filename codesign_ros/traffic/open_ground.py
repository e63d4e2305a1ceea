"""Routes where ground is not reserved. Nobody is in anybody's way here, as far as the scheduler is concerned."""

from collections.abc import Container, Sequence

import shapely

from codesign_ros.model.path import Path
from codesign_ros.traffic.mover import LATENCY_PERIODS, Fork, Mover, RouteGoal, RouteNumbers, TrafficRoute
from codesign_ros.vehicles.course import Course


class OpenGround:
    def __init__(self, numbers: RouteNumbers) -> None:
        self.closed: frozenset[str] = frozenset()
        self._numbers = numbers
        self._planned: dict[str, TrafficRoute] = {}  # by the stop that each leads to

    def planned_route(self, course: Course, goal: RouteGoal) -> TrafficRoute:
        """A vehicle takes the way that was planned, and is told it in advance under the same number."""
        if goal.stop not in self._planned or self._planned[goal.stop].course is not course:
            self._planned[goal.stop] = TrafficRoute(self._numbers.take(), course, goal)
        return self._planned[goal.stop]

    def forget_planned(self, stop: str) -> None:
        self._planned.pop(stop, None)

    def keep_planned(self, stops: Container[str]) -> None:
        self._planned = {stop: route for stop, route in self._planned.items() if stop in stops}

    def fork(self, mover: Mover) -> Fork:
        course = mover.route.course
        if mover.at_route_end:
            return Fork(course.path.end, course.end_heading)
        if mover.is_obstructed:
            return Fork(mover.position, mover.progress.heading)
        reach = mover.travelled + mover.reach(mover.progress.speed, LATENCY_PERIODS)
        return Fork.on(course, min(reach, course.distance, mover.barred_at))

    def send(self, mover: Mover, goal: RouteGoal) -> bool:
        """From the first place at which it can turn off. Returns whether there is a way."""
        fork = self.fork(mover)
        path = self._path(mover, fork, goal, mover.obstructed_ground)
        if path is None and mover.obstructions:  # they may have gone by now
            path = self._path(mover, fork, goal, ())
        if path is None:
            return False
        if fork.behind is None:
            mover.follow(TrafficRoute(self._numbers.take(), Course(path, fork.heading, goal.heading), goal))
        else:
            course = Course(fork.behind.then(path), mover.route.course.start_heading, goal.heading)
            mover.follow(TrafficRoute(self._numbers.take(), course, goal), mover.travelled)
        return True

    def halt(self, mover: Mover) -> None:
        """End its route as soon as it can stop."""
        self.send(mover, RouteGoal(self.fork(mover).position))

    def bar(self, mover: Mover) -> None:
        """Keep it out of what is closed, unless it is too late to stop."""
        mover.barred_at = float("inf")
        course = mover.route.course
        behind = self.fork(mover).behind
        if behind is not None and behind.length < course.distance:
            ahead = course.path.between(behind.length, course.distance)
            if mover.network.first_closed(ahead, self.closed) is not None:
                mover.barred_at = behind.length

    def _path(self, mover: Mover, fork: Fork, goal: RouteGoal, avoid: Sequence[shapely.Geometry]) -> Path | None:
        behind = fork.behind or mover.driven
        return mover.network.path(
            fork.position, fork.heading, goal.position, goal.heading, avoid=avoid, closed=self.closed, behind=behind
        )
