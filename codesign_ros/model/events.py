"""Disruptions that a scenario scripts for a simulation, each at a set time."""

import json
import math
from typing import Literal, Self

from pydantic import Field, model_validator

from codesign_ros.model.quantities import Duration, Id, Instant
from codesign_ros.model.record import Record, Refusal

_OF_A_VEHICLE = ("stop_for", "breakdown", "withdraw", "join")
_OF_A_PERSON = ("away_for", "absent")
# For each other kind, the key under which its notice names what is meant.
_SUBJECTS = {"cancel": "id", "close": "lane", "open": "lane", "charger_down": "site", "charger_up": "site"}


class Event(Record):
    at: Instant = Field(description="When it happens.")
    vehicle: Id | None = Field(default=None, description="To whom.")
    stop_for: Duration | None = Field(
        default=None, description="The vehicle stops, and stays where it is for this long."
    )
    breakdown: Literal[True] | None = Field(default=None, description="The vehicle stops for good, with its cargo.")
    withdraw: Literal[True] | None = Field(
        default=None, description="The vehicle delivers what it has on board, parks, and takes no more work."
    )
    join: Literal[True] | None = Field(
        default=None, description="The vehicle enters service. Unless it was withdrawn, it is on `standby` until then."
    )
    cancel: Id | None = Field(default=None, description="A request that is no longer wanted.")
    close: Id | None = Field(default=None, description="A lane, zone or site that nobody may enter from then on.")
    open: Id | None = Field(default=None, description="A closed lane, zone or site that may be used again.")
    charger_down: Id | None = Field(default=None, description="A site whose charger fails.")
    charger_up: Id | None = Field(default=None, description="A site whose charger works again.")
    person: Id | None = Field(default=None, description="Who is late or absent.")
    away_for: Duration | None = Field(default=None, description="The person can come to nothing for this long.")
    absent: Literal[True] | None = Field(default=None, description="The person comes to nothing more.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self._kinds) != 1:
            *others, last = map(repr, (*_OF_A_VEHICLE, *_OF_A_PERSON, *_SUBJECTS))
            raise Refusal(f"give one of {', '.join(others)} and {last}")
        for key, kinds in (("vehicle", _OF_A_VEHICLE), ("person", _OF_A_PERSON)):
            if self.kind in kinds and getattr(self, key) is None:
                raise Refusal(f"{key!r} and {self.kind!r} go together")
            if self.kind not in kinds and getattr(self, key) is not None:
                raise Refusal(f"does not go with {self.kind!r}", key)
        return self

    @property
    def _kinds(self) -> list[str]:
        return [kind for kind in (*_OF_A_VEHICLE, *_OF_A_PERSON, *_SUBJECTS) if getattr(self, kind) is not None]

    @property
    def kind(self) -> str:
        return self._kinds[0]

    @property
    def notice(self) -> str | None:
        """What the scheduler is told, in the form of an operator's action. A stop it must notice by itself."""
        if self.stop_for is not None:
            return None
        if self.person is not None:
            return json.dumps(
                {"action": "away", "person": self.person} | ({} if self.absent else {"until": self.back_at})
            )
        if self.vehicle is not None:
            return json.dumps({"action": self.kind, "vehicle": self.vehicle})
        return json.dumps({"action": self.kind, _SUBJECTS[self.kind]: getattr(self, self.kind)})

    @property
    def back_at(self) -> float:
        """The time at which the event's person is back."""
        return math.inf if self.away_for is None else self.at + self.away_for

    def halts(self, time: float, longer_by: float = 0.0) -> bool:
        """Whether the event holds its vehicle still at this time."""
        return self.stop_for is not None and self.at <= time < self.at + self.stop_for + longer_by
