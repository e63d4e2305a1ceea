"""The optimal control problem, one stage at a time. Its unknowns are the drives, as shares of their limits."""

import casadi as ca
import numpy as np

from codesign_ros.control.scales import Scales
from codesign_ros.control.tracker import BEARING, SPEED, TURN_RATE, YAW
from codesign_ros.model.settings import ControllerSettings
from codesign_ros.vehicles.dynamics import (
    ACTUATORS,
    CURRENT,
    STATES,
    SWAY,
    VELOCITY,
    VehicleModel,
    rotation,
    symbols,
)
from codesign_ros.vehicles.servo import Servo, Steered

_PROGRESS_TOLERANCE = 2.0  # an error along the path counts this much less than one across it
_SOFT_FROM = 2.0  # position errors above this many of their tolerances cost in proportion, not by their square
_STEERING_TOLERANCE = 1.0  # of full lock
_CRABBING_FROM = 0.15  # of the top speed
_DRIFTING = 6.0  # under way, the heading of a hull with no side force counts this much less: it must find its own drift


class Stage:
    """One control period, in symbols. Its cost is the sum of the squares of both kinds of errors.

    The vehicle's progress is where it projects onto the path. That is free, and only drawn towards the schedule's.
    """

    def __init__(self, model: VehicleModel, settings: ControllerSettings) -> None:
        state, _, payload, disturbance = symbols()
        share = ca.SX.sym("share", len(model.axes))
        reached = ca.SX.sym("reached", STATES)
        before = ca.SX.sym("before", 6)
        after = ca.SX.sym("after", 6)
        softness = ca.SX.sym("softness", 2)
        self.state = state
        self.share = share
        self.reached = reached
        self.given = [before, after, payload, disturbance, softness]

        scales = Scales.of(model)
        axes = list(model.axes)
        command = model.command_for(share * model.drive_reach)
        self.following = model.advance(state, command, payload, disturbance, model.period)[0]
        (_, old_velocity), (yaw, velocity) = (_wanted_motion(model, row, disturbance) for row in (before, after))
        astray = (reached[2] - yaw) / scales.position[2]
        missed = (reached[VELOCITY] - velocity) / scales.velocity
        if SWAY not in axes and not isinstance(model, Servo):
            astray /= 1 + (_DRIFTING - 1) * ca.fmin(ca.fabs(after[SPEED]) / (_CRABBING_FROM * model.max_speed), 1)
            missed[SWAY] = (rotation(reached[2] - after[BEARING]) @ reached[3:5])[1] / scales.velocity[SWAY]
        self.state_errors = ca.vertcat(
            np.sqrt([settings.progress, settings.cross_track]) * softness * _offsets(model, reached, after),
            np.sqrt(settings.heading) * astray,
            np.sqrt(settings.velocity) * missed,
        )
        # Measuring effort from what the reference itself needs, weather included, leaves no steady offset.
        needed = model.feedforward((old_velocity, velocity), yaw, payload, disturbance)
        needed = ca.fmin(ca.fmax(needed, model.limits[0]), model.limits[1])
        change = command - state[ACTUATORS] - (velocity - old_velocity if isinstance(model, Servo) else 0)
        self.input_errors = ca.vertcat(
            np.sqrt(settings.effort) * (command - needed)[axes] / scales.effort[axes],
            np.sqrt(settings.smoothness) * change[axes] / scales.change[axes],
        )
        if isinstance(model, Steered):  # at rest the steering does nothing, so nothing else would settle it
            self.input_errors = ca.vertcat(self.input_errors, share[1] / _STEERING_TOLERANCE)

    def function(self) -> ca.Function:
        """From the state, the share and what is given, to the next state and all errors."""
        errors = ca.vertcat(ca.substitute(self.state_errors, self.reached, self.following), self.input_errors)
        return ca.Function("stage", [self.state, self.share, *self.given], [self.following, errors])


def softening(model: VehicleModel) -> ca.Function:
    """Factors on the position errors of a whole horizon, from the state and the reference now.

    With them a vehicle that is far off comes back at a measured pace, within what one linearisation can foresee.
    """
    state = ca.SX.sym("state", STATES)
    row = ca.SX.sym("row", 6)
    excess = ca.fmax(ca.fabs(_offsets(model, state, row)) / _SOFT_FROM, 1)
    return ca.Function("softening", [state, row], [1 / ca.sqrt(excess)])


def _offsets(model: VehicleModel, state: ca.SX, row: ca.SX) -> ca.SX:
    """Along the path and across it, each over its tolerance."""
    tolerances = Scales.of(model).position[:2] * [_PROGRESS_TOLERANCE, 1.0]
    return rotation(row[BEARING]).T @ (state[:2] - row[:2]) / tolerances


def _wanted_motion(model: VehicleModel, row: ca.SX, disturbance: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The heading and body velocity. Under way it points into a cross current, which is cheaper than side thrust."""
    yaw = row[YAW]
    speed = row[SPEED]
    if SWAY in model.axes and not isinstance(model, Servo):
        cross_current = (rotation(row[BEARING]).T @ disturbance[CURRENT])[1]
        yaw -= ca.atan(cross_current * speed / (speed**2 + (_CRABBING_FROM * model.max_speed) ** 2))
    off_path = row[BEARING] - yaw
    return yaw, ca.vertcat(speed * ca.cos(off_path), speed * ca.sin(off_path), row[TURN_RATE])
