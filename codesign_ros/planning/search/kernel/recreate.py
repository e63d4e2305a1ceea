"""Putting absent jobs back, one at a time, each in its cheapest place."""

from math import inf

from codesign_ros.jit import compiled, inlined
from codesign_ros.planning.search.kernel.arrays import (
    LONGEST_SHORTLIST,
    NONE,
    Row,
    SearchProblem,
    SearchScratch,
    SearchSolution,
)
from codesign_ros.planning.search.kernel.chance import below, uniform
from codesign_ros.planning.search.kernel.evaluation import evaluate
from codesign_ros.planning.search.kernel.routes import fleet_cost, lay_out, put, refresh, take_out
from codesign_ros.planning.search.kernel.scan import opening_cost, shortlist


@compiled
def insert(
    problem: SearchProblem,
    solution: SearchSolution,
    scratch: SearchScratch,
    settings: Row,
    index: int,
    worth: float,
    opening_share: float,
    careful: bool,
) -> bool:
    """Serve a job if that costs less than it is `worth`.

    If `careful`, judge each place by the queues that it causes. Otherwise fit it politely between the bookings.
    A job that `crosses` always takes care, since only the whole fleet shows whether it makes a cycle.
    """
    job = problem.jobs[index]
    scan = scratch.scan[0]
    careful = careful or job.crosses != 0
    polite = problem.coupled and not careful
    if solution.totals[0].used >= settings.fleet_limit:
        opening_share = inf
    scan.wanted = 1 if problem.plain else 2 * settings.trials
    while True:
        scan.bound = worth
        shortlist(problem, solution, scratch, index, opening_share, settings.stop != 0)
        if problem.plain:
            chosen = 0 if scan.count else NONE
        else:
            chosen = _best_place(problem, solution, scratch, job, settings.trials, worth, opening_share, careful)
        if chosen != NONE:
            break
        if scan.count < scan.wanted or scan.wanted == LONGEST_SHORTLIST or settings.stop:
            return False
        scan.wanted = min(8 * scan.wanted, LONGEST_SHORTLIST)
    place = scratch.shortlist[chosen]
    opens = solution.routes[place.vehicle].size == 2
    put(solution, job, place)
    if not refresh(problem, solution, scratch, place.vehicle, polite):  # a scan adds the same times in another order
        take_out(solution, job, place.vehicle)
        return False
    if careful:
        fleet_cost(problem, solution, scratch, NONE)
    for at in range(solution.routes[place.vehicle].size if polite else 0):
        visit = scratch.trip[at]
        if problem.nodes[visit.node].berth != NONE:
            solution.stops[visit.node].patience = visit.patience
    solution.totals[0].used += opens
    return True


@inlined
def _best_place(
    problem: SearchProblem,
    solution: SearchSolution,
    scratch: SearchScratch,
    job: Row,
    trials: int,
    worth: float,
    opening_share: float,
    careful: bool,
) -> int:
    """Evaluate the shortlist in full, until no estimate can win or enough places have proved possible."""
    chosen = NONE
    totals = solution.totals[0]
    polite = problem.coupled and not careful
    for rank in range(scratch.scan[0].count):
        place = scratch.shortlist[rank]
        if place.estimate >= worth or trials == 0:
            break
        route = solution.routes[place.vehicle]
        limits = problem.vehicles[place.vehicle]
        waived = limits.fixed_cost - opening_cost(scratch, limits, opening_share) if route.size == 2 else 0.0
        put(solution, job, place)
        trip = lay_out(solution, place.vehicle, scratch.trip)
        added = evaluate(problem, scratch, place.vehicle, trip, route.cost + waived + worth, polite)
        added -= route.cost + waived
        trials -= added < inf and not careful
        if added < worth:
            added += problem.balance_price * max(0.0, trip[-1].latest - trip[0].latest - totals.longest)
        if added < worth and careful:
            added = fleet_cost(problem, solution, scratch, place.vehicle) - waived
            added -= totals.routing + problem.balance_price * totals.longest
            trials -= added < inf
        take_out(solution, job, place.vehicle)
        if added < worth:
            chosen = rank
            worth = added
    return chosen


@compiled
def line_up(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, removed: int) -> int:
    """Move the jobs just `removed`, and a few of those absent before, to `pending` in an order for insertion."""
    totals = solution.totals[0]
    random = scratch.random
    count = min(totals.absent, removed + 12)
    rule = below(random, 14)
    for taken in range(count):
        at = totals.absent - 1 if taken < removed else below(random, totals.absent)
        index = solution.absent[at]
        totals.absent -= 1
        solution.absent[at] = solution.absent[totals.absent]
        key = _key(problem, scratch, index, rule)
        rank = problem.jobs[index].rank
        at = taken
        while at > 0 and (problem.jobs[scratch.pending[at - 1]].rank, scratch.keys[at - 1]) > (rank, key):
            scratch.pending[at], scratch.keys[at] = scratch.pending[at - 1], scratch.keys[at - 1]
            at -= 1
        scratch.pending[at] = index
        scratch.keys[at] = key
    return count


@inlined
def _key(problem: SearchProblem, scratch: SearchScratch, index: int, rule: int) -> float:
    job = problem.jobs[index]
    first, last = problem.nodes[job.first], problem.nodes[max(job.first, job.second)]
    if rule < 4:
        return uniform(scratch.random)
    if rule < 6:
        return -job.size + 1e-9 * uniform(scratch.random)
    if rule < 9:
        return job.remoteness if rule == 8 else -job.remoteness
    if rule < 11:
        return min(last.closes, last.due) - first.opens
    if rule == 11:
        return first.opens
    return -min(last.closes, last.due) if rule == 12 else -scratch.absences[index]


@inlined
def choose_patience(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, node: int, chance: float
) -> None:
    """Now and then let a stop give way, or jump its queue, so that every order at a berth can be reached."""
    if node == NONE or problem.nodes[node].berth == NONE:
        return
    solution.stops[node].patience = 0.0
    if uniform(scratch.random) < chance:
        turn = problem.berths[problem.nodes[node].berth].turn
        solution.stops[node].patience = turn * (4 * uniform(scratch.random) - 2)
