"""The top level of every decomposed method: it passes numbers between the subsystems until they agree.

Signals and their prices go back and forth, as in interaction prediction and the optimality condition decomposition.
Each user of a shared design variable has a copy, and a dual variable that pulls it towards the mean of the copies.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codesign_ros.studies.plant.anderson import Anderson
from codesign_ros.studies.plant.mesh import Mesh, MeshSolution, costs, signal_sizes
from codesign_ros.studies.plant.problem import PlantProblem
from codesign_ros.studies.plant.program import Terms
from codesign_ros.studies.plant.subproblem import Question, SubproblemAnswer, Task
from codesign_ros.studies.plant.turns import inputs_of, turns
from codesign_ros.studies.plant.workers import Ask
from codesign_ros.vehicles.dynamics import Array

_SETBACK = 30  # times the least residual so far
_FAILED_ROUNDS = 6  # after which the method gives up
_REVIEW_EVERY = 20  # rounds between adjustments of the penalty


@dataclass(frozen=True, eq=False)
class RoundState:
    """All that is passed on from one round to the next, and what the last round found."""

    signals: Array
    prices: Array
    design: Array
    duals: Array  # for each copy
    copies: Array
    gradient: Array  # of the subproblems' cost, by the design
    cost: float = np.nan
    failure: str = ""


class Coordinator:
    def __init__(self, problem: PlantProblem, task: Task, ask: Ask, start: MeshSolution) -> None:
        self.problem = problem
        self._task = task
        self._ask = ask
        self.mesh = start.mesh
        parts = problem.parts
        self._designs = task in ("plant", "both")
        self._copied = np.concatenate([part.design for part in parts])
        self._ends = np.cumsum([0, *(len(part.design) for part in parts)])
        self._chooses = _plant_copies(problem) if task == "plant" else np.ones(len(self._copied), dtype=bool)
        self._users = self._summed(self._chooses.astype(float))
        self._shared = (self._users > 1) & self._designs
        self._turns = [list(range(len(parts)))] if task == "plant" else turns(problem)
        # What a round reads before it has found it.
        self._sent, self._priced = (inputs_of(problem, [] if task == "plant" else self._turns[n]) for n in (0, -1))
        copies = start.design[self._copied]
        self.state = RoundState(start.signals, 0 * start.signals, start.design, 0 * copies, copies, 0 * start.design)
        self._multipliers: list[Array | None] = [None] * len(parts)
        self._anderson: Anderson | None = None
        self._guessed_cost = sum(map(abs, costs(problem, start))) / len(parts)
        self._firmness = self.cost_size() / self.design_sizes(start.design) ** 2  # of the pull on the copies
        self.anchored = False

    def anchor(self) -> None:
        """Fixes the design towards which the copies are pulled.

        The cost and the gradient are then those of that design.
        """
        self.anchored = True
        self._anderson = None

    def move_to(self, mesh: Mesh) -> None:
        if mesh != self.mesh:
            signals, prices = (self.mesh.sample(old, mesh.points) for old in (self.state.signals, self.state.prices))
            self.state = replace(self.state, signals=signals, prices=prices)
            self.mesh = mesh
            self._anderson = None
            if self._task != "plant":
                self._multipliers = [None] * len(self._multipliers)

    def solution(self) -> MeshSolution:
        state = self.state
        copies = dict[int, list[float]]()
        for number, value in zip(self._copied[self._chooses].tolist(), state.copies[self._chooses].tolist()):
            if self._shared[number]:
                copies.setdefault(number, []).append(value)
        design = self._mean(state.copies) if self.anchored else state.design
        return MeshSolution(self.mesh, state.signals, design, state.failure, copies)

    def design_sizes(self, design: Array) -> Array:
        """The scale of each design variable. One that has gone to zero is measured against its guess."""
        guess = np.abs(self.problem.design.guess)
        return np.maximum(np.abs(design), np.where(guess > 0, guess / 10, 1.0))

    def cost_size(self, cost: float = np.nan) -> float:
        """The scale of one subsystem's cost."""
        found = abs(cost) / len(self.problem.parts) if np.isfinite(cost) else self._guessed_cost
        return max(found, 1e-3 * self._guessed_cost) or 1.0

    def agree(
        self, tolerance: float, rounds: int, tell: Callable[..., None] | None = None, model: Terms | None = None
    ) -> RoundState:
        """Runs rounds until the subsystems agree.

        `model` stands for the control's cost, where the subproblems hold only the plant.
        """
        model = model or Terms.within(self.problem.design.lower, self.problem.design.upper)
        state = best = self.state
        least = np.inf
        failed = 0
        if self._task == "plant":
            self._anderson = None
        elif self._anderson is not None:
            self._anderson.shift()
        for count in range(1, rounds + 1):
            penalty = (self._shared | self.anchored) * (self._firmness + model.stiffness / self._users)
            found = self._round(state, penalty, model)
            residuals = self._residuals(state, found, penalty)
            residual = max(residuals.values(), default=0.0)
            if tell is not None:
                tell(found.cost, **residuals)
            if found.failure or not np.isfinite(residual):
                if (failed := failed + 1) == _FAILED_ROUNDS or not residuals:
                    self.state = replace(best, failure=found.failure or "the subsystems' answers grew without limit")
                    return self.state
                # Back towards the best round. Before there is one, the neighbours' first answers may be all it needs.
                self._anderson = None
                state = (
                    self._unpacked(best, (self._packed(best) + self._packed(state)) / 2) if least < np.inf else found
                )
                continue
            if residual <= tolerance:
                self.state = found
                return found
            if residual < least:
                least = residual
                best = found
                failed = 0
            elif residual > _SETBACK * least and self._anderson is not None and count > 2:
                least = residual
                self._anderson = None
            if self._shared.any() and (count % _REVIEW_EVERY == 0) and self._rebalanced(state, found, penalty):
                self._anderson = None
            if self._anderson is None or (count == 2 and np.isnan(self.state.cost)):
                self._anderson = Anderson(self._scale(found, penalty))
            state = self._unpacked(found, self._anderson.next(self._packed(state), self._packed(found)))
        cause = (
            f"the subsystems still differed by {least:.2g} after {rounds} rounds, and the tolerance is {tolerance:g}"
        )
        self.state = replace(best, failure=cause)
        return self.state

    def _round(self, state: RoundState, penalty: Array, model: Terms) -> RoundState:
        problem = self.problem
        users = self._users
        stiffness = penalty + model.stiffness / users
        slope = (model.slope + model.stiffness * (state.design - model.centre)) / users
        signals = state.signals.copy()
        prices = state.prices.copy()
        answered = dict[int, SubproblemAnswer]()

        def question(number: int) -> Question:
            part = problem.parts[number]
            copies = slice(*self._ends[number : number + 2])
            own = part.signals[: part.model.own]
            y = part.design
            terms = Terms(model.lower[y], model.upper[y], slope[y] + state.duals[copies], stiffness[y], state.design[y])
            design = state.copies[copies] if self._designs else state.design[y]
            bounds = problem.signals.lower[own], problem.signals.upper[own]
            given = signals[part.signals], prices[own], bounds, self._multipliers[number]
            return Question(self._task, number, part.model, self.mesh, design, terms, *given)

        for turn, repriced in zip(self._turns, (self._sent, self._priced)):
            answered |= zip(turn, self._ask([question(number) for number in turn]))
            prices[repriced] = 0.0
            for number in turn:
                part = problem.parts[number]
                answer = answered[number]
                signals[part.signals[: part.model.own]] = answer.signals
                prices[part.signals[part.model.own :]] += answer.prices
        return self._gathered(state, [answered[number] for number in sorted(answered)], signals, prices, penalty)

    def _gathered(
        self, state: RoundState, answers: list[SubproblemAnswer], signals: Array, prices: Array, penalty: Array
    ) -> RoundState:
        problem = self.problem
        self._multipliers = [answer.multipliers for answer in answers]
        copies = np.concatenate([answer.design for answer in answers])
        design = self._mean(copies) if self._designs else state.design
        copies = np.where(self._chooses, copies, design[self._copied])
        duals = state.duals + penalty[self._copied] * (copies - design[self._copied])
        gradient = self._summed(np.concatenate([answer.gradient for answer in answers]))
        # What the disagreement that is left would cost, so that the error of the sum is of second order.
        unseen = ((signals - state.signals) * prices)[self._sent].sum(axis=0) @ self.mesh.weights
        cost = sum(answer.cost for answer in answers) + unseen
        if self.anchored:
            away = state.design[self._copied] - copies
            design = state.design
            gradient = self._summed(penalty[self._copied] * away)
            cost += penalty[self._copied] @ away**2 / 2 - duals @ away
        failures = (f"the subproblem of {p.name} {a.failure}" for p, a in zip(problem.parts, answers) if a.failure)
        return RoundState(signals, prices, design, duals, copies, gradient, float(cost), next(failures, ""))

    def _mean(self, copies: Array) -> Array:
        return self._summed(copies * self._chooses) / self._users

    def _summed(self, by_copy: Array) -> Array:
        return np.bincount(self._copied, by_copy, len(self.problem.users)).astype(float)

    def _residuals(self, given: RoundState, found: RoundState, penalty: Array) -> dict[str, float]:
        """The residuals by name: each the worst over all subsystems, relative to a signal, the cost or the design."""
        residuals = {}
        horizon = self.problem.horizon
        if len(self._sent) or len(self._priced):
            sizes = signal_sizes(self.problem, found.signals)
            moved, repriced = (
                np.sqrt((new - old) ** 2 @ self.mesh.weights / horizon)
                for new, old in ((found.signals, given.signals), (found.prices, given.prices))
            )
            residuals["signals"] = float((moved / sizes)[self._sent].max(initial=0.0))
            worst = float((repriced * sizes)[self._priced].max(initial=0.0))
            residuals["prices"] = worst * horizon / self.cost_size(found.cost)
        if self._shared.any():
            apart, drift = self._consensus(given, found, penalty)
            residuals |= {"copies": float(apart.max()), "design": float(drift.max())}
        return residuals

    def _consensus(self, given: RoundState, found: RoundState, penalty: Array) -> tuple[Array, Array]:
        """For each variable: how far its copies are apart, and how far their mean is from being the best."""
        sizes = self.design_sizes(found.design)
        apart = (
            np.sqrt(self._summed((found.copies - self._mean(found.copies)[self._copied]) ** 2 * self._chooses)) / sizes
        )
        return apart, penalty * np.abs(found.design - given.design) * sizes / self.cost_size(found.cost)

    def _rebalanced(self, given: RoundState, found: RoundState, penalty: Array) -> bool:
        apart, drift = self._consensus(given, found, penalty)
        matters = np.maximum(apart, drift) > 0.3 * max(self._residuals(given, found, penalty).values())
        factor = np.where(matters & (apart > 10 * drift), 4.0, np.where(matters & (drift > 10 * apart), 0.25, 1.0))
        if self._task == "both":  # these subproblems need not be convex, and a weak pull lets them jump
            factor = np.maximum(factor, 1.0)
        self._firmness *= factor
        return bool((factor != 1).any())

    def _packed(self, state: RoundState) -> Array:
        consensus = state.design[self._shared], state.duals[self._shared[self._copied]]
        return np.concatenate([state.signals[self._sent], state.prices[self._priced], *consensus], axis=None)

    def _scale(self, state: RoundState, penalty: Array) -> Array:
        sizes = signal_sizes(self.problem, state.signals)[:, None]
        worth = self.cost_size(state.cost)
        spread = np.sqrt(self.mesh.weights / self.problem.horizon)
        firm = np.sqrt(np.maximum(penalty, 1e-300) / worth)
        by_price = spread * sizes * self.problem.horizon / worth
        by_design = firm * np.sqrt(self._users)
        by_dual = 1 / (firm * worth)[self._copied]
        return self._packed(replace(state, signals=spread / sizes, prices=by_price, design=by_design, duals=by_dual))

    def _unpacked(self, state: RoundState, packed: Array) -> RoundState:
        signals, prices, design, duals = (a.copy() for a in (state.signals, state.prices, state.design, state.duals))
        points = len(self.mesh.points)
        pieces = np.split(packed, np.cumsum([len(self._sent) * points, len(self._priced) * points, self._shared.sum()]))
        signals[self._sent], prices[self._priced] = (piece.reshape(-1, points) for piece in pieces[:2])
        design[self._shared], duals[self._shared[self._copied]] = pieces[2:]
        return replace(state, signals=signals, prices=prices, design=design, duals=duals)


def _plant_copies(problem: PlantProblem) -> NDArray[np.bool_]:
    """For each copy, whether its subsystem has a say in the plant: only if its own cost or constraints use it.

    A variable that only the dynamics use is left to its first user.
    """
    copied = np.concatenate([part.design for part in problem.parts])
    says = []
    for part in problem.parts:
        used = [column for result in (0, 1) for column in part.model.plant.jac_sparsity(result, 0).get_col()]
        says.append(np.isin(np.arange(len(part.design)), used))
    chooses = np.concatenate(says)
    variables, firsts = np.unique(copied, return_index=True)
    chooses[firsts[~np.isin(variables, copied[chooses])]] = True
    return chooses
