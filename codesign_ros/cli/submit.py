"""`codesign-ros submit`: hand requests to a running fleet."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any
from uuid import uuid4

import typer

from codesign_ros.cli.calling import TIMEOUT, TimeoutOption, conclude, fleet
from codesign_ros.cli.options import JsonOption
from codesign_ros.errors import InputError


def _key(name: str, metavar: str, text: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=text)


def submit(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[REQUESTS]",
            help="One or a list, as in a scenario: YAML or JSON text, a file, a table, or - for standard input.",
        ),
    ] = None,
    name: Annotated[str | None, _key("id", "ID", "Sending it again makes no second one. By default a new id.")] = None,
    origin: Annotated[str | None, _key("from", "SITE", "Where to load.")] = None,
    destination: Annotated[str | None, _key("to", "SITE", "Where to unload.")] = None,
    at: Annotated[str | None, _key("at", "SITE", "A single visit, in place of --from and --to.")] = None,
    load: Annotated[str | None, _key("load", "AMOUNT", "By default 1.")] = None,
    service: Annotated[str | None, _key("service", "DURATION", "Of loading, and of unloading.")] = None,
    release: Annotated[str | None, _key("release", "TIME", "From the run's start, or a clock time.")] = None,
    due: Annotated[str | None, _key("due", "TIME", "By default as soon as possible.")] = None,
    vehicle: Annotated[str | None, _key("vehicle", "ID", "The only vehicle that may serve it.")] = None,
    after: Annotated[str | None, _key("after", "ID", "A request that must be done before it is begun.")] = None,
    encoding: Annotated[str | None, _key("encoding", "NAME", "Of a file, such as cp1250, if not detected.")] = None,
    amend: Annotated[bool, typer.Option("--amend", help="Replace the request that has this id.")] = False,
    no_wait: Annotated[bool, typer.Option("--no-wait", help="Return on receipt, without an estimate.")] = False,
    timeout: TimeoutOption = TIMEOUT,
    as_json: JsonOption = False,
) -> int:
    """Hand requests to the fleet in this ROS domain (ROS_DOMAIN_ID), and print its estimates."""
    keys = {"id": name, "from": origin, "to": destination, "at": at, "load": load, "service": service}
    keys |= {"release": release, "due": due, "vehicle": vehicle, "after": after}
    given = {key: value for key, value in keys.items() if value is not None}
    if source is not None and given:
        raise InputError(f"--{next(iter(given))} does not go with a request that is written out")
    if source is None and not (origin or destination or at):
        raise InputError("give --from and --to, or --at, or a request as text or in a file")
    if source is None and amend and name is None:
        raise InputError("--amend needs --id")
    requests = [{"id": uuid4().hex[:8]} | given] if source is None else _read(source, encoding)
    with fleet(timeout) as client:
        if amend:
            answers = [client.operate(action="amend", request=request) for request in requests]
        else:
            answers = client.submit(requests, no_wait=no_wait)
    names = [str(it["id"]) if isinstance(it, dict) and "id" in it else f"item {n}" for n, it in enumerate(requests, 1)]
    return conclude(names, answers, as_json)


def _read(source: str, encoding: str | None) -> list[Any]:
    from codesign_ros.formats.document import read_document
    from codesign_ros.formats.files import read_text
    from codesign_ros.formats.scenario_tables import table_source, with_tables_read

    file = table_source({"file": source, "encoding": encoding})
    if source.lower().endswith((".csv", ".tsv", ".xlsx")):
        data = with_tables_read({"requests": file.to_data()}, Path())[0]["requests"]
    elif source == "-":
        data = read_document(sys.stdin.read(), "standard input").data
    elif source.lstrip().startswith(("{", "[")) and not os.path.isfile(source):
        data = read_document(source, "the request").data
    else:
        data = read_document(read_text(file.file, file.encoding), source).data
    if data == []:
        raise InputError(f"{source}: holds no request")
    return data if isinstance(data, list) else [data]
