import csv
import json
import re
from pathlib import Path

import pytest

import codesign_ros
from codesign_ros.cli.main import main
from codesign_ros.studies.vehicle.outfit import Equipment, VehicleBuilder

MANUAL = (Path(__file__).parents[2] / "docs" / "codesign.md").read_text(encoding="utf-8")
CRANE = re.search(r"(?s)```yaml\n(.*?)```", MANUAL)[1]
FERRY = """\
format: 1
sites: [{id: a, x: 0, y: 0}, {id: b, x: 700, y: 0}]
vehicle_types:
  ferry:
    model: container_vessel
    buffer: 30
    battery: {capacity: 400 kWh, reserve: 0.1}
    design:
      thrust: {min: 50 kN, max: 900 kN, kg_per_kn: 50, price_per_kn: 3000}
      battery: {min: 10 kWh, max: 900 kWh, kg_per_kwh: 10, price_per_kwh: 500}
      lifetime: 10 years
      per_year: 10000
      margin: 10%
fleet: [{id: one, type: ferry, start: a}]
requests: [{id: r, from: a, to: b, due: 420, service: 10}]
"""


@pytest.fixture
def design(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*arguments, text=None):
        if text is not None:
            Path(arguments[0]).write_text(text)
        return main(["design", *arguments, "--json"]), json.loads(capsys.readouterr().out)

    return command


def test_the_manuals_problem_is_solved_and_saved(design):
    status, data = design("crane.yaml", "--out", "study", text=CRANE)
    assert (status, data["converged"], data["confirmed"]) == (0, True, True)
    assert data["objective"] == pytest.approx(data["design_cost"] + data["control_cost"])
    assert json.loads(Path("study/design.json").read_text())["design"] == data["design"]
    rows = list(csv.DictReader(Path("study/trajectories.csv").read_text().splitlines()))
    assert (float(rows[-1]["t"]), float(rows[-1]["trolley.x"])) == pytest.approx((4, 2))
    assert max(abs(float(row["trolley.force"])) for row in rows) <= data["design"]["trolley.motor"] + 1e-6
    status, again = design("crane.yaml", "--out", "study")
    assert status == 2 and "already exists" in again["error"]


def test_the_manuals_python_runs(capsys):
    names = {}
    exec(re.search(r"(?s)```python\n(.*?)```", MANUAL)[1], names)
    assert names["found"].converged and names["found"].gain > 0


def test_an_infeasible_constraint_is_named(design):
    status, data = design("crane.yaml", "--set", "distance=9", text=CRANE)
    assert status == 1 and re.search(r"crane.yaml, line \d+: subsystems.trolley.states.*infeasible", data["error"])
    assert not Path("runs").exists()


def test_a_method_that_is_cut_short_says_so(design):
    status, data = design("liu-2-2", "--method", "bi-level", "--iterations", "3")
    assert (status, data["converged"], data["gain"]) == (1, False, None)
    assert "after 3 rounds" in data["reason"] and "Not converged" in Path(data["report"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("liu-2-3", "did you mean"),
        ("liu-3-2 --method decentralized", "dynamics.v: in mass[1]: this is not linear"),
        ("liu-2-1 --method newton", "unknown method"),
        ("liu-2-1 --workers 2", "no subproblems"),
        ("chain --set n=3", "unknown parameter"),
        ("harbour", "--vehicle-type"),
        ("harbour-electric --vehicle-type brage", "did you mean 'barge'"),
        ("harbour-electric --vehicle-type barge --method bi-level", "does not go with"),
        ("harbour --vehicle-type barge", "vehicle_types.barge: say what may be chosen"),
    ],
)
def test_bad_input_is_a_sentence(design, arguments, message):
    status, data = design(*arguments.split())
    assert status == 2 and message in data["error"]


@pytest.mark.browser
def test_the_report_shows_the_design(design, chromium_path):
    from browsing import card, chromium, curves, rows, tile, visiting

    _, data = design("liu-2-1", "--method", "multi-level")
    with chromium(chromium_path) as browser, visiting(browser, Path(data["report"]).resolve()) as page:
        assert tile(page, "Gain over sequential").text_content() == "19.59%"
        assert [row["Variable"] for row in rows(page, "Design")] == list(data["design"])
        assert curves(page, "Control first.u")["first.u"][1] == pytest.approx(data["controls"]["first.u"], abs=1e-5)
        assert card(page, "Residuals").is_visible()


def test_a_designed_ferry_is_the_cheapest_that_is_on_time_and_it_runs(design):
    status, data = design("ferry.yaml", "--vehicle-type", "ferry", text=FERRY)
    thrust, battery = data["design"]["thrust"], data["design"]["battery"]
    assert (status, data["limits"], data["design"]["lateness"]) == (0, [], 0) and data["gain"] > 0.2
    written = codesign_ros.load(data["scenario"])
    kind, kilonewtons, kwh = written.vehicle_types["ferry"], thrust / 1e3, battery / 3.6e6
    assert kind.parameters["mass"] == pytest.approx(642_600 + 50 * (kilonewtons - 600) + 10 * (kwh - 400))
    assert (kind.parameters["thrust_ahead"], kind.battery.capacity) == (thrust, battery)
    assert "efficiency" not in kind.parameters
    purchases = (3000 * kilonewtons + 500 * kwh) / 100_000
    planned = codesign_ros.plan(written)
    legs = sum(stop.leg.energy for stop in planned.routes[0].stops[1:])  # the cost counts on no unused buffer
    assert data["design"]["energy"] == pytest.approx(planned.totals.energy)
    assert data["objective"] == pytest.approx(purchases + 0.2 * legs / 3.6e6)

    # The planner alone finds that less of either costs time in hand, of which there should be 30 s after each stop.
    def spare_time(outfit):
        plan = codesign_ros.plan(VehicleBuilder(codesign_ros.load("ferry.yaml"), "ferry").built(outfit, 0.1))
        return sum(stop.buffer for route in plan.routes for stop in route.services)

    assert spare_time(Equipment(thrust, battery)) > 55
    assert max(spare_time(Equipment(0.75 * thrust, battery)), spare_time(Equipment(thrust, 0.85 * battery))) < 45
    run = codesign_ros.simulate(written)
    assert run.ok and run.summary["requests"]["delivered"] == 1


def test_a_ferry_with_no_time_in_hand_gets_the_least_battery_that_keeps_it_on_time(design):
    # It starts where every shorter step in both sizes together is late or dearer.
    text = FERRY.replace("buffer: 30", "buffer: 0").replace("900 kN", "111 kN").replace("900 kWh", "47.2 kWh")
    status, data = design("ferry.yaml", "--vehicle-type", "ferry", text=text)
    found = data["design"]
    assert (status, data["reason"], found["lateness"]) == (0, "", 0)
    assert 0.9 * found["battery"] == pytest.approx(1.1 * found["energy"], rel=0.03)  # above its reserve, with margin
