"""Finds a scenario, and tells its format from its content."""

import os
import re
from pathlib import Path

from codesign_ros.errors import InputError, unknown
from codesign_ros.formats.document import SourceDocument, read_document
from codesign_ros.formats.files import read_text
from codesign_ros.formats.route_file import has_route_lines
from codesign_ros.formats.routing import dial_a_ride, electric, li_lim, sartori_buriol, solomon, vroom, vrplib
from codesign_ros.formats.routing.lines import lines_of
from codesign_ros.formats.scenario_file import scenario_from_document
from codesign_ros.model.scenario import Scenario
from codesign_ros.resources import resource_dir


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((resource_dir("config") / "examples").glob("*.yaml"))}


def scenario_path(source: str | Path) -> Path:
    """A file comes before a built-in example of the same name, and that before a folder."""
    if os.path.exists(source) and not os.path.isdir(source):
        return Path(source)
    if str(source) in examples():
        return examples()[str(source)]
    if os.path.isdir(source):
        raise InputError(f"{source}: is a folder; give a scenario file")
    if Path(source).suffix or Path(source).name != str(source):
        raise InputError(f"{source}: no such file")
    raise InputError(f"no such file, and {unknown('example', str(source), examples())}")


def load_scenario(source: str | Path) -> Scenario:
    """Read a file in any format that we know, or a built-in example. Raises `InputError`."""
    path = scenario_path(source)
    text = read_text(path)
    if not re.search(r"(?m)^format *:", text):  # in our own YAML, a name may look like another format's keyword
        lines = lines_of(text, str(path))
        for reader in (li_lim, dial_a_ride, solomon, sartori_buriol, vrplib, electric):
            if reader.recognises(lines):
                return reader.read(lines)
        if has_route_lines(text):
            raise InputError(f"{path}: is a solution; give its instance first")
        if re.match(r"\s*type +octile\s", text):
            raise InputError(f"{path}: is a MovingAI map; name it in a scenario, as `map: {{file: {path.name}}}`")
    document = read_document(text, str(path))
    if vroom.recognises(document.data):
        return vroom.read(document)
    if not isinstance(document.data, dict):
        raise InputError(f"{path}: is neither a scenario in YAML or JSON, nor a routing problem in a known format")
    if "format" not in document.data:
        from codesign_ros.formats import league  # the readers of maps are slow to import

        if league.recognises(document.data):
            document = SourceDocument(document.name, league.scenario_data(document), lambda _: 1)
    if "routes" in document.data and "sites" not in document.data:
        raise InputError(f"{path}: is a plan; give its scenario first")
    return scenario_from_document(document, path.parent)
