"""One simulated vehicle: its true parameters, its weather and its sensors."""

import math
from functools import lru_cache

import casadi as ca
import numpy as np

from codesign_ros.messages.types import NANOSECONDS, Odometry, Triple
from codesign_ros.model.location import Point
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.speeds import speed_factor
from codesign_ros.simulation.streams import stream
from codesign_ros.vehicles.dynamics import ACTUATORS, INPUTS, POSE, VELOCITY, WIND, VehicleModel, symbols
from codesign_ros.vehicles.kernel import Kernel
from codesign_ros.vehicles.roster import Member

_SUBSTEPS = 4  # integration steps in a control period; the controller's model takes one
_EMERGENCY = 2.0  # a forced stop is at least this much harder than the hardest ordinary one


@lru_cache(maxsize=64)
def _tick(model: VehicleModel, duration: float) -> ca.Function:
    start, command, payload, disturbance = symbols()
    steps = math.ceil(_SUBSTEPS * duration / model.period) if model.size else 1
    state = start
    energy = ca.SX(0)
    for _ in range(steps):
        state, drawn = model.advance(state, command, payload, disturbance, duration / steps)
        energy += drawn
    names = ["state", "command", "payload", "disturbance"]
    return ca.Function("tick", [start, command, payload, disturbance], [state, energy], names, ["next", "energy"])


@lru_cache(maxsize=64)
def _saturation(model: VehicleModel) -> ca.Function:
    sent = ca.SX.sym("sent", INPUTS)
    last = ca.SX.sym("last", len(model.axes))
    change = ca.SX.sym("change", len(model.axes))
    drives = model.limited(model.drives_for(ca.if_else(ca.fabs(sent) < math.inf, sent, 0)), last, change)
    results = [drives, ca.densify(model.command_for(drives))]
    return ca.Function("saturation", [sent, last, change], results, ["sent", "last", "change"], ["drives", "command"])


def true_model(scenario: Scenario, member: Member) -> VehicleModel:
    """With the parameters that the vehicle really has, which nobody else sees."""
    error = scenario.environment.parameter_error
    return member.model.perturbed(stream(scenario.seed, member.id, "parameters"), error) if error else member.model


class Body:
    def __init__(self, scenario: Scenario, member: Member, start: tuple[Point, float], tick: float) -> None:
        self.member = member
        self.distance = 0.0  # metres
        self.energy = 0.0  # joules, of the drive alone
        self._environment = scenario.environment
        self._tick = tick
        self._model = model = true_model(scenario, member)
        self._kernel = Kernel(_tick(model, tick))
        self.state = self._kernel.inputs["state"]
        self.payload = self._kernel.inputs["payload"]
        self.state[POSE] = (*start[0], start[1])
        self._kernel.inputs["disturbance"][:4] = self._environment.flows
        self._saturate = Kernel(_saturation(member.model))
        self._loaded_with = math.nan  # the payload for which the drives' rate limits were last worked out
        noise = scenario.environment.noise
        self._noise = np.array([noise.position] * 2 + [noise.heading] + [noise.speed] * 2 + [noise.turn_rate])
        self._noisy = bool(self._noise.any())
        self._sensors = stream(scenario.seed, member.id, "sensors")
        self._gusts = stream(scenario.seed, member.id, "gusts")
        self._gust = self._environment.gusts.speed * self._gusts.standard_normal(2)
        self._speed_limit = math.inf  # metres a second, in a slowdown
        # A point has no inertia, so it would leap to make up for a slowdown. Only a travel table may need that.
        self._could_leap = not model.size and scenario.type_of(member.id).matrix is None

    @property
    def speed(self) -> float:
        return math.hypot(self.state[3], self.state[4])

    @property
    def wind(self) -> Point:
        east, north = self._kernel.inputs["disturbance"][WIND].tolist()
        return east, north

    def sense(self, stamp: int) -> Odometry:
        if slowdowns := self._environment.slowdowns:
            factor = speed_factor(slowdowns, self.state[0], self.state[1], stamp / NANOSECONDS)
            self._speed_limit = factor * self.member.model.max_speed if factor < 1 or self._could_leap else math.inf
        motion = self.state[:6] + self._noise * self._sensors.standard_normal(6) if self._noisy else self.state[:6]
        x, y, yaw, forward, left, turn = motion.tolist()
        return Odometry.planar(stamp, x, y, yaw, (forward, left, turn))

    def obey(self, values: Triple) -> None:
        """Actuators saturate, and change no faster than they can. One that is sent no number goes slack."""
        inputs = self._saturate.inputs
        outputs = self._saturate.outputs
        if self.payload[0] != self._loaded_with:
            self._loaded_with = float(self.payload[0])
            inputs["change"][:] = self._model.drive_change(self._loaded_with)
        inputs["sent"][:] = values
        if self._model.command == "twist" and (asked := math.hypot(*values[:2])) > self._speed_limit:
            inputs["sent"][:2] *= self._speed_limit / asked
        self._saturate()
        inputs["last"][:] = outputs["drives"]
        self._kernel.inputs["command"][:] = outputs["command"]

    def move(self, halted: bool) -> float:
        """Lets one tick pass, and returns the joules that the drive took."""
        joules = 0.0
        before = self.state[:2].tolist()
        self._blow()
        if halted:
            self._halt()
        else:
            self._kernel()
            self.state[:] = self._kernel.outputs["next"]
            joules = float(self._kernel.outputs["energy"][0])
            if self._model.command == "wrench" and self.speed > self._speed_limit:
                self.state[3:5] *= self._speed_limit / self.speed
        self.distance += math.dist(before, self.state[:2].tolist())
        self.energy += joules
        return joules

    def _blow(self) -> None:
        """Gusts are an Ornstein-Uhlenbeck process round the mean wind."""
        gusts = self._environment.gusts
        if gusts.speed:
            kept = math.exp(-self._tick / gusts.duration)
            self._gust = kept * self._gust + gusts.speed * math.sqrt(1 - kept**2) * self._gusts.standard_normal(2)
            self._kernel.inputs["disturbance"][WIND] = self._gust + self._environment.flows[2:]

    def _halt(self) -> None:
        """Whatever is commanded, lose the top speed within a hull length, and then stay put with the drive off."""
        model = self.member.model
        speed = self.speed
        braking = model.max_speed**2 / (2 * model.length) if model.length else math.inf
        lost = self._tick * max(braking, _EMERGENCY * (model.max_acceleration or 0.0))
        self.state[VELOCITY] *= max(1 - lost / speed, 0.0) if speed else 0.0
        self.state[ACTUATORS] = self._kernel.inputs["command"][:] = self._saturate.inputs["last"][:] = 0.0
        cos, sin = math.cos(self.state[2]), math.sin(self.state[2])
        forward, left, turn = self.state[VELOCITY]
        self.state[POSE] += self._tick * np.array([cos * forward - sin * left, sin * forward + cos * left, turn])
