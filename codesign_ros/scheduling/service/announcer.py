"""What the scheduler service tells everybody: the fleet's status, its plan, its newest front, and its own state."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict

from codesign_ros.messages.command_json import command_data
from codesign_ros.messages.commands import Amend, FleetCommand, OperatorCommand
from codesign_ros.messages.component import Outputs
from codesign_ros.messages.events import Answered, FleetEvent, FrontShown, RequestChanged, RequestState
from codesign_ros.messages.fleet_orders import FleetOrders
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE, SchedulerState
from codesign_ros.messages.topics import DECISION, PLAN, SCENARIO, STATUS
from codesign_ros.messages.types import Document, FleetCondition, FleetStatus
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.service.facts import OPERATOR_TICKET, ServiceStart
from codesign_ros.scheduling.service.standing import VehicleDuties
from codesign_ros.scheduling.service.transaction import Data
from codesign_ros.scheduling.service.worker import JobResult


class FleetAnnouncer:
    def __init__(self, scenario: Scenario, plan: Plan, heartbeat: int | None) -> None:
        self._scenario = scenario
        self._first_plan = plan
        self._heartbeat = heartbeat
        self.state = FleetCondition.PAUSED
        self.reason = "it has not begun"
        self.requests = len(scenario.requests)
        self.plan_revision = 1
        self.decision = _decision(FrontShown(scenario.dispatch.policy))
        self._incarnation = 0
        self._delivered = 0
        self._planned_end = 0.0
        self._decisions = 0
        self._documents = Outputs()
        self._actions: list[str] = []
        self._status: tuple[int, tuple[object, ...]] | None = None  # when the last went out, and what it said
        self._own_state: tuple[int, tuple[object, ...]] | None = None
        self._serial = 0

    def begin(self, start: ServiceStart) -> None:
        self._incarnation = start.incarnation
        self._delivered = start.delivered
        self.plan_revision = start.plan_revision
        self._documents.append((SCENARIO, Document(0, 1, json.dumps(self._scenario.to_data()))))
        self._documents.append((PLAN, Document(0, 1, json.dumps(self._first_plan.to_data()))))

    def note_condition(self, state: FleetCondition, reason: str, planned_end: float) -> None:
        self.state = state
        self.reason = reason
        self._planned_end = planned_end

    def note_result(self, stamp: int, commands: Sequence[FleetCommand], result: JobResult) -> None:
        self.note_condition(result.state, result.reason, result.planned_end)
        if result.plan is not None:
            self.plan_revision += 1
            self._documents.append((PLAN, Document(stamp, self.plan_revision, result.plan)))
        if result.events:
            self.note_events(stamp, result.events)
        given = [it for it in commands if isinstance(it, OperatorCommand) and it.ticket.startswith(OPERATOR_TICKET)]
        if given:
            refused = {it.ticket for it in result.events if isinstance(it, Answered) and not it.answer.accepted}
            self._actions += [_action(command, command.ticket in refused) for command in given]

    def note_events(self, stamp: int, events: Iterable[FleetEvent]) -> None:
        shown = None
        for event in events:
            if isinstance(event, RequestChanged) and event.entry.state is RequestState.DELIVERED:
                self._delivered += 1
            elif isinstance(event, FrontShown):
                shown = event
        if shown is not None:
            self.decision = _decision(shown)
            self._decisions += 1
            self._documents.append((DECISION, Document(stamp, self._decisions, json.dumps(self.decision))))

    def take_documents(self) -> Outputs:
        documents = self._documents
        self._documents = Outputs()
        return documents

    def status(self, now: int, time: int, *, is_unsettled: bool) -> Outputs:
        """The run is not over while work `is_unsettled`, whatever the scheduler has said."""
        state = self.state
        reason = self.reason
        if is_unsettled and state in (FleetCondition.FINISHED, FleetCondition.BLOCKED):
            state = FleetCondition.RUNNING
            reason = ""
        content = (state.value, reason, self.plan_revision, self.requests, self._delivered, self._planned_end)
        if not self._actions and self._is_fresh(self._status, now, content, 0.5):
            return []
        self._status = (now, content)
        actions = tuple(self._actions)
        self._actions.clear()
        return [(STATUS, FleetStatus(time, *content, actions))]

    def own_state(
        self,
        now: int,
        time: int,
        orders: FleetOrders,
        epoch: int,
        stops: dict[str, int],
        noted: dict[str, int],
        duties: VehicleDuties,
    ) -> Outputs:
        content = (epoch, stops, noted, duties)
        if self._is_fresh(self._own_state, now, content, 1.0):
            return []
        self._own_state = (now, content)
        self._serial += 1
        state = SchedulerState(
            now,
            self._serial,
            orders.run,
            self._incarnation,
            epoch,
            time,
            stops,
            noted,
            duties.out,
            duties.broken,
            orders.resumed,
        )
        return [(SCHEDULER_STATE, state)]

    def _is_fresh(self, last: tuple[int, object] | None, now: int, content: object, heartbeats: float) -> bool:
        """Whether the same was said so lately that it need not be said again."""
        if self._heartbeat is None or last is None:
            return False
        return 0 <= now - last[0] < heartbeats * self._heartbeat and last[1] == content


def _decision(shown: FrontShown) -> Data:
    front = [asdict(point) for point in shown.front]
    policy = shown.policy.to_data()
    return {"policy": policy, "id": shown.id, "front": front, "chosen": shown.chosen, "deadline": shown.deadline}


def _action(command: OperatorCommand, is_refused: bool) -> str:
    data = command_data(command)
    return json.dumps(data | {"refused": True} if is_refused and isinstance(command, Amend) else data)
