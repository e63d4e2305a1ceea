"""Confirming a load. The word goes to the vehicle and names the stop, so it can never end a later service."""

from codesign_ros.errors import unknown
from codesign_ros.messages.types import ServiceState
from codesign_ros.views.api.answers import answer_data
from codesign_ros.views.api.line import SchedulerLine
from codesign_ros.views.api.shapes import Confirmation
from codesign_ros.views.live import AnswerData

_TRIES = 25  # the word may be lost on its way to the vehicle
_APART = 0.2  # seconds between two tries
_CATCHING_UP = 0.5  # seconds, for a service that has only just begun


async def confirm(line: SchedulerLine, asked: Confirmation) -> AnswerData:
    fleet = line.fleet
    name = asked.vehicle
    scenario = await line.scenario()
    if name not in scenario.vehicle:
        return answer_data("invalid", f"vehicle: {unknown('vehicle', name, scenario.vehicle)}", "vehicle")
    if not fleet.is_real(name):
        return answer_data("conflict", f"{name} is simulated, so its loads end by themselves", "vehicle")

    def is_meant() -> bool:
        service = fleet.service(name)
        return service is not None and (service.stop == asked.stop if asked.stop else service.is_open)

    wanted = "done" if asked.succeeded else "failed"
    if not await line.until(is_meant, _CATCHING_UP) or (begun := fleet.service(name)) is None:
        what = f"at the stop {asked.stop!r}" if asked.stop else "loading or unloading"
        return answer_data("conflict", f"{name} is not {what}", "stop" if asked.stop else "vehicle")
    if begun.state == wanted:
        return answer_data("repeated")
    if not begun.is_open:
        return answer_data("too_late", f"{begun.stop} is {begun.state} already", "stop")
    for _ in range(_TRIES):
        fleet.link.tell(fleet.topics(name).service_state, ServiceState(0, begun.stop, wanted))
        if await line.until(lambda: fleet.service(name) != begun, _APART):
            return answer_data()
    return answer_data("unavailable", f"{name} has not answered; it is safe to send the call again with its `stop`")
