"""Sizing on paper, against brute force and hand calculations."""

import pytest
from sizing_cases import brute_force, shuttle, sized, tiny

from codesign_ros.errors import InputError
from codesign_ros.formats.load import load_scenario
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.planning.check import review_plan
from codesign_ros.planning.travel import Travel
from codesign_ros.simulation.generate import KINDS
from codesign_ros.studies.sizing import router
from codesign_ros.studies.sizing.answer import answer
from codesign_ros.studies.sizing.counting import counted_bound
from codesign_ros.studies.sizing.market import Market, on_paper
from codesign_ros.studies.sizing.outline import Outline
from codesign_ros.studies.sizing.screening import Screen


@pytest.fixture(autouse=True)
def little_effort(monkeypatch):
    monkeypatch.setattr(router, "_PLANS_WORTH", 0.2)
    monkeypatch.setattr(router, "_SLOW_ITERATIONS", 20)


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_optimum_and_its_proof_agree_with_brute_force(seed):
    data = tiny(seed, requests=4 if seed < 3 else 3)
    more = [tiny(seed + 100, requests=3)["requests"]] * (seed >= 3)
    study, optimum = sized(data, more), brute_force(data, [data["requests"], *more])
    assert study.status == "optimal" and study.best.cost == pytest.approx(optimum) == study.bound.cost
    market = study.market
    outlines = [Outline.of(market, day, market.pool(2), (), optimistic=True) for day in range(len(market.days))]
    assert 0.3 * optimum < counted_bound(market, outlines, 0).cost <= optimum + 1e-6


@pytest.mark.parametrize("method", ["hybrid", "branch-and-bound"])
def test_the_papers_method_finds_it_too(method):
    study = sized(data := tiny(1), method=method)
    assert study.effort.cost == pytest.approx(brute_force(data, [data["requests"]])) == study.best.cost
    assert study.effort.finished and (study.effort.rollouts > 0) == (method == "hybrid")


def test_the_papers_method_refuses_what_it_cannot_model():
    with pytest.raises(InputError, match="several days"):
        sized(tiny(0), [tiny(1)["requests"]], method="hybrid")


def test_the_example_with_batteries_is_proved():
    study = sized(load_scenario("factory-sizing").to_data())
    assert study.is_proved and sum(number > 0 for number in study.best.design.counts) > 1


def test_two_vessels_are_too_few_for_the_harbour():
    study = sized(load_scenario("harbour").to_data())
    found = answer(study)
    assert (found["fleet"], found["least_vehicles"], found["on_time"]) == ({"barge": 3}, 3, 1)
    assert found["one_fewer"]["on_time"] < 1


def test_a_lower_service_level_saves_the_vehicle_of_a_peak():
    moves = [(0, 130), (0, 130), (1000, 1130), (2000, 2130)]
    assert sized(shuttle(moves)).best.design.counts == (2,)
    study = sized(shuttle(moves, sizing={"on_time": "75%"}))
    assert (study.best.design.counts, study.best.on_time, study.bound.cost) == ((1,), 0.75, 100)
    review = review_plan(study.market.scenario_for(study.best.design), study.best.plans[0])
    assert len(review.late) == 1 and not review.unserved and not review.violations


def test_too_few_on_offer_and_an_impossible_request_are_told_apart():
    capped = sized(shuttle([(0, 130)] * 3, sizing={"types": {"cart": {"max_count": 2}}}))
    assert (capped.status, capped.best.design.counts, capped.impossible) == ("infeasible", (2,), [{}])
    rushed = sized(shuttle([(0, 50), (500, 700)]))
    assert (rushed.status, rushed.best.design.counts, list(rushed.impossible[0])) == ("infeasible", (1,), ["r0"])


def test_a_slot_is_added_where_loads_are_due_together():
    terms = {"sites": {"a": {"max_slots": 4, "slot_price": 10, "lifetime": "1 year"}}, "per_year": 1}
    found = answer(sized(shuttle([(0, 125)] * 2, site={"slots": 1}, sizing=terms)))
    assert (found["fleet"], found["slots"], found["cost"]) == ({"cart": 2}, {"a": 2}, pytest.approx(210))


@pytest.mark.parametrize(("price", "fleet", "plugs"), [(60, 1, 1), (160, 2, 0)])
def test_a_plug_is_weighed_against_a_vehicle(price, fleet, plugs):
    kind = {"battery": {"capacity": 25_000}}  # there and back, but not there again
    terms = {"sites": {"a": {"max_plugs": 2, "plug_price": price, "lifetime": "1 year"}}, "per_year": 1}
    found = answer(sized(shuttle([(0, 200), (900, 1100)], kind, {"charger": {"power": 500}}, sizing=terms)))
    assert (found["fleet"], found["plugs"]) == ({"cart": fleet}, {"a": plugs})


def test_yearly_costs_by_hand():
    offer = {"price": 1000, "lifetime": "2 years", "crew": 70}
    terms = {"types": {"cart": offer}, "interest": "10%", "per_year": 200}
    kind = {"fixed_cost": 0, "parameters": {"energy_per_metre": 36_000}}  # 1 kWh for the move
    yearly = answer(sized(shuttle([(0, 200)], kind, sizing=terms, objective={"energy": 0.3})))["yearly"]
    annuity = 1000 / (1 / 1.1 + 1 / 1.21)
    assert [yearly[key] for key in ("vehicles", "crew", "electricity", "total")] == pytest.approx(
        [annuity, 70, 60, annuity + 130]
    )


def test_what_limits_the_service_and_what_growth_takes():
    found = answer(sized(shuttle([(0, 145)] * 5)))  # two at once take 140 s
    assert found["fleet"] == {"cart": 5} and found["one_fewer"]["on_time"] == pytest.approx(0.8)
    assert found["more_demand"] == {"growth": 0.2, "on_time": pytest.approx(5 / 6), "fleet": {"cart": 6}, "cost": 600}
    assert [name for name, share in found["limits"]["reliefs"].items() if share > 0.9] == ["twice the capacity"]


def test_points_screen_barges_and_the_real_ones_are_planned(monkeypatch):
    monkeypatch.setattr("codesign_ros.studies.sizing.screening._MOST_UNSCREENED", 0)
    scenario = scenario_from_text(KINDS["barges"](requests=6, berths=3), "barges")
    market = Market(scenario)
    data = market.equipped(market.pool(1), market.days[0])
    real, point = (Travel(on_paper(it)).table("barge") for it in (data, Screen(market).applied_to(data)))
    assert point.duration[:3, :3] == pytest.approx(real.duration[:3, :3])
    assert point.energy[:3, :3] == pytest.approx((real.energy + 16 * 14_000 * real.energy_per_kg)[:3, :3])
    monkeypatch.setattr("codesign_ros.studies.sizing.candidates._MOST_REPLANNED", 0)
    found = answer(sized(scenario.to_data()))
    assert (found["fleet"], found["on_time"]) == ({"barge": 1}, 1)
    assert "screened" in found["assumptions"][-1] and "kN ahead" in " ".join(found["assumptions"])
