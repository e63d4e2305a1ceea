"""What a vehicle would do if nothing moved: follow its leg, go round what stands, step aside, or back up."""

import math

import numpy as np

from codesign_ros.control.avoidance.commitment import Commitment
from codesign_ros.control.avoidance.courtesy import Courtesy
from codesign_ros.control.avoidance.encounter import Encounter
from codesign_ros.control.avoidance.guide import Guide
from codesign_ros.control.reference import LegReference
from codesign_ros.control.tracker import SPEED
from codesign_ros.vehicles.agility import COMFORTABLE
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel

_STRAYED = 2.0  # scales of the negotiation; further from its way than this, a vehicle makes a new one
_RETRIES = 8  # searches for a way round, in one horizon
_BERTH_ROOM = 1.05  # comfortable distances that a waiting vehicle leaves round a berth


class WayFinder:
    def __init__(self, vehicle: str, legs: LegModel, commitment: Commitment, *, confined: bool) -> None:
        self.guide = Guide(legs, confined)
        self.courtesy = Courtesy(vehicle)
        self.waits_for = ""  # one that stands, or that has asked it to make way
        self.lets_another_go_first = False
        self.is_barred = False  # it wanted to move in the last period, and one that stands forbade it
        self._commitment = commitment
        self._confined = confined
        self._leg: LegReference | None = None  # the executor's, in the last period
        self._home = np.zeros(2)  # where it stood before it stepped aside
        self._retry_at = -math.inf

    def find(self, encounter: Encounter, pose: Array, scale: float | None) -> Array:
        """The motion that it wants from that pose. `scale` is that of the negotiation, if one is under way."""
        guide = self.guide
        goal = encounter.goal
        self.waits_for = ""
        if goal.leg is not self._leg:
            self._leg = goal.leg
            self.courtesy.wanted = None
            guide.refuge = None
        if self._backs_up(encounter, pose):
            self.lets_another_go_first = False
            return guide.motion(goal, encounter.rows)
        must_restart = not guide.is_for(goal) or guide.backing
        if not self._commitment.is_on_its_way:
            must_restart |= self._has_strayed(encounter, pose, scale)
        elif not must_restart and guide.own is not None:
            guide.own.keep_near(encounter.state)
        must_restart |= self._changes_refuge(encounter, pose)
        return self.find_afresh(encounter, pose) if must_restart else self._up_to_obstacles(encounter, pose)

    def find_afresh(self, encounter: Encounter, pose: Array) -> Array:
        """The motion that it wants, on a new way from that pose."""
        self.guide.restart(encounter.goal, pose, encounter.around.obstacles)
        return self._up_to_obstacles(encounter, pose)

    def ask_for(self, encounter: Encounter, line: Array) -> None:
        """Ask those that stand on the line to make way. A vehicle that only goes back to where it stood may not."""
        way = self.guide.way(encounter.goal)
        if way is not None and (encounter.goal.leg is not None or self.guide.refuge is not None):
            self.courtesy.ask(line, until_docked=math.dist(way.course.path.end, line[-1]) < encounter.agility.size)

    def _backs_up(self, encounter: Encounter, pose: Array) -> bool:
        """A vehicle that cannot turn on the spot backs up when something that stands keeps it from setting off."""
        guide = self.guide
        if guide.backing:
            assert guide.own is not None
            return self._commitment.is_on_its_way and not guide.own.stopped
        if encounter.agility.turning_radius and self.is_barred and pose[SPEED] == 0 and not self._confined:
            guide.back_up(encounter.goal, pose)
        return guide.backing

    def _has_strayed(self, encounter: Encounter, pose: Array, scale: float | None) -> bool:
        if pose[SPEED] < 0:  # a new way could not begin astern
            return False
        way = self.guide.way(encounter.goal)
        if scale is None or way is None or way.stopped or self.lets_another_go_first:
            return True
        return math.hypot(*way.offsets(pose[:2])) > _STRAYED * scale

    def _changes_refuge(self, encounter: Encounter, pose: Array) -> bool:
        """Decide whether to step aside, and where to. Returns whether that differs from the last period."""
        guide = self.guide
        before = guide.refuge
        way = guide.way(encounter.goal)
        if before is None:
            self._home = pose[:2]
        is_idle = before is not None or way is None or way.stopped
        is_bound = encounter.goal.pinned or self._confined or self._commitment.is_stuck(encounter.agility)
        may_step_aside = is_idle and not is_bound
        guide.refuge = self.courtesy.step_aside(pose, self._home, before, encounter.around) if may_step_aside else None
        if guide.refuge is not None:
            self.waits_for = self.courtesy.making_way_for
        return guide.refuge is not before

    def _up_to_obstacles(self, encounter: Encounter, pose: Array) -> Array:
        """The motion along its way, as far as those that stand allow."""
        guide = self.guide
        goal = encounter.goal
        around = encounter.around
        self.lets_another_go_first = False
        if self._confined:
            return guide.motion(goal, encounter.rows)
        blockage = guide.blockage(goal, around.obstacles, around.horizon)
        if blockage and encounter.now >= self._retry_at:
            guide.restart(goal, pose, around.obstacles, round_them=True)
            if blockage := guide.blockage(goal, around.obstacles, around.horizon):
                self._retry_at = encounter.now + around.horizon / _RETRIES
        stop = math.inf
        if around.neighbours:
            largest = max(other.radius for other in around.neighbours)
            stop = guide.stand_off(goal, _BERTH_ROOM * COMFORTABLE * (encounter.agility.radius + largest))
        if blockage:
            stop = min(stop, blockage.stop)
            self.waits_for = around.standing[blockage.disc].name
            self.ask_for(encounter, blockage.wanted)
        elif goal.barred_berth and (way := guide.way(goal)) and way.stopped:
            # It has come as far as it may. If it went on asking, it would never step aside for the one with the grant.
            self.courtesy.wanted = None
        if first := self.courtesy.goes_first(encounter.position, around):
            stop = 0.0
            self.waits_for = first
            self.lets_another_go_first = True
        guide.obey(goal, stop)
        return guide.motion(goal, encounter.rows)
