"""The summary of a run that was ended at a set time, whose unfinished work is no failure of the fleet."""

from collections.abc import Collection
from typing import Any

from codesign_ros.model.scenario import Scenario


def with_open_work(figures: dict[str, Any], scenario: Scenario, unfinished: Collection[str]) -> dict[str, Any]:
    """`unfinished` are the requests that were neither done, nor cancelled, nor given up. The `scenario` has them."""
    time = figures["sim_time"]
    requests = figures["requests"]
    overdue = [name for name in unfinished if (due := scenario.request[name].due) is not None and due < time]
    figures = figures | {
        "requests": requests | {"unserved": requests["unserved"] - len(unfinished), "open": len(unfinished)},
        "unserved_mandatory": [name for name in figures["unserved_mandatory"] if name not in unfinished],
        "unserved_reasons": {name: why for name, why in figures["unserved_reasons"].items() if name not in unfinished},
        "open_requests": list(unfinished),
        "overdue_requests": overdue,
    }
    if day := figures.get("activities"):
        ahead = {it.id for it in scenario.activities if max(closes for _, closes in it.windows) + it.duration >= time}
        figures["activities"] = day | {
            "not_held": [name for name in day["not_held"] if name not in ahead],
            "open": [name for name in day["not_held"] if name in ahead],
        }
        figures["unheld_mandatory"] = [name for name in figures["unheld_mandatory"] if name not in ahead]
    return figures


def ending_in_words(figures: dict[str, Any]) -> str:
    count = len(figures["open_requests"]) + len(figures.get("activities", {}).get("open", ()))
    overdue = len(figures["overdue_requests"])
    what = "activities" if figures.get("activities") else "requests"
    words = f"it was ended at {figures['sim_time']:,g} s as asked, with {count} of the {what} still open"
    return f"{words}, {overdue} of them overdue" if overdue else words
