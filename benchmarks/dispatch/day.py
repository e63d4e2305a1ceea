"""A day of calls through the real scheduler, controllers and plant, and what it cost users and the operator."""

import json
import math
import time
from collections import Counter
from statistics import fmean, pstdev

from codesign_ros.control.controller import Controller
from codesign_ros.messages.lockstep import Inputs, Outputs
from codesign_ros.messages.topics import REQUESTS
from codesign_ros.model.dispatch import DispatchPrices
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.dispatch.congestion import Congestion
from codesign_ros.planning.planner import make_plan
from codesign_ros.retired.plant import Plant, Sample
from codesign_ros.retired.scheduler import Scheduler
from codesign_ros.retired.summary import summarise
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.loop import run_in_process

Figures = dict[str, float]

_WARM_UP = 15  # calls at each end of the day, which the paper leaves out of its waits and rides
_STANDING = 1e-6  # m/s


class _ObservedScheduler(Scheduler):
    """Keeps the requests' events, and the CPU time of the step in which each call was accepted."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        super().__init__(scenario, plan)
        self.events: list[dict[str, object]] = []
        self.decision_seconds: list[float] = []

    def step(self, inputs: Inputs) -> Outputs:
        began = time.process_time()
        outputs = super().step(inputs)
        seconds = time.process_time() - began
        for news in (json.loads(message.json) for topic, message in outputs if topic == REQUESTS):
            self.events += news["events"]
            self.decision_seconds += [seconds] * len(news["decisions"])
        return outputs


class Day:
    """What `run --in-process` does, without recording. It is the plant's witness."""

    def __init__(self, scenario: Scenario, until: float = math.inf) -> None:
        self._scenario = scenario
        self._services: dict[str, TaskService] = {}
        self._busy = Counter[str]()  # seconds of travel and service, by vehicle
        known = scenario.as_known()
        plan = make_plan(known)
        self._plant = Plant(scenario, plan, self)
        scheduler = _ObservedScheduler(known, plan)
        controllers = [Controller(known, vehicle.id) for vehicle in known.fleet]
        run_in_process(self._plant, [scheduler, *controllers], lambda *_: None, lambda: self._plant.time < until)
        self.decision_seconds = scheduler.decision_seconds
        self._summary = summarise(scenario, self._plant, self._services.values(), scheduler.events)

    def sample(self, sample: Sample) -> None:
        if sample.speed > _STANDING:
            self._busy[sample.vehicle] += self._plant.bodies[sample.vehicle].member.model.period

    def service(self, service: TaskService) -> None:
        self._services[service.task.id] = service
        self._busy[service.vehicle] += service.end - service.start

    def charge(self, _: object) -> None:
        pass

    gathering = charge

    def figures(self) -> Figures:
        """Times are in minutes. Costs are for a call that was served."""
        prices = self._scenario.dispatch.prices
        waits, rides, user_costs = [], [], []
        for request in sorted(self._scenario.requests, key=lambda request: request.release):
            if delivery := self._services.get(f"{request.id}:delivery"):
                pickup = self._services[f"{request.id}:pickup"]
                waits.append((pickup.start - request.release) / 60)
                rides.append((delivery.start - pickup.end) / 60)
                trip = (delivery.start - request.release) / 60
                user_costs.append(user_cost(prices, waits[-1], trip, self._best_trip(pickup, delivery) / 60))
        kilometres = [body.distance / 1000 for body in self._plant.bodies.values()]
        minutes = [self._busy[name] / 60 for name in self._plant.bodies]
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
        scenario, request = self._scenario, pickup.task.request
        sites = (scenario.site[service.task.site] for service in (pickup, delivery))
        ends = [(site.x, site.y) for site in sites]
        unhindered = math.dist(*ends) / self._plant.bodies[pickup.vehicle].member.model.max_speed
        leaving = request.release + scenario.dispatch.prices.approach + pickup.task.service
        return Congestion(scenario.environment.slowdowns).arrival(ends, unhindered, leaving) - request.release


def user_cost(prices: DispatchPrices, wait: float, trip: float, best_trip: float) -> float:
    """Of one call, from its times in minutes: equations 9 to 12 of Núñez et al. (2014)."""
    impatience = max(wait - prices.patience / 60, 0)
    intolerance = max(trip - prices.tolerance * best_trip, 0)
    return prices.wait * wait * (1 + impatience) + prices.delay * max(trip - best_trip, 0) * (1 + intolerance)
