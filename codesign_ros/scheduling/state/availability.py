"""Which vehicles may move and be given work, and which lanes, sites and chargers may be used."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum

from codesign_ros.messages.commands import Send, SetContact
from codesign_ros.model.scenario import Scenario
from codesign_ros.state_parts import StatePart
from codesign_ros.traffic.berths import Slot


class Duty(StrEnum):
    ON = "on"
    WITHDRAWN = "withdrawn"
    BREAKING = "breaking"  # it has broken down, and its last report may yet tell of a finished service
    BROKEN = "broken"


@dataclass
class Availability(StatePart):
    scenario: Scenario
    # Of the vehicles that are not on duty: why not, and since when.
    _off: dict[str, tuple[Duty, float]] = field(default_factory=dict)
    # A vehicle's own pause is kept apart from the fleet's, so that resuming the fleet does not end it.
    _paused_alone: set[str] = field(default_factory=set)
    _paused_with_fleet: set[str] = field(default_factory=set)
    sent: dict[str, Send] = field(default_factory=dict)  # the orders that vehicles have yet to carry out
    contact: SetContact = SetContact()
    closed_lanes: frozenset[str] = frozenset()
    closed_sites: frozenset[str] = frozenset()
    down_until: dict[str, float] = field(default_factory=dict)  # the sites whose chargers have failed
    blocked: dict[Slot, str] = field(default_factory=dict)  # each with the broken vehicle that stands in it
    cut_off: dict[str, str] = field(default_factory=dict)  # sites, each with the broken vehicle that bars the way

    def duty(self, vehicle: str) -> Duty:
        return self._off[vehicle][0] if vehicle in self._off else Duty.ON

    def set_duty(self, vehicle: str, duty: Duty, now: float) -> None:
        if duty is Duty.ON:
            del self._off[vehicle]
        else:
            self._off[vehicle] = (duty, now)

    def with_duty(self, duty: Duty) -> dict[str, float]:
        """The vehicles that are off duty in this way, and since when."""
        return {vehicle: since for vehicle, (own, since) in self._off.items() if own is duty}

    def is_off_duty(self, vehicle: str) -> bool:
        return vehicle in self._off or vehicle in self.contact.given_up

    def takes_work(self, vehicle: str) -> bool:
        """Beyond what it carries or has been granted."""
        return not (self.is_off_duty(vehicle) or self.is_unheard(vehicle) or vehicle in self.sent)

    def is_broken(self, vehicle: str) -> bool:
        """Whether it has been written off, with its cargo."""
        return self.duty(vehicle) is Duty.BROKEN

    def cannot_move(self, vehicle: str) -> bool:
        return self.duty(vehicle) in (Duty.BREAKING, Duty.BROKEN)

    def is_unheard(self, vehicle: str) -> bool:
        return vehicle in self.contact.unheard

    @property
    def off_duty(self) -> set[str]:
        return self._off.keys() | self.contact.given_up

    @property
    def wrecks(self) -> list[str]:
        return sorted(self.with_duty(Duty.BROKEN))

    def pause(self, vehicle: str | None) -> None:
        """With no vehicle, the whole fleet."""
        if vehicle:
            self._paused_alone.add(vehicle)
        else:
            self._paused_with_fleet = set(self.scenario.vehicle)

    def resume(self, vehicle: str | None) -> None:
        """One vehicle may be resumed while the rest of the fleet stays paused."""
        if vehicle:
            self._paused_alone.discard(vehicle)
            self._paused_with_fleet.discard(vehicle)
        else:
            self._paused_with_fleet.clear()

    @property
    def paused(self) -> set[str]:
        """The vehicles that stand: by an operator's order, out of our hands, or for good."""
        return {
            *self._paused_alone,
            *self._paused_with_fleet,
            *self.contact.halted,
            *filter(self.cannot_move, self._off),
        }

    @property
    def lost(self) -> dict[str, str]:
        """The sites that broken vehicles have put out of use, each with the reason."""
        counts = Counter(site for site, _ in self.blocked)
        reasons = {site: f"{wreck} bars the way to {site}" for site, wreck in self.cut_off.items()}
        for (site, _), wreck in self.blocked.items():
            if counts[site] == self.scenario.site[site].slots:
                reasons[site] = f"{wreck} has broken down in {site}"
        return reasons

    @property
    def shut(self) -> frozenset[str]:
        """The sites at which nobody can be served."""
        return self.closed_sites.union(self.lost)

    @property
    def without_plug(self) -> frozenset[str]:
        """The sites whose chargers have failed, or are out of reach."""
        if not (self.closed_sites or self.blocked or self.cut_off):
            return frozenset(self.down_until)
        sites = self.scenario.site
        counts = Counter(site for site, slot in self.blocked if slot < (sites[site].plugs or 0))
        unusable = self.shut.union(site for site, count in counts.items() if count == sites[site].plugs)
        return frozenset(site for site in unusable if sites[site].charger).union(self.down_until)

    def hindrances(self) -> str:
        """In words, whatever keeps work from being done and may pass, or be put right."""
        off_duty = self.off_duty
        causes = [f"{name} is closed" for name in sorted(self.closed_lanes | self.closed_sites)]
        causes += [f"the charger at {site} is down" for site in sorted(self.down_until)]
        causes += [f"{name} is out of service" for name in sorted(off_duty) if not self.is_broken(name)]
        causes += [f"{name} is silent" for name in sorted(self.contact.unheard - off_duty)]
        causes += [f"{name} is sent to {order.site}" for name, order in sorted(self.sent.items())]
        return " and ".join(causes)
