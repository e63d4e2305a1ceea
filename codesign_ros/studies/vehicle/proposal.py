"""The best outfit for one plan: all its legs, their control and their times, as one co-design problem."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from codesign_ros.errors import NoPlanError
from codesign_ros.model.plan import Plan
from codesign_ros.planning.travel import Travel
from codesign_ros.studies.plant.collocation import built_for
from codesign_ros.studies.plant.direct import Direct
from codesign_ros.studies.plant.mesh import Mesh, MeshSolution
from codesign_ros.studies.plant.problem import build_problem
from codesign_ros.studies.plant.progress import SolverEffort
from codesign_ros.studies.plant.subsystem import Subsystem
from codesign_ros.studies.vehicle.outfit import Equipment, VehicleBuilder
from codesign_ros.studies.vehicle.passage import Change, DesignLeg
from codesign_ros.studies.vehicle.timetable import DesignTimetable
from codesign_ros.vehicles.dynamics import Array

# Close together at both ends, where the speed changes. Calibration takes out most of this mesh's error.
_MESH = Mesh(tuple(((1 - np.cos(np.linspace(0, np.pi, 13))) / 2).tolist()))
_REACH = 2.0  # the factor by which one proposal may change a size
_OVERTIME = 100.0  # the price of stretching a run, in its own energies, so that it is stretched only if it must be
_ITERATIONS = 300  # of IPOPT, at most


class LegProfile(NamedTuple):
    """The speed and the drive along the run to a stop."""

    stop: str
    time: Array
    speed: Array
    drive: Array  # as a share of what a plan may use; negative in braking


@dataclass(frozen=True)
class EquipmentProposal:
    outfit: Equipment
    profiles: list[LegProfile]
    failure: str = ""


def propose(builder: VehicleBuilder, outfit: Equipment, travel: Travel, plan: Plan, worth: float) -> EquipmentProposal:
    """The best equipment for the routes of `plan`, which was made for `outfit` and costs about `worth`."""
    routes = [route for route in plan.routes if travel.scenario.vehicle[route.vehicle].type == builder.name]
    legs = travel.legs[builder.name]
    share = builder.cruising_share if builder.choices.thrust else None
    stops = [stop for route in routes for stop in route.stops]
    passages = [DesignLeg(str(stop.id), stop.leg, legs) for stop in stops if stop.leg and stop.leg.distance > 1e-6]
    if not passages:
        raise NoPlanError(
            f"the plan gives no vehicle of the type {builder.name!r} a leg, so there is nothing to design"
        )
    calibrated = _calibrated(passages)
    if calibrated.failure:
        return EquipmentProposal(outfit, [], f"on the planned legs, {calibrated.failure}")

    factors = ca.vertsplit(ca.SX.sym("factor", 2))
    ranges = [
        (max(least / now, 1 / _REACH), min(most / now, _REACH)) if now else (1.0, 1.0)
        for least, now, most in zip(builder.least, outfit, builder.most)
    ]
    chosen = Equipment(*(now * factor for now, factor in zip(outfit, factors)))
    change = Change(factors[0], builder.mass(chosen) - builder.mass(outfit))
    timetable = DesignTimetable(travel, plan, chosen.battery, builder.mass(chosen), worth)
    subsystems = []
    driven = dict[str | None, tuple[Any, Any]]()
    for passage, usual, drawn in zip(passages, calibrated.design, calibrated.signals[2::5, -1], strict=True):
        stretch = timetable.variable(f"{passage.name}.stretch", 1.0, 0.05, passage.slowest * 1.001)
        energy = timetable.variable(f"{passage.name}.drawn", 1.0, -1e3, 1e3)
        one, state = passage.subsystem(usual * stretch, change, builder.model.max_speed, share)
        subsystems.append(replace(one, final_constraints=[*one.final_constraints, state == drawn * energy]))
        driven[passage.name] = passage.moving * stretch + legs.settle, passage.leg.energy * energy
    for route in routes:
        timetable.add_route(route, driven)
    bounds = [rule for x, (least, most) in zip(factors, ranges) for rule in (x >= least, x <= most)]
    guess = {factor.name(): 1.0 for factor in factors}
    trace = 1e-6 * ca.sumsqr(ca.vertcat(*factors) - 1)  # what has no price and no effect stays as it is
    vehicle = Subsystem("vehicle", design=factors, design_cost=trace, constraints=bounds, guess=guess)
    found = _solved([*subsystems, vehicle, timetable.subsystem(builder.capital(chosen))], calibrated.signals)

    stretches = calibrated.design * found.design[2 : 2 + 2 * len(passages) : 2]
    profiles = [
        LegProfile(one.name, _MESH.points * one.run * stretch, speed * one.leg.distance / one.run, push - brake)
        for one, stretch, (_, speed, _, push, brake) in zip(passages, stretches, np.split(found.signals, len(passages)))
    ]
    return EquipmentProposal(Equipment(*(np.array(outfit) * found.design[:2]).tolist()), profiles, found.failure)


def _calibrated(passages: list[DesignLeg]) -> MeshSolution:
    """The least energy of each run as it is planned, and by how much it must be stretched to be possible here.

    The planner's legs also turn, bend and meet weather. Scaled by these two figures, ours give exactly the plan.
    """
    subsystems = []
    for passage in passages:
        stretch = ca.SX.sym(f"{passage.name}.stretch")
        one, energy = passage.subsystem(stretch, Change(), passage.legs.model.max_speed, None)
        costs = {"design_cost": _OVERTIME * (stretch - 1), "final_cost": energy}
        subsystems.append(replace(one, design=stretch, constraints=[*one.constraints, stretch >= 1], **costs))
    return _solved(subsystems)


def _solved(subsystems: list[Subsystem], signals: Array | None = None) -> MeshSolution:
    problem = build_problem(subsystems, 1.0)
    start = MeshSolution.guessed(problem, _MESH)
    try:
        start = start if signals is None else replace(start, signals=signals)
        return Direct(False, problem, SolverEffort(0.0, _ITERATIONS), start)(_MESH)
    finally:
        built_for.cache_clear()
