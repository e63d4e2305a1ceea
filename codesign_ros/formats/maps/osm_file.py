"""The nodes, roads and turn restrictions of an OpenStreetMap file: XML, which may be compressed, or PBF."""

import bz2
import gzip
import re
import zlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from codesign_ros.errors import InputError
from codesign_ros.formats.files import error_at

Tags = dict[str, str]

_MOST_BYTES = 500_000_000  # once unpacked
_MOST_OBJECTS = 5_000_000  # about what that much XML holds; PBF packs far more into its bytes
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open}
_PBF_MARK = b"OSMHeader"
# The editor JOSM keeps deleted objects in its files, with a mark that osmium does not read.
_DELETED = re.compile(rb"""<(n|w|r)\w+(?=[^<>]*\saction=["']delete["'])[^<>]*\sid=["'](-?\d{1,19})["']""")
# Hand-written files leave out the version, which osmium insists on.
_NO_VERSION = re.compile(rb"<osm(?=[\s>])(?![^<>]*\sversion\s*=)")
_XML_ERROR = re.compile(r"XML parsing error at line (\d+), column \d+: (.*)")


@dataclass(frozen=True)
class OsmWay:
    id: int
    nodes: list[int]
    tags: Tags


@dataclass(frozen=True)
class Restriction:
    tags: Tags
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


@dataclass
class Extract:
    positions: dict[int, tuple[float, float]] = field(default_factory=dict)  # longitude and latitude
    node_tags: dict[int, Tags] = field(default_factory=dict)
    roads: list[OsmWay] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)


def recognises(head: bytes) -> bool:
    is_xml = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")
    return is_xml or head.startswith((b"\x1f\x8b", b"BZh")) or _is_pbf(head)


def read_extract(path: Path, highways: Collection[str]) -> Extract:
    """Reads the file, keeping the ways whose `highway` is one of these. Raises `InputError`."""
    import osmium

    content = _unpacked(path)
    is_pbf = _is_pbf(content)
    deleted = set()
    if not is_pbf:
        content = _NO_VERSION.sub(b'<osm version="0.6"', content, count=1)
        deleted = {(kind.decode(), int(number)) for kind, number in _DELETED.findall(content)}
    extract = Extract()
    try:
        buffer = osmium.io.FileBuffer(content, "pbf" if is_pbf else "osm")
        items: Iterable[Any] = osmium.FileProcessor(buffer, osmium.osm.NODE | osmium.osm.WAY | osmium.osm.RELATION)
        for count, item in enumerate(items):
            if count >= _MOST_OBJECTS:
                raise InputError(f"{path}: holds more than {_MOST_OBJECTS:,} objects; cut out the area you need")
            if item.visible and (item.type_str(), item.id) not in deleted:
                _add(extract, item, highways)
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        if match := _XML_ERROR.match(str(error)):
            raise error_at(path, int(match[1]), f"not valid XML: {match[2]}") from None
        raise error_at(path, None, f"is not valid OpenStreetMap data: {error}") from None
    return extract


def _is_pbf(content: bytes) -> bool:
    return content.startswith(b"\0") and _PBF_MARK in content[:64]


def _unpacked(path: Path) -> bytes:
    """osmium could unpack the file too, but would not stop at a limit."""
    try:
        with open(path, "rb") as file:
            opener = _UNPACKERS.get(file.read(2), open)
        with opener(path, "rb") as stream:
            content: bytes = stream.read(_MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: is damaged or cut short") from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path}: holds more than {_MOST_BYTES // 10**6} MB; cut out the area you need")
    return content


def _add(extract: Extract, item: Any, highways: Collection[str]) -> None:
    if item.is_node():
        if not item.location.valid():
            raise ValueError(f"node {item.id} needs a 'lat' from -90 to 90, and a 'lon' from -180 to 180")
        extract.positions[item.id] = (item.lon, item.lat)
        if len(item.tags):
            extract.node_tags[item.id] = _tags(item)
    elif item.is_way() and item.tags.get("highway", "").strip() in highways:
        extract.roads.append(OsmWay(item.id, [node.ref for node in item.nodes], _tags(item)))
    elif item.is_relation() and any(tag.k.startswith("restriction") for tag in item.tags):

        def members(role: str, kind: str) -> list[int]:
            return [member.ref for member in item.members if member.role == role and member.type == kind]

        extract.restrictions.append(
            Restriction(_tags(item), members("from", "w"), members("via", "n"), members("via", "w"), members("to", "w"))
        )


def _tags(item: Any) -> Tags:
    return {tag.k: tag.v.strip() for tag in item.tags}
