"""A live fleet without ROS or a wall clock: the same components, on a network that can delay, lose and repeat."""

import heapq
import json
import math
import random
from collections import defaultdict
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from codesign_ros.control.live.vehicle import LiveVehicle
from codesign_ros.messages.types import (
    NANOSECONDS,
    BatteryState,
    Command,
    Odometry,
    ServiceCommand,
    ServiceState,
    to_stamp,
)
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.retired.live.console import Console
from codesign_ros.retired.live.journal import Journal
from codesign_ros.retired.live.office import Office
from codesign_ros.retired.live.plant import LivePlant
from codesign_ros.retired.online.actions import read_action
from codesign_ros.vehicles.roster import Roster

DAWN = 1_800_000_000 * NANOSECONDS
STEP = to_stamp(0.05)
PROFILES = {"otter": "wrench", "multirotor": "mavros"}


def delivery(model="amr", length=6.0, safety=None, **more):
    """One real vehicle, which takes a load from `a` to `b`."""
    profile = {"type": PROFILES.get(model, "ros2_control"), "safety": safety or {}}
    return {
        "format": 1,
        "sites": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": length, "y": 0}],
        "vehicle_types": {"kind": {"model": model, "capacity": 1}},
        "fleet": [{"id": "one", "type": "kind", "start": "a", "profile": profile}],
        "requests": [{"id": "r1", "from": "a", "to": "b", "load": 1, "service": 1}],
    } | more


def two(confined=False, length=12, **more):
    """A real vehicle and a simulated one swap sides."""
    data = delivery(length=length, **more)
    data["fleet"].append({"id": "two", "type": "kind", "start": "b"})
    data["requests"].append({"id": "r2", "from": "b", "to": "a", "load": 1, "service": 1})
    return data | ({"map": {"boundary": [[-5, -5], [length + 5, 5]], "confined": True}} if confined else {})


def is_unharmed(bench):
    truth = bench.plant._plant
    return truth.separation.collisions == truth.separation.map_contacts == truth.cranes.berths.count == 0


class BenchTop:
    """Every vehicle's body is the plant's. `sensed` overrides what a vehicle's node would tell it."""

    def __init__(self, data, *, loss=0.0, delay=0.0, seed=0, skew=0.0, pose_delay=0.0):
        self.scenario = scenario = parse_scenario(data)
        self.known, self.now = scenario.as_known(), DAWN
        self.plan, self.members = make_plan(self.known, seed=0), Roster(scenario).members
        bare = parse_scenario(data | {"fleet": [entry | {"profile": None} for entry in data["fleet"]]})
        self._folder = TemporaryDirectory()
        self.journal = Journal(Path(self._folder.name, "journal.sqlite"), write=True)
        self.journal._db.execute("PRAGMA synchronous = OFF")
        self.office, self.console = Office(scenario, self.plan, self.journal), Console(scenario, DAWN)
        self.plant = LivePlant(bare, self.plan, self._request)
        self.parts = {"console": self.console, "scheduler": self.office.dispatcher, "plant": self.plant}
        self.parts |= {name: LiveVehicle(self.known, name) for name in self.members}
        self.frozen, self.cut_off, self.held = set(), set(), set()
        self.unheard = set()  # pairs of a sender and a receiver, between which nothing gets through
        self._arms = False  # as `--arm`
        self.sensed, self.commands, self.states = defaultdict(dict), defaultdict(list), []
        self.recorders, self._memories = {}, {}
        self.jobs = defaultdict(list)  # the services that each vehicle has asked its loader for
        self.echoes = 0.0  # the share of messages that come once more, up to half a minute later
        self._loss, self._delay, self._skew, self._pose_delay = loss, delay, to_stamp(skew), to_stamp(pose_delay)
        self._random, self._numbers = random.Random(seed), count()
        self._post, self._odometry, self._charge = defaultdict(list), defaultdict(list), {}

    def body(self, name="one"):
        return self.plant._plant.bodies[name]

    def state(self, name="one"):
        return self.parts[name].state

    def restart(self, name):
        """It has only what it had put on its disk. Messages that are on their way still come."""
        if name == "scheduler":
            self.office = Office(self.scenario, self.plan, self.journal)
            self.parts[name] = self.office.dispatcher
        elif name == "console":
            self._start_console(self.console.orders.session)
        else:
            self._memories[name] = json.loads(json.dumps(self._memories.get(name) or self.parts[name].memory))
            self.parts[name] = LiveVehicle(self.known, name)
        if name in self.recorders:
            self.recorders[name]._steps = 0

    def resume(self, *, arm=False):
        """As `run --resume`, while the vehicles' controllers run on."""
        self._arms = arm
        self._start_console(self.console.orders.session + 1)
        self.restart("scheduler")
        self._post["scheduler"].clear()  # its node subscribes only once it has heard the new console

    def ask(self, action, **keys):
        """As a caller of the fleet's services."""
        answers = []
        self.office.take(read_action({"action": action, **keys}, self.known), answers.append)
        self.until(lambda: answers)
        return answers[0]

    def story(self, request):
        return [event["state"] for event in self.journal.events() if event["id"] == request]

    def act(self, action, name="one", **details):
        self._step(name, actions=[{"action": action, **details}])
        return self.parts[name].answers[0]

    def arm(self):
        self.until(lambda: not self.console.arm(), 10)
        self.until(lambda: all(self.state(name).armed for name in self.members), 10)
        return self

    def under_way(self, name="one"):
        """Loaded, and at speed."""
        top = self.members[name].model.max_speed
        self.arm().until(lambda: self.state(name).stops[0] and self.body(name).speed > 0.6 * top)
        return self

    def finish(self, seconds=200):
        self.until(lambda: self.console.status and self.console.status.is_over, seconds)
        assert self.console.status.state == "finished"

    def until(self, condition, seconds=120):
        """Returns how long it took."""
        began = self.now
        while not condition():
            assert self.now < began + to_stamp(seconds), [self.state(name).reason for name in self.members]
            self.tick()
        return (self.now - began) / NANOSECONDS

    def run(self, seconds):
        for _ in range(round(to_stamp(seconds) / STEP)):
            self.tick()

    def tick(self):
        self.now += STEP
        for name in ("plant", *self.members, "scheduler", "console"):
            if name not in self.frozen and self._clock(name) >= self.parts[name].due:
                self._step(name)
        if self._arms:
            self.console.arm_when_ready()

    def _start_console(self, session):
        memory = json.loads(json.dumps(self.console.memory))
        self.parts["console"] = self.console = Console(self.scenario, self.now, session=session, memory=memory)

    def _request(self, name):
        return (filed := self.journal.request(name)) and Request.model_validate(filed.asked)

    def _clock(self, name):
        return self.now + self._skew * (name in self.members)

    def _step(self, name, **facts):
        post, inbox = self._post[name], []
        while post and post[0][0] <= self.now:
            inbox.append(heapq.heappop(post)[2:])
        if name == "plant":
            tick = min(member.period for member in self.members.values())
            facts["begun"] = None if self.console.time is None else self.now - self.now % tick
        elif name == "scheduler":
            facts = self.office.facts(self.now)
        elif name in self.members:
            facts = self._senses(name) | self.sensed[name] | facts
            facts |= {"memory": self._memories.pop(name)} if name in self._memories else {}
        outputs = self.parts[name].step(self._clock(name), inbox, facts)
        if name == "scheduler":
            self.office.file(outputs)
        if name in self.recorders:
            self.recorders[name].record(self._clock(name), facts, inbox, outputs)
        if name == "console":
            self.states += self.console.news
        for topic, message in outputs:
            self._send(name, topic, message)

    def _senses(self, name):
        topics = self.members[name].topics
        arrived = (item for item in reversed(self._odometry[topics.odom]) if item.stamp <= self.now - self._pose_delay)
        if (odometry := next(arrived, None)) is None:
            return {}
        delay = (self.now - odometry.stamp) / NANOSECONDS
        motion, age = [*odometry.position, odometry.yaw, *odometry.velocity], delay - self._pose_delay / NANOSECONDS
        return {"motion": motion, "age": age, "delay": delay, "lost": "", "charge": self._charge.get(topics.battery)}

    def _send(self, sender, topic, message):
        if isinstance(message, Odometry):
            self._odometry[topic] += [message] * (sender == "plant")
            return
        if isinstance(message, ServiceCommand) and message.request and [message.stop] != self.jobs[sender][-1:]:
            self.jobs[sender].append(message.stop)
        if isinstance(message, BatteryState):
            self._charge[topic] = message.percentage
        if isinstance(message, Command):
            self.commands[sender].append(((self.now - DAWN) / NANOSECONDS, message.values))
            message = Command(self.now, (0.0, 0.0, 0.0) if sender in self.held else message.values)
        for name, part in self.parts.items():
            if topic not in part.subscribes or (isinstance(message, ServiceState) and topic in part.publishes):
                continue
            if (sender, name) in self.unheard:
                continue
            wired = "plant" in (name, sender)
            if not wired and ({name, sender} & self.cut_off or self._random.random() < self._loss):
                continue
            for _ in range(1 + (not wired and self._random.random() < self._loss)):
                late = 0 if wired else to_stamp(self._random.uniform(0, self._delay))
                heapq.heappush(self._post[name], (self.now + late, next(self._numbers), topic, message))
            if not wired and self.echoes and self._random.random() < self.echoes:
                late = to_stamp(self._random.uniform(1, 30))
                heapq.heappush(self._post[name], (self.now + late, next(self._numbers), topic, message))

    def distance_to(self, site, name="one"):
        return math.dist(self.body(name).state[:2], (self.scenario.site[site].x, self.scenario.site[site].y))
