"""The tables of keys in docs/scenarios.md, and the JSON Schema. After changing the model, run this file."""

import json
import re
from pathlib import Path
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from codesign_ros.formats.league import InstanceFile
from codesign_ros.formats.maps.source import MapFiles
from codesign_ros.formats.scenario_tables import TABLE_KINDS, TableFile
from codesign_ros.model.record import Record
from codesign_ros.model.scenario import Scenario

PAGE = Path(__file__).resolve().parents[2] / "docs" / "scenarios.md"
SCHEMA = PAGE.parents[1] / "config" / "scenario.schema.json"
_TABLE = re.compile(r"<!-- keys of (\w+) -->\n(?:\|.*\n)*")


def records_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Record):
        yield annotation
    for argument in get_args(annotation):
        yield from records_in(argument)


def sections(record=Scenario):
    """The scenario, and each kind of record directly in it. Records below those are listed with dotted keys."""
    inner = (kind for field in record.model_fields.values() for kind in records_in(field.annotation))
    return {kind.__name__: kind for kind in (record, *inner)}


def rows(record, prefix=""):
    for name, field in record.model_fields.items():
        key, inner = prefix + (field.alias or name), list(records_in(field.annotation))
        if field.is_required():
            default = "required"
        elif inner or field.default in (None, (), {}):
            default = ""
        else:
            default = "`" + json.dumps(field.default).strip('"').removesuffix(".0") + "`"
        yield key, default, field.description
        if inner and record is not Scenario:
            yield from rows(inner[0], f"{key}.")


def table(record):
    lines = [("Key", "Default", "Meaning"), ("---",) * 3, *((f"`{key}`", *rest) for key, *rest in rows(record))]
    return f"<!-- keys of {record.__name__} -->\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def refreshed(page):
    return _TABLE.sub(lambda match: table(sections()[match[1]]), page)


def shape(annotation, definitions):
    """A plain value is left open, since a quantity or an id may be written as a number or as text."""
    origin, arguments = get_origin(annotation), [item for item in get_args(annotation) if item is not type(None)]
    if origin is Annotated or (origin in (Union, UnionType) and len(arguments) == 1):
        return shape(arguments[0], definitions)
    if origin is Literal:
        return {"enum": list(get_args(annotation))}
    if annotation is bool:
        return {"type": "boolean"}
    if origin is dict and (values := shape(arguments[1], definitions)):
        return {"type": "object", "additionalProperties": values}
    if origin is tuple and arguments[-1] is ... and (items := shape(arguments[0], definitions)):
        return {"items": items}
    if isinstance(annotation, type) and issubclass(annotation, Record):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        keys = {key: {"description": f.description, **shape(f.annotation, definitions)} for key, f in fields.items()}
        # With no type, the short forms pass too: a profile's name, a lane's points, a map's path.
        definitions[annotation.__name__] = {"properties": keys, "additionalProperties": False}
        return {"$ref": f"#/$defs/{annotation.__name__}"}
    return {}


def schema():
    definitions = {}
    for record in (Scenario, TableFile):
        shape(record, definitions)
    top, table_file = definitions.pop("Scenario"), definitions.pop("TableFile")
    for key in TABLE_KINDS:
        top["properties"][key] |= table_file
    top["properties"]["columns"] = table_file["properties"]["columns"]
    instance = shape(InstanceFile, definitions)
    top["properties"]["instance"] = {"description": "Gives the map, sites, fleet and requests.", **instance}
    history = {"description": "A table of past trips, from which `patterns` are learned.", **table_file}
    definitions["DispatchSettings"]["properties"]["history"] = history
    definitions["Map"]["properties"] |= {
        key: {"description": "See the manual's page on maps."} for key in MapFiles.model_fields
    }
    required = [field.alias or name for name, field in Scenario.model_fields.items() if field.is_required()]
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "A codesign_ros scenario"}
    either = [{"required": required}, {"required": ["instance"]}]
    return json.dumps(head | {"type": "object", "anyOf": either, **top, "$defs": definitions}, indent=1) + "\n"


if __name__ == "__main__":
    SCHEMA.write_text(schema(), encoding="utf-8")
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
