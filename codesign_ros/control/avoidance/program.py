"""One vehicle's part of the distributed MPC: its speeds and turn rates over the horizon, as one small QP a round."""

from dataclasses import dataclass
from functools import cache, lru_cache

import casadi as ca
import numpy as np

from codesign_ros.control.avoidance.others import needed_until
from codesign_ros.control.tracker import BEARING, SPEED, TURN_RATE, YAW
from codesign_ros.vehicles.agility import Agility
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.kernel import Kernel

STAGES = 16  # of the horizon
# The errors that cost as much as being `scale` metres to the side:
ALONG = 2.5  # scales behind or ahead
HEADING = 0.7  # radians
PACE = 0.6  # of the speed that it may go. Of the top speed, a slow vessel would rather stop than bear away
ACCELERATION = 1.5  # of its braking
TURNING = 2.0  # of the turn rate that it has at top speed
_DAMPING = 0.02  # keeps a step where the linearisation holds
_SLOWEST_CAP = 0.4  # of the top speed: it may go this fast to get clear, however slowly it wanted to go
_PLANE_COUNTS = (8, 16, 32, 48)  # that solvers are built for
_QP_ITERATIONS = 1000


@dataclass(frozen=True, eq=False)
class TimeGrid:
    times: Array  # from now, closer together at first
    integral: Array  # a matrix that takes a quantity at those times, and gives its integral up to each
    weights: Array  # roots of each stage's share of the horizon

    def ahead(self, agility: Agility, positions: Array) -> Array:
        """A matrix that takes the positions at those times, and gives the far ends of the ground needed then."""
        stages = np.arange(STAGES + 1.0)
        later = np.interp(needed_until(agility, self.times, positions, self.times), self.times, stages)
        return np.asarray(np.maximum(1 - np.abs(later[:, None] - stages), 0.0))


@lru_cache(maxsize=64)
def grid_of(horizon: float, own_horizon: float) -> TimeGrid:
    shares = np.linspace(0.0, 1.0, STAGES + 1)
    times = 0.6 * own_horizon * shares + (horizon - 0.6 * own_horizon) * shares**2
    steps = np.diff(times)
    unit = np.eye(STAGES + 1)
    integral = np.vstack([np.zeros(STAGES + 1), np.cumsum(steps[:, None] * (unit[1:] + unit[:-1]) / 2, axis=0)])
    return TimeGrid(times, integral, np.sqrt(steps / horizon))


def sampled(motion: Array, period: float, times: Array) -> Array:
    """A motion with a row for each period, at other times."""
    place = np.minimum(times / period, len(motion) - 1)
    before = np.minimum(place.astype(int), len(motion) - 2)
    return np.asarray(motion[before] + (place - before)[:, None] * (motion[before + 1] - motion[before]))


@dataclass(frozen=True)
class Planes:
    """At each of these stages, the ground that it needs should keep normal · position <= limit."""

    stages: Array
    normals: Array
    limits: Array
    penalties: Array  # on the square of the excess, in units of the scale


@cache
def _solver(planes: int) -> Kernel:
    size = 2 * STAGES + planes
    rows = 2 * STAGES + 2 * planes
    shapes = {"h": ca.Sparsity.dense(size, size), "a": ca.Sparsity.dense(rows, size)}
    solver = Kernel(ca.conic("qp", "daqp", shapes, {"error_on_fail": False, "daqp": {"iter_limit": _QP_ITERATIONS}}))
    data = solver.inputs
    changes = np.eye(STAGES) - np.eye(STAGES, k=-1)
    data["a"][: 2 * STAGES, : 2 * STAGES] = np.kron(np.eye(2), changes).T
    data["a"][2 * STAGES :, 2 * STAGES :] = -np.tile(np.eye(planes), 2)
    data["lba"][:] = -np.inf
    data["lbx"][:] = -np.inf
    data["ubx"][:] = np.inf
    return solver


class TrajectoryProgram:
    """`controls` holds a speed and a turn rate for each of the grid's times. Those for now are given."""

    def __init__(self, agility: Agility, grid: TimeGrid, start: Array, wanted: Array, controls: Array, scale: float):
        self.agility = agility
        self.grid = grid
        self.start = start
        self.wanted = wanted
        self.scale = scale
        self.top_speed = max(float(wanted[:, SPEED].max()), _SLOWEST_CAP * agility.top_speed)
        self._units = np.repeat([agility.top_speed, agility.turn_rate], STAGES)
        self._take(np.vstack([start[[SPEED, TURN_RATE]], controls[1:]]))

    def turn_limits(self, speeds: Array) -> Array:
        agility = self.agility
        limits = np.minimum(agility.turn_rate, agility.cornering / np.maximum(speeds, 1e-9))
        return np.minimum(limits, speeds / agility.turning_radius) if agility.turning_radius else limits

    def improve(self, planes: Planes) -> bool:
        """One step of sequential quadratic programming. Returns whether it succeeded."""
        size = 2 * STAGES
        count = min(len(planes.limits), _PLANE_COUNTS[-1])
        solver = _solver(next(number for number in _PLANE_COUNTS if number >= count))
        data = solver.inputs
        slacks = len(solver.inputs["g"]) - size
        heading, position = self._jacobians()
        residuals = self._residuals(heading, position)
        normal = residuals.T @ residuals
        data["h"][:size, :size] = normal[:-1, :-1] + _DAMPING / STAGES * np.eye(size)
        data["g"][:size] = normal[-1, :-1]
        self._bound(data)

        stages = planes.stages.astype(int)
        room = (planes.limits[:, None] - (self.swept[stages] * planes.normals[:, None]).sum(axis=2)) / self.scale
        tightest = np.argsort(room.min(axis=1), kind="stable")[:count]
        stages = stages[tightest]
        east, north = planes.normals[tightest].T / self.scale
        diagonal = np.arange(size, size + slacks)
        data["h"][diagonal, diagonal] = np.concatenate([planes.penalties[tightest], np.ones(slacks - count)])
        data["a"][:size, size:] = 0.0
        data["uba"][size:] = 1.0
        for end, moves in enumerate((position, self._ahead @ position)):
            rows = slice(size + end * slacks, size + end * slacks + count)
            data["a"][:size, rows] = east * moves[0, stages].T + north * moves[1, stages].T
            data["uba"][rows] = room[tightest, end]
        if not (np.isfinite(normal).all() and np.isfinite(room).all()):
            return False
        solver()
        step = solver.outputs["x"][:size] * self._units
        if not (solver.succeeded and np.isfinite(step).all()):
            return False
        self._take(self.controls + np.vstack([np.zeros(2), step.reshape(2, STAGES).T]))
        return True

    def motion(self, rows: int) -> Array:
        """The trajectory as a reference, with a row for each period."""
        period = self.agility.period
        motion = np.empty((rows, 6))
        speed, turn = (np.interp(period * np.arange(rows), self.grid.times, column) for column in self.controls.T)
        if self.agility.turning_radius:
            turn = np.clip(turn, -speed / self.agility.turning_radius, speed / self.agility.turning_radius)

        def integral(rate: Array) -> Array:
            return np.concatenate([[0.0], np.cumsum(rate[1:] + rate[:-1]) * (period / 2)])

        motion[:, YAW] = motion[:, BEARING] = yaw = self.start[YAW] + integral(turn)
        motion[:, 0] = self.start[0] + integral(speed * np.cos(yaw))
        motion[:, 1] = self.start[1] + integral(speed * np.sin(yaw))
        motion[:, SPEED] = speed
        motion[:, TURN_RATE] = turn
        return motion

    def _take(self, controls: Array) -> None:
        controls[:, 0] = np.where(controls[:, 0] > 1e-6 * self.agility.top_speed, controls[:, 0], 0.0)
        self.controls = controls
        self.headings = self.start[YAW] + self.grid.integral @ controls[:, 1]
        self._directions = np.column_stack([np.cos(self.headings), np.sin(self.headings)])
        self.positions: Array = self.start[:2] + self.grid.integral @ (controls[:, :1] * self._directions)
        self._ahead = self.grid.ahead(self.agility, self.positions)
        # For each stage, the two ends of the ground that it then needs.
        self.swept: Array = np.stack([self.positions, self._ahead @ self.positions], axis=1)

    def _jacobians(self) -> tuple[Array, Array]:
        """The derivatives of the headings, and of x and y, by the controls as shares of their limits."""
        integral = self.grid.integral
        cos, sin = self._directions.T
        speed = self.controls[:, 0]
        heading = np.hstack([np.zeros((STAGES + 1, STAGES)), integral[:, 1:]]) * self._units
        position = np.stack([(integral * (-speed * sin)) @ heading, (integral * (speed * cos)) @ heading])
        position[0, :, :STAGES] = integral[:, 1:] * cos[1:] * self.agility.top_speed
        position[1, :, :STAGES] = integral[:, 1:] * sin[1:] * self.agility.top_speed
        return heading, position

    def _residuals(self, heading: Array, position: Array) -> Array:
        """Each row is an error as an affine function of the step, with the constant last."""
        agility = self.agility
        wanted = self.wanted[1:]
        steps = np.diff(self.grid.times)
        rows = np.zeros((6, STAGES, 2 * STAGES + 1))
        x, y = (np.column_stack([position[n, 1:], self.positions[1:, n] - wanted[:, n]]) / self.scale for n in (0, 1))
        cos, sin = np.cos(wanted[:, BEARING, None]), np.sin(wanted[:, BEARING, None])
        rows[0] = cos * y - sin * x
        rows[1] = (cos * x + sin * y) / ALONG
        rows[2, :, :-1] = heading[1:] / HEADING
        rows[2, :, -1] = (self.headings[1:] - wanted[:, YAW]) / HEADING
        errors = (self.controls[1:] - wanted[:, [SPEED, TURN_RATE]]) / (agility.top_speed, agility.turn_rate)
        rows[3, :, :STAGES] = np.eye(STAGES)
        rows[3, :, -1] = errors[:, 0]
        rows[4] = rows[3]
        rows[4, 1:] -= rows[3, :-1]
        rows[4, 0, -1] -= (self.controls[0, 0] - self.wanted[0, SPEED]) / agility.top_speed
        rows[4] *= (agility.top_speed / (ACCELERATION * agility.braking * steps))[:, None]
        rows[3] /= PACE * min(self.top_speed / agility.top_speed, 1.0)
        rows[5, :, STAGES:-1] = np.eye(STAGES)
        rows[5, :, -1] = errors[:, 1]
        rows[5] *= agility.turn_rate / (TURNING * min(agility.turn_rate, agility.cornering / agility.top_speed))
        return np.asarray((rows * self.grid.weights[:, None]).reshape(6 * STAGES, -1))

    def _bound(self, data: dict[str, Array]) -> None:
        agility = self.agility
        times = self.grid.times[1:]
        speed, turn = self.controls.T
        steps = np.diff(self.grid.times)
        middle = (speed[1:] + speed[:-1]) / 2
        size = 2 * STAGES
        # One that starts beyond a limit gets the time to come within it.
        fastest = np.maximum(self.top_speed, speed[0] - agility.braking * times)
        sharpest = np.maximum(self.turn_limits(speed[1:]), abs(turn[0]) - agility.turn_acceleration * times / 2)
        present = self.controls[1:].T.ravel()
        changes = np.diff(self.controls, axis=0).T.ravel()
        data["lbx"][:size] = (np.concatenate([0 * fastest, -sharpest]) - present) / self._units
        data["ubx"][:size] = (np.concatenate([fastest, sharpest]) - present) / self._units
        up, down = (np.interp(middle, agility.speeds, r) for r in (agility.accelerations, agility.decelerations))
        swing = agility.turn_acceleration * steps
        data["lba"][:size] = (-np.concatenate([down * steps, swing]) - changes) / self._units
        data["uba"][:size] = (np.concatenate([up * steps, swing]) - changes) / self._units
