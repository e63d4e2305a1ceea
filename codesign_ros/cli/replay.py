"""`codesign-ros replay`: repeat a run's decisions from its bag, or play the bag onto ROS topics."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from codesign_ros.cli.options import JsonOption, PluginOption
from codesign_ros.cli.output import note, print_json, progress_bar
from codesign_ros.errors import BadValue, InputError, RunError


def replay(
    source: Annotated[Path, typer.Argument(metavar="RUN_OR_BAG", help="A run's folder, or any bag of a run.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="See what another setting would have commanded. Repeatable."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A new CSV file for both sets of commands.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(min=0, metavar="SHARE", help="Compare only commands, within this share of range.")
    ] = None,
    scenario: Annotated[str | None, typer.Option(metavar="FILE", help="For a bag without /fleet/scenario.")] = None,
    publish: Annotated[bool, typer.Option("--publish", help="Play any bag onto ROS topics, with /clock.")] = False,
    rate: Annotated[
        float | None, typer.Option(min=0, metavar="X", help="With --publish: times the recorded pace. By default 1.")
    ] = None,
    start: Annotated[
        float | None,
        typer.Option("--from", "--start", min=0, metavar="SECONDS", help="With --publish: begin this far in."),
    ] = None,
    plugin: PluginOption = None,
    as_json: JsonOption = False,
) -> int:
    """Feed a run's recorded inputs to a fresh scheduler and controllers, and compare what they decide."""
    playing = {"--rate": rate, "--from": start}
    comparing = {"--set": settings or None, "--out": out, "--tolerance": tolerance, "--scenario": scenario}
    for option, value in (playing | comparing).items():
        if value is not None and (option in playing) != publish:
            raise InputError(f"{option} {'does not go with' if publish else 'needs'} --publish")
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{option} must be a finite number")
    if publish:
        return _publish(source, 1.0 if rate is None else rate, start or 0.0, as_json)

    from codesign_ros.formats.load import load_scenario
    from codesign_ros.runtime.bag.reader import Bag
    from codesign_ros.runtime.recording.versions import changes_since
    from codesign_ros.runtime.replay.replayer import replay_bag
    from codesign_ros.runtime.replay.text import replay_text

    changes = dict(map(_setting, settings or ()))
    bag = Bag(source)
    given = load_scenario(scenario) if scenario else None
    with _command_table(out) as row, progress_bar("Replaying") as progress:
        try:
            result = replay_bag(bag, changes, scenario=given, tolerance=tolerance, on_command=row, progress=progress)
        except BadValue as error:
            raise InputError(f"{'--set' if changes else source}: {error}") from None
    if result.exit_status:
        result.notes += changes_since(source)
    if as_json:
        print_json(result.to_data())
    else:
        print(replay_text(result))
    return result.exit_status


def _setting(text: str) -> tuple[str, object]:
    from codesign_ros.formats.document import scalar

    key, _, value = map(str.strip, text.partition("="))
    if not key or not value:
        raise InputError(f"--set {text}: expected KEY=VALUE, such as controller.horizon=30")
    return key, scalar(value)


@contextmanager
def _command_table(path: Path | None) -> Iterator[Any]:
    from codesign_ros.runtime.replay.text import command_table

    if path is None:
        yield None
        return
    try:
        file = path.open("x", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot be made: {str(error.strerror).lower()}") from None
    try:
        with file:
            yield command_table(file)
    except BaseException:
        path.unlink()
        raise


def _publish(source: Path, rate: float, start: float, as_json: bool) -> int:
    from importlib.util import find_spec

    from codesign_ros.runtime.bag.reader import Bag

    bag = Bag(source)
    if find_spec("rclpy") is None:
        raise RunError("--publish needs ROS 2, which is not installed here")

    from codesign_ros.nodes.player import play

    played = play(bag, rate, start, note)
    if as_json:
        print_json({"format": 1, **played._asdict()})
    else:
        print(f"Played {played.messages:,} messages, from {start:g} s to {played.until:,.1f} s.")
    return 0
