"""More days of demand for a scenario, each from a table of requests or from another scenario."""

from dataclasses import replace
from pathlib import Path

from codesign_ros.errors import BadValue, InputError
from codesign_ros.formats.document import read_document
from codesign_ros.formats.files import read_text
from codesign_ros.formats.load import load_scenario, scenario_path
from codesign_ros.formats.scenario_file import scenario_from_document
from codesign_ros.model.scenario import Scenario
from codesign_ros.studies.sizing.market import Demand

_TABLES = (".csv", ".tsv", ".xlsx")


def read_day(day: str, source: str, scenario: Scenario) -> Demand:
    """Another day's requests. A table shares the columns, encoding, start time and split loads of `source`."""
    if Path(day).suffix.lower() in _TABLES:
        requests = _from_table(scenario_path(day), scenario_path(source))
    else:
        requests = load_scenario(day).requests
        try:
            scenario.changed({"requests": requests, "events": ()})
        except BadValue as error:
            raise InputError(f"{day}: does not fit {source}: {error}") from None
    if not requests:
        raise InputError(f"{day}: has no requests")
    return requests


def _from_table(table: Path, source: Path) -> Demand:
    document = read_document(read_text(source), str(source))
    if not isinstance(document.data, dict) or "sites" not in document.data:
        raise InputError(f"{table}: a table of requests needs a scenario in our own format, which {source} is not")
    own = document.data.get("requests")
    shared = {key: own[key] for key in ("columns", "encoding") if isinstance(own, dict) and key in own}
    changes = {"requests": {"file": str(table.resolve()), **shared}, "events": None}
    return scenario_from_document(replace(document, data=document.data | changes), source.parent).requests
