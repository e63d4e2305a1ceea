"""Feeds a bag's inputs to a fresh scheduler and fresh vehicles, and compares what they say with the bag."""

from collections.abc import Mapping
from typing import Any

from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.recording.steps import is_live
from codesign_ros.runtime.replay.documents import ScenarioChoice
from codesign_ros.runtime.replay.marked import MarkedSource
from codesign_ros.runtime.replay.repeater import OnCommand, OnProgress, StepRepeater
from codesign_ros.runtime.replay.result import Replay
from codesign_ros.runtime.replay.stamped import StampedSource


def replay_bag(
    bag: Bag,
    changes: Mapping[str, Any] | None = None,
    *,
    scenario: Scenario | None = None,
    tolerance: float | None = None,
    on_command: OnCommand | None = None,
    progress: OnProgress | None = None,
) -> Replay:
    """`scenario` stands in for a bag that has none. With a `tolerance`, only commands are compared, and within it."""
    result = Replay.asked_for(changed=bool(changes), tolerance=tolerance)
    choice = ScenarioChoice(scenario, changes or {})
    if choice.changes_nothing(bag):
        result.notes.append("These settings change nothing that the scheduler or the controllers see.")
    repeater = StepRepeater(result, on_command, only_commands=tolerance is not None)
    source = MarkedSource if is_live(bag) else StampedSource
    source(bag, choice, repeater).run(progress or (lambda share, remark: None))
    return result
