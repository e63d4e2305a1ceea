"""A study as plain data, which `size --json` prints."""

import math
from dataclasses import asdict
from typing import Any

from codesign_ros.studies.sizing.candidates import Candidate
from codesign_ros.studies.sizing.market import FleetDesign, Market
from codesign_ros.studies.sizing.study import Study
from codesign_ros.studies.sizing.trials import is_disturbed
from codesign_ros.studies.sizing.what_if import GROWTH, time_use
from codesign_ros.vehicles.datasheet import assumptions
from codesign_ros.vehicles.presets import model_of


def answer(study: Study) -> dict[str, Any]:
    market = study.market
    best = study.best
    growth = study.growth
    limits = study.limits
    fewer, more = (study.beside(best, step) for step in (-1, 1))
    yearly = {name: cost * market.per_year for name, cost in best.items(market).items()}
    return {
        "format": 1,
        "status": study.status,
        "method": study.method,
        **_candidate(market, best),
        "bound": study.least_cost if study.least_cost < math.inf else None,
        "least_vehicles": study.bound.vehicles,
        "proved": study.is_proved,
        "service_level": market.level,
        "days": len(market.days),
        "per_year": market.per_year,
        "yearly": yearly | {"total": best.cost * market.per_year},
        "time_use": time_use(best),
        "one_fewer": fewer and _candidate(market, fewer),
        "one_more": more and _candidate(market, more),
        "more_demand": growth
        and {"growth": GROWTH, "on_time": growth.on_time, "cost": growth.cost}
        | {"fleet": growth.design and counts(market, growth.design)},
        "limits": limits
        and {"fleet": counts(market, limits.design), "on_time": limits.on_time, "reliefs": limits.reliefs},
        "candidates": [_candidate(market, it) for it in sorted(study.candidates, key=lambda it: it.cost)],
        "impossible": [
            {"day": day, "request": name, "reason": reason}
            for day, reasons in enumerate(study.impossible, 1)
            for name, reason in reasons.items()
        ],
        "closed_loop_cut_short": study.loop_cut_short,
        "effort": study.effort and asdict(study.effort),
        "assumptions": assumed(study),
        "plan": best.plans[0].to_data(),
    }


def counts(market: Market, design: FleetDesign) -> dict[str, int]:
    return dict(zip(market.types, design.counts))


def _candidate(market: Market, candidate: Candidate) -> dict[str, Any]:
    trials = candidate.trials
    fitted = list(zip(market.fittings, candidate.design.fittings))
    return {
        "fleet": counts(market, candidate.design),
        **{kind: {it.site: number for it, number in fitted if it.kind == kind} for kind in ("plugs", "slots")},
        "cost": candidate.cost,
        "fixed_cost": candidate.fixed,
        "running_cost": candidate.running,
        "energy": candidate.energy,
        "on_time": candidate.on_time,
        "margin": candidate.margin,
        "closed_loop": trials
        and {"on_time": trials.on_time, "by_seed": trials.shares, "faults": trials.faults}
        | {"meets_level": candidate.works_in_the_loop(market)},
    }


def assumed(study: Study) -> list[str]:
    """What the answer takes for granted, as sentences."""
    market = study.market
    scenario = study.market.scenario
    found = []
    for name, kind in scenario.vehicle_types.items():
        if kind.datasheet is not None:
            found += [f"{name}: {sentence}" for sentence in assumptions(kind.datasheet, model_of(scenario, name))]
    if market.is_yearly:
        found.append(
            f"This demand comes {market.per_year:.4g} times a year (sizing.per_year). Prices are paid off over their "
            f"lifetimes at {100 * market.terms.interest:g}% interest, and electricity costs "
            f"{scenario.objective.energy:g} a kWh."
        )
    if not any(market.prices):
        found.append("No vehicle has a price, so the fewest vehicles come first, and then the running cost.")
    if len(market.days) > 1:
        found.append(f"Each of the {len(market.days)} days starts afresh and counts the same. Costs are their mean.")
    if any(kind.battery for kind in scenario.vehicle_types.values()):
        found.append("Batteries start at their initial charge, and may end at their reserve.")
    if all(task.asap for task in scenario.task.values() if task.completes):
        found.append("No request has a due time or a window, so none can be late, however small the fleet.")
    if study.screened:
        found.append("Fleets were screened with point vehicles. The plans are timed and checked with the real ones.")
    if study.best.trials and not is_disturbed(scenario):
        found.append("The scenario has no `environment` or `events`, so the closed loop met only the fleet's traffic.")
    return found
