"""Loading, unloading and charging on a real vehicle: each ends on a timer, or when somebody says so."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

from codesign_ros.control.dock import DockState
from codesign_ros.messages.types import ServiceCommand, ServiceState

_FULL = 0.99  # a battery may never report more
_MOST_UNNOTED = 200


@dataclass
class Work:
    stop: str
    site: str
    action: str
    start: float
    state: str = "running"  # or done; or failed, and then perhaps abandoned
    end: float = 0.0
    reason: str = ""
    request: str = ""
    people: Sequence[str] = ()
    number: int = 0  # of its stop, among all that the vehicle makes in the run


class Loading:
    """Cargo that has failed to move keeps its vehicle at the berth, until it is confirmed after all, or cancelled."""

    def __init__(self, on_timer: bool, timeout: float, capacity: float | None = None) -> None:
        self.works: list[Work] = []  # the last two, those of its cargo, and all that the fleet may not have on disk
        self._on_timer, self._timeout, self._capacity = on_timer, timeout, capacity
        self._command = ServiceCommand(0)

    @property
    def work(self) -> Work | None:
        return self.works[-1] if self.works else None

    def ask(self, command: ServiceCommand, number: int) -> None:
        if command.stop:
            self._command = command
            if self.work is None or (self.work.stop, self.work.number) != (command.stop, number):
                work = Work(command.stop, command.site, command.action, command.time)
                work = replace(work, request=command.request, people=command.people, number=number)
                self.works = [*self.works[-_MOST_UNNOTED:], work]

    def abandon_unless(self, stops: Container[str]) -> None:
        if self.work and self.work.state == "failed" and self.work.stop not in stops:
            self.work.state = "abandoned"

    def forget(self, noted: int) -> None:
        """The fleet has the stops up to that number on disk."""
        dropped = {work.request for work in self.works if work.state == "done" and work.action != "pickup"}
        self.works[:-2] = [
            work
            for work in self.works[:-2]
            if work.number > noted or ((work.action, work.state) == ("pickup", "done") and work.request not in dropped)
        ]

    def confirm(self, now: float, succeeded: bool, stop: str | None = None) -> str:
        """Returns why not, if it is refused. Naming the `stop` keeps a late answer from ending the next service."""
        work = self.work
        if work is None or work.state in ("done", "abandoned") or stop not in (None, work.stop):
            return "it is not loading or unloading"
        if succeeded:
            work.state, work.end, work.reason = "done", now, ""
        elif work.state == "running":
            self._fail(work, now, "has failed")
        return ""

    def watch(self, now: float, charge: float | None, dock: str = "") -> None:
        """`dock` is the `DockState` of a vehicle that docks to charge."""
        work, command = self.work, self._command
        if work is None or work.state != "running" or work.stop != command.stop:
            return
        overdue = now - work.start - command.duration
        over = overdue >= -1e-6
        if work.action == "charge" and charge is not None and self._capacity:
            over &= charge >= min(command.charge_to / self._capacity, _FULL)
        if work.action == "charge" and dock:
            over &= dock == DockState.ON
        if work.action == "charge" and dock == DockState.FAILED:
            self._fail(work, now, "has failed, since it could not dock")
        elif over and self._on_timer:
            work.state, work.end = "done", now
        elif overdue > self._timeout:
            self._fail(work, now, f"was not over {self._timeout:g} s after its planned end")

    def state(self, stamp: int) -> ServiceState:
        work = self.work
        return ServiceState(stamp, work.stop, work.state, work.start, work.end) if work else ServiceState(stamp)

    def _fail(self, work: Work, now: float, how: str) -> None:
        what = f"the {work.action} of {work.request}" if work.request else "charging"
        work.state, work.end, work.reason = "failed", now, f"{what} at {work.site} {how}"
