"""Sends each vehicle the scheduler's last schedule, with what only the service knows: pauses, holds and absences."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from codesign_ros.messages.component import Outputs
from codesign_ros.messages.types import Obstacle, Schedule
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.neighbours import Neighbours
from codesign_ros.scheduling.service.contact import VehicleContact
from codesign_ros.vehicles.roster import Roster


class ScheduleSender:
    def __init__(
        self, scenario: Scenario, roster: Roster, contacts: Mapping[str, VehicleContact], heartbeat: int | None
    ) -> None:
        self._scenario = scenario
        self._roster = roster
        self._contacts = contacts
        self._heartbeat = heartbeat
        self._slowest = max(member.period for member in roster.members.values())
        self._neighbours: Neighbours | None = None  # our own, for while the worker is at a long job
        self._round = -1
        self._unpaired: frozenset[str] = frozenset()

    def keep(self, schedules: Mapping[str, Schedule]) -> bool:
        """Take the scheduler's newest. Returns whether any lets its vehicle do something else than the last did."""
        has_changed = False
        for name, schedule in schedules.items():
            contact = self._contacts[name]
            if contact.is_enrolled:
                has_changed = has_changed or contact.schedule is None or _grants(contact.schedule) != _grants(schedule)
                contact.schedule = schedule
                contact.scheduled_after = contact.followed
                contact.is_outdated = False
        return has_changed

    def refresh_neighbours(self, time: int, traffic: Sequence[Obstacle]) -> None:
        """While the worker is busy the grants stay as they are, but who is near whom must be kept up to date."""
        self._neighbours = neighbours = self._neighbours or Neighbours(self._scenario, self._roster)
        progress = {name: contact.progress for name, contact in self._contacts.items()}
        neighbours.update(time - time % self._slowest, progress, traffic)
        for name, contact in self._contacts.items():
            if contact.schedule is not None:
                contact.schedule = neighbours.added_to(replace(contact.schedule, neighbours=(), traffic=()), name)

    def send(self, now: int, time: int, absent: list[str], paused: Container[str]) -> Outputs:
        unheard = {name for name in absent if self._contacts[name].is_silent(now)} if absent else ()
        if time // self._slowest != self._round:  # both ends of a pair must hear of a change before either acts on it
            self._round = time // self._slowest
            self._unpaired = frozenset(absent).difference(unheard)
        outputs = Outputs()
        for name, contact in self._contacts.items():
            schedule = contact.schedule
            last = contact.sent
            if schedule is None or (self._heartbeat is None and time % contact.member.period):
                continue
            if contact.state is None and time:  # it may follow a schedule that the journal lacks
                continue
            if not schedule.paused and (contact.is_outdated or name in paused):
                schedule = replace(schedule, paused=True)
            if absent or self._unpaired:
                schedule = self._without_absent(schedule, name, unheard)
            if self._heartbeat and last and time < last.stamp + self._heartbeat and _says_the_same(schedule, last):
                continue
            stamp = max(time, last.stamp + 1) if last else time
            schedule = schedule if schedule.stamp == stamp else replace(schedule, stamp=stamp)
            outputs.append((contact.member.topics.schedule, contact.send(schedule)))
        return outputs

    def _without_absent(self, schedule: Schedule, name: str, unheard: Container[str]) -> Schedule:
        """An absent vehicle is an obstacle to the others, and no neighbour. It is no obstacle to itself."""
        neighbours = () if name in self._unpaired else schedule.neighbours
        return replace(
            schedule,
            neighbours=tuple(other for other in neighbours if other not in self._unpaired and other not in unheard),
            traffic=tuple(obstacle for obstacle in schedule.traffic if obstacle.id != name),
        )


def _grants(schedule: Schedule) -> tuple[object, ...]:
    return schedule.revision, schedule.paused, schedule.route, schedule.limit


def _says_the_same(one: Schedule, other: Schedule) -> bool:
    return (_grants(one), one.neighbours, one.traffic) == (_grants(other), other.neighbours, other.traffic)
