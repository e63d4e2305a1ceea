"""The options that several commands take, and their checks."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from codesign_ros.errors import InputError
from codesign_ros.runtime.simulation_setup import PlantName


def _add_plugins(written: list[str] | None) -> list[str] | None:
    """Registers each `--plugin`. It is the option's callback, so that a command only declares the option."""
    for text in written or ():
        from codesign_ros.api import add_plugin
        from codesign_ros.plugins.source import Source

        source = Source.parse(text)
        add_plugin(source.kind, source.name, source)
    return written


ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help="A file, or the name of a built-in example.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units, and nothing else.")]
SeedOption = Annotated[int | None, typer.Option(min=0, max=2**31 - 1, help="The same seed gives the same result.")]
PersonOption = Annotated[str | None, typer.Option(metavar="ID", help="Whose day an .ics file holds. By default, all.")]
ClusterOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A running dask scheduler, in place of local workers.")
]
PlantOption = Annotated[
    PlantName, typer.Option(help="`quick` moves the vehicles by the leg model, from event to event and with no MPC.")
]
UntilOption = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="End a simulation then, such as '10 min' or 14:30. Its work stays open."),
]
PluginOption = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin",
        metavar="KIND:NAME=FILE.py:CLASS",
        callback=_add_plugins,
        help="Your own controller, planner, model or profile, for the scenario to name. May be repeated.",
    ),
]


def require_workers_or_cluster(workers: int | None, cluster: str | None) -> None:
    if cluster is not None and (workers is not None or not cluster.strip()):
        raise InputError("give either --workers and a number, or --cluster and an address")


def require_new_file(out: Path | None) -> None:
    """Raises `InputError` if `out` is an existing file or folder. A pipe or /dev/stdout may exist."""
    if out is not None and (os.path.isfile(out) or os.path.isdir(out)):
        raise InputError(f"{out}: already exists; remove it, or give --out another file")


def parameters_set(written: Iterable[str] | None) -> dict[str, str]:
    """The text of each `--set NAME=VALUE`, by name."""
    pairs = [text.partition("=") for text in written or ()]
    if wrong := [name for name, equals, _ in pairs if not equals]:
        raise InputError(f"--set takes NAME=VALUE, but got {wrong[0]!r}")
    return {name.strip(): value.strip() for name, _, value in pairs}
