"""One vehicle in closed loop along one path, with no scheduler: body, observer, reference and MPC."""

import math
from dataclasses import dataclass, field

import numpy as np
import shapely

from codesign_ros.control.docking import is_still_at
from codesign_ros.control.mpc import Mpc
from codesign_ros.control.observer import Observer
from codesign_ros.control.reference import LegReference
from codesign_ros.control.tracker import Situation
from codesign_ros.model.path import Path
from codesign_ros.model.record import parse
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.body import Body
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.presets import model_of
from codesign_ros.vehicles.roster import member_of

GROUND = ("turtlebot3", "turtlebot4", "amr", "truck")
VESSELS = ("container_vessel", "cybership2", "otter", "wamv")
ALL = (*GROUND, *VESSELS, "multirotor")


def scenario_with(preset, environment=None, seed=0, **kind):
    data = {
        "format": 1,
        "seed": seed,
        "sites": [{"id": "here", "x": 0, "y": 0}],
        "vehicle_types": {"kind": {"model": preset, **kind}},
        "fleet": [{"id": "v", "type": "kind", "start": "here"}],
        "requests": [],
        "environment": environment or {},
    }
    return parse(Scenario, data)


def model(preset, **kind):
    return model_of(scenario_with(preset, **kind), "kind")


def rough(preset):
    """Sensor noise in proportion to the vehicle, and 5% of parameter error."""
    vehicle = model(preset)
    position, speed = vehicle.width / 60, min(vehicle.max_speed / 50, 0.03)
    noise = {"position": position, "heading": "0.5 deg", "speed": speed, "turn_rate": "0.5 deg/s"}
    return {"noise": noise, "parameter_error": 0.05}


def drawn(*pieces):
    """From the origin, eastwards. A number is a straight; (radius, degrees) is an arc, or at radius 0 a corner."""
    points, heading = [0j], 0.0
    for piece in pieces:
        radius, angle = (0, 0.0) if np.isscalar(piece) else (piece[0], math.radians(piece[1]))
        chords = math.ceil(abs(angle) / math.radians(10)) if radius else 0
        for chord in range(chords):
            length = 2 * radius * math.sin(abs(angle) / chords / 2)
            points.append(points[-1] + length * np.exp(1j * (heading + angle * (chord + 0.5) / chords)))
        heading += angle
        if np.isscalar(piece):
            points.append(points[-1] + piece * np.exp(1j * heading))
    return Path.through([(point.real, point.imag) for point in points])


def winding(vehicle):
    """A bend, a kink, a loop that crosses the path, and a corner unless the vehicle would have to shunt for it."""
    unit = max(vehicle.size, vehicle.max_speed * 0.5 if vehicle.turning_radius == 0 else 0)
    radius = vehicle.turning_radius or 1.5 * unit
    corner = (vehicle.turning_radius, -90)
    return drawn(5 * unit, (radius, 90), 3 * unit, (0, -15), 5 * unit, (radius, 270), 5 * unit, corner, 3 * unit)


@dataclass
class Voyage:
    preset: str
    course: Course
    environment: dict = field(default_factory=dict)
    payload: float = 0.0
    pace: float = 1.0
    seed: int = 0
    kind: dict = field(default_factory=dict)

    def __post_init__(self):
        scenario = scenario_with(self.preset, self.environment, self.seed, **self.kind)
        self.legs = leg_model(scenario, "kind")
        self.model, self._rows = self.legs.model, scenario.controller.horizon + 1
        start = self.course.path.start, self.course.start_heading
        self.body = Body(scenario, member_of(scenario, "v"), start, self.model.period)
        self.body.payload[0] = self.payload
        self.observer, self.mpc = Observer(self.model, scenario.forecast), Mpc(self.model, scenario.controller)
        self.reference = LegReference(self.legs, self.course, self.payload)
        self.reference.aim_for(self.pace)
        self.states, self.commands, self._still = [], [np.zeros(3)], 0

    @property
    def time(self):
        return len(self.states) * self.model.period

    @property
    def curve(self):
        return self.legs.curve(self.course, self.payload)

    def step(self, limit=math.inf, halted=False):
        odometry, observer, reference = self.body.sense(0), self.observer, self.reference
        measured = np.array([*odometry.position, odometry.yaw, *odometry.velocity])
        observer.update(measured, self.commands[-1], self.payload)
        reference.keep_near(observer.state)
        reference.stop_at(limit)
        situation = Situation(observer.state, observer.disturbance, self.payload, reference.preview(self._rows))
        self.commands.append(self.mpc.command(situation))
        goal = self.course.path.end, self.course.end_heading
        still = reference.arrived and is_still_at(self.model, observer.state, *goal, reference.overtime)
        self._still = self._still + 1 if still else 0
        self.states.append(self.body.state.copy())
        reference.advance()
        self.body.obey(tuple(self.commands[-1]))
        self.body.move(halted)

    def run(self, seconds, **how):
        for _ in range(round(seconds / self.model.period)):
            self.step(**how)
        return self

    def dock(self):
        """As the task executor does: still in two periods running. Returns the time of the second."""
        deadline = self.time + 2 * self.curve.fastest / self.pace + 300 * self.model.period
        while self._still < 2:
            assert self.time < deadline, f"it never docked, and is at {self.body.state[:6]}"
            self.step()
        return self.time - self.model.period

    def off_path(self, since=0.0):
        """The greatest distance from the path."""
        positions = np.array(self.states)[round(since / self.model.period) :, :2]
        return shapely.distance(shapely.points(positions), shapely.LineString(self.course.path.points)).max()

    @property
    def miss(self):
        return math.dist(self.body.state[:2], self.course.path.end)
