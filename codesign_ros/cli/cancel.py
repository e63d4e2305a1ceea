"""`codesign-ros cancel`: take requests back from a running fleet."""

from typing import Annotated

import typer

from codesign_ros.cli.calling import TIMEOUT, TimeoutOption, conclude, fleet
from codesign_ros.cli.options import JsonOption


def cancel(
    names: Annotated[list[str], typer.Argument(metavar="ID...", help="Of the requests.")],
    timeout: TimeoutOption = TIMEOUT,
    as_json: JsonOption = False,
) -> int:
    """Cancel requests of the fleet in this ROS domain (ROS_DOMAIN_ID). Cargo on board goes back to its origin."""
    with fleet(timeout) as client:
        answers = [client.operate(action="cancel", id=name) for name in names]
    return conclude(names, answers, as_json)
