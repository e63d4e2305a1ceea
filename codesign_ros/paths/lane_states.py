"""Turn restrictions as a graph. Partway through a forbidden sequence, a vehicle is on a copy of its segment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from codesign_ros.paths.graph import Numbers


@dataclass(frozen=True)
class LaneStates:
    """State `n` is on segment `segments[n]`. The first states are the segments themselves, with no history."""

    segments: Numbers
    # For each permitted turn: the state before it, the state after it, and its number among the turns given.
    before: Numbers
    after: Numbers
    turns: Numbers


def lane_states(count: int, arriving: Numbers, leaving: Numbers, forbidden: Sequence[tuple[int, ...]]) -> LaneStates:
    """The states of `count` segments, with a turn from each of `arriving` (sorted) to its partner in `leaving`."""
    banned = set(forbidden)
    histories = dict.fromkeys(sequence[:length] for sequence in forbidden for length in range(2, len(sequence)))
    copies = {history: count + number for number, history in enumerate(histories)}
    approaches = sorted({sequence[0] for sequence in forbidden})
    states = {(segment,): segment for segment in approaches} | copies
    rows = []
    for history, state in states.items():
        for turn in range(*np.searchsorted(arriving, [history[-1], history[-1] + 1])):
            driven = (*history, int(leaving[turn]))
            endings = [driven[first:] for first in range(len(driven) - 1)]  # the longest first
            if banned.isdisjoint(endings):
                rows.append((state, next((copies[end] for end in endings if end in copies), driven[-1]), turn))
    free = np.flatnonzero(~np.isin(arriving, approaches))
    unrestricted = np.column_stack([arriving[free], leaving[free], free])
    before, after, turns = np.vstack([unrestricted, np.array(rows, dtype=np.intp).reshape(-1, 3)]).T
    segments = np.array([*range(count), *(history[-1] for history in copies)], dtype=np.intp)
    return LaneStates(segments, before, after, turns)
