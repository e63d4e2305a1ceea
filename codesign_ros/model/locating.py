"""Places given by name or by latitude and longitude, turned into x and y before a scenario is read."""

import math
from collections.abc import Mapping
from typing import Any

from codesign_ros.errors import BadValue, unknown
from codesign_ros.model.geography import FARTHEST, GeoOrigin
from codesign_ros.model.record import Refusal, parse, require_known

_WAYS = (("x", "y"), ("lat", "lon"), ("at",))


def located(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """A scenario's data with x and y for every site. Data of the wrong shape is left for the model to refuse."""
    sites = data.get("sites")
    chart = data.get("map") or {}
    if hasattr(chart, "to_data"):
        chart = chart.to_data()
    if not isinstance(sites, list | tuple) or not isinstance(chart, Mapping) or "file" in chart:
        return data
    chart = dict(chart)
    places = _positions(chart.get("places"))
    sites = [
        _located(site, index, chart, places) if isinstance(site, Mapping) else site for index, site in enumerate(sites)
    ]
    for key in ("lanes", "turn_restrictions"):
        if isinstance(chart.get(key), list | tuple):
            names = places | _positions(sites)
            chart[key] = [_with_points(item, names, key, index) for index, item in enumerate(chart[key])]
    return {**data, "sites": sites, "map": chart or None}


def _positions(items: object) -> dict[str, tuple[Any, Any]]:
    named = (item for item in (items if isinstance(items, list | tuple) else ()) if isinstance(item, Mapping))
    return {str(item["id"]).strip(): (item.get("x"), item.get("y")) for item in named if item.get("id") is not None}


def _located(site: Mapping[str, Any], index: int, chart: dict[str, Any], places: Mapping[str, Any]) -> Any:
    given = [keys for keys in _WAYS if any(site.get(key) is not None for key in keys)]
    if len(given) > 1:
        raise Refusal("give only one of 'x' and 'y', 'lat' and 'lon', and 'at'", "sites", index, given[1][0])
    if not given or given[0] == _WAYS[0]:
        return site
    if given[0] == ("at",):
        name = str(site["at"]).strip()
        if name not in places:
            cause = unknown("place", name, places) if places else "needs a map with named places"
            raise Refusal(cause, "sites", index, "at")
        x, y = places[name]
    else:
        x, y = _projected(site, index, chart)
    return {key: value for key, value in site.items() if key not in given[0]} | {"x": x, "y": y}


def _origin(data: object, *place: str | int) -> GeoOrigin:
    try:
        return parse(GeoOrigin, data)
    except BadValue as error:
        raise Refusal(error.cause, *place, *error.place) from None


def _projected(site: Mapping[str, Any], index: int, chart: dict[str, Any]) -> tuple[float, float]:
    here = _origin({key: site[key] for key in ("lat", "lon") if key in site}, "sites", index)
    if chart.get("origin") is None:
        if any(chart.get(key) for key in ("obstacles", "boundary", "places")):
            cause = "this map is not tied to the Earth; give x and y, or give the map an 'origin'"
            raise Refusal(cause, "sites", index, "lat")
        chart["origin"] = here.to_data()
    origin = _origin(chart["origin"], "map", "origin")
    x, y = origin.project((here.lon, here.lat)).round(3).tolist()
    if math.isnan(x):
        cause = f"is more than {FARTHEST / 1000:.0f} km from the origin of the map, at {origin.lat:g}, {origin.lon:g}"
        if not math.isnan(origin.project((here.lat, here.lon))[0]):
            cause += "; are 'lat' and 'lon' swapped?"
        raise Refusal(cause, "sites", index, "lat")
    return x + 0.0, y + 0.0


def _with_points(item: Any, names: Mapping[str, Any], key: str, index: int) -> Any:
    """A lane or a turn restriction, with coordinates in place of names."""
    item = {"points": item} if isinstance(item, list | tuple) else item
    if not isinstance(item, Mapping) or not isinstance(item.get("points"), list | tuple):
        return item
    points = list(item["points"])
    for number, point in enumerate(points):
        if isinstance(point, str | int | float):
            require_known("site or place", str(point), names, "map", key, index, "points", number)
            points[number] = names[str(point)]
    return {**item, "points": points}
