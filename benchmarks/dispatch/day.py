"""A day of calls through the real scheduler, vehicles and plant, and what it cost users and the operator."""

import json
import math
import time
from collections import Counter
from statistics import fmean, pstdev
from typing import Any

from codesign_ros.messages.fleet_orders import ORDERS
from codesign_ros.messages.topics import REQUESTS, Topic
from codesign_ros.model.dispatch import DispatchPrices
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.dispatch.congestion import Congestion
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.in_process import Simulation
from codesign_ros.runtime.recording.summary import summarise
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.observer import Sample, WorldObserver
from codesign_ros.vehicles.roster import Roster

Figures = dict[str, float]

_WARM_UP = 15  # calls at each end of the day, which the paper leaves out of its waits and rides
_STANDING = 1e-6  # m/s


class Day(WorldObserver):
    """What `run --in-process` does, without recording."""

    def __init__(self, scenario: Scenario, until: float = math.inf) -> None:
        self.decision_seconds: list[float] = []  # the CPU time of the scheduler's step in which each call was accepted
        self._scenario = scenario
        self._models = {name: member.model for name, member in Roster(scenario).members.items()}
        self._services: dict[str, TaskService] = {}
        self._busy = Counter[str]()  # seconds of travel and service, by vehicle
        self._events: list[dict[str, Any]] = []
        self._step_began = 0.0
        simulation = Simulation(scenario, make_plan(scenario.as_known()), observer=self, listener=self._hear)
        simulation.run(lambda: simulation.simulator.time < until)
        self._distances = simulation.simulator.world.distance
        self._summary = summarise(scenario, simulation.simulator, self._services.values(), self._events)

    def sample(self, sample: Sample) -> None:
        if sample.speed > _STANDING:
            self._busy[sample.vehicle] += self._models[sample.vehicle].period

    def service(self, service: TaskService) -> None:
        self._services[service.task.id] = service
        self._busy[service.vehicle] += service.end - service.start

    def _hear(self, topic: Topic, message: Any) -> None:
        """In each tick, the scheduler service steps straight after the supervisor has given its orders."""
        if topic == ORDERS:
            self._step_began = time.process_time()
        elif topic == REQUESTS:
            seconds = time.process_time() - self._step_began
            news = json.loads(message.json)
            self._events += news["events"]
            self.decision_seconds += [seconds for _ in news["decisions"]]

    def figures(self) -> Figures:
        """Times are in minutes. Costs are for a call that was served."""
        prices = self._scenario.dispatch.prices
        waits = []
        rides = []
        user_costs = []
        for request in sorted(self._scenario.requests, key=lambda request: request.release):
            if delivery := self._services.get(f"{request.id}:delivery"):
                pickup = self._services[f"{request.id}:pickup"]
                waits.append((pickup.start - request.release) / 60)
                rides.append((delivery.start - pickup.end) / 60)
                trip = (delivery.start - request.release) / 60
                user_costs.append(user_cost(prices, waits[-1], trip, self._best_trip(pickup, delivery) / 60))
        kilometres = [metres / 1000 for metres in self._distances.values()]
        minutes = [self._busy[name] / 60 for name in self._models]
        user = fmean(user_costs)
        operator = (prices.distance * sum(kilometres) + prices.time * sum(minutes)) / len(user_costs)
        kept = slice(_WARM_UP, -_WARM_UP) if len(waits) > 4 * _WARM_UP else slice(None)
        samples = {"ride": rides[kept], "wait": waits[kept], "minutes": minutes, "km": kilometres}
        return (
            {name: fmean(values) for name, values in samples.items()}
            | {f"{name} sd": pstdev(values) for name, values in samples.items()}
            | {"user": user, "operator": operator, "total": user + operator}
            | {"refused": self._summary["requests"]["unserved"], "broken": len(self._summary["broken_promises"])}
        )

    def _best_trip(self, pickup: TaskService, delivery: TaskService) -> float:
        """Seconds from the call to the end of a direct ride, after the usual approach."""
        scenario = self._scenario
        request = pickup.task.request
        sites = (scenario.site[service.task.site] for service in (pickup, delivery))
        ends = [(site.x, site.y) for site in sites]
        unhindered = math.dist(*ends) / self._models[pickup.vehicle].max_speed
        leaving = request.release + scenario.dispatch.prices.approach + pickup.task.service
        return Congestion(scenario.environment.slowdowns).arrival(ends, unhindered, leaving) - request.release


def user_cost(prices: DispatchPrices, wait: float, trip: float, best_trip: float) -> float:
    """Of one call, from its times in minutes: equations 9 to 12 of Núñez et al. (2014)."""
    impatience = max(wait - prices.patience / 60, 0)
    intolerance = max(trip - prices.tolerance * best_trip, 0)
    return prices.wait * wait * (1 + impatience) + prices.delay * max(trip - best_trip, 0) * (1 + intolerance)
