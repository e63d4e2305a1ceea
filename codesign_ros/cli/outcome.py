"""What happened in a run, in words."""

from typing import Any

from codesign_ros.planning.energy import planned_energy
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.views.page import REPORT_FILE
from codesign_ros.views.wording import energy_unit

_LISTED = 8  # requests that are named
_LIMITS = {
    "due": "its hard due time",
    "window": "its window",
    "ride": "its max_ride",
    "shift": "the end of the shift",
    "duration": "its max_duration",
    "distance": "its max_distance",
}


def outcome_text(folder: RunFolder) -> str:
    summary = folder.summary
    totals = folder.plan.totals
    requests = summary["requests"]
    separation = summary["min_separation"]
    simulated = summary["sim_time"]
    wall = summary["wall_time"]
    lowest = summary.get("min_soc")
    flat = summary.get("ran_flat", {})
    source = f", {summary['energy_source']}" if summary.get("energy_source") else ""
    pace = f" in {wall:.1f} s, {simulated / wall:,.{int(simulated < 10 * wall)}f} times real time"
    assert totals is not None
    planned = f" (planned: {_energy(planned_energy(folder.scenario, folder.plan))})" if totals.vehicles else ""
    late = [f"{name} by {seconds:.1f} s" for name, seconds in summary["lateness"].items()]
    reasons = {item.request: item.reason for item in folder.plan.unserved} | summary.get("unserved_reasons", {})
    broken = [f"{name} by {seconds:.1f} s" for name, seconds in summary.get("broken_promises", {}).items()]
    limits = [_limit(item) for item in summary.get("broken_limits", ())]
    rows = [
        (
            "Delivered",
            (
                f"{requests['delivered']} of {requests['total']}, {requests['delivered'] - requests['late']} on time"
                if not folder.scenario.activities
                else ""
            ),
        ),
        *_activity_rows(summary),
        ("Late", late and f"{summary['late_load_share']:.0%} of the load: {_some(late)}"),
        *(
            ("Not served", f"{name}: {reasons.get(name, 'the run ended first')}")
            for name in summary["unserved_mandatory"][:_LISTED]
        ),
        ("Cancelled", requests["cancelled"] and str(requests["cancelled"])),
        ("Broken limits", _some(limits)),
        ("Broken promises", _some(broken)),
        ("Failed", _some(summary.get("failed_services", []))),
        ({"blocked": "Blocked", "stopped": "Ended"}.get(summary["outcome"], "Warning"), summary["reason"]),
        ("Target", "target_found" in summary and _finding(summary["target_found"])),
        ("Distance", f"{summary['distance']:,.0f} m"),
        ("Energy", f"{_energy(summary['energy'])}{planned}{source}"),
        ("Batteries", lowest is not None and (f"none fell below {lowest:.0%}" if not flat else "")),
        ("Ran flat", _some([f"{name} at {time:,.0f} s" for name, time in flat.items()])),
        ("Berth conflicts", str(summary["site_conflicts"])),
        ("Hit the map", summary["map_contacts"] and f"{summary['map_contacts']} times"),
        ("Collisions", separation is not None and f"{summary['collisions']}; hulls came within {separation:.2f} m"),
        ("Time", f"{simulated:,.0f} s" + pace * (summary["mode"] != "live")),
        ("Results", str(folder.path)),
        ("Report", (report := folder.path / REPORT_FILE).exists() and str(report)),
    ]
    mode = {"ros": "over ROS", "live": "live"}.get(summary["mode"], "in process")
    if summary.get("plant") == "quick":
        mode = "on the quick plant"
    heading = f"{summary['scenario']}: {summary['policy']}, seed {summary['seed']}, {mode}"
    return "\n".join([heading, *(f"  {name:<17}{text}" for name, text in rows if text)])


def _limit(broken: dict[str, Any]) -> str:
    unit = "m" if broken["limit"] == "distance" else "s"
    return f"{broken['request'] or broken['vehicle']} is {broken['excess']:.1f} {unit} past {_LIMITS[broken['limit']]}"


def _finding(found: dict[str, Any] | None) -> str:
    return f"found by {found['vehicle']} at {found['time']:,.0f} s, in {found['request']}" if found else "not found"


def _activity_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    if not (day := summary.get("activities")):
        return []
    owed = summary["unheld_mandatory"]
    return [
        (
            "Held",
            f"{day['held']} of {day['total']} activities; attendances: {day['attendances']}",
        ),
        ("Not held", _some([name + (" (mandatory)" if name in owed else "") for name in day["not_held"]])),
        ("Begun late", _some([f"{name} by {seconds:.1f} s" for name, seconds in day["late"].items()])),
    ]


def _some(items: list[str]) -> str:
    return ", ".join(items[:_LISTED]) + (f" and {len(items) - _LISTED} more" if len(items) > _LISTED else "")


def _energy(joules: float) -> str:
    unit, size = energy_unit(joules)
    return f"{joules / size:,.1f} {unit}"
