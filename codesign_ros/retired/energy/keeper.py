"""Watches every battery, and says when new times, new routes or a trip to a plug are called for."""

from collections.abc import Container

from codesign_ros.model.scenario import Scenario, parse_scenario
from codesign_ros.planning.rendezvous import is_rendezvous_problem
from codesign_ros.retired.availability import Availability
from codesign_ros.retired.energy.errands import SLACK, Errand, Errands, Router
from codesign_ros.retired.energy.gauge import Gauge, is_charge
from codesign_ros.retired.energy.rendezvous import Rendezvous
from codesign_ros.retired.energy.upkeep import Upkeep
from codesign_ros.retired.execution import Execution

_LOOK = 10.0  # seconds between two looks
_COOLDOWN = 120.0  # seconds between two searches, at first
_LEARNED, _OUTGROWN = 0.02, 0.08  # changes in the factor that are worth new times, and new routes


class Keeper:
    def __init__(
        self, scenario: Scenario, execution: Execution, granted: Container[str], availability: Availability
    ) -> None:
        self._availability = availability
        self.upkeep = Upkeep(execution, granted, availability)
        self.down: frozenset[str] = frozenset()  # sites whose chargers have failed
        self._scenario, self._execution, self._granted, self._gauges = scenario, execution, granted, execution.gauges
        meets = is_rendezvous_problem(scenario)
        self._rendezvous = Rendezvous(execution) if meets else None
        self.router: Router | None = self._rendezvous.route if self._rendezvous else None  # it plans all charging too
        for gauge in self._gauges.values() if meets or scenario.activities else ():
            gauge.threshold = None
        self._planned = {name: gauge for name, gauge in self._gauges.items() if gauge.threshold is None}
        self._by_type: dict[str, list[Gauge]] = {}
        for name, gauge in self._gauges.items():
            self._by_type.setdefault(scenario.vehicle[name].type, []).append(gauge)
        self._timed_for = dict.fromkeys(self._gauges, 1.0)  # the factors that times and routes were made for
        self._routed_for = dict(self._timed_for)
        self._threatened: set[str] = set()
        self._stops_done: list[int] = []
        self._next_look, self._next_search, self._cooldown = 0.0, 0.0, _COOLDOWN

    @property
    def scenario(self) -> Scenario:
        """Without the chargers that have failed."""
        if not self.down:
            return self._scenario
        data = self._scenario.to_data()
        for site in data["sites"]:
            if site["id"] in self.down:
                site.pop("charger", None)
        return parse_scenario(data)

    def look(self, now: float, paused: Container[str]) -> tuple[bool, Errands | None]:
        """Whether to re-time, and what a re-plan is to do if one is needed."""
        done = [self._execution.progress[name].stops_done for name in self._gauges]
        if not done or self._scenario.policy == "open-loop" or (now < self._next_look and done == self._stops_done):
            return False, None
        first = not self._stops_done
        self._next_look, self._stops_done = now + _LOOK, done
        for gauges in self._by_type.values():
            Gauge.pool(gauges)
        self.upkeep.look(now)
        if self._rendezvous is not None and self._rendezvous.is_at_risk(now):
            return False, self.rerouting(now)
        by_rule = [name for name in self._gauges if name not in self._planned]
        if first and any(is_charge(call) for name in by_rule for call in self._execution.ahead(name)):
            return False, Errands(router=self.router)  # the usual rule knows nothing of the first plan's charging stops
        if self._rendezvous is None and self._needs_routes(now):
            return False, self.rerouting(now)
        if sent := self.upkeep.send(now, paused):
            return False, self.rerouting(now, sent) if sent.keys() & by_rule else Errands(sent, keep_routes=True)
        return self._has_learned() or bool(self._threatened), None

    def _has_learned(self) -> bool:
        learned = any(abs(gauge.factor - self._timed_for[name]) > _LEARNED for name, gauge in self._planned.items())
        if learned:
            self._timed_for = {name: gauge.factor for name, gauge in self._gauges.items()}
        return learned

    def rerouting(self, now: float, sent: dict[str, Errand] | None = None) -> Errands:
        """For a search. Those who must go to a plug, or whom the usual rule has sent there, are sent again."""
        self._routed_for = {name: SLACK * gauge.factor for name, gauge in self._gauges.items()}
        self._threatened, sent = set(), dict(sent or {})
        for name in (name for name in self._gauges if name not in sent):
            call = self.upkeep.next_charge(name)
            is_needed = name in self.upkeep.needed and self.router is None and not self._scenario.activities
            if (name in self._planned and not is_needed) or name in self._availability.withdrawn:
                continue
            if call is None or call.id in self._granted:
                continue
            if call is self._execution.current(name) and self.upkeep.trips.is_committed(name):
                continue
            times, target = self._execution.times[call.id], call.target
            if target.site not in self.down:
                sent[name] = Errand(target.site, target.position, times.start, times.end)
        return Errands(sent, router=self.router)

    def _needs_routes(self, now: float) -> bool:
        """New times get the first try. While new routes do not help either, they are tried ever more seldom."""
        before, self._threatened = self._threatened, set(filter(self._is_threatened, self._planned))
        if not self._threatened and now >= self._next_search:
            self._cooldown = _COOLDOWN
        stuck = any(not is_charge(self._execution.ahead(name)[0]) for name in before & self._threatened)
        if now < self._next_search or not (stuck or any(map(self._is_outgrown, self._planned))):
            return False
        self._next_search, self._cooldown = now + self._cooldown, 2 * self._cooldown
        return True

    def _is_threatened(self, vehicle: str) -> bool:
        gauge, calls = self._gauges[vehicle], self._execution.ahead(vehicle)
        if not calls or (is_charge(calls[0]) and self._execution.progress[vehicle].phase == "serving"):
            return False
        return gauge.is_threatened(calls, self._execution.times)

    def _is_outgrown(self, vehicle: str) -> bool:
        """Whether it uses more than its route was chosen for, and its battery may limit it."""
        gauge = self._gauges[vehicle]
        if gauge.factor <= self._routed_for[vehicle] + _OUTGROWN or not (calls := self._execution.ahead(vehicle)):
            return False
        idle = gauge.battery.idle_power * (self._execution.times[calls[-1].id].end - gauge.time)
        drive = sum(float(call.curve.energies[0]) for call in calls)
        return gauge.factor * (idle + drive) > gauge.charge - gauge.reserve
