"""Sites hold no more vehicles than they have slots and plugs, and the stated orders of use can be followed."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from codesign_ros.errors import unknown
from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Plan, Resource
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.world import Site
from codesign_ros.planning.check.trips import CheckedStop, Trip
from codesign_ros.planning.check.violation import Rounding, Violation, figure


def check_sites(scenario: Scenario, plan: Plan, trips: list[Trip], rounding: Rounding) -> Iterator[Violation]:
    users: dict[str, list[CheckedStop]] = defaultdict(list)
    for checked in (checked for trip in trips for checked in trip.berthed):
        users[checked.stop.site].append(checked)
    crowded = set()
    for site in scenario.sites:
        charges = [checked for checked in users[site.id] if _is_at_plug(checked) and site.charger]
        for violation in _crowding(site, site.plugs, charges, rounding):
            crowded.add(violation.stop)
            plugs = f"{site.id} has {site.plugs} plug{('s' if site.plugs != 1 else '')}"
            yield replace(violation, rule="plugs", message=f"{violation.message}; {plugs}")
        for violation in _crowding(site, site.slots, users[site.id], rounding):
            if violation.stop not in crowded:
                crowded.add(violation.stop)
                yield violation
    if not plan.resources:
        return
    stops = {checked.id: checked for trip in trips for checked in trip.stops}
    for resource in plan.resources:
        yield from (fault for fault in _order(scenario, resource, stops, rounding) if fault.stop not in crowded)
    for (name, slot), count in Counter((resource.site, resource.slot) for resource in plan.resources).items():
        if count > 1:
            yield Violation("resource", f"slot {slot} of {name} has {count} orders of use")
    listed = Counter(name for resource in plan.resources for name in resource.order)
    for site in scenario.sites:
        for checked in users[site.id]:
            if (site.plugs if _is_at_plug(checked) else site.slots) and listed[checked.id] != 1:
                yield checked.breaks("resource", f"is in the orders of use {listed[checked.id]} times, not once")


def _is_at_plug(checked: CheckedStop) -> bool:
    return checked.stop.action == StopAction.CHARGE and checked.supplier is None


def _clash(site: Site, first: CheckedStop, second: CheckedStop, rounding: Rounding) -> Violation | None:
    """Why `second` cannot follow `first` in one slot."""
    arrives = f"arrives at {figure(second.stop.arrive)} s"
    if rounding.below(second.stop.arrive, first.stop.depart):
        return second.breaks("slots", f"{arrives}, but {first.name} holds its slot until {figure(first.stop.depart)} s")
    gap = second.stop.arrive - first.stop.end
    if first.vehicle != second.vehicle and rounding.below(gap, site.gap):
        return second.breaks(
            "gap", f"{arrives}, {figure(gap)} s after {first.name} ends; the gap is {figure(site.gap)} s"
        )
    return None


def _crowding(site: Site, room: int | None, stops: list[CheckedStop], rounding: Rounding) -> Iterator[Violation]:
    """Checks from the times alone that the site holds at most `room` vehicles.

    A vehicle that comes back within its own gap takes the slot that it left.
    """
    if room is None:
        return
    holders: list[CheckedStop] = []
    for checked in sorted(stops, key=lambda checked: (checked.stop.arrive, checked.stop.depart)):
        holders = [
            held for held in holders if held.vehicle != checked.vehicle and _clash(site, held, checked, rounding)
        ]
        if len(holders) >= room:
            soonest = min(holders, key=lambda held: max(held.stop.depart, held.stop.end + site.gap))
            if clash := _clash(site, soonest, checked, rounding):
                yield clash
        holders.append(checked)


def _order(
    scenario: Scenario, resource: Resource, stops: dict[str, CheckedStop], rounding: Rounding
) -> Iterator[Violation]:
    if (site := scenario.site.get(resource.site)) is None:
        yield Violation("name", f"among the resources: {unknown('site', resource.site, scenario.site)}")
        return
    title = f"the order of slot {resource.slot} of {site.id}"
    if resource.slot < 0 or (site.slots is not None and resource.slot >= site.slots):
        yield Violation("resource", f"{site.id} has no slot {resource.slot}; they are numbered from 0")
    here = []
    for name in resource.order:
        if name not in stops:
            yield Violation("name", f"in {title}: {unknown('stop', name, stops)}", stop=name)
        elif stops[name].stop.site != site.id:
            yield stops[name].breaks("resource", f"is in {title}")
        else:
            here.append(stops[name])
            if _is_at_plug(stops[name]) and site.plugs and resource.slot >= site.plugs:
                yield stops[name].breaks("plugs", f"is in slot {resource.slot}, which has no plug")
    for first, second in pairwise(here):
        if clash := _clash(site, first, second, rounding):
            yield Violation("resource", f"in {title}, {clash.message}", clash.vehicle, clash.stop, clash.request)


def check_cycles(plan: Plan, parties: list[list[CheckedStop]]) -> Iterator[Violation]:
    """Times that agree can still hide a cycle, where stops take no time. A meeting is one node."""
    stops = {checked.id: checked for party in parties for checked in party}
    groups = [[name for name in meeting.stops if name in stops] for meeting in plan.meetings]
    node = {name: group[0] for group in groups for name in group}
    graph: TopologicalSorter[str] = TopologicalSorter()
    orders = [[name for name in resource.order if name in stops] for resource in plan.resources]
    for order in orders + [[checked.id for checked in party] for party in parties]:
        for earlier, later in pairwise(order):
            graph.add(node.get(later, later), node.get(earlier, earlier))
    try:
        graph.prepare()
    except CycleError as error:
        first, *others = (stops[name] for name in error.args[1])
        chain = ", which must precede ".join(checked.name for checked in others[:8]) + (
            ", ..." if len(others) > 8 else ""
        )
        yield first.breaks("deadlock", f"must precede {chain}")
