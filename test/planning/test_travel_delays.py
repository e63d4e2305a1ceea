"""Congestion in the tables of legs."""

import numpy as np
import pytest

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.travel import Travel


def test_a_delay_is_added_to_each_leg_that_ends_at_its_site():
    sites = [{"id": name, "x": x, "y": 0} for name, x in (("a", 0), ("b", 10), ("c", 30))]
    kinds = {"van": {"model": "point", "time_cost": 2}}
    fleet = [{"id": "one", "type": "van", "start": "a"}]
    travel = Travel(parse_scenario({"format": 1, "sites": sites, "vehicle_types": kinds, "fleet": fleet}))
    plain = travel.table("van")
    delayed = travel.with_delays({"b": 7.0})
    added = np.zeros((4, 4))
    added[[0, 2, 3], 1] = 7.0  # from a, from c and from the start, but not from b itself
    assert delayed.table("van").duration == pytest.approx(plain.duration + added)
    assert delayed.table("van").cost == pytest.approx(plain.cost + 2 * added)
    assert delayed.table("van", optimistic=True).duration == pytest.approx(plain.duration)
    assert travel.table("van").duration == pytest.approx(plain.duration)
