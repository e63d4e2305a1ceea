"""Re-timing by itself, on point vehicles whose times can be worked out by hand."""

import pytest

from codesign_ros import Routing
from codesign_ros.messages.commands import Report
from codesign_ros.messages.types import Phase, Progress, to_stamp
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel
from codesign_ros.scheduling.commands.reports import record_report
from codesign_ros.scheduling.first_state import first_state
from codesign_ros.scheduling.grants import berth_blocker, grant_berth
from codesign_ros.scheduling.publishing import as_plan
from codesign_ros.scheduling.replanning.retiming import push_back, retime


def begin(sites, visits):
    """Each vehicle starts at the site of its own name, and visits the given sites for 10 s each, at 1 m/s."""
    names = {vehicle: [f"{vehicle}{n}" for n in range(len(route))] for vehicle, route in visits.items()}
    scenario = parse_scenario(
        {
            "format": 1,
            "sites": [{"id": name, "x": x, "y": 0, "gap": 5} for name, x in sites.items()],
            "vehicle_types": {"dot": {"model": "point"}},
            "fleet": [{"id": vehicle, "type": "dot", "start": vehicle} for vehicle in visits],
            "requests": [
                {"id": name, "at": at, "service": 10} for v in visits for name, at in zip(names[v], visits[v])
            ],
        }
    )
    routes = {vehicle: [scenario.task[f"{name}:visit"] for name in own] for vehicle, own in names.items()}
    return first_state(scenario, time_routes(Travel(scenario), Routing(routes)))


def under_way(state, vehicle, now, remaining):
    stop = state.plan.current(vehicle).id
    for time, left in ((0, 0), (now, remaining)):
        progress = Progress(to_stamp(time), stop=stop, phase=Phase.MOVING, route=1, remaining=left, x=time)
        record_report(state, Report(vehicle, progress), time)


@pytest.mark.parametrize(
    ("granted", "order", "start"), [(False, ["q0:visit", "p0:visit"], 40), (True, ["p0:visit", "q0:visit"], 145)]
)
def test_a_latecomer_loses_its_turn_unless_it_has_the_grant(granted, order, start):
    state = begin({"p": 20, "q": 40, "berth": 0}, {"p": ["berth"], "q": ["berth"]})
    assert berth_blocker(state, "q") == "p"
    assert not granted or grant_berth(state, "p")
    under_way(state, "p", 30, 100)
    under_way(state, "q", 30, 10)
    retime(state)
    assert [occupancy[0] for occupancy in state.plan.berths.orders["berth", 0]] == order
    assert state.plan.times["q0:visit"].start == pytest.approx(start)
    assert berth_blocker(state, "q") == ("p" if granted else None)


def test_only_a_window_is_timed_and_the_rest_is_pushed_back_into_a_valid_plan():
    state = begin({"p": -50, "q": 150, "a": 0, "b": 100}, {"p": ["a", "b"] * 100, "q": ["b", "a"] * 100})
    times = state.plan.times
    before = times["p199:visit"].start
    under_way(state, "p", 40, 50)
    under_way(state, "q", 40, 10)
    assert retime(state) < 70
    assert times["p10:visit"].start == pytest.approx(90 + 10 * 110)
    assert times["p199:visit"].start == before
    push_back(state)
    assert times["p199:visit"].start == pytest.approx(before + 40)
    assert check_plan(state.scenario, as_plan(state)) == []
