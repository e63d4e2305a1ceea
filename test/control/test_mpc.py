import math

import casadi as ca
import numpy as np
import pytest
from voyages import Voyage, model, rough

from codesign_ros.control import constraints, iteration, observer
from codesign_ros.control.mpc import Mpc
from codesign_ros.control.problem import Stage, softening
from codesign_ros.control.reference import standing
from codesign_ros.control.tracker import Situation
from codesign_ros.model.settings import ControllerSettings
from codesign_ros.vehicles.course import Course
from support.opti_mpc import PAYLOAD, WEATHER, OptiMpc

SETTINGS, CALM = ControllerSettings(), np.zeros(7)


def closed_loop(vehicle, tracker, state, periods, disturbance=CALM, payload=0.0, planes=None):
    """Towards the origin, on the controller's own model. Gives states, commands and the cost."""
    step, rows = Stage(vehicle, SETTINGS).function(), standing((0.0, 0.0), 0.0, 21)
    states, commands, cost, soften = [np.array(state, dtype=float)], [], 0.0, softening(vehicle)
    for _ in range(periods):
        commands.append(tracker.command(Situation(states[-1], disturbance, payload, rows, planes)))
        share = vehicle.drives_for(ca.DM(commands[-1])) / vehicle.drive_reach
        following, errors = step(states[-1], share, *rows[:2], payload, disturbance, soften(states[-1], rows[0]))
        states.append(following.full().ravel())
        cost += float(ca.sumsqr(errors))
    return np.array(states), np.array(commands), cost


def test_it_costs_within_a_hundredth_of_ipopt_where_the_limits_bind():
    vessel, start = model("container_vessel"), [-4, 3, 0.2, 2.5, 0, 0, 0, 0, 0]
    (_, commands, ours), (_, _, best) = (
        closed_loop(vessel, kind(vessel, SETTINGS), start, 20, WEATHER, PAYLOAD) for kind in (Mpc, OptiMpc)
    )
    assert commands[:, 0].min() == pytest.approx(-450e3)
    assert ours == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(
    ("preset", "drives", "least", "greatest", "change"),
    [
        ("container_vessel", np.eye(3), [-450e3, -200e3, -3e6], [600e3, 200e3, 3e6], [200e3, 200e3 / 3, 1e6]),
        ("otter", [[0.5, 0.5], [0, 0], [-0.5 / 0.395, 0.5 / 0.395]], -66.7, 119.7, 119.7 * 0.2 / 0.5),
        ("amr", [[1, 0], [0, 0], [0, 1]], [-1.2, -1.5], [1.2, 1.5], [0.16, 0.4]),
    ],
)
def test_it_uses_its_limits_on_thrust_and_rate_and_never_passes_them(preset, drives, least, greatest, change):
    vehicle = model(preset)
    tracker, start = Mpc(vehicle, SETTINGS), [-3 * vehicle.size, vehicle.size, 2.0, -vehicle.max_speed, *[0] * 5]
    states, commands, _ = closed_loop(vehicle, tracker, start, 300)
    used = np.vstack([np.zeros(3), commands]) @ drives
    assert max((used / least).max(), (used / greatest).max()) == pytest.approx(1.0, abs=1e-9)
    assert (np.abs(np.diff(used, axis=0)) / change).max() == pytest.approx(1.0, abs=1e-9)
    assert math.hypot(*states[-1, :2]) < vehicle.docking_distance and tracker.failures == 0


def test_it_foresees_the_motion_of_the_mass_on_board():
    vessel, start = model("container_vessel"), [-3, 0, 0, *[0] * 6]
    speeds = []
    for payload in (0.0, 600e3):
        tracker = Mpc(vessel, SETTINGS)
        states, _, _ = closed_loop(vessel, tracker, start, 3, payload=payload)
        assert tracker.prediction[0] == pytest.approx(states[-1], rel=1e-3, abs=1e-3)
        speeds.append(states[1, 3] / states[1, 6])
    assert speeds[0] / speeds[1] == pytest.approx((696.6 + 600) / 696.6, rel=0.01)


def test_it_stays_behind_a_half_plane():
    vessel, wall = model("container_vessel"), np.tile([1.0, 0.0, -5.0], (1, 20, 1))
    states, _, _ = closed_loop(vessel, Mpc(vessel, SETTINGS), [-30, 0, 0, 2, *[0] * 5], 60, planes=wall)
    assert states[:, 0].max() == pytest.approx(-5.0, abs=0.02)


@pytest.mark.parametrize("preset", ["container_vessel", "otter", "amr"])
@pytest.mark.parametrize("fault", ["no number", "the solver gives up"])
def test_a_failed_solve_brakes_and_the_next_one_starts_afresh(preset, fault, monkeypatch):
    voyage = Voyage(preset, Course.straight((0, 0), (60 * model(preset).size, 0), 0.0))
    voyage.run(voyage.curve.fastest / 3)
    with monkeypatch.context() as patch:
        if fault == "no number":
            patch.setattr(voyage.reference, "preview", lambda rows: np.full((rows, 6), math.nan))
        else:
            patch.setattr(voyage.reference, "preview", lambda rows: standing((1e3, 1e3), 2.0, rows))
            patch.setattr(constraints.Kernel, "succeeded", False)
        voyage.run(30 * voyage.model.period)
    assert voyage.mpc.failures == 30 and voyage.body.speed < 0.02 * voyage.model.max_speed
    voyage.dock()
    assert voyage.mpc.failures == 30


@pytest.mark.parametrize("preset", ["container_vessel", "otter", "amr", "truck", "multirotor"])
def test_a_vehicle_that_stands_where_it_should_hardly_ever_solves(preset):
    voyage = Voyage(preset, Course.straight((0, 0), (5 * model(preset).size, 0), 0.0))
    voyage.dock()
    voyage.run(300 * voyage.model.period)
    solves = voyage.mpc.solves
    voyage.run(1000 * voyage.model.period)
    assert voyage.mpc.solves - solves < 100 and voyage.miss < voyage.model.docking_distance


def test_sensor_noise_does_not_make_a_parked_robot_twitch():
    voyage = Voyage("amr", Course.straight((0, 0), (3, 0), 0.0), rough("amr"))
    voyage.dock()
    voyage.run(100)
    assert not np.any(voyage.commands[-450:])


def test_without_a_compiler_it_gives_the_same_bits(monkeypatch):
    def states():
        for cached in (iteration.iteration, observer._update):
            cached.cache_clear()
        voyage = Voyage("otter", Course.straight((0, 0), (8, 4), 0.0), rough("otter") | {"current": {"y": 0.4}})
        return np.array(voyage.run(15).states), iteration.iteration(voyage.model, SETTINGS).class_name()

    with monkeypatch.context() as patch:
        patch.setenv("CC", "absent")
        interpreted, kind = states()
    assert kind == "MXFunction" and np.array_equal(interpreted, states()[0])
