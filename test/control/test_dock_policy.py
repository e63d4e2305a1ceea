"""When a vehicle with a dock is asked to get onto it and off it. The test stands in for the dock."""

from codesign_ros.control.dock import DockRequest, DockState
from support.bench_top import BenchTop, delivery


def request(bench):
    return bench.parts["one"].drive.dock.request


def at_the_charger():
    """It cannot make its delivery without a charge on the way."""
    data = delivery(length=12.0)
    data["sites"].append({"id": "plug", "x": 2, "y": 0, "charger": {"power": 2000}})
    data["vehicle_types"]["kind"]["battery"] = {"capacity": 4000, "initial": 0.25, "reserve": 0.1}
    bench = BenchTop(data)
    bench.sensed["one"] = {"dock": DockState.OFF, "charge": None}
    bench.arm().until(lambda: request(bench) is DockRequest.DOCK)
    return bench


def test_a_charge_ends_only_on_the_dock_and_it_drives_on_only_after_undocking():
    bench = at_the_charger()
    bench.sensed["one"]["dock"] = DockState.MOVING
    bench.body().state[1] += 2.0  # further than its corridor
    bench.run(4)
    assert (bench.state().service.state, bench.state().cause) == ("running", "")
    bench.sensed["one"]["dock"] = DockState.ON
    bench.until(lambda: request(bench) is DockRequest.UNDOCK)
    sent = len(bench.commands["one"])
    bench.run(4)
    assert not any(any(values) for _, values in bench.commands["one"][sent:])
    bench.body().state[1] -= 1.9
    bench.body().state[2] += 3.1
    bench.run(0.4)
    bench.sensed["one"]["dock"] = DockState.OFF
    bench.finish()
    assert bench.console.status.delivered == 1


def test_a_charge_fails_if_it_cannot_dock():
    bench = at_the_charger()
    bench.sensed["one"]["dock"] = DockState.FAILED
    bench.until(lambda: bench.state().service.state == "failed", 1)
    assert "could not dock" in bench.state().service.reason


def test_it_stays_on_its_dock_while_it_has_nowhere_to_go_or_is_disarmed():
    bench = BenchTop(delivery(requests=[]))
    bench.sensed["one"] = {"dock": DockState.ON}
    bench.arm()
    for _ in range(60):
        bench.tick()
        assert request(bench) is DockRequest.STAY
    bench.ask("submit", request={"id": "r1", "at": "b"})
    bench.until(lambda: request(bench) is DockRequest.UNDOCK, 10)
    bench.act("disarm")
    bench.run(0.3)
    assert request(bench) is DockRequest.STAY


def test_touching_the_contacts_on_the_way_does_not_undock_it():
    bench = BenchTop(delivery())
    bench.sensed["one"] = {"dock": DockState.OFF}
    bench.under_way().sensed["one"] = {"dock": DockState.ON}
    bench.until(lambda: bench.distance_to("b") < 0.05)
    assert request(bench) is not DockRequest.UNDOCK
