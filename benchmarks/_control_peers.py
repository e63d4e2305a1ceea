"""The MPC's problem for a fully actuated vessel, given to other solvers."""

import warnings
from functools import cache

import casadi as ca
import numpy as np

from codesign_ros.control.problem import Stage, softening
from codesign_ros.control.tracker import Situation
from codesign_ros.model.settings import ControllerSettings
from codesign_ros.vehicles.dynamics import STATES, Array, VehicleModel
from codesign_ros.vehicles.kernel import compiled
from support.opti_mpc import PAYLOAD, OptiMpc, OptiProblem

_ONE_ITERATION = {
    "max_iter": 1,
    "max_iter_ls": 0,  # a full step, with no line search
    "print_header": False,
    "print_iteration": False,
    "print_status": False,
    "qpsol": "qrqp",  # as quick here as OSQP, and quicker than PIQP
    "qpsol_options": {"print_header": False, "print_iter": False, "print_info": False, "error_on_fail": False},
}


class OptiSqpMpc(OptiMpc):
    """One SQP iteration a step, with CasADi's defaults: an exact Hessian, interpreted."""

    @staticmethod
    def _solver(model: VehicleModel, settings: ControllerSettings) -> ca.Function:
        return OptiProblem(model, settings).solver("sqpmethod", _ONE_ITERATION)


class TunedOptiSqpMpc(OptiMpc):
    """Like ours: one Gauss-Newton iteration a step, compiled by the same compiler with the same flags."""

    @staticmethod
    @cache
    def _solver(model: VehicleModel, settings: ControllerSettings) -> ca.Function:
        problem = OptiProblem(model, settings)
        return compiled(problem.solver("sqpmethod", _ONE_ITERATION | {"hess_lag": problem.gauss_newton_hessian()}))


class DoMpc:
    """The same, in do-mpc, which starts each solve from the last. The last share is a state, for the rate limits."""

    def __init__(self, model: VehicleModel, settings: ControllerSettings) -> None:
        with warnings.catch_warnings(action="ignore"):  # about its optional parts
            import do_mpc

        stage = Stage(model, settings)
        system = do_mpc.model.Model("discrete")
        state = system.set_variable("_x", "state", STATES)
        system.set_variable("_x", "last", 3)
        share = system.set_variable("_u", "share", 3)
        given = [system.set_variable("_tvp", f"given{n}", part.shape[0]) for n, part in enumerate(stage.given)]
        parts = [stage.following, ca.sumsqr(stage.input_errors)]
        following, effort = ca.Function("step", [stage.state, stage.share, *stage.given], parts)(state, share, *given)
        straying = ca.Function("straying", [stage.reached, *stage.given], [ca.sumsqr(stage.state_errors)])
        astray = straying(state, given[0], given[0], *given[2:])
        system.set_rhs("state", following)
        system.set_rhs("last", share)
        system.set_expression("astray", astray)
        system.set_expression("effort", effort)
        system.setup()

        mpc = self._mpc = do_mpc.controller.MPC(system)
        mpc.settings.n_horizon = settings.horizon
        mpc.settings.t_step = model.period
        mpc.settings.store_lagr_multiplier = False
        mpc.settings.store_solver_stats = []
        mpc.settings.supress_ipopt_output()
        mpc.set_objective(lterm=system.aux["astray"] + system.aux["effort"], mterm=system.aux["astray"])
        mpc.set_rterm(share=np.zeros(3))
        mpc.bounds["lower", "_u", "share"], mpc.bounds["upper", "_u", "share"] = (x / model.reach for x in model.limits)
        change = model.drive_change(PAYLOAD) / model.reach
        changed = system.u["share"] - system.x["last"]
        mpc.set_nl_cons("rate", ca.vertcat(changed - change, -changed - change), ub=0)
        self._given = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._given)
        mpc.setup()
        mpc.set_initial_guess()
        self._soften = softening(model)
        self._last = np.zeros(3)
        self._reach = model.reach

    def command(self, situation: Situation) -> Array:
        rows = situation.reference
        softness = self._soften(situation.state, rows[0]).full().ravel()
        fixed = np.tile([situation.payload, *situation.disturbance, *softness], (len(rows), 1))
        self._given.master = ca.DM(np.hstack([rows, np.vstack([rows[1:], rows[-1]]), fixed]).ravel())
        self._last = self._mpc.make_step(np.concatenate([situation.state, self._last])).ravel()
        return self._last * self._reach
