"""`codesign-ros status`: ask a running fleet how it is doing."""

from collections.abc import Iterator
from typing import Annotated

import typer

from codesign_ros.cli.calling import TIMEOUT, Data, TimeoutOption, conclude, entry_text, fleet
from codesign_ros.cli.options import JsonOption
from codesign_ros.cli.output import print_json
from codesign_ros.errors import InputError, RunError

_LISTED = 30  # open requests, so that the overview fits a terminal


def status(
    name: Annotated[str | None, typer.Argument(metavar="[ID]", help="Of one request.")] = None,
    after: Annotated[int | None, typer.Option(min=0, metavar="N", help="List the events after this number.")] = None,
    timeout: TimeoutOption = TIMEOUT,
    as_json: JsonOption = False,
) -> int:
    """Show the fleet in this ROS domain (ROS_DOMAIN_ID) and its open requests, or one request, or events."""
    if name is not None and after is not None:
        raise InputError("--after does not go with an id")
    with fleet(timeout) as client:
        answer = client.operate(action="status", id=name, after=after)
        page = answer.get("events") if after is not None else None
        while page:
            page = client.operate(action="status", after=page[-1]["number"])["events"]
            answer["events"] += page
    if name is not None:
        return conclude([name], [answer], as_json)
    if not answer["accepted"]:
        raise RunError(answer["reason"])
    if as_json:
        print_json(answer)
    elif after is None:
        print(*_overview(answer), sep="\n")
    else:
        for event in answer["events"]:
            print(f"{event['number']:>5}  {event['time']:>7,.0f} s  {entry_text(event)}")
    return 0


def _overview(answer: Data) -> Iterator[str]:
    reason = f": {answer['reason']}" if answer["reason"] else ""
    yield f"At {answer['time']:,.0f} s the fleet is {answer['state']}{reason}"
    for vehicle in answer["vehicles"]:
        remarks = [vehicle.get("phase"), vehicle.get("stop") and f"next {vehicle['stop']}"]
        remarks += [vehicle.get("paused") and "paused", vehicle.get("duty") != "on" and vehicle.get("duty")]
        yield f"  {vehicle['id']}: {', '.join(filter(None, remarks))}"
    yield "Requests: " + (", ".join(f"{count:,} {state}" for state, count in answer["counts"].items()) or "none")
    yield from (f"  {entry_text(entry)}" for entry in answer["requests"][:_LISTED])
    if len(answer["requests"]) > _LISTED:
        yield "  and more"
