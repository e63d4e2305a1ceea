import pytest

from codesign_ros import simulate
from support.real_maps import ALL
from support.run_checks import faults


@pytest.mark.parametrize("scenario_on", ALL, ids=lambda function: function.__name__)
def test_a_fleet_delivers_everything_and_touches_nothing(shared_data, scenario_on):
    assert faults(simulate(scenario_on(shared_data)).summary) == []
