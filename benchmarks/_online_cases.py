"""Runs whose work comes and goes, and checks of their ledgers against what the plant saw."""

import json
import math
import random
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from codesign_ros.messages.topics import DECISION, PLAN, REQUESTS, Topic
from codesign_ros.model.scenario import Scenario, parse_scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.retired.online.actions import read_action
from codesign_ros.runtime.recording.summary import summarise
from codesign_ros.simulation.cranes import Service
from codesign_ros.simulation.loop import build_fleet, run_in_process
from codesign_ros.simulation.plant import Plant

Data = dict[str, Any]
_HARM = ("site_conflicts", "collisions", "map_contacts")
CART = {"model": "point", "speed": 10, "capacity": 2}


def town(seed: int, calls: int, pace: float = 15.0, kind: Data = CART, slots: int | str = 1, **more: Any) -> Scenario:
    """Three vehicles, eight sites in a square of 600 m, and a random call every `pace` seconds."""
    chance = random.Random(seed)
    places = chance.sample([(150 * x, 150 * y) for x in range(5) for y in range(5)], 8)
    trips = [(*chance.sample(range(8), 2), max(chance.uniform(-pace, calls * pace), 0)) for _ in range(calls)]
    data = {
        "sites": [{"id": f"s{n}", "x": x, "y": y, "slots": slots} for n, (x, y) in enumerate(places)],
        "vehicle_types": {"cart": kind},
        "fleet": [{"id": f"v{n}", "type": "cart", "start": f"s{n}"} for n in range(3)],
        "requests": [
            {"id": f"r{n}", "from": f"s{origin}", "to": f"s{destination}", "service": 4, "announced": round(time, 1)}
            for n, (origin, destination, time) in enumerate(trips)
        ],
    }
    return parse_scenario({"format": 1, "seed": seed} | data | more)


def with_mishaps(scenario: Scenario, count: int, lasting: float) -> Scenario:
    """Random cancellations, breakdowns of any vehicle but the first, closed sites, and vehicles that come and go."""
    chance, events = random.Random(scenario.seed), list[Data]()
    first, *breakable = scenario.vehicle
    end = max(request.release for request in scenario.requests) + lasting
    for _ in range(count):
        at, luck, request = chance.uniform(0, end), chance.random(), chance.choice(scenario.requests)
        if luck < 0.55:
            events.append({"at": request.release + chance.uniform(0, lasting), "cancel": request.id})
        elif luck < 0.75 and breakable:
            events.append({"at": at, "vehicle": breakable.pop(), "breakdown": True})
        elif luck < 0.9:
            events += [{"at": at, "close": request.destination}, {"at": at + lasting, "open": request.destination}]
        else:
            events += [{"at": at, "vehicle": first, "withdraw": True}]
            events += [{"at": at + lasting, "vehicle": first, "join": True}]
    return scenario.changed({"events": events})


class Run:
    def __init__(self, scenario: Scenario, actions: Sequence[tuple[float, Data]] = (), until: float = 50_000) -> None:
        """An operator takes each action at its time."""
        self.scenario, self.services, self.answers = scenario, list[Service](), [Data() for _ in actions]
        self.news: dict[str, list[Data]] = defaultdict(list)
        self.shown, self.plans = list[Data](), list[Data]()
        plan = make_plan(scenario.as_known())
        self.plant, (scheduler, controllers) = Plant(scenario, plan, self), build_fleet(scenario, plan)
        waiting = list(enumerate(actions))[::-1]

        def between_ticks() -> bool:
            while waiting and waiting[-1][1][0] <= self.plant.time:
                number, (_, data) = waiting.pop()
                scheduler.take(read_action(data, scenario), partial(self.answers.__setitem__, number))
            return self.plant.time < until

        run_in_process(self.plant, [scheduler, *controllers], self._hear, between_ticks)
        assert self.plant.status is not None
        self.summary = summarise(scenario, self.plant, self.services, self.news["events"])
        self.state, self.reason = self.plant.status.state, self.plant.status.reason

    def service(self, service: Service) -> None:
        self.services.append(service)

    def sample(self, *_: object) -> None:
        pass

    charge = gathering = sample

    def events(self, name: str) -> list[Data]:
        return [event for event in self.news["events"] if event["id"] == name]

    def states(self, name: str) -> list[str]:
        return [event["state"] for event in self.events(name)]

    def done(self, name: str) -> list[tuple[str, str, str]]:
        return [(it.task.action, it.task.site, it.vehicle) for it in self.services if it.task.request.id == name]

    def _hear(self, topic: Topic, message: Any) -> None:
        if topic == REQUESTS:
            for kind, items in json.loads(message.json).items():
                self.news[kind] += items
        elif topic in (DECISION, PLAN):
            (self.shown if topic == DECISION else self.plans).append(json.loads(message.json))


def unaccounted(run: Run) -> list[str]:
    """Where a request has not ended, or the ledger or the summary differs from the services that were done."""
    scenario, found = run.scenario, list[str]()
    broke = {event.vehicle: event.at for event in scenario.events if event.breakdown}
    cancels = {event.cancel for event in scenario.events}
    for request in scenario.requests:
        done, last = run.done(request.id), run.events(request.id)[-1]
        loaded, back = ("pickup", request.origin), ("return", request.origin)
        allowed: dict[tuple[str, bool], list[list[Any]]] = {
            ("delivered", False): [[loaded, ("delivery", request.destination)]],
            ("cancelled", False): [[], [loaded, back]] if request.id in cancels else [],
            ("failed", False): [[]] if last["reason"] else [],
            ("failed", True): [[loaded]] if broke and request.id in run.summary["stranded"] else [],
        }
        if run.state == "blocked" and broke:
            allowed |= {("accepted", False): [[]], ("loaded", True): [[loaded]], ("cancelled", True): [[], [loaded]]}
        steps, vehicles = [step[:2] for step in done], {step[2] for step in done}
        if steps not in allowed.get((last["state"], last["on_board"]), []) or len(vehicles) > 1:
            found.append(f"{request.id} is {last['state']} ({last['reason']}) after {done}")
    late = [it for it in run.services if it.end > math.ceil(broke.get(it.vehicle, 1e9))]
    found += [f"{it.vehicle} did {it.task.id} after it broke down" for it in late]
    delivered = sum(service.task.action == "delivery" for service in run.services)
    cancelled, total = sum("cancelled" in run.states(it.id) for it in scenario.requests), len(scenario.requests)
    counts = {"total": total, "delivered": delivered, "unserved": total - delivered - cancelled, "cancelled": cancelled}
    if not counts.items() <= run.summary["requests"].items():
        found.append(f"the summary has {run.summary['requests']}, and not {counts}")
    if [event["number"] for event in run.news["events"]] != list(range(1, len(run.news["events"]) + 1)):
        found.append("the numbers of the events have a gap")
    return found + [f"{key}: {run.summary[key]}" for key in _HARM if run.summary[key]]


def broken_promises(run: Run) -> list[str]:
    """From the settings, the first estimates and the services alone."""
    settings, services, found = run.scenario.dispatch, {it.task.id: it for it in run.services}, []
    for request in (request for request in run.scenario.requests if request.announced):
        if (first := run.events(request.id)[0])["state"] != "accepted":
            continue
        pickup, delivery = (services.get(f"{request.id}:{action}") for action in ("pickup", "delivery"))
        if pickup is None or delivery is None:
            found.append(f"{request.id} was accepted, and not delivered")
            continue
        measured = (
            ("wait", pickup.start - request.release, settings.max_wait),
            ("ride", delivery.start - pickup.end, settings.max_ride),
            ("gap to the estimate", abs(pickup.start - first["pickup"]), settings.pickup_window),
        )
        found += [f"{request.id}: {what} {it:.1f} s" for what, it, most in measured if most is not None and it > most]
    return found
