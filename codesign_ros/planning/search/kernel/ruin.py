"""Taking related jobs out of a solution, and rearranging what is left in ways that insertion cannot."""

from math import inf

from codesign_ros.jit import compiled, inlined
from codesign_ros.planning.search.kernel.arrays import NONE, Array, Row, SearchProblem, SearchScratch, SearchSolution
from codesign_ros.planning.search.kernel.chance import below, uniform
from codesign_ros.planning.search.kernel.evaluation import evaluate
from codesign_ros.planning.search.kernel.precedence import is_orphan
from codesign_ros.planning.search.kernel.routes import lay_out, remove

_MOST_CUT_PAIRS = 10  # of a pickup and its delivery that an exchange of route ends may part
_LONGEST_MERGED = 20  # stops
_IDLE_TRIALS = 8  # about so many groups are asked whether they would drive a route for less


@compiled
def remove_strings(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, settings: Row, near: Array
) -> None:
    """Remove a run of stops from each of a few routes that pass `near` (Christiaens and Vanden Berghe 2020)."""
    tasks = len(problem.nodes) - 2 * len(problem.vehicles)
    longest = max(1.0, min(settings.string, tasks / max(1, solution.totals[0].used)))
    strings = 1 + int(uniform(scratch.random) * (4 * settings.removals / (1 + longest) - 1))
    for node in near:
        vehicle = solution.stops[node].vehicle
        if vehicle == NONE or solution.routes[vehicle].ruined or problem.nodes[node].job == NONE:
            continue
        _remove_string(problem, solution, scratch, node, longest)
        strings -= 1
        if strings == 0:
            break


@inlined
def _remove_string(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, node: int, longest: float
) -> None:
    vehicle = solution.stops[node].vehicle
    position = solution.stops[node].position
    random = scratch.random
    lowest = problem.vehicles[vehicle].locked + 1
    end = solution.routes[vehicle].size - 1
    length = min(end - lowest, 1 + int(uniform(random) * min(longest, end - lowest)))
    spared = 0
    if length > 1 and length < end - lowest and uniform(random) < 0.5:
        spared = 1
        while length + spared < end - lowest and uniform(random) > 0.1:
            spared += 1
    earliest = max(lowest, position - length - spared + 1)
    latest = min(position, end - length - spared)
    first = earliest + below(random, latest - earliest + 1)
    gap = 1 + below(random, length - 1)
    for count in range(length):
        at = first + count + (spared if count >= gap else 0)
        scratch.pending[count] = problem.nodes[solution.order[vehicle, at]].job
    for index in scratch.pending[:length]:
        remove(problem, solution, index)


@compiled
def reverse_stretch(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, node: int) -> bool:
    """Drive all of the node's route backwards, or a stretch from the node on. False if a pair is in the way."""
    vehicle = solution.stops[node].vehicle
    random = scratch.random
    if vehicle == NONE or problem.nodes[node].job == NONE:
        return False
    order = solution.order[vehicle]
    route = solution.routes[vehicle]
    first, last = problem.vehicles[vehicle].locked + 1, route.size - 2
    if uniform(random) < 0.7:
        one = solution.stops[node].position
        other = first + below(random, last - first + 1)
        first, last = min(one, other), max(one, other)
    for at in range(first, last + 1):
        if problem.jobs[problem.nodes[order[at]].job].second != NONE:
            return False
    for step in range((last - first + 1) // 2):
        order[first + step], order[last - step] = order[last - step], order[first + step]
    route.changed = route.stale = True
    return True


@compiled
def exchange_tails(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, near: Array) -> bool:
    """Let a route go on from `near[0]` as a neighbour's does, and the reverse. Pairs that this parts are removed."""
    one = solution.stops[near[0]]
    if one.vehicle == NONE or problem.nodes[near[0]].job == NONE:
        return False
    for node in near[1:]:
        other = solution.stops[node]
        if other.vehicle == NONE or problem.nodes[node].job == NONE:
            continue
        if other.vehicle == one.vehicle or uniform(scratch.random) < 0.3:
            continue
        before = solution.stops[solution.order[other.vehicle, other.position - 1]]
        after = solution.stops[solution.order[one.vehicle, one.position + 1]]
        if one.leave > other.latest or before.leave > after.latest:
            continue
        parted = _list_parted(problem, solution, scratch.pending, 0, one.vehicle, one.position + 1)
        parted = _list_parted(problem, solution, scratch.pending, parted, other.vehicle, other.position)
        if parted <= _MOST_CUT_PAIRS:
            return swap_tails(
                problem, solution, scratch, parted, one.vehicle, one.position + 1, other.vehicle, other.position
            )
    return False


@inlined
def _list_parted(
    problem: SearchProblem, solution: SearchSolution, jobs: Array, count: int, vehicle: int, cut: int
) -> int:
    for node in solution.order[vehicle, cut : solution.routes[vehicle].size - 1]:
        job = problem.jobs[problem.nodes[node].job]
        if node == job.second and solution.stops[job.first].position < cut:
            jobs[count] = problem.nodes[node].job
            count += 1
    return count


@compiled
def swap_tails(
    problem: SearchProblem,
    solution: SearchSolution,
    scratch: SearchScratch,
    parted: int,
    one: int,
    cut: int,
    other: int,
    other_cut: int,
) -> bool:
    """Swap two routes from these positions on, without the first `parted` pending jobs. False if skills forbid it."""
    if not (_may_take(problem, solution, other, one, cut) and _may_take(problem, solution, one, other, other_cut)):
        return False
    order = solution.order
    routes = solution.routes
    held = scratch.served
    tail = routes[one].size - 1 - cut
    other_tail = routes[other].size - 1 - other_cut
    end = order[one, cut + tail]
    other_end = order[other, other_cut + other_tail]
    for at in range(tail):
        held[at] = order[one, cut + at]
    for at in range(other_tail):
        node = order[one, cut + at] = order[other, other_cut + at]
        solution.stops[node].vehicle = one
    for at in range(tail):
        order[other, other_cut + at] = held[at]
        solution.stops[held[at]].vehicle = other
    order[one, cut + other_tail] = end
    order[other, other_cut + tail] = other_end
    routes[one].size = cut + other_tail + 1
    routes[other].size = other_cut + tail + 1
    routes[one].changed = routes[other].changed = routes[one].stale = routes[other].stale = True
    for index in scratch.pending[:parted]:
        remove(problem, solution, index)
    return True


@inlined
def _may_take(problem: SearchProblem, solution: SearchSolution, taker: int, vehicle: int, cut: int) -> bool:
    for node in solution.order[vehicle, cut : solution.routes[vehicle].size - 1]:
        if not problem.allowed[problem.nodes[node].job, problem.vehicles[taker].group]:
            return False
    return True


@compiled
def hand_over(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, vehicle: int, other: int
) -> bool:
    """Let two vehicles swap all their movable work."""
    cut = problem.vehicles[vehicle].locked + 1
    other_cut = problem.vehicles[other].locked + 1
    return swap_tails(problem, solution, scratch, 0, vehicle, cut, other, other_cut)


@compiled
def refit(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, merge: bool) -> None:
    """Give a ruined route to the next cheaper or dearer idle vehicle. To `merge`, a dearer one, and empty another."""
    vehicle = _any_ruined(solution, scratch, NONE)
    if vehicle == NONE:
        return
    sign = 1.0 if merge or uniform(scratch.random) < 0.5 else -1.0
    chosen = NONE
    least = inf
    for other in range(len(problem.vehicles)):
        step = sign * (problem.vehicles[other].fixed_cost - problem.vehicles[vehicle].fixed_cost)
        if solution.routes[other].size == 2 and 0 < step < least:
            chosen = other
            least = step
    if chosen == NONE or not hand_over(problem, solution, scratch, vehicle, chosen):
        return
    solution.routes[chosen].ruined = True
    other = _any_ruined(solution, scratch, chosen) if merge else NONE
    if other != NONE and solution.routes[other].size <= _LONGEST_MERGED:
        while remove_culprit(problem, solution, other):
            pass


@inlined
def _any_ruined(solution: SearchSolution, scratch: SearchScratch, but: int) -> int:
    chosen = NONE
    seen = 0
    for vehicle in range(len(solution.routes)):
        if solution.routes[vehicle].ruined and solution.routes[vehicle].size > 2 and vehicle != but:
            seen += 1
            if below(scratch.random, seen) == 0:
                chosen = vehicle
    return chosen


@compiled
def cheapest_idle_vehicle(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, vehicle: int
) -> int:
    """An idle vehicle that would drive this one's route for less, or NONE."""
    chosen = NONE
    cheapest = solution.routes[vehicle].cost
    tried_group = problem.vehicles[vehicle].group
    if problem.vehicles[vehicle].under_way or solution.routes[vehicle].size == 2:
        return NONE
    for other in range(len(problem.vehicles)):
        limits = problem.vehicles[other]
        if solution.routes[other].size > 2 or limits.group in (tried_group, problem.vehicles[vehicle].group):
            continue
        tried_group = limits.group
        if uniform(scratch.random) * (problem.vehicles[-1].group + 1) > _IDLE_TRIALS:
            continue
        if limits.fixed_cost < cheapest and _may_take(problem, solution, other, vehicle, limits.locked + 1):
            trip = lay_out(solution, vehicle, scratch.trip)
            trip[0].node = solution.order[other, 0]
            trip[-1].node = solution.order[other, 1]
            cost = evaluate(problem, scratch, other, trip, inf, False) - solution.routes[other].cost
            if cost < cheapest:
                chosen = other
                cheapest = cost
    return chosen


@compiled
def remove_culprit(problem: SearchProblem, solution: SearchSolution, vehicle: int) -> bool:
    """Remove the least important job of a route that breaks a rule, the latest of equals. False if it has none."""
    chosen = NONE
    lowest = -inf
    for node in solution.order[vehicle, problem.vehicles[vehicle].locked + 1 : solution.routes[vehicle].size - 1]:
        index = problem.nodes[node].job
        if problem.jobs[index].rank >= lowest:
            chosen = index
            lowest = problem.jobs[index].rank
    if chosen != NONE:
        remove(problem, solution, chosen)
    return chosen != NONE


@compiled
def remove_orphans(problem: SearchProblem, solution: SearchSolution) -> bool:
    """Remove the jobs that come after an absent one. False if there are none."""
    found = False
    for index in problem.lineage:
        if is_orphan(problem, solution, problem.jobs[index]):
            remove(problem, solution, index)
            found = True
    return found
