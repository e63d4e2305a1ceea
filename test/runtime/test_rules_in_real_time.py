"""The scheduler's rules for batteries, withdrawals, closures and hard limits hold on the wall clock too."""

import math
import sqlite3
from contextlib import closing

from support.bench_top import BenchTop, delivery

# Standing, it goes from full to its reserve in 180 s.
BATTERY = {"capacity": 2000, "reserve": 0.1, "idle_power": 10}


def cart(battery=None, **more):
    data = delivery(**more)
    parameters = {"period": 0.2, "energy_per_metre": 5}
    data["vehicle_types"]["kind"] = {"model": "point", "speed": 2, "parameters": parameters, "battery": battery}
    if battery:
        data["sites"].append({"id": "plug", "x": 6, "y": 6, "charger": {"power": 200}})
    return data


def lowest_charge(bench):
    return bench.plant.world.batteries.lowest


def test_a_vehicle_goes_on_charging_when_the_fleet_has_finished():
    bench = BenchTop(cart(BATTERY)).arm()
    bench.finish()
    bench.run(100)
    bench.restart("scheduler")
    bench.run(200)
    assert lowest_charge(bench) > 0.1 and bench.console.status.state == "finished"


def test_a_price_on_the_routes_duration_does_not_cut_an_idle_vehicles_charge_short():
    bench = BenchTop(cart(BATTERY, objective={"duration": 1})).arm()
    bench.finish()
    bench.run(60)
    assert bench.plant.world.batteries.share("one") > 0.9


def test_a_real_vehicle_gives_up_a_dead_charger_which_is_reported_once(caplog):
    caplog.set_level("INFO")
    data = cart(BATTERY)
    data["sites"].append({"id": "spare", "x": 6, "y": 12, "charger": {"power": 200}})
    bench = BenchTop(data).arm()
    bench.plant.world.batteries._down.add("plug")
    bench.finish()
    bench.run(190)
    assert caplog.text.count("the charger at plug gives nothing") == 1
    assert lowest_charge(bench) > 0.1 and bench.body("one").state[1] > 11


def test_a_vehicle_that_has_docked_early_charges_and_loads_once():
    data = cart(BATTERY | {"idle_power": 12}, environment={"consumption": 1.6})
    data["requests"][0]["delivery"] = {"windows": [[130, 140]]}
    bench = BenchTop(data).arm()
    bench.finish()
    assert lowest_charge(bench) > 0.1 and bench.jobs["one"] == ["r1:pickup", "r1:delivery"]


def test_a_withdrawn_vehicle_stays_where_it_was_pushed_through_a_recovery():
    bench = BenchTop(cart(BATTERY)).arm()
    bench.finish()
    bench.ask("withdraw", vehicle="one")
    bench.run(2)
    bench.body().state[:2] += 0.3
    pushed_to = bench.body().state[:2].copy()
    bench.act("disarm")
    with closing(sqlite3.connect(bench.journal.path)) as journal, journal:
        journal.execute("UPDATE snapshot SET data = x'00'")  # so that the vehicles are asked where they are
    bench.restart("scheduler")
    bench.run(5)
    bench.arm().run(60)
    assert math.dist(bench.body().state[:2], pushed_to) < 0.01
    assert "one is withdrawn and does not charge" in bench.ask("status")["reason"]


def test_a_closed_parking_place_does_not_restart_the_scheduler():
    data = delivery(length=8)
    lanes = [{"points": [[0, 0], [8, 0]]}, {"id": "spur", "points": [[6, 0], [6, 4]]}]
    data["map"] = {"lanes": lanes, "places": [{"x": 6, "y": 4, "parking": True}]}
    data["sites"][0]["parking"] = [[-3, 0]]
    data["requests"][0]["release"] = 10
    bench = BenchTop(data).arm()
    assert bench.ask("close", lane="spur")["accepted"]
    bench.finish()
    assert bench.story("r1") == ["accepted", "loaded", "delivered"]


def test_work_fails_unloaded_when_a_pause_has_cost_it_its_window():
    data = cart(length=20)
    data["requests"] = [{"id": "r1", "from": "b", "to": "a", "pickup": {"windows": [[0, 20]]}}]
    bench = BenchTop(data).arm()
    bench.run(3)
    bench.ask("pause")
    bench.run(25)
    bench.ask("resume")
    bench.finish()
    assert bench.story("r1") == ["accepted", "failed"] and not bench.jobs["one"]
    assert "had to begin by 20 s" in bench.ask("status", id="r1")["reason"]
