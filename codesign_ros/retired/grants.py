"""Who may enter each slot. A grant follows from what has happened: the one before has physically left."""

from dataclasses import dataclass

from codesign_ros.planning.travel import Travel
from codesign_ros.retired.execution import NOT_SET_OFF, Execution

INSIDE = 0.9  # of a berth's radius; one that waits for its turn stands right on that circle


@dataclass(frozen=True)
class Grant:
    number: int
    arrive_after: float


class Grants:
    """In the open, a grant comes as late as the vehicle can take it without braking, so that the order stays open.

    Vehicles on `reserved` ground get theirs with the route that leads into the slot, which already keeps hulls apart.
    """

    def __init__(self, travel: Travel, execution: Execution) -> None:
        self.of_call: dict[str, Grant] = {}
        self._scenario, self._execution, self._issued = travel.scenario, execution, 0
        models = {vehicle.id: travel.legs_of(vehicle.id).model for vehicle in self._scenario.fleet}
        self._notice = {name: self._scenario.controller.horizon * model.period for name, model in models.items()}
        self.reserved = {v.id for v in self._scenario.fleet if models[v.id].size and travel.network(v.type).confined}

    def issue(self, vehicle: str) -> bool:
        """Grant a vehicle in the open the slot that it is nearing, if its turn has come; or let its meeting begin."""
        if self._execution.meetings.release(vehicle):
            return True
        call, progress = self._execution.current(vehicle), self._execution.progress[vehicle]
        if vehicle in self.reserved or call is None or progress.phase in NOT_SET_OFF:
            return False
        near = progress.remaining <= call.entering + self._notice[vehicle]
        return near and self.ahead_of(vehicle) is None and self.grant(vehicle)

    def grant(self, vehicle: str) -> bool:
        """Only if nobody is ahead of it. Returns whether it needed one."""
        execution = self._execution
        call = execution.current(vehicle)
        if call is None or call.slot is None or call.id in self.of_call:
            return False
        stays, turn, arrive_after = execution.orders[call.slot], execution.turn[call.slot], 0.0
        if turn and execution.place[stays[turn - 1][-1]][0] != vehicle:
            arrive_after = execution.times[stays[turn - 1][-1]].end + self._scenario.site[call.target.site].gap
        self._issued += 1
        execution.turn[call.slot] += 1
        self.of_call.update(dict.fromkeys(stays[turn], Grant(self._issued, arrive_after)))
        return True

    def withdraw(self, vehicle: str) -> None:
        """Only once the vehicle has agreed to stay out, and if it has not begun its stay."""
        execution = self._execution
        call = execution.current(vehicle)
        if call is None or call.slot is None or call.id not in self.of_call:
            return
        stay = execution.orders[call.slot][execution.turn[call.slot] - 1]
        if stay[0] == call.id:
            execution.turn[call.slot] -= 1
            for name in stay:
                del self.of_call[name]

    def ahead_of(self, vehicle: str) -> str | None:
        """The vehicle that must use, or leave, the slot before this one may enter."""
        execution = self._execution
        call = execution.current(vehicle)
        if call is None or call.slot is None or call.id in self.of_call:
            return None
        stays, turn = execution.orders[call.slot], execution.turn[call.slot]
        holder = execution.place[stays[turn - 1][-1]][0] if turn else vehicle
        has_left = execution.is_done if self.reserved.issuperset((vehicle, holder)) else execution.is_cleared
        if holder != vehicle and not has_left(stays[turn - 1][-1]):
            return holder
        return None if stays[turn][0] == call.id else execution.place[stays[turn][0]][0]
