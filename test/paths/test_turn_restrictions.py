import heapq
import math
import random
from itertools import pairwise, product

import pytest
import shapely

from codesign_ros import check, plan, simulate
from codesign_ros.errors import BadValue
from codesign_ros.model.path import Path
from codesign_ros.planning.check.ways import Ways
from codesign_ros.planning.travel import Travel
from support.osm_maps import on_roads, osm
from support.small_maps import scenario

TRUCK = {"model": "truck"}
POINT = {"model": "point"}
BLOCK = 150

# 7 - 8 - 9      A street is named by its ends: 45 joins 4 and 5.
# 4 - 5 - 6
# 1 - 2 - 3
NODES = {1 + 3 * row + column: (BLOCK * column, BLOCK * row) for row, column in product(range(3), range(3))}
STREETS = [(a, b) for a, b in product(NODES, NODES) if a < b and math.dist(NODES[a], NODES[b]) == BLOCK]


def street(a, b):
    return 10 * min(a, b) + max(a, b)


def town(*relations):
    return osm(NODES, {street(*ends): (ends, "oneway=no") for ends in STREETS}, relations)


def middle(a, b):
    return tuple((one + other) / 2 for one, other in zip(NODES[a], NODES[b]))


def bearing(a, b):
    return math.atan2(NODES[b][1] - NODES[a][1], NODES[b][0] - NODES[a][0])


def junctions(points):
    """Those that a line passes, in order. A truck turns round a little short of one."""
    samples = shapely.segmentize(shapely.LineString(points), 5).coords
    passed = [node for sample in samples for node, place in NODES.items() if math.dist(sample, place) < 45]
    return "".join(str(node) for before, node in pairwise([None, *passed]) if node != before)


def drive(world, start, goal):
    """From the middle of one street to that of another, and in their directions. With the junctions on either side."""
    path = Travel(world).network("t").path(middle(*start), bearing(*start), middle(*goal), None)
    return path, f"{start[0]}{junctions(path.points)}{goal[1]}"


@pytest.mark.parametrize(
    ("relation", "truck", "light"),
    [
        ((45, 5, 58, "restriction=no_left_turn"), True, True),
        ((45, 5, 56, "restriction=only_straight_on"), True, True),
        ((45, 5, 58, "restriction=only_left_turn"), False, False),
        ((25, 5, 58, "restriction=no_straight_on"), False, False),
        ((45, 5, 58, "restriction=no_left_turn, except=bicycle;hgv"), False, True),
        ((45, 5, 58, "restriction=no_left_turn, except=motorcar"), True, False),
        ((45, 5, 58, "restriction:hgv=no_left_turn"), True, False),
        ((45, 5, 58, "type=restriction:hgv, restriction=no_left_turn"), True, False),
        ((45, 5, 58, "restriction:bus=no_left_turn"), False, False),
        ((45, 5, 58, "restriction=no_left_turn_on_red"), False, False),
        ((45, 5, 58, "restriction:conditional=no_left_turn @ (07:00-09:00)"), True, True),
        ((45, 5, 999, "restriction=only_right_turn"), True, True),
    ],
)
def test_whom_a_restriction_binds(tmp_path, relation, truck, light):
    for kind, bound in ((TRUCK, truck), (POINT, light)):
        path, _ = drive(on_roads(tmp_path, town(relation), {"a": middle(4, 5)}, kind), (4, 5), (5, 8))
        assert (path.length > 1.2 * BLOCK) == bound


def test_a_way_that_runs_through_the_junction_is_restricted_in_the_named_direction(tmp_path):
    roads = osm(NODES, {1: ([4, 5, 6],), 2: ([2, 5, 8],)}, [(1, 5, 2, "restriction=no_left_turn")])
    world = on_roads(tmp_path, roads, {"a": middle(4, 5)}, TRUCK)
    assert drive(world, (4, 5), (5, 8))[0].length > 2 * BLOCK > drive(world, (4, 5), (5, 2))[0].length


def random_rules(draw):
    """Relations, and the sequences of junctions that they forbid."""
    neighbours = {node: [other for other in NODES if tuple(sorted((node, other))) in STREETS] for node in NODES}
    relations, forbidden = [], set()
    while len(relations) < 9:
        walk = [draw.choice(list(NODES))]
        for _ in range(draw.choice([2, 2, 3, 4])):
            walk.append(draw.choice(neighbours[walk[-1]]))
        if len(set(walk)) < len(walk):
            continue
        first, *via, last = (street(*ends) for ends in pairwise(walk))
        only = draw.random() < 0.2
        relations.append((first, via or walk[1], last, f"restriction={'only' if only else 'no'}_entry"))
        others = {(*walk[:n], node) for n in range(2, len(walk)) for node in neighbours[walk[n - 1]] if node != walk[n]}
        forbidden |= {"".join(map(str, nodes)) for nodes in (others if only else [walk])}
    return relations, forbidden, neighbours


def fewest_blocks(start, goal, forbidden, neighbours):
    """Between the middles of two streets, either way along each, by trying every walk."""
    queue = [(0, f"{a}{b}") for a, b in (start, start[::-1])]
    seen = set()
    while queue:
        blocks, walk = heapq.heappop(queue)
        if set(map(int, walk[-2:])) == set(goal):
            return blocks
        for onward in (f"{walk}{node}"[-5:] for node in neighbours[int(walk[-1])]):
            if onward not in seen and not any(map(onward.endswith, forbidden)):
                seen.add(onward)
                heapq.heappush(queue, (blocks + 1, onward))
    return math.inf


@pytest.mark.parametrize("seed", [0, 4])
def test_the_table_has_the_shortest_lawful_ways(tmp_path, seed):
    relations, forbidden, neighbours = random_rules(random.Random(seed))
    sites = {str(street(*ends)): middle(*ends) for ends in STREETS}
    travel = Travel(on_roads(tmp_path, town(*relations), sites, POINT))
    expected = [BLOCK * fewest_blocks(*pair, forbidden, neighbours) for pair in product(STREETS, STREETS)]
    assert travel.table("t").distance[:12, :12].ravel().tolist() == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("seed", [1, 3])
def test_a_trucks_paths_are_lawful_and_the_checker_knows_which_walks_are(tmp_path, seed):
    draw = random.Random(seed)
    relations, forbidden, neighbours = random_rules(draw)
    world = on_roads(tmp_path, town(*relations), {"a": middle(4, 5)}, TRUCK)
    travel, rules = Travel(world), Ways(world)._rules["t"]
    for start, goal in (draw.sample(STREETS, 2) for _ in range(8)):
        path = travel.network("t").path(middle(*start), bearing(*start), middle(*goal), None)
        assert (path is None) == math.isinf(fewest_blocks(start, goal, forbidden, neighbours))
        if path is not None:
            passed = junctions(path.points)
            before = next(node for node in start if str(node) != passed[0])
            after = next(node for node in goal if str(node) != passed[-1])
            assert not [one for one in forbidden if one in f"{before}{passed}{after}"]
            assert rules.fault(travel.legs["t"].model, path) is None
    for _ in range(30):
        walk = [draw.choice(list(NODES))]
        for _ in range(5):
            walk.append(draw.choice(neighbours[walk[-1]]))
        fault = rules.fault(travel.legs["t"].model, Path.through([NODES[node] for node in walk]))
        assert (fault is not None) == any(one in "".join(map(str, walk)) for one in forbidden)


def test_a_truck_does_not_dodge_a_restriction_by_turning_just_past_the_junction(tmp_path):
    nodes = NODES | {10: (BLOCK + 8, BLOCK), 11: (BLOCK, BLOCK - 10)}
    ways = {45: ([4, 5],), 58: ([5, 8],), 1: ([5, 10],), 2: ([10, 6],), 3: ([5, 11],)}
    roads = osm(nodes, ways, [(45, 5, 58, "restriction=no_left_turn")])
    assert drive(on_roads(tmp_path, roads, {"a": middle(4, 5)}, TRUCK), (4, 5), (5, 8))[1] == "45658"


def test_the_checker_refuses_a_plan_with_a_forbidden_turn(tmp_path):
    sites, work = {"a": middle(4, 5), "b": middle(5, 8)}, [{"id": "r", "from": "a", "to": "b"}]
    direct = plan(on_roads(tmp_path, town(), sites, TRUCK, requests=work))
    restricted = on_roads(tmp_path, town((45, 5, 58, "restriction=no_left_turn")), sites, TRUCK, requests=work)
    violations = check(restricted, direct).violations
    assert any("takes a forbidden turn at (150, 150" in str(violation) for violation in violations)


def test_a_vehicle_that_is_rerouted_on_a_via_lane_remembers_where_it_came_from():
    """It comes from the west, and may not go north at x = 10. Its way east closes while it is on the via lane."""
    lanes = [
        {"points": [[-3, 0], [0, 0], [10, 0]], "one_way": True},
        {"id": "east", "points": [[10, 0], [13, 0], [13, 4], [10, 4]], "one_way": True},
        {"points": [[10, 0], [10, 4], [10, 7]], "one_way": True},
        {"points": [[10, 0], [10, -3], [16, -3], [16, 7], [10, 7]], "one_way": True},
    ]
    chart = {"lanes": lanes, "turn_restrictions": [[[-3, 0], [0, 0], [10, 0], [10, 4]]]}
    sites = {"a": {"x": -3, "y": 0, "parking": [[-5, 0]]}, "b": {"x": 10, "y": 7, "parking": [[10, 9]]}}
    more = {"requests": [{"id": "r", "from": "a", "to": "b"}], "events": [{"at": 12, "close": "east"}]}
    run = simulate(scenario(chart, sites, **more))
    assert run.summary["requests"]["delivered"] == 1
    track = run.trajectories["v0"]
    assert track["y"].min() < -2.5  # it went round by the south


def test_a_truck_goes_round_a_street_that_closes_ahead_and_takes_no_forbidden_turn(tmp_path):
    roads = town((45, 5, 58, "restriction=no_left_turn"), (45, [56], 36, "restriction=no_right_turn"))
    more = {"requests": [{"id": "r", "from": "a", "to": "b"}], "events": [{"at": 25, "close": "69"}]}
    run = simulate(on_roads(tmp_path, roads, {"a": middle(4, 5), "b": (2 * BLOCK - 50, 2 * BLOCK)}, TRUCK, **more))
    track = run.trajectories["v"]
    assert run.summary["requests"]["delivered"] == 1
    northbound = (track["y"] > BLOCK + 40) & (track["y"] < 2 * BLOCK - 40)
    assert track["x"][northbound] == pytest.approx(BLOCK, abs=5)  # by street 58, and not by the closed one
    assert track["x"][: northbound.argmax()].max() > BLOCK + 40  # which it entered from the east


def test_a_restriction_that_is_not_on_the_lanes_is_refused():
    chart = {"lanes": [[[0, 0], [5, 0], [5, 5]]], "turn_restrictions": [[[0, 0], [5, 0], [5, 4]]]}
    with pytest.raises(BadValue, match=r"turn_restrictions\[0\].points\[2\]: no lane has this point"):
        scenario(chart, {"a": (0, 0)})
