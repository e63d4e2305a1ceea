"""One control step beside the same problem in CasADi's Opti and in do-mpc, and the cost of a whole vehicle step."""

import argparse
import math
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

import casadi as ca
import numpy as np

from benchmarks._control_peers import DoMpc, OptiSqpMpc, TunedOptiSqpMpc
from benchmarks._measured import print_table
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
from codesign_ros.vehicles.dynamics import Array, VehicleModel
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.point import PointVehicle
from codesign_ros.vehicles.presets import PRESETS
from codesign_ros.vehicles.roster import member_of
from support.opti_mpc import PAYLOAD, WEATHER, OptiMpc

_PACES = (0.8, 1.0)  # flat out, the thrust limits bind for much of the way
_COST_TOLERANCE = 0.01  # between closed-loop costs; beyond it, times are not comparable


class Solver(Protocol):
    def command(self, situation: Situation) -> Array: ...


SolverType = Callable[[VehicleModel, ControllerSettings], Solver]


class Peer(NamedTuple):
    name: str
    solver: SolverType
    target: float  # how many times faster we are to be


_PEERS = (
    Peer("Opti, one Gauss-Newton iteration, compiled", TunedOptiSqpMpc, 1),
    Peer("Opti, one SQP iteration, with its defaults", OptiSqpMpc, 1),
    Peer("Opti with IPOPT, to convergence", OptiMpc, 50),
    Peer("do-mpc, to convergence", DoMpc, 25),
)


def sail(kind: SolverType, pace: float) -> tuple[Array, float]:
    """Seconds for each step, and the closed-loop cost: a turn, 750 m in a current, and docking, from 3 m off."""
    scenario = load_scenario("harbour")
    legs = leg_model(scenario, "barge")
    settings = scenario.controller
    solver = kind(legs.model, settings)
    step = Stage(legs.model, settings).function()
    soften = softening(legs.model)
    reference = LegReference(legs, Course.straight((0.0, 0.0), (-350.0, 660.0), 0.0, 1.0), PAYLOAD)
    reference.aim_for(pace)
    reference.stop_at(math.inf)
    state = np.array([2.0, -2.0, 0.0, *[0.0] * 6])
    seconds = []
    cost = 0.0
    while not reference.arrived:
        rows = reference.preview(settings.horizon + 1)
        situation = Situation(state, WEATHER, PAYLOAD, rows)
        began = time.perf_counter()
        command = solver.command(situation)
        seconds.append(time.perf_counter() - began)
        given = rows[0], rows[1], PAYLOAD, WEATHER, soften(state, rows[0])
        following, errors = step(state, command / legs.model.reach, *given)
        state = following.full().ravel()
        cost = cost + float(ca.sumsqr(errors))
        reference.advance()
    return np.array(seconds), cost


def vehicle_step(preset: str) -> tuple[float, float]:
    """Mean CPU seconds for body, observer, reference and MPC together: on a leg with two turns, and standing."""
    fleet = {"vehicle_types": {"kind": {"model": preset}}, "fleet": [{"id": "v", "type": "kind", "start": "here"}]}
    scenario = parse(Scenario, {"format": 1, "sites": [{"id": "here", "x": 0, "y": 0}], "requests": [], **fleet})
    legs = leg_model(scenario, "kind")
    settings = scenario.controller
    model = legs.model
    command = np.zeros(3)
    body = Body(scenario, member_of(scenario, "v"), ((0.0, 0.0), 0.0), model.period)
    observer = Observer(model, scenario.forecast)
    mpc = Mpc(model, settings)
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


def _compare(pace: float, repeats: int) -> tuple[list[list[str]], bool]:
    """A row for each solver, and whether every target is met."""
    solvers = [Mpc, *(peer.solver for peer in _PEERS)]
    # The solvers take turns and each keeps its quickest voyage, so that a busy moment of the host favours none.
    rounds = [[sail(solver, pace) for solver in solvers] for _ in range(repeats)]
    (our_seconds, our_cost), *theirs = (min(own, key=lambda voyage: voyage[0].mean()) for own in zip(*rounds))
    rows = [[f"{pace}", "Ours", *_milliseconds(our_seconds), "", "", ""]]
    all_met = True
    for peer, (seconds, cost) in zip(_PEERS, theirs, strict=True):
        faster = seconds.mean() / our_seconds.mean()
        dearer = our_cost / cost - 1
        is_met = faster >= peer.target and abs(dearer) <= _COST_TOLERANCE
        target = f"{peer.target}" if is_met else f"**{peer.target}, missed**"
        rows.append([f"{pace}", peer.name, *_milliseconds(seconds), f"{faster:.1f}", f"{dearer:+.2%}", target])
        all_met &= is_met
    return rows, all_met


def _milliseconds(seconds: Array) -> list[str]:
    return [f"{1e3 * value:.2f}" for value in (seconds.mean(), np.percentile(seconds, 99))]


def main(arguments: list[str]) -> int:
    presets = [name for name, (kind, _) in PRESETS.items() if not issubclass(kind, PointVehicle)]  # they have no MPC
    parser = argparse.ArgumentParser(prog="python -m benchmarks control", description=__doc__)
    parser.add_argument("--presets", nargs="*", choices=presets, default=presets, help="whose whole step to time")
    parser.add_argument("--repeats", type=int, default=3, help="voyages of each solver, of which the quickest counts")
    options = parser.parse_args(arguments)
    comparisons = [_compare(pace, options.repeats) for pace in _PACES]
    print_table(
        ["Pace", "Solver", "Mean, ms", "99th percentile, ms", "Times our mean", "Our cost above its", "Target"],
        [row for rows, _ in comparisons for row in rows],
    )
    steps = [[preset, *(f"{1e3 * seconds:.3f}" for seconds in vehicle_step(preset))] for preset in options.presets]
    if steps:
        print_table(["Preset", "Whole step under way, ms (aim for `amr`: 0.4)", "Standing, ms"], steps)
    return int(not all(is_met for _, is_met in comparisons))
