"""What made a result: versions and settings."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.recording.versions import installed_versions
from codesign_ros.views.blocks import Block, table

_SETTINGS = {
    "policy",
    "seed",
    "planner",
    "controller",
    "objective",
    "forecast",
    "environment",
    "vehicle_types",
    "events",
}


def versions_table(of_run: Mapping[str, str] | None = None) -> Block | None:
    caption = "That made the run." if of_run else "That wrote this page."
    rows = ((name, str(version)) for name, version in (of_run or installed_versions()).items())
    return table("Versions", ("Software", "Version"), rows, caption=caption, wide=False)


def settings_of(scenario: Scenario) -> dict[str, str]:
    """Defaults included, by dotted path, in SI units."""
    data = scenario.model_dump(mode="json", include=_SETTINGS)
    return dict(_flattened({"policy": None, "seed": None} | data))


def _flattened(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in data.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, float):
            yield prefix + key, f"{value:.7g}"
        elif value is not None and value != []:
            yield prefix + key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
