"""What a vehicle makes of messages that are late, trimmed or from another run, and of its own memory."""

import json
from dataclasses import fields
from pathlib import Path

import pytest

from codesign_ros.control.fleet_link import FleetReceiver
from codesign_ros.control.memory import VehicleMemory
from codesign_ros.messages.fleet_orders import ORDERS, FleetOrders
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE, SchedulerState
from codesign_ros.messages.types import Schedule, Waypoint
from codesign_ros.messages.vehicle_state import ServiceStage
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.vehicles.roster import member_of
from support.bench_top import delivery

MEMBER = member_of(parse_scenario(delivery()), "one")
WAYPOINTS = (Waypoint(*[0] * len(fields(Waypoint))),)
RELEASED = Path(__file__).parents[1] / "released/0.1.0/live/vehicles/.robot1.json"


def following(*schedules, epoch=0, stops=0):
    """The schedule that a vehicle follows, which is in epoch 0 and has done one stop."""
    link = FleetReceiver(MEMBER)
    inbox = [(MEMBER.topics.schedule, schedule) for schedule in schedules]
    inbox.append((SCHEDULER_STATE, SchedulerState(0, 1, run=7, incarnation=0, epoch=epoch, stops={"one": 1 + stops})))
    inbox.append((ORDERS, FleetOrders(0, 1, run=7, fingerprint="", time_zero=0)))
    link.hear(0, inbox)
    link.take_schedule(0, stops_done=1)
    return link.schedule


def test_a_trimmed_schedule_keeps_the_waypoints_of_its_revision():
    schedule = following(Schedule(1, 4, waypoints=WAYPOINTS), Schedule(2, 4, limit=3.0))
    assert (schedule.waypoints, schedule.limit) == (WAYPOINTS, 3.0)


def test_a_new_revision_may_be_empty():
    assert following(Schedule(1, 4, waypoints=WAYPOINTS), Schedule(2, 5)).waypoints == ()


@pytest.mark.parametrize("stamp", [1, 10**12], ids=["late", "from an earlier run"])
def test_a_schedule_out_of_its_time_is_passed_over(stamp):
    assert following(Schedule(2, 5), Schedule(stamp, 4, waypoints=WAYPOINTS)).revision == 5


@pytest.mark.parametrize("scheduler", [{"epoch": 1}, {"stops": -1}])
def test_no_schedule_is_taken_from_another_epoch_or_from_behind_the_vehicle(scheduler):
    assert following(Schedule(1, 4, waypoints=WAYPOINTS), **scheduler) is None


def test_the_memory_of_an_earlier_release_is_read_whole():
    memory = VehicleMemory.from_data(json.loads(RELEASED.read_text())["memory"])
    assert (memory.incarnation, memory.stops, memory.has_set_off) == (1798592111191120277, (3, 3), True)
    assert [(record.stop, record.state) for record in memory.services] == [
        ("box:pickup", ServiceStage.DONE),
        ("box:delivery", ServiceStage.DONE),
    ]
    assert VehicleMemory.from_data(json.loads(json.dumps(memory.to_data()))) == memory


def test_a_damaged_memory_is_empty():
    assert VehicleMemory.from_data({"stops": "many"}) == VehicleMemory()
