"""The scheduler of a later term. It is given a short past that leaves each vehicle where it is, with its cargo."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from codesign_ros.messages.lockstep import Inputs, Outputs
from codesign_ros.messages.types import Progress, to_stamp
from codesign_ros.model.plan import Plan
from codesign_ros.model.requests import Recalled, Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.world import Point
from codesign_ros.paths.layout import layout_of
from codesign_ros.planning.timing.graph import Slot, StartState, Target, VehicleRoute, build_route
from codesign_ros.planning.timing.times import Times
from codesign_ros.retired.grants import INSIDE
from codesign_ros.retired.live.roll import Roll, Standing
from codesign_ros.retired.live.scheduler import LiveScheduler
from codesign_ros.vehicles.presets import model_of

_NEAREST_SITES = 3


class _Whereabouts:
    """A vehicle that is as good as in a slot or a parking place counts as exactly there, or it would shuffle."""

    def __init__(self, scenario: Scenario, vehicle: str, standing: Standing) -> None:
        layout, kind = layout_of(scenario), scenario.vehicle[vehicle].type
        model, (x, y, self.heading) = model_of(scenario, kind), standing.pose
        nearest = np.argsort(np.hypot(*(layout.points - (x, y)).T), kind="stable")[:_NEAREST_SITES]
        sites = [scenario.site[standing.service["site"]]] if standing.service else [scenario.sites[n] for n in nearest]
        self.site, self.position, near = sites[0].id, (x, y), max(2 * model.docking_distance, 1e-3)
        room = len(scenario.fleet)
        slots = [(it.id, n) for it in sites for n in range(min(it.slots or it.plugs or 0, room))]
        gaps = sorted((math.dist((x, y), layout.slot(*slot)), slot) for slot in slots)
        # Those that it is in, the nearest first.
        self.slots = [(gap, slot) for gap, slot in gaps if standing.service or gap < INSIDE * layout.radius(slot[0])]
        home = layout.start(vehicle)
        places = [home[0]] if home else []
        places += [place for site in sites for place in islice(layout.places(site.id, kind), room + 1)]
        parking = next((place for place in places if math.dist(place, (x, y)) <= near), None)
        self.is_parked = parking is not None or (not model.size and math.dist(layout.slot(self.site), (x, y)) <= near)
        self.is_home = home is not None and parking == home[0] and not standing.stops
        berths = [layout.slot(*slot) for _, slot in gaps] or [layout.slot(self.site)]
        self.position = parking or (berths[0] if math.dist(berths[0], (x, y)) <= near else (x, y))


class Resumed(LiveScheduler):
    """It takes the vehicles' own counts of their stops, which go on through every term."""

    def __init__(self, scenario: Scenario, roll: Roll) -> None:
        # The journal does not know which activities were held, and none may be held twice.
        bare = (scenario.changed({"activities": []}) if scenario.activities else scenario).with_requests(())
        places = {name: _Whereabouts(scenario, name, standing) for name, standing in roll.vehicles.items()}
        super().__init__(
            bare, Plan(status="feasible", routes=()), {n: (it.position, it.heading) for n, it in places.items()}
        )
        self._roll, self._shift = roll, dict[str, int]()
        self._take_requests()
        slots = dict(self._holders(places))
        chains = [self._chain(name, place, slots.get(name)) for name, place in places.items()]
        self._take_chains([chain for chain in chains if chain.stops])
        self.desk.tracker.needs_search = True

    def step(self, inputs: Inputs) -> Outputs:
        shifted = dict(inputs)
        for name, shift in self._shift.items():
            progress = inputs[topic := self._roster.members[name].topics.progress]
            done, cleared = progress.stops_done + shift, progress.stops_cleared + shift
            shifted[topic] = replace(progress, stops_done=done, stops_cleared=cleared)
        return super().step(shifted)

    def _take_requests(self) -> None:
        wanted = self._replanner.requests
        for data, filed in self._roll.requests:
            entry = self.desk.ledger.add(request := Request.model_validate(data), None)
            for key in filed.keys() - {"id"}:
                setattr(entry, key, filed[key])
            wanted[request.id] = Recalled.of(request) if entry.state == "cancelled" else request
        self._execution.travel = self._execution.travel.with_requests(wanted.values())

    def _holders(self, places: dict[str, _Whereabouts]) -> Iterator[tuple[str, Slot]]:
        """Reserved ground keeps hulls apart by itself, so there only a service holds a slot."""
        claims = sorted(
            (self._roll.vehicles[name].service is None, gap, name, slot)
            for name, place in places.items()
            for gap, slot in place.slots
        )
        taken: set[object] = set()
        for is_idle, _, name, slot in claims:
            if taken.isdisjoint((name, slot)) and not (is_idle and name in self._grants.reserved):
                taken |= {name, slot}
                yield name, slot

    def _chain(self, name: str, place: _Whereabouts, slot: Slot | None) -> VehicleRoute:
        """Its pickups, which are done; and then the service that it has begun, or a wait that holds its slot."""
        travel, standing = self._execution.travel, self._roll.vehicles[name]
        begun = travel.scenario.task.get(standing.service["stop"]) if standing.service else None
        cargo = [it.id for it in self.desk.ledger.open.values() if it.on_board and it.vehicle == name]
        loaded = [task for request in cargo if (task := travel.scenario.tasks_of[request][0]) != begun]
        here = Target(f"{name}:resumed", place.site, "wait", place.position)
        past = [replace(here, id=task.id, task=task) for task in loaded]
        site, number = slot or (place.site, None)
        position: Point = travel.layout.slot(site, number or 0) if slot or begun else place.position
        ahead = [Target(f"{name}:stands", site, "wait", position, slot=number)]
        if begun:
            ahead = [Target(begun.id, site, begun.action, position, begun, number)]
        elif slot is None and (loaded or place.is_parked):
            ahead = []
        if not past and not (place.is_home and not ahead):
            past = [here]
        self._shift[name] = len(past) - standing.stops
        outset = StartState(place.position, place.heading, place.site, self._roll.time)
        chain = build_route(travel, name, [*past, *ahead], outset)
        # They were built as waits, so that none turns the vehicle to a site's heading.
        pickups = [
            replace(call, target=replace(call.target, action="pickup"), plug=None)
            for call in chain.stops[: len(loaded)]
        ]
        return replace(chain, stops=(*pickups, *chain.stops[len(loaded) :]))

    def _take_chains(self, chains: list[VehicleRoute]) -> None:
        execution, now, times = self._execution, self._roll.time, {}
        for name, standing in self._roll.vehicles.items():
            done, (x, y, heading) = standing.stops + self._shift[name], standing.pose
            execution.progress[name] = Progress(to_stamp(now), 0, done, done, x=x, y=y, heading=heading)
            if (gauge := execution.gauges.get(name)) and standing.charge is not None:
                gauge.charge, gauge.time = standing.charge * gauge.battery.capacity, now
        for chain in chains:
            for number, call in enumerate(chain.stops):
                is_done = number < execution.progress[chain.vehicle].stops_done
                moving, service = (0.0, 0.0) if is_done else (float(call.curve.durations[0]), call.service)
                times[call.id] = Times(now, moving, now + moving, now + moving, now + moving + service, 0.0)
        holding = [chain.stops[-1] for chain in chains]
        execution.adopt(chains, {call.slot: [(call.id,)] for call in holding if call.slot}, times, {})
        for chain in chains:
            self._grants.grant(chain.vehicle)
