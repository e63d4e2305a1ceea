"""Compiles the search kernel, or loads it from its cache."""

import sys
from collections.abc import Callable
from functools import cache

import numba
import numpy as np
from numba.core import event  # noqa: TID251 (numba's documented event API)

from codesign_ros.jit import cache_folder
from codesign_ros.planning.search.kernel import arrays
from codesign_ros.planning.search.kernel.iteration import advance


def compile_notice() -> str:
    if cache_folder() is None:
        return (
            "Compiling the search engine, which takes up to a minute. To keep it for the next run, "
            "set NUMBA_CACHE_DIR to a folder that can be written."
        )
    return "Compiling the search engine. This happens once, and takes up to a minute."


class _Notice(event.Listener):
    said = False

    def on_start(self, event: object) -> None:
        if not self.said:
            print(compile_notice(), file=sys.stderr, flush=True)
        self.said = True

    def on_end(self, event: object) -> None:
        pass


@cache
def warm_up() -> Callable[..., None]:
    """The kernel's `advance`, to be called with arrays of exactly the types that these have."""
    legs = np.zeros((1, 1, 1), arrays.LEG)
    problem = arrays.SearchProblem(
        nodes=np.zeros(2, arrays.NODE),
        windows=np.zeros((0, 2)),
        loads=np.zeros((2, 1, 2)),
        jobs=np.zeros(0, arrays.JOB),
        vehicles=np.zeros(1, arrays.VEHICLE),
        capacity=np.zeros((1, 1)),
        allowed=np.zeros((0, 1), bool),
        berths=np.zeros(0, arrays.BERTH),
        legs=legs,
        legs_into=legs,
        paces=np.zeros((0, 0, 0, 0), arrays.PACE),
        distances=np.zeros((0, 0, 0)),
        neighbours=np.zeros((2, 0, 0), np.int32),
        duration_price=0.0,
        waiting_price=0.0,
        balance_price=0.0,
        has_lags=False,
        has_dues=False,
        plain=True,
        electrics=arrays.Electrics(),
    )
    solution = arrays.new_solution(problem)
    scratch = arrays.new_scratch(problem, np.random.SeedSequence(0))
    arguments = (problem, solution, solution, solution, scratch, np.zeros(1, arrays.SETTINGS))
    with event.install_listener("numba:compile", _Notice()):
        advance.compile(tuple(numba.typeof(argument) for argument in arguments))
    advance.disable_compile()
    return advance  # type: ignore[no-any-return]
