"""Whatever is closed and whenever, the run goes on."""

import random
from itertools import product

import pytest

from codesign_ros import simulate
from codesign_ros.model.scenario import parse_scenario
from support.runs import Run


@pytest.mark.parametrize("end", [None, "yard"])
def test_a_closed_spur_with_the_only_parking_place_does_not_end_the_run(end):
    data = {
        "format": 1,
        "map": {
            "lanes": [{"points": [[0, 0], [20, 0]]}, {"id": "spur", "points": [[18, 0], [18, 4], [18, 8]]}],
            "places": [{"x": 18, "y": 4, "parking": True}],
        },
        "sites": [{"id": "west", "x": 0, "y": 0, "parking": [[-3, 0]]}, {"id": "east", "x": 20, "y": 0}],
        "vehicle_types": {"bot": {"model": "amr"}},
        "fleet": [{"id": "ash", "type": "bot", "start": "west", "end": end}],
        "requests": [{"id": "box", "from": "west", "to": "east", "release": 20}],
        "events": [{"at": 5, "close": "spur"}],
    }
    data["sites"] += [{"id": "yard", "x": 18, "y": 8}] if end else []
    run = simulate(parse_scenario(data))
    assert run.ok and run.summary["requests"]["delivered"] == 1
    assert run.trajectories["ash"]["y"].max() < 2


def maze(seed):
    """Lanes on a grid, some one-way, with bays to park in. Anything may close, for a while or for good."""
    chance, nodes = random.Random(seed), list(product((0, 6, 12), repeat=2))
    edges = [(a, b) for a in nodes for b in nodes if (b[0] - a[0], b[1] - a[1]) in ((6, 0), (0, 6))]
    lanes = [{"points": edge, "one_way": edge[0][1] == edge[1][1] == 6 and chance.random() < 0.5} for edge in edges]
    bays = [((x, y), (x + 2.5, y + 2.5)) for x, y in chance.sample(nodes, 3)]
    lanes = [lane | {"id": f"l{n}"} for n, lane in enumerate([*lanes, *({"points": bay} for bay in bays)])]
    sites = [{"id": f"s{n}", "x": x, "y": y} for n, (x, y) in enumerate(chance.sample(nodes, 4))]
    sites[0]["slots"], sites[3]["charger"] = 2, {"power": 300}
    pairs = [chance.sample(range(3), 2) for _ in range(3)]
    events = []
    for name in [lane["id"] for lane in (*chance.sample(lanes[-3:], 2), *chance.sample(lanes, 3))]:
        at = chance.choice([0, chance.uniform(0, 40)])
        events += [{"at": at, "close": name}] + [{"at": at + 30, "open": name}] * (chance.random() < 0.4)
    kind = {"model": "amr", "parameters": {"period": 0.5}, "battery": {"capacity": "20 Wh", "initial": 0.7}}
    return parse_scenario(
        {
            "format": 1,
            "map": {"lanes": lanes, "places": [{"x": x, "y": y, "parking": True} for _, (x, y) in bays]},
            "sites": sites,
            "vehicle_types": {"a": kind},
            "fleet": [
                {"id": f"v{n}", "type": "a", "start": f"s{n}", "end": chance.choice([None, "s2"])} for n in (0, 1)
            ],
            "requests": [
                {"id": f"r{n}", "from": f"s{a}", "to": f"s{b}", "release": chance.uniform(0, 40)}
                for n, (a, b) in enumerate(pairs)
            ],
            "events": events,
        }
    )


@pytest.mark.parametrize("seed", range(6))
def test_random_closures_leave_each_request_delivered_or_with_a_reason(seed):
    run = Run(maze(seed), until=2000)
    assert run.state in ("finished", "blocked") and not run.summary["collisions"]
    for name in run.summary["unserved_mandatory"]:
        assert name in run.reason or "waits for" in run.reason or "cannot reach" in run.reason
