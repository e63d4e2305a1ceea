"""People with calendars, and the activities that vehicles hold with them (Booth 2021, chapter 6)."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from codesign_ros.model.actions import StopAction
from codesign_ros.model.quantities import Duration, Id, Instant, NotNegative, Positive, Power, Speed
from codesign_ros.model.record import Record, Refusal, require_known
from codesign_ros.model.requests import WrittenWindow

MAX_PEOPLE = 1000  # in one scenario
MAX_ACTIVITIES = 1000  # in one scenario

_LATEST = 3 * 365 * 86_400  # s by which an activity's windows must open, so that the planners' whole seconds stay small
_Count = Annotated[int, Field(ge=0, le=MAX_PEOPLE, strict=True)]
_Power = Annotated[Power, NotNegative]


class Entry(Record):
    """A stretch of somebody's calendar."""

    start: Instant = Field(alias="from", description="When it begins.")
    end: Instant = Field(alias="to", description="When it ends.")
    at: Id | None = Field(default=None, description="The site. By default, the person's room.")
    busy: bool = Field(default=True, description="If not, the person is there, but free for activities and reminders.")
    title: Id | None = Field(default=None, description="For reports and calendar files.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            raise Refusal("must be later than 'from'", "to")
        return self


class Limits(Record):
    min: _Count = Field(default=0, description="The fewest.")
    max: _Count | None = Field(default=None, description="The most. Unlimited by default.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max is not None and self.min > self.max:
            raise Refusal(f"{self.min} is above the maximum of {self.max}", "min")
        return self


class Person(Record):
    id: Id = Field(description="Their name.")
    room: Id = Field(description="The site where they are unless their calendar says otherwise.")
    speed: Annotated[Speed, Positive] = Field(default=1.0, description="At which they walk.")
    hours: WrittenWindow | None = Field(
        default=None, description="They leave their room no earlier, and are back in it no later."
    )
    calendar: tuple[Entry, ...] = Field(default=(), max_length=1000, description="Entries that do not overlap.")
    groups: Limits = Field(default=Limits(), description="How many group activities they take part in.")

    @model_validator(mode="after")
    def _one_place_at_a_time(self) -> Self:
        entries = sorted(enumerate(self.calendar), key=lambda item: item[1].start)
        for (number, first), (index, second) in pairwise(entries):
            if second.start < first.end:
                raise Refusal(f"overlaps entry {number + 1} of this calendar", "calendar", index)
        return self

    def whereabouts(self) -> Iterator[tuple[float, float, str, Entry | None]]:
        """The start, the end and the site of each entry in order, and of each stretch in their room in between."""
        time = 0.0
        for entry in sorted(self.calendar, key=lambda entry: entry.start):
            if entry.start > time:
                yield time, entry.start, self.room, None
            yield entry.start, entry.end, entry.at or self.room, entry
            time = entry.end
        yield time, math.inf, self.room, None


class Members(Limits):
    """Who may take part in a group activity. The planner chooses among them."""

    min: Annotated[_Count, Field(ge=1)] = Field(default=1, description="With fewer, it is not held.")
    of: tuple[Id, ...] | None = Field(default=None, min_length=1, description="Who may take part. By default, all.")


class Reminder(Record):
    """A vehicle goes to each participant beforehand, wherever their calendar then has them."""

    duration: Annotated[Duration, Positive] = Field(description="How long it takes.")
    before: tuple[Duration, Duration] = Field(
        description="The least and the most time from its end to the start of the activity."
    )
    skills: tuple[Id, ...] = Field(default=(), description="What the vehicle must be able to do.")
    power: _Power = Field(default=0.0, description="What the vehicle draws meanwhile, on top of its idle power.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.before[0] > self.before[1]:
            raise Refusal("give the least time first, and then the most", "before")
        return self


class Activity(Record):
    """One vehicle with one person, or with a group. A site has room for one group at a time."""

    id: Id = Field(description="Its name.")
    person: Id | None = Field(default=None, description="Makes it one-to-one.")
    members: Members | None = Field(default=None, description="Makes it a group activity, in place of `person`.")
    at: Id | None = Field(default=None, description="The site. For one person, their room by default.")
    duration: Annotated[Duration, Positive] = Field(description="How long it takes.")
    windows: tuple[WrittenWindow, ...] = Field(default=(), description="It must start inside one of these.")
    optional: bool | None = Field(default=None, description="Whether it may be left out. By default, only a group's.")
    skills: tuple[Id, ...] = Field(default=(), description="What the vehicle must be able to do.")
    power: _Power = Field(default=0.0, description="What the vehicle draws meanwhile, on top of its idle power.")
    reminder: Reminder | None = Field(default=None, description="With none, nobody is reminded.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.person is None) == (self.members is None):
            raise Refusal("give either 'person' or 'members'")
        if self.members is not None and self.at is None:
            raise Refusal("a group activity needs a site; give 'at'")
        return self

    @property
    def mandatory(self) -> bool:
        return self.members is None if self.optional is None else not self.optional

    @property
    def size(self) -> tuple[int, int]:
        """The fewest and the most participants."""
        return (1, 1) if self.members is None else (self.members.min, self.members.max or MAX_PEOPLE)

    def site(self, people: Mapping[str, Person]) -> str:
        return self.at or people[str(self.person)].room

    def invited(self, people: Mapping[str, Person]) -> tuple[str, ...]:
        if self.members is None:
            return (str(self.person),)
        return tuple(dict.fromkeys(self.members.of or people))

    def reminder_id(self, person: str) -> str:
        """The id of the meeting that reminds this person. The activity's own meeting has the activity's id."""
        return f"{self.id}:{StopAction.REMINDER}:{person}"


def check_people(
    people: Sequence[Person], activities: Sequence[Activity], sites: Collection[str], vehicles: Collection[str]
) -> None:
    """Raises `Refusal` where a person or an activity names something that the scenario lacks."""
    names = dict.fromkeys(person.id for person in people)
    for index, person in enumerate(people):
        if person.id in vehicles:
            raise Refusal(f"{person.id!r} is also the id of a vehicle", "people", index, "id")
        if person.groups.min and not activities:
            raise Refusal("cannot be met, since there are no 'activities'", "people", index, "groups", "min")
        require_known("site", person.room, sites, "people", index, "room")
        for number, entry in enumerate(person.calendar):
            require_known("site", entry.at, sites, "people", index, "calendar", number, "at")
    for index, activity in enumerate(activities):
        if f":{StopAction.REMINDER}:" in activity.id:
            raise Refusal(
                f"must not contain ':{StopAction.REMINDER}:', which names reminders", "activities", index, "id"
            )
        if any(opens > _LATEST for opens, _ in activity.windows):
            raise Refusal("must open within three years of the start", "activities", index, "windows")
        require_known("site", activity.at, sites, "activities", index, "at")
        require_known("person", activity.person, names, "activities", index, "person")
        for number, name in enumerate(activity.members and activity.members.of or ()):
            require_known("person", name, names, "activities", index, "members", "of", number)
