import statistics

import pytest

from codesign_ros.formats.load import load_scenario
from codesign_ros.messages.types import ServiceCommand, to_stamp
from codesign_ros.simulation.cranes import Cranes

HARBOUR = load_scenario("harbour")


@pytest.mark.parametrize(
    ("second", "start", "conflicts"), [("agv2", 100, 1), ("agv2", 179, 1), ("agv2", 180, 0), ("agv1", 120, 0)]
)
def test_a_conflict_is_a_service_inside_anothers_service_or_gap(second, start, conflicts):
    cranes = Cranes(HARBOUR)
    cranes.ask("agv1", ServiceCommand(0, "r2:pickup"))
    cranes.finish(start)
    cranes.ask(second, ServiceCommand(to_stamp(start), "r3:pickup"))
    assert cranes.berths.count == conflicts


def test_overruns_are_exponential_and_belong_to_the_stop_and_the_seed():
    def overruns(seed, vehicle):
        cranes = Cranes(HARBOUR.changed({"seed": seed, "environment.service_overrun": 10}))
        for stop in HARBOUR.task:
            cranes.ask(vehicle, ServiceCommand(0, stop))
            yield cranes.finish(1e9)[0].end - 120

    drawn = [overrun for seed in range(60) for overrun in overruns(seed, "agv1")]
    assert statistics.fmean(drawn) == pytest.approx(10, rel=0.1) and statistics.stdev(drawn) == pytest.approx(
        10, rel=0.15
    )
    assert list(overruns(0, "agv2")) == drawn[:14] != drawn[14:28]
