"""What is wrong between a profile and its vehicle, judged from a short time of listening, and how to mend it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from itertools import pairwise
from statistics import median
from typing import Any, Literal

from codesign_ros.adapters.bases import TurtleBot3, TurtleBot4
from codesign_ros.adapters.dock import DOCK_LINKS
from codesign_ros.adapters.freshness import CREDIBLE_DELAY
from codesign_ros.adapters.link import Link
from codesign_ros.adapters.mounting import mounting_in_tf
from codesign_ros.adapters.nav2 import Nav2
from codesign_ros.adapters.profile import Profile
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.model.safety import Mounting

_SKEW = 0.1  # seconds that are worth a warning
_SIMULATED = 1e8  # a stamp below this, in 1973, does not come from a wall clock
_RATE_SLACK = 0.9  # of a link's least rate, which passes since a short sample is noisy
_PAUSE = 2.0  # of the longest allowed interval, beyond which a single gap stops the vehicle
_MOUNTING_SLACK = 0.05  # metres or radians by which the scenario's mounting of a scanner may differ from TF's
_HUMBLE = (
    "a TurtleBot that takes a plain Twist may run Humble, whose nodes can crash when a newer ROS is in their domain: "
    "upgrade it to Jazzy. If it has that already, "
)

Severity = Literal["error", "warning"]
_Remark = tuple[Severity, str, str, str]  # with the check, the problem and the fix


@dataclass(frozen=True)
class Finding:
    vehicle: str
    severity: Severity
    check: str  # one of those that docs/profiles.md lists
    topic: str
    problem: str
    fix: str


@dataclass(frozen=True)
class TopicEnd:
    node: str
    type: str
    reliable: bool = True
    latched: bool = False


@dataclass
class LinkObservation:
    """What was seen of one link. The server of an action counts as its subscriber."""

    installed: bool = True
    publishers: Sequence[TopicEnd] = ()
    subscribers: Sequence[TopicEnd] = ()
    messages: list[tuple[float, float | None]] = field(default_factory=list)  # each one's arrival, and its stamp
    last: Any = None  # message

    @property
    def rate(self) -> float:
        span = self.messages[-1][0] - self.messages[0][0] if self.messages else 0.0
        return (len(self.messages) - 1) / span if span > 0 else 0.0


@dataclass(frozen=True)
class GraphSurvey:
    watches: Mapping[Link, LinkObservation]
    offers: Mapping[tuple[str, str], Sequence[str]]  # what else is there: names, by a link's direction and type
    ended: float


def diagnose(vehicle: str, profile: Profile, survey: GraphSurvey) -> list[Finding]:
    """Only causes are named: a topic that is missing is not also silent, nor the reason for a missing pose."""
    findings = []
    for role, link in (profile.topics | profile.safety_links()).items():
        if link.direction == "parameters":
            continue
        watch = survey.watches[link]
        if role in DOCK_LINKS and profile.docks and profile.context.has_battery and profile.context.has_chargers:
            link = replace(link, optional=False)
        remarks = list(_connection(role, link, watch, profile, survey))
        if link.direction == "in" and watch.publishers and not remarks:
            remarks = [*_flow(link, watch, survey.ended), *_clock(link, watch)]
        if role == "scanner" and watch.last is not None:
            remarks += _scanner(profile, watch.last)
        findings += [
            Finding(vehicle, "warning" if link.optional else severity, check, link.name, problem, fix)
            for severity, check, problem, fix in remarks
        ]
    inputs = {link.name for link in profile.topics.values() if link.direction == "in"}
    failed = {finding.topic for finding in findings if finding.severity == "error" and finding.check != "clock"}
    remarks = [*(() if failed & inputs else _pose(profile)), *(() if failed - inputs else _readiness(profile))]
    return findings + [Finding(vehicle, severity, check, "", problem, fix) for severity, check, problem, fix in remarks]


def _connection(
    role: str, link: Link, watch: LinkObservation, profile: Profile, survey: GraphSurvey
) -> Iterator[_Remark]:
    incoming = link.direction == "in"
    theirs = watch.publishers if incoming else watch.subscribers
    matching = [end for end in theirs if end.type == link.type]
    if not watch.installed:
        if theirs or not link.optional:
            package = link.type.partition("/")[0]
            yield "error", "package", f"{link.type} is not installed here", f"install {package}, and source it"
    elif not theirs:
        if not link.optional or (role == "battery" and profile.context.has_battery):
            nobody = {"in": "nothing publishes it", "out": "nothing listens to it", "action": "no server offers it"}
            yield "error", "missing", nobody[link.direction], _where_else(role, link, survey)
    elif not matching:
        other = theirs[0]
        fix = f"name a topic of the right type in {_setting(role)}"
        alike = other.type.removesuffix("Stamped") == link.type.removesuffix("Stamped")
        if alike and not incoming and hasattr(profile.options, "stamped"):
            fix = f"set `options: {{stamped: {str(other.type.endswith('Stamped')).lower()}}}`"
            if isinstance(profile, TurtleBot3 | TurtleBot4) and not other.type.endswith("Stamped"):
                fix = _HUMBLE + fix
        yield "error", "type", f"{other.node} uses {other.type}, but the profile {link.type}", fix
    elif all(changes := [_qos_change(link, end) for end in matching]):
        problem = f"the QoS of {matching[0].node} does not match the profile's, so that no message gets through"
        yield "error", "qos", problem, f"set `qos: {{{role}: {{{changes[0]}}}}}`"
    if link.direction == "out" and watch.publishers and role != "speed_limit":
        problem = f"{watch.publishers[0].node} publishes it too, and the vehicle would obey both"
        yield "warning", "rival", problem, "stop that node, or put a multiplexer between"
    elif incoming and link.rate and len(matching) > 1:
        problem = f"{' and '.join(end.node for end in matching[:3])} all publish it"
        yield "error", "rival", problem, "give each vehicle a namespace of its own"


def _qos_change(link: Link, other: TopicEnd) -> str:
    """A subscriber may ask for no more than the publisher offers."""
    ours = TopicEnd("", link.type, link.reliable, link.durability == "transient_local")
    offered, asked = (other, ours) if link.direction == "in" else (ours, other)
    changes = []
    if asked.reliable > offered.reliable and link.direction != "action":
        changes.append(f"reliability: {'reliable' if other.reliable else 'best_effort'}")
    if asked.latched > offered.latched and link.direction != "action":
        changes.append(f"durability: {'transient_local' if other.latched else 'volatile'}")
    return ", ".join(changes)


def _where_else(role: str, link: Link, survey: GraphSurvey) -> str:
    taken = {other.name for other in survey.watches}
    kinds = (link.type, link.type + "Stamped", link.type.removesuffix("Stamped"))
    names = [name for kind in kinds for name in survey.offers.get((link.direction, kind), ()) if name not in taken]
    if names:
        nearest = max(sorted(names), key=lambda name: SequenceMatcher(None, name, link.name).ratio())
        return f"if {nearest} is this vehicle's, set {_setting(role, nearest)} or its `namespace`"
    if not survey.offers:
        return "no other node is in sight: check the network, ROS_DOMAIN_ID and ROS_AUTOMATIC_DISCOVERY_RANGE"
    return f"start the node that should be there, or name another in {_setting(role)}"


def _setting(role: str, name: str = "...") -> str:
    under_safety = {
        "scanner": f"`safety: {{scanner: {{topic: {name}}}}}`",
        "joystick": f"`safety: {{joystick: {name}}}`",
    }
    return under_safety.get(role, f"`topics: {{{role}: {name}}}`")


def _flow(link: Link, watch: LinkObservation, ended: float) -> Iterator[_Remark]:
    if not link.rate:
        return
    times = [*(arrival for arrival, _ in watch.messages), ended]
    if len(times) == 1:
        yield "error", "silent", "it has a publisher, but no message came", "check its driver, and any firewall"
    elif watch.rate < _RATE_SLACK * link.rate:
        problem = f"it comes at {watch.rate:.1f} Hz" if watch.rate else "only one message came"
        yield "error", "rate", problem, f"have it published at {link.rate:g} Hz or more"
    elif (gap := max(after - before for before, after in pairwise(times))) > _PAUSE / link.rate:
        fix = "run the controller on the vehicle's own computer, or lighten the load on this one"
        yield "warning", "rate", f"it paused for {gap:.1f} s, which would stop the vehicle", fix


def _clock(link: Link, watch: LinkObservation) -> Iterator[_Remark]:
    stamped = [(arrival, stamp) for arrival, stamp in watch.messages if stamp is not None]
    if not link.rate or len(stamped) < 2:
        return
    now, last = stamped[-1]
    behind = median(arrival - stamp for arrival, stamp in stamped)
    if not last:
        yield "warning", "clock", "its stamps are 0, so its delay is not known", "have its driver stamp each message"
    elif last == stamped[0][1]:
        yield "error", "clock", "its stamp does not advance", "restart its driver, or unpause its simulator"
    elif (last < _SIMULATED) != (now < _SIMULATED):
        theirs, change = ("simulated", "use") if last < _SIMULATED else ("the wall clock's", "do not use")
        yield "error", "clock", f"its stamps are {theirs} time, and ours are not", f"{change} `--use-sim-time`"
    elif abs(behind) > _SKEW:
        problem = f"its stamps are {abs(behind):.2f} s {'behind' if behind > 0 else 'ahead of'} our clock"
        severity: Severity = "error" if abs(behind) > CREDIBLE_DELAY else "warning"
        yield severity, "clock", problem, "synchronise both computers, with chrony for example"


def _scanner(profile: Profile, scan: Any) -> Iterator[_Remark]:
    frame = scan.header.frame_id
    if fault := profile.scanner_fault(frame):
        yield "error", fault.check, fault.problem, fault.fix
        return
    used = profile.scanner_mounting(frame)
    assert used is not None
    in_tf = mounting_in_tf(profile.sensing.tree, frame, profile.base_frame)
    if in_tf and _differ(used, in_tf):
        problem = f"the scenario has its scanner {_described(used)}, but TF has it {_described(in_tf)}"
        yield "error", "scanner", problem, "leave out its `x`, `y`, `heading` and `upside_down`, or correct TF"
    ahead = used.heading if used.upside_down else -used.heading  # as an angle of the scan
    first, last = sorted((scan.angle_min, scan.angle_min + scan.angle_increment * len(scan.ranges)))
    if (ahead - first) % math.tau > last - first + _MOUNTING_SLACK:
        problem = f"its scanner, {_described(used)}, does not see straight ahead"
        yield "error", "scanner", problem, "name a scanner that does, or correct its mounting"


def _differ(one: Mounting, other: Mounting) -> bool:
    apart = math.dist((one.x, one.y), (other.x, other.y))
    askew = abs(wrap_angle(one.heading - other.heading))
    return max(apart, askew) > _MOUNTING_SLACK or one.upside_down != other.upside_down


def _described(mounting: Mounting) -> str:
    place = f"at x {mounting.x:.2f}, y {mounting.y:.2f}, heading {math.degrees(mounting.heading):.0f} deg"
    return f"{place}, upside down" if mounting.upside_down else place


def _pose(profile: Profile) -> Iterator[_Remark]:
    pose = profile.read().pose
    start = profile.context.start
    if fault := profile.sensing.fault:
        yield "error", fault.check, fault.problem, fault.fix
    elif pose and start:
        away = math.dist(pose[:2], start[:2])
        askew = abs(wrap_angle(pose[2] - start[2]))
        place = f"x {start[0]:.2f}, y {start[1]:.2f}, heading {math.degrees(start[2]):.0f} deg"
        assumed = profile.source == "odometry" and not profile.context.settings.odom_origin
        assumed = assumed and not getattr(profile.sensing, "on_the_map", False)
        if assumed and (away > profile.model.size / 2 or (askew > 0.2 and not profile.compass)):
            problem = f"it has gone {away:.2f} m and {math.degrees(askew):.0f} deg since its odometry began"
            yield "error", "start", problem, f"put it at {place} and restart its driver, or set `odom_origin`"
        elif away > profile.model.size:
            problem = f"it is at x {pose[0]:.2f}, y {pose[1]:.2f}, which is {away:.2f} m from where it should start"
            yield "error", "start", problem, f"put it at {place}, or list where it is in its site's `parking`"


def _readiness(profile: Profile) -> Iterator[_Remark]:
    reading = profile.read()
    if reading.blocked:
        yield "warning", "blocked", reading.blocked, "it will not move until that changes"
    if isinstance(profile, Nav2) and profile.own_speed is None:
        problem = f"{profile.topics['controller_server'].name} does not say its top speed, so its pace may be wrong"
        yield "warning", "speed", problem, "set `options: {nav2_speed: ...}`, or `topics: {controller_server: ...}`"
    if profile.options.battery_full is None and profile.battery_full != 1:
        problem = "its battery's percentage runs to 100, so an almost empty one could pass for full"
        yield "warning", "battery", problem, "set `options: {battery_full: 100}`"
