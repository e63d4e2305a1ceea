"""Each rule for a re-plan, broken once in a plan whose times can be worked out by hand."""

from dataclasses import replace

import pytest

from codesign_ros.model.path import Path
from codesign_ros.planning.check.replan import Replan, ReplanChecker, RouteAhead, StopAhead
from support.lines import line, trip

WALL = {"obstacles": [[[140, 20], [160, 40]]]}
SCENARIO = line(
    [0, 0],
    [trip("a", 1, 2), trip("b", 1, 2, release=20), trip("cold", 1, 2, skills=["cold"])],
    site={"gap": 2},
    map=WALL,
)


def stop(name, origin, set_off, arrive):
    """100 m take 10 s, and a service 4 s."""
    task = SCENARIO.task[name]
    path = Path.through([(100 * origin, 0), (100 * int(task.site[1]), 0)])
    return StopAhead(name, task.site, 0, task, None, path, 0.0, set_off, arrive, arrive, arrive + 4)


A_UP, A_DOWN = stop("a:pickup", 0, 0, 10), stop("a:delivery", 1, 14, 24)
B_UP, B_DOWN = stop("b:pickup", 0, 10, 20), stop("b:delivery", 1, 24, 34)
ORDERS = {("s1", 0): ["a:pickup", "b:pickup"], ("s2", 0): ["a:delivery", "b:delivery"]}


def broken(first=(A_UP, A_DOWN), second=(B_UP, B_DOWN), route=None, **changes):
    routes = [RouteAhead("v0", first, **route or {}), RouteAhead("v1", second)]
    replan = replace(Replan(routes, {"v0", "v1"}, ORDERS, SCENARIO.request), **changes)
    return {violation.rule for violation in ReplanChecker(SCENARIO).check(replan)}


def test_a_sound_plan_passes():
    assert broken() == set()
    assert broken([A_DOWN], route={"on_board": [A_UP.task], "bound": ["a:delivery"]}) == set()
    assert broken(route={"takes_work": False, "had": {"a:pickup", "a:delivery"}}) == set()


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        ("commitment", {"route": {"bound": ["a:delivery"]}}),
        ("coverage", {"route": {"on_board": [A_UP.task]}}),
        ("coverage", {"wanted": ["b"]}),
        ("pairing", {"first": [A_DOWN]}),
        ("pairing", {"first": [A_UP]}),
        ("capacity", {"route": {"on_board": [SCENARIO.task["cold:pickup"]] * 2}}),
        (
            "skills",
            {
                "first": [
                    A_UP._replace(task=SCENARIO.task["cold:pickup"]),
                    A_DOWN._replace(task=SCENARIO.task["cold:delivery"]),
                ]
            },
        ),
        ("closed", {"shut": ["s2"]}),
        ("duty", {"route": {"takes_work": False}}),
        ("order", {"first": [A_UP, A_DOWN._replace(set_off=13)]}),
        ("travel", {"first": [A_UP, A_DOWN._replace(set_off=15)]}),
        ("service", {"first": [A_UP, A_DOWN._replace(end=27)]}),
        (
            "map",
            {
                "second": [
                    B_UP,
                    B_DOWN._replace(path=Path.through([(100, 0), (150, 30), (200, 0)]), arrive=40, start=40, end=44),
                ]
            },
        ),
        ("slots", {"first": [A_UP, A_DOWN._replace(end=33)]}),
        ("resource", {"orders": ORDERS | {("s2", 0): ["a:delivery"]}}),
        ("resource", {"first": [A_UP, A_DOWN._replace(slot=1)]}),
    ],
)
def test_a_broken_rule_is_found_and_no_other(rule, changes):
    assert broken(**changes) == {rule}


def test_a_start_before_its_window_is_found():
    early = stop("b:pickup", 2, 4, 14)
    assert "window" in broken([A_DOWN._replace(end=4), early, B_DOWN], [], route={"on_board": [A_UP.task]})


def test_vehicles_that_would_wait_for_each_other_are_found():
    """Each is to use one berth after the other vehicle, which first has to use the other berth."""
    orders = {("s1", 0): ["b:pickup", "a:pickup"], ("s2", 0): ["a:delivery", "b:delivery"]}
    assert broken(second=[B_DOWN, B_UP], orders=orders, changed=()) == {"deadlock"}
