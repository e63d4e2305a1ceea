"""Plans in JSON: ours, or anybody's."""

import json
from pathlib import Path

from codesign_ros.errors import BadValue, InputError
from codesign_ros.formats.document import read_document
from codesign_ros.formats.files import read_text
from codesign_ros.formats.route_file import (
    RouteList,
    has_route_lines,
    has_route_lists,
    routes_from_lines,
    routes_from_lists,
)
from codesign_ros.model.plan import Plan
from codesign_ros.model.record import parse
from codesign_ros.model.scenario import Scenario


def read_plan(path: str | Path, scenario: Scenario) -> Plan:
    """Raises `InputError` if the file holds no plan. The plan is not checked."""
    solution = read_solution(path, scenario)
    if not isinstance(solution, Plan):
        raise InputError(f"{path}: gives routes but no times; a plan in JSON is needed here")
    return solution


def read_solution(path: str | Path, scenario: Scenario) -> Plan | RouteList:
    """A plan, or a route file, told apart by content."""
    text = read_text(path)
    if has_route_lines(text):
        return routes_from_lines(text, str(path), scenario)
    document = read_document(text, str(path))
    if has_route_lists(document.data):
        return routes_from_lists(document, scenario)
    with document.locating():
        if not isinstance(document.data, dict):
            raise BadValue((), "expected a plan in JSON, or lines such as 'Route 1 : 5 3 7'")
        return parse(Plan, document.data)


def plan_text(plan: Plan) -> str:
    return json.dumps(plan.to_data(), indent=1, ensure_ascii=False, allow_nan=False) + "\n"
