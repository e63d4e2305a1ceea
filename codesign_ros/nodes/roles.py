"""The kinds of process that a run has."""

from enum import StrEnum


class Role(StrEnum):
    SIMULATOR = "simulator"  # the supervisor and the simulated world of a simulation
    CONSOLE = "console"  # the same two in a live run
    SCHEDULER = "scheduler"
    CONTROLLER = "controller"
    GUARD = "guard"  # stops a real vehicle whose controller has hung or died

    @property
    def module(self) -> str:
        """It has a function `serve(host)`. Each is imported alone, so that a process loads only the solvers it uses."""
        return f"codesign_ros.nodes.{self.value}"

    def grace(self, *, live: bool) -> float:
        """Seconds that its process has to end by itself."""
        return (_LIVE_GRACE if live else _SIMULATED_GRACE).get(self, _SHORT_GRACE)


_SHORT_GRACE = 2.0  # seconds, for a process that has nothing to finish
_SIMULATED_GRACE = {Role.SIMULATOR: 60.0}  # it has the results to write
_LIVE_GRACE = {
    Role.CONSOLE: 65.0,  # it goes on until every vehicle is at rest, and then writes the results
    Role.CONTROLLER: 60.0,  # a vessel takes long to come to rest
    Role.SCHEDULER: 10.0,  # it has a bag to close
}
LONGEST_GRACE = max(_LIVE_GRACE.values())
