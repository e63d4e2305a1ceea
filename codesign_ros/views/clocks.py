"""How far one computer's clock is from the supervisor's, judged by when the supervisor's orders reached it."""

import numpy as np
from scipy.ndimage import grey_opening

from codesign_ros.vehicles.dynamics import Array

_WINDOW = 51  # orders, of which at least one is taken to have come without delay
_DELIVERY = 0.06  # seconds that an order may wait to be read even on the supervisor's own computer
_JUMP = 1.0  # seconds


def _undelayed(lags: Array) -> Array:
    """An opening takes out every delay that is shorter than its window, and leaves a jump where it is."""
    return grey_opening(lags, size=_WINDOW) if len(lags) > _WINDOW else np.full_like(lags, lags.min())


class HostClock:
    """It may drift, and be set forward or back during a run. All times are seconds."""

    def __init__(self, sent: Array, received: Array) -> None:
        """In the order of arrival: `sent` by the supervisor's clock, and `received` by this one."""
        lags = received - sent
        # The orders next to a jump keep their delays, so each stretch between jumps is done again by itself.
        jumps = np.flatnonzero(np.abs(np.diff(_undelayed(lags))) > _JUMP) + 1
        least = np.concatenate([_undelayed(stretch) for stretch in np.split(lags, jumps)])
        self.offsets = np.where((least >= 0) & (least < _DELIVERY), 0.0, least)
        self._arrived = received - self.offsets

    def corrected(self, times: Array, orders_before: np.ndarray) -> Array:
        """The supervisor's time at each of these, given how many orders had come by then."""
        before, after = (np.clip(index, 0, len(self.offsets) - 1) for index in (orders_before - 1, orders_before))
        early = times - self.offsets[before]
        late = times - self.offsets[after]

        def misfit(time: Array) -> Array:
            return np.maximum(np.maximum(self._arrived[before] - time, time - self._arrived[after]), 0.0)

        # If the clock was set between two orders, only one of their offsets puts the time between them.
        return np.where(misfit(late) < misfit(early), late, early)
