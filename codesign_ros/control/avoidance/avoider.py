"""One vehicle's avoidance. In each period: propose a trajectory, improve it in rounds, and take it if it is safe."""

import math
from collections.abc import Sequence

import numpy as np

from codesign_ros.control.avoidance import claims
from codesign_ros.control.avoidance.courtesy import Courtesy
from codesign_ros.control.avoidance.guide import Guide, MotionGoal
from codesign_ros.control.avoidance.negotiation import Negotiation
from codesign_ros.control.avoidance.others import STAYING, Neighbour, numbers_of
from codesign_ros.control.avoidance.program import sampled
from codesign_ros.control.avoidance.rules import are_peers
from codesign_ros.control.avoidance.surroundings import Surroundings
from codesign_ros.control.reference import LegReference
from codesign_ros.control.tracker import SPEED, TURN_RATE, YAW
from codesign_ros.messages.types import Intent, Obstacle
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.agility import COMFORTABLE, agility_of
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import leg_model

_STRAYED = 2.0  # in scales of the negotiation: further from its way than this, it makes a new one
_RETRIES = 8  # in a horizon, of the search for a way round


class Avoider:
    """A period is `begin`, then `propose` and `hear` for each round, then `conclude`."""

    def __init__(self, scenario: Scenario, vehicle: str) -> None:
        self._name, self._rounds = vehicle, scenario.controller.rounds
        self._legs = leg_model(scenario, scenario.vehicle[vehicle].type)
        self._ground, self._confined = scenario.ground, scenario.confined
        self._guide, self._courtesy = Guide(self._legs, self._confined), Courtesy(vehicle)
        self._negotiation: Negotiation | None = None
        self._committed: Array | None = None  # the motion of the last period, with its tail
        self._on_its_way = True  # that motion was the guide's
        self._leg: LegReference | None = None  # the pilot's, in the last period
        self._home = np.zeros(2)  # where it stood before it stepped aside
        self._lagging, self._retry_at = 0.0, -math.inf
        self._barred = False  # it wanted to move, and one that stands forbade it
        self.waits_for, self.failures = "", 0

    @property
    def at_ease(self) -> bool:
        """With nobody near, it could be done without."""
        return self._on_its_way and self._guide.own is None

    def begin(
        self, now: float, state: Array, goal: MotionGoal, neighbours: list[Neighbour], traffic: Sequence[Obstacle]
    ) -> None:
        self._now, self._goal, self._position = now, goal, state[:2]
        asked = bool(traffic) or any(other.intent.wanted for other in neighbours)
        self._idle = self.at_ease and (goal.leg is None or goal.leg.arrived) and (goal.pinned or not asked)
        if self._idle:
            self.rest()
            return
        self._agility = agility = agility_of(self._legs, goal.payload)
        self._around = around = Surroundings(agility, self._ground, neighbours, traffic)
        self._rows = rows = max(len(goal.reference), math.ceil(around.horizon / agility.period) + 2)
        self._round, self._agreed, self.waits_for = 0, False, ""
        if self._committed is None:
            self._tail = claims.with_tail(self._guide.motion(goal, rows), agility, 0)
        else:
            self._tail = claims.moved_on(self._committed, rows)
        pose = self._starting_pose(state)
        wanted = self._find_a_way(pose, state)
        self._choose(pose, wanted)
        self._tail_claim = claims.claim_of(self._tail, self._position, agility)

    def propose(self, stamp: int) -> Intent:
        if self._idle:
            (x, y), place = self._position.tolist(), self._goal.reference[0, :2].tolist()
            return Intent(stamp, True, (0.0,), (x,), (y,), (x, y, *place), (x, y, *place))
        around, agility, negotiation = self._around, self._agility, self._negotiation
        self._round += 1
        last = negotiation is None or self._agreed or self._round >= self._rounds
        times, claim = around.grid.times, self._tail_claim
        if negotiation is not None:
            negotiation.plan()
            self._positions = negotiation.program.positions
        if last:
            if negotiation is not None:
                self._motion = negotiation.program.motion(self._rows)
            self._proposal = claims.with_tail(self._motion, agility)
            self._claim = claims.claim_of(self._proposal, self._position, agility)
            # What is bound to be refused is not proposed, since a proposal holds others back too.
            self._refusal = claims.in_the_way(self._claim, agility, around.neighbours, proposals=False)
            claim = claim if self._refusal else self._claim
        positions = self._positions
        if self._stuck or (negotiation is None and not self._trying):
            times, positions = times[:1], self._position[None]
        wanted = self._courtesy.wanted
        return Intent(
            stamp + self._round - 1,
            last,
            t=numbers_of(times),
            x=numbers_of(positions[:, 0]),
            y=numbers_of(positions[:, 1]),
            claim=numbers_of(claim),
            tail=numbers_of(self._tail_claim),
            conflicts=self._conflicts,
            stalled=self._courtesy.stalled,
            wanted=() if wanted is None else numbers_of(wanted),
        )

    def hear(self, neighbours: list[Neighbour]) -> None:
        """What they said in the round of our latest proposal."""
        if self._negotiation is not None:
            self._agreed = self._negotiation.hear(neighbours)

    def conclude(self, neighbours: list[Neighbour]) -> Array:
        """The reference to follow, given each neighbour's last word."""
        if self._idle:
            return self._goal.reference
        agility, around, goal = self._agility, self._around, self._goal
        refusal = self._refusal or claims.in_the_way(self._claim, agility, neighbours, proposals=True)
        self._barred = self._trying and any(other.name == refusal and other.standing for other in neighbours)
        if self._barred:
            self._ask_for(self._claim)
        refusal = refusal or claims.run_into(self._motion, self._proposal, self._tail, agility, around.traffic)
        if refusal:
            self._committed = motion = claims.turning_like(self._tail, self._motion, agility)
            self.waits_for = refusal
        else:
            self._committed, motion = self._proposal, self._motion
        self._on_its_way = not refusal and self._negotiation is None
        if not self._on_its_way:
            self._guide.part(goal)
        self._guide.advance(goal, motion[0], on_it=self._on_its_way)
        trying = (self._trying or self._keeps_still) and not self._stuck
        self._courtesy.watch(self._now, self._position, around, trying=trying, hindered=not self._on_its_way)
        self._accepted = motion
        return motion[: len(goal.reference)]

    def rest(self) -> None:
        """In place of a period, when it is `at_ease` and alone."""
        if self._committed is not None:
            self._committed, self._courtesy, self._lagging, self.waits_for = None, Courtesy(self._name), 0.0, ""

    def _starting_pose(self, state: Array) -> Array:
        """Where the last motion has brought it, unless the vehicle has not kept up with that."""
        agility, model = self._agility, self._legs.model
        forward, turn = float(state[3]), float(state[5])
        if self._committed is not None:
            soon = self._accepted[math.ceil(agility.reaction / agility.period) + 1]
            moves, turns = abs(soon[SPEED]) > 3 * model.docking_speed, abs(soon[TURN_RATE]) > 0.2 * agility.turn_rate
            follows = (moves and forward / soon[SPEED] > 0.3) or (turns and turn / soon[TURN_RATE] > 0.3)
            if follows or not (moves or turns or (self._stuck and self._trying)):
                self._lagging = 0.0
            else:
                self._lagging += agility.period
        pose = self._tail[0].copy()
        slip = max(0.15 * agility.size, 2 * model.docking_distance) + 0.15 * abs(pose[SPEED])
        if not self._on_its_way and math.dist(pose[:2], state[:2]) > slip and pose[SPEED] > 0:
            pose[:] = *state[:3], max(forward, 0.0), turn, state[YAW]
            self._tail = claims.with_tail(_straight_on(pose, self._rows, agility.period), agility, 0)
        return pose

    @property
    def _stuck(self) -> bool:
        """Something keeps it from moving, so the others had better not count on it."""
        return not self._confined and self._lagging > 2 * self._agility.reaction + 3 * self._agility.period

    def _find_a_way(self, pose: Array, state: Array) -> Array:
        """What it would do if nothing else moved."""
        guide, goal, around, courtesy = self._guide, self._goal, self._around, self._courtesy
        if goal.leg is not self._leg:
            self._leg, courtesy.wanted, guide.refuge = goal.leg, None, None
        if self._backs_up(pose):
            self._keeps_still = False
            return guide.motion(goal, self._rows)
        restart = not guide.is_for(goal) or guide.backing
        if self._on_its_way and not restart and guide.own is not None:
            guide.own.keep_near(state)
        elif not self._on_its_way:
            restart |= self._has_strayed(pose)
        restart |= self._steps_aside(pose)
        if restart:
            guide.restart(goal, pose, around.obstacles)
        return self._up_to_obstacles(pose)

    def _backs_up(self, pose: Array) -> bool:
        """One that cannot turn on the spot does so when something that stands keeps it from setting off."""
        guide = self._guide
        if guide.backing:
            assert guide.own is not None
            return self._on_its_way and not guide.own.stopped
        if self._agility.turning_radius and self._barred and pose[SPEED] == 0 and not self._confined:
            guide.back_up(self._goal, pose)
        return guide.backing

    def _has_strayed(self, pose: Array) -> bool:
        way, negotiation = self._guide.way(self._goal), self._negotiation
        if pose[SPEED] < 0:  # a new way could not begin astern
            return False
        if negotiation is None or way is None or way.stopped or self._keeps_still:
            return True
        return math.hypot(*way.offsets(pose[:2])) > _STRAYED * negotiation.program.scale

    def _steps_aside(self, pose: Array) -> bool:
        """Whether it has changed its mind about that."""
        guide, goal, before = self._guide, self._goal, self._guide.refuge
        way = guide.way(goal)
        if before is None:
            self._home = pose[:2]
        idle = before is not None or way is None or way.stopped
        free = idle and not (goal.pinned or self._confined or self._stuck)
        guide.refuge = self._courtesy.step_aside(pose, self._home, before, self._around) if free else None
        if guide.refuge is not None:
            self.waits_for = self._courtesy.making_way_for
        return guide.refuge is not before

    def _up_to_obstacles(self, pose: Array) -> Array:
        guide, goal, around = self._guide, self._goal, self._around
        self._keeps_still = False
        if self._confined:
            return guide.motion(goal, self._rows)
        blockage = guide.blockage(goal, around.obstacles, around.horizon)
        if blockage and self._now >= self._retry_at:
            guide.restart(goal, pose, around.obstacles, round_them=True)
            if blockage := guide.blockage(goal, around.obstacles, around.horizon):
                self._retry_at = self._now + around.horizon / _RETRIES
        largest = max((other.radius for other in around.neighbours), default=None)
        stop = (
            math.inf
            if largest is None
            else guide.stand_off(goal, 1.05 * COMFORTABLE * (self._agility.radius + largest))
        )
        if blockage:
            stop, self.waits_for = min(stop, blockage.stop), around.standing[blockage.disc].name
            self._ask_for(blockage.wanted)
        if first := self._courtesy.goes_first(self._position, around):
            stop, self.waits_for, self._keeps_still = 0.0, first, True
        guide.obey(goal, stop)
        return guide.motion(goal, self._rows)

    def _ask_for(self, line: Array) -> None:
        """One that is only going back to where it stood has no right to."""
        way = self._guide.way(self._goal)
        if way is not None and (self._goal.leg is not None or self._guide.refuge is not None):
            self._courtesy.ask(line, until_docked=math.dist(way.course.path.end, line[-1]) < self._agility.size)

    def _choose(self, pose: Array, wanted: Array) -> None:
        """Between going its way, and negotiating."""
        agility, around = self._agility, self._around
        positions = sampled(wanted[:, :2], agility.period, around.grid.times)
        self._trying = bool(np.ptp(positions, axis=0).max() > 0.7 * STAYING * agility.size)
        # Its MPC cannot go astern, and one that hardly moves has nothing to offer.
        able = not (self._confined or self._stuck) and min(wanted[:, SPEED].min(), pose[SPEED]) >= 0
        able &= self._trying or pose[SPEED] > agility.creeping and not self._on_its_way
        conflicts = around.conflicts(positions) if able else []
        asked = able and any(self._name in other.intent.conflicts for other in around.neighbours)
        self._conflicts = tuple(other.name for other in conflicts if isinstance(other, Neighbour))
        if conflicts or asked:
            self._negotiation = negotiation = self._negotiation or Negotiation(self._ground)
            start = wanted[0] if self._on_its_way else pose
            others = around.near(np.vstack([positions, start[:2]]), 4.0)
            crowd = sum(isinstance(o, Neighbour) and are_peers(agility.radius / o.radius) for o in conflicts)
            negotiation.begin(agility, around.grid, self._now, start, wanted, others, crowd)
            self.waits_for = self.waits_for or next((other.name for other in conflicts), "")
        elif self._negotiation is not None:
            self.failures += self._negotiation.failures
            self._guide.restart(self._goal, pose, around.obstacles)
            self._negotiation, self._on_its_way = None, True
            wanted = self._up_to_obstacles(pose)
            positions = sampled(wanted[:, :2], agility.period, around.grid.times)
        self._motion, self._positions = wanted, positions


def _straight_on(pose: Array, rows: int, period: float) -> Array:
    motion = np.tile(pose, (rows, 1))
    motion[:, :2] += np.outer(period * pose[SPEED] * np.arange(rows), [math.cos(pose[YAW]), math.sin(pose[YAW])])
    motion[:, TURN_RATE] = 0.0
    return motion
