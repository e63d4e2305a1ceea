"""Gives each service of a live run one row, however often it is reported and the run is resumed."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from codesign_ros.messages.vehicle_state import ServiceRecord, ServiceStage, VehicleState
from codesign_ros.model.actions import StopAction
from codesign_ros.model.diary import meeting_titles
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.recording.tables import ServiceRow, ServiceTable
from codesign_ros.simulation.berths import BerthConflicts
from codesign_ros.simulation.people import Gathering

_Key = tuple[str, str, str, str, float]  # a row without its end


class ReportedServices:
    """It remembers a finished service only for as long as its vehicle repeats it."""

    def __init__(self, scenario: Scenario, table: ServiceTable, memory: Mapping[str, Any]) -> None:
        """`memory` is that of the run's last process."""
        self._scenario = scenario
        self._table = table
        self._titles = meeting_titles(scenario)
        self._people: dict[str, list[str]] = dict(memory.get("people", {}))  # at each meeting
        # Each row as far as it has got, with why it has failed, if it has.
        self._unfinished: dict[_Key, tuple[ServiceRow, str]] = {}
        for cells, failure in memory.get("unfinished", ()):
            row = ServiceRow(*cells)
            self._unfinished[row[:-1]] = (row, failure)
        self._repeated: dict[str, set[_Key]] = defaultdict(set)  # for each vehicle, those that have their row
        self._latest_start: dict[str, float] = defaultdict(lambda: -math.inf)  # among a vehicle's rows
        for row in table.rows():
            self._latest_start[row.vehicle] = max(self._latest_start[row.vehicle], row.start)
            if row.request:
                self._unfinished.pop(row[:-1], None)

    @property
    def memory(self) -> dict[str, Any]:
        unfinished = [[list(row), failure] for row, failure in self._unfinished.values()]
        return {"unfinished": unfinished, "people": dict(self._people)}

    @property
    def failures(self) -> list[str]:
        return [failure for _, failure in self._unfinished.values() if failure]

    def enter(self, state: VehicleState) -> None:
        repeated = set()
        for record in state.services:
            row = self._row(state, record)
            key = row[:-1]
            if record.people:
                self._people[meeting_key(row)] = list(record.people)
            if key in self._repeated[state.vehicle]:
                repeated.add(key)
                continue
            # A charge that has failed has taken place all the same. Cargo whose handling has failed has not moved.
            if record.state == ServiceStage.DONE or (record.state != ServiceStage.RUNNING and not record.request):
                self._add_once(row)
                repeated.add(key)
            if record.state == ServiceStage.DONE:
                self._unfinished.pop(key, None)
            else:
                self._unfinished[key] = (row, record.reason)
        self._repeated[state.vehicle] = repeated

    def gatherings(self) -> list[Gathering]:
        return [
            Gathering(row.vehicle, row.site, row.action, row.request, tuple(people), row.start, row.end)
            for row in self._table.rows()
            if (people := self._people.get(meeting_key(row)))
        ]

    def site_conflicts(self) -> int:
        rows = {key: row for key, (row, _) in self._unfinished.items()} | {row[:-1]: row for row in self._table.rows()}
        berths = BerthConflicts()
        # The file is not in the order of time, since a vehicle that was cut off reports late.
        for row in sorted(rows.values(), key=lambda row: (row.start, row.end)):
            if row.action != StopAction.SUPPLY:
                berths.use(row.vehicle, self._scenario.site[row.site], row.start, row.end)
        return berths.count

    def _row(self, state: VehicleState, record: ServiceRecord) -> ServiceRow:
        request = self._titles[record.request][1] if record.people else record.request
        end = (state.fleet_time or record.start) if record.state == ServiceStage.RUNNING else record.end
        return ServiceRow(state.vehicle, record.site, record.action, request, record.start, end).rounded()

    def _add_once(self, row: ServiceRow) -> None:
        """The file is searched only for a service that is no later than one in it, as after a restart."""
        if row.start > self._latest_start[row.vehicle]:
            self._latest_start[row.vehicle] = row.start
        elif any(other[:-1] == row[:-1] for other in self._table.rows()):
            return
        self._table.add(row)


def meeting_key(row: ServiceRow) -> str:
    return f"{row.vehicle} {row.start:.6f}"
