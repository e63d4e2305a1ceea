"""Vehicles that are sent into each other's way in the open, and what became of them."""

import cmath
import math
from collections import defaultdict

import numpy as np

from codesign_ros.messages.types import Intent
from codesign_ros.messages.vehicle_state import VehicleState
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel
from codesign_ros.runtime.in_process import Simulation
from codesign_ros.simulation.observer import WorldObserver


def encounter(voyages, **more):
    """Each voyage is a vehicle type or a preset, a start at which it faces its goal, and that goal, or None."""
    data = {"format": 1, "sites": [], "vehicle_types": {}, "fleet": [], "requests": []}
    for name, (kind, start, goal) in voyages.items():
        here, there = complex(*start), complex(*(goal or (start[0], start[1] + 1000)))
        home, rest = here + 3.1 * (there - here), here + 1.2 * (there - here)
        data["vehicle_types"][name] = kind if isinstance(kind, dict) else {"model": kind}
        data["fleet"].append({"id": name, "type": name, "start": f"{name}-home"})
        data["sites"].append({"id": f"{name}-home", "x": home.real, "y": home.imag, "parking": [start]})
        if goal:
            data["sites"].append(
                {"id": f"{name}-goal", "x": goal[0], "y": goal[1], "parking": [[rest.real, rest.imag]]}
            )
            data["requests"].append({"id": name, "at": f"{name}-goal", "service": 1})
    return parse_scenario(data | more)


def across_a_circle(kind, count, radius):
    places = [cmath.rect(radius, math.tau * n / count) for n in range(count)]
    return {f"v{n}": (kind, (at.real, at.imag), (-at.real, -at.imag)) for n, at in enumerate(places)}


class Run(WorldObserver):
    """Each vehicle serves the request of its own name, unless a plan is given."""

    def __init__(self, scenario, plan=None, *, until=math.inf, each_tick=None):
        routes = {request.id: list(scenario.tasks_of[request.id]) for request in scenario.requests}
        plan = plan or time_routes(Travel(scenario), Routing(routes))
        self.scenario = scenario
        self.services = []
        self.intents = defaultdict(list)
        self.stops = defaultdict(set)  # the causes of each vehicle's safety stops
        self._samples = defaultdict(list)
        self.simulation = Simulation(scenario, plan, observer=self, listener=self._hear)
        self.simulator = self.simulation.simulator

        def go_on():
            if each_tick:
                each_tick(self)
            return self.simulator.time < until

        self.simulation.run(go_on)

    def _hear(self, topic, message):
        if isinstance(message, Intent):
            self.intents[topic.name.split("/")[1]].append(message)
        elif isinstance(message, VehicleState) and message.cause:
            self.stops[message.vehicle].add(message.cause)

    def sample(self, sample):
        self._samples[sample.vehicle].append((sample.t, sample.x, sample.y, sample.yaw, sample.speed))

    def service(self, service):
        self.services.append(service)

    def track(self, vehicle):
        """Rows of time, x, y, yaw and speed."""
        return np.array(self._samples[vehicle])

    def arrival(self, request):
        return next(service.start for service in self.services if service.task.request.id == request)

    @property
    def faults(self):
        separation = self.simulator.world.separation
        status = self.simulation.ticks.status
        found = [f"{count} {what}" for what in ("collisions", "map_contacts") if (count := getattr(separation, what))]
        found += [f"{name} was stopped for {', '.join(sorted(causes))}" for name, causes in self.stops.items()]
        if status.state != "finished" or status.delivered < status.requests:
            found.append(f"{status.state} with {status.delivered} of {status.requests} delivered: {status.reason}")
        return found

    def at_nearest(self, first, second):
        """Where the second is, ahead of the first and to its port side, when they are nearest."""
        ours, theirs = self.track(first), self.track(second)
        offsets = np.interp(ours[:, 0], theirs[:, 0], theirs[:, 1] + 1j * theirs[:, 2]) - ours[:, 1] - 1j * ours[:, 2]
        nearest = np.abs(offsets).argmin()
        offset = offsets[nearest] * np.exp(-1j * ours[nearest, 3])
        return offset.real, offset.imag
