"""A CasADi function called with NumPy arrays in order, without CasADi's conversions."""

import casadi as ca
import numpy as np

from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.kernel import Kernel


class Quick:
    """Arguments and results are flat arrays of nonzeros. The next call overwrites the results."""

    def __init__(self, function: ca.Function) -> None:
        self._kernel = kernel = Kernel(function)
        self._given = [array.reshape(-1) for array in kernel.inputs.values()]
        self._results = [array.reshape(-1) for array in kernel.outputs.values()]

    def __call__(self, *arguments: Array | float) -> list[Array]:
        for array, argument in zip(self._given, arguments):
            array[:] = argument
        self._kernel()
        return self._results

    def each(self, *stacks: Array) -> list[Array]:
        """Calls the function once for each row of the arguments.

        The results are new arrays, with a row for each call.
        """
        results = [np.empty((len(stacks[0]), len(result))) for result in self._results]
        for n, arguments in enumerate(zip(*stacks)):
            for stack, result in zip(results, self(*arguments)):
                stack[n] = result
        return results
