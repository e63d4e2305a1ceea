"""`codesign-ros check`: is this scenario valid, and does this plan keep its rules?"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codesign_ros.cli.options import JsonOption, PluginOption, ScenarioArgument
from codesign_ros.cli.output import print_escaped, print_json

if TYPE_CHECKING:
    from codesign_ros.model.plan import Unmet
    from codesign_ros.model.scenario import Scenario

PlanArgument = Annotated[
    str | None, typer.Argument(metavar="[PLAN]", help="A plan in JSON, or a file of 'Route k : ...' lines.")
]
Findings = tuple[dict[str, Any], list[str]]  # for programs, and for people


def check(
    scenario: ScenarioArgument, plan: PlanArgument = None, plugin: PluginOption = None, json: JsonOption = False
) -> int:
    """Verify a scenario, or anybody's plan for it, and name each broken rule."""
    from codesign_ros.formats.load import load_scenario

    problem = load_scenario(scenario)
    findings, lines = _check_scenario(problem) if plan is None else _check_plan(problem, plan)
    if json:
        print_json({"format": 1, **findings})
    else:
        print_escaped(*lines)
    return 0 if findings["ok"] else 1


def _check_scenario(scenario: "Scenario") -> Findings:
    from codesign_ros import api
    from codesign_ros.views.wording import counted

    found = api.check(scenario)
    impossible = _unserved(scenario, found.unserved)
    sizes = {"sites": len(scenario.sites), "vehicles": len(scenario.fleet), "requests": len(scenario.requests)}
    counts = ", ".join(counted(count, name[:-1]) for name, count in sizes.items())
    if scenario.activities:
        counts = counts.replace("0 requests", f"people: {len(scenario.people)}, activities: {len(scenario.activities)}")
    verdict = f", but {counted(len(impossible), 'request')} cannot be served" if impossible else ""
    findings = {"ok": found.ok, **sizes, "unserved": impossible}
    lines = [*map(_unserved_line, impossible), f"{scenario.name} is valid ({counts}){verdict}."]
    return _with_unmet(scenario, found.unmet, findings, lines)


def _check_plan(scenario: "Scenario", path: str) -> Findings:
    from codesign_ros.api import judge_plan
    from codesign_ros.views.wording import counted

    found, review = judge_plan(scenario, path)
    unserved = _unserved(scenario, review.unserved)
    missed = sum(item["mandatory"] for item in unserved)
    lines = [*map(str, review.violations), *map(_unserved_line, unserved)]
    lines += [
        f"late: request {request} ends {late:.1f} s after its soft due time" for request, late in review.late.items()
    ]
    if review.rounding:
        lines.append(f"Distances are {review.rounding}, as the total in the file shows.")
    broken = len(review.violations)
    verdict = f"The plan has {counted(broken, 'violation')}" if broken else "The plan keeps every rule"
    if missed:
        verdict += f", {'and' if broken else 'but'} leaves {counted(missed, 'mandatory request')} unserved"
    lines.append(f"{verdict}: {counted(review.vehicles, 'vehicle')}, distance {review.distance:.2f}.")
    findings = {
        "ok": found.ok,
        "violations": [asdict(violation) for violation in review.violations],
        "totals": {
            "vehicles": review.vehicles,
            "distance": review.distance,
            "lateness": sum(review.late.values(), 0.0),
        },
        "late": [{"request": request, "seconds": late} for request, late in review.late.items()],
        "unserved": unserved,
        "rounding": review.rounding,
    }
    return _with_unmet(scenario, found.unmet, findings, lines)


def _with_unmet(
    scenario: "Scenario", unmet: "tuple[Unmet, ...]", findings: dict[str, Any], lines: list[str]
) -> Findings:
    from codesign_ros.cli.diaries import unmet_lines
    from codesign_ros.model.diary import is_required

    if scenario.activities:
        findings["unmet"] = [item.model_dump() | {"mandatory": is_required(scenario, item)} for item in unmet]
    return findings, [*lines, *unmet_lines(scenario, unmet)]


def _unserved(scenario: "Scenario", reasons: dict[str, str]) -> list[dict[str, Any]]:
    return [
        {"request": request, "mandatory": scenario.request[request].mandatory, "reason": reason}
        for request, reason in reasons.items()
    ]


def _unserved_line(item: dict[str, Any]) -> str:
    request = f"{'' if item['mandatory'] else 'optional '}request {item['request']}"
    return f"unserved: {request}: {item['reason']}" if item["reason"] else f"unserved: {request} is in no route"
