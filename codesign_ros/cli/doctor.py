"""`codesign-ros doctor`: will the real vehicles of this scenario hear us, and we them?"""

import math
from dataclasses import asdict
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codesign_ros.cli.options import JsonOption, PluginOption, ScenarioArgument
from codesign_ros.cli.output import note, print_escaped, print_json
from codesign_ros.errors import InputError, RunError, unknown

if TYPE_CHECKING:
    from codesign_ros.adapters.diagnosis import Finding, GraphSurvey
    from codesign_ros.adapters.profile import Profile


def doctor(
    scenario: ScenarioArgument,
    vehicle: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this one. May be repeated.")] = None,
    listen: Annotated[float, typer.Option(min=1, max=600, metavar="SECONDS", help="For how long to listen.")] = 6.0,
    use_sim_time: Annotated[bool, typer.Option("--use-sim-time", help="Take the time from /clock.")] = False,
    plugin: PluginOption = None,
    json: JsonOption = False,
) -> int:
    """Check the topics, QoS, rates, frames, clocks and scanners of the real vehicles, without moving any.

    Never run it in the domain of a robot on ROS 2 Humble, whose nodes can crash on hearing a newer ROS.
    """
    from codesign_ros.adapters.catalogue import load_profiles
    from codesign_ros.adapters.diagnosis import diagnose

    profiles = load_profiles(scenario)
    if not profiles:
        raise InputError(f"{scenario}: no vehicle is a real one; give one a profile, such as `profile: turtlebot4`")
    for name in vehicle or ():
        if name not in profiles:
            raise InputError(unknown("real vehicle", name, profiles))
    profiles = {name: profiles[name] for name in vehicle or profiles}
    if find_spec("rclpy") is None:
        raise RunError("`doctor` needs ROS 2, but rclpy is not installed")
    from codesign_ros.nodes.doctor import survey

    note(f"Listening for {listen:g} s.")
    seen = survey(profiles, listen, use_sim_time=use_sim_time)
    findings = {name: diagnose(name, profile, seen) for name, profile in profiles.items()}
    states = [_state(name, profile, seen, findings[name]) for name, profile in profiles.items()]
    ready = sum(state["ok"] for state in states)
    if json:
        listed = [asdict(finding) for own in findings.values() for finding in own]
        print_json({"format": 1, "ok": ready == len(states), "vehicles": states, "findings": listed})
    else:
        lines = [line for state in states for line in _lines(state, findings[state["vehicle"]])]
        print_escaped(*lines, f"Ready: {ready} of {len(states)}.")
    return 0 if ready == len(states) else 1


def _state(name: str, profile: "Profile", seen: "GraphSurvey", findings: "list[Finding]") -> dict[str, Any]:
    reading = profile.read()
    return {
        "vehicle": name,
        "profile": profile.name,
        "ok": all(finding.severity != "error" for finding in findings),
        "pose": dict(zip(("x", "y", "yaw"), reading.pose)) if reading.pose and not reading.lost else None,
        "charge": reading.charge,
        "topics": [
            {"role": role, "name": link.name, "type": link.type, "direction": link.direction}
            | ({"rate": seen.watches[link].rate} if link.direction == "in" else {})
            for role, link in profile.topics.items()
        ],
    }


def _lines(state: dict[str, Any], findings: "list[Finding]") -> list[str]:
    facts = ["ready" if state["ok"] else "not ready"]
    if pose := state["pose"]:
        facts.append(f"at x {pose['x']:.2f}, y {pose['y']:.2f}, heading {math.degrees(pose['yaw']):.0f} deg")
    if state["charge"] is not None:
        facts.append(f"battery {state['charge']:.0%}")
    lines = [f"{state['vehicle']} ({state['profile']}): {'; '.join(facts)}"]
    for finding in findings:
        lines.append(f"  {': '.join(filter(None, (finding.severity, finding.topic, finding.problem)))}")
        lines.append(f"    fix: {finding.fix}")
    return lines
