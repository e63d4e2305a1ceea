"""Opening hours, handling by the unit, split loads and datasheets."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codesign_ros.errors import BadValue, InputError
from codesign_ros.formats.scenario_file import scenario_from_text, scenario_text
from codesign_ros.model.hours import open_spans
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.planner import make_plan
from codesign_ros.vehicles.datasheet import assumptions
from codesign_ros.vehicles.presets import model_of

HOUR = 3600
SHEET = {
    "length": 60,
    "beam": 8,
    "displacement": "700 t",
    "power": [["4 kn", "32 kW"], ["6 kn", "100 kW"], ["8 kn", "250 kW"]],
}


def quay(far=None, kind=None, request=None, **more):
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 1000, "y": 0, **(far or {})}],
            "vehicle_types": {"boat": kind or {"model": "point", "capacity": 16}},
            "fleet": [{"id": "v", "type": "boat", "start": "a"}],
            "requests": [{"id": "r", "from": "a", "to": "b", "load": 10, "service": 100, **(request or {})}],
            **more,
        }
    )


def delivery(plan):
    return plan.routes[0].services[-1]


def test_hours_follow_the_calendar_and_may_pass_midnight():
    friday_noon = datetime(2027, 3, 5, 12)
    spans = open_spans(("Mon-Fri 06:00-18:00", "Sat 22:00-02:00"), friday_noon, 0, 70 * HOUR)
    assert [(a / HOUR, b / HOUR) for a, b in spans if b > 0] == [(-6, 6), (34, 38), (66, 78)]


def test_a_service_that_cannot_end_before_closing_waits_for_the_next_day():
    far = {"hours": "06:00-07:00", "service_per_unit": "2 min"}
    scenario = quay(far, request={"release": "06:25"})  # it would arrive at 06:43:20, and needs 21:40
    plan = make_plan(scenario)
    assert (delivery(plan).start, delivery(plan).end) == pytest.approx((30 * HOUR, 30 * HOUR + 1300))
    always = make_plan(quay({"service_per_unit": "2 min"}, request={"release": "06:25"}))
    assert [violation.rule for violation in check_plan(scenario, always)] == ["window"]
    assert "service" in [violation.rule for violation in check_plan(scenario, make_plan(quay()))]


def test_a_hard_due_time_counts_the_units_and_the_hours():
    request = {"due": 2400, "hard": True}
    assert delivery(make_plan(quay({"service_per_unit": 120}, request=request))).end == pytest.approx(2400)
    assert "10 s after" in make_plan(quay({"service_per_unit": 121}, request=request)).unserved[0].reason.replace(
        ".0", ""
    )
    assert "opening hours" in make_plan(quay({"hours": "06:00-07:00"}, request=request)).unserved[0].reason


@given(st.integers(1, 200), st.integers(1, 400))
def test_parts_fit_and_add_up(units, volume):
    kind = {"model": "point", "capacity": [16, 50]}
    scenario = quay(kind=kind, request={"load": [units, volume], "reward": 9}, split_loads=True)
    loads = np.array([request.amounts for request in scenario.requests])
    assert loads.sum(axis=0) == pytest.approx([units, volume]) and (loads <= [16, 50 + 1e-6]).all()
    assert sum(request.reward for request in scenario.requests) == pytest.approx(9)
    assert scenario_from_text(scenario_text(scenario), "copy") == scenario


def test_a_split_load_is_planned():
    plan = make_plan(quay(request={"load": 40}, split_loads=True))
    assert sorted(stop.request for stop in plan.routes[0].services[::2]) == ["r/1", "r/2", "r/3"]
    assert [r.amounts for r in quay(request={"load": 40}, split_loads=15).requests] == [(15,), (15,), (10,)]


def test_cancelling_a_split_load_cancels_each_part():
    events = [{"at": 5, "cancel": "r"}, {"at": 9, "vehicle": "v", "stop_for": 1}]
    scenario = quay(request={"load": 20}, split_loads=True, events=events)
    assert [(event.at, event.cancel) for event in scenario.events] == [(5, "r/1"), (5, "r/2"), (9, None)]


def test_a_part_whose_id_is_taken_is_blamed_on_the_request_as_it_was_written():
    requests = [{"id": name, "from": "a", "to": "b", "load": load} for name, load in (("r", 40), ("r/3", 1))]
    with pytest.raises(BadValue, match=r"requests\[0\].id: .*'r/3'"):
        quay(requests=requests, split_loads=True)


def test_a_datasheet_vessel_draws_the_power_that_its_datasheet_says():
    kind = {"model": "container_vessel", "datasheet": SHEET, "speed": "6 kn"}
    near, far = (quay({"x": x}, kind) for x in (2000, 5000))
    legs = [delivery(make_plan(scenario)).leg for scenario in (near, far)]
    assert (legs[1].energy - legs[0].energy) / (legs[1].duration - legs[0].duration) == pytest.approx(100e3, rel=0.03)
    assert "kN ahead" in " ".join(assumptions(near.vehicle_types["boat"].datasheet, model_of(near, "boat")))


@pytest.mark.parametrize(
    ("far", "sheet", "complaint"),
    [
        ({"hours": "6 to 22"}, {}, "expected hours such as"),
        ({}, {"displacement": 700}, "give a unit"),
        ({}, {"power": [[2, 900], [3, 800]]}, "more power"),
    ],
)
def test_slips_are_named(far, sheet, complaint):
    with pytest.raises((BadValue, InputError), match=complaint):
        quay(far, {"model": "container_vessel", "datasheet": SHEET | sheet})
