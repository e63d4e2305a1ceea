"""The three decomposed methods of Liu (2020). Each is called with one mesh after another, and goes on from the last."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from codesign_ros.studies.plant.coordinator import Coordinator, RoundState
from codesign_ros.studies.plant.mesh import Mesh, MeshSolution
from codesign_ros.studies.plant.problem import PlantProblem
from codesign_ros.studies.plant.program import Terms
from codesign_ros.studies.plant.progress import SolverEffort
from codesign_ros.studies.plant.secants import Secants
from codesign_ros.studies.plant.subproblem import Task
from codesign_ros.studies.plant.workers import Ask
from codesign_ros.vehicles.dynamics import Array

_LOOSEST = 1e-2  # the first tolerance of the inner rounds
_REJECTIONS = 12  # of design steps, after which the method gives up
_FREE_ROUNDS = 80  # at most, before the design is anchored


class _Descent(ABC):
    """Moves a design downhill, by the gradient that the subsystems agree on.

    The thesis gives the plant that gradient alone, and then its steps can overshoot for ever. Here it also gets the
    curvature that the last step met, and a step that does not lower the cost is taken again, shorter.
    """

    def __init__(self, task: Task, problem: PlantProblem, effort: SolverEffort, ask: Ask, start: MeshSolution) -> None:
        self._problem = problem
        self._effort = effort
        self._subsystems = Coordinator(problem, task, ask, start)
        self._curvature = 1.0
        self._inner = _LOOSEST

    @abstractmethod
    def _agreed(self, design: Array) -> RoundState:
        """With the whole cost."""

    @abstractmethod
    def _step(self, design: Array, gradient: Array, stiffness: Array) -> tuple[Array, str]:
        """The next design, and why there is none."""

    def _descend(self, start: Array) -> str:
        """Improves the design step by step. Returns why it has not converged, or an empty string."""
        effort = self._effort
        subsystems = self._subsystems
        current = self._agreed(start)
        rejected = 0
        moved = np.inf
        for _ in range(effort.iterations):
            if current.failure:
                return current.failure
            sizes = subsystems.design_sizes(current.design)
            worth = subsystems.cost_size(current.cost)
            design, failure = self._step(current.design, current.gradient, self._curvature * worth / sizes**2)
            if failure:
                return failure
            step = (design - current.design) / sizes
            # Cost goes with the square of a step near the optimum, so the design needs fewer digits than the rest.
            moved = np.abs(step).max(initial=0.0) * max(self._curvature, 1.0)
            effort.tell("plant", current.cost, design=moved)
            settled = moved <= 10 * effort.tolerance
            if settled and self._inner <= effort.tolerance:
                return ""
            slack = self._inner
            self._inner = max(min(self._inner, moved / 30), effort.tolerance)
            trial = self._agreed(design)
            noise = slack**2 * 30 * abs(current.cost) + 1e-12 * worth
            if trial.failure or (trial.cost > current.cost + noise and not settled):
                subsystems.state = current
                if (rejected := rejected + 1) > _REJECTIONS:
                    return trial.failure or "no step of the plant lowered the cost any further"
                self._curvature = 4 * max(self._curvature, 0.1)
                current = self._agreed(current.design) if slack > self._inner else current
                continue
            if not settled:
                met = (trial.gradient - current.gradient) * sizes @ step / (step @ step) / worth
                self._curvature = max(float(met), self._curvature / 10, 1e-6)
            current = trial
            rejected = 0
        return f"the design still moved by {moved:.2g} after {effort.iterations} steps"


class Nested(_Descent):
    """Sections 2.2 and 3.3.1: the control for a fixed plant, then the plant for the gradient of the Hamiltonian."""

    def __init__(
        self, control: Task, problem: PlantProblem, effort: SolverEffort, ask: Ask, start: MeshSolution
    ) -> None:
        super().__init__(control, problem, effort, ask, start)
        self._plant = Coordinator(problem, "plant", ask, start)
        self._begun = False

    def __call__(self, mesh: Mesh) -> MeshSolution:
        self._subsystems.move_to(mesh)
        design = self._subsystems.state.design
        failure = ""
        if not self._begun:  # from the feasible plant that is nearest to the guess
            self._begun = True
            sizes = self._plant.design_sizes(design)
            design, failure = self._step(design, 0 * sizes, 100 * self._plant.cost_size() / sizes**2)
        failure = failure or self._descend(design)
        return replace(self._subsystems.solution(), failure=failure, copies=self._plant.solution().copies)

    def _step(self, design: Array, gradient: Array, stiffness: Array) -> tuple[Array, str]:
        model = Terms(self._problem.design.lower, self._problem.design.upper, gradient, stiffness, design)
        found = self._plant.agree(self._inner / 10, self._effort.iterations, model=model)
        return found.design, found.failure

    def _agreed(self, design: Array) -> RoundState:
        control = self._subsystems
        effort = self._effort
        of_plant = sum(float(part.model.plant(design[part.design])[0]) for part in self._problem.parts)
        control.state = replace(control.state, design=design, failure="")
        found = control.agree(
            self._inner, effort.iterations, lambda cost, **rest: effort.tell("control", cost + of_plant, **rest)
        )
        return replace(found, cost=found.cost + of_plant)


class BiLevel(_Descent):
    """Section 3.3.2: each subsystem designs its plant and its control together.

    Where the coupling is strong, they wander. The top level then ties their designs to an anchor, and moves that.
    """

    def __init__(self, problem: PlantProblem, effort: SolverEffort, ask: Ask, start: MeshSolution) -> None:
        super().__init__("both", problem, effort, ask, start)
        self._tell = partial(effort.tell, "subsystems")
        self._secants = Secants()

    def __call__(self, mesh: Mesh) -> MeshSolution:
        effort = self._effort
        subsystems = self._subsystems
        subsystems.move_to(mesh)
        if not subsystems.anchored:
            found = subsystems.agree(effort.tolerance, min(effort.iterations, _FREE_ROUNDS), self._tell)
            if not found.failure or effort.iterations <= _FREE_ROUNDS:
                return subsystems.solution()
            subsystems.anchor()
        failure = self._descend(subsystems.state.design)
        return replace(subsystems.solution(), failure=failure)

    def _step(self, design: Array, gradient: Array, stiffness: Array) -> tuple[Array, str]:
        step = self._secants.step(design, gradient, stiffness)
        bounds = self._problem.design
        step /= max(np.abs(step / self._subsystems.design_sizes(design)).max(initial=0.0), 1.0)
        return np.clip(design + step, bounds.lower, bounds.upper), ""

    def _agreed(self, design: Array) -> RoundState:
        self._subsystems.state = replace(self._subsystems.state, design=design, failure="")
        return self._subsystems.agree(self._inner, self._effort.iterations, self._tell)
