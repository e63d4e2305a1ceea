"""Legs whose runs follow optimal speed profiles, from flat out to the one that costs least."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codesign_ros.vehicles.axis import Envelope, SurgeAxis
from codesign_ros.vehicles.dynamics import Array, VehicleModel
from codesign_ros.vehicles.optimal_control import Prices, SpeedProfile, StraightRun
from codesign_ros.vehicles.track import TrackPlanner

_WORTHWHILE = 1e-4  # the share of its duration that a run must add to count as slower
_SPACING = 0.1  # between the logarithms of the durations on a curve
_MOST_STAGES = 8  # points on a curve, each of which costs a solve


@dataclass(frozen=True)
class Aim:
    """What the legs of a vehicle type are optimal for."""

    prices: Prices
    pressed: bool  # whether anything but these prices could ask for a quicker leg than the cheapest


def eased(run: StraightRun, prices: Prices, ease: float, *, solve: bool = True) -> SpeedProfile:
    """An `ease` of 0 is flat out, and 1 costs least. Between them, the duration grows geometrically."""
    model = run.model
    quickest = run.flat_out
    if ease <= 0 or model.min_speed >= model.max_speed or not (prices.energy or prices.power_squared):
        return quickest
    profile = run.optimal(prices, quickest.duration * model.max_speed / model.min_speed, solve=solve)
    if ease < 1 and profile.duration > quickest.duration * (1 + _WORTHWHILE):
        profile = run.optimal(prices, quickest.duration ** (1 - ease) * profile.duration**ease, solve=solve)
    return profile if profile.duration > quickest.duration * (1 + _WORTHWHILE) else quickest


def seen_from(flows: Array, headings: Array) -> Array:
    """The current and the wind in the body frame: four rows, with a column for each heading."""
    turned = (flows[::2] + 1j * flows[1::2])[:, None] * np.exp(-1j * headings)
    return np.stack([turned.real, turned.imag], axis=1).reshape(4, -1)


def straight_run(model: VehicleModel, surge: SurgeAxis, length: float, payload: float, flows: Array) -> StraightRun:
    """The problem of one straight run with no limits. `flows` are in the body frame."""
    return StraightRun(model, payload, surge.move(length), False, np.zeros(1), flows.reshape(4, 1))


class OptimalLeg:
    """A course in which each run has its own optimal profile. Turns on the spot are at the pace of the runs."""

    def __init__(self, model: VehicleModel, planner: TrackPlanner, payload: float, flows: Array, aim: Aim) -> None:
        self._aim = aim
        self._starts = list[float]()
        self._stages: dict[float, list[SpeedProfile]] = {}
        self.runs: list[StraightRun] = []
        for marks, headings, move, capped in planner.quickest_runs():
            self._starts.append(float(marks[0]))
            self.runs.append(StraightRun(model, payload, move, capped, marks - marks[0], seen_from(flows, headings)))
        self._quickest = np.array([run.quickest.duration for run in self.runs])

    @cached_property
    def _cheapest(self) -> Array:
        return np.array([profile.duration for profile in self._stage(1.0)])

    @cached_property
    def _eases(self) -> Array:
        """Of the stages."""
        count = min(math.ceil(-math.log(self.least_pace) / _SPACING) + 1, _MOST_STAGES) if self._aim.pressed else 1
        return np.linspace(0, 1, count + 1) ** 1.3  # the energy falls fastest at first

    @cached_property
    def least_pace(self) -> float:
        return float(self._quickest.sum() / self._cheapest.sum())

    def stages(self) -> tuple[Array, Array, Array]:
        """Falling paces, from 1 to that of the cheapest profile, with the energy and the squared power of each."""
        figures = np.array([np.sum([each.figures for each in self._stage(ease)], axis=0) for ease in self._eases])
        paces = figures[0, 0] / figures[:, 0]
        slower = np.r_[True, paces[1:] < np.minimum.accumulate(paces)[:-1] * (1 - _WORTHWHILE / 2)]
        return paces[slower], figures[slower, 1], figures[slower, 2]

    def envelope(self, pace: float) -> Envelope:
        """The speeds that cost least at about this pace."""
        profiles = self._profiles(self._ease_for(pace))
        return Envelope(
            np.concatenate([start + profile.position for start, profile in zip(self._starts, profiles, strict=True)]),
            np.concatenate([profile.speed for profile in profiles]),
            float(self._quickest.sum() / sum(profile.duration for profile in profiles)),
        )

    def blended_envelope(self, pace: float) -> Envelope:
        """Nearly the `envelope`, with no new solve: a weighted mean of two stages' squared speeds."""
        slower = min(max(int(np.searchsorted(self._eases, self._ease_for(pace))), 1), len(self._eases) - 1)
        pairs = zip(self._starts, *map(self._stage, self._eases[slower - 1 : slower + 1]), strict=True)
        places = []
        squares = []
        for start, *both in pairs:
            position = np.union1d(*(np.round(profile.position, 9) for profile in both))
            places.append(start + position)
            squares.append([np.interp(position, profile.position, profile.speed**2) for profile in both])
        position = np.concatenate(places)
        quick, slow = np.concatenate(squares, axis=1)

        def duration(speed: Array) -> Array:
            return np.asarray((2 * np.diff(position) / np.maximum(speed[..., 1:] + speed[..., :-1], 1e-9)).sum(axis=-1))

        shares = 1 - np.linspace(1, 0, 33) ** 2  # the duration grows fastest at the end
        durations = duration(np.sqrt(quick + shares[:, None] * (slow - quick)))
        speed = np.sqrt(quick + np.interp(self._quickest.sum() / pace, durations, shares) * (slow - quick))
        return Envelope(position, speed, float(self._quickest.sum() / duration(speed)))

    def _ease_for(self, pace: float) -> float:
        eases = np.linspace(0, 1, 33)
        durations = (self._quickest * (self._cheapest / self._quickest) ** eases[:, None]).sum(axis=1)
        return float(np.interp(self._quickest.sum() / pace, durations, eases))

    def _stage(self, ease: float) -> list[SpeedProfile]:
        if ease not in self._stages:
            self._stages[ease] = self._profiles(ease)
        return self._stages[ease]

    def _profiles(self, ease: float) -> list[SpeedProfile]:
        return [eased(run, self._aim.prices, ease) for run in self.runs]
