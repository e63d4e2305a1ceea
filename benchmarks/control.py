"""One control step beside the same problem in Opti with IPOPT and in do-mpc, and the cost of a whole vehicle step."""

import argparse
import math
import time
import warnings
from typing import Protocol

import casadi as ca
import numpy as np

from codesign_ros.control.mpc import Mpc
from codesign_ros.control.observer import Observer
from codesign_ros.control.problem import Stage, softening
from codesign_ros.control.reference import LegReference
from codesign_ros.control.tracker import Situation
from codesign_ros.formats.load import load_scenario
from codesign_ros.model.record import parse
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.settings import ControllerSettings
from codesign_ros.simulation.body import Body
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import STATES, Array, VehicleModel
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.point import PointVehicle
from codesign_ros.vehicles.presets import PRESETS
from codesign_ros.vehicles.roster import member_of

PAYLOAD = 48e3
WEATHER = np.array([0.3, -0.4, 5.0, 3.0, 0.0, 0.0, 0.0])


class Solver(Protocol):
    def command(self, situation: Situation) -> Array: ...


class OptiMpc:
    """Built once, expanded and warm started: as a careful user would write it. For a fully actuated vessel."""

    def __init__(self, model: VehicleModel, settings: ControllerSettings) -> None:
        opti, horizon, stage = ca.Opti(), settings.horizon, Stage(model, settings)
        states, shares = opti.variable(STATES, horizon + 1), opti.variable(3, horizon)
        shapes = ((STATES, 1), (3, 1), (6, horizon + 1), (1, 1), (len(WEATHER), 1))
        state, last, reference, payload, disturbance = given = [opti.parameter(*shape) for shape in shapes]
        unknowns = [stage.state, stage.share, stage.reached]
        errors = ca.vertcat(stage.state_errors, stage.input_errors)
        step = ca.Function("step", unknowns + stage.given, [stage.following, ca.sumsqr(errors)])
        change, softness = model.drive_change(PAYLOAD) / model.reach, softening(model)(state, reference[:, 0])
        opti.subject_to(states[:, 0] == state)
        total = 0
        for k in range(horizon):
            known = reference[:, k], reference[:, k + 1], payload, disturbance, softness
            following, cost = step(states[:, k], shares[:, k], states[:, k + 1], *known)
            opti.subject_to(states[:, k + 1] == following)
            opti.subject_to(opti.bounded(model.limits[0] / model.reach, shares[:, k], model.limits[1] / model.reach))
            opti.subject_to(opti.bounded(-change, shares[:, k] - (shares[:, k - 1] if k else last), change))
            total += cost
        opti.minimize(total)
        opti.solver("ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes"})
        self._solve = opti.to_function("mpc", [*given, states, shares], [states, shares])
        self._guess, self._last, self._reach = [ca.DM(*states.shape), ca.DM(*shares.shape)], np.zeros(3), model.reach

    def command(self, situation: Situation) -> Array:
        given = situation.state, self._last, situation.reference.T, situation.payload, situation.disturbance
        solution = self._solve(*given, *self._guess)
        self._guess = [ca.horzcat(part[:, 1:], part[:, -1]) for part in solution]
        self._last = solution[1][:, 0].full().ravel()
        return self._last * self._reach


class DoMpc:
    """The same, in do-mpc, which starts each solve from the last. The last share is a state, for the rate limits."""

    def __init__(self, model: VehicleModel, settings: ControllerSettings) -> None:
        with warnings.catch_warnings(action="ignore"):  # about its optional parts
            import do_mpc

        stage, system = Stage(model, settings), do_mpc.model.Model("discrete")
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
        mpc.settings.n_horizon, mpc.settings.t_step = settings.horizon, model.period
        mpc.settings.store_lagr_multiplier, mpc.settings.store_solver_stats = False, []
        mpc.settings.supress_ipopt_output()
        mpc.set_objective(lterm=system.aux["astray"] + system.aux["effort"], mterm=system.aux["astray"])
        mpc.set_rterm(share=np.zeros(3))
        mpc.bounds["lower", "_u", "share"], mpc.bounds["upper", "_u", "share"] = (x / model.reach for x in model.limits)
        change, changed = model.drive_change(PAYLOAD) / model.reach, system.u["share"] - system.x["last"]
        mpc.set_nl_cons("rate", ca.vertcat(changed - change, -changed - change), ub=0)
        self._given = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._given)
        mpc.setup()
        mpc.set_initial_guess()
        self._soften, self._last, self._reach = softening(model), np.zeros(3), model.reach

    def command(self, situation: Situation) -> Array:
        rows = situation.reference
        softness = self._soften(situation.state, rows[0]).full().ravel()
        fixed = np.tile([situation.payload, *situation.disturbance, *softness], (len(rows), 1))
        self._given.master = ca.DM(np.hstack([rows, np.vstack([rows[1:], rows[-1]]), fixed]).ravel())
        self._last = self._mpc.make_step(np.concatenate([situation.state, self._last])).ravel()
        return self._last * self._reach


PEERS = (("Opti with IPOPT", OptiMpc, 50), ("do-mpc", DoMpc, 25))


def sail(kind: type[Mpc | OptiMpc | DoMpc], pace: float) -> tuple[Array, float]:
    """Seconds for each step, and the closed-loop cost: a turn, 750 m in a current, and docking, from 3 m off."""
    scenario = load_scenario("harbour")
    legs, settings = leg_model(scenario, "barge"), scenario.controller
    solver: Solver = kind(legs.model, settings)
    step, soften = Stage(legs.model, settings).function(), softening(legs.model)
    reference = LegReference(legs, Course.straight((0.0, 0.0), (-350.0, 660.0), 0.0, 1.0), PAYLOAD)
    reference.aim_for(pace)
    reference.stop_at(math.inf)
    state, seconds, cost = np.array([2.0, -2.0, 0.0, *[0.0] * 6]), [], 0.0
    while not reference.arrived:
        rows = reference.preview(settings.horizon + 1)
        situation = Situation(state, WEATHER, PAYLOAD, rows)
        began = time.perf_counter()
        command = solver.command(situation)
        seconds.append(time.perf_counter() - began)
        given = rows[0], rows[1], PAYLOAD, WEATHER, soften(state, rows[0])
        following, errors = step(state, command / legs.model.reach, *given)
        state, cost = following.full().ravel(), cost + float(ca.sumsqr(errors))
        reference.advance()
    return np.array(seconds), cost


def vehicle_step(preset: str) -> tuple[float, float]:
    """Mean CPU seconds for body, observer, reference and MPC together: on a leg with two turns, and standing."""
    fleet = {"vehicle_types": {"kind": {"model": preset}}, "fleet": [{"id": "v", "type": "kind", "start": "here"}]}
    scenario = parse(Scenario, {"format": 1, "sites": [{"id": "here", "x": 0, "y": 0}], "requests": [], **fleet})
    legs, settings = leg_model(scenario, "kind"), scenario.controller
    model, command = legs.model, np.zeros(3)
    body = Body(scenario, member_of(scenario, "v"), ((0.0, 0.0), 0.0), model.period)
    observer, mpc = Observer(model, scenario.forecast), Mpc(model, settings)
    course = Course.straight((0.0, 0.0), (0.0, 300 * model.period * model.max_speed), 0.0, 0.0)
    reference = LegReference(legs, course, 0.0)

    def mean_time(steps: int) -> float:
        nonlocal command
        began = time.process_time()
        for _ in range(steps):
            odometry = body.sense(0)
            observer.update(np.array([*odometry.position, odometry.yaw, *odometry.velocity]), command, 0.0)
            reference.keep_near(observer.state)
            reference.stop_at(math.inf)
            rows = reference.preview(settings.horizon + 1)
            command = mpc.command(Situation(observer.state, observer.disturbance, 0.0, rows))
            reference.advance()
            body.obey(command.tolist())
            body.move(False)
        return (time.process_time() - began) / steps

    under_way = mean_time(math.ceil(legs.curve(course, 0.0).fastest / model.period))
    mean_time(300)
    return under_way, mean_time(1000)


def main(arguments: list[str]) -> int:
    presets = [name for name, (kind, _) in PRESETS.items() if not issubclass(kind, PointVehicle)]  # they have no MPC
    parser = argparse.ArgumentParser(prog="python -m benchmarks control", description=__doc__)
    parser.add_argument("--presets", nargs="*", choices=presets, default=presets, help="whose whole step to time")
    options, met = parser.parse_args(arguments), True
    print("| Pace | Solver | Median, ms | Mean, ms | 99th percentile, ms | Closed-loop cost |\n" + "| --- " * 6 + "|")
    verdicts = []
    for pace in (0.8, 1.0):  # flat out, the thrust limits bind for much of the way
        runs = {name: sail(kind, pace) for name, kind, _ in (("ours", Mpc, 0), *PEERS)}
        for name, (seconds, cost) in runs.items():
            times = np.median(seconds), seconds.mean(), np.percentile(seconds, 99)
            print(f"| {pace} | {name} | {' | '.join(f'{1e3 * time:.3f}' for time in times)} | {cost:.2f} |")
        for name, _, target in PEERS:
            faster, dearer = runs[name][0].mean() / runs["ours"][0].mean(), runs["ours"][1] / runs[name][1] - 1
            met &= faster >= target and abs(dearer) <= 0.01
            verdicts.append(
                f"At pace {pace} the mean step is {faster:.0f} times faster than {name} (target: {target}), "
                f"at a cost that differs by {dearer:+.2%} (target: within 1%)."
            )
    print("", *verdicts, "", "| Preset | Whole step under way, ms | Standing, ms |\n| --- | --- | --- |", sep="\n")
    for preset in options.presets:
        under_way, at_rest = vehicle_step(preset)
        print(f"| {preset} | {1e3 * under_way:.3f}{' (aim: 0.4)' * (preset == 'amr')} | {1e3 * at_rest:.3f} |")
    return 0 if met else 1
