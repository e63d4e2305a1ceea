"""How much time the stated disturbances may take. Only their statistics are used, and never a drawn value."""

from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario


def expected_overrun(scenario: Scenario, task: Task) -> float:
    """The mean of the seconds by which the task's service takes longer than it should."""
    return scenario.environment.service_overrun
