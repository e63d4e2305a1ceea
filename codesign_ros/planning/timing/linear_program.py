"""A linear program, written one variable and one row at a time, for scipy's HiGHS."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from codesign_ros.errors import RunError
from codesign_ros.vehicles.dynamics import Array

# HiGHS's presolve can take minutes over one long route that simplex solves in 0.1 s, and nothing can interrupt it.
_MOST_ROWS_PRESOLVED = 500

Terms = Iterable[tuple[int, float]]


@dataclass(frozen=True)
class Optimum:
    cost: float
    values: list[float]
    row_prices: Array  # what one more unit of room in each row would save


class LinearProgram:
    def __init__(self) -> None:
        self.costs: list[float] = []
        self._bounds: list[tuple[float, float]] = []
        self._rows: list[int] = []
        self._columns: list[int] = []
        self._factors: list[float] = []
        self._limits: list[float] = []

    def variable(self, cost: float = 0.0, least: float = 0.0, greatest: float = math.inf) -> int:
        """Adds a variable and returns its column."""
        self.costs.append(cost)
        self._bounds.append((least, greatest))
        return len(self.costs) - 1

    def at_most(self, terms: Terms, limit: float, excess_price: float | None = None) -> int:
        """Add a row and return its number. With a price, the row may be broken at that cost a unit."""
        excess = [] if excess_price is None else [(self.variable(excess_price), -1.0)]
        for column, factor in (*terms, *excess):
            self._rows.append(len(self._limits))
            self._columns.append(column)
            self._factors.append(factor)
        self._limits.append(limit)
        return len(self._limits) - 1

    def solve(self) -> Optimum:
        from scipy.optimize import linprog
        from scipy.sparse import csc_array

        if not self.costs:
            return Optimum(0.0, [], np.zeros(0))
        matrix = csc_array((self._factors, (self._rows, self._columns)), shape=(len(self._limits), len(self.costs)))
        problem = {"A_ub": matrix, "b_ub": self._limits, "bounds": np.array(self._bounds)}
        attempts = [("highs-ds", False), ("highs-ipm", False)]
        attempts.insert(0 if len(self._limits) <= _MOST_ROWS_PRESOLVED else len(attempts), ("highs-ds", True))
        # The prices span twelve orders of magnitude, and now and then one method cannot confirm its own optimum.
        for method, presolve in attempts:
            result = linprog(self.costs, **problem, method=method, options={"presolve": presolve})
            if result.status == 0:
                return Optimum(float(result.fun), result.x.tolist(), -result.ineqlin.marginals)
        raise RunError(f"the timing problem could not be solved: {result.message}")
