"""One line for a live fleet's operator: what the fleet is waiting for, or how far it has got."""

from codesign_ros.messages.vehicle_state import ServiceStage
from codesign_ros.runtime.supervisor import Supervisor

_VEHICLES_LISTED = 4


def fleet_remark(supervisor: Supervisor) -> str:
    if supervisor.emergency:
        return "Emergency stop."
    has_been_armed = supervisor.operated or any(state.armed for state in supervisor.states.values())
    if supervisor.time_zero is None or not has_been_armed:
        return _readiness(supervisor)
    status = supervisor.status
    if status is None or supervisor.scheduler_is_silent:
        return "The scheduler is silent."
    reason = f": {status.reason}" if status.reason else ""
    troubles = [f" {name}: {trouble}." for name in supervisor.states if (trouble := _trouble(supervisor, name))]
    progress = f"{status.delivered} of {status.requests} delivered, {status.state}{reason}."
    return progress + "".join(troubles[:_VEHICLES_LISTED])


def _readiness(supervisor: Supervisor) -> str:
    if refusal := supervisor.refusal:
        return f"Not ready: {refusal}"
    if names := ", ".join(supervisor.needs_a_person[:_VEHICLES_LISTED]):
        return f"Ready to be armed, but not by --arm: a person has stopped or taken over {names}."
    return "Ready to be armed."


def _trouble(supervisor: Supervisor, vehicle: str) -> str:
    if supervisor.is_silent(vehicle):
        return "its controller is silent"
    state = supervisor.states[vehicle]
    has_failed = state.service is not None and state.service.state == ServiceStage.FAILED
    return state.reason if state.cause or has_failed else ""
