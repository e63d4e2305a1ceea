"""Random numbers from a state of our own, so that threads share nothing (SplitMix64)."""

import numpy as np

from codesign_ros.jit import compiled
from codesign_ros.planning.search.kernel.arrays import Array


@compiled
def uniform(state: Array) -> float:
    """A random number in [0, 1)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@compiled
def below(state: Array, count: int) -> int:
    return int(uniform(state) * count)
