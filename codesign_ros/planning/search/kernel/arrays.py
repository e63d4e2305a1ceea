"""The kernel's data. A node is a task, or a vehicle's start or end. A job is what is inserted: one task or a pair."""

from typing import Any, NamedTuple

import numpy as np

Array = Any  # a numpy array; the comment beside it gives its type and indices
Row = Any  # one element of a record array

NONE = -1
TOLERANCE = 1e-7  # by which rounding may pass a limit
LONGEST_SHORTLIST = 512  # places that a scan keeps for one job
LABELS_PER_STOP = 16  # ways of arriving that are kept for a vehicle with a battery
WAYS_PER_LEG = 32  # paths through stations that are kept between two sites


def _record(integers: str = "", reals: str = "") -> np.dtype:
    fields = [(name, "f8") for name in reals.split()] + [(name, "i4") for name in integers.split()]
    return np.dtype(fields, align=True)


# `opens` and `closes` span all its windows. Each second after `due` costs `price`. Service starts at most `max_lag`
# after it has ended at `anchor`, which is a delivery's pickup or an end's start. It does not start before the node
# that it `awaits` has ended, and where that is another vehicle's, it then still takes the time for `entering`.
NODE = _record(
    "site job anchor berth first_window end_window awaits", "service opens closes due price max_lag entering"
)
# Mandatory jobs have an infinite reward. Those of rank 0 are cargo on board, which is served first.
# All that come after a job are a stretch of the `lineage`. It `crosses` if its family may be on several vehicles.
JOB = _record("first second rank first_follower end_follower crosses", "reward size remoteness")
# Vehicles of a group are interchangeable and adjacent. The first `locked` tasks of the route never move.
# One that is under way takes new work only if it can then end by its `deadline`.
VEHICLE = _record("kind group locked under_way", "fixed_cost max_duration max_distance buffer deadline")
# Its first slots have plugs. `turn` is its longest service and the gap. A slot is booked at most `calls` times.
# A vehicle that makes way between two of its own stops there is `away` for so long, to park and come back.
BERTH = _record("first_slot end_plug end_slot calls", "gap turn away")
LEG = _record(reals="duration cost")
PACE = _record(reals="duration cost per_unit")  # `per_unit` of the first load dimension on board
SAG = _record(reals="first second third")  # what a leg costs beyond that straight line: a polynomial in the load

# Energies are in joules, and the `capacity` is 0 without a battery. `idle` includes the `factor` on consumption.
# No plug gives a joule in less than `slowness` seconds. Cargo on board that is beyond its range costs `stranding`.
BATTERY = _record("gears first_chain end_chain", "capacity reserve charge least_at_end idle factor slowness stranding")
# A leg in one gear, which is a pace that may be chosen to save charge. It costs `least` if it may be driven slower.
DRAIN = _record(reals="duration cost cost_per_unit least energy per_unit")
# `slowness` is the seconds for a joule before any taper. It charges `while_loading` as well.
PLUG = _record("fills while_loading berth", "slowness fixed")
TAPER = _record(reals="slope offset")  # the effort of a charge is the greatest of these lines
# Stations in a row, with what it takes from the first to the last. A `risky` one may be too long with a load.
CHAIN = _record("first_link end_link risky", "cost duration charging")


class Electrics(NamedTuple):
    """The arrays for batteries and charging. All are empty unless some vehicle has a battery."""

    batteries: Array = np.zeros(0, BATTERY)  # by vehicle
    drains: Array = np.zeros((0, 0, 0, 0), DRAIN)  # [kind, from, to, gear], from the quickest to the thriftiest
    gear_paces: Array = np.zeros((0, 0), np.int32)  # [kind, gear]
    plugs: Array = np.zeros((0, 0), PLUG)  # [kind, site]
    tapers: Array = np.zeros((0, 0), TAPER)  # [kind, piece]
    chains: Array = np.zeros(0, CHAIN)  # for each kind, single stations first
    links: Array = np.zeros(0, np.int32)  # the sites of all chains


class SearchProblem(NamedTuple):
    nodes: Array  # NODE: the tasks, then each vehicle's start and end
    windows: Array  # [window, opens or closes]
    loads: Array  # [node, dimension, CHANGE or PRELOAD]
    jobs: Array  # JOB
    vehicles: Array  # VEHICLE
    capacity: Array  # [vehicle, dimension]
    allowed: Array  # [job, group]
    berths: Array  # BERTH: the sites where vehicles may have to queue
    legs: Array  # LEG [kind, from, to]: the least duration and the least cost, which need not go together
    legs_into: Array  # the same by [kind, to, from], so that a scan reads along rows
    paces: Array  # PACE [kind, from, to, pace], fastest first; empty unless speed or load changes what a leg costs
    distances: Array  # [kind, from, to]; empty unless some route's length is limited
    neighbours: Array  # [measure, task, rank]: the nearest tasks in space, and in space and time
    duration_price: float
    waiting_price: float
    balance_price: float
    has_lags: bool
    has_dues: bool
    plain: bool  # a scan's estimates are exact
    electrics: Electrics
    sags: Array = np.zeros((0, 0, 0, 0), SAG)  # like `paces`; empty unless some cost is not linear in the load
    directed: bool = False  # the same stops in reverse may cost much more or less
    lineage: Array = np.zeros(0, np.int32)  # the jobs that await another, each before its own followers
    crossing: bool = False  # a vehicle may have to wait for another's job
    coupled: bool = False  # for that, or at a berth


CHANGE = 0  # the column of a node's change of load
PRELOAD = 1  # the column of what it needs on board from the start

# What a scan needs to know about a node in its route. `leg_*` is the leg into it. Starting later than now costs
# `rate` a second, and `extra_rate` more after `punctual`. It must start by `yield_by` for the next user of its berth,
# and joins the queue there `patience` later than it arrives. A `ticket` is a turn in that queue, given from outside.
# It is `held_until` another vehicle has done the job that it comes after.
STOP = _record(
    "vehicle position site",
    "leave latest leg_duration leg_cost start rate punctual extra_rate yield_by patience ticket held_until",
)
# How the battery lasts on the leg into a node: in a `gear`, and through a `chain` of stations or NONE. That adds a
# `delay`, a `surcharge` and some distance. It is `plugged` in a `slot` of the last station, for a `dwell`, and leaves
# with the `target`. With other stations, the node could be left as early as `soonest`.
CHARGING = _record("chain gear slot", "delay surcharge distance plugged dwell target soonest")
# `size` counts the start and the end. `busy` is the part of `duration` that is travel and service.
# Since the last copy it may have `changed`, or been `ruined`; it is `stale` until it is evaluated again.
ROUTE = _record("size changed ruined stale", "cost duration busy")
# `routing` sums the routes; `cost` adds the price of balance and the rewards forgone. `missing` counts mandatory jobs.
TOTALS = _record("absent missing used", "cost routing longest")
AFTER = 0
UP_TO = 1
ONWARD = 2


class SearchSolution(NamedTuple):
    order: Array  # [vehicle, position]: nodes
    routes: Array  # ROUTE
    stops: Array  # STOP, by node
    charging: Array  # CHARGING, by node; empty without batteries
    room: Array  # [node, dimension, AFTER it, or the least UP_TO it, or the least from it ONWARD]
    absent: Array  # the jobs in no route come first
    missing: Array  # how many mandatory jobs of each rank are absent
    totals: Array  # TOTALS, one


# A route under evaluation is a trip: an array of visits. It takes `travel` to get to a visit, with `load` on board.
# `start` is its earliest start, not before `floor`. `eased_travel` and `eased` are the same once slack is spent.
# The battery adds a `delay`, of which a `dwell` is at a plug, and a `surcharge`, and allows no quicker `pace`.
# When the fleet queues, `awaited` is the other vehicle's visit that must have ended first.
VISIT = _record(
    "node successor slot booking pace awaited is_awaited is_timed",
    "travel floor start latest yield_by patience eased eased_travel load delay dwell surcharge held_until",
)
# The job's tasks go after the positions `first` and `second` of the route as it is.
PLACE = _record("vehicle first second", "estimate")
# It was last used by this `vehicle` and `visit`. Its bookings are those from `first` up to `end`, of at most `limit`.
SLOT = _record("vehicle visit first end limit", "free")
BOOKING = _record("vehicle", "start end latest")
QUEUED = _record("vehicle", "turn")
# A vehicle on its way to a `visit`, or before that to the station `link`. It `left` the visit before, and had `charge`
# at the time `metered`. Its last plug could have given it a `margin` more. If it has to make way at the berth that it
# is in, it cannot be `back` sooner.
RUNNER = _record("visit link", "ready left back charge metered margin")
# Only places cheaper than `bound` enter the shortlist. Idle vehicles of the `favoured` kind come without fixed cost.
# The job begins no sooner than `earliest`, and goes before the position `end`.
SCAN = _record("count wanted culprit removed favoured ways_used end", "bound blink earliest")
# A chain as a way between two sites. `time` includes the charging; `there` and `onward` are its outer legs' energies.
# The cheapest label to take it so far had the `taker_cost` and `taker_time`, and would be full by `taker_full`.
WAY = _record("chain", "cost duration time there onward taker_cost taker_time taker_full")
# One way of getting to the end of a stop's service, at `time` and with `charge`. The last plug was left with `top`
# after a `dwell`, which may still grow by `slack`, at `power`, to give `most`. Each second of that costs `rate`, and
# `extra_rate` more after the `leeway`. `journey` is the last leg's time without the dwell at its last station, and
# `earlier_*` are what became of the plug before.
LABEL = _record(
    "parent chain gear slot",
    "cost time charge most top dwell slack power rate leeway extra_rate journey plugged earlier_top earlier_dwell",
)
# What is left of a trip after a visit, at least, by the direct legs. Its `labels` leave between `soonest` and `latest`,
# and charge for at most `spare` seconds on the way to it. With `plenty` of energy for the drive, and to idle until the
# `last_wait` is over, no more charging is needed.
OUTLOOK = _record("labels first_way", "cost energy plenty busy latest soonest last_wait spare")


class SearchScratch(NamedTuple):
    trip: Array  # VISIT, with room for every route
    offsets: Array  # where each vehicle's trip begins
    shortlist: Array  # PLACE, cheapest first
    scan: Array  # SCAN, one
    detours: Array  # by position
    slots: Array  # SLOT
    bookings: Array  # BOOKING, in order of time for each slot
    queue: Array  # QUEUED, a heap
    runners: Array  # RUNNER, by vehicle
    served: Array  # visits in the order of dispatch
    visit_of: Array  # by node: where it was last seen among some visits
    pending: Array  # jobs to insert
    keys: Array  # to sort them by
    absences: Array  # by job: how often it has been left out
    random: Array  # the generator's state
    charging: Array  # CHARGING of the trips under evaluation, by node
    labels: Array  # LABEL [position, number]; the last of each position is the one being made
    outlooks: Array  # OUTLOOK, by position
    ways: Array  # WAY: for each leg that has been asked for, cheapest first, and then one with no chain
    first_way: Array  # [kind, from, to]; 0 until it is asked for


# `fleet_limit` caps the vehicles in use, and `trials` the places evaluated in full for one insertion. `care` is the
# share of iterations that queue the whole fleet for each of those, and `focus` the share that ruin near an absent job.
# An absent mandatory job costs `absence_price` times one more than its absences, which rise by `growth` an iteration.
# Iterating ends early at the `goal` of serving as much as the best solution. Another thread may set `stop` at any time.
SETTINGS = _record(
    "command iterations done fewest_missing stop goal fleet_limit trials",
    "temperature care removals string exchange temporal absence_price growth focus generosity reversal refit",
)
LOAD, BUILD, ANNEAL, SQUEEZE = range(4)
_MOST_WAYS = 4_000_000  # in all, which bounds the memory


def new_solution(problem: SearchProblem) -> SearchSolution:
    """A solution with every vehicle idle. It is unevaluated until the LOAD command."""
    vehicles = len(problem.vehicles)
    nodes = len(problem.nodes)
    tasks = nodes - 2 * vehicles
    solution = SearchSolution(
        order=np.zeros((vehicles, tasks + 2), np.int32),
        routes=np.zeros(vehicles, ROUTE),
        stops=np.zeros(nodes, STOP),
        charging=np.zeros(nodes if len(problem.electrics.batteries) else 0, CHARGING),
        room=np.zeros((nodes, problem.capacity.shape[1], 3)),
        absent=np.zeros(len(problem.jobs), np.int32),
        missing=np.zeros(problem.jobs["rank"].max(initial=0) + 1, np.int32),
        totals=np.zeros(1, TOTALS),
    )
    solution.order[:, :2] = np.arange(tasks, nodes).reshape(-1, 2)
    solution.routes["size"] = 2
    solution.stops["ticket"] = -np.inf
    solution.stops["held_until"] = -np.inf
    return solution


def new_scratch(problem: SearchProblem, seed: np.random.SeedSequence) -> SearchScratch:
    vehicles = len(problem.vehicles)
    nodes = len(problem.nodes)
    jobs = len(problem.jobs)
    calls = np.repeat(problem.berths["calls"], problem.berths["end_slot"] - problem.berths["first_slot"])
    slots = np.zeros(len(calls), SLOT)
    slots["limit"] = np.cumsum(calls)
    slots["first"] = slots["end"] = slots["limit"] - calls
    charged = nodes if len(problem.electrics.batteries) else 0
    first_way = np.zeros(problem.electrics.drains.shape[:3], np.int32)
    return SearchScratch(
        trip=np.zeros(nodes, VISIT),
        offsets=np.zeros(vehicles + 1, np.int32),
        shortlist=np.zeros(LONGEST_SHORTLIST, PLACE),
        scan=np.zeros(1, SCAN),
        detours=np.zeros(nodes),
        slots=slots,
        bookings=np.zeros(calls.sum(), BOOKING),
        queue=np.zeros(vehicles, QUEUED),
        runners=np.zeros(vehicles, RUNNER),
        served=np.zeros(nodes, np.int32),
        visit_of=np.zeros(nodes, np.int32),
        pending=np.zeros(nodes, np.int32),
        keys=np.zeros(jobs),
        absences=np.zeros(jobs),
        random=seed.generate_state(1, np.uint64),
        charging=np.zeros(charged, CHARGING),
        labels=np.zeros((charged, LABELS_PER_STOP + 1), LABEL),
        outlooks=np.zeros(charged, OUTLOOK),
        ways=np.zeros(min((first_way.size + 1) * (WAYS_PER_LEG + 2), _MOST_WAYS), WAY),
        first_way=first_way,
    )
