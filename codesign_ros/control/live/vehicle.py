"""One vehicle in a live run. It decides once in each control period, and looks for hazards in between."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from codesign_ros.control.dock import DockPolicy, DockState
from codesign_ros.control.live.driver import Driver
from codesign_ros.control.live.hazards import Hazards, Sensed, settings_of
from codesign_ros.control.live.links import Links
from codesign_ros.control.live.loading import Loading, Work
from codesign_ros.control.live.safety import Action, Cause, Safety, Verdict
from codesign_ros.control.live.station import Station
from codesign_ros.messages.live import Facts, Inbox, Orders, VehicleState, state_topic
from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import EMERGENCY_STOP, Topic
from codesign_ros.messages.types import (
    NANOSECONDS,
    OBSTRUCTION,
    Command,
    Odometry,
    Progress,
    ServiceState,
    Triple,
    to_stamp,
)
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.dynamics import INPUTS, Array
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.roster import member_of
from codesign_ros.vehicles.servo import Servo

WATCH = to_stamp(0.05)  # between two looks for hazards, however long the control period
_LONGEST_GAP = 10.0  # seconds for which one reading of the power may stand
_SETTLING = to_stamp(0.5)  # for which a hull must stand still, at a new term
_FAREWELL, _LONGEST_BRAKING = to_stamp(0.3), to_stamp(50.0)  # at shutdown


class LiveVehicle:
    def __init__(self, scenario: Scenario, vehicle: str) -> None:
        self._scenario, self._entry, self.member = scenario, scenario.vehicle[vehicle], member_of(scenario, vehicle)
        self._settings, self._battery = settings_of(scenario, vehicle), scenario.type_of(vehicle).battery
        self._links, self.hazards = Links(scenario, vehicle), Hazards(scenario, vehicle)
        self._safety, topics = Safety(coasts=self.member.model.command == "wrench"), self.member.topics
        self._state_topic = state_topic(self._entry)
        self.subscribes = (*self._links.topics, topics.service_state)
        self.publishes: tuple[Topic, ...] = (topics.progress, topics.service, topics.intent, self._state_topic)
        self.publishes += (topics.service_state,) * (self._entry.profile is not None)  # or else its plant does
        self.verdict, self.due = self._safety.verdict(), 0
        self.state: VehicleState | None = None
        self.answers: list[str] = []  # to the actions of the last step: why each was refused, or empty
        self._obeyed: Orders | None = None
        self._began = self._slot = self._metered = -1
        self._reports = 0
        self._recalled: dict[str, Any] = {}  # what an earlier controller of this vehicle left
        self._stamp: int | None = None  # fleet time, once that has begun
        self._closing: int | None = None
        self._failure, self._energy, self._power = "", 0.0, 0.0
        self._command = np.zeros(INPUTS)
        self._own_velocity: Triple | None = None  # while it follows a path or docks by itself, without our commands
        self.dock = DockPolicy()
        self._begin_run()

    def step(self, now: int, inbox: Inbox, facts: Facts) -> Outputs:
        """Its odometry and its command are among the outputs, but are not for the topics of those names."""
        sensed = Sensed(**{name: value for name, value in facts.items() if name != "memory"})
        links, period = self._links, self.member.period
        late = (now - self.due) / NANOSECONDS if self.due else 0.0
        if self._began < 0:
            self._recalled, self._metered = dict(facts.get("memory", {})), now
            self._began = max(now, self._recalled.get("born", 0) + 1)
            for source in self._recalled.get("latched", ()):
                self._safety.latch(source)
        self._closing = now if sensed.shutdown and self._closing is None else self._closing
        links.hear(now, inbox)
        if links.orders and self._obeyed and links.orders.run != self._obeyed.run:
            self._safety.release("it has not been armed in this run")
            self._begin_run()
        if links.orders:
            self._catch_up(links.orders)
        sensed = replace(sensed, fault=sensed.fault or self._failure)
        hazards = self.hazards.found(now, late, sensed, links, self.driver)
        engaged = self._safety.engaged
        self._safety.observe(now, hazards)
        self._obey(links.orders)
        self.answers = [self._act(now, action) for action in sensed.actions]
        self.driver.controller.pilot.rejoin |= self._safety.engaged and not engaged

        slot = (now - links.offset) // period
        new_period, self._slot = slot != self._slot, slot
        self.due = min((slot + 1) * period + links.offset, now + WATCH)
        if new_period and links.orders and links.orders.epoch is not None:
            stamp = (slot * period - links.orders.epoch) // period * period
            self._stamp = max(stamp, self._stamp or 0) if stamp >= 0 else self._stamp
        for _, message in inbox:
            if isinstance(message, ServiceState) and message.state in ("done", "failed"):
                self._loading.confirm(self._time, message.state == "done", message.stop)

        before, self.verdict = self.verdict, self._safety.verdict()
        motion = None if Cause.POSE in hazards else sensed.motion
        drives_itself = sensed.follows or sensed.dock == DockState.MOVING
        self._own_velocity = (motion[3], motion[4], motion[5]) if motion and drives_itself else None
        self.dock.observe(sensed.dock, has_leg=self._has_leg)
        if new_period and self._is_called and motion and self._has_come_to_rest(now, motion):
            self._answer()
        outputs = self._control(now, sensed, motion, hazards) if new_period else []
        changed = (before.action, before.cause) != (self.verdict.action, self.verdict.cause)
        if changed and not new_period and self.verdict.action in (Action.HALT, Action.RELEASE):
            outputs += self._send(now, np.zeros(INPUTS))
        if new_period or changed or sensed.actions or (self._closing is not None):
            self.state = self._report(now, sensed, motion)
            self._reports += 1
            outputs.append((self._state_topic, self.state.document(now, self._reports)))
        return outputs

    @property
    def memory(self) -> dict[str, Any]:
        """To be on disk before a step's outputs are published, and to be the next controller's first fact `memory`."""
        latched = [source for source in self._safety.latched_by if source != EMERGENCY_STOP]
        own = {"born": self._began, "latched": latched}
        if self._obeyed is None:
            return self._recalled | own
        progress, works = self.driver.progress, [dict(vars(work)) for work in self._loading.works]
        stops, left = [progress.stops_done, progress.stops_cleared], self.driver.home is None
        run = {"run": self._obeyed.run, "term": self._term, "stops": stops, "works": works}
        return own | run | {"left": left, "aside": self.driver.aside}

    def applied(self, now: int, command: Command) -> None:
        """The vehicle got this, whatever was decided."""
        self._command = np.array(command.values)
        self.driver.sent(now, self._command)
        self.driver.controller.applied(command)

    @property
    def _time(self) -> float:
        return (self._stamp or 0) / NANOSECONDS

    @property
    def _token(self) -> int:
        return self._began + self._safety.disarmings

    def _begin_run(self) -> None:
        self.driver, self._obeyed = Driver(self._scenario, self.member.id), None
        capacity = self._battery.capacity if self._battery else None
        self._loading = Loading(self._settings.loading == "timer", self._settings.loading_timeout, capacity)
        self._stamp, self._term = None, 0
        self._settling: tuple[int, int] | None = None  # since when it is called, and when it last moved
        self._station: Station | None = None
        self._failure = ""

    def _catch_up(self, orders: Orders) -> None:
        links, driver, name = self._links, self.driver, self.member.id
        recalled, self._recalled = self._recalled, {}
        if recalled.get("run") == orders.run:
            self._term, self._loading.works = recalled["term"], [Work(**work) for work in recalled["works"]]
            driver.continue_from(*recalled["stops"])
            driver.home = None if recalled["left"] else driver.home
            driver.return_from(recalled["aside"])
        done, cleared = orders.stops.get(name, (0, 0))
        if links.schedule is None:
            driver.continue_from(done, cleared)
        if links.term:
            self._loading.forget(min(done, links.term.noted.get(name, 0)))
            if links.schedule is None and (known := links.term.stops.get(name, 0)):
                driver.continue_from(known, known - 1)
        links.take_schedule(name, self._term, driver.progress.stops_done)

    @property
    def _is_called(self) -> bool:
        """A new term has begun, and it has yet to answer."""
        return self._links.term is not None and self._links.term.number > self._term

    def _has_come_to_rest(self, now: int, motion: list[float]) -> bool:
        """Its reference may never stop, if a hazard or a neighbour holds the hull back."""
        if self._links.schedule is None or not self._safety.engaged or self._failure:
            return True
        leg, (called, moved) = self.driver.controller.pilot.leg, self._settling or (now, now)
        still = math.hypot(*motion[3:5]) <= 2 * self.member.model.docking_speed
        self._settling = (called, moved if still else now)
        stands = still and (leg is None or leg.stopped or now - moved >= _SETTLING)
        return stands or not 0 <= now - called < _LONGEST_BRAKING

    def _answer(self) -> None:
        """A loading that has begun stays the first stop of the new term. A charge ends here."""
        assert self._links.term is not None
        work, done = self._loading.work, self.driver.progress.stops_done
        if work and work.action == "charge" and work.number > done:
            self._loading.confirm(self._time, succeeded=True)
            done += 1
        self._term, self._settling = self._links.term.number, None
        self._links.forget_schedule()
        self.driver.forget_schedule(done)

    def _obey(self, orders: Orders | None) -> None:
        safety, before = self._safety, self._obeyed
        if orders is None or orders is before:
            return
        self._obeyed = orders
        if before and orders.clears > before.clears:
            safety.clear(EMERGENCY_STOP)
        if orders.emergency:
            safety.latch(EMERGENCY_STOP)
        if before and orders.disarms > before.disarms:
            safety.disarm()
        if orders.arm.get(self.member.id) == self._token and not safety.armed and safety.arm():
            safety.disarmings += 1  # an order that was refused must not arm it later

    def _act(self, now: int, action: dict[str, Any]) -> str:
        safety, links = self._safety, self._links
        match action["action"]:
            case "arm":
                return self._refusal(now) or safety.arm()
            case "disarm":
                safety.disarm()
            case "takeover":
                safety.disarm(Cause.TAKEOVER, "it has been taken over by hand")
            case "emergency_stop":
                safety.latch(action["source"])
            case "clear":
                safety.clear()
                if links.orders and links.orders.emergency and not links.console_is_silent(now):
                    safety.latch(EMERGENCY_STOP)
                    return "the whole fleet's emergency stop is still set"
            case "confirm":
                return self._loading.confirm(self._time, action["succeeded"])
        return ""

    def _refusal(self, now: int) -> str:
        return self._safety.refusal or ("no fleet is running" if self._links.console_is_silent(now) else "")

    def _control(self, now: int, sensed: Sensed, motion: list[float] | None, hazards: dict[Cause, str]) -> Outputs:
        stamp, topics, outputs, command = self._stamp or 0, self.member.topics, Outputs(), np.zeros(INPUTS)
        self._loading.watch(self._time, sensed.charge, sensed.dock)
        if self._links.schedule:
            self._loading.abandon_unless([waypoint.stop for waypoint in self._links.schedule.waypoints])
        if motion and self._safety.engaged and not self._failure:
            x, y, yaw, forward, left, turn = self.driver.predicted(
                motion, now, sensed.delay, self._settings.command_delay
            )
            odometry = Odometry.planar(stamp, x, y, yaw, (forward, left, turn))
            outputs.append((topics.odom, odometry))
            try:
                command = self._decide(odometry, outputs)
            except Exception as error:  # whatever it is, the vehicle must be stopped and the others told
                self._failure = hazards[Cause.FAULT] = f"its controller has failed: {error!r}"
            # What it now means to do may lead into something that was not in its way before.
            hazards |= {Cause.OBSTACLE: seen} if (seen := self.hazards.obstacle(now, motion, self.driver)) else {}
            self._safety.observe(now, hazards)
            self.verdict = self._safety.verdict()
        self._mind_dock(sensed)
        outputs = self._send(now, np.zeros(INPUTS) if self.dock.request else command) + outputs
        modelled = self.driver.power(motion, self._command) if motion else 0.0
        modelled += self._battery.idle_power if self._battery else 0.0
        self._power = modelled if sensed.power is None else sensed.power
        self._energy += max(self._power, 0.0) * min(max(now - self._metered, 0) / NANOSECONDS, _LONGEST_GAP)
        self._metered = now
        if motion or self.driver.controller.situation:
            outputs.append((topics.progress, self._progress(stamp, sensed, motion)))
        if topics.service_state in self.publishes:
            outputs.append((topics.service_state, self._loading.state(stamp)))
        return outputs

    @property
    def _has_leg(self) -> bool:
        return self._safety.engaged and self.driver.controller.pilot.leg is not None

    def _mind_dock(self, sensed: Sensed) -> None:
        work = self._loading.work
        schedule = self._links.schedule
        serving = self.driver.progress.phase == "serving"
        charging = serving and work is not None and (work.action, work.state) == ("charge", "running")
        held = schedule is None or schedule.paused or self._is_called or bool(self.driver.progress.waits_for)
        may_move = self.verdict.action is Action.DRIVE and not held
        self.dock.decide(sensed.dock, charging=charging, has_leg=self._has_leg, may_move=may_move)
        if self.dock.request and self._has_leg:  # its reference waits for it, and starts where undocking leaves it
            self.driver.controller.pilot.rejoin = True

    def _decide(self, odometry: Odometry, outputs: Outputs) -> Array:
        topics, action, model = self.member.topics, self.verdict.action, self.member.model
        service = self._loading.state(odometry.stamp)
        stopping = action != Action.DRIVE or self._is_called
        command, asked, intent = self.driver.decide(odometry, self._links, service, stopping=stopping)
        self._loading.ask(asked, self.driver.progress.stops_done + 1)
        outputs += [(topics.service, asked), *([(topics.intent, intent)] if intent else [])]
        if action is Action.HOLD and (situation := self.driver.controller.situation):
            legs = leg_model(self._scenario, self._entry.type)
            self._station = self._station or Station(legs, self._scenario.controller, situation)
            command = self._station.command(situation)
        else:
            self._station = None
        if not np.isfinite(command).all():
            raise ArithmeticError("a command is not finite")
        if isinstance(model, Servo):  # the tracker does not know that its last commands were not sent
            change = 1.001 * model.greatest_acceleration(0.0) * model.period
            command = np.clip(command, self._command - change, self._command + change)
        return command

    def _send(self, now: int, command: Array) -> Outputs:
        action = self.verdict.action
        forward, left, turn = (0.0, 0.0, 0.0) if action in (Action.HALT, Action.RELEASE) else command.tolist()
        message = Command(self._stamp or 0, (forward, left, turn))
        self.applied(now, message if self._own_velocity is None else replace(message, values=self._own_velocity))
        return [] if action is Action.RELEASE else [(self.member.topics.command, message)]

    def _progress(self, stamp: int, sensed: Sensed, motion: list[float] | None) -> Progress:
        progress = self.driver.progress
        if progress.stamp != stamp or not self._safety.engaged:
            x, y, yaw, forward, left = (motion or (progress.x, progress.y, progress.heading, progress.speed, 0.0))[:5]
            progress = replace(
                progress, stamp=stamp, x=x, y=y, heading=wrap_angle(yaw), speed=math.hypot(forward, left)
            )
        if sensed.follows and sensed.blocked and not self.verdict.cause and not self.dock.request:
            progress = replace(progress, waits_for=OBSTRUCTION)
        stopped = self.verdict.cause and progress.phase in ("sailing", "holding")
        return replace(progress, phase="stopped" if stopped else progress.phase, reason=self._reason(sensed))

    def _reason(self, sensed: Sensed) -> str:
        work, reason = self._loading.work, self.verdict.reason or sensed.blocked
        if not reason and work and work.state == "failed" and work.stop == self.driver.progress.stop:
            return work.reason
        if not reason and self._is_called:
            return "it stops, because the scheduler has started again"
        if not reason and self._links.schedule is None:
            return "it waits for its first schedule"
        return reason or self.driver.progress.reason

    def _report(self, now: int, sensed: Sensed, motion: list[float] | None) -> VehicleState:
        verdict, progress, reason = self.verdict, self.driver.progress, self._reason(sensed)
        if not verdict.cause and self._links.schedule and self._links.scheduler_is_silent(now):
            verdict = Verdict(verdict.action, Cause.SCHEDULER)
            reason = "the scheduler is silent, so it goes no further than its grants"
        steered = self._safety.engaged and motion is not None and not self._failure
        return VehicleState(
            self.member.id,
            self._obeyed.run if self._obeyed else 0,
            self._token,
            self._safety.armed,
            verdict.cause.value if verdict.cause else "",
            reason,
            self._refusal(now),
            cooperating=steered and verdict.action is not Action.HOLD,
            ended=self._has_ended(now, motion),
            t=None if self._stamp is None else self._time,
            motion=motion,
            stops=[progress.stops_done, progress.stops_cleared],
            service=dict(vars(self._loading.work)) if self._loading.work else None,
            power=self._power,
            energy=self._energy,
            measured=sensed.power is not None,
            charge=sensed.charge,
            born=self._began,
            engaged=self._safety.engaged,
            term=self._term,
            scheduled=self._links.schedule.stamp if self._links.schedule else -1,
            services=[dict(vars(work)) for work in self._loading.works],
            resumed=self._obeyed.resumed if self._obeyed else None,
        )

    def _has_ended(self, now: int, motion: list[float] | None) -> bool:
        """A vessel is brought to rest first."""
        if self._closing is None or 0 <= now - self._closing < _FAREWELL:
            return False
        braking = self.verdict.action in (Action.BRAKE, Action.HOLD) and now - self._closing < _LONGEST_BRAKING
        return not (braking and motion and math.hypot(*motion[3:5]) > 2 * self.member.model.docking_speed)
