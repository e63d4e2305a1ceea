"""Turns a schedule into this period's reference: the task executor's, changed to keep clear of others."""

from dataclasses import dataclass, replace
from functools import partial

from codesign_ros.control.avoidance.avoider import Avoider
from codesign_ros.control.avoidance.exchange import IntentExchange
from codesign_ros.control.avoidance.guide import MotionGoal
from codesign_ros.control.avoidance.intents import IntentStore
from codesign_ros.control.executor.task_executor import TaskExecutor
from codesign_ros.control.tracker import SPEED, TURN_RATE
from codesign_ros.messages.types import NANOSECONDS, Intent, Phase, Progress, Schedule, ServiceCommand, ServiceState
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import leg_model


@dataclass
class _Rounds:
    """How far one period's negotiation has come."""

    has_spoken: bool = False  # its last intent is out
    has_heard: bool = False  # the neighbours' answers to that


class Navigator:
    """A period is `begin`, then `negotiate` for as long as it `is_negotiating`, and then `report`."""

    def __init__(self, scenario: Scenario, vehicle: str, horizon: int) -> None:
        legs = leg_model(scenario, scenario.vehicle[vehicle].type)
        patterns = {request.id: request.pattern for request in scenario.requests if request.pattern}
        self._new_executor = partial(TaskExecutor, legs, horizon, patterns)
        self.executor = self._new_executor()
        self.exchange = IntentExchange(scenario)
        self.intents = IntentStore()
        self.reference: Array | None = None  # of the last period that was concluded
        self._avoider = Avoider(scenario, vehicle)
        self._rounds: _Rounds | None = None
        self._stamp = 0
        self._is_rejoining = False  # it was not steered for a while, or its reference has jumped away from it

    @property
    def is_negotiating(self) -> bool:
        return self._rounds is not None

    @property
    def is_on_detour(self) -> bool:
        return not self._avoider.at_ease

    @property
    def waits_for(self) -> str:
        return self._avoider.waits_for

    def begin(self, stamp: int, state: Array, schedule: Schedule, service: ServiceState) -> list[Intent]:
        """Returns the intents to publish."""
        self._stamp = stamp
        time = stamp / NANOSECONDS
        executor = self.executor
        executor.receive(schedule, service)
        self._is_rejoining |= executor.must_rejoin
        reference = executor.steer(time, state)
        self.exchange.begin(stamp, schedule.neighbours)
        has_company = bool(schedule.neighbours or schedule.traffic)
        self._watch_rejoining(state, reference, has_company=has_company)
        if not has_company and self._avoider.at_ease:
            self._avoider.rest()
            self.reference = reference
            return []
        goal = MotionGoal(executor.leg, reference, executor.payload, executor.is_pinned, executor.barred_berth)
        self._avoider.begin(time, state, goal, self.exchange.neighbours(time), schedule.traffic)
        self._rounds = _Rounds()
        return self._take_rounds(self._rounds, has_news=False)

    def negotiate(self) -> list[Intent]:
        """Go on with the intents that have come. Returns those to publish."""
        assert self._rounds is not None
        self.exchange.hear(self.intents, self._stamp)
        return self._take_rounds(self._rounds, has_news=True)

    def report(self, state: Array, failed_solves: int) -> tuple[Progress, ServiceCommand]:
        """It also moves the reference on to the next period."""
        assert self.reference is not None
        failed_solves += self._avoider.failures
        progress, service = self.executor.report(self._stamp, self._stamp / NANOSECONDS, state, failed_solves)
        if neighbour := self.waits_for:
            is_holding = progress.phase == Phase.MOVING and not self.reference[:2, [SPEED, TURN_RATE]].any()
            phase = Phase.HOLDING.value if is_holding else progress.phase
            progress = replace(progress, phase=phase, reason=f"it keeps clear of {neighbour}", waits_for=neighbour)
        return progress, service

    def sit_out(self, stamp: int, schedule: Schedule | None) -> None:
        """In place of a period, or of the rest of one, in which the vehicle is not steered."""
        self._rounds = None
        self.exchange.begin(stamp, schedule.neighbours if schedule else ())

    def forget_schedule(self) -> None:
        """Only at rest. The vehicle holds where it is, with its load."""
        payload = self.executor.payload
        self.executor = self._new_executor()
        self.executor.payload = payload

    def _watch_rejoining(self, state: Array, reference: Array, *, has_company: bool) -> None:
        """A vehicle that is off its reference gets back to it through avoidance, as soon as anything is near."""
        avoider = self._avoider
        if has_company and avoider.at_ease and self.reference is not None:
            has_jumped = avoider.is_beside(self.reference[1], reference)
            self._is_rejoining |= has_jumped
        self._is_rejoining = self._is_rejoining and avoider.is_beside(state, reference)
        if self._is_rejoining and has_company:
            avoider.start_afresh()

    def _take_rounds(self, rounds: _Rounds, *, has_news: bool) -> list[Intent]:
        """Until it has to wait for a neighbour, or the period's reference is settled."""
        avoider = self._avoider
        neighbours = self.exchange.neighbours(self._stamp / NANOSECONDS)
        said = []
        while True:
            if has_news and not rounds.has_heard:
                avoider.hear(neighbours)
                rounds.has_heard = rounds.has_spoken
            if not rounds.has_spoken:
                intent = avoider.propose(self._stamp)
                rounds.has_spoken = intent.last
                if self.exchange.names:
                    said.append(intent)
            if self.exchange.awaited():
                return said
            if rounds.has_heard:
                self._rounds = None
                self.reference = avoider.conclude(neighbours)
                return said
            has_news = True
