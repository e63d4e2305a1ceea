"""The optimal control problem of one run from rest to rest: time against energy, within the limits of the drive.

The unknowns are the squared speeds at points along the way, with a constant acceleration between them. Most drives
have a kink in their power where they neither push nor brake, and that is just where a thrifty vehicle spends its time.
So each acceleration is written as that of coasting, plus a push, minus a brake, and the problem is smooth in both.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import casadi as ca
import numpy as np

from codesign_ros.vehicles.axis import Move, demand, push_limits
from codesign_ros.vehicles.dynamics import SURGE, Array, VehicleModel

_STEPS = 56  # of the transcription of a plain run
_MOST_DOUBLINGS = 3  # of the steps, for a run with many speed limits or bends
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)  # the two Gauss points of a step, as shares of it
_OVERTIME = 1e3  # times the cost, for each share of its duration by which a run is later than asked
_BESIDE = 1e-8  # m/s², so that rounding cannot choose the side of the kink
_GUESSES = 8  # even paces, of which the cheapest is the solver's first guess
_FEASIBLE = 1e-3  # the solver's tolerance, as a share of each constraint's scale and of the cost
_SOLVER = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    # Pushes and brakes must stay strictly on their own side of the kink.
    "ipopt": {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "max_iter": 100, "tol": 1e-6}
    | {"mu_init": 1e-3, "constr_viol_tol": 1e-6, "compl_inf_tol": 1e-7, "min_refinement_steps": 0}
    | {"mumps_permuting_scaling": 0, "mumps_scaling": 0, "mumps_pivot_order": 0, "mumps_mem_percent": 100},
}


@dataclass(frozen=True)
class Prices:
    time: float  # a second
    energy: float  # a joule
    power_squared: float = 0.0  # a squared watt and second

    def of(self, duration: Array | float, energy: Array | float, power_squared: Array | float) -> Array:
        return np.asarray(self.time * duration + self.energy * energy + self.power_squared * power_squared)


@dataclass(frozen=True)
class SpeedProfile:
    """The speeds along a run, and the time and energy that they take."""

    position: Array
    speed: Array
    duration: float
    energy: float
    power_squared: float  # its integral over time

    @property
    def figures(self) -> tuple[float, float, float]:
        return self.duration, self.energy, self.power_squared


@dataclass(frozen=True, eq=False)
class StraightRun:
    model: VehicleModel
    payload: float
    quickest: Move
    capped: bool  # whether bends or speed limits slow it
    marks: Array
    flows: Array  # of water and air in the body frame: four rows, with a column for each mark

    @cached_property
    def flat_out(self) -> SpeedProfile:
        move = self.quickest
        figures = self._played(move.position, move.speed, np.ones(1))
        return SpeedProfile(move.position, move.speed, move.duration, *figures[1:, 0].tolist())

    def optimal(self, prices: Prices, longest: float, *, solve: bool = True) -> SpeedProfile:
        """The cheapest profile that takes no longer than this. With no solve, or a failed one, the best even pace."""
        model = self.model
        position = self._mesh
        limits = push_limits(self.model, self.payload)
        quickest = np.sqrt(np.interp(position, self.quickest.position, self.quickest.speed**2))
        least = min(self._played(position, quickest, np.ones(1))[0, 0] / longest, 1.0)
        paces = np.geomspace(1.0, least, _GUESSES)
        paced = self._played(position, quickest, paces)
        best = int(prices.of(*paced).argmin())
        guess = paces[best] * quickest
        scale = abs(float(prices.of(*paced[:, best]))) or 1.0
        if not solve:
            return SpeedProfile(position, guess, *paced[:, best].tolist())
        ceiling = quickest if self.capped else np.full(len(position), model.max_speed)
        rate = float(np.abs(np.diff(guess**2) / np.diff(position)).max()) / 2
        weights = np.array([prices.time, prices.energy, prices.power_squared]) / scale
        given = [np.diff(position), guess[1:-1] ** 2, self._flows_between(position).ravel("F"), weights]
        given.append(np.array([self.payload, rate, longest]))
        bounds = [(ceiling / np.maximum(guess, 1e-9))[1:-1] ** 2, np.array(limits) / rate]
        # In single precision, so that the same run from another starting point is found in the cache.
        found = _solved(model, len(position) - 1, *(np.hstack(part).astype("f4").tobytes() for part in (given, bounds)))
        if found is None or not prices.of(*found[1]) < prices.of(*paced[:, best]) + _FEASIBLE * scale:
            return SpeedProfile(position, guess, *paced[:, best].tolist())
        return SpeedProfile(position, np.r_[0.0, np.sqrt(found[0]), 0.0], *found[1])

    @cached_property
    def _mesh(self) -> Array:
        """Close together near both ends and wherever the speed must change, and on each kink of the quickest move."""
        move = self.quickest
        length = float(self.quickest.position[-1])
        trend = np.sign(np.round(np.diff(move.speed) / move.speed.max(), 6))
        kinks = move.position[1:-1][np.diff(trend) != 0]
        kinks = kinks[np.diff(kinks, prepend=0.0) > 1e-4 * length]
        steps = _STEPS * 2 ** min(math.ceil(math.log2(max(len(kinks) / 16, 1))), _MOST_DOUBLINGS)
        even = np.linspace(0, 1, 200)
        places = np.union1d(move.position, length * even**3 / (even**3 + even[::-1] ** 3))
        speed = np.sqrt(np.interp(places, move.position, move.speed**2))
        behind = np.cbrt(places)
        ahead = np.cbrt(np.maximum(length - places, 0.0))
        changes = np.r_[0.0, np.abs(np.diff(speed)).cumsum()]
        measure = 0.55 * behind / (behind + ahead) + 0.25 * places / length + 0.2 * changes / changes[-1]
        mesh = np.interp(np.linspace(0, measure[-1], steps + 1), measure, places)
        nearest = np.abs(mesh[:, None] - kinks).argmin(axis=0)
        count = np.arange(len(kinks))
        nearest = np.maximum.accumulate(nearest - count) + count  # no two may share a point
        inner = (nearest > 0) & (nearest < steps)
        mesh[nearest[inner]] = kinks[inner]
        return np.sort(mesh)

    def _flows_between(self, position: Array) -> Array:
        middles = (position[1:] + position[:-1]) / 2
        return np.round([np.interp(middles, self.marks, row) for row in self.flows], 6) + 0.0

    def _played(self, position: Array, speed: Array, paces: Array) -> Array:
        """Rows of duration, energy and squared power, with a column for each pace."""
        seconds = 2 * np.diff(position) / np.maximum(speed[1:] + speed[:-1], 1e-9)
        rates = np.diff(speed) / np.maximum(seconds, 1e-12)
        speeds = speed[:-1] + np.outer(_GAUSS, np.diff(speed))
        slowed = np.outer(paces, speeds).ravel(), np.outer(paces**2, np.tile(rates, 2)).ravel()
        flows = np.tile(self._flows_between(position), 2 * len(paces)) if self.flows.any() else None
        power = demand(self.model, SURGE, *slowed, self.payload, flows)[1].reshape(len(paces), 2, -1)
        return np.array([(power**n).mean(axis=1) @ seconds / paces for n in range(3)])


@lru_cache(maxsize=4096)
def _solved(model: VehicleModel, steps: int, given: bytes, bounds: bytes) -> tuple[Array, list[float]] | None:
    """The squared speeds between the ends, and the three figures."""
    solver, results, start = _program(model, steps)
    values = np.frombuffer(given, "f4").astype(float)
    ceiling, (brake, push, change) = np.split(np.frombuffer(bounds, "f4").astype(float), [steps - 1])
    found = solver(
        x0=start(values),
        p=values,
        lbx=np.r_[np.full(steps - 1, 1e-6), np.zeros(2 * steps + 1)],
        ubx=np.r_[ceiling, np.full(steps, push), np.full(steps, brake), np.inf],
        lbg=np.r_[np.zeros(steps), np.full(steps, -change), -np.inf],
        ubg=np.r_[np.zeros(steps), np.full(steps, change), 1.0],
    )
    # At a kink of its own, a model may keep the solver from settling. What it has then is still a way to drive.
    kinematics, changes, duration = np.split(found["g"].full().ravel(), [steps, 2 * steps])
    if not np.max(np.r_[np.abs(kinematics), np.abs(changes) - change, duration - 1]) < _FEASIBLE:
        return None
    squares, figures = (part.full().ravel() for part in results(found["x"], values))
    return squares, figures.tolist()


@cache
def _program(model: VehicleModel, steps: int) -> tuple[ca.Function, ca.Function, ca.Function]:
    """The solver, what to read from its solution, and its first guess. Unknowns are in units of that guess."""
    lengths = ca.SX.sym("lengths", steps)
    usual = ca.SX.sym("usual", steps - 1)
    flows = ca.SX.sym("flows", 4, steps)
    weights = ca.SX.sym("weights", 3)
    payload, rate, longest = ca.vertsplit(ca.SX.sym("scalars", 3))
    shares = ca.SX.sym("shares", steps - 1)
    push = ca.SX.sym("push", steps)
    brake = ca.SX.sym("brake", steps)
    overtime = ca.SX.sym("overtime")
    speeds = ca.vertcat(0, ca.sqrt(shares * usual), 0)
    each, change, beyond = _step(model).map(steps)(
        speeds[:-1].T, speeds[1:].T, lengths.T, rate * push.T, rate * brake.T, payload, flows
    )
    figures = ca.sum2(each)
    beyond = beyond.T / rate
    unknowns = ca.vertcat(shares, push, brake, overtime)
    given = ca.vertcat(lengths, usual, ca.vec(flows), weights, payload, rate, longest)
    # The trace of a price on both keeps them apart where braking is free.
    cost = ca.dot(weights, figures) + _OVERTIME * overtime + 1e-6 * ca.sum1(push + brake) / steps
    rules = ca.vertcat(beyond - push + brake, change.T / rate, figures[0] / longest - overtime)
    wanted = ca.substitute(beyond, shares, ca.SX.ones(steps - 1))
    first = ca.vertcat(ca.SX.ones(steps - 1), ca.fmax(wanted, 0), ca.fmax(-wanted, 0), 0)
    return (
        ca.nlpsol("run", "ipopt", {"x": unknowns, "p": given, "f": cost, "g": rules}, _SOLVER),
        ca.Function("results", [unknowns, given], [shares * usual, figures]),
        ca.Function("start", [given], [ca.densify(first)]),
    )


def _step(model: VehicleModel) -> ca.Function:
    """A function for one step: its three figures, its acceleration, and how much that exceeds coasting."""
    before, after, length, push, brake, payload = ca.vertsplit(ca.SX.sym("step", 6))
    flows = ca.SX.sym("flows", 4)
    ahead = ca.DM([1, 0, 0])
    conditions = payload, flows[:2], flows[2:]
    seconds = 2 * length / (before + after)
    change = (after**2 - before**2) / (2 * length)
    figures = ca.vertcat(seconds, 0, 0)
    coasting = 0
    for share in _GAUSS:
        speed = before + share * (after - before)
        free = model.coasting(ahead * speed, *conditions)
        for rate, sign in ((free + _BESIDE + push, 1), (free - _BESIDE - brake, 1), (free - _BESIDE, -1)):
            effort = model.effort(ahead * speed, ahead * rate, *conditions)
            power = model.loaded_power(ahead * speed, effort, *conditions)
            figures += sign * seconds / 2 * ca.vertcat(0, power, power**2)
        coasting += free * speed / (before + after)
    inputs = [before, after, length, push, brake, payload, flows]
    return ca.Function("step", inputs, ca.cse([figures, change, change - coasting]))
