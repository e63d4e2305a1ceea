"""`codesign-ros send`: send one vehicle of a running fleet to a site, or to charge."""

from typing import Annotated

import typer

from codesign_ros.cli.calling import TIMEOUT, TimeoutOption, fleet
from codesign_ros.cli.options import JsonOption
from codesign_ros.cli.output import print_json
from codesign_ros.errors import InputError


def send(
    vehicle: Annotated[str, typer.Argument(help="Its id.")],
    site: Annotated[str | None, typer.Argument(help="Where it is to park, or to charge.")] = None,
    charge: Annotated[
        bool, typer.Option("--charge", help="Charge to full; with no SITE, where that is quickest.")
    ] = False,
    timeout: TimeoutOption = TIMEOUT,
    as_json: JsonOption = False,
) -> int:
    """Send a vehicle of the fleet in this ROS domain (ROS_DOMAIN_ID) somewhere. It first delivers what it carries."""
    if site is None and not charge:
        raise InputError("give a SITE, or --charge, or both")
    with fleet(timeout) as client:
        answer = client.operate(action="send", vehicle=vehicle, site=site, charge=charge)
    if answer["code"] == "invalid":
        raise InputError(answer["reason"])
    if as_json:
        print_json(answer)
    else:
        print(answer["reason"] if answer["accepted"] else f"refused: {answer['reason']}")
    return 0 if answer["accepted"] else 1
