"""How much time the stated disturbances may take. Only their statistics are used, and never a drawn value."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.world import Uncertainty
from codesign_ros.vehicles.axis import demand
from codesign_ros.vehicles.dynamics import SURGE, SWAY
from codesign_ros.vehicles.legs import LegModel
from codesign_ros.vehicles.vessel import Vessel

_SURE = 0.995  # the chance with which a margin suffices; a day has many due times, and the last seconds are cheap
_HANDSHAKE = 2  # control periods from the end of a service until the next one can begin
_JAM = 4.0  # times that a leg gives way once disturbances have put the fleet out of step, which slow driving worsens
_DRIFTING = 20  # control periods that docking takes longer for a hull which cannot push sideways against a current


@dataclass(frozen=True)
class Loss:
    """Seconds that are lost: some for certain, and the others by chance, with a gamma distribution."""

    certain: float = 0.0
    mean: float = 0.0
    variance: float = 0.0

    @staticmethod
    def exponential(mean: float) -> "Loss":
        return Loss(0.0, mean, mean * mean)

    def __add__(self, other: "Loss") -> "Loss":
        """The sum of independent losses, which is why a long route needs less margin for each stop."""
        return Loss(self.certain + other.certain, self.mean + other.mean, self.variance + other.variance)

    @property
    def margin(self) -> float:
        """The seconds that it nearly never exceeds."""
        from scipy.special import gammaincinv

        if not self.variance:
            return self.certain + self.mean
        scale = self.variance / self.mean
        return self.certain + scale * float(gammaincinv(self.mean / scale, _SURE))


@dataclass(frozen=True)
class Risk:
    """The seconds that a vehicle may lose at each stop. Overrun, docking and traffic are means of exponential times."""

    handshake: float = 0.0
    overrun: float = 0.0  # of a service
    docking: float = 0.0  # at the end of a leg, where no speed makes up for it
    traffic: float = 0.0  # on a leg over reserved ground
    jam: float = 1.0  # the factor on that for which margins allow, since a jam holds up many legs in a row

    def at_least(self, seen: "Risk") -> "Risk":
        return replace(self, overrun=max(self.overrun, seen.overrun), traffic=max(self.traffic, seen.traffic))

    @property
    def on_leg(self) -> Loss:
        return Loss.exponential(self.docking) + Loss.exponential(self.jam * self.traffic)

    @property
    def in_service(self) -> Loss:
        return Loss(self.handshake) + Loss.exponential(self.overrun)


def expected_overrun(scenario: Scenario, task: Task) -> float:
    """The mean of the seconds by which the task's service takes longer than it should."""
    return scenario.environment.uncertainty(scenario.forecast).service_overrun


def is_disturbed(scenario: Scenario) -> bool:
    return scenario.environment.uncertainty(scenario.forecast) != Uncertainty()


def disturbed_docking(scenario: Scenario, legs: LegModel) -> float:
    """The mean of the seconds that the stated disturbances add to a vessel's docking.

    Any other vehicle docks as quickly as in a calm, on average.
    """
    if not isinstance(legs.model, Vessel):
        return 0.0
    uncertainty = scenario.environment.uncertainty(scenario.forecast)
    return _docking_loss(legs, uncertainty) - _docking_loss(legs, Uncertainty())


def risk_of(scenario: Scenario, legs: LegModel) -> Risk:
    """A point has no hull to dock or to get in the way, so only its services are at risk."""
    uncertainty = scenario.environment.uncertainty(scenario.forecast)
    model = legs.model
    if not model.size:
        return Risk(overrun=uncertainty.service_overrun)
    # To give way once is to stop, to let a hull pass, and to get going again.
    giving_way = 2 * legs.axes(0.0)[0].run_up + model.size / model.max_speed
    shares_ground = scenario.confined and len(scenario.fleet) > 1
    docking = _docking_loss(legs, uncertainty)
    jam = _JAM if is_disturbed(scenario) else 1.0
    return Risk(_HANDSHAKE * model.period, uncertainty.service_overrun, docking, giving_way * shares_ground, jam)


@lru_cache(maxsize=64)
def _docking_loss(legs: LegModel, uncertainty: Uncertainty) -> float:
    """A controller makes up for errors under way, but not for those in its last braking.

    That takes longer by the share of the drive which the errors take.
    """
    model = legs.model
    top = np.array([model.max_speed])
    steady = np.zeros(1)
    head_on = np.array([-uncertainty.current, 0.0, -uncertainty.wind, 0.0])
    extra = demand(model, SURGE, top, steady, 0.0, head_on)[0] - demand(model, SURGE, top, steady, 0.0)[0]
    # On average over all headings, this much of a flow lies along the course.
    share = 2 / math.pi * float(np.max(np.abs(extra) / model.drive_reach)) + uncertainty.parameter_error
    braking = 2 * legs.axes(0.0)[0].stopping_distance(model.max_speed) / model.max_speed
    drifts = model.command == "wrench" and SWAY not in model.axes and uncertainty.current > 0
    return share * braking + model.period * (0.5 + _DRIFTING * drifts)
