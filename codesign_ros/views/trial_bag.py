"""One computer's bag of a live run, with the vehicles' reports in the fleet's time."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from codesign_ros.errors import InputError
from codesign_ros.messages.fleet_orders import ORDERS, FleetOrders
from codesign_ros.messages.steps import step_topic
from codesign_ros.messages.types import NANOSECONDS, Document
from codesign_ros.messages.vehicle_state import ServiceRecord, ServiceStage, VehicleState, state_topic
from codesign_ros.model.diary import meeting_titles
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.recording.statements import recorded_statement
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.views.clocks import HostClock
from codesign_ros.views.gantt import GanttBar

# The columns of a vehicle's reports. Its energy counts from the start of its controller.
T, X, Y, YAW, SPEED, ENERGY, SOC, MEASURED = range(8)


@dataclass
class TrialBag:
    bag: Bag
    owner: str | None  # the vehicle that recorded it
    reports: dict[str, Array] = field(default_factory=dict)
    services: dict[tuple[str, str], GanttBar] = field(default_factory=dict)  # by vehicle and stop
    offsets: Array = field(default_factory=lambda: np.empty(0))  # of its clock, ahead of the supervisor's


def run_of(bag: Bag) -> int | None:
    """What all bags of one live run have in common. Of a bag that spans several runs, the first that began."""
    heard = None
    for _, message in bag.messages([ORDERS.name]):
        if isinstance(orders := recorded_statement(ORDERS, message), FleetOrders):
            heard = orders.run
            if orders.time_zero is not None:
                break
    return heard or None  # every simulation is run 0


def read_trial_bag(bag: Bag, scenario: Scenario, run: int) -> TrialBag:
    senders = {state_topic(vehicle).name: vehicle.id for vehicle in scenario.fleet}
    read = TrialBag(bag, next((it.id for it in scenario.fleet if step_topic(it).name in bag.topics), None))
    rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
    orders = array("d")
    epoch = None
    titles = meeting_titles(scenario)
    for record, wire in bag.objects([ORDERS.name, *senders]):
        # Seconds since 1970 would lose the microseconds.
        stamp = (wire.header.stamp.sec * NANOSECONDS + wire.header.stamp.nanosec - run) / NANOSECONDS
        document = Document(0, 1, getattr(wire, "json", ""))
        vehicle = senders.get(record.channel.name)
        said = recorded_statement(ORDERS if vehicle is None else state_topic(scenario.vehicle[vehicle]), document)
        if isinstance(said, FleetOrders) and said.run == run:
            orders.extend((stamp, (record.time - run) / NANOSECONDS))
            epoch = epoch if said.time_zero is None else (said.time_zero - run) / NANOSECONDS
        elif vehicle and isinstance(said, VehicleState) and said.run == run and said.fleet_time is not None:
            try:
                rows[vehicle].extend((*_columns(said), stamp, len(orders) // 2))
                if said.service and said.service.state == ServiceStage.DONE:
                    read.services[vehicle, said.service.stop] = _service(vehicle, said.service, titles)
            except (TypeError, ValueError, KeyError):
                raise InputError(f"{bag.path}: a message on {record.channel.name} is not a vehicle's state") from None
    clock = HostClock(*np.reshape(orders, (-1, 2)).T) if orders else None
    read.offsets = clock.offsets if clock else read.offsets
    for vehicle, values in rows.items():
        table = np.reshape(values, (-1, MEASURED + 3))
        if clock and epoch is not None and vehicle == read.owner:
            # Its own fleet time is rounded to its period, and ignores a small offset.
            table[:, T] = clock.corrected(table[:, -2], table[:, -1].astype(int)) - epoch
        table = table[np.isfinite(table[:, : SPEED + 1]).all(axis=1) & (table[:, T] >= 0), : MEASURED + 1]
        read.reports[vehicle] = table[np.unique(table[:, T], return_index=True)[1]]
    return read


def _columns(state: VehicleState) -> tuple[Any, ...]:
    x, y, yaw, forward, left = (state.motion or [math.nan] * 5)[:5]
    charge = math.nan if state.charge is None else state.charge
    return state.fleet_time, x, y, yaw, math.hypot(forward, left), state.energy, charge, state.measured


def _service(vehicle: str, work: ServiceRecord, titles: dict[str, tuple[str, str]]) -> GanttBar:
    """Named as in `services.csv`, so that one which is in both counts once."""
    request = titles[work.request][1] if work.people else work.request
    return GanttBar(vehicle, work.action, work.start, work.end, work.site, request)
