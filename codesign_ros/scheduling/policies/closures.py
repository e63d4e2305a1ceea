"""Keeps the ways and chargers that plans use in step with those that are open and working."""

from dataclasses import dataclass

from codesign_ros.messages.types import Phase
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.state.charge_estimator import is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState, travel_without

_CLEAR_GAIN = 0.03  # the share of a battery that any reading would show
_NO_GAIN = 0.005  # and the share that counts as none
_NEARLY_FULL = 0.85  # from this share on, a taper may explain that there is no gain
_LEAST_WATCH = 2.0  # seconds, since a reading lags behind even the quickest charge
_SUSPECTED_FOR = 1800.0  # seconds, after which a charger that nobody has reported gets another try


@dataclass(frozen=True)
class _PluggedIn:
    stop: RouteStop
    since: float  # when its battery last gained
    charge: float


class ClosurePolicy:
    """A charger is down if somebody says so, or if it is seen to give nothing."""

    name = "closures"

    def __init__(self) -> None:
        self._plugged_in: dict[str, _PluggedIn] = {}

    def propose(self, state: FleetState, now: float) -> Proposal | None:
        availability = state.availability
        down_until = {site: until for site, until in availability.down_until.items() if now < until}
        fruitless = [site for vehicle in state.batteries if (site := self._fruitless_charger(state, vehicle))]
        for site in fruitless:
            down_until[site] = max(down_until.get(site, 0.0), now + _SUSPECTED_FOR)
        if down_until == availability.down_until and not _is_outdated(state):
            return None

        draft = state.copy()
        draft.availability.down_until = down_until
        if _is_outdated(draft):
            draft.ask_for_replan(_what_has_changed(draft))
            draft.without_plug = draft.availability.without_plug
            travel = travel_without(draft.scenario, availability.closed_lanes, draft.without_plug)
            draft.travel = travel.with_requests(state.travel.scenario.requests)
        return Proposal(draft, "; ".join(f"the charger at {site} gives nothing" for site in fruitless))

    def _fruitless_charger(self, state: FleetState, vehicle: str) -> str | None:
        """The site at which it has been plugged in for too long without a gain."""
        estimator = state.batteries[vehicle]
        watched = self._plugged_in.pop(vehicle, None)
        if watched and watched.stop.id not in state.plan.place:  # the vehicle has broken down at the plug
            return None
        if watched and watched.stop.target.site in state.availability.down_until:  # that is known already
            return None
        if watched and estimator.charge > watched.charge + _NO_GAIN * estimator.battery.capacity:
            watched = None
        if watched and _should_have_gained(state, vehicle, watched):
            return watched.stop.target.site
        stop = state.plan.current(vehicle)
        is_at_plug = stop and stop.plug and is_charge(stop) and not stop.target.meeting
        if stop and is_at_plug and state.progress(vehicle).phase == Phase.SERVING:
            goes_on = watched and watched.stop.id == stop.id
            self._plugged_in[vehicle] = (
                watched if watched and goes_on else _PluggedIn(stop, estimator.time, estimator.charge)
            )
        return None


def _should_have_gained(state: FleetState, vehicle: str, watched: _PluggedIn) -> bool:
    estimator = state.batteries[vehicle]
    plug = watched.stop.plug
    if plug is None or watched.charge > _NEARLY_FULL * estimator.battery.capacity:
        return False
    clearly_more = watched.charge + _CLEAR_GAIN * estimator.battery.capacity
    if state.plan.is_done(watched.stop.id):
        ordered = state.plan.times[watched.stop.id].charges
        return ordered is not None and ordered[1] > clearly_more
    seconds = estimator.time - watched.since
    return not plug.swaps and seconds >= _LEAST_WATCH and plug.after(watched.charge, seconds / 2) > clearly_more


def _is_outdated(state: FleetState) -> bool:
    availability = state.availability
    return availability.closed_lanes != state.travel.closed or availability.without_plug != state.without_plug


def _what_has_changed(state: FleetState) -> str:
    closed = state.availability.closed_lanes
    down = state.availability.without_plug
    changes = [f"{lane} is closed" for lane in sorted(closed - state.travel.closed)]
    changes += [f"{lane} is open again" for lane in sorted(state.travel.closed - closed)]
    changes += [f"the charger at {site} cannot be used" for site in sorted(down - state.without_plug)]
    changes += [f"the charger at {site} can be used again" for site in sorted(state.without_plug - down)]
    return " and ".join(changes)
