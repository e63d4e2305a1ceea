"""How far a vehicle has come in a run, across its controller's restarts and the scheduler's epochs."""

import math
from dataclasses import replace

import numpy as np

from codesign_ros.control.navigator import Navigator
from codesign_ros.messages.types import Progress, Schedule
from codesign_ros.model.location import Point
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.layout import layout_of
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.presets import model_of


class StopCounter:
    """A task executor counts only the stops that it has made itself. This adds those that were done before it."""

    def __init__(self, scenario: Scenario) -> None:
        self.progress = Progress(0)
        self.done_before = 0
        layout = layout_of(scenario)
        self._berth_size = 2 * max(layout.radius(site.id) for site in scenario.sites)
        self._began_at: Point | None = None  # if that may be in a berth that it has not cleared

    def continue_from(self, done: int, cleared: int) -> None:
        """Until it has a schedule, a vehicle takes on what is known of it, so that nothing is done twice."""
        if (done, cleared) > (self.progress.stops_done, self.progress.stops_cleared):
            self.done_before = done
            self.progress = replace(self.progress, stops_done=done, stops_cleared=cleared)

    def begin_epoch(self, done: int) -> None:
        """The stops of its next schedule come after those that are `done`."""
        self.done_before = done
        self._began_at = None
        self.progress = Progress(self.progress.stamp, stops_done=done, stops_cleared=done)

    def count(self, progress: Progress, schedule: Schedule) -> None:
        """Take the executor's progress."""
        if self.done_before:
            cleared = self.done_before + progress.stops_cleared
            if self._is_in_earlier_berth(progress, schedule):
                cleared = self.progress.stops_cleared
            progress = replace(progress, stops_done=self.done_before + progress.stops_done, stops_cleared=cleared)
        self.progress = progress

    def _is_in_earlier_berth(self, progress: Progress, schedule: Schedule) -> bool:
        if progress.stops_done or self.progress.stops_cleared >= self.done_before:
            return False
        here = (progress.x, progress.y)
        self._began_at = self._began_at or here
        # It may have begun well on its way, and must not keep the berth behind it until it reaches the next.
        behind = [self._began_at, *(waypoint.path[0] for waypoint in schedule.waypoints[:1])]
        return all(math.dist(place, here) < self._berth_size for place in behind)


class Whereabouts:
    """Where a vehicle may be without having strayed."""

    def __init__(self, scenario: Scenario, vehicle: str, navigator: Navigator, stops: StopCounter) -> None:
        start = layout_of(scenario).start(vehicle)
        self.has_set_off = False
        self.aside: Point | None = None  # roughly where it last steered for while it gave way
        self._start = start.location.point if start else None
        self._navigator = navigator
        self._stops = stops
        self._step = model_of(scenario, scenario.vehicle[vehicle].type).size / 2
        self._is_returning = False

    @property
    def leeway(self) -> float:
        """Metres by which the `ways` may be off, since `aside` is kept only in steps."""
        return self._step if self._is_returning else 0.0

    def return_from(self, aside: Point | None) -> None:
        """The last incarnation may have ended while the vehicle gave way. Being there is no straying."""
        self.aside = aside
        self._is_returning = aside is not None

    def follow(self, progress: Progress) -> None:
        """After each period in which the vehicle was steered."""
        navigator = self._navigator
        self.has_set_off |= progress.travelled != 0
        if self._is_returning:
            off_path = math.hypot(progress.cross_track, progress.along_track)
            self._is_returning = navigator.executor.leg is None or off_path > self._step
        elif not navigator.is_on_detour or navigator.reference is None:
            self.aside = None
        else:
            x, y = navigator.reference[0, :2].tolist()
            if self.aside is None or math.dist(self.aside, (x, y)) > self._step:
                self.aside = (x, y)  # in steps, since each change goes to the disk

    def ways(self, schedule: Schedule | None) -> list[Array]:
        """Lines of one point or more: what it last steered for, its path, and at first its start."""
        reference = self._navigator.reference
        ways = []
        if reference is not None:
            ways.append(reference[:, :2])
        elif self._start is not None and not self.has_set_off and not self._stops.done_before:
            ways.append(np.array([self._start]))
        if self._is_returning:
            ways.append(np.array([self.aside, self.aside if reference is None else reference[0, :2]]))
        if schedule and schedule.waypoints and (reference is None or self._navigator.executor.leg):
            ways.append(np.array(schedule.waypoints[0].path))
        return ways
