"""What driving, waiting and charging do to a label.

A label takes from a plug only what it turns out to need: when it runs short, or has time to spare, it goes back and
stays longer at the last one (after Desaulniers and others, 2016).
"""

from math import inf

from codesign_ros.jit import compiled, inlined
from codesign_ros.planning.search.kernel.arrays import TOLERANCE, Array, Row, SearchProblem


@inlined
def has_battery(problem: SearchProblem, vehicle: int) -> bool:
    batteries = problem.electrics.batteries
    return len(batteries) > 0 and batteries[vehicle].capacity > 0


@inlined
def drawn(battery: Row, leg: Row, load: float) -> float:
    """The joules that the drive alone draws on the leg."""
    return battery.factor * (leg.energy + load * leg.per_unit)


@inlined
def effort(taper: Array, charge: float) -> float:
    """The energy that an untapered plug would give in the time that it takes to reach this charge."""
    most = -inf
    for piece in range(len(taper)):
        most = max(most, taper[piece].slope * charge + taper[piece].offset)
    return most


@inlined
def charge_after(taper: Array, battery: Row, charge: float, offered: float) -> float:
    if len(taper) == 1:
        return min(battery.capacity, charge + offered)
    total = effort(taper, charge) + offered
    least = battery.capacity
    for piece in range(len(taper)):
        least = min(least, (total - taper[piece].offset) / taper[piece].slope)
    return least


@inlined
def charging_time(taper: Array, plug: Row, charge: float, target: float) -> float:
    return plug.fixed + max(0.0, effort(taper, target) - effort(taper, charge)) * plug.slowness


@inlined
def drive(battery: Row, label: Row, leg: Row, load: float) -> None:
    label.cost += leg.least
    label.time += leg.duration
    label.journey += leg.duration
    label.charge -= drawn(battery, leg, load) + battery.idle * leg.duration


@inlined
def cover(taper: Array, battery: Row, label: Row, least: float) -> bool:
    """Have at least this charge now, if the last plug can make up for what is missing."""
    missing = least - label.charge
    if missing <= 1e-10 * battery.capacity:
        return True
    if label.power == 0 or label.top + missing > battery.capacity * (1 + 1e-10):
        return False
    seconds = (effort(taper, label.top + missing) - effort(taper, label.top)) / label.power
    if seconds > label.slack + TOLERANCE:
        return False
    stay_longer(taper, battery, label, seconds)
    return True


@compiled
def stay_longer(taper: Array, battery: Row, label: Row, seconds: float) -> None:
    label.cost += label.rate * seconds + label.extra_rate * max(0.0, seconds - label.leeway)
    label.leeway -= seconds
    if label.leeway < 0:
        label.rate = label.rate + label.extra_rate
        label.leeway = inf
        label.extra_rate = 0.0
    gain = charge_after(taper, battery, label.top, seconds * label.power) - label.top
    label.time = label.time + seconds
    label.dwell = label.dwell + seconds
    label.slack = label.slack - seconds
    label.top = label.top + gain
    label.charge = label.charge + gain


@inlined
def free_time(label: Row) -> float:
    """The seconds by which the time at the last plug may grow at no cost."""
    return 0.0 if label.rate > 0 else max(0.0, min(label.slack, label.leeway))


@inlined
def time_to_gain(taper: Array, battery: Row, label: Row, wanted: float) -> float:
    if label.power == 0 or wanted <= 0:
        return 0.0
    return (effort(taper, min(battery.capacity, label.top + wanted)) - effort(taper, label.top)) / label.power


@inlined
def wait(taper: Array, battery: Row, label: Row, until: float, lingers: bool) -> bool:
    """Spend a wait at the last plug, until it is full or, if it `lingers`, beyond. True if that would save more."""
    if until <= label.time:
        return False
    possible = min(until - label.time, free_time(label))
    seconds = possible if lingers else min(possible, time_to_gain(taper, battery, label, inf))
    if seconds > 0:
        stay_longer(taper, battery, label, seconds)
    label.charge -= battery.idle * (until - label.time)
    label.time = until
    return battery.idle * (possible - seconds) > 0.01 * battery.capacity


@inlined
def plug_in(taper: Array, battery: Row, label: Row, plug: Row) -> None:
    target = battery.capacity if plug.fills else label.charge
    label.plugged, label.dwell = label.time, charging_time(taper, plug, label.charge, target)
    label.time += label.dwell
    label.charge = label.top = target
    label.power = 0.0 if plug.fills else 1 / plug.slowness
    label.slack = inf
    label.rate = 0.0
    label.leeway = inf
    label.extra_rate = 0.0


@inlined
def note_most(taper: Array, battery: Row, label: Row, plenty: float) -> None:
    label.most = label.charge
    if label.power > 0 and label.slack > 0:
        label.most += charge_after(taper, battery, label.top, min(label.slack, 1e100) * label.power) - label.top
    label.most = min(label.most, plenty)


@inlined
def dominates(label: Row, other: Row, slowness: float) -> bool:
    """Whether the label is no worse than the other in cost, time and charge.

    With a `slowness`, it may be later by the time that the other needs to gain as much charge.
    """
    if label.cost > other.cost or label.most < other.most:
        return False
    charge = min(label.charge, label.most)
    rival = min(other.charge, other.most)
    if label.time > other.time:
        return label.time - other.time <= (charge - rival) * slowness + TOLERANCE and slowness > 0
    return charge + (0.0 if label.rate > 0 else (other.time - label.time) * label.power) >= rival
