"""The search loop: ruin, recreate, and keep the result or go back."""

from math import inf, log

from codesign_ros.jit import compiled, entry_point, inlined
from codesign_ros.jit.numba_internals import by_reference
from codesign_ros.planning.search.kernel.arrays import (
    ANNEAL,
    BUILD,
    LOAD,
    NONE,
    SQUEEZE,
    Array,
    Row,
    SearchProblem,
    SearchScratch,
    SearchSolution,
)
from codesign_ros.planning.search.kernel.battery import has_battery
from codesign_ros.planning.search.kernel.chance import below, uniform
from codesign_ros.planning.search.kernel.precedence import worth_with_followers
from codesign_ros.planning.search.kernel.recreate import choose_patience, insert, line_up
from codesign_ros.planning.search.kernel.routes import add_up, copy, fleet_cost, refresh
from codesign_ros.planning.search.kernel.ruin import (
    cheapest_idle_vehicle,
    exchange_tails,
    hand_over,
    refit,
    remove_culprit,
    remove_orphans,
    remove_strings,
    reverse_stretch,
)

_BLINK = 0.01  # the chance of overlooking a place, which lets insertion try the second best


@entry_point
def advance(
    problem: SearchProblem,
    current: SearchSolution,
    work: SearchSolution,
    best: SearchSolution,
    scratch: SearchScratch,
    orders: Array,
) -> None:
    """Carry out the command in `orders[0]` on the current solution. Annealing and squeezing also update the best."""
    settings = orders[0]
    given = by_reference(problem)
    solution = by_reference(current)
    space = by_reference(scratch)
    if settings.command == LOAD:
        _load(given, solution, space)
    elif settings.command == BUILD:
        _build(given, solution, space, settings)
    else:
        _iterate(given, solution, by_reference(work), by_reference(best), space, settings)


@inlined
def _load(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch) -> None:
    """Evaluate routes that were written from outside, and drop jobs from those that break a rule."""
    for stop in solution.stops:
        stop.vehicle = NONE
        stop.yield_by = inf
        stop.held_until = -inf
    for slot in scratch.slots:
        slot.end = slot.first
    for vehicle in range(len(problem.vehicles)):
        for node in solution.order[vehicle, : solution.routes[vehicle].size]:
            solution.stops[node].vehicle = vehicle
    totals = solution.totals[0]
    totals.absent = 0
    for index in range(len(problem.jobs)):
        if solution.stops[problem.jobs[index].first].vehicle == NONE:
            solution.absent[totals.absent] = index
            totals.absent += 1
    for vehicle in range(len(problem.vehicles)):
        _repair_route(problem, solution, scratch, vehicle)
    _repair_fleet(problem, solution, scratch)


@compiled
def _repair_route(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, vehicle: int) -> None:
    while not _refresh_alone(problem, solution, scratch, vehicle, True) and remove_culprit(problem, solution, vehicle):
        pass


@compiled
def _refresh_alone(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, vehicle: int, polite: bool
) -> bool:
    """Refreshes one route before the fleet queues. Only the choice of plugs needs the bookings."""
    polite = polite and len(problem.berths) > 0 and has_battery(problem, vehicle)
    if polite and refresh(problem, solution, scratch, vehicle, True):
        return True
    return refresh(problem, solution, scratch, vehicle, False)


@compiled
def _repair_fleet(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch) -> None:
    _repair_queues(problem, solution, scratch)
    while remove_orphans(problem, solution):
        for vehicle in range(len(problem.vehicles)):
            if solution.routes[vehicle].stale:
                _repair_route(problem, solution, scratch, vehicle)
        _repair_queues(problem, solution, scratch)


@compiled
def _repair_queues(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch) -> None:
    removed = problem.coupled
    while removed and fleet_cost(problem, solution, scratch, NONE) == inf:
        for offset in range(len(problem.vehicles)):
            vehicle = (scratch.scan[0].culprit + offset) % len(problem.vehicles)
            removed = remove_culprit(problem, solution, vehicle)
            if removed:
                _repair_route(problem, solution, scratch, vehicle)
                break
    add_up(problem, solution)


@inlined
def _build(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, settings: Row) -> None:
    """Insert the absent jobs in the order in which they are listed. Once told to stop, only append them."""
    totals = solution.totals[0]
    count = totals.absent
    totals.absent = 0
    scratch.scan[0].blink = 0.0
    scratch.scan[0].favoured = NONE
    for at in range(count):
        index = solution.absent[at]
        careful = problem.coupled and settings.care >= 1 and not settings.stop
        worth = worth_with_followers(problem, solution, problem.jobs[index])
        if not insert(problem, solution, scratch, settings, index, worth, 1.0, careful):
            solution.absent[totals.absent] = index
            totals.absent += 1
    _repair_fleet(problem, solution, scratch)


@inlined
def _iterate(
    problem: SearchProblem,
    current: SearchSolution,
    work: SearchSolution,
    best: SearchSolution,
    scratch: SearchScratch,
    settings: Row,
) -> None:
    scratch.scan[0].blink = _BLINK
    copy(problem.jobs, current, work, work.routes, True)
    for _ in range(settings.iterations):
        if settings.stop:
            break
        settings.done += 1
        allowance = -settings.temperature * log(1 - uniform(scratch.random))
        careful = problem.coupled and uniform(scratch.random) < settings.care
        changed = _ruin(problem, work, scratch, settings, careful)
        changed = changed and _recreate(problem, current, work, scratch, settings, allowance, careful)
        if changed and is_better(work, best):
            copy(problem.jobs, work, best, work.routes, True)
        accepted = changed and _accepts(problem, current, work, scratch, settings, allowance)
        source, target = (work, current) if accepted else (current, work)
        copy(problem.jobs, source, target, work.routes, False)
        for index in current.absent[: current.totals[0].absent]:
            scratch.absences[index] += settings.growth
        settings.fewest_missing = min(settings.fewest_missing, current.totals[0].missing)
        if settings.goal and changed and _compare_service(work, best) <= 0 and accepted:
            break


@inlined
def _ruin(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, settings: Row, careful: bool
) -> bool:
    """Takes jobs out. False if what is left breaks a rule, as after an exchange or where a detour was quicker."""
    random = scratch.random
    totals = solution.totals[0]
    seed = below(random, problem.neighbours.shape[1])
    if totals.absent and uniform(random) < settings.focus:
        job = problem.jobs[solution.absent[below(random, totals.absent)]]
        seed = job.first if job.second == NONE or uniform(random) < 0.5 else job.second
    near = problem.neighbours[int(uniform(random) < settings.temporal), seed]
    absent_before = totals.absent
    if problem.directed and uniform(random) < settings.reversal:
        rearranged = reverse_stretch(problem, solution, scratch, near[0])
    else:
        rearranged = uniform(random) < settings.exchange and exchange_tails(problem, solution, scratch, near)
    if rearranged:
        if not _refresh_stale(problem, solution, scratch, not careful):
            return False
        for route in solution.routes:
            route.ruined = False
    remove_strings(problem, solution, scratch, settings, near)
    vehicle = solution.stops[near[below(random, len(near))]].vehicle
    other = below(random, len(problem.vehicles))
    if vehicle != NONE and problem.vehicles[vehicle].group != problem.vehicles[other].group and uniform(random) < 0.1:
        hand_over(problem, solution, scratch, vehicle, other)
    elif settings.refit > 0 and uniform(random) < settings.refit:
        refit(problem, solution, scratch, uniform(random) < 0.3)
    scratch.scan[0].removed = totals.absent - absent_before
    return _refresh_stale(problem, solution, scratch, not careful) and _queue(problem, solution, scratch)


@compiled
def _refresh_stale(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, polite: bool) -> bool:
    for vehicle in range(len(problem.vehicles)):
        if solution.routes[vehicle].stale and not _refresh_alone(problem, solution, scratch, vehicle, polite):
            return False
    return True


@inlined
def _queue(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch) -> bool:
    return not problem.coupled or fleet_cost(problem, solution, scratch, NONE) < inf


@inlined
def _recreate(
    problem: SearchProblem,
    current: SearchSolution,
    solution: SearchSolution,
    scratch: SearchScratch,
    settings: Row,
    allowance: float,
    careful: bool,
) -> bool:
    """Puts jobs back. False if the result breaks a rule, or once it is clear that it would not be accepted."""
    random = scratch.random
    totals = solution.totals[0]
    # Some gains need several jobs to share a vehicle or a detour, so the first is sometimes let in below its cost.
    opening_share = uniform(random) ** 4 if uniform(random) < settings.generosity else 1.0
    scratch.scan[0].favoured = NONE
    if len(problem.legs) > 1 and uniform(random) < settings.generosity:
        scratch.scan[0].favoured = below(random, len(problem.legs))
    generous = uniform(random) < 0.3
    patience = 0.5 * uniform(random) if uniform(random) < 0.5 else 0.0
    count = line_up(problem, solution, scratch, scratch.scan[0].removed)
    add_up(problem, solution)
    ceiling = _score(problem, current, scratch, settings) + allowance
    may_give_up = settings.command == ANNEAL and (settings.absence_price < inf or not current.totals[0].missing)
    # An insertion seldom lowers the cost, unless waiting has a price.
    may_give_up = may_give_up and problem.waiting_price == 0 and uniform(random) < 0.95
    if problem.vehicles[0].fixed_cost < 0 and totals.used < len(problem.vehicles):  # or an idle vehicle is wanted
        may_give_up = False
    forgone = _score(problem, solution, scratch, settings) - totals.routing - problem.balance_price * totals.longest
    for index in scratch.pending[:count]:
        job = problem.jobs[index]
        if careful:
            choose_patience(problem, solution, scratch, job.first, patience)
            choose_patience(problem, solution, scratch, job.second, patience)
        worth = inf if generous and uniform(random) < 0.7 else worth_with_followers(problem, solution, job)
        if may_give_up:
            worth = min(worth, ceiling - forgone - totals.routing - problem.balance_price * totals.longest)
        if settings.stop:
            return False
        if not insert(problem, solution, scratch, settings, index, worth, opening_share, careful):
            solution.absent[totals.absent] = index
            totals.absent += 1
            forgone += _penalty(problem, scratch, settings, index)
            if may_give_up and totals.routing + forgone > ceiling:
                return False
    if remove_orphans(problem, solution) and not _refresh_stale(problem, solution, scratch, not careful):
        return False
    if problem.vehicles[-1].group > 0:
        for vehicle in range(len(problem.vehicles)):
            other = (
                cheapest_idle_vehicle(problem, solution, scratch, vehicle) if solution.routes[vehicle].ruined else NONE
            )
            if other != NONE:
                hand_over(problem, solution, scratch, vehicle, other)
                if not _refresh_stale(problem, solution, scratch, not careful):
                    return False
    if not _queue(problem, solution, scratch):
        return False
    add_up(problem, solution)
    return True


@inlined
def _penalty(problem: SearchProblem, scratch: SearchScratch, settings: Row, index: int) -> float:
    reward = problem.jobs[index].reward
    return reward if reward < inf else settings.absence_price * (1 + scratch.absences[index])


@compiled
def _score(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, settings: Row) -> float:
    """The cost, with the price that the phase puts on absent mandatory jobs, if any."""
    score = solution.totals[0].cost
    if settings.absence_price < inf:
        for index in solution.absent[: solution.totals[0].absent]:
            if problem.jobs[index].reward == inf:
                score += _penalty(problem, scratch, settings, index)
    return score


@inlined
def _accepts(
    problem: SearchProblem,
    current: SearchSolution,
    work: SearchSolution,
    scratch: SearchScratch,
    settings: Row,
    allowance: float,
) -> bool:
    service = _compare_service(work, current)
    if settings.command == SQUEEZE:
        return service < 0 or _neglect(problem, work, scratch) <= _neglect(problem, current, scratch)
    if service != 0 and settings.absence_price == inf:
        return service < 0
    if settings.absence_price < inf and work.totals[0].missing and work.totals[0].used < current.totals[0].used:
        return False  # the fixed cost that this saves would outweigh any absence, and there would be no way back
    return _score(problem, work, scratch, settings) < _score(problem, current, scratch, settings) + allowance


@inlined
def _neglect(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch) -> float:
    """How often the absent mandatory jobs have been left out, in all."""
    total = 0.0
    for index in solution.absent[: solution.totals[0].absent]:
        if problem.jobs[index].reward == inf:
            total += scratch.absences[index]
    return total


@inlined
def _compare_service(one: SearchSolution, other: SearchSolution) -> int:
    """Negative if `one` serves more mandatory jobs, at the first rank where they differ."""
    for rank in range(len(one.missing)):
        if one.missing[rank] != other.missing[rank]:
            return one.missing[rank] - other.missing[rank]
    return 0


@inlined
def is_better(one: SearchSolution, other: SearchSolution) -> bool:
    service = _compare_service(one, other)
    return service < 0 or (
        service == 0 and one.totals[0].cost < other.totals[0].cost - 1e-13 * abs(other.totals[0].cost)
    )
