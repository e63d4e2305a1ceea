"""How much speed a vehicle gathers between the places where it has to slow down. Speeds are squared shares."""

import numpy as np
import pytest

from codesign_ros.traffic.timed_leg import _speeding_up


@pytest.mark.parametrize(
    ("limits", "reaches", "gained"),
    [
        ([1, 1], [5, 5, 5], 1),  # one start
        ([0, 0], [5, 5, 5], 3),  # three starts to full speed
        ([0.25], [5, 5], 1.75),  # it slows to half its speed once
        ([0, 0], [0.4, 0.4, 0.4], 0.6),  # in a creeping queue it speeds up for half of each move
        ([1, 1], [0.4, 0.4, 0.4], 0.6),  # so those halts cost it nothing
    ],
)
def test_the_speed_gained_by_hand(limits, reaches, gained):
    assert _speeding_up(np.array(limits, float), np.array(reaches, float)) == pytest.approx(gained)
