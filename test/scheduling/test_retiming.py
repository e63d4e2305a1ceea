"""Re-timing by itself, on point vehicles whose times can be worked out by hand."""

import pytest

from codesign_ros import Routing
from codesign_ros.messages.types import Progress, to_stamp
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel
from codesign_ros.retired.execution import Execution
from codesign_ros.retired.grants import Grants
from codesign_ros.retired.retiming import push_back, retime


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
    travel = Travel(scenario)
    routes = {vehicle: [scenario.task[f"{name}:visit"] for name in own] for vehicle, own in names.items()}
    execution = Execution(travel, time_routes(travel, Routing(routes)))
    return execution, Grants(travel, execution)


def under_way(execution, vehicle, now, remaining):
    stop = execution.current(vehicle).id
    execution.record(vehicle, Progress(to_stamp(0), stop=stop, phase="sailing"))
    execution.record(vehicle, Progress(to_stamp(now), stop=stop, phase="sailing", remaining=remaining))


def test_a_latecomer_loses_its_turn_unless_it_has_the_grant():
    for granted, order, start in ((False, ["q0:visit", "p0:visit"], 40), (True, ["p0:visit", "q0:visit"], 145)):
        execution, grants = begin({"p": 20, "q": 40, "berth": 0}, {"p": ["berth"], "q": ["berth"]})
        assert grants.ahead_of("q") == "p"
        assert not granted or grants.grant("p")
        under_way(execution, "p", 30, 100)
        under_way(execution, "q", 30, 10)
        retime(execution, grants.of_call)
        assert [stay[0] for stay in execution.orders["berth", 0]] == order
        assert execution.times["q0:visit"].start == pytest.approx(start)
        assert grants.ahead_of("q") == ("p" if granted else None)


def test_only_a_window_is_timed_and_the_rest_is_pushed_back_into_a_valid_plan():
    execution, grants = begin({"p": -50, "q": 150, "a": 0, "b": 100}, {"p": ["a", "b"] * 100, "q": ["b", "a"] * 100})
    before = execution.times["p199:visit"].start
    under_way(execution, "p", 40, 50)
    under_way(execution, "q", 40, 10)
    assert retime(execution, grants.of_call) < 70
    assert execution.times["p10:visit"].start == pytest.approx(90 + 10 * 110)
    assert execution.times["p199:visit"].start == before
    push_back(execution)
    assert execution.times["p199:visit"].start == pytest.approx(before + 40)
    assert check_plan(execution.travel.scenario, execution.plan()) == []
