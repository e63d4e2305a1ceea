"""One vehicle's avoidance. In each period: propose a trajectory, improve it in rounds, and take it if it is safe."""

from collections.abc import Sequence

from codesign_ros.control.avoidance import claims
from codesign_ros.control.avoidance.commitment import Commitment
from codesign_ros.control.avoidance.courtesy import Courtesy
from codesign_ros.control.avoidance.encounter import Encounter
from codesign_ros.control.avoidance.guide import MotionGoal
from codesign_ros.control.avoidance.intents import standing_intent
from codesign_ros.control.avoidance.others import Neighbour, numbers_of
from codesign_ros.control.avoidance.proposer import Proposer
from codesign_ros.control.avoidance.surroundings import Surroundings
from codesign_ros.control.avoidance.way_finder import WayFinder
from codesign_ros.messages.types import Intent, Obstacle
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.agility import agility_of
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import leg_model


class Avoider:
    """A period is `begin`, then `propose` and `hear` for each round, then `conclude`."""

    _goal: MotionGoal
    _position: Array
    _tail_claim: Array
    # Set in the last round: the proposal with its braking, the line that it claims, and who is known to forbid that.
    _proposal: Array
    _claim: Array
    _refusal: str | None

    def __init__(self, scenario: Scenario, vehicle: str) -> None:
        self.waits_for = ""
        self._vehicle = vehicle
        self._legs = leg_model(scenario, scenario.vehicle[vehicle].type)
        self._ground = scenario.ground
        self._confined = scenario.confined
        self._commitment = Commitment(self._legs.model, confined=self._confined)
        self._way_finder = WayFinder(vehicle, self._legs, self._commitment, confined=self._confined)
        self._proposer = Proposer(scenario, vehicle)
        self._encounter: Encounter | None = None  # None in a period in which it stands, and is asked nothing

    @property
    def at_ease(self) -> bool:
        """Whether it follows the executor's reference unchanged. With nobody near, it could then be done without."""
        return self._commitment.is_on_its_way and self._way_finder.guide.own is None

    @property
    def failures(self) -> int:
        return self._proposer.failures

    def is_beside(self, state: Array, reference: Array) -> bool:
        """Whether the vehicle is off what it would follow: its detour, or else the executor's `reference`."""
        claimed = None if self.at_ease else self._commitment.next_pose
        return self._commitment.has_slipped(state, reference[0] if claimed is None else claimed)

    def start_afresh(self) -> None:
        """Plan the next period from where the vehicle is. Its tracker would cut back without a look at the others."""
        if not self._confined:
            self._commitment.give_up()

    def begin(
        self, now: float, state: Array, goal: MotionGoal, neighbours: list[Neighbour], traffic: Sequence[Obstacle]
    ) -> None:
        self._goal = goal
        self._position = state[:2]
        is_asked = bool(traffic) or any(other.intent.wanted for other in neighbours)
        stands = goal.leg is None or goal.leg.arrived
        if self.at_ease and stands and (goal.pinned or not is_asked):
            self._encounter = None
            self.rest()
            return
        agility = agility_of(self._legs, goal.payload)
        self._encounter = Encounter(now, state, goal, Surroundings(agility, self._ground, neighbours, traffic))
        self._prepare(self._encounter)

    def propose(self, stamp: int) -> Intent:
        """Each round's intent is stamped one nanosecond later than the last."""
        encounter = self._encounter
        if encounter is None:
            x, y = self._position.tolist()
            place_x, place_y = self._goal.reference[0, :2].tolist()
            return standing_intent(stamp, (x, y), (place_x, place_y))
        proposer = self._proposer
        courtesy = self._way_finder.courtesy
        is_last = proposer.take_round(encounter)
        claim = self._claim_proposal(encounter) if is_last else self._tail_claim
        times = encounter.around.grid.times
        positions = proposer.positions
        if self._commitment.is_stuck(encounter.agility) or not (proposer.negotiation or proposer.is_trying):
            times = times[:1]
            positions = self._position[None]
        return Intent(
            stamp + proposer.rounds - 1,
            is_last,
            t=numbers_of(times),
            x=numbers_of(positions[:, 0]),
            y=numbers_of(positions[:, 1]),
            claim=numbers_of(claim),
            tail=numbers_of(self._tail_claim),
            conflicts=tuple(other.name for other in proposer.conflicts if isinstance(other, Neighbour)),
            stalled=courtesy.stalled,
            wanted=() if courtesy.wanted is None else numbers_of(courtesy.wanted),
        )

    def hear(self, neighbours: list[Neighbour]) -> None:
        """Take what the neighbours said in the round of our latest proposal."""
        self._proposer.hear(neighbours)

    def conclude(self, neighbours: list[Neighbour]) -> Array:
        """The reference to follow, given each neighbour's last word."""
        encounter = self._encounter
        if encounter is None:
            return self._goal.reference
        commitment = self._commitment
        way_finder = self._way_finder
        proposer = self._proposer
        if refusal := self._refused_by(encounter, neighbours):
            self.waits_for = refusal
            motion = claims.turning_like(commitment.tail, proposer.motion, encounter.agility)
            commitment.commit(motion, motion, is_on_its_way=False)
        else:
            motion = proposer.motion
            commitment.commit(motion, self._proposal, is_on_its_way=proposer.negotiation is None)
        is_hindered = not commitment.is_on_its_way
        if is_hindered:
            way_finder.guide.part(encounter.goal)
        way_finder.guide.advance(encounter.goal, motion[0], on_it=not is_hindered)
        wants_to_move = proposer.is_trying or way_finder.lets_another_go_first
        trying = wants_to_move and not commitment.is_stuck(encounter.agility)
        way_finder.courtesy.watch(encounter.now, self._position, encounter.around, trying=trying, hindered=is_hindered)
        return motion[: len(encounter.goal.reference)]

    def rest(self) -> None:
        """In place of a period, when it is `at_ease` and alone."""
        if self._commitment.exists:
            self._commitment.drop()
            self._way_finder.courtesy = Courtesy(self._vehicle)
            self.waits_for = ""

    def _prepare(self, encounter: Encounter) -> None:
        """Find the motion that the first round proposes."""
        commitment = self._commitment
        way_finder = self._way_finder
        proposer = self._proposer
        if commitment.exists:
            commitment.move_on(encounter, was_trying=proposer.is_trying)
        else:
            commitment.begin_afresh(way_finder.guide.motion(encounter.goal, encounter.rows), encounter.agility)
        pose = commitment.starting_pose(encounter)
        wanted = way_finder.find(encounter, pose, proposer.negotiation.program.scale if proposer.negotiation else None)
        may_swerve = not (self._confined or commitment.is_stuck(encounter.agility))
        if proposer.begin(encounter, pose, wanted, may_swerve=may_swerve, on_its_way=commitment.is_on_its_way):
            # The negotiation has left the vehicle beside its way.
            commitment.is_on_its_way = True
            proposer.adopt(encounter, way_finder.find_afresh(encounter, pose))
        self.waits_for = way_finder.waits_for or next((other.name for other in proposer.conflicts), "")
        self._tail_claim = claims.claim_of(commitment.tail, self._position, encounter.agility)

    def _claim_proposal(self, encounter: Encounter) -> Array:
        """Returns the claim to publish. One that is bound to be refused is not, since it would hold others back."""
        agility = encounter.agility
        self._proposal = claims.with_tail(self._proposer.motion, agility)
        self._claim = claims.claim_of(self._proposal, self._position, agility)
        self._refusal = claims.in_the_way(self._claim, agility, encounter.around.neighbours, proposals=False)
        self._refusal = self._refusal or self._pushed_into_berth_by(encounter)
        return self._tail_claim if self._refusal else self._claim

    def _pushed_into_berth_by(self, encounter: Encounter) -> str | None:
        """The neighbour for which it would swerve into its berth with no grant. It brakes instead.

        Traffic that does not cooperate will not stop for it, so that may be fled from into a berth.
        """
        berth = encounter.goal.barred_berth
        conflicts = self._proposer.conflicts
        if (
            berth is None
            or self._proposer.negotiation is None
            or not all(isinstance(it, Neighbour) for it in conflicts)
        ):
            return None
        if not claims.trespasses(self._claim, self._tail_claim, berth):
            return None
        asking = (other for other in encounter.around.neighbours if self._vehicle in other.intent.conflicts)
        return next(other.name for other in (*conflicts, *asking))

    def _refused_by(self, encounter: Encounter, neighbours: list[Neighbour]) -> str | None:
        """The neighbour or the traffic that forbids the proposal. A neighbour that stands is asked to make way."""
        agility = encounter.agility
        way_finder = self._way_finder
        refusal = self._refusal or claims.in_the_way(self._claim, agility, neighbours, proposals=True)
        is_refused_by_standing = any(other.name == refusal and other.standing for other in neighbours)
        way_finder.is_barred = self._proposer.is_trying and is_refused_by_standing
        if way_finder.is_barred:
            way_finder.ask_for(encounter, self._claim)
        motion = self._proposer.motion
        return refusal or claims.run_into(
            motion, self._proposal, self._commitment.tail, agility, encounter.around.traffic
        )
