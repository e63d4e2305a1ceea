"""ADMM between vehicles in conflict.

For each pair and each stage there is a line that divides the water between them. Each vehicle plans with its own copy
of that line, and the two must come to agree on where it lies. Only trajectories are exchanged: from them, both work out
the same next line and the same price.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from codesign_ros.control.avoidance.others import Neighbour, Other, Stranger
from codesign_ros.control.avoidance.program import STAGES, Planes, TimeGrid, TrajectoryProgram, sampled
from codesign_ros.control.avoidance.rules import CROWD, are_peers, dividing_normals, gaps, share_of, to_starboard
from codesign_ros.control.tracker import SPEED, TURN_RATE
from codesign_ros.model.ground import Ground
from codesign_ros.vehicles.agility import COMFORTABLE, LEAST, SPEED_ROOM, Agility
from codesign_ros.vehicles.dynamics import Array

_PENALTY = 1.5  # ADMM's ρ
_UNYIELDING = 500.0  # the penalty on coming too near to what will not move for us
_HIGHEST_PRICE = 2.0  # in scales; it stops the price of what cannot be had from growing for ever
_PASSING_STILL = 1.08  # times the two radii, to keep from what stands
_PASSING_TRAFFIC = 1.5  # times the two radii, to keep from traffic that does not cooperate
_NEAR = 1.0  # scales: lines further off than this are left out of the QP
# Two with different periods have different rounds, so their prices drift apart. The one that stands on keeps only this
# much of its own from period to period, which leaves the giving way to the other.
_OUT_OF_STEP = 0.5
_AGREED = 0.005  # scales; a line that moves less in a round is agreed
_STAGE_NUMBERS = np.arange(STAGES + 1.0)


def room_for(agility: Agility, other: Other, own: Array, theirs: Array, times: Array, now: float) -> Array:
    """The distance to keep at each time. Two that are only `now` apart are asked to part gradually."""
    radii = agility.radius + other.radius
    if other.standing:
        wanted = np.full(len(times), _PASSING_STILL * radii)
    else:
        speeds = np.hypot(*np.diff(own[:, 0], axis=0).T) + np.hypot(*np.diff(theirs[:, 0], axis=0).T)
        speeds /= np.diff(times)
        at_rest = (_PASSING_TRAFFIC if isinstance(other, Stranger) else COMFORTABLE) * radii
        wanted = at_rest + SPEED_ROOM * np.append(speeds, speeds[-1])
    return np.minimum(wanted, max(now, LEAST * radii) + 0.1 * radii * times / agility.headway)


def is_conflict(agility: Agility, swept: Array, times: Array, other: Other) -> bool:
    theirs = other.swept(times)
    widths = gaps(swept, theirs)[0]
    return bool((widths < 0.98 * room_for(agility, other, swept, theirs, times, widths[0])).any())


@dataclass
class _Pair:
    """Our copy of what a pair has to agree on, for each stage."""

    share: float
    times: Array  # on the clock
    normals: Array
    room: Array
    line: Array  # where our centre may go, along the normal
    price: Array  # scaled: metres by which the two together stay back from the line


class Negotiation:
    """It lasts as long as the vehicle is in conflict, and each period starts from the one before."""

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._pairs: dict[str, _Pair] = {}
        self._fixed: list[tuple[Array, Array, Array]] = []  # stages, normals and limits
        self._before: tuple[Array, Array] | None = None  # times on the clock, and controls
        self._crowd = 0.0  # the most conflicts that it has had of late
        self.failures = 0

    def begin(
        self,
        agility: Agility,
        grid: TimeGrid,
        now: float,
        start: Array,
        wanted: Array,
        others: Sequence[Other],
        crowd: int,
    ) -> None:
        """`wanted` is the motion if nobody else moved. `crowd` counts the peers with which that conflicts."""
        times = now + grid.times
        at_stages = sampled(wanted, agility.period, grid.times)
        self._crowd = max(crowd, self._crowd * (1 - agility.period / grid.times[-1]))
        at_stages[:, :2] += to_starboard(at_stages, agility, self._crowd)
        controls = at_stages[:, [SPEED, TURN_RATE]]
        if self._before is not None:
            controls = np.column_stack([np.interp(times, self._before[0], column) for column in self._before[1].T])
        scale = agility.radius + max([agility.radius, *(other.radius for other in others if not other.standing)])
        speed = float(at_stages[:, SPEED].max())
        scale = max(scale, speed**2 / (4 * agility.braking))  # for one that is small and fast, its claim is what counts
        self.program = TrajectoryProgram(agility, grid, start, at_stages, controls, scale)
        self._times = times
        before = self._pairs
        self._pairs = {}
        self._fixed = []
        for other in others:
            self._divide(other, before.get(other.name), crowd)
        self._keep_off_the_coast()

    def _divide(self, other: Other, before: _Pair | None, crowd: int) -> None:
        """Draw the lines between our last plan and theirs."""
        program = self.program
        agility = program.agility
        times = program.grid.times
        swept = program.swept
        theirs = other.swept(times)
        widths = gaps(swept, theirs)
        room = room_for(agility, other, swept, theirs, times, widths[0][0])
        if before is None and (widths[0] - room).min() > _NEAR * program.scale:
            return
        normals = dividing_normals(swept, theirs, times, room, widths, by_the_rules=not other.standing)
        reach = _extent(swept, normals, np.maximum)
        edge = _extent(theirs, normals, np.minimum) - room
        if isinstance(other, Stranger) or other.standing:
            self._fixed.append((_STAGE_NUMBERS, normals, edge))
            return
        size_ratio = agility.radius / other.radius
        soon = [0, STAGES // 2]
        if are_peers(size_ratio) and min(crowd, len(other.intent.conflicts)) >= CROWD:
            share = 0.5  # in a ring of vessels that each give way to the next, all would stop
        else:
            share = before.share if before else share_of(program.positions[soon], theirs[soon, 0], size_ratio)
        price = np.interp(self._times, before.times, before.price) if before else np.zeros(STAGES + 1)
        if share < 0.5 and other.agility.period != agility.period:
            price *= _OUT_OF_STEP
        self._pairs[other.name] = _Pair(share, self._times, normals, room, reach + share * (edge - reach), price)

    def plan(self) -> None:
        """Improve our own trajectory, at the present prices."""
        program = self.program
        shared = [(_STAGE_NUMBERS, pair.normals, pair.line - pair.share * pair.price) for pair in self._pairs.values()]
        parts = [(np.empty(0), np.empty((0, 2)), np.empty(0)), *shared, *self._fixed]
        stages, normals, limits = (np.concatenate(column) for column in zip(*parts, strict=True))
        penalties = np.where(np.arange(len(limits)) < len(shared) * (STAGES + 1), _PENALTY, _UNYIELDING)
        near = limits - _extent(program.swept[stages.astype(int)], normals, np.maximum) < _NEAR * program.scale
        self.failures += not program.improve(Planes(stages[near], normals[near], limits[near], penalties[near]))
        self._before = self._times, program.controls

    def hear(self, neighbours: Sequence[Neighbour]) -> bool:
        """Move the lines and the prices by what the others have planned. Returns whether all agree."""
        program = self.program
        agreed = True
        swept = program.swept
        for neighbour in neighbours:
            if (pair := self._pairs.get(neighbour.name)) is None:
                continue
            edge = _extent(neighbour.swept(program.grid.times), pair.normals, np.minimum) - pair.room
            ours = np.maximum(_extent(swept, pair.normals, np.maximum), pair.line - pair.share * pair.price)
            theirs = np.minimum(edge, pair.line + (1 - pair.share) * pair.price)
            line = ours - pair.share * (ours - theirs)
            agreed &= max(np.abs(ours - theirs).max(), np.abs(line - pair.line).max()) < _AGREED * program.scale
            pair.line = line
            pair.price = np.clip(pair.price + ours - theirs, 0.0, _HIGHEST_PRICE * program.scale)
        return bool(agreed)

    def _keep_off_the_coast(self) -> None:
        """Half-planes that hold round every third stage serve the stages next to it too."""
        program = self.program
        if self._ground.forbidden.is_empty:
            return
        agility = program.agility
        swept = program.swept
        for stage in range(1, STAGES + 1, 3):
            stages = _STAGE_NUMBERS[stage - 1 : stage + 2]
            x, y = swept[stage].mean(axis=0).tolist()
            for *normal, limit in self._ground.walls((x, y), 2 * agility.size + agility.top_speed * agility.headway)[
                :3
            ]:
                # The path itself may lead nearer than a disc could go: to a quay, or through a strait.
                own = (program.wanted[stages.astype(int), :2] @ normal).max()
                limits = np.full(len(stages), min(max(limit - LEAST * agility.radius, own), limit))
                self._fixed.append((stages, np.tile(normal, (len(stages), 1)), limits))


def _extent(segments: Array, normals: Array, extreme: np.ufunc) -> Array:
    along = (segments * normals[:, None]).sum(axis=2)
    return np.asarray(extreme(along[:, 0], along[:, 1]))
