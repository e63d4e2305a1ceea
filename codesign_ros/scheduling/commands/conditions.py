"""Commands that change which vehicles, lanes, sites, chargers and people are there to be planned with."""

import math

from codesign_ros.messages import commands
from codesign_ros.messages.events import Answer, AnswerCode, CommandApplied
from codesign_ros.scheduling import people
from codesign_ros.scheduling.state.availability import Duty
from codesign_ros.scheduling.state.fleet_state import FleetState

_REPEATED = Answer(AnswerCode.REPEATED)


def withdraw(state: FleetState, command: commands.Withdraw, now: float) -> Answer:
    if state.availability.duty(command.vehicle) is not Duty.ON:
        return _REPEATED
    state.availability.set_duty(command.vehicle, Duty.WITHDRAWN, now)
    state.ask_for_replan(f"{command.vehicle} is withdrawn")
    return _applied(state, command)


def join(state: FleetState, command: commands.Join, now: float) -> Answer:
    if state.availability.cannot_move(command.vehicle):
        return Answer(AnswerCode.CONFLICT, f"{command.vehicle} has broken down")
    if state.availability.duty(command.vehicle) is Duty.ON:
        return _REPEATED
    state.availability.set_duty(command.vehicle, Duty.ON, now)
    state.ask_for_replan(f"{command.vehicle} has joined")
    return _applied(state, command)


def break_down(state: FleetState, command: commands.Breakdown, now: float) -> Answer:
    """The disruption policy writes it off once its last report has come."""
    if state.availability.cannot_move(command.vehicle):
        return _REPEATED
    state.availability.set_duty(command.vehicle, Duty.BREAKING, now)
    return _applied(state, command)


def pause(state: FleetState, command: commands.Pause, now: float) -> Answer:
    state.availability.pause(command.vehicle)
    return _applied(state, command)


def resume(state: FleetState, command: commands.Resume, now: float) -> Answer:
    state.availability.resume(command.vehicle)
    return _applied(state, command)


def close(state: FleetState, command: commands.Close, now: float) -> Answer:
    availability = state.availability
    if command.lane is not None:
        availability.closed_lanes |= {command.lane}
        return _applied(state, command)
    assert command.site is not None
    if command.site in availability.closed_sites:
        return _REPEATED
    availability.closed_sites |= {command.site}
    state.ask_for_replan(f"{command.site} is closed")
    return _applied(state, command)


def reopen(state: FleetState, command: commands.Open, now: float) -> Answer:
    availability = state.availability
    if command.lane is not None:
        availability.closed_lanes -= {command.lane}
        return _applied(state, command)
    if command.site not in availability.closed_sites:
        return _REPEATED
    availability.closed_sites -= {command.site}
    state.ask_for_replan(f"{command.site} is open again")
    return _applied(state, command)


def charger_down(state: FleetState, command: commands.ChargerDown, now: float) -> Answer:
    state.availability.down_until[command.site] = math.inf
    return _applied(state, command)


def charger_up(state: FleetState, command: commands.ChargerUp, now: float) -> Answer:
    state.availability.down_until.pop(command.site, None)
    return _applied(state, command)


def away(state: FleetState, command: commands.Away, now: float) -> Answer:
    """The latest word about a person counts."""
    meetings = state.meetings
    person = command.person
    until = math.inf if command.until is None else command.until
    is_back_sooner = until < meetings.away.get(person, 0.0)
    meetings.away[person] = until
    stops = people.stops_to_come(state, person)
    if is_back_sooner or not all(people.can_make(state, person, until, stop) for stop in stops):
        meetings.upset_by = person
    return _applied(state, command)


def set_contact(state: FleetState, command: commands.SetContact, now: float) -> None:
    before = state.availability.contact
    state.availability.contact = command
    for vehicle in sorted(command.given_up - before.given_up):
        state.ask_for_replan(f"{vehicle} has been silent for too long")
    for vehicle in sorted(before.given_up - command.given_up):
        state.ask_for_replan(f"{vehicle} is heard again")


def set_obstacles(state: FleetState, command: commands.SetObstacles, now: float) -> None:
    state.obstacles = command.obstacles


def _applied(state: FleetState, command: commands.OperatorCommand) -> Answer:
    state.events.append(CommandApplied(command))
    return Answer()
