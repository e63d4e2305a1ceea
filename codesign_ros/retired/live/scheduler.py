"""The `Scheduler` for vehicles that may hear of a change late, or never."""

from dataclasses import replace

from codesign_ros.messages.types import NANOSECONDS, Schedule
from codesign_ros.model.plan import NEVER
from codesign_ros.retired.grants import Grant
from codesign_ros.retired.scheduler import Scheduler
from codesign_ros.vehicles.roster import Member


class LiveScheduler(Scheduler):
    """Every stop needs a grant, also where there is no slot to share, and a re-plan keeps what is granted.

    So a vehicle that is cut off cannot make a stop which has since gone to another, or been replaced.
    """

    def _schedule(self, member: Member) -> Schedule:
        granted, execution = self._grants.of_call, self._execution
        if member.id not in self.availability.unheard:
            for call in self._replanner.lookout.imminent(member.id, self._stamp / NANOSECONDS):
                if call.slot is None and call.target.meeting is None and call.id not in granted:
                    granted[call.id] = Grant(1, 0.0)
                    self._outdated.add(member.id)
        schedule = super()._schedule(member)
        waypoints = tuple(
            replace(it, earliest_start=NEVER)
            if it.stop and not it.grant and execution.call(it.stop).target.meeting is None
            else it
            for it in schedule.waypoints
        )
        return replace(schedule, waypoints=waypoints)
