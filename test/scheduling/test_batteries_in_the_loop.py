"""Point vehicles on a line, at 1 m/s and 1 J/m, with a plant that need not behave as planned."""

import csv
import json

import pytest

from codesign_ros.cli.main import main
from codesign_ros.errors import BadValue
from codesign_ros.messages.types import ServiceCommand
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.in_process import Simulation
from codesign_ros.runtime.recording.summary import exit_status, summarise
from codesign_ros.scheduling.service.script import CommandScript
from codesign_ros.scheduling.state.charge_estimator import ChargeEstimator
from codesign_ros.simulation.batteries import SimulatedBatteries
from codesign_ros.simulation.cranes import Cranes
from codesign_ros.simulation.observer import WorldObserver

PLUG = {"power": 5}


def line(requests, chargers, battery=None, vehicles=({},), **more):
    """Sites s0 to s6 lie 100 m apart. A battery holds 500 J, of which 50 J are the reserve."""
    kind = {"model": "point", "parameters": {"energy_per_metre": 1, "period": 2}}
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"id": f"s{n}", "x": 100 * n, "y": 0, "charger": chargers.get(n)} for n in range(7)],
            "vehicle_types": {"cart": kind | {"battery": {"capacity": 500, "reserve": 0.1} | (battery or {})}},
            "fleet": [{"id": f"v{n}", "type": "cart", "start": "s0"} | own for n, own in enumerate(vehicles)],
            "requests": [{"id": f"r{n}"} | request for n, request in enumerate(requests)],
            **more,
        }
    )


class Run(WorldObserver):
    def __init__(self):
        self.samples = []
        self.services = []
        self.charges = []
        self.sample = self.samples.append
        self.service = self.services.append
        self.charge = self.charges.append

    def start(self, task):
        return next(service.start for service in self.services if service.task.id == task)


def run(scenario):
    result = Run()
    result.plan = make_plan(scenario)
    simulation = Simulation(scenario, result.plan, observer=result)
    simulation.run(lambda: simulation.simulator.time < 20_000)
    status = simulation.ticks.status
    result.summary = summarise(scenario, simulation.simulator, result.services) | {"outcome": status.state}
    result.reason = status.reason
    return result


def test_a_run_charges_as_planned_and_the_energy_adds_up():
    result = run(line([{"at": "s6"}], {3: PLUG}, {"idle_power": 0.1}))
    [charge], last = result.charges, result.samples[-1]
    assert (charge.site, charge.start, charge.end) == (
        "s3",
        pytest.approx(300, abs=4),
        pytest.approx(300 + (380 - 170) / 4.9, abs=8),
    )
    assert result.summary["energy"] == pytest.approx(600 + 0.1 * last.t, abs=0.5)
    assert 500 * last.soc == pytest.approx(500 + 5 * (charge.end - charge.start) - result.summary["energy"], abs=0.5)
    assert result.summary["min_soc"] >= 0.098


@pytest.mark.parametrize("charger", [PLUG, {"swap": 30}])
def test_a_thirsty_vehicle_is_given_a_charge_that_the_plan_did_not_have(charger):
    scenario = line([{"at": "s2"}, {"at": "s4"}], {3: charger}, environment={"consumption": 1.3})
    result = run(scenario)
    assert not [stop for route in result.plan.routes for stop in route.stops if stop.action == "charge"]
    assert [charge.site for charge in result.charges] == ["s3"]
    assert result.summary["min_soc"] >= 0.1 and exit_status(result.summary) == 0
    blind = run(scenario.changed({"policy": "open-loop"}))
    assert blind.summary["ran_flat"] == {"v0": pytest.approx(500 / 1.3, abs=6)}
    assert (blind.reason, exit_status(blind.summary)) == ("v0 has run flat", 1)


def test_a_charge_is_moved_forward():
    result = run(line([{"at": "s1"}, {"at": "s6"}], {2: {"power": 2}, 4: PLUG}, environment={"consumption": 1.25}))
    assert [stop.site for stop in result.plan.routes[0].stops if stop.action == "charge"] == ["s4"]
    assert result.charges[0].site == "s2"
    assert result.summary["min_soc"] >= 0.1 and result.summary["requests"]["delivered"] == 2


def test_with_no_plug_a_thirsty_vessel_slows_down():
    def harbour(consumption):
        return parse_scenario(
            {
                "format": 1,
                "sites": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 3000, "y": 0}],
                "vehicle_types": {
                    "barge": {"model": "container_vessel", "battery": {"capacity": "300 kWh", "reserve": 0.1}}
                },
                "fleet": [{"id": "v", "type": "barge", "start": "a"}],
                "requests": [{"id": "r", "at": "b"}],
                "environment": {"consumption": consumption},
            }
        )

    usual, thirsty = run(harbour(1.0)), run(harbour(1.3))
    assert thirsty.start("r:visit") > 1.08 * usual.start("r:visit")
    assert thirsty.summary["min_soc"] > 0.085


@pytest.mark.parametrize("fails_at", [50, 330])
def test_a_failed_charger_is_replaced_by_another(fails_at):
    events = [{"at": fails_at, "charger_down": "s3"}]
    result = run(line([{"at": "s6"}], {3: {"power": 2}, 4: {"power": 1}}, events=events))
    assert [(charge.site, charge.failed) for charge in result.charges] == [("s3", True)] * (fails_at > 300) + [
        ("s4", False)
    ]
    assert result.summary["min_soc"] >= 0.098 and exit_status(result.summary) == 0


@pytest.mark.parametrize("says_so", [True, False])
def test_a_failure_that_nobody_announces_is_found_at_the_plug(monkeypatch, says_so):
    events = [{"at": 0, "charger_down": "s3"}] * says_so
    monkeypatch.setattr(CommandScript, "take_due", lambda script, time: [])  # the scheduler hears of no event
    if not says_so:  # the service runs, but no power flows
        draw = SimulatedBatteries.draw
        monkeypatch.setattr(SimulatedBatteries, "draw", lambda own, *step: 0.0 if at_s3(own) else draw(own, *step))

    def at_s3(batteries):
        state = batteries.service_state("v0", 0)
        return state and (state.state, state.stop) == ("running", "r0:visit:charge1")  # as the first plan named it

    result = run(line([{"at": "s6"}], {3: {"power": 2}, 4: {"power": 1}}, events=events))
    assert (result.charges[0].site, result.charges[-1].site) == ("s3", "s4")
    assert result.summary["min_soc"] >= 0.098 and exit_status(result.summary) == 0


def test_work_waits_for_the_only_charger_to_be_mended():
    down, up = {"at": 10, "charger_down": "s3"}, {"at": 900, "charger_up": "s3"}
    blocked = run(line([{"at": "s6"}], {3: PLUG}, events=[down]))
    assert blocked.reason == "r0: it cannot be served while the charger at s3 is down"
    assert not blocked.summary["ran_flat"]
    assert run(line([{"at": "s6"}], {3: PLUG}, events=[down, up])).start("r0:visit") > 1400
    with pytest.raises(BadValue, match="charger 's2'"):
        line([], {3: PLUG}, events=[{"at": 1, "charger_down": "s2"}])


def test_an_idle_vehicle_tops_up_and_leaves_the_plug_to_one_that_needs_it():
    vehicles = [{"initial_charge": 0.7}, {"start": "s3", "initial_charge": 0.2, "shift": [0, 5000]}]
    scenario = line([{"at": "s6", "skills": ["lift"]}], {3: {"power": 1}}, vehicles=vehicles)
    cart = scenario.to_data()["vehicle_types"]["cart"]
    result = run(scenario.changed({"vehicle_types.lifter": cart | {"skills": ["lift"]}, "fleet.v0.type": "lifter"}))
    idle, needed = result.charges[:2]
    assert (idle.vehicle, needed.vehicle) == ("v1", "v0")
    assert idle.start < 10 and 280 < idle.end <= needed.start < 315
    assert result.summary["site_conflicts"] == 0


def test_a_top_up_ends_when_work_is_released():
    result = run(line([{"at": "s1", "release": 400, "due": 420}], {0: {"power": 0.5}}, {"initial": 0.4}))
    [charge] = result.charges
    assert charge.start < 10 and 280 < charge.end < 320 and result.summary["requests"]["late"] == 0


def test_the_usual_rule_fills_up_once_a_job_ends_below_its_threshold():
    requests = [{"at": f"s{site}", "release": 50 * n, "due": 1000 * n + 500} for n, site in enumerate((2, 4, 5))]
    result = run(line(requests, {2: PLUG, 4: {"power": 2}}, {"recharge_below": 0.3, "reserve": 0}))
    [charge] = result.charges
    assert charge.site == "s4" and charge.end - charge.start == pytest.approx(400 / 2, abs=4)


def test_a_vehicle_charges_while_it_loads():
    result = run(line([{"at": "s3", "service": 40}, {"at": "s6"}], {3: PLUG}))
    assert not result.charges and 500 * result.samples[-1].soc == pytest.approx(500 - 600 + 200, abs=11)


def test_consumption_is_learned_from_readings_in_whole_percents(monkeypatch):
    observe, factors = ChargeEstimator.observe, []

    def coarse(estimator, state, *rest):
        observe(estimator, type(state)(state.stamp, round(state.percentage, 2), state.charging), *rest)
        factors.append(estimator.factor)

    monkeypatch.setattr(ChargeEstimator, "observe", coarse)
    run(line([{"at": "s3"}], {}, environment={"consumption": 1.2}))
    assert factors[-1] == pytest.approx(1 + 1.25 * 0.2, abs=0.02)


@pytest.fixture
def command(tmp_path, capsys):
    scenario = line([{"at": "s5"}], {3: PLUG}, {"idle_power": 0.05}, environment={"consumption": 1.1})
    (tmp_path / "line.json").write_text(json.dumps(scenario.to_data()))

    def command(name, *options):
        assert main(["run", str(tmp_path / "line.json"), "--out", str(tmp_path / name), *options]) == 0
        assert "Batteries" in capsys.readouterr().out
        return [(tmp_path / name / file).read_text() for file in ("trajectories.csv", "services.csv")]

    return command


def test_the_run_folder_has_the_charge_and_replays_exactly(command, tmp_path):
    samples, services = (list(csv.DictReader(text.splitlines())) for text in command("run", "--in-process"))
    assert float(samples[0]["soc"]) == 1 and 0.1 + 0.9 / 4 <= float(samples[-1]["soc"]) < 0.4  # for its way back
    assert [(row["site"], row["action"], row["request"]) for row in services] == [
        ("s3", "charge", ""),
        ("s5", "visit", "r0"),
    ]
    assert main(["replay", str(tmp_path / "run")]) == 0


@pytest.mark.ros
def test_battery_states_over_ros_give_the_same_run(command):
    assert command("ros") == command("plain", "--in-process")


def test_a_charge_fails_for_a_vehicle_that_ran_flat_at_the_plug():
    scenario = line([], {0: PLUG})
    batteries = SimulatedBatteries(scenario, Cranes(scenario))
    batteries.draw("v0", 501, 0, 2)
    batteries.ask("v0", ServiceCommand(0, "stop", "s0", "charge", charge_to=500))
    assert [charge.failed for charge in batteries.finish(2)] == [True]
