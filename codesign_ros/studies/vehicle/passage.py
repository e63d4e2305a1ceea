"""One leg of a plan as a subsystem: a run from rest to rest, in a time and with a vehicle that are being chosen.

Time runs from 0 to 1 on every leg, and each quantity is a share of its planned value.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from codesign_ros.model.plan import Leg
from codesign_ros.studies.plant.subsystem import Subsystem
from codesign_ros.vehicles.axis import push_limits
from codesign_ros.vehicles.legs import LegModel

_BESIDE = 1e-4  # Power has kinks at rest, and where the drive neither pushes nor brakes.


class Change(NamedTuple):
    """How a vehicle differs from the one that the plan was made for."""

    thrust: Any = 1.0  # as a factor
    mass: Any = 0.0


@dataclass(frozen=True, eq=False)
class DesignLeg:
    name: str
    leg: Leg
    legs: LegModel

    @property
    def moving(self) -> float:
        """The planned seconds that stretch with the pace. Turns and bends keep their share of them."""
        return self.leg.duration - self.legs.settle

    @property
    def run(self) -> float:
        """The planned seconds of the run alone."""
        quickest = float(self.legs.axes(self.leg.payload)[0].duration(np.array(self.leg.distance)))
        return min(quickest * self.legs.model.max_speed / self.leg.speed, self.moving)

    @property
    def slowest(self) -> float:
        """The greatest factor by which the leg's duration may be stretched."""
        return max(self.leg.speed / self.legs.model.min_speed, 1.0)

    def subsystem(
        self, stretch: Any, change: Change, top_speed: float, cruising_share: float | None
    ) -> tuple[Subsystem, ca.SX]:
        """The leg as a subsystem, and its state of energy, which ends at what the run draws."""
        model = self.legs.model
        payload = self.leg.payload + change.mass
        names = ("distance", "speed", "energy", "push", "brake")
        distance, speed, energy, push, brake = (ca.SX.sym(f"{self.name}.{name}") for name in names)
        usual = self.leg.distance / self.run
        seconds = self.run * stretch
        still = ca.SX.zeros(2)
        velocity = ca.vertcat(usual * (speed + _BESIDE), 0, 0)
        free = model.coasting(velocity, payload, still, still)

        def power(rate: Any) -> ca.SX:
            effort = model.effort(velocity, ca.vertcat(free + rate, 0, 0), payload, still, still)
            return model.loaded_power(velocity, effort, payload, still, still)

        *limits, most = push_limits(model, self.leg.payload)
        inertia = model.mass + self.leg.payload - getattr(model, "x_udot", 0.0)
        resisted = abs(float(ca.substitute(model.coasting(velocity, self.leg.payload, still, still), speed, 2)))
        braking, pushing = (
            limit * change.thrust * inertia / (inertia + change.mass) if math.isfinite(limit) else most + resisted
            for limit in limits
        )
        ahead = pushing * (_BESIDE + push)
        astern = -braking * (_BESIDE + brake)
        neither = -braking * _BESIDE
        rate, drawn = free + pushing * push - braking * brake, power(ahead) + power(astern) - power(neither)
        constraints = [push >= 0, push <= 1, brake >= 0, brake <= 1, speed <= top_speed / usual]
        if math.isfinite(most):
            constraints += [rate / most <= 1, rate / most >= -1]
        if cruising_share is not None:
            constraints.append(-free / pushing <= cruising_share)
        subsystem = Subsystem(
            self.name,
            states=[distance, speed, energy],
            controls=[push, brake],
            dynamics=[stretch * speed, seconds * rate / usual, seconds * drawn / max(self.leg.energy, 1.0)],
            initial=[0, 0, 0],
            control_cost=1e-6 * (push + brake),  # keeps the two apart where braking is free
            constraints=constraints,
            final_constraints=[distance == 1, speed == 0],
            guess={distance.name(): 0.5, speed.name(): 1.0, push.name(): 0.1, brake.name(): 0.01},
        )
        return subsystem, energy
