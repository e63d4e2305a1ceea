"""What a scenario has in store for the scheduler."""

from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.online.actions import Action


def scripted(scenario: Scenario) -> list[tuple[float, str]]:
    """Each announcement and event as an operator's action, in order of time. A cancellation waits for its request."""
    script = [(it.announced, Action(action="submit", request=it).text) for it in scenario.requests if it.announced]
    for event in scenario.events:
        if notice := event.notice:
            known = scenario.request[event.cancel].announced if event.cancel else None
            script.append((max(event.at, known or 0.0), notice))
    return sorted(script, key=lambda line: line[0])
