"""The MPC's problem for a fully actuated vessel, stated with CasADi's Opti and solved by IPOPT, as a reference."""

import casadi as ca
import numpy as np

from codesign_ros.control.problem import Stage, softening
from codesign_ros.control.tracker import Situation
from codesign_ros.model.settings import ControllerSettings
from codesign_ros.vehicles.dynamics import INPUTS, STATES, Array, VehicleModel
from codesign_ros.vehicles.kernel import Kernel

PAYLOAD = 48e3  # kg, two containers
WEATHER = np.array([0.3, -0.4, 5.0, 3.0, 0.0, 0.0, 0.0])  # a current and a wind, in m/s

_STAGE_UNKNOWNS = STATES + INPUTS
_STAGE_CONSTRAINTS = STATES + 2 * INPUTS  # the dynamics, the drives' limits and their rates


class OptiProblem:
    """Multiple shooting, with unknowns and constraints in the order of their stages."""

    def __init__(self, model: VehicleModel, settings: ControllerSettings) -> None:
        opti = self.opti = ca.Opti()
        stage = Stage(model, settings)
        self._given = {
            "state": opti.parameter(STATES),
            "last": opti.parameter(INPUTS),
            "reference": opti.parameter(6, settings.horizon + 1),
            "payload": opti.parameter(),
            "disturbance": opti.parameter(len(WEATHER)),
        }
        start, last, reference, payload, disturbance = self._given.values()
        outcome = [stage.following, ca.vertcat(stage.state_errors, stage.input_errors)]
        step = ca.Function("step", [stage.state, stage.share, stage.reached, *stage.given], outcome)
        least, greatest = (limit / model.reach for limit in model.limits)
        change = model.drive_change(PAYLOAD) / model.reach
        softness = softening(model)(start, reference[:, 0])
        scale = ca.DM([*np.ones(STATES - INPUTS), *model.reach])  # forces become shares, like the inputs
        state = scale * opti.variable(STATES)
        opti.subject_to((state - start) / scale == 0)
        errors = []
        for k in range(settings.horizon):
            share = opti.variable(INPUTS)
            reached = scale * opti.variable(STATES)
            known = reference[:, k], reference[:, k + 1], payload, disturbance, softness
            following, stage_errors = step(state, share, reached, *known)
            opti.subject_to((reached - following) / scale == 0)
            opti.subject_to(opti.bounded(least, share, greatest))
            opti.subject_to(opti.bounded(-change, share - last, change))
            errors.append(stage_errors)
            state, last = reached, share
        self._errors = ca.vertcat(*errors)
        opti.minimize(ca.sumsqr(self._errors))

    def gauss_newton_hessian(self) -> ca.Function:
        errors = ca.Function("errors", [self.opti.x, self.opti.p], [self._errors]).expand()
        unknowns, parameters = errors.sx_in()
        jacobian = ca.jacobian(errors(unknowns, parameters), unknowns)
        factor = ca.SX.sym("factor")
        multipliers = ca.SX.sym("multipliers", self.opti.ng)
        return ca.Function("hessian", [unknowns, parameters, factor, multipliers], [2 * factor * jacobian.T @ jacobian])

    def solver(self, plugin: str, options: dict[str, object]) -> ca.Function:
        opti = self.opti
        opti.solver(
            plugin, {"expand": True, "print_time": False, "calc_lam_p": False, "error_on_fail": False} | options
        )
        inputs = self._given | {"guess": opti.x, "multipliers": opti.lam_g}
        return opti.to_function("mpc", [*inputs.values()], [opti.x, opti.lam_g], [*inputs], ["plan", "new_multipliers"])


class OptiMpc:
    """IPOPT, to convergence. It is built once, expanded, warm started and called through fixed buffers."""

    def __init__(self, model: VehicleModel, settings: ControllerSettings) -> None:
        self._solve = Kernel(self._solver(model, settings))
        self._reach = model.reach

    @staticmethod
    def _solver(model: VehicleModel, settings: ControllerSettings) -> ca.Function:
        return OptiProblem(model, settings).solver("ipopt", {"ipopt": {"print_level": 0, "sb": "yes"}})

    def command(self, situation: Situation) -> Array:
        inputs, outputs = self._solve.inputs, self._solve.outputs
        inputs["state"][:] = situation.state
        inputs["reference"][:] = situation.reference
        inputs["payload"][:] = situation.payload
        inputs["disturbance"][:] = situation.disturbance
        self._solve()
        inputs["last"][:] = outputs["plan"][STATES:_STAGE_UNKNOWNS]
        inputs["guess"][:] = _shifted(outputs["plan"], _STAGE_UNKNOWNS)
        inputs["multipliers"][STATES:] = _shifted(outputs["new_multipliers"][STATES:], _STAGE_CONSTRAINTS)
        return inputs["last"] * self._reach


def _shifted(values: Array, stage_size: int) -> Array:
    """One stage on, with the last stage repeated."""
    return np.concatenate([values[stage_size:], values[-stage_size:]])
