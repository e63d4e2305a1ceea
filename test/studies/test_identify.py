import json
import math

import numpy as np
import pytest
from voyages import scenario_with

import codesign_ros
from codesign_ros.cli.main import main
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Command, to_stamp
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.bag.writer import BagWriter
from codesign_ros.simulation.body import Body
from codesign_ros.studies.identify.start import starting_type
from codesign_ros.studies.identify.trial import read_trial
from codesign_ros.studies.identify.windows import Windows
from codesign_ros.vehicles.roster import member_of

KINDS = {"wrench": "geometry_msgs/msg/WrenchStamped", "twist": "geometry_msgs/msg/TwistStamped"}
NOISE = {"position": 0.05, "heading": "0.5 deg", "speed": 0.02, "turn_rate": "0.3 deg/s"}
# An Otter with more on board, a fouled hull, and a drag that grows with the square of its speed.
HEAVY_OTTER = {"mass": 125, "inertia": 30, "x_u": -60, "x_uu": -35, "y_v": -230, "n_r": -70, "n_rr": -600}
REST_OF_A_SCENARIO = """
format: 1
sites: [{id: a, x: 0, y: 0}, {id: b, x: 12, y: 5}]
fleet: [{id: v, type: %s, start: a}]
requests: [{id: r, from: a, to: b}]
"""


def body(preset, environment=None, **kind):
    scenario = scenario_with(preset, environment, **kind)
    member = member_of(scenario, "v")
    return Body(scenario, member, ((0.0, 0.0), 0.0), member.model.period)


def by_hand(least, greatest, periods, seed=0):
    """Commands as from a joystick: each is held for a few seconds."""
    random = np.random.default_rng(seed)
    holds = random.integers(5, 30, periods)
    return np.repeat(random.uniform(least, greatest, (periods, 3)), holds, axis=0)[:periods]


def record(folder, vehicle, commands, *, spaces=("",), late=0, every=1, obeyed=None):
    """Commands are sent in one period of `every`, and act `late` periods after. `obeyed` replaces what is acted on."""
    kind = vehicle.member.model.command
    pairs = [(Topic(f"{s}/odom", "nav_msgs/msg/Odometry"), Topic(f"{s}/drive", KINDS[kind])) for s in spaces]
    writer = BagWriter(folder, [topic for pair in pairs for topic in pair])
    acting = np.vstack([np.zeros((late, 3)), commands if obeyed is None else obeyed])
    for period, (sent, acts) in enumerate(zip(commands.tolist(), acting.tolist())):
        stamp = to_stamp(1000 + period * vehicle.member.model.period)
        for odometry, command in pairs:
            writer.write(odometry, vehicle.sense(stamp))
            if period % every == 0:
                writer.write(command, Command(stamp, tuple(sent)))
        vehicle.obey(acts)
        vehicle.move(False)
    writer.close()
    return folder


@pytest.fixture
def identify(capsys):
    def run(*arguments):
        status = main(["identify", *map(str, arguments), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return run


def robot_bag(folder, parameters=None, commands=None, **how):
    commands = by_hand([-0.3, 0, -1], [1, 0, 1], 450) if commands is None else commands
    return record(folder, body("amr", {"noise": {"speed": 0.005}}, parameters=parameters or {}), commands, **how)


def test_it_predicts_ten_seconds_of_a_vessel_within_a_twentieth_where_the_preset_does_not(tmp_path, identify):
    current, limits = {"current": {"x": 0.2, "y": -0.15}}, ([-40, 0, -35], [150, 0, 35])
    boat = body("otter", current | {"noise": NOISE}, parameters=HEAVY_OTTER)
    bag = record(tmp_path / "bag", boat, by_hand(*limits, 1500))
    status, found = identify(bag, "--model", "otter", "--out", tmp_path / "otter.yaml")
    assert status == 0 and found["held_out"]["horizon"] == pytest.approx(10)
    assert found["held_out"]["error"] < 0.05 < 0.15 < found["held_out"]["error_before"]
    assert found["current"] == pytest.approx([0.2, -0.15], abs=0.02)

    def velocities(parameters):
        """On commands that the fit has never seen, and with the plant in place of the fit's own predictions."""
        vessel, rows = body("otter", current, parameters=parameters), []
        for command in by_hand(*limits, 50, seed=1):
            vessel.obey(command)
            vessel.move(False)
            rows.append(vessel.state[3:6].copy())
        return np.array(rows)

    written = scenario_from_text((tmp_path / "otter.yaml").read_text() + REST_OF_A_SCENARIO % "otter", "scenario")
    truth, fitted, preset = map(velocities, (HEAVY_OTTER, written.vehicle_types["otter"].parameters, {}))
    assert (np.linalg.norm(fitted - truth, axis=0) < 0.05 * np.linalg.norm(truth, axis=0)).all()
    assert np.linalg.norm(preset - truth) > 0.15 * np.linalg.norm(truth)
    # 92% of its thrust meets 60 u + 35 u^2 at 1.79 m/s, so it cannot keep the preset's 2 m/s.
    assert written.vehicle_types["otter"].speed.max == pytest.approx(1.79, rel=0.06)


def test_it_tells_which_preset_a_vessel_is_by_how_it_moves(tmp_path):
    boat = body("wamv", {"noise": NOISE, "parameter_error": 0.05})
    bag = record(tmp_path / "bag", boat, by_hand([0, 0, -500], [1200, 0, 500], 320))
    assert starting_type(Windows.of(read_trial(Bag(bag), None, None, None), 10.0), None)[0] == {"model": "wamv"}


def test_it_finds_a_robots_parameters_and_names_those_that_driving_straight_cannot_show(tmp_path, identify):
    truth = {"lag": 0.3, "speed_gain": 0.9, "max_acceleration": 0.5, "top_speed": 2.0}
    bag = robot_bag(tmp_path / "bag", truth, by_hand([0, 0, 0], [1.8, 0, 0], 600))
    status, found = identify(bag, "--model", "amr", "--set", "mass=80 kg")
    values = {name: entry["value"] for name, entry in found["fitted"].items()}
    assert status == 0 and values == pytest.approx({name: truth[name] for name in list(truth)[:3]}, rel=0.03)
    assert {"turn_gain", "max_turn_acceleration", "rolling"} <= set(found["not_shown"])
    assert found["raised"] == ["top_speed"] and found["vehicle_types"]["amr"]["parameters"]["mass"] == "80 kg"


def test_it_allows_for_a_delay(tmp_path, identify):
    _, found = identify(robot_bag(tmp_path / "bag", late=2), "--model", "amr")
    assert found["delay"] == pytest.approx(0.4, abs=0.03) and found["held_out"]["error"] < 0.03


def test_it_notices_a_base_that_drops_old_commands(tmp_path, identify):
    commands = np.repeat(by_hand([0.2, 0, -1], [0.6, 0, 1], 450)[::10], 10, axis=0)
    obeyed = commands * (np.arange(450) % 10 < 5)[:, None]
    _, found = identify(robot_bag(tmp_path / "bag", None, commands, every=10, obeyed=obeyed), "--model", "amr")
    assert found["command_timeout"] == 1.0 and found["held_out"]["error"] < 0.05


def test_a_vehicle_that_ignored_its_commands_gets_no_type(tmp_path, identify):
    bag = robot_bag(tmp_path / "bag", obeyed=by_hand([-1, 0, -1], [1, 0, 1], 450, seed=5))
    status, _ = identify(bag, "--model", "amr", "--out", tmp_path / "type.yaml")
    assert status in (1, 2) and not (tmp_path / "type.yaml").exists()


def test_from_a_run_it_keeps_the_type_and_finds_the_plants_own_gain(tmp_path, identify):
    text = REST_OF_A_SCENARIO % "cart" + "vehicle_types: {cart: {model: amr, capacity: 2}}\n"
    scenario = scenario_from_text(text + "environment: {parameter_error: 0.1}\n", "scenario")
    codesign_ros.simulate(scenario, out=tmp_path / "run")
    status, found = identify(tmp_path / "run")
    plant = Body(scenario, member_of(scenario, "v"), ((0.0, 0.0), 0.0), 0.2)
    for _ in range(30):
        plant.obey((0.5, 0, 0))
        plant.move(False)
    assert status == 0 and found["vehicle_types"]["cart"]["capacity"] == [2]
    assert found["fitted"]["speed_gain"]["value"] == pytest.approx(plant.speed / 0.5, abs=0.005)
    assert abs(plant.speed / 0.5 - 1) > 0.02


@pytest.mark.parametrize(
    ("arguments", "how", "cause"),
    [
        ((), {}, "give --model one of turtlebot3, turtlebot4, amr, truck, multirotor"),
        (("--model", "otter"), {}, "'otter' takes a wrench, but /drive holds a twist"),
        (("--model", "point"), {}, "nothing to fit"),
        (("--model", "arm"), {}, "did you mean 'amr'"),
        (("--model", "amr", "--set", "maas=3"), {}, "did you mean 'mass'"),
        (("--set", "mass"), {}, "NAME=VALUE"),
        (("--horizon", "nan"), {}, "--horizon must be above 0"),
        (("--odom", "/drive"), {}, "is a geometry_msgs/msg/TwistStamped"),
        (("--command", "driv"), {}, "did you mean '/drive'"),
        ((), {"spaces": ("/a", "/b")}, "has odometry on /a/odom, /b/odom"),
        (("--vehicle", "b", "--model", "otter"), {"spaces": ("/a", "/b")}, "/b/drive holds a twist"),
        ((), {"commands": np.zeros((50, 3))}, "every command on /drive is zero"),
        ((), {"commands": np.ones((12, 3))}, "fewer than 24 unbroken messages"),
        ((), {"commands": np.full((50, 3), math.nan)}, "/drive has no usable message"),
    ],
)
def test_what_cannot_be_fitted_gets_one_sentence(tmp_path, identify, arguments, how, cause):
    status, answer = identify(robot_bag(tmp_path / "bag", **how), *arguments)
    assert status == 2 and cause in answer["error"]


def test_it_never_replaces_a_file(tmp_path, identify):
    (tmp_path / "mine.yaml").write_text("mine")
    status, answer = identify(robot_bag(tmp_path / "bag"), "--model", "amr", "--out", tmp_path / "mine.yaml")
    assert status == 2 and "already exists" in answer["error"] and (tmp_path / "mine.yaml").read_text() == "mine"


def test_the_public_bags_get_an_answer_or_a_reason(shared_data, identify):
    status, found = identify(shared_data / "bags" / "turtlebot3_humble_sqlite3")
    assert status == 0 and found["topics"] == {"odom": "/odom", "command": "/cmd_vel"}
    # It was told 0.05 m/s and 0.1 rad/s, and made 0.05 and 0.099.
    parameters = found["vehicle_types"]["turtlebot3"]["parameters"]
    assert (parameters["speed_gain"], parameters["turn_gain"]) == pytest.approx((1.0, 0.99), abs=0.01)
    assert "mass" in found["not_shown"] and "too little motion" in found["notes"][0]
    assert "holds no commands" in identify(shared_data / "bags" / "nav2_turtlebot.mcap")[1]["error"]
    assert "holds no odometry" in identify(shared_data / "bags" / "turtlesim_jazzy_mcap")[1]["error"]
