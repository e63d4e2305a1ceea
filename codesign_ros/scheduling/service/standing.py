"""Commands that hold until they are undone, so that a recovered scheduler must be given them again."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from codesign_ros.messages import commands
from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.messages.events import FleetEvent, SendEnded
from codesign_ros.model.scenario import Scenario


class _StandingRule(NamedTuple):
    family: str  # a command replaces the last of its family that has the same `subject`
    subject: tuple[str, ...] = ()  # names of its fields
    ended_by: type | None = None  # an event, which has the same fields


_RULES: dict[type[OperatorCommand], _StandingRule] = {
    commands.Pause: _StandingRule("pause", ("vehicle",)),
    commands.Resume: _StandingRule("pause", ("vehicle",)),
    commands.Withdraw: _StandingRule("duty", ("vehicle",)),
    commands.Join: _StandingRule("duty", ("vehicle",)),
    commands.Breakdown: _StandingRule("breakdown", ("vehicle",)),
    commands.Send: _StandingRule("send", ("vehicle",), SendEnded),
    commands.Close: _StandingRule("access", ("lane", "site")),
    commands.Open: _StandingRule("access", ("lane", "site")),
    commands.ChargerDown: _StandingRule("charger", ("site",)),
    commands.ChargerUp: _StandingRule("charger", ("site",)),
    commands.SetPolicy: _StandingRule("policy"),
    commands.Away: _StandingRule("away", ("person",)),
}
ENDING_EVENTS = tuple({rule.ended_by for rule in _RULES.values() if rule.ended_by})


@dataclass(frozen=True)
class VehicleDuties:
    """What the operators want of the vehicles. It holds at once, however busy the planner is."""

    paused: tuple[str, ...] = ()
    out: tuple[str, ...] = ()  # of service
    broken: tuple[str, ...] = ()  # those of them that have broken down


def is_standing(command: OperatorCommand) -> bool:
    return type(command) in _RULES


def after_command(standing: Sequence[OperatorCommand], command: OperatorCommand) -> list[OperatorCommand]:
    """The standing commands, oldest first, once this one has been given."""
    if not is_standing(command):
        return list(standing)
    kept = [other for other in standing if _key(other) != _key(command)]
    return [*kept, replace(command, ticket="", no_wait=False)]


def after_event(standing: Sequence[OperatorCommand], event: FleetEvent) -> list[OperatorCommand]:
    """Without those that this event ends."""

    def is_ended(command: OperatorCommand) -> bool:
        rule = _RULES[type(command)]
        return type(event) is rule.ended_by and all(getattr(event, it) == getattr(command, it) for it in rule.subject)

    return [command for command in standing if not is_ended(command)]


def duties_under(scenario: Scenario, given: Iterable[OperatorCommand]) -> VehicleDuties:
    """A vehicle's own pause is kept apart from the fleet's, so that resuming the fleet does not end it."""
    paused_alone: set[str] = set()
    paused_with_fleet: set[str] = set()
    withdrawn = set(scenario.standby)
    broken: set[str] = set()
    for command in given:
        match command:
            case commands.Pause(str(vehicle)):
                paused_alone.add(vehicle)
            case commands.Pause():
                paused_with_fleet = set(scenario.vehicle)
            case commands.Resume(str(vehicle)):
                paused_alone.discard(vehicle)
                paused_with_fleet.discard(vehicle)
            case commands.Resume():
                paused_with_fleet.clear()
            case commands.Withdraw(vehicle):
                withdrawn.add(vehicle)
            case commands.Join(vehicle):
                withdrawn.discard(vehicle)
            case commands.Breakdown(vehicle):
                broken.add(vehicle)
    paused = paused_alone | paused_with_fleet
    return VehicleDuties(tuple(sorted(paused)), tuple(sorted(withdrawn | broken)), tuple(sorted(broken)))


def closed_under(given: Iterable[OperatorCommand]) -> list[str]:
    """The sites, lanes and zones that are closed."""
    latest = {(it.lane, it.site): it for it in given if isinstance(it, commands.Close | commands.Open)}
    return sorted(str(it.lane or it.site) for it in latest.values() if isinstance(it, commands.Close))


def _key(command: OperatorCommand) -> tuple[object, ...]:
    rule = _RULES[type(command)]
    return (rule.family, *(getattr(command, name) for name in rule.subject))
