"""New routes move work between vehicles only for a gain that is more than noise."""

import logging

import pytest

import codesign_ros
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.routing import Origin, Routing
from codesign_ros.planning.travel import Travel
from codesign_ros.scheduling.replanning.handovers import steady_search


def carriers(b_at, dues):
    """Vehicle a stands at 0 m and has all the visits, at 100 m and at -100 m. Vehicle b has none."""
    scenario = parse_scenario(
        {
            "format": 1,
            "sites": [{"id": f"s{n}", "x": x, "y": 0} for n, x in enumerate((100, -100))],
            "vehicle_types": {"cart": {"model": "point"}},
            "fleet": [{"id": name, "type": "cart", "start": "s0"} for name in "ab"],
            "requests": [{"id": f"r{n}", "at": f"s{n}", "due": due} for n, due in enumerate(dues)],
            "objective": {"distance": 1},
        }
    )
    origins = {"a": Origin((0.0, 0.0), 0.0), "b": Origin((b_at, 0.0), 0.0)}
    start = Routing({"a": list(scenario.task.values())})
    routing = steady_search(Travel(scenario), start, origins, iterations=200, seed=0, noise=5.0)
    return "".join(name for task in scenario.task.values() for name, own in routing.routes.items() if task in own)


@pytest.mark.parametrize(
    ("b_at", "dues", "expected"),
    [
        (3, [900], "a"),  # it would save 3 m
        (30, [900], "b"),
        (3, [97], "a"),  # and 3 s of lateness
        (30, [80], "b"),
        (-3, [900, 150], "ab"),
    ],
)
def test_work_moves_only_for_a_clear_gain(b_at, dues, expected):
    assert carriers(b_at, dues) == expected


def test_an_undisturbed_run_with_batteries_keeps_its_first_plan(caplog):
    scenario = codesign_ros.load("harbour-electric").changed({"environment": {}})
    scenario = scenario.changed({"requests": [request.to_data() for request in scenario.requests[:4]]})
    with caplog.at_level(logging.INFO, "codesign_ros.scheduling"):
        run = codesign_ros.simulate(scenario, plant="quick")
    assert "delivered" in caplog.text and "new routes" not in caplog.text
    assert run.summary["energy"] == pytest.approx(run.plan.totals.energy, rel=0.1) and not run.summary["lateness"]
