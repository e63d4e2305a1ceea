"""A vehicle that follows paths by itself. The test stands in for Nav2."""

import cmath
import math

import pytest
import shapely

from codesign_ros.control.adapter import DriveMode, PathSetpoint
from codesign_ros.control.mpc import Mpc
from codesign_ros.control.observer import Observer
from support.bench_top import BenchTop, delivery

LOOK_AHEAD = 0.6  # metres
NEAR = 0.01  # metres or radians


class Follower(BenchTop):
    """Pure pursuit of the granted part of the path."""

    def __init__(self, length=12.0, **more):
        data = delivery(length=length, **more)
        data["fleet"][0]["profile"] = {"type": "nav2"}
        super().__init__(data)
        self.sensed["one"] = {"follows": True}
        self.setpoint = None

    def tick(self):
        super().tick()
        order = self.parts["one"].drive_order
        if order.mode is not DriveMode.REPEAT:
            self.setpoint = order.setpoint
        self.drive(self._pursue(self.setpoint) if isinstance(self.setpoint, PathSetpoint) else (0.0, 0.0, 0.0))

    def _pursue(self, setpoint):
        x, y, yaw = self.body().state[:3]
        path = setpoint.path
        end = min(max(setpoint.limit, 0.0), path.length)
        along = shapely.LineString(path.array).project(shapely.Point(x, y)) if path.length else 0.0
        ahead = (complex(*path.at(min(along + LOOK_AHEAD, end))) - complex(x, y)) * cmath.rect(1.0, -yaw)
        if end - along < NEAR:
            askew = math.remainder(setpoint.end_heading - yaw, math.tau) if end == path.length else 0.0
            return 0.0, 0.0, askew if math.isfinite(askew) else 0.0
        speed = min(setpoint.speed, 0.6 * (end - along)) if abs(cmath.phase(ahead)) < 0.5 else 0.0
        return speed, 0.0, 1.5 * cmath.phase(ahead)


def room(width):
    return {"boundary": [[-4, -width / 2], [16, -width / 2], [16, width / 2], [-4, width / 2]]}


def obstructed(**more):
    """Returns the bench, once the vehicle stands before a crate, and where that is."""
    bench = Follower(**more).under_way()
    bench.until(lambda: bench.body().state[0] > 4)
    bench.held.add("one")
    bench.run(2)
    bench.sensed["one"]["blocked"] = "Nav2 cannot follow the path"
    return bench, (bench.body().state[0] + 1.5, bench.body().state[1])


def clearance(bench, place):
    path = bench.parts["one"].mission.navigator.executor.leg.course.path
    return shapely.LineString(path.array).distance(shapely.Point(place)) if path.length else 0


def free(bench):
    bench.held.clear()
    del bench.sensed["one"]["blocked"]


def test_it_delivers_with_no_mpc_and_no_observer(monkeypatch):
    for kind in (Mpc, Observer):
        monkeypatch.setattr(kind, "__init__", lambda *_, kind=kind: pytest.fail(f"{kind.__name__} was built"))
    bench = Follower(length=4.0).arm()
    bench.until(lambda: bench.state().stops[0] == 2)
    assert bench.distance_to("b") < 0.1
    bench.finish()
    assert bench.console.status.delivered == 1


def test_a_safety_stop_takes_its_path_away():
    bench = Follower().under_way()
    bench.act("disarm")
    assert bench.parts["one"].drive_order.mode is DriveMode.HALT
    bench.run(3)
    assert bench.body().speed < 1e-3 and 0 < bench.body().state[0] < 6


@pytest.mark.parametrize("more", [{}, {"map": room(8)}], ids=["open", "confined"])
def test_when_it_gives_up_it_is_routed_round_and_delivers(more):
    bench, crate = obstructed(**more)
    assert clearance(bench, crate) < 0.1
    bench.until(lambda: clearance(bench, crate) > 0.5, 20)
    free(bench)
    bench.finish()
    assert bench.console.status.delivered == 1


def test_with_no_way_round_it_goes_on_when_the_way_is_clear():
    bench, _ = obstructed(map=room(1.8))
    bench.run(10)
    assert "Nav2 cannot" in bench.state().reason
    free(bench)
    bench.finish()
    assert bench.console.status.delivered == 1
