"""The safety settings that hold for a vehicle."""

import math

from codesign_ros.model.safety import SafetySettings
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.presets import model_of

_CORRIDOR = 1.5  # hull diagonals, unless the profile gives a width
_NARROWEST_CORRIDOR = 0.5  # metres, since no localiser is better than a part of that
# Without a profile nobody has chosen a corridor, so a vehicle is stopped only once its tracker has plainly lost it.
_LOST = 5.0  # hull diagonals
_LEAST_LOST = 5.0  # metres, which is beyond the noise of a plain GPS
_SIMULATED_PERIODS = 3  # of patience: a simulated vehicle is sensed only once in a control period
_LEAST_PATIENCE = 1.0  # seconds, since many simulated vehicles share a process


def safety_settings(scenario: Scenario, vehicle: str, *, real: bool) -> SafetySettings:
    """A simulated vehicle has no scanner and no delay. It keeps its profile's geofence and corridor, if it has one."""
    entry = scenario.vehicle[vehicle]
    given = entry.profile.safety if entry.profile else SafetySettings()
    if real:
        return given
    patience = max(_LEAST_PATIENCE, _SIMULATED_PERIODS * model_of(scenario, entry.type).period)
    return SafetySettings(pose_timeout=patience, deadline=patience, corridor=given.corridor, geofence=given.geofence)


def corridor_of(scenario: Scenario, vehicle: str, *, real: bool) -> float:
    """How far from its way the vehicle may be, in metres."""
    entry = scenario.vehicle[vehicle]
    size = model_of(scenario, entry.type).size
    if entry.profile and entry.profile.safety.corridor:
        return entry.profile.safety.corridor
    if not (size or real):
        return math.inf  # a simulated point moves as it is told, and only its sensors' noise could seem to stray
    if entry.profile:
        return max(_CORRIDOR * size, _NARROWEST_CORRIDOR)
    return max(_LOST * size, _LEAST_LOST)
