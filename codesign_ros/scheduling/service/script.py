"""What a scenario has in store for the scheduler: its announcements and events, as commands."""

from codesign_ros.messages import commands
from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.model.events import Event
from codesign_ros.model.scenario import Scenario


class CommandScript:
    """A step looks only at the next command. The journal counts those that are taken, so their order must stay."""

    def __init__(self, scenario: Scenario, taken: int) -> None:
        self._lines = scripted_commands(scenario)
        self.taken = taken
        submissions = (n for n, (_, command) in enumerate(self._lines) if isinstance(command, commands.Submit))
        self._last_submission = max(submissions, default=-1)

    @property
    def has_more_work(self) -> bool:
        return self.taken <= self._last_submission

    def take_due(self, time: float) -> list[OperatorCommand]:
        due = []
        while self.taken < len(self._lines) and self._lines[self.taken][0] <= time:
            due.append(self._lines[self.taken][1])
            self.taken += 1
        return due


def scripted_commands(scenario: Scenario) -> list[tuple[float, OperatorCommand]]:
    """Each with its time, in order. A cancellation waits for the announcement of its request."""
    script: list[tuple[float, OperatorCommand]] = [
        (request.announced, commands.Submit(request)) for request in scenario.requests if request.announced
    ]
    for event in scenario.events:
        if (command := _command(event, scenario)) is not None:
            announced = scenario.request[event.cancel].announced if event.cancel else None
            script.append((max(event.at, announced or 0.0), command))
    return sorted(script, key=lambda line: line[0])


def _command(event: Event, scenario: Scenario) -> OperatorCommand | None:
    """None for a forced stop, which the scheduler must notice by itself."""
    if event.person is not None:
        return commands.Away(event.person, None if event.absent else event.back_at)
    if event.vehicle is not None:
        kind = {"breakdown": commands.Breakdown, "withdraw": commands.Withdraw, "join": commands.Join}.get(event.kind)
        return kind(event.vehicle) if kind else None
    if event.cancel is not None:
        return commands.Cancel(event.cancel)
    if event.charger_down is not None:
        return commands.ChargerDown(event.charger_down)
    if event.charger_up is not None:
        return commands.ChargerUp(event.charger_up)
    place = event.close or event.open
    access = commands.Close if event.close else commands.Open
    is_lane = scenario.map is not None and place in scenario.map.closable
    return access(lane=place) if is_lane else access(site=place)
