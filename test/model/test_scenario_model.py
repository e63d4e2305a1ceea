import math

import pytest

from codesign_ros.errors import BadValue
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.quantities import parse_quantity
from codesign_ros.model.scenario import parse_scenario

SCENARIO = parse_scenario(
    {
        "format": 1,
        "start_time": "2027-03-01T06:00+01:00",
        "sites": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 1, "y": 0}],
        "vehicle_types": {"van": {"model": "point", "capacity": [4, 2]}},
        "fleet": [{"id": "v", "type": "van", "start": "a"}],
        "requests": [{"id": "r", "from": "a", "to": "b", "service": 10}],
        "environment": {"current": {"x": 1}},
        "events": [{"at": 1, "vehicle": "v", "stop_for": 2}],
    }
)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("13 kn", "m/s", 13 * 1852 / 3600),
        ("36 km/h", "m/s", 10),
        ("2.5 kWh", "J", 9e6),
        ("5min", "s", 300),
        ("90 deg", "rad", math.pi / 2),
        ("24 t", "kg", 24000),
        ("3 kNm", "N*m", 3000),
        ("1e3", "m", 1000),
    ],
)
def test_units(text, unit, value):
    assert parse_quantity(text, unit, "quantity") == pytest.approx(value)


@pytest.mark.parametrize("value", ["5 kg", "2**99 m", "m", "", True, None, math.nan, math.inf, 10**400], ids=type)
def test_what_is_no_length(value):
    with pytest.raises(ValueError):
        parse_quantity(value, "m", "length")


@pytest.mark.parametrize(
    ("written", "seconds"),
    [("06:30", 1800), ("7:00:05", 3605), ("2027-03-02T06:00", 86400), ("2027-03-01T06:00Z", 3600), ("2 h", 7200)],
)
def test_times_count_from_the_start_time(written, seconds):
    assert SCENARIO.changed({"requests.r.due": written}).request["r"].due == seconds


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("requests.r.due", "05:00", "before start_time"),
        ("requests.r.due", "06:61", "not a clock time"),
        ("requests.r.at", "a", "both 'from' and 'to', or else 'at'"),
        ("requests.r.hard", True, "needs a 'due' time"),
        ("requests.r.windows", [[0, 1]], "only for a visit"),
        ("requests.r.pickup.windows", [[2, 1]], "after it closes"),
        ("requests.r.load", [1, 1, 1], "has 3 numbers"),
        ("requests.s.load", 1, "unknown item 's'"),
        ("matrices.m.durations", [[0, 1]], "needs 2 rows of 2"),
        ("fleet", [], "must not be empty"),
        (
            "fleet",
            [{"id": name, "type": "van", "start": "a"} for name in ("a-1", "a 1")],
            "namespace '/a_1' is used twice",
        ),
    ],
)
def test_what_makes_no_sense_is_refused(path, value, cause):
    with pytest.raises(BadValue, match=cause):
        SCENARIO.changed({path: value})


def test_a_path_may_lead_through_ids_with_dots():
    fleet = [{"id": name, "type": "mk1.5", "start": "a"} for name in ("v", "v.2")]
    dotted = SCENARIO.changed({"vehicle_types": {"mk1.5": {"model": "point"}}, "fleet": fleet})
    changed = dotted.changed({"fleet.v.2.end": "b", "vehicle_types.mk1.5.speed.max": 3})
    assert [vehicle.end for vehicle in changed.fleet] == [None, "b"] and changed.type_of("v").speed.max == 3


def test_the_times_of_a_task_bound_the_start_of_its_service():
    changes = {"release": 5, "due": 100, "load": 3, "delivery.windows": [[80, 200], [0, 20], [15, 30]]}
    soft = SCENARIO.changed({f"requests.r.{key}": value for key, value in changes.items()})
    pickup, delivery = soft.tasks_of["r"]
    assert (pickup.windows, pickup.due, pickup.change) == (((5, math.inf),), None, (3, 0))
    assert (delivery.windows, delivery.due, delivery.change) == (((5, 30), (80, 200)), 90, (-3, 0))
    hard = soft.changed({"requests.r.hard": True}).task["r:delivery"]
    assert (hard.windows, hard.due) == (((5, 30), (80, 90)), None)


def test_planners_do_not_see_the_truth():
    assert {"environment", "events"} & set(SCENARIO.as_known().to_data()) == set()
    assert {"environment", "events"} <= set(SCENARIO.to_data())


@pytest.mark.parametrize(
    ("name", "namespace"), [("agv1", "/agv1"), ("007", "/v_007"), ("Zoë 2", "/Zoe_2"), ("fleet", "/v_fleet")]
)
def test_any_id_gives_a_ros_namespace(name, namespace):
    assert Vehicle(id=name, type="van", start=None).ros_namespace == namespace
