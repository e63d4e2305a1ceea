"""The quickest move from rest to rest along one axis, surge or yaw, and its energy when slowed down."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Protocol

import casadi as ca
import numpy as np

from codesign_ros.vehicles.dynamics import SURGE, Array, VehicleModel
from codesign_ros.vehicles.kernel import evaluate_rows
from codesign_ros.vehicles.point import PointMass
from codesign_ros.vehicles.servo import Servo

# The shares of thrust that a plan may count on. The rest is the controller's, for weather and for its own errors.
DRIVING_SHARE = 0.92  # when speeding up
BRAKING_SHARE = 0.75  # when slowing down
MOTION_SHARE = 0.75  # likewise, of the limits on acceleration and turn rate
# Turn no faster than leaves this share of the first acceleration: the last of the rate takes too long to reach.
_TURN_RESERVE = 0.1
_SPEED_RESERVE = 0.05  # likewise for the top speed of a point mass
_KNOTS = 48  # speeds at which acceleration is tabulated
_MOVES_KEPT = 512  # for each axis and payload; on a map, the same runs and turns come again and again


@dataclass(frozen=True)
class Move:
    """Position and speed against time, at full pace."""

    time: Array
    position: Array
    speed: Array

    @property
    def duration(self) -> float:
        return float(self.time[-1])

    @cached_property
    def brakes(self) -> float:
        """The time at which the move begins to slow down for the last time."""
        not_slowing = np.flatnonzero(np.diff(self.speed) > -1e-12)
        return float(self.time[not_slowing[-1] + 1]) if len(not_slowing) else 0.0


@dataclass(frozen=True)
class SpeedCaps:
    """The greatest speed between each mark and the next."""

    marks: Array
    speeds: Array

    def between(self, positions: Array) -> Array:
        """The speed cap in each interval between the positions. No interval may hold a mark."""
        middles = (positions[:-1] + positions[1:]) / 2
        return self.speeds[np.clip(np.searchsorted(self.marks, middles) - 1, 0, len(self.speeds) - 1)]


@dataclass(frozen=True)
class Envelope:
    """Speeds to keep to along a path, with a constant acceleration between its points, and the pace that they give."""

    position: Array
    speed: Array
    pace: float

    def applied(self, move: Move, start: float, easing: float, longest_step: float) -> Move:
        """The move, held to these speeds. It begins `start` metres along the path.

        If it is too fast at first, it slows down at the rate `easing`.
        """
        own = self.position - start
        position = np.union1d(move.position, own[(own > 1e-6) & (own < move.position[-1] - 1e-6)])
        kept = np.maximum(np.interp(position, own, self.speed**2), move.speed[0] ** 2 - 2 * easing * position)
        speed = np.sqrt(np.minimum(np.interp(position, move.position, move.speed**2), kept))
        return _timed(position, speed, longest_step)


class Axis(Protocol):
    @property
    def top(self) -> float: ...

    @property
    def run_up(self) -> float:
        """Seconds from rest to the top speed."""

    def duration(self, distance: Array) -> Array: ...

    def energy(self, distance: Array, level: int) -> Array: ...

    def move(self, distance: float) -> Move: ...


class SurgeAxis(Axis, Protocol):
    def stopping_distance(self, speed: float) -> float: ...

    def energies(self, move: Move) -> Array:
        """At each pace."""

    def move(self, distance: float, initial_speed: float = 0.0, caps: SpeedCaps | None = None) -> Move: ...


class TooFast(ValueError):
    """The drive cannot hold the speed that was asked for."""

    def __init__(self, reachable: float) -> None:
        super().__init__(reachable)
        self.reachable = reachable


@cache
def _inverse_dynamics(model: VehicleModel, axis: int) -> ca.Function:
    speed = ca.SX.sym("speed")
    rate = ca.SX.sym("rate")
    payload = ca.SX.sym("payload")
    water = ca.SX.sym("water", 2)
    air = ca.SX.sym("air", 2)
    direction = ca.DM.eye(3)[:, axis]
    effort = model.effort(direction * speed, direction * rate, payload, water, air)
    power = model.loaded_power(direction * speed, effort, payload, water, air)
    outputs = [ca.densify(model.drives_for(effort)), ca.densify(power)]
    return ca.Function("inverse", [speed, rate, payload, water, air], outputs)


def demand(
    model: VehicleModel, axis: int, speed: Array, rate: Array, payload: float, flows: Array | None = None
) -> tuple[Array, Array]:
    """The drives and the power for each speed and acceleration, in body-frame flows of water and air."""
    flows = np.zeros(4) if flows is None else flows
    function = _inverse_dynamics(model, axis)
    effort, power = evaluate_rows(function, speed[:, None], rate[:, None], payload, flows[:2].T, flows[2:].T)
    return effort, power.ravel()


def push_limits(model: VehicleModel, payload: float) -> tuple[float, float, float]:
    """The most that a plan may brake and push, relative to coasting, and the most acceleration in all."""
    most = MOTION_SHARE * float(model.greatest_acceleration(payload)[SURGE])
    if isinstance(model, Servo):
        return np.inf, np.inf, most
    if isinstance(model, PointMass):
        return model.traction / (model.mass + payload), model.traction / (model.mass + payload), most
    per_rate = np.diff(demand(model, SURGE, np.zeros(2), np.arange(2.0), payload)[0], axis=0)[0]
    used = np.abs(per_rate) > 1e-9 * model.drive_reach
    least, greatest = model.drive_limits
    brake, push = ((np.where(way > 0, greatest, least)[used] / way[used]).min() for way in (-per_rate, per_rate))
    return BRAKING_SHARE * float(brake), DRIVING_SHARE * float(push), most


@cache
def _coasting(model: VehicleModel) -> ca.Function:
    speed = ca.SX.sym("speed")
    payload = ca.SX.sym("payload")
    still = ca.SX.zeros(2)
    return ca.Function("coasting", [speed, payload], [model.coasting(ca.vertcat(speed, 0, 0), payload, still, still)])


@cache
def _cornering(model: VehicleModel) -> ca.Function:
    speed = ca.SX.sym("speed")
    turn = ca.SX.sym("turn")
    payload = ca.SX.sym("payload")
    still = ca.SX.zeros(2)

    def power(velocity: ca.SX) -> ca.SX:
        effort = model.effort(velocity, ca.SX.zeros(3), payload, still, still)
        return model.loaded_power(velocity, effort, payload, still, still)

    extra = power(ca.vertcat(speed, 0, turn)) - power(ca.vertcat(speed, 0, 0))
    return ca.Function("cornering", [speed, turn, payload], [extra])


def cornering_power(model: VehicleModel, speed: Array, turn_rate: Array, payload: float) -> Array:
    """What a steady bend adds to the power at each speed."""
    extra = _cornering(model)(speed.reshape(1, -1), turn_rate.reshape(1, -1), payload)
    return np.asarray(extra.full().reshape(speed.shape))


def _cumulative(rate: Array, over: Array) -> Array:
    steps = (rate[..., 1:] + rate[..., :-1]) / 2 * np.diff(over)
    return np.concatenate([np.zeros((*steps.shape[:-1], 1)), np.cumsum(steps, axis=-1)], axis=-1)


class DrivenAxis:
    """Speed up as hard as allowed, cruise, and brake: tables against the peak speed, from the dynamics."""

    def __init__(self, model: VehicleModel, axis: int, payload: float, paces: Array) -> None:
        self._model = model
        self._axis = axis
        self._payload = payload
        self._from_rest = lru_cache(maxsize=_MOVES_KEPT)(self._move)
        self.top = self._top_speed() if axis == SURGE else self._top_turn_rate()
        self._speeds = speeds = np.linspace(0.0, self.top, _KNOTS)
        up, down = self._rates(speeds)
        if up.min() <= 0:
            held = model.reach[axis] if isinstance(model, Servo) else speeds[max(int(np.argmax(up <= 0)) - 1, 0)]
            raise TooFast(float(held))
        self._up_time = _cumulative(1 / up, speeds)
        self._up_distance = _cumulative(speeds / up, speeds)
        self._down_time = _cumulative(1 / down, speeds)
        self._down_distance = _cumulative(speeds / down, speeds)
        self._ramps = self._up_distance + self._down_distance

        def power(rate: Array) -> Array:
            slowed = np.outer(paces, speeds).ravel(), np.outer(paces**2, rate).ravel()
            return demand(model, axis, *slowed, payload)[1].reshape(len(paces), -1) / paces[:, None]

        self._up_energy = _cumulative(power(up) / up, speeds)
        self._down_energy = _cumulative(power(-down) / down, speeds)
        self._ramp_energy = self._up_energy + self._down_energy
        self._steady_power = power(0 * up)
        self._cruise_energy = self._steady_power[:, -1] / self.top

    def _rates(self, speeds: Array) -> tuple[Array, Array]:
        """The greatest acceleration and deceleration at each speed that no drive's share forbids."""
        model = self._model
        most = MOTION_SHARE * model.greatest_acceleration(self._payload)[self._axis]
        if isinstance(model, Servo):  # it may cruise at its greatest command
            rate = np.where(speeds <= model.reach[self._axis], most, 0.0)
            return rate, rate
        if isinstance(model, PointMass):
            brake, drive, _ = push_limits(model, self._payload)
            free = _coasting(model)(speeds[None, :], self._payload).full().ravel()
            return np.minimum(free + drive, most), np.minimum(brake - free, most)
        steady = demand(model, self._axis, speeds, 0 * speeds, self._payload)[0]
        per_rate = demand(model, self._axis, speeds, 0 * speeds + 1, self._payload)[0] - steady
        least, greatest = model.drive_limits
        used = np.abs(per_rate) > 1e-9 * model.drive_reach
        rates = []
        for push, share in ((per_rate, DRIVING_SHARE), (-per_rate, BRAKING_SHARE)):
            # Braking relies on its share only for the change; holding the speed may take the driving share.
            limit = np.where(push > 0, greatest, least)
            room = np.where(steady * push > 0, DRIVING_SHARE, share) * limit - steady
            rates.append(np.divide(room, push, out=np.full_like(room, np.inf), where=used).min(axis=1, initial=most))
        return rates[0], rates[1]

    def _top_speed(self) -> float:
        """The model's top speed, or the most that a point mass can reach with its load."""
        if not isinstance(self._model, PointMass):
            return self._model.max_speed
        trials = np.linspace(0.0, self._model.max_speed, 400)
        up, down = self._rates(trials)
        if min(up[0], down[0]) <= 0:
            raise TooFast(0.0)
        return float(trials[up > _SPEED_RESERVE * up[0]][-1])

    def _top_turn_rate(self) -> float:
        trials = np.concatenate([[0.0], np.geomspace(1e-3, 10.0, 400)])
        room = np.minimum(*self._rates(trials))
        enough = np.logical_and.accumulate(room > _TURN_RESERVE * room[0])
        return min(float(trials[enough][-1]), MOTION_SHARE * (self._model.max_turn_rate or np.inf))

    @property
    def run_up(self) -> float:
        return float(self._up_time[-1])

    def stopping_distance(self, speed: float) -> float:
        return float(np.interp(speed, self._speeds, self._down_distance))

    def duration(self, distance: Array) -> Array:
        # Against the root of the distance these tables are nearly straight, also close to zero.
        ramps = np.interp(np.sqrt(distance), np.sqrt(self._ramps), self._up_time + self._down_time)
        return ramps + np.maximum(distance - self._ramps[-1], 0) / self.top

    def energy(self, distance: Array, level: int) -> Array:
        ramps = np.interp(np.sqrt(distance), np.sqrt(self._ramps), self._ramp_energy[level])
        return ramps + np.maximum(distance - self._ramps[-1], 0) * self._cruise_energy[level]

    def energies(self, move: Move) -> Array:
        def change(table: Array) -> Array:
            return np.diff(_looked_up(table, move.speed / self.top), axis=-1)

        rising = np.diff(move.speed) > 0
        ramps = np.where(rising, change(self._up_energy), -change(self._down_energy))
        steady_time = np.diff(move.time) - np.where(rising, change(self._up_time), -change(self._down_time))
        steady_power = _looked_up(self._steady_power, (move.speed[1:] + move.speed[:-1]) / (2 * self.top))
        return np.asarray((ramps + np.maximum(steady_time, 0) * steady_power).sum(axis=1))

    def move(self, distance: float, initial_speed: float = 0.0, caps: SpeedCaps | None = None) -> Move:
        """The quickest move to rest.

        If the distance is too short to stop in, it brakes harder than the tables allow.
        """
        if caps is None and not initial_speed:
            return self._from_rest(float(distance))
        return self._move(distance, initial_speed, caps)

    def _move(self, distance: float, initial_speed: float = 0.0, caps: SpeedCaps | None = None) -> Move:
        if distance <= 0:
            return Move(np.zeros(1), np.zeros(1), np.zeros(1))
        up = self._up_distance
        down = self._down_distance
        speeds = self._speeds
        head_start = float(np.interp(initial_speed, speeds, up))
        marks = [np.array([0.0, distance / 2, distance]), up - head_start, distance - down]
        if caps is not None:
            marks += [caps.marks, np.linspace(0, distance, min(int(4 * distance / self._ramps[-1]) + 2, 2000))]
        position = np.unique(np.clip(np.concatenate(marks), 0.0, distance))
        most = np.full(len(position), self.top)
        if caps is not None:
            between = caps.between(position)
            most[:-1] = between
            most[1:] = np.minimum(most[1:], between)
        # In metres of run-up, or of braking, a speed is reachable if no cap behind, or ahead, is further below it.
        run_up = np.interp(most, speeds, up)
        braking = np.interp(most, speeds, down)
        run_up[0] = min(head_start, run_up[0])
        braking[-1] = 0.0
        run_up = np.minimum.accumulate(run_up - position) + position
        braking = np.minimum.accumulate((braking + position)[::-1])[::-1] - position
        speed = np.sqrt(np.minimum(np.interp(run_up, up, speeds**2), np.interp(braking, down, speeds**2)))
        return _timed(position, speed, self._model.period / 2)


def _timed(position: Array, speed: Array, longest_step: float) -> Move:
    steps = 2 * np.diff(position) / np.maximum(speed[1:] + speed[:-1], 1e-9)
    return _refined(Move(np.concatenate([[0.0], np.cumsum(steps)]), position, speed), longest_step)


def _refined(move: Move, longest: float) -> Move:
    """The move with points close enough in time, wherever the speed changes, to interpolate linearly."""
    steps = np.diff(move.time)
    gains = np.diff(move.speed)
    counts = np.where(np.abs(gains) > 1e-9, np.clip(np.ceil(steps / longest), 1, 200), 1).astype(int)
    old = np.repeat(np.arange(len(steps)), counts)
    share = (np.arange(len(old)) - (np.cumsum(counts) - counts)[old] + 1) / counts[old]
    rest = (1 - share) * steps[old]
    speed = move.speed[old] + share * gains[old]
    position = move.position[old + 1] - rest * (speed + move.speed[old + 1]) / 2
    later = move.time[old + 1] - rest, position, speed
    return Move(
        *(np.concatenate([first[:1], more]) for first, more in zip((move.time, move.position, move.speed), later))
    )


def _looked_up(table: Array, share: Array) -> Array:
    """Interpolate along the last axis, at shares of the top speed."""
    place = np.clip(share, 0, 1) * (_KNOTS - 1)
    below = np.minimum(place.astype(int), _KNOTS - 2)
    return np.asarray(table[..., below] + (place - below) * (table[..., below + 1] - table[..., below]))


@dataclass(frozen=True)
class InstantAxis:
    """The axis of a vehicle with no inertia."""

    top: float
    energy_per_metre: float
    run_up: float = 0.0

    def stopping_distance(self, speed: float) -> float:
        return 0.0

    def duration(self, distance: Array) -> Array:
        return distance / self.top

    def energy(self, distance: Array, level: int) -> Array:
        return distance * self.energy_per_metre

    def energies(self, move: Move) -> Array:
        return np.array([move.position[-1] * self.energy_per_metre])

    def move(self, distance: float, initial_speed: float = 0.0, caps: SpeedCaps | None = None) -> Move:
        if distance <= 0:
            return Move(np.zeros(1), np.zeros(1), np.zeros(1))
        position = np.unique(np.clip([0.0, distance, *(() if caps is None else caps.marks)], 0.0, distance))
        speed = np.full(1, self.top) if caps is None else caps.between(position)
        time = np.concatenate([[0.0], np.cumsum(np.diff(position) / speed)])
        moving = np.repeat(np.nan_to_num(speed, posinf=0.0), 2)
        return Move(np.repeat(time, 2)[1:-1], np.repeat(position, 2)[1:-1], moving)
