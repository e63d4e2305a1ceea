"""Our own scenario format, in YAML or JSON."""

import json
import re
from pathlib import Path
from typing import Any

from codesign_ros.errors import BadValue
from codesign_ros.formats.document import SourceDocument, read_document, scalar
from codesign_ros.formats.scenario_tables import with_tables_read
from codesign_ros.formats.table import RecordTable
from codesign_ros.formats.trips import with_patterns_learned, without_history
from codesign_ros.model.scenario import Scenario, parse_scenario
from codesign_ros.vehicles.legs import leg_model

# Longer scenarios are written in the JSON style of YAML, which reads a hundred times faster.
_LONGEST_PLAIN_STYLE = 30_000
# Older YAML readers take these for booleans.
_OLD_WORDS = ("yes", "no", "on", "off")
# Every run folder has the first from its start, and every sweep's folder the second.
_FOLDER_MARKERS = ("trajectories.csv", "sweep.json")


def scenario_from_text(text: str, name: str) -> Scenario:
    """`name` is what errors call the text. Raises `InputError`."""
    return scenario_from_document(read_document(text, name))


def stored_scenario(text: str, name: str) -> Scenario:
    """The scenario of a run folder or a bag, with the meaning that it had when it was stored."""
    document = read_document(text, name)
    migrate(document.data)
    return scenario_from_document(document)


def _is_stored(path: Path) -> bool:
    """Whether a run or a sweep wrote this scenario file into its folder."""
    return path.name == "scenario.yaml" and any((path.parent / name).exists() for name in _FOLDER_MARKERS)


def migrate(data: Any) -> None:
    """Updates a stored scenario in place. Before version 0.2.0, a battery's reserve was left out when it was 0."""
    kinds = data.get("vehicle_types") if isinstance(data, dict) else None
    for kind in kinds.values() if isinstance(kinds, dict) else ():
        if isinstance(kind, dict) and isinstance(kind.get("battery"), dict):
            kind["battery"].setdefault("reserve", 0)


def scenario_from_document(document: SourceDocument, folder: Path | None = None) -> Scenario:
    """The paths in it are relative to `folder`. With none, it may hold no path."""
    if folder is not None and _is_stored(Path(document.name)):
        migrate(document.data)
    data = document.data
    tables = dict[str, RecordTable]()
    with document.locating():
        if not isinstance(data, dict):
            raise BadValue((), "expected keys and values, beginning with 'format: 1'")
        # A heading whose entries are all commented out says nothing.
        data = {key: value for key, value in data.items() if value is not None}
        if folder is not None and "instance" in data:
            from codesign_ros.formats.league import with_instance_read

            data = with_instance_read(data, folder)
        if folder is not None:
            data, tables = with_tables_read(data, folder)
        try:
            scenario = _scenario(data, folder)
        except BadValue as error:
            if len(error.place) > 1 and error.place[0] in tables:
                raise tables[str(error.place[0])].error(error) from None
            raise
    return scenario


def _scenario(data: dict[str, Any], folder: Path | None) -> Scenario:
    if folder is not None and "map" in data:
        from codesign_ros.formats.maps import with_files_read

        data = data | {"map": with_files_read(data["map"], data.get("sites"), folder)}
    data, history = without_history(data) if folder is not None else (data, None)
    scenario = parse_scenario(data)
    if history is not None and folder is not None:
        scenario = with_patterns_learned(scenario, history, folder)
    for type_name in scenario.vehicle_types:
        leg_model(scenario, type_name)
    if scenario.map is not None:
        from codesign_ros.formats.maps.fitting import check_fit

        check_fit(scenario)
        if any(kind.charger for kind in scenario.vehicle_types.values()):
            from codesign_ros.formats.meeting_points import with_meeting_points

            scenario = with_meeting_points(scenario)
    return scenario


def scenario_text(scenario: Scenario) -> str:
    """YAML in SI units that needs no other file, and reads back as an equal scenario."""
    data = scenario.to_data()
    text = json_text(data)
    return text if len(text) > _LONGEST_PLAIN_STYLE else "".join(_block(data, ""))


def json_text(value: Any, indent: str = "") -> str:
    """JSON with one line for each item of a list."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{_quoted(key)}: {json_text(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}" + ("" if indent else "\n")
    if _is_table(value):
        return "[\n" + ",\n".join(inner + _quoted(item) for item in value) + f"\n{indent}]"
    return _quoted(value)


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict | list)


def _block(data: dict[str, Any], indent: str) -> list[str]:
    lines = []
    for key, value in data.items():
        if isinstance(value, dict) and value:
            lines += [f"{indent}{_flow(key)}:\n", *_block(value, indent + "  ")]
        elif _is_table(value):
            lines += [f"{indent}{_flow(key)}:\n", *(f"{indent}  - {_flow(item)}\n" for item in value)]
        else:
            lines.append(f"{indent}{_flow(key)}: {_flow(value)}\n")
    return lines


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    word = isinstance(value, str) and re.fullmatch(r"[^\W\d][\w.-]*", value)
    return value if word and scalar(value) == value and value.lower() not in _OLD_WORDS else _quoted(value)


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
