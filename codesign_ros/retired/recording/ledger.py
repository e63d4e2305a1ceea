"""A live run's tables and summary, from what its vehicles report."""

import json
import math
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from codesign_ros.control.live.safety import Cause
from codesign_ros.formats.files import write_text
from codesign_ros.messages.live import VehicleState
from codesign_ros.messages.types import NANOSECONDS, FleetStatus
from codesign_ros.model.diary import meeting_titles
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.model.requests import Request
from codesign_ros.retired.live.journal import JOURNAL_FILE, Journal
from codesign_ros.retired.plant import Sample
from codesign_ros.retired.recording.service_log import ServiceLog, drop_torn_row
from codesign_ros.retired.tables import RunTables
from codesign_ros.runtime.recording.run_folder import SERVICES_FILE, SUMMARY_FILE, TRAJECTORIES_FILE, RunFolder
from codesign_ros.runtime.recording.summary import requests_summary
from codesign_ros.runtime.recording.versions import provenance
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.people import Gathering, activities_summary
from codesign_ros.simulation.separation import Separation
from codesign_ros.vehicles.roster import Roster

_NOWHERE = 1e9  # metres apart, where those stand that have not said where they are
_ORDINARY = ("", Cause.DISARMED, Cause.SHUTDOWN)


@dataclass
class _Account:
    last: VehicleState | None = None
    placed: VehicleState | None = None  # the last with a pose
    distance: float = 0.0
    energy: float = 0.0
    sources: set[str] = field(default_factory=set)
    stops: Counter[str] = field(default_factory=Counter)


def _source(sources: set[str]) -> str:
    return "mixed" if len(sources) > 1 else next(iter(sources), "modelled")


class Ledger:
    """Raises `OSError` if a table cannot be written; the summary goes on counting."""

    def __init__(self, folder: RunFolder, memory: Mapping[str, Any] | None = None, limit: int = 0) -> None:
        """`memory` is that of the run's last ledger. The oldest trajectories go, to keep them within `limit` bytes."""
        self._folder, self._scenario, self._limit, memory = folder, folder.scenario, limit, memory or {}
        for name in (TRAJECTORIES_FILE, SERVICES_FILE):
            drop_torn_row(folder.path / name)
        self._members, self._tables = Roster(folder.scenario).members, RunTables(folder.path, go_on=True)
        self._tables.flush()
        self._services = ServiceLog(folder.path / SERVICES_FILE, memory.get("unfinished", ()))
        self._accounts = {name: _Account() for name in self._members}
        for name, (distance, energy, sources, stops) in memory.get("accounts", {}).items():
            self._accounts[name] = _Account(None, None, distance, energy, set(sources), Counter(stops))
        self._separation = it = Separation([m.model for m in self._members.values()], folder.scenario.ground.solid)
        it.least, it.collisions, it.map_contacts = memory.get("separation", (math.inf, 0, 0))
        self._titles, self._people = meeting_titles(folder.scenario), dict(memory.get("people", {}))
        self._lowest: float | None = memory.get("lowest")
        self._time: float = memory.get("time", 0.0)
        self._began = time.monotonic() - memory.get("wall_time", 0.0)

    @property
    def memory(self) -> dict[str, Any]:
        separation = self._separation
        return {
            "accounts": {
                n: [a.distance, a.energy, sorted(a.sources), dict(a.stops)] for n, a in self._accounts.items()
            },
            "separation": [min(separation.least, _NOWHERE), separation.collisions, separation.map_contacts],
            "unfinished": self._services.unfinished,
            "people": dict(self._people),
            "lowest": self._lowest,
            "time": self._time,
            "wall_time": time.monotonic() - self._began,
        }

    def enter(self, states: list[VehicleState]) -> None:
        samples = [sample for state in states if state.t is not None and (sample := self._follow(state))]
        for state in states:
            for work in state.services:
                if work["people"]:
                    work = work | {"request": self._titles[work["request"]][1]}
                    self._people[f"{state.vehicle} {work['start']:.6f}"] = work["people"]
                self._services.enter(state.vehicle, work, state.t or work["start"])
        if samples:
            self._separation.measure(np.array([self._pose(n, a) for n, a in enumerate(self._accounts.values())]))
        self._services.write()
        if self._limit:
            self._rotate_trajectories()
        for sample in samples:
            self._tables.sample(sample)
        self._tables.flush()

    def _rotate_trajectories(self) -> None:
        path = self._folder.path / TRAJECTORIES_FILE
        if path.exists() and path.stat().st_size > self._limit / 2:
            path.replace(path.with_suffix(".earlier.csv"))
        if not path.exists():  # also after a failure to make it
            earlier, self._tables = self._tables, RunTables(self._folder.path, go_on=True)
            earlier.close()

    def close(self, status: FleetStatus | None, epoch: int | None) -> None:
        scenario, accounts, separation = self._scenario, self._accounts, self._separation
        over = status is not None and status.is_over
        summary = {
            "format": 1,
            "mode": "live",
            "outcome": status.state if status and over else "stopped",
            "reason": status.reason if status and over else "",
            **self._requests(),
            **activities_summary(scenario, self._gatherings()),
            "failed_services": [failure for _, failure in self._services.unfinished if failure],
            "distance": sum(account.distance for account in accounts.values()),
            "energy": sum(account.energy for account in accounts.values()),
            "energy_source": _source({source for account in accounts.values() for source in account.sources}),
            "min_separation": separation.least if separation.least < _NOWHERE / 2 else None,
            "collisions": separation.collisions,
            "map_contacts": separation.map_contacts,
            "site_conflicts": self._services.conflicts(scenario),
            "min_soc": self._lowest,
            "vehicles": {
                name: {
                    "simulated": scenario.vehicle[name].profile is None,
                    "distance": account.distance,
                    "energy": account.energy,
                    "energy_source": _source(account.sources),
                    "stops": dict(account.stops),
                }
                for name, account in accounts.items()
            },
            "epoch": None if epoch is None else epoch / NANOSECONDS,
            "sim_time": self._time,
            "wall_time": time.monotonic() - self._began,
            **provenance(scenario),
        }
        try:
            write_text(self._folder.path / SUMMARY_FILE, json.dumps(summary, indent=2) + "\n")
        finally:
            self._tables.close()

    def _follow(self, state: VehicleState) -> Sample | None:
        account = self._accounts[state.vehicle]
        last, placed, account.last = account.last, account.placed, state
        assert state.t is not None
        self._time = max(self._time, state.t)
        account.sources.add("measured" if state.measured else "modelled")
        account.energy += max(state.energy - last.energy, 0.0) if last else 0.0  # a new controller counts from 0
        if state.cause not in _ORDINARY and (last is None or last.cause != state.cause):
            account.stops[state.cause] += 1
        if state.charge is not None:
            self._lowest = min(state.charge, 1.0 if self._lowest is None else self._lowest)
        if state.motion is None or (placed and placed.t == state.t):
            return None
        account.placed, (x, y, yaw, forward, left, _) = state, state.motion
        speed = math.hypot(forward, left)
        if placed and placed.motion and placed.t is not None:
            # Adding up the steps between noisy positions would count a standing vehicle as travelling.
            steady = state.t - placed.t < 3 * self._members[state.vehicle].model.period
            travelled = (speed + math.hypot(*placed.motion[3:5])) / 2 * (state.t - placed.t)
            account.distance += travelled if steady else math.dist(placed.motion[:2], (x, y))
        return Sample(state.t, state.vehicle, x, y, wrap_angle(yaw), speed, state.power, state.charge)

    def _pose(self, number: int, account: _Account) -> list[float]:
        """Carried on to the time of the newest report of any vehicle."""
        state = account.placed
        if state is None or state.motion is None or state.t is None:
            return [_NOWHERE * (number + 1), 0.0, 0.0]
        x, y, yaw, forward = state.motion[:4]
        way = forward * min(self._time - state.t, 2 * self._members[state.vehicle].model.period)
        return [x + way * math.cos(yaw), y + way * math.sin(yaw), yaw]

    def _gatherings(self) -> list[Gathering]:
        met = ((row, self._people.get(f"{row.vehicle} {row.start:.6f}")) for row in self._services.done)
        return [Gathering(*row[:4], tuple(people), *row[4:]) for row, people in met if people]

    def _requests(self) -> dict[str, Any]:
        """The journal says what was wanted, and the vehicles what was done."""
        scenario, events = self._scenario, []
        if (path := self._folder.path / JOURNAL_FILE).exists():
            with closing(Journal(path)) as journal:
                filed = {it.entry["id"]: Request.model_validate(it.asked) for it in journal.requests()}
                scenario, events = scenario.with_requests((scenario.request | filed).values()), journal.events(limit=-1)
        tasks = ((row, scenario.task.get(f"{row.request}:{row.action}")) for row in self._services.done)
        return requests_summary(scenario, [TaskService(row.vehicle, it, *row[4:]) for row, it in tasks if it], events)
