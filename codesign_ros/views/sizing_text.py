"""A sizing study in sentences and rows, for the terminal and the page alike."""

import math
from collections.abc import Iterator

from codesign_ros.studies.sizing.candidates import Candidate
from codesign_ros.studies.sizing.market import FleetDesign, Market
from codesign_ros.studies.sizing.study import Study
from codesign_ros.studies.sizing.what_if import GROWTH, time_use
from codesign_ros.views.wording import counted

_LISTED = 5  # impossible requests that are named
_ITEMS = {"vehicles": "Vehicles", "crew": "Crew", "plugs": "Chargers", "slots": "Added slots"}
_ITEMS |= {"electricity": "Electricity", "other_running": "Other running costs"}

Rows = list[tuple[str, ...]]


def percent(share: float) -> str:
    """Rounded down, so that a miss never reads as a hit."""
    return f"{math.floor(1000 * share + 1e-6) / 10:g}%"


def scale(market: Market) -> float:
    return market.per_year if market.is_yearly else 1.0


def money(market: Market, cost: float) -> str:
    return f"{cost * scale(market):,.{0 if market.is_yearly else 2}f}"


def cost_title(market: Market) -> str:
    return "Cost a year" if market.is_yearly else "Cost"


def named(market: Market, design: FleetDesign) -> str:
    fleet = ", ".join(f"{number} × {name}" for name, number in zip(market.types, design.counts) if number)
    chosen = [(it, number) for it, number in zip(market.fittings, design.fittings) if it.least < it.most]
    return "; ".join([fleet, *(f"{counted(number, it.kind[:-1])} at {it.site}" for it, number in chosen)])


def verdict(study: Study) -> Iterator[str]:
    market = study.market
    best = study.best
    level = percent(study.market.level)
    cost = f"{money(market, best.cost)}{' a year' if market.is_yearly else ''}"
    parts = f"{money(market, best.fixed)} fixed and {money(market, best.running)} running"
    service = f"{percent(best.on_time)} on time on paper"
    service += f", and {percent(best.trials.on_time)} in the closed loop" if best.trials else ""
    if not study.is_met:
        found = "can have" if study.status == "infeasible" else "was found that has"
        yield f"No fleet on offer {found} {level} of the requests on time."
    opening = "Buy" if study.is_met else "The closest is"
    yield f"{opening} {named(market, best.design)}. It costs {cost}: {parts}. It is {service}."
    if study.status != "infeasible" and study.bound.vehicles > 1:
        yield f"It is proved that a fleet of {study.bound.vehicles - 1} is too small."
    if study.is_proved:
        yield f"It is proved that no fleet {'of this size ' if market.fewest_first else ''}costs less."
    elif study.status != "infeasible":
        yield f"The cost is not proved to be the least. Its lower bound is {money(market, study.least_cost)}."


def warnings(study: Study) -> Iterator[str]:
    market = study.market
    for it in sorted(study.candidates, key=study.rank):
        if it.trials and it.works_on_paper(market) and not it.works_in_the_loop(market):
            causes = "; ".join([f"{percent(it.trials.on_time)} on time", *it.trials.faults])
            yield f"{label(market, it)} works on paper, but fails in the closed loop: {causes}."
    if study.loop_cut_short:
        yield "Time ran out before any fleet had passed the closed loop."
    days = len(market.days) > 1
    reasons = [
        (f" of day {n}" if days else "", *item) for n, day in enumerate(study.impossible, 1) for item in day.items()
    ]
    for day, name, reason in reasons[:_LISTED]:
        yield f"No fleet serves request {name}{day} on time: {reason}."
    if len(reasons) > _LISTED:
        yield f"The same holds for {counted(len(reasons) - _LISTED, 'more request')}."


def findings(study: Study) -> Iterator[str]:
    market = study.market
    growth = study.growth
    limits = study.limits
    effort = study.effort
    for step, words in ((-1, "one vehicle fewer"), (1, "one more")):
        if other := study.beside(study.best, step):
            figures = f"{percent(other.on_time)} are on time on paper, at {money(market, other.cost)}"
            yield f"With {words} ({named(market, other.design)}), {figures}."
    if growth is not None:
        opening = f"With {GROWTH:.0%} more demand, about {percent(growth.on_time)} are on time"
        if growth.design is None or growth.cost is None:
            yield f"{opening}, and no fleet was found that is enough."
        else:
            needs = (
                "the fleet is still enough"
                if growth.design == study.best.design
                else f"it takes {named(market, growth.design)}"
            )
            yield f"{opening}, and {needs}, at {money(market, growth.cost)}."
    if limits is not None and limits.on_time < 1:
        helping = [f"{name} ({percent(share)})" for name, share in limits.reliefs.items() if share > limits.on_time]
        opening = f"What limits the service of {named(market, limits.design)} ({percent(limits.on_time)} on time)"
        if helping:
            yield f"{opening}: it gains most from {', then '.join(helping[:3])}."
        else:
            yield f"{opening}: the vehicles' number and speed. No other change that was tried helps."
    shares = (f"{share:.0%} {name.replace('_', ' ')}" for name, share in time_use(study.best).items() if share >= 0.005)
    yield f"The fleet's time: {', '.join(shares) or 'none is used'}."
    if effort is not None:
        yield (
            f"It was found by {effort.finder} after {effort.found_after:.1f} s. The method "
            f"{'ended' if effort.finished else 'was stopped'} after {effort.ended_after:.1f} s, "
            f"{counted(effort.nodes, 'node')} and {counted(effort.rollouts, 'rollout')}."
        )
    elif growth is None:
        yield "There was no time left to try more demand, or to find what limits the service."
    if not study.best.trials and not study.loop_cut_short:
        yield "No fleet was tested in the closed loop. For that, state a service level, as in --on-time 95%."


def label(market: Market, candidate: Candidate) -> str:
    return named(market, candidate.design) + (f" (planned {candidate.margin:,.0f} s early)" if candidate.margin else "")


def fleet_rows(study: Study) -> Rows:
    """A row of headings, and then a row for each fleet that was tried."""
    market = study.market
    rows: Rows = [("Fleet", cost_title(market), "On time on paper", "In the closed loop", "")]
    for it in sorted(study.candidates, key=lambda it: (it.design.vehicles, it.cost)):
        loop = percent(it.trials.on_time) if it.trials else ""
        if it.trials and len(set(it.trials.shares)) > 1:
            loop += f" ({percent(min(it.trials.shares))} to {percent(max(it.trials.shares))})"
        remark = "" if it.works_on_paper(market) else "falls short"
        remark = "fails in the loop" if it.trials and not it.works_in_the_loop(market) else remark
        remark = "recommended" if it is study.best and study.is_met else remark
        rows.append((label(market, it), money(market, it.cost), percent(it.on_time), loop, remark))
    return rows


def cost_rows(study: Study) -> Rows:
    market = study.market
    best = study.best
    items = [
        (_ITEMS[name], money(market, cost))
        for name, cost in best.items(market).items()
        if cost * scale(market) >= 0.005
    ]
    return [("Item", cost_title(market)), *items, ("Total", money(market, best.cost))]
