"""A vehicle whose own path follower gives up is routed round the place."""

import math

import pytest

from support.bench_top import BenchTop, delivery


def room(width):
    return {"boundary": [[-4, -width / 2], [16, -width / 2], [16, width / 2], [-4, width / 2]]}


def obstructed(**more):
    """Returns the bench, once the vehicle stands before a crate, and where that is."""
    bench = BenchTop(delivery(length=12.0, **more)).under_way()
    bench.until(lambda: bench.body().state[0] > 4)
    bench.held.add("one")
    bench.run(2)
    bench.sensed["one"] |= {"follows": True, "blocked": "Nav2 cannot follow the path"}
    return bench, (bench.body().state[0] + 1.5, bench.body().state[1])


def clearance(bench, place):
    path = bench.parts["one"].driver.controller.pilot.leg.course.path
    return min(math.dist(path.at(path.length * step / 200), place) for step in range(201)) if path.length else 0


@pytest.mark.parametrize("more", [{}, {"map": room(8)}], ids=["open", "confined"])
def test_it_is_routed_round_and_delivers(more):
    bench, crate = obstructed(**more)
    assert clearance(bench, crate) < 0.1
    bench.until(lambda: clearance(bench, crate) > 0.5, 20)
    bench.held.clear()
    bench.sensed["one"].clear()
    bench.finish()
    assert bench.console.status.delivered == 1


def test_with_no_way_round_it_goes_on_when_the_way_is_clear():
    bench, crate = obstructed(map=room(1.8))
    bench.run(10)
    assert "Nav2 cannot" in bench.state().reason
    bench.held.clear()
    bench.sensed["one"].clear()
    bench.finish()
    assert bench.console.status.delivered == 1
