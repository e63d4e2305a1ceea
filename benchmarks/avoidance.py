"""ADMM between vessels on crossing courses, beside one central MPC for all of them.

Both run in closed loop on the avoidance layer's own model, with the same horizon, limits, room and cost. The central
MPC is solved to convergence by IPOPT in each period, and may also turn the lines that divide the vessels as it likes.
"""

import argparse
import cmath
import math
from itertools import combinations

import casadi as ca
import numpy as np

from codesign_ros.control.avoidance import program
from codesign_ros.control.avoidance.negotiation import Negotiation
from codesign_ros.control.avoidance.others import Neighbour
from codesign_ros.control.avoidance.program import STAGES, grid_of
from codesign_ros.control.avoidance.rules import GIVING_WAY, gaps
from codesign_ros.formats.load import load_scenario
from codesign_ros.messages.types import Intent
from codesign_ros.vehicles.agility import COMFORTABLE, SPEED_ROOM, agility_of
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import leg_model

TARGET = 0.05
_MEET = 75.0  # seconds from the start at which the vessels would meet
_DURATION = 150  # seconds

# For each vessel: its course in degrees, its speed, the point that it passes at `_MEET`, and its share of giving way.
Vessel = tuple[float, float, complex, float]
CASES: dict[str, list[Vessel]] = {
    "right angle": [(0, 6.0, 0j, GIVING_WAY), (90, 6.0, 0j, 1 - GIVING_WAY)],
    "45 degrees": [(0, 6.0, 0j, GIVING_WAY), (45, 6.0, 0j, 1 - GIVING_WAY)],
    "135 degrees": [(0, 6.0, 0j, GIVING_WAY), (135, 6.0, 0j, 1 - GIVING_WAY)],
    "slow and fast": [(0, 4.0, 0j, GIVING_WAY), (90, 6.5, 0j, 1 - GIVING_WAY)],
    "head-on": [(0, 6.0, 0j, 0.5), (180, 6.0, 0j, 0.5)],
    "one across two": [(0, 6.0, 0j, GIVING_WAY), (90, 6.0, 0j, 1 - GIVING_WAY), (90, 6.0, 120 - 160j, 1 - GIVING_WAY)],
}


class Crossing:
    def __init__(self, vessels: list[Vessel]) -> None:
        self.vessels = vessels
        self.scenario = load_scenario("harbour")
        self.agility = agility = agility_of(leg_model(self.scenario, "barge"))
        self.grid = grid_of(agility.horizon(agility.radius), agility.horizon(agility.radius))

    def wanted(self, vessel: int, times: Array) -> Array:
        course, speed, point, _ = self.vessels[vessel]
        places = point + cmath.rect(speed, math.radians(course)) * (times - _MEET)
        rest = np.tile([math.radians(course), speed, 0.0, math.radians(course)], (len(times), 1))
        return np.column_stack([places.real, places.imag, rest])

    def cost(self, vessel: int, motion: ca.MX | Array, wanted: ca.MX | Array, steps: Array) -> ca.MX | Array:
        """Of rows of x, y, heading, speed and turn rate. The less a vessel gives way, the more its errors count."""
        agility = self.agility
        total = 0
        sharpest = min(agility.turn_rate, agility.cornering / agility.top_speed)
        for k, step in enumerate(steps, 1):
            east, north, heading, speed, turn = (motion[k, n] - wanted[k, n] for n in range(5))
            cos, sin = ca.cos(wanted[k, 2]), ca.sin(wanted[k, 2])
            errors = (
                (cos * north - sin * east) / agility.size,
                (cos * east + sin * north) / (program.ALONG * agility.size),
                heading / program.HEADING,
                speed / (program.PACE * agility.top_speed),
                (motion[k, 3] - motion[k - 1, 3]) / (program.ACCELERATION * agility.braking * step),
                turn / (program.TURNING * sharpest),
            )
            total += step * sum(error**2 for error in errors)
        return total / self.vessels[vessel][3]

    def sail(self, planner: "Distributed | Central") -> tuple[float, float]:
        """The cost, and the least distance between two centres."""
        times = np.arange(_DURATION + 1.0)
        period = self.agility.period
        tracks = [[self.wanted(n, times[:1])[0]] for n in range(len(self.vessels))]
        for now in times[:-1]:
            starts = [track[-1] for track in tracks]
            for track, start, controls in zip(tracks, starts, planner.controls(now, starts), strict=True):
                speed, turn = (np.interp(period, self.grid.times, column) for column in controls.T)
                yaw = start[2] + period * (start[4] + turn) / 2
                way = period * (cmath.rect(start[3], start[2]) + cmath.rect(speed, yaw)) / 2
                track.append(np.array([start[0] + way.real, start[1] + way.imag, yaw, speed, turn, yaw]))
        motions = [np.array(track) for track in tracks]
        cost = sum(self.cost(n, motion, self.wanted(n, times), np.diff(times)) for n, motion in enumerate(motions))
        return float(cost), min(np.hypot(*(a - b)[:, :2].T).min() for a, b in combinations(motions, 2))


class Distributed:
    def __init__(self, crossing: Crossing, rounds: int) -> None:
        self._crossing = crossing
        self._rounds = rounds
        self._negotiations = [Negotiation(crossing.scenario.ground) for _ in crossing.vessels]
        self._said = [crossing.wanted(n, crossing.grid.times - 1.0)[:, :2] for n in range(len(crossing.vessels))]

    def controls(self, now: float, starts: list[Array]) -> list[Array]:
        crossing = self._crossing
        negotiations = self._negotiations
        rows = now + np.arange(crossing.grid.times[-1] + 2)
        for n, negotiation in enumerate(negotiations):
            # No crowd, since moving aside in one changes what is wanted, and so the cost.
            others = self._others(n, age=1.0)
            wanted = crossing.wanted(n, rows)
            negotiation.begin(crossing.agility, crossing.grid, now, starts[n], wanted, others, crowd=0)
        for _ in range(self._rounds):
            for negotiation in negotiations:
                negotiation.plan()
            self._said = [negotiation.program.positions for negotiation in negotiations]
            for n, negotiation in enumerate(negotiations):
                negotiation.hear(self._others(n, age=0.0))
        return [negotiation.program.controls for negotiation in negotiations]

    def _others(self, own: int, age: float) -> list[Neighbour]:
        times = tuple(self._crossing.grid.times)
        return [
            Neighbour(str(n), self._crossing.agility, Intent(0, True, times, *map(tuple, said.T), (), ()), age)
            for n, said in enumerate(self._said)
            if n != own
        ]


class Central:
    def __init__(self, crossing: Crossing) -> None:
        self._crossing = crossing
        agility = crossing.agility
        grid = crossing.grid
        opti = ca.Opti()
        count = len(crossing.vessels)
        steps = np.diff(grid.times)
        cost = 0
        ends = []
        speeds = []
        controls = [opti.variable(STAGES + 1, 2) for _ in range(count)]
        starts = opti.parameter(count, 6)
        wanted = [opti.parameter(STAGES + 1, 6) for _ in range(count)]
        ahead = [opti.parameter(STAGES + 1, STAGES + 1) for _ in range(count)]
        for n in range(count):
            speed, turn = ca.horzsplit(controls[n])
            yaw = starts[n, 2] + ca.DM(grid.integral) @ turn
            x, y = (
                starts[n, axis] + ca.DM(grid.integral) @ (speed * part(yaw))
                for axis, part in enumerate((ca.cos, ca.sin))
            )
            cost += crossing.cost(n, ca.horzcat(x, y, yaw, speed, turn), wanted[n], steps)
            cruise = crossing.vessels[n][1]
            up, down = (np.interp(cruise, agility.speeds, r) for r in (agility.accelerations, agility.decelerations))
            opti.subject_to(controls[n][0, :] == starts[n, 3:5])
            opti.subject_to(opti.bounded(0, speed[1:], cruise))
            opti.subject_to(opti.bounded(-down, ca.diff(speed) / steps, up))
            opti.subject_to(opti.bounded(-agility.cornering, (speed * turn)[1:], agility.cornering))
            opti.subject_to(opti.bounded(-agility.turn_acceleration, ca.diff(turn) / steps, agility.turn_acceleration))
            ends.append((ca.horzcat(x, y), ahead[n] @ ca.horzcat(x, y)))
            speeds.append(ca.vertcat((speed[1:] + speed[:-1]) / 2, (speed[-2] + speed[-1]) / 2))
        self._pairs = list(combinations(range(count), 2))
        angles = opti.variable(STAGES + 1, len(self._pairs))
        for number, (a, b) in enumerate(self._pairs):
            normals = ca.horzcat(ca.cos(angles[:, number]), ca.sin(angles[:, number]))
            room = COMFORTABLE * agility.size + SPEED_ROOM * (speeds[a] + speeds[b])
            for ours in ends[a]:
                for theirs in ends[b]:  # the present can no longer be changed
                    opti.subject_to((ca.sum2(normals * (theirs - ours)) - room)[1:] / agility.size >= 0)
        opti.minimize(cost + 1e-8 * ca.sumsqr(angles))
        opti.solver("ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes", "mu_init": 1e-3})
        self._solve = opti.to_function("central", [starts, *wanted, *ahead, *controls, angles], controls)
        self._controls = [crossing.wanted(n, grid.times)[:, 3:5] for n in range(count)]

    def controls(self, now: float, starts: list[Array]) -> list[Array]:
        crossing = self._crossing
        grid = self._crossing.grid
        agility = self._crossing.agility
        wanted = [crossing.wanted(n, now + grid.times) for n in range(len(starts))]
        guesses = []
        aheads = []
        swept = []
        for start, before in zip(starts, self._controls, strict=True):
            guess = np.column_stack([np.interp(grid.times + 1.0, grid.times, column) for column in before.T])
            guess[:, 1] -= 1e-3  # to starboard, so that it finds the way of passing that the rules ask for
            yaw = start[2] + grid.integral @ guess[:, 1]
            positions = start[:2] + grid.integral @ (guess[:, :1] * np.column_stack([np.cos(yaw), np.sin(yaw)]))
            guesses.append(guess)
            aheads.append(grid.ahead(agility, positions))
            swept.append(np.stack([positions, aheads[-1] @ positions], axis=1))
        angles = [np.arctan2(*gaps(swept[a], swept[b])[1].T[::-1]) for a, b in self._pairs]
        solved = self._solve(np.array(starts), *wanted, *aheads, *guesses, np.column_stack(angles))
        self._controls = [controls.full() for controls in solved]
        return self._controls


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks avoidance", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options = parser.parse_args(arguments)
    met = True
    print("| Case | Central cost | ADMM cost | Above central | Target | Least distance, m: central, ADMM |")
    print("| --- " * 6 + "|")
    for name in options.cases:
        crossing = Crossing(CASES[name])
        central, nearest = crossing.sail(Central(crossing))
        ours, our_nearest = crossing.sail(Distributed(crossing, crossing.scenario.controller.rounds))
        met &= ours <= (1 + TARGET) * central
        figures = f"{central:.1f} | {ours:.1f} | {ours / central - 1:+.1%} | {TARGET:.0%}"
        print(f"| {name} | {figures} | {nearest:.1f}, {our_nearest:.1f} |", flush=True)
    return int(not met)
