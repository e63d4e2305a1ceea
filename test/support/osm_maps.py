"""OpenStreetMap files written from points in metres, and scenarios on them."""

import json
from xml.sax.saxutils import quoteattr

from codesign_ros.formats.load import load_scenario

# Metres in a degree, at the equator.
EAST = 111_319.5
NORTH = 110_574.3


def tags_of(written):
    """From `key=value, key=value`."""
    pairs = (pair.split("=", 1) for pair in written.replace(", ", "\n").splitlines())
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in pairs)


def osm(nodes, ways, relations=()):
    """A node is x, y and its tags; a way is its nodes and tags; a relation is from, via, to and tags.

    A via that is a list holds ways.
    """
    text = ['<osm version="0.6">']
    for name, (x, y, *tags) in nodes.items():
        text.append(f'<node id="{name}" lat="{y / NORTH:.7f}" lon="{x / EAST:.7f}">{tags_of("".join(tags))}</node>')
    for name, (members, *tags) in ways.items():
        refs = "".join(f'<nd ref="{node}"/>' for node in members)
        text.append(f'<way id="{name}">{refs}{tags_of("highway=residential")}{tags_of("".join(tags))}</way>')
    for name, (start, via, end, tags) in enumerate(relations, 1):
        vias = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", via, "via")]
        members = [("way", start, "from"), *vias, ("way", end, "to")]
        listed = "".join(f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members)
        kind = "" if "type=" in tags else tags_of("type=restriction")
        text.append(f'<relation id="{name}">{listed}{kind}{tags_of(tags)}</relation>')
    return "\n".join([*text, "</osm>"])


def on_roads(folder, text, sites, kind, **more):
    """One vehicle `v` of the type `t`, which starts at the first site."""
    (folder / "roads.osm").write_bytes(text if isinstance(text, bytes) else text.encode())
    data = {
        "format": 1,
        "map": {"file": "roads.osm", "origin": {"lat": 0, "lon": 0}},
        "sites": [{"id": name, "x": x, "y": y} for name, (x, y) in sites.items()],
        "vehicle_types": {"t": kind},
        "fleet": [{"id": "v", "type": "t", "start": next(iter(sites))}],
    }
    (folder / "s.json").write_text(json.dumps(data | more))
    return load_scenario(folder / "s.json")
