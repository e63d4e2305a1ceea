"""Everything that is simulated but the vehicles' physics, of which a plant tells it."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from codesign_ros.messages.types import NANOSECONDS, Obstacle, ServiceCommand, ServiceState
from codesign_ros.model.plan import Plan
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.layout import Layout, layout_of
from codesign_ros.simulation.batteries import SimulatedBatteries
from codesign_ros.simulation.cranes import Cranes, RequestFinder
from codesign_ros.simulation.duties import Duties
from codesign_ros.simulation.events import ScriptedEvents
from codesign_ros.simulation.observer import Sample, WorldObserver
from codesign_ros.simulation.people import Gatherings
from codesign_ros.simulation.plant import TrueState
from codesign_ros.simulation.searching import Searching
from codesign_ros.simulation.separation import Separation
from codesign_ros.simulation.traffic import OtherTraffic
from codesign_ros.vehicles.dynamics import VehicleModel
from codesign_ros.vehicles.roster import Member, Roster

_logger = logging.getLogger(__name__)


class SimulatedWorld:
    """In each step it `settles` what has ended, takes the vehicles' commands, and is told how they have `moved`."""

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        members: Sequence[Member],
        find_request: RequestFinder,
        observer: WorldObserver,
        memory: Mapping[str, Any],
    ) -> None:
        """With the `memory` of an earlier process, each vehicle is as that left it."""
        roster = Roster(scenario)
        self._scenario = scenario
        self._observer = observer
        self._tick = roster.tick / NANOSECONDS
        self.states: dict[str, TrueState] = {}
        self.payloads: dict[str, float] = {}  # kilograms
        layout = layout_of(scenario)
        for member in members:
            self._place(member.id, plan, layout, memory.get("bodies", {}).get(member.id))

        self.cranes = Cranes(scenario, find_request)
        self.batteries = SimulatedBatteries(scenario, self.cranes)
        for vehicle, share in memory.get("charges", {}).items():
            self.batteries.restore(vehicle, share)
        longest_period = max(member.model.period for member in roster.members.values())
        self.gatherings = Gatherings(scenario, self.cranes.berths, self.batteries, longest_period)
        self.searching = Searching(scenario, self.cranes)
        self.events = ScriptedEvents(scenario)
        # A fleet of real vehicles must not give way to traffic that exists only in its scenario.
        self.traffic = OtherTraffic(scenario.environment.traffic if members else ())
        self.broken: set[str] = set()

        self.separation = Separation([_hull(scenario, member) for member in members], scenario.ground.solid)
        self.duties = Duties()
        self.distance = dict.fromkeys(self.states, 0.0)  # metres
        self.energy = dict.fromkeys(self.states, 0.0)  # joules
        self._open_samples: dict[str, tuple[Sample, float]] = {}  # each with the energy that was drawn before it

    @property
    def memory(self) -> dict[str, Any]:
        """What the next process needs in order to go on, as JSON."""
        shares = {vehicle: self.batteries.share(vehicle) for vehicle in self.states}
        return {
            "bodies": {name: [it.x, it.y, it.yaw, self.payloads[name]] for name, it in self.states.items()},
            "charges": {vehicle: min(share, 1.0) for vehicle, share in shares.items() if share is not None},
        }

    def settle(self, now: float) -> list[str]:
        """Ends the services whose time has come, and returns their vehicles."""
        ended = []
        self.search(now)
        for service in self.cranes.finish(now):
            change = service.task.change[0] * self._scenario.type_of(service.vehicle).unit_mass
            self.payloads[service.vehicle] = max(self.payloads[service.vehicle] + change, 0.0)
            self._observer.service(service)
            ended.append(service.vehicle)
        for charging in self.batteries.finish(now):
            self._observer.charge(charging)
            ended.append(charging.vehicle)
        for gathering in self.gatherings.finish(now):
            self._observer.gathering(gathering)
            ended.append(gathering.vehicle)
        self.break_down(self.events.breakdowns(now), now)
        return ended

    def search(self, now: float) -> None:
        self.searching.step(now, self._tick, self.states)

    def measure(self, now: float) -> tuple[Obstacle, ...]:
        """Measures the hulls' distances. Returns the other traffic."""
        traffic = self.traffic.at(now)
        self.separation.measure(np.array([state[:3] for state in self.states.values()]), traffic)
        return traffic

    def break_down(self, vehicles: Iterable[str], now: float) -> None:
        """These vehicles stop for good, and what they have not finished does not count."""
        for vehicle in vehicles:
            if vehicle in self.states and vehicle not in self.broken:
                _logger.info("%s has broken down at %g s, and stays where it is", vehicle, now)
                self.broken.add(vehicle)
                self.cranes.abort(vehicle, now)
                self.gatherings.abort(vehicle, now)

    def serve(self, vehicle: str, command: ServiceCommand) -> None:
        """Chargers and people both hear every command, since another kind of service ends theirs."""
        is_charge = self.batteries.ask(vehicle, command)
        is_meeting = self.gatherings.ask(vehicle, command)
        if not is_charge and not is_meeting:
            self.cranes.ask(vehicle, command)

    def service_state(self, vehicle: str, stamp: int) -> ServiceState:
        return (
            self.batteries.service_state(vehicle, stamp)
            or self.gatherings.state(vehicle, stamp)
            or self.cranes.state(vehicle, stamp)
        )

    def service_end(self, vehicle: str, now: float) -> float:
        """When its service is expected to end. Infinite if it has none, or another vehicle's will end it."""
        service = self.cranes.running.get(vehicle) or self.gatherings.running.get(vehicle)
        return service.end if service else self.batteries.expected_end(vehicle, now)

    def halted(self, now: float) -> set[str]:
        """The vehicles that stop and stay, whatever they are commanded."""
        return self.events.halted(now).union(self.broken, self.batteries.flat)

    def moved(self, vehicle: str, state: TrueState, metres: float, joules: float, since: float, seconds: float) -> None:
        """So many `seconds` have passed for the vehicle, in which its drive took those `joules`."""
        self.states[vehicle] = state
        self.distance[vehicle] += metres
        self.draw(vehicle, joules, since, seconds)

    def draw(self, vehicle: str, joules: float, since: float, seconds: float) -> None:
        """The part of `moved` that concerns energy, for a plant that knows it only later."""
        # The battery gives what the meter shows, which is `joules` but for rounding.
        meter = self.energy[vehicle]
        self.energy[vehicle] += self.batteries.draw(vehicle, meter + joules - meter, since, seconds)

    def sample(self, vehicle: str, now: float) -> None:
        """Begins a row of a vehicle's trajectory. Only now is the mean power of its last one known."""
        energy = self.energy[vehicle]
        if vehicle in self._open_samples:
            sample, energy_before = self._open_samples[vehicle]
            self._observer.sample(sample._replace(power=(energy - energy_before) / (now - sample.t)))
        x, y, yaw, speed = self.states[vehicle]
        sample = Sample(now, vehicle, x, y, wrap_angle(yaw), speed, 0.0, self.batteries.share(vehicle))
        self._open_samples[vehicle] = (sample, energy)

    def finish(self) -> None:
        """Gives the observer the last samples."""
        samples = self._open_samples
        self._open_samples = {}
        for sample, _ in samples.values():
            self._observer.sample(sample)

    def _place(self, vehicle: str, plan: Plan, layout: Layout, remembered: Sequence[float] | None) -> None:
        if remembered:
            x, y, yaw, payload = remembered
        else:
            scenario = self._scenario
            stops = next((route.services for route in plan.routes if route.vehicle == vehicle), ())
            first_site = stops[0].site if stops else scenario.sites[0].id
            location, yaw = layout.start_or_site(vehicle, first_site)
            x, y = location.point
            preload = sum(scenario.task[f"{stop.request}:{stop.action}"].preload[0] for stop in stops)
            payload = preload * scenario.type_of(vehicle).unit_mass
        self.states[vehicle] = TrueState(float(x), float(y), float(yaw))
        self.payloads[vehicle] = float(payload)


def _hull(scenario: Scenario, member: Member) -> VehicleModel:
    """An airborne vehicle flies at a height of its own, where it can touch nothing."""
    if scenario.type_of(member.id).airborne:
        return member.model.model_copy(update={"length": 0.0, "width": 0.0})
    return member.model
