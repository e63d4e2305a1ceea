"""`codesign-ros generate`: a random scenario to try things on."""

import inspect
from pathlib import Path
from typing import Annotated

import typer

from codesign_ros.cli.options import JsonOption, SeedOption, require_new_file
from codesign_ros.cli.output import note, print_json
from codesign_ros.errors import InputError, unknown

_KINDS = "harbour, warehouse, dial-a-ride, search, care-home, factory or barges"
_FLAGS = {"size": "--class", "map_file": "--map"}


def generate(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"What to make: {_KINDS}.")],
    vehicles: Annotated[int | None, typer.Option(min=1, max=1000, help="The size of the fleet.")] = None,
    requests: Annotated[int | None, typer.Option(min=0, max=20_000, help="The number of requests.")] = None,
    berths: Annotated[
        int | None, typer.Option(min=2, max=1000, help="By default, enough for the fleet. Fewer make queues.")
    ] = None,
    chargers: Annotated[int | None, typer.Option(min=0, max=1000, help="For search: the mobile chargers.")] = None,
    map_file: Annotated[Path | None, typer.Option("--map", metavar="FILE.osm", help="For search: the roads.")] = None,
    size: Annotated[str | None, typer.Option("--class", metavar="S1|S2|S3|S4", help="For care-home.")] = None,
    seed: SeedOption = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A new file. By default, standard output.")] = None,
    as_json: JsonOption = False,
) -> int:
    """Write a random scenario."""
    from codesign_ros.formats.document import read_document
    from codesign_ros.formats.files import write_text
    from codesign_ros.formats.scenario_file import json_text
    from codesign_ros.simulation.generate import KINDS

    if kind not in KINDS:
        raise InputError(unknown("kind", kind, KINDS))
    require_new_file(out)
    options = {"vehicles": vehicles, "requests": requests, "berths": berths, "chargers": chargers}
    options_of_one_kind = {"map_file": map_file, "size": size}
    given = {name: value for name, value in (options | options_of_one_kind).items() if value is not None}
    for name in given.keys() - inspect.signature(KINDS[kind]).parameters.keys():
        raise InputError(f"{_FLAGS.get(name, f'--{name}')} does not apply to {kind}")
    text = KINDS[kind](**given, seed=seed or 0)
    if out is not None:
        write_text(out, json_text(read_document(text, kind).data) if out.suffix.lower() == ".json" else text)
        note(f"Saved the scenario as {out}")
    if as_json:
        print_json(read_document(text, kind).data)
    elif out is None:
        print(text, end="")
    return 0
