"""HiGHS's dual simplex through scipy's own binding, since `linprog` adds more time than a small problem takes."""

from typing import Any

import numpy as np

from codesign_ros.vehicles.dynamics import Array

_DUAL_SIMPLEX = 1
_TOLERANCE = 3e-4  # by which a solution may break a limit, as in `linprog`


def dual_simplex(
    costs: list[float], matrix: Any, limits: list[float], bounds: Array, *, presolve: bool
) -> tuple[float, list[float], Array] | None:
    """The cost, the values and the rows' marginals, as `linprog` gives them. The `matrix` is sparse, by columns.

    None if there is no optimum, or if this release of scipy has another binding, since that is not public.
    """
    try:
        from scipy.optimize._highspy import _core

        program = _core.HighsLp()
        program.num_row_, program.num_col_ = matrix.shape
        program.col_cost_ = costs
        program.col_lower_, program.col_upper_ = bounds.T.tolist()
        program.row_lower_ = [-np.inf] * len(limits)
        program.row_upper_ = limits
        factors = program.a_matrix_
        factors.num_row_, factors.num_col_ = matrix.shape
        factors.format_ = _core.MatrixFormat.kColwise
        factors.start_ = matrix.indptr.tolist()
        factors.index_ = matrix.indices.tolist()
        factors.value_ = matrix.data.tolist()

        solver = _core._Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("presolve", "on" if presolve else "off")
        solver.setOptionValue("solver", "simplex")
        solver.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
        if solver.passModel(program) == _core.HighsStatus.kError:
            return None
        solver.run()
        if solver.getModelStatus() != _core.HighsModelStatus.kOptimal:
            return None
        solution = solver.getSolution()
        values = solution.col_value
        excess = np.concatenate([np.subtract(solution.row_value, limits), bounds[:, 0] - values, values - bounds[:, 1]])
        if not excess.max() <= _TOLERANCE:
            return None
        return solver.getInfo().objective_function_value, values, np.array(solution.row_dual)
    except (ImportError, AttributeError, TypeError):
        return None
