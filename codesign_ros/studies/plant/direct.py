"""The methods that see the whole problem: everything at once, or the plant first and then its control."""

import numpy as np

from codesign_ros.studies.plant.collocation import control_piece, plant_piece, signal_bounds
from codesign_ros.studies.plant.mesh import Mesh, MeshSolution
from codesign_ros.studies.plant.problem import PlantProblem
from codesign_ros.studies.plant.program import Iterate, NonlinearProgram, Terms
from codesign_ros.studies.plant.progress import SolverEffort
from codesign_ros.vehicles.dynamics import Array

_SMALL_COST = 1e-3  # below which the cost is scaled up, since IPOPT's tolerance is absolute
_TIE_BREAK = 1e-7  # the weight that holds a variable with no cost at its guess


class Direct:
    """A method that solves the whole problem. Called with one mesh after another, it goes on from the last."""

    def __init__(self, plant_first: bool, problem: PlantProblem, effort: SolverEffort, start: MeshSolution) -> None:
        self._plant_first = plant_first
        self._problem = problem
        self._effort = effort
        self._last = start
        self._plant: Iterate | None = None
        self._scale = 1.0

    def __call__(self, mesh: Mesh) -> MeshSolution:
        problem = self._problem
        start = self._last.on(mesh)
        count = len(mesh.points)
        design = start.design
        lower = problem.design.lower
        upper = problem.design.upper
        pieces = [(plant_piece(part.model, mesh), part.design) for part in problem.parts]
        of_plant = 0.0
        if self._plant_first and len(design):
            plant = NonlinearProgram(len(design), pieces, self._effort.iterations)
            self._plant = self._plant or self._plant_alone(plant)
            design = lower = upper = self._plant.values
            if self._plant.failure:
                return MeshSolution(
                    mesh, start.signals, design, f"for the plant alone, the solver {self._plant.failure}"
                )
            pieces = []
            of_plant = float(plant.values(design)[0])
        places = len(design) + np.arange(start.signals.size).reshape(start.signals.shape)
        bounds = np.empty((2, *start.signals.shape))
        for part in problem.parts:
            pieces.append((control_piece(part.model, mesh), np.append(part.design, places[part.signals])))
            own = part.signals[: part.model.own]
            bounds[:, own] = signal_bounds(part.model, (problem.signals.lower[own], problem.signals.upper[own]), count)
        program = NonlinearProgram(len(design) + places.size, pieces, self._effort.iterations)
        terms = Terms.within(np.append(lower, bounds[0]), np.append(upper, bounds[1]))
        point = self._solve(program, np.append(design, start.signals), terms, of_plant)
        failure = point.failure and f"the solver {point.failure}"
        self._last = MeshSolution(mesh, point.values[places], point.values[: len(design)], failure)
        return self._last

    def _solve(self, program: NonlinearProgram, start: Array, terms: Terms, offset: float) -> Iterate:
        point = program.solve(start, terms, self._scale)
        history = program.history
        cost = abs(float(program.values(point.values)[0]))
        if not point.failure and self._scale == 1 and cost < _SMALL_COST:
            scale = 1 / max(cost, 1e-8)
            if not (sharper := program.solve(point.values, terms, scale)).failure:
                point = sharper
                history = history + program.history
                self._scale = scale
        for objective, infeasibility, stationarity in history:
            self._effort.tell("collocation", objective + offset, constraints=infeasibility, optimality=stationarity)
        return point

    def _plant_alone(self, program: NonlinearProgram) -> Iterate:
        """The best plant by its own cost. A variable that this cost leaves open stays at its guess."""
        design = self._problem.design
        priced = np.zeros(len(design.guess), dtype=bool)
        for part in self._problem.parts:
            priced[part.design[part.model.plant.jac_sparsity(0, 0).get_col()]] = True
        worth = abs(float(program.values(design.guess)[0])) or 1.0
        stiffness = ~priced * _TIE_BREAK * worth / np.where(design.guess, design.guess, 1.0) ** 2
        constrained = np.isin(np.arange(len(priced)), program.jacobian.sparsity_out(1).get_col())
        lower, upper = (np.where(priced | constrained, side, design.guess) for side in (design.lower, design.upper))
        return program.solve(design.guess, Terms(lower, upper, 0 * stiffness, stiffness, design.guess), 1e3 / worth)
