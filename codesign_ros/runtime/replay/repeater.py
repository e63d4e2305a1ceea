"""Repeats a component's step and judges what it says, wherever the step's inputs were found."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from codesign_ros.control.vehicle import VehicleAgent
from codesign_ros.messages.component import Component, Facts, Inbox, Outputs
from codesign_ros.messages.topics import SCENARIO
from codesign_ros.messages.types import NANOSECONDS, Command, Message
from codesign_ros.runtime.replay.result import (
    CommandDifferences,
    ComparisonKind,
    MessageDifference,
    Replay,
    first_difference,
)
from codesign_ros.vehicles.roster import Member

OnCommand = Callable[[str, Command, Command], None]  # the vehicle, the recorded and the replayed
OnProgress = Callable[[float, str], None]


class StepPlace(NamedTuple):
    """Where a step is in its run, and whether its outputs must be identical."""

    tick: int  # in a live run, the step's number in its bag
    time: int  # fleet time
    is_exact: bool


class StepRepeater:
    def __init__(self, result: Replay, on_command: OnCommand | None, *, only_commands: bool) -> None:
        self.result = result
        self.only_commands = only_commands
        self._on_command = on_command
        self._first = (0, 0)  # the time and the rank of the first difference

    def expect_commands(self, member: Member) -> None:
        self.result.commands.setdefault(member.id, CommandDifferences(member.model.command, member.model.reach))

    def is_settled(self, time: int) -> bool:
        """Whether a difference has been found by this time, so that later steps cannot change the answer."""
        result = self.result
        return result.difference is not None and result.comparison != ComparisonKind.SETTINGS and self._first[0] <= time

    def step(self, component: Component, place: StepPlace, now: int, inbox: Inbox, facts: Facts) -> Outputs | None:
        """None if the component fails, after which it must not be stepped again."""
        try:
            return component.step(now, inbox, facts)
        except Exception as error:  # its inputs answer what was said in the run, which may make no sense to it now
            is_vehicle = isinstance(component, VehicleAgent)
            who = f"The controller of {component.member.id}" if isinstance(component, VehicleAgent) else "The scheduler"
            self.result.notes.append(f"{who} failed on the inputs at {place.time / NANOSECONDS:g} s: {error!r}.")
            if place.is_exact:
                self._differs(place, int(is_vehicle), component.publishes[0].name, "", "a message", "a failure")
            return None

    def compare(self, place: StepPlace, topic: str, recorded: Message, replayed: Message, rank: int = 0) -> None:
        """Among the differences of one time, that of the lowest `rank` is named: a cause before its effects."""
        if topic == SCENARIO.name:
            return  # an input, which the scheduler only repeats
        self.result.compared += 1
        self.result.until = max(self.result.until, place.time)
        if found := first_difference(recorded, replayed):
            self.result.changed += 1
            if place.is_exact:
                self._differs(place, rank, topic, *found)

    def mismatch(self, place: StepPlace, topic: str, recorded: str, replayed: str, rank: int = 0) -> None:
        """One side has a message that the other lacks. Each is described in words."""
        self.result.compared += 1
        self.result.changed += 1
        if place.is_exact:
            self._differs(place, rank, topic, "", recorded, replayed)

    def correct(self, vehicle: VehicleAgent, now: int, recorded: Command, replayed: Command) -> None:
        """The vehicle got the recorded command. Told otherwise, its observer would see a disturbance."""
        if recorded != replayed:
            vehicle.applied(now, recorded)

    def count_command(self, vehicle: str, place: StepPlace, recorded: Command, replayed: Command) -> None:
        recorded = replace(recorded, stamp=place.time)  # in a live run, commands carry the clock's time
        self.result.commands[vehicle].add(recorded, replayed)
        if self._on_command:
            self._on_command(vehicle, recorded, replayed)

    def _differs(self, place: StepPlace, rank: int, topic: str, field: str, recorded: Any, replayed: Any) -> None:
        if self.result.difference is None or (place.time, rank) < self._first:
            self._first = (place.time, rank)
            seconds = place.time / NANOSECONDS
            self.result.difference = MessageDifference(place.tick, seconds, topic, field, recorded, replayed)
