"""`codesign-ros identify`: a vehicle type from a recording."""

from pathlib import Path
from typing import Annotated

import typer

from codesign_ros.cli.options import JsonOption, PluginOption, parameters_set, require_new_file
from codesign_ros.cli.output import note, print_json
from codesign_ros.errors import InputError


def identify(
    bag: Annotated[Path, typer.Argument(metavar="BAG", help="A run folder, or anybody's bag.")],
    vehicle: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its id, or in another's bag its namespace.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The preset, or your own model, to start from.")
    ] = None,
    known: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="A parameter that you know, and is not fitted. May be repeated."
        ),
    ] = None,
    odom: Annotated[str | None, typer.Option(metavar="TOPIC", help="The odometry.")] = None,
    command: Annotated[str | None, typer.Option(metavar="TOPIC", help="The twists or wrenches.")] = None,
    horizon: Annotated[float, typer.Option(metavar="SECONDS", help="How far ahead to test the predictions.")] = 10.0,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A new file for the vehicle type.")] = None,
    plugin: PluginOption = None,
    as_json: JsonOption = False,
) -> int:
    """Fit a vehicle's parameters to its recorded commands and odometry, and write a vehicle type."""
    from codesign_ros.formats.document import scalar
    from codesign_ros.formats.files import write_text
    from codesign_ros.formats.scenario_file import json_text
    from codesign_ros.runtime.bag.reader import Bag
    from codesign_ros.studies.identify import result
    from codesign_ros.studies.identify.trial import read_trial

    require_new_file(out)
    if not 0 < horizon <= 3600:
        raise InputError(f"--horizon must be above 0 and at most 3600 seconds, but is {horizon:g}")
    settings = parameters_set(known)
    trial = read_trial(Bag(bag), vehicle, odom, command)
    try:
        found = result.identify(trial, model, {name: scalar(text) for name, text in settings.items()}, horizon)
    except InputError as error:
        raise InputError(f"{bag}: {error}") from None
    if found.ok and out is not None:
        as_data = out.suffix.lower() == ".json"
        write_text(out, json_text({"vehicle_types": {found.name: found.kind}}) if as_data else found.to_text())
        note(f"Saved the vehicle type as {out}")
    if as_json:
        print_json(found.to_data())
    elif found.ok:
        print(found.to_text(), end="")
    if not found.ok:
        note(
            f"No type is written: at best, {found.kind['model']} misses the held-out velocities by {found.after:.0%}. "
            "Check that these commands drove it and that its twist is in the body frame, or try another --model."
        )
    return 0 if found.ok else 1
