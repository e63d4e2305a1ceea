"""A replay's result in words, and its commands as a table."""

import csv
from collections.abc import Callable
from typing import TextIO

from codesign_ros.messages.types import NANOSECONDS, Command
from codesign_ros.runtime.recording.tables import as_cell
from codesign_ros.runtime.replay.result import (
    CommandDifferences,
    ComparisonKind,
    MessageDifference,
    Replay,
    ReplayOutcome,
)

_AXES = ("forward", "sideways", "turning")
_UNITS = {"wrench": ("N", "N", "N m"), "twist": ("m/s", "m/s", "rad/s")}
_LISTED = 12  # vehicles


def replay_text(result: Replay) -> str:
    extent = f"{result.compared:,} messages over {result.ticks:,} ticks, up to {result.until / NANOSECONDS:,g} s"
    difference = result.difference
    allowed = f"{100 * result.tolerance:g}%"
    if result.comparison == ComparisonKind.SETTINGS and result.outcome == ReplayOutcome.DIFFERENT:
        lines = [f"With these settings, {result.changed:,} differ of {extent}.", *_vehicles(result)]
        if difference:
            lines.append("The first is at " + _where(difference))
        lines.append("The vehicles still move as recorded. To see where these commands lead, make a new run.")
    elif difference:
        lines = ["Different at " + _where(difference)]
    elif result.beyond_tolerance:
        lines = [f"Different: the commands of {', '.join(result.beyond_tolerance)} are off by more than {allowed}."]
        lines += _vehicles(result)
    elif result.comparison == ComparisonKind.TOLERANCE:
        lines = [f"Within the tolerance of {allowed}: {extent}.", *_vehicles(result)]
    else:
        lines = [f"Identical: {extent}."]
    return "\n".join([*lines, *result.notes])


def _where(difference: MessageDifference) -> str:
    field = f", field {difference.field}" if difference.field else ""
    show = repr if difference.field else str
    return (
        f"tick {difference.tick} ({difference.time:g} s), on {difference.topic}{field}:\n"
        f"  recorded  {show(difference.recorded)}\n  replayed  {show(difference.replayed)}"
    )


def _vehicles(result: Replay) -> list[str]:
    ranked = sorted(result.commands.items(), key=lambda item: -item[1].share)
    lines = [f"  {vehicle}: {_commands(commands)}" for vehicle, commands in ranked[:_LISTED]]
    if len(ranked) > _LISTED:
        lines.append(f"  and {len(ranked) - _LISTED} more vehicles, which differ less")
    return lines


def _commands(commands: CommandDifferences) -> str:
    if not commands.changed:
        return f"all {commands.compared:,} commands are the same" if commands.compared else "no command was compared"
    axes = zip(_AXES, commands.rms, commands.largest, _UNITS[commands.kind])
    return (
        f"{commands.changed:,} of {commands.compared:,} commands differ, from {commands.first_change:g} s on, "
        f"by {commands.share:.2%} of their range"
        + "".join(f"\n    {axis:<9}{rms:10.4g} {unit} RMS, at most {most:.4g} {unit}" for axis, rms, most, unit in axes)
    )


def command_table(file: TextIO) -> Callable[[str, Command, Command], None]:
    """Writes the heading, and returns what writes a row."""
    table = csv.writer(file, lineterminator="\n")
    table.writerow(("t", "vehicle", *(f"{side}_{axis}" for side in ("recorded", "replayed") for axis in _AXES)))
    return lambda vehicle, old, new: table.writerow((old.time, as_cell(vehicle), *old.values, *new.values))
