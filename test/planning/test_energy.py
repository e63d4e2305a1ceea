"""The energy of a plan: by hand, before the checker, and beside that of its run."""

import pytest

import codesign_ros
from codesign_ros.cli.timetable import timetable
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.energy import planned_energy
from codesign_ros.views.plan_page import plan_html


def scenario_of(kind, requests, fleet=({},), sites=((0, 0), (100, 0)), **more):
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"id": f"s{n}", "x": x, "y": y} for n, (x, y) in enumerate(sites)],
            "vehicle_types": {"kind": kind},
            "fleet": [{"id": f"v{n}", "type": "kind", "start": "s0"} | own for n, own in enumerate(fleet)],
            "requests": [{"id": f"r{n}"} | request for n, request in enumerate(requests)],
        }
        | more
    )


CART = {"model": "point", "parameters": {"energy_per_metre": 3}, "battery": {"capacity": 1e4, "idle_power": 2}}
CARTS = scenario_of(CART, [{"at": "s1", "service": 20, "due": 200}], fleet=({}, {"shift": [90, 900]}))


def test_every_vehicle_draws_its_idle_power_from_its_shift_until_the_last_is_done():
    plan = codesign_ros.plan(CARTS)
    parts = plan.totals.energy_parts
    assert (parts.drive, parts.idle, parts.until) == pytest.approx((3 * 100, 2 * 120 + 2 * 30, 120))
    assert plan.totals.energy == pytest.approx(600)
    assert codesign_ros.simulate(CARTS, plan).summary["energy"] == pytest.approx(600, rel=0.02)


@pytest.mark.parametrize("part", ["drive", "holding", "work", "idle", "until", None])
@pytest.mark.parametrize("change", [-90, 250])
def test_the_checker_refuses_any_wrong_part_and_a_wrong_sum(part, change):
    data = codesign_ros.plan(CARTS).to_data()
    if part:
        data["totals"]["energy_parts"][part] += change
    data["totals"]["energy"] += change * (part != "until")
    assert {violation.rule for violation in check_plan(CARTS, Plan.model_validate(data))} == {"totals"}


def test_a_plan_that_counts_only_its_legs_passes_and_is_shown_with_its_idle_draw():
    data = codesign_ros.plan(CARTS).to_data()
    del data["totals"]["energy_parts"]
    data["totals"]["energy"] = 300
    plan = Plan.model_validate(data)
    assert not check_plan(CARTS, plan) and planned_energy(CARTS, plan) == pytest.approx(600)


def test_the_timetable_and_the_page_show_the_parts_and_the_chances():
    scenario = CARTS.changed({"environment.service_overrun": 80})
    plan = codesign_ros.plan(scenario)
    chance = f"{plan.on_time_chances['r0']:.0%}"
    assert plan.on_time_chances["r0"] == pytest.approx(0.632, abs=0.03)  # its slack is one mean overrun
    for text in (timetable(scenario, plan), plan_html(scenario, plan)):
        assert chance in text and "driving" in text and "0.6 of 1" in text


TRIP = [{"from": "s0", "to": "s1", "service": 5, "due": 70}]
CURRENT = {"current": {"x": 0.4}}


@pytest.mark.parametrize(
    ("scenario", "error"),
    [
        (scenario_of({"model": "amr", "unit_mass": 30}, TRIP, sites=((0, 0), (25, 20))), 0.01),
        (scenario_of({"model": "otter", "buffer": 10}, TRIP, sites=((0, 0), (60, 0))), 0.05),
        (
            scenario_of(
                {"model": "cybership2"},
                [{"at": "s1", "service": 60, "due": 200}],
                sites=((0, 0), (-10, 0)),
                forecast=CURRENT,
                environment=CURRENT,
            ),
            0.1,
        ),
    ],
    ids=["a lone robot", "an unused buffer", "holding station"],
)
def test_a_run_draws_what_was_planned(scenario, error):
    run = codesign_ros.simulate(scenario)
    assert run.plan.totals.energy == pytest.approx(run.summary["energy"], rel=error)
    assert not run.summary["lateness"]
