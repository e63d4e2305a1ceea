"""Which vehicles may be given work, and which sites may be used."""

from collections import Counter

from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.timing.graph import Slot


class Availability:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.withdrawn = set(scenario.standby)
        self.broken: set[str] = set()
        self.unheard: set[str] = set()  # these may be anywhere among the stops that they were sent
        self.closed_lanes: frozenset[str] = frozenset()
        self.closed_sites: frozenset[str] = frozenset()
        self.chargers_down: frozenset[str] = frozenset()
        self.blocked: dict[Slot, str] = {}  # by a broken vehicle
        self.cut_off: dict[str, str] = {}  # sites, each with the broken vehicle that bars the way

    @property
    def off_duty(self) -> set[str]:
        return self.withdrawn | self.broken

    @property
    def lost(self) -> dict[str, str]:
        """The sites that broken vehicles have put out of use, each with the reason."""
        counts, sites = Counter(site for site, _ in self.blocked), self._scenario.site
        full = {site: name for (site, _), name in self.blocked.items() if counts[site] == sites[site].slots}
        barred = {site: f"{name} bars the way to {site}" for site, name in self.cut_off.items()}
        return barred | {site: f"{name} has broken down in {site}" for site, name in full.items()}

    @property
    def shut(self) -> frozenset[str]:
        """The sites at which nobody can be served."""
        return self.closed_sites.union(self.lost)

    @property
    def without_plug(self) -> frozenset[str]:
        """The sites whose chargers are out of reach."""
        sites = self._scenario.site
        counts = Counter(site for site, slot in self.blocked if slot < (sites[site].plugs or 0))
        unusable = self.shut.union(site for site, count in counts.items() if count == sites[site].plugs)
        return frozenset(site for site in unusable if sites[site].charger)

    def hindrances(self) -> str:
        """What may pass, or be put right."""
        causes = [f"{name} is closed" for name in sorted(self.closed_lanes | self.closed_sites)]
        causes += [f"the charger at {site} is down" for site in sorted(self.chargers_down)]
        causes += [f"{name} is out of service" for name in sorted(self.withdrawn - self.broken)]
        return " and ".join(causes + [f"{name} is silent" for name in sorted(self.unheard - self.off_duty)])
