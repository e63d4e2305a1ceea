"""The motion that a vehicle proposes: the one that it wants, or a negotiated one if that conflicts with another's."""

import numpy as np

from codesign_ros.control.avoidance.encounter import Encounter
from codesign_ros.control.avoidance.negotiation import Negotiation
from codesign_ros.control.avoidance.others import STAYING, Neighbour, Other
from codesign_ros.control.avoidance.program import sampled
from codesign_ros.control.avoidance.rules import are_peers
from codesign_ros.control.tracker import SPEED
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.dynamics import Array

_TRYING = 0.7  # of the distance within which others take it to stand; a longer motion is an attempt to move
_CONSIDERED = 4.0  # common sizes from its trajectory, within which others enter the negotiation


class Proposer:
    motion: Array  # a row for each period; in a negotiation, only after the last round
    positions: Array  # at the times of the encounter's grid

    def __init__(self, scenario: Scenario, vehicle: str) -> None:
        self.negotiation: Negotiation | None = None
        self.is_trying = False  # the vehicle wants to move
        self.conflicts: list[Other] = []
        self.failures = 0  # of the solver, in negotiations that are over
        self._vehicle = vehicle
        self._ground = scenario.ground
        self._most_rounds = scenario.controller.rounds
        self._has_agreed = False
        self.rounds = 0  # that it has proposed in this period

    def begin(self, encounter: Encounter, pose: Array, wanted: Array, *, may_swerve: bool, on_its_way: bool) -> bool:
        """Choose between going its way and negotiating. Returns whether a negotiation has ended with this."""
        agility = encounter.agility
        around = encounter.around
        self.rounds = 0
        self._has_agreed = False
        self.adopt(encounter, wanted)
        self.is_trying = bool(np.ptp(self.positions, axis=0).max() > _TRYING * STAYING * agility.size)
        # The negotiation's MPC cannot go astern, and a vehicle that hardly moves has nothing to offer.
        goes_ahead = min(wanted[:, SPEED].min(), pose[SPEED]) >= 0
        moves = self.is_trying or (pose[SPEED] > agility.creeping and not on_its_way)
        is_able = may_swerve and goes_ahead and moves
        self.conflicts = around.conflicts(self.positions) if is_able else []
        is_asked = is_able and any(self._vehicle in other.intent.conflicts for other in around.neighbours)
        if self.conflicts or is_asked:
            self._negotiate(encounter, wanted[0] if on_its_way else pose, wanted)
            return False
        if self.negotiation is None:
            return False
        self.failures += self.negotiation.failures
        self.negotiation = None
        return True

    def adopt(self, encounter: Encounter, motion: Array) -> None:
        self.motion = motion
        self.positions = sampled(motion[:, :2], encounter.agility.period, encounter.around.grid.times)

    def take_round(self, encounter: Encounter) -> bool:
        """Improve the proposal. Returns whether this round is the period's last."""
        self.rounds += 1
        if self.negotiation is None:
            return True
        self.negotiation.plan()
        self.positions = self.negotiation.program.positions
        is_last = self._has_agreed or self.rounds >= self._most_rounds
        if is_last:
            self.motion = self.negotiation.program.motion(encounter.rows)
        return is_last

    def hear(self, neighbours: list[Neighbour]) -> None:
        if self.negotiation is not None:
            self._has_agreed = self.negotiation.hear(neighbours)

    def _negotiate(self, encounter: Encounter, start: Array, wanted: Array) -> None:
        agility = encounter.agility
        around = encounter.around
        self.negotiation = self.negotiation or Negotiation(self._ground)
        others = around.near(np.vstack([self.positions, start[:2]]), _CONSIDERED)
        crowd = sum(isinstance(it, Neighbour) and are_peers(agility.radius / it.radius) for it in self.conflicts)
        self.negotiation.begin(agility, around.grid, encounter.now, start, wanted, others, crowd)
