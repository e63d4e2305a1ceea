"""What the commands share that call a running fleet."""

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codesign_ros.cli.output import print_json
from codesign_ros.errors import InputError

if TYPE_CHECKING:
    from codesign_ros.nodes.fleet_client import FleetClient

Data = Mapping[str, Any]
TimeoutOption = Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for an answer.")]
TIMEOUT = 120.0  # seconds; a planner may need a minute to compile its search


def require_ros() -> None:
    from codesign_ros.nodes.launcher import ros_available

    if not ros_available():
        raise InputError("this needs ROS 2 and this package's messages; without them, use `run --dashboard`")


def fleet(timeout: float) -> AbstractContextManager["FleetClient"]:
    if not math.isfinite(timeout):
        raise InputError("--timeout must be a finite number")
    require_ros()
    from codesign_ros.nodes.fleet_client import connected

    return connected(timeout)


def entry_text(entry: Data) -> str:
    on = f" on {entry['vehicle']}" if entry["vehicle"] else ""
    reason = f" ({entry['reason']})" if entry["reason"] else ""
    times = [f", {key} at {entry[key]:,.0f} s" for key in ("pickup", "delivery") if entry[key] is not None]
    return f"{entry['id']}: {entry['state']}{on}{''.join(times)}{reason}"


def conclude(names: Sequence[str], answers: Sequence[Data], as_json: bool) -> int:
    """Print the answers, and return the exit status. One bad input alone is an error like any other."""
    is_bad = [answer["code"] in ("invalid", "conflict", "unknown") for answer in answers]
    if is_bad == [True]:
        raise InputError(answers[0]["reason"])
    if as_json:
        print_json(answers[0] if len(answers) == 1 else {"answers": answers})
    else:
        for name, answer in zip(names, answers, strict=True):
            known = "; it was known already" if answer["code"] == "repeated" else ""
            print(entry_text(answer) + known if answer["accepted"] else f"{name}: refused: {answer['reason']}")
    return 2 if any(is_bad) else int(not all(answer["accepted"] for answer in answers))
