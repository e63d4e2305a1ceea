"""The definitions of the standard messages and of ours, with no ROS installed."""

import hashlib
import json
from contextlib import suppress
from enum import StrEnum
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

from codesign_ros import __version__
from codesign_ros.caches import cache_dir
from codesign_ros.errors import InputError
from codesign_ros.formats.files import write_text
from codesign_ros.resources import resource_dir


class Multiplicity(StrEnum):
    ONCE = "once"
    ARRAY = "array"  # of a fixed length
    SEQUENCE = "sequence"  # of any length


# A name, how often it occurs, and either a basic type's name or the fields of a nested one.
Field = tuple[str, Multiplicity, "str | list[Field]"]


class Schema(NamedTuple):
    """All that it takes to write one type of message."""

    definition: str
    hash: str
    fields: list[Field]


@cache
def typestore() -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    ours = {}
    for name, text in _our_definitions().items():
        ours.update(get_types_from_msg(text, name))
    store.register(ours)
    return store


@cache
def schema_of(kind: str) -> Schema:
    """The schema is cached on disk where possible: building the type store costs more than recording a short run."""
    name = hashlib.sha256(f"{kind} {_sources()}".encode()).hexdigest()[:32] + ".json"
    with suppress(OSError, ValueError, TypeError):
        return Schema(*json.loads((cache_dir("schemas") / name).read_bytes()))
    store = typestore()
    schema = Schema(store.generate_msgdef(kind, ros_version=2)[0], str(store.hash_rihs01(kind)), _fields(kind))
    with suppress(OSError, InputError):
        write_text(cache_dir("schemas") / name, json.dumps(schema))
    return schema


@cache
def _our_definitions() -> dict[str, str]:
    paths = sorted(resource_dir("msg").glob("*.msg"))
    return {f"codesign_ros/msg/{path.stem}": path.read_text(encoding="utf-8") for path in paths}


@cache
def _sources() -> str:
    return json.dumps([__version__, version("rosbags"), _our_definitions()])


def _fields(kind: str) -> list[Field]:
    fields: list[Field] = []
    for name, (node, detail) in typestore().fielddefs[kind][1]:
        occurs = Multiplicity.ONCE
        if node.name in ("ARRAY", "SEQUENCE"):
            occurs = Multiplicity[node.name]
            node, detail = detail[0]
        fields.append((name, occurs, _fields(detail) if node.name == "NAME" else detail[0]))
    return fields
