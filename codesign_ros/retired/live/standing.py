"""Actions that hold until they are undone, so that a new scheduler must be told them again."""

import json
from collections.abc import Mapping

from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.online.actions import Action
from codesign_ros.retired.pauses import Pauses

# Each replaces the last of its family on the same subject.
_FAMILIES = {
    **dict.fromkeys(("pause", "resume"), "pause"),
    **dict.fromkeys(("withdraw", "join"), "duty"),
    **dict.fromkeys(("close", "open"), "access"),
    **dict.fromkeys(("charger_down", "charger_up"), "charger"),
    "breakdown": "breakdown",
    "policy": "policy",
    "away": "away",
}


def after_action(standing: Mapping[str, str], action: Action) -> dict[str, str]:
    if action.action not in _FAMILIES:
        return dict(standing)
    key = json.dumps([_FAMILIES[action.action], action.vehicle, action.lane, action.site, action.person])
    return {other: text for other, text in standing.items() if other != key} | {
        key: action.model_copy(update={"ticket": ""}).text
    }


def conditions(scenario: Scenario, standing: Mapping[str, str]) -> tuple[set[str], dict[str, str]]:
    """The vehicles that operators have paused; and those that are out of service, as withdrawn or broken."""
    pauses = Pauses(scenario.vehicle)
    out = dict.fromkeys(scenario.standby, "withdrawn")
    for action in map(json.loads, standing.values()):
        kind, vehicle = action["action"], action.get("vehicle")
        if kind == "pause":
            pauses.pause(vehicle)
        elif kind == "resume":
            pauses.resume(vehicle)
        elif kind == "join" and out.get(vehicle) == "withdrawn":
            del out[vehicle]
        elif kind == "breakdown" or (kind == "withdraw" and vehicle not in out):
            out[vehicle] = "broken" if kind == "breakdown" else "withdrawn"
    return pauses.paused, out


def closed(standing: Mapping[str, str]) -> list[str]:
    return sorted(it.get("lane") or it["site"] for it in map(json.loads, standing.values()) if it["action"] == "close")
