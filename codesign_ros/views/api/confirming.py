"""Confirming a load. The word goes to the vehicle and names the stop, so it can never end a later service."""

from codesign_ros.errors import unknown
from codesign_ros.messages.types import ServiceState
from codesign_ros.retired.online.actions import Answer, answer
from codesign_ros.views.api.line import Line
from codesign_ros.views.api.shapes import Confirmation

_TRIES, _APART = 25, 0.2  # seconds
_CATCHING_UP = 0.5  # for a service that has only just begun


async def confirm(line: Line, asked: Confirmation) -> Answer:
    fleet, name, scenario = line.fleet, asked.vehicle, await line.scenario()
    if name not in scenario.vehicle:
        return answer("invalid", f"vehicle: {unknown('vehicle', name, scenario.vehicle)}", "vehicle")
    if not fleet.is_real(name):
        return answer("conflict", f"{name} is simulated, so its loads end by themselves", "vehicle")

    def is_meant() -> bool:
        service = fleet.service(name)
        return service is not None and (service.stop == asked.stop if asked.stop else service.is_open)

    wanted = "done" if asked.succeeded else "failed"
    if not await line.until(is_meant, _CATCHING_UP) or (begun := fleet.service(name)) is None:
        what = f"at the stop {asked.stop!r}" if asked.stop else "loading or unloading"
        return answer("conflict", f"{name} is not {what}", "stop" if asked.stop else "vehicle")
    if begun.state == wanted:
        return answer("repeated")
    if not begun.is_open:
        return answer("too_late", f"{begun.stop} is {begun.state} already", "stop")
    for _ in range(_TRIES):
        fleet.desk.tell(fleet.topics(name).service_state, ServiceState(0, begun.stop, wanted))
        if await line.until(lambda: fleet.service(name) != begun, _APART):
            return answer()
    return answer("unavailable", f"{name} has not answered; it is safe to send the call again with its `stop`")
