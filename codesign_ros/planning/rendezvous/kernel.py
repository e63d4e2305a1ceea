"""Simulated annealing over one sequence of both fleets' steps. It is all in one file, since numba watches only that.

A step is a job of one worker, or its meeting with a supplier. Playing a sequence forward skips the steps that cannot be
made and adds the meetings that a job needs, so every sequence gives a schedule, and none has a cycle.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from codesign_ros.jit import compiled, entry_point, inlined
from codesign_ros.planning.search.kernel.chance import below, uniform

Array = NDArray[Any]


def _record(whole: str, real: str) -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()])


LEG = _record("", "time energy cost")
# `owes` is a request on board, or -1. `floor` is the charge with which a worker may reach its very next meeting.
PARTY = _record("kind home levels owes steps", "free closes fixed charge capacity reserve floor idle")
JOB = _record("request entry exit", "opens closes lasts ends_after due late_price draws cost")
PLUG = _record("usable fills", "fixed slowness")
# `job` is -1 for a meeting. The last two are the supplier's place and time before it.
STEP = _record("worker job place supplier level was_at", "fill start was_free")
PLACED = _record("place steps owes", "free charge cost waste")
SCORE = _record("steps", "cost waste")

_DONE, _SHORT, _IMPOSSIBLE = range(3)
_MOST_HOPS = 8  # meetings in a row on the way to one job
_EPSILON = 1e-7  # of seconds or joules, by which rounding may pass a limit
_WASTE_PER_MEETING = 0.1  # the penalty on each meeting, in units of the temperature, so that needless ones go
_WASTE_PER_SECOND = 3e-4  # likewise for each second of travel


class RendezvousProblem(NamedTuple):
    workers: Array
    suppliers: Array
    jobs: Array  # by worker. A request has one for each window, and the last is the worker's end
    prices: Array  # of leaving each request out; the last is that of not reaching an end
    mandatory: Array
    legs: Array  # by kind, speed level, origin and goal
    plugs: Array  # by worker and supplier
    tapers: Array  # by worker and piece: slope and offset
    meets: Array  # by supplier and place
    points: Array  # for each place, the meeting points, nearest first
    horizon: float


class RendezvousScratch(NamedTuple):
    workers: Array  # with a spare one at the end
    suppliers: Array
    served: Array
    trial: Array
    played: Array
    random: Array


@inlined
def _effort(problem: RendezvousProblem, worker: int, charge: float) -> float:
    effort = charge
    for piece in range(problem.tapers.shape[1]):
        effort = max(effort, problem.tapers[worker, piece, 0] * charge + problem.tapers[worker, piece, 1])
    return effort


@inlined
def _try_meeting(problem: RendezvousProblem, scratch: RendezvousScratch, step: Any) -> tuple[float, float]:
    """Sets the meeting's start. Returns its end, which is infinite if it cannot be held, and the charge then."""
    worker = problem.workers[step.worker]
    own = scratch.workers[step.worker]
    plug = problem.plugs[step.worker, step.supplier]
    supplier = problem.suppliers[step.supplier]
    other = scratch.suppliers[step.supplier]
    if not (plug.usable and problem.meets[step.supplier, step.place]):
        return math.inf, 0.0
    leg = problem.legs[worker.kind, step.level, own.place, step.place]
    step.start = max(own.free + leg.time, other.free + problem.legs[supplier.kind, 0, other.place, step.place].time)
    charge = own.charge - leg.energy - worker.idle * (step.start - own.free)
    if not charge >= (worker.reserve if own.steps > worker.steps else worker.floor) - _EPSILON:
        return math.inf, 0.0
    after = worker.capacity if plug.fills else charge + step.fill * (worker.capacity - charge)
    end = (
        step.start
        + plug.fixed
        + plug.slowness * (_effort(problem, step.worker, after) - _effort(problem, step.worker, charge))
    )
    home = end + problem.legs[supplier.kind, 0, step.place, supplier.home].time
    return (end if home <= supplier.closes and home < math.inf else math.inf), after


@compiled
def _meet(problem: RendezvousProblem, scratch: RendezvousScratch, step: Any) -> bool:
    end, charge = _try_meeting(problem, scratch, step)
    if end == math.inf:
        return False
    own = scratch.workers[step.worker]
    other = scratch.suppliers[step.supplier]
    leg = problem.legs[problem.workers[step.worker].kind, step.level, own.place, step.place]
    drive = problem.legs[problem.suppliers[step.supplier].kind, 0, other.place, step.place]
    step.was_at = other.place
    step.was_free = other.free
    own.cost += leg.cost + drive.cost
    own.waste += _WASTE_PER_MEETING + _WASTE_PER_SECOND * (leg.time + drive.time / 4)
    own.place, own.free, own.charge, own.steps = step.place, end, charge, own.steps + 1
    other.place, other.free, other.steps = step.place, end, other.steps + 1
    return True


@compiled
def _work(problem: RendezvousProblem, scratch: RendezvousScratch, step: Any) -> int:
    worker = problem.workers[step.worker]
    own = scratch.workers[step.worker]
    job = problem.jobs[step.worker, step.job]
    leg = problem.legs[worker.kind, step.level, own.place, job.entry]
    step.start = max(own.free + leg.time, job.opens)
    if step.start > job.closes + _EPSILON or step.start == math.inf or (0 <= own.owes != job.request):
        return _IMPOSSIBLE
    end = max(step.start + job.lasts, job.ends_after)
    charge = own.charge - leg.energy - job.draws - worker.idle * (end - own.free)
    if charge < worker.reserve - _EPSILON:
        return _SHORT
    own.cost += leg.cost + job.cost + job.late_price * max(end - job.due, 0.0)
    own.waste += _WASTE_PER_SECOND * leg.time
    own.place, own.free, own.charge, own.steps, own.owes = job.exit, end, charge, own.steps + 1, -1
    step.place = job.entry
    return _DONE


@compiled
def _choose_meeting(problem: RendezvousProblem, scratch: RendezvousScratch, work: Any, step: Any, first: bool) -> bool:
    """Chooses the meeting that lets the job start soonest, or else the nearest. False if there is none."""
    worker = problem.workers[work.worker]
    own = scratch.workers[work.worker]
    job = problem.jobs[work.worker, work.job]
    step.worker = work.worker
    step.job = -1
    step.level = work.level
    step.fill = work.fill
    best = math.inf
    place = -1
    supplier = -1
    direct = problem.legs[worker.kind, work.level, own.place, job.entry].energy
    for rank in range(problem.points.shape[1]):
        step.place = problem.points[0, rank]
        leg = problem.legs[worker.kind, work.level, own.place, step.place]
        onward = problem.legs[worker.kind, work.level, step.place, job.entry]
        if own.charge - leg.energy < worker.floor - _EPSILON or own.free + leg.time + onward.time > job.closes:
            continue
        needed = worker.reserve + onward.energy + job.draws + worker.idle * (onward.time + job.lasts)
        for other in range(len(problem.suppliers)):
            step.supplier = other
            end, charge = _try_meeting(problem, scratch, step)
            if end + onward.time > job.closes or end == math.inf:
                continue
            score = max(end + onward.time, job.opens) + 0.3 * onward.time + 0.1 * end
            if charge < needed:
                score = (
                    1e9 + onward.time + end / 4
                    if onward.energy < direct or (first and charge > own.charge)
                    else math.inf
                )
            if score < best:
                best = score
                place = step.place
                supplier = other
    step.place = place
    step.supplier = supplier
    return place >= 0


@compiled
def _reach(problem: RendezvousProblem, scratch: RendezvousScratch, step: Any, count: int) -> int:
    """Do the job, after any meetings that it needs. Returns the new count of steps, or -1 with nothing changed."""
    outcome = _work(problem, scratch, step)
    made = count
    if outcome == _SHORT:
        scratch.workers[len(problem.workers)] = scratch.workers[step.worker]
        while outcome == _SHORT and made < min(count + _MOST_HOPS, len(scratch.played) - 2):
            if not (
                _choose_meeting(problem, scratch, step, scratch.played[made], made == count)
                and _meet(problem, scratch, scratch.played[made])
            ):
                break
            made += 1
            outcome = _work(problem, scratch, step)
        if outcome != _DONE:
            scratch.workers[step.worker] = scratch.workers[len(problem.workers)]
            for number in range(made - 1, count - 1, -1):
                undone = scratch.played[number]
                other = scratch.suppliers[undone.supplier]
                other.place, other.free, other.steps = undone.was_at, undone.was_free, other.steps - 1
    return made if outcome == _DONE else -1


@compiled
def _play(problem: RendezvousProblem, scratch: RendezvousScratch, length: int) -> tuple[int, float, float]:
    """Plays the steps of `trial` into `played`. Returns the count of steps, the cost and the waste."""
    for number in range(len(problem.workers)):
        own = scratch.workers[number]
        party = problem.workers[number]
        own.place = party.home
        own.free = party.free
        own.charge = party.charge
        own.owes = party.owes
        own.steps = party.steps
        own.cost = 0.0
        own.waste = 0.0
    for number in range(len(problem.suppliers)):
        own = scratch.suppliers[number]
        party = problem.suppliers[number]
        own.place = party.home
        own.free = party.free
        own.steps = 0
    for number in range(len(scratch.served)):
        scratch.served[number] = False
    count = 0
    cost = 0.0
    waste = 0.0
    for number in range(length):
        step = scratch.trial[number]
        if count >= len(scratch.played) - 2:
            break
        if step.job < 0:
            made = count if _meet(problem, scratch, step) else -1
        else:
            request = problem.jobs[step.worker, step.job].request
            made = -1 if scratch.served[request] else _reach(problem, scratch, step, count)
            scratch.served[request] |= made >= 0
        if made >= 0:
            scratch.played[made] = step
            count = made + 1
    for number in range(len(problem.workers)):
        own = scratch.workers[number]
        party = problem.workers[number]
        step = scratch.trial[length]
        made = -1
        if own.steps:
            own.owes = -1
            step.worker = number
            step.job = problem.jobs.shape[1] - 1
            step.fill = 1.0
            for level in range(party.levels - 1, -1, -1):
                step.level = level
                made = made if made >= 0 else _reach(problem, scratch, step, count)
            count = max(made, count)
            waste = waste + own.waste
            cost += own.cost + party.fixed + problem.prices[-1] * (made < 0) * (1 + (own.steps > party.steps))
    for number in range(len(problem.suppliers)):
        own = scratch.suppliers[number]
        party = problem.suppliers[number]
        cost += party.fixed + problem.legs[party.kind, 0, own.place, party.home].cost if own.steps else 0.0
    for number in range(len(scratch.served)):
        cost += 0.0 if scratch.served[number] else problem.prices[number]
    return count, cost, waste


@compiled
def _move(steps: Array, origin: int, goal: int) -> None:
    """The last place of `steps` is spare."""
    steps[len(steps) - 1] = steps[origin]
    way = 1 if goal > origin else -1
    for number in range(origin, goal, way):
        steps[number] = steps[number + way]
    steps[goal] = steps[len(steps) - 1]


@compiled
def _without(steps: Array, length: int, worker: int, position: int, way: int) -> int:
    """Remove the worker's next step from that position on, forwards or backwards."""
    for number in range(position, length if way > 0 else -1, way):
        if number < length and steps[number].worker == worker:
            _move(steps, number, length - 1)
            return length - 1
    return length


@compiled
def _near(problem: RendezvousProblem, scratch: RendezvousScratch, place: int) -> int:
    return int(problem.points[place, int(uniform(scratch.random) ** 3 * min(problem.points.shape[1], 24))])


@compiled
def _add_job(problem: RendezvousProblem, scratch: RendezvousScratch, length: int) -> int:
    steps = scratch.trial
    worker = below(scratch.random, len(problem.workers))
    number = below(scratch.random, problem.jobs.shape[1] - 1)
    job = problem.jobs[worker, number]
    if job.opens > job.closes:
        return length
    for other in range(length):
        if steps[other].job >= 0 and problem.jobs[worker, steps[other].job].request == job.request:
            length = _without(steps, length, steps[other].worker, other, 1)
            break
    time = job.opens + uniform(scratch.random) * max(min(job.closes, problem.horizon) - job.opens, 0.0)
    position = 0
    while position < length and steps[position].start < time:
        position += 1
    if job.closes > problem.horizon:
        position = below(scratch.random, length + 1)
    while position and uniform(scratch.random) < 0.4:
        shorter = _without(steps, length, worker, position - 1, -1)
        position = position - (length - shorter)
        length = shorter
    while uniform(scratch.random) < 0.25:
        length = _without(steps, length, worker, position, 1)
    step = steps[length]
    step.worker = worker
    step.job = number
    step.place = job.entry
    step.start = time
    step.fill = 1.0
    step.level = below(scratch.random, problem.workers[worker].levels)
    _move(steps, length, position)
    return length + 1


@compiled
def _redirect(problem: RendezvousProblem, scratch: RendezvousScratch, length: int, worker: int, cut: int) -> int:
    """From that position on, the worker gets a new string of jobs, chosen greedily with noise and with no battery."""
    steps = scratch.trial
    party = problem.workers[worker]
    kept = 0
    place = party.home
    time = party.free
    level = below(scratch.random, party.levels)
    for number in range(len(scratch.served)):
        scratch.served[number] = False
    for number in range(length):
        step = steps[number]
        if step.worker != worker or number < cut:
            if step.worker == worker:
                place = step.place
                time = step.start + (problem.jobs[worker, step.job].lasts if step.job >= 0 else 0.0)
            if step.job >= 0:
                scratch.served[problem.jobs[worker, step.job].request] = True
            steps[kept] = step
            kept = kept + 1
    position = min(cut, kept)
    while kept < len(steps) - 3:
        best = 0.0
        chosen = -1
        begins = 0.0
        for number in range(problem.jobs.shape[1] - 1):
            job = problem.jobs[worker, number]
            start = max(time + problem.legs[party.kind, level, place, job.entry].time, job.opens)
            if start <= job.closes and not scratch.served[job.request]:
                score = problem.prices[job.request] * uniform(scratch.random) / (start + job.lasts - time + _EPSILON)
                if score > best:
                    best = score
                    chosen = number
                    begins = start
        if chosen < 0:
            break
        job = problem.jobs[worker, chosen]
        step = steps[kept]
        step.worker = worker
        step.job = chosen
        step.place = job.entry
        step.start = begins
        step.level = level
        step.fill = 1.0
        while position < kept and steps[position].start < begins:
            position += 1
        _move(steps, kept, position)
        scratch.served[job.request] = True
        place = job.exit
        time = begins + job.lasts
        kept = kept + 1
        position = position + 1
    return kept


@compiled
def _change(problem: RendezvousProblem, scratch: RendezvousScratch, length: int) -> int:
    steps = scratch.trial
    kind = uniform(scratch.random)
    meets = len(problem.suppliers) * problem.points.shape[1] > 0
    if kind < 0.4 or not length:
        return _add_job(problem, scratch, length) if problem.jobs.shape[1] > 1 else length
    number = below(scratch.random, length)
    step = steps[number]
    if uniform(scratch.random) < 0.2:
        return _redirect(problem, scratch, length, step.worker, number)
    if kind < 0.52:
        return _without(steps, length, step.worker, number, 1)
    if kind < 0.62 and meets:
        steps[length] = step
        new = steps[length]
        new.job, new.place, new.supplier = (
            -1,
            _near(problem, scratch, step.place),
            below(scratch.random, len(problem.suppliers)),
        )
        _move(steps, length, number + below(scratch.random, 2))
        return length + 1
    if kind < 0.76:
        if step.job < 0 and uniform(scratch.random) < 0.6:
            step.place = _near(problem, scratch, step.place)
        if step.job < 0 and uniform(scratch.random) < 0.4:
            step.supplier = below(scratch.random, len(problem.suppliers))
        step.level, step.fill = (
            below(scratch.random, problem.workers[step.worker].levels),
            min(2 * uniform(scratch.random), 1.0),
        )
    elif kind < 0.92:  # two workers, or two suppliers, exchange what they do from here on, or for a while
        last = length if uniform(scratch.random) < 0.7 else number + below(scratch.random, length - number) + 1
        of_workers = kind < 0.87
        one = step.worker if of_workers else below(scratch.random, len(problem.suppliers))
        other = below(scratch.random, len(problem.workers if of_workers else problem.suppliers))
        for later in range(number, last):
            step = steps[later]
            if of_workers and (step.worker == one or step.worker == other):
                step.worker = one + other - step.worker
                step.level = min(step.level, problem.workers[step.worker].levels - 1)
            elif not of_workers and (step.supplier == one or step.supplier == other):
                step.supplier = one + other - step.supplier
    else:
        _move(steps, number, min(max(number + below(scratch.random, 17) - 8, 0), length - 1))
    return length


@compiled
def _keep(played: Array, count: int, cost: float, waste: float, steps: Array, score: Any) -> None:
    """Copies the played steps, in order of time, and their score."""
    for number in range(count):
        position = number
        while position and steps[position - 1].start > played[number].start:
            steps[position] = steps[position - 1]
            position -= 1
        steps[position] = played[number]
    score.steps = count
    score.cost = cost
    score.waste = waste


@entry_point
def anneal(
    problem: RendezvousProblem,
    scratch: RendezvousScratch,
    sequences: Array,
    scores: Array,
    temperature: float,
    iterations: int,
) -> None:
    """`sequences` and `scores` hold the current solution and the best. The first iteration only plays the current."""
    current = scores[0]
    best = scores[1]
    for iteration in range(iterations):
        length = current.steps
        for number in range(length):
            scratch.trial[number] = sequences[0, number]
        while iteration and length < len(scratch.trial) - 3:
            length = _change(problem, scratch, length)
            if uniform(scratch.random) < 0.7:
                break
        count, cost, waste = _play(problem, scratch, length)
        worse = (cost - current.cost) / temperature + waste - current.waste
        if not iteration or worse < -math.log(uniform(scratch.random) + 1e-300):
            _keep(scratch.played, count, cost, waste, sequences[0], current)
        if cost < best.cost - 1e-9 or (cost <= best.cost + 1e-9 and waste < best.waste):
            _keep(scratch.played, count, cost, waste, sequences[1], best)
