from hypothesis import given
from hypothesis import strategies as st

from codesign_ros.scheduling.state.availability import Availability
from support.runs import Run
from support.towns import town

SCENARIO = town(0, 1, open_until=30)
ORDERS = st.lists(st.tuples(st.sampled_from(["pause", "resume"]), st.sampled_from([None, "v0", "v1"])), max_size=7)


def expected(orders, vehicle):
    """Its own last order holds, unless that was to resume and the fleet has been paused since."""
    own = max((n for n, (_, name) in enumerate(orders) if name == vehicle), default=-1)
    fleet = max((n for n, (_, name) in enumerate(orders) if name is None), default=-1)
    return (own >= 0 and orders[own][0] == "pause") or (fleet > own and orders[fleet][0] == "pause")


@given(ORDERS)
def test_a_vehicles_own_pause_is_kept_apart_from_the_fleets(orders):
    availability = Availability(SCENARIO)
    for kind, vehicle in orders:
        getattr(availability, kind)(vehicle)
    assert availability.paused == {name for name in SCENARIO.vehicle if expected(orders, name)}


def test_resuming_the_fleet_leaves_paused_a_vehicle_that_was_paused_on_its_own():
    orders = [{"action": "pause", "vehicle": "v1"}, {"action": "pause"}, {"action": "resume"}, {"action": "status"}]
    run = Run(SCENARIO, list(enumerate(orders)), until=5)
    assert [vehicle["paused"] for vehicle in run.answers[-1]["vehicles"]] == [False, True, False]
