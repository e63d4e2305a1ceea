"""Jobs that come after others. While a job is absent, its followers await the nearest one before it that is not."""

from math import inf

from codesign_ros.jit import compiled, inlined
from codesign_ros.planning.search.kernel.arrays import NONE, Array, Row, SearchProblem, SearchScratch, SearchSolution


@inlined
def index_visits(scratch: SearchScratch, visits: Array) -> None:
    """Notes where each node is, for `awaited_visit`. Old notes need no clearing, since they point at other nodes."""
    for at in range(len(visits)):
        scratch.visit_of[visits[at].node] = at


@compiled
def awaited_visit(problem: SearchProblem, scratch: SearchScratch, visits: Array, node: int) -> int:
    """The position among the indexed `visits` of the one that the node awaits, or NONE."""
    awaited = problem.nodes[node].awaits
    while awaited != NONE:
        at = scratch.visit_of[awaited]
        if at < len(visits) and visits[at].node == awaited:
            return at
        awaited = problem.nodes[problem.jobs[problem.nodes[awaited].job].first].awaits
    return NONE


@compiled
def is_in_order(problem: SearchProblem, scratch: SearchScratch, trip: Array) -> bool:
    """Whether no visit awaits a later one of the same trip."""
    index_visits(scratch, trip)
    at = 0
    while at < len(trip) and awaited_visit(problem, scratch, trip, trip[at].node) < at:
        at += 1
    return at == len(trip)


@compiled
def narrow_scan(problem: SearchProblem, solution: SearchSolution, scan: Row, job: Row, vehicle: int) -> int:
    """Tells the scan how soon the job can begin, and before which position it must end. Returns the first position."""
    first = 0
    awaited = problem.nodes[job.first].awaits
    while awaited != NONE and solution.stops[awaited].vehicle == NONE:
        awaited = problem.nodes[problem.jobs[problem.nodes[awaited].job].first].awaits
    scan.earliest = -inf
    if awaited != NONE and solution.stops[awaited].vehicle == vehicle:
        first = solution.stops[awaited].position
    elif awaited != NONE:
        scan.earliest = solution.stops[awaited].leave
    scan.end = solution.routes[vehicle].size
    at = job.first_follower
    while at < job.end_follower:
        follower = problem.jobs[problem.lineage[at]]
        stop = solution.stops[follower.first]
        at += 1
        if stop.vehicle == vehicle:
            scan.end = min(scan.end, stop.position)
            at = follower.end_follower
    return first


@compiled
def worth_with_followers(problem: SearchProblem, solution: SearchSolution, job: Row) -> float:
    """The job's reward, and those of its followers in the routes, which cannot stay without it."""
    worth = job.reward
    for at in range(job.first_follower, job.end_follower if worth < inf else 0):
        follower = problem.jobs[problem.lineage[at]]
        if solution.stops[follower.first].vehicle != NONE:
            worth += follower.reward
    return worth


@inlined
def is_orphan(problem: SearchProblem, solution: SearchSolution, job: Row) -> bool:
    """Whether the job is in a route, though the one that it comes after is not."""
    awaited = problem.nodes[job.first].awaits
    return awaited != NONE and solution.stops[awaited].vehicle == NONE and solution.stops[job.first].vehicle != NONE
