"""All that a vehicle keeps for one run, and its work in each control period: estimate, navigate, give an order."""

import logging
from dataclasses import replace

from codesign_ros.control.adapter import Motion, MotionOrder, MotionReport, Setpoint, VehicleAdapter
from codesign_ros.control.epoch import EpochChange
from codesign_ros.control.fleet_link import FleetReceiver
from codesign_ros.control.itinerary import StopCounter, Whereabouts
from codesign_ros.control.memory import VehicleMemory
from codesign_ros.control.mpc_adapter import MpcAdapter
from codesign_ros.control.navigator import Navigator
from codesign_ros.control.options import AgentOptions
from codesign_ros.control.path_adapter import PathAdapter
from codesign_ros.control.prediction import MotionPredictor
from codesign_ros.control.safety_settings import safety_settings
from codesign_ros.control.services import RealServices, ServiceLogbook, SimulatedServices
from codesign_ros.messages.fleet_orders import FleetOrders
from codesign_ros.messages.types import Intent, Schedule, ServiceCommand, Triple
from codesign_ros.model.actions import StopAction
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.roster import Member

_log = logging.getLogger(__name__)


class VehicleMission:
    """A control period is `begin_period`, the navigator's rounds, and `end_period`."""

    def __init__(self, scenario: Scenario, member: Member, link: FleetReceiver, options: AgentOptions) -> None:
        name = self._vehicle = member.id
        self._link = link
        self.adapter: VehicleAdapter = (PathAdapter if options.follows_paths else MpcAdapter)(scenario, name)
        self.navigator = Navigator(scenario, name, self.adapter.horizon)
        self.predictor = MotionPredictor(member, scenario.forecast)
        self.stops = StopCounter(scenario)
        self.whereabouts = Whereabouts(scenario, name, self.navigator, self.stops)
        self.services = _logbook(scenario, name, options)
        self.epochs = EpochChange(member.model)
        self.failure = ""  # why its controller cannot go on in this run
        self._period: tuple[MotionReport, Schedule] | None = None  # what the present one began with

    @property
    def is_changing_epoch(self) -> bool:
        return self.epochs.is_pending(self._link.scheduler)

    def recall(self, memory: VehicleMemory) -> None:
        """Go on from what the last incarnation kept of this run."""
        self.epochs.enter(memory.epoch)
        self.services.records = memory.services
        self.stops.continue_from(*memory.stops)
        self.whereabouts.has_set_off = memory.has_set_off
        self.whereabouts.return_from(memory.aside)

    def memory(self, run: int) -> VehicleMemory:
        progress = self.stops.progress
        return VehicleMemory(
            run=run,
            epoch=self.epochs.epoch,
            stops=(progress.stops_done, progress.stops_cleared),
            services=self.services.records,
            has_set_off=self.whereabouts.has_set_off,
            aside=self.whereabouts.aside,
        )

    def catch_up(self, orders: FleetOrders) -> None:
        """Learn what the fleet knows of this vehicle, and take its schedule once that allows for the same stops."""
        link = self._link
        done, cleared = orders.stops.get(self._vehicle, (0, 0))
        if link.schedule is None:
            self.stops.continue_from(done, cleared)
        if link.scheduler:
            self.services.forget(min(done, link.scheduler.noted.get(self._vehicle, 0)))
            if link.schedule is None and (known := link.scheduler.stops.get(self._vehicle, 0)):
                self.stops.continue_from(known, known - 1)
        link.take_schedule(self.epochs.epoch, self.stops.progress.stops_done)

    def change_epoch(self, now: int, motion: Motion, *, is_steered: bool) -> None:
        """Enter the scheduler's new epoch, once the vehicle is at rest.

        A loading that has begun stays the first stop of the new epoch. A charge ends here.
        """
        link = self._link
        assert link.scheduler is not None
        is_braking = is_steered and link.schedule is not None
        if is_braking and not self.epochs.has_come_to_rest(now, motion, self.navigator.executor.leg):
            return
        service = self.services.latest
        done = self.stops.progress.stops_done
        if service and service.action == StopAction.CHARGE and service.number > done:
            self.services.confirm(link.clock.time, succeeded=True)
            done += 1
        _log.info("%s: it is at rest after %d stops, and joins the scheduler's new epoch", self._vehicle, done)
        self.epochs.enter(link.scheduler.epoch)
        link.forget_schedule()
        self.navigator.forget_schedule()
        self.stops.begin_epoch(done)

    def begin_period(self, motion: Motion, *, must_stop: bool) -> list[Intent]:
        """Returns the intents to publish."""
        stamp = self._link.clock.stamp
        executor = self.navigator.executor
        schedule = self._link.schedule or Schedule(stamp, 0)
        # A pause would hold it to the point of its path from which it was taken, so it first rejoins the path.
        is_rejoining = executor.must_rejoin and executor.leg is not None
        paused = (schedule.paused or must_stop or self.is_changing_epoch) and not is_rejoining
        if paused != schedule.paused:
            schedule = replace(schedule, paused=paused)
        report = self.adapter.report(motion, executor.payload)
        self._period = (report, schedule)
        return self.navigator.begin(stamp, report.state, schedule, self.services.state(stamp))

    def end_period(self, *, holds_station: bool) -> tuple[Setpoint, ServiceCommand]:
        navigator = self.navigator
        assert self._period is not None and navigator.reference is not None
        report, schedule = self._period
        executor = navigator.executor
        gives_way = bool(navigator.waits_for)
        order = MotionOrder(executor.leg, navigator.reference, executor.payload, gives_way, holds_station)
        setpoint = self.adapter.take(order)
        progress, service = navigator.report(report.state, self.adapter.failed_solves)
        self.predictor.assume(report, executor.payload)
        self.stops.count(progress, schedule)
        self.whereabouts.follow(progress)
        self.services.ask(service, self.stops.progress.stops_done + 1)
        return setpoint, service

    def applied(self, now: int, command: Triple) -> None:
        """The vehicle got this command, whatever was decided."""
        self.predictor.sent(now, command)
        self.adapter.applied(command)


def _logbook(scenario: Scenario, vehicle: str, options: AgentOptions) -> ServiceLogbook:
    if not options.real:
        return SimulatedServices(vehicle)
    battery = scenario.type_of(vehicle).battery
    return RealServices(vehicle, safety_settings(scenario, vehicle, real=True), battery.capacity if battery else None)
