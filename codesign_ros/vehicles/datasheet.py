"""A vessel's model from its datasheet: drag is fitted to the power, and the rest is scaled from a known hull."""

import math
from functools import cache

import numpy as np

from codesign_ros.model.datasheet import Datasheet
from codesign_ros.vehicles.dynamics import AIR_DENSITY, Array, VehicleModel
from codesign_ros.vehicles.vessel import WATER_DENSITY, Vessel

# The powers of mass, length and time in each parameter. Scaled by them, the hull manoeuvres like the known one.
_DIMENSIONS = {
    (1, 0, 0): ("x_udot", "y_vdot", "y_rv", "y_vr", "n_vv"),
    (1, 2, 0): ("inertia", "n_rdot", "n_rr"),
    (1, 0, -1): ("y_v",),
    (1, -1, 0): ("y_vv",),
    (1, 1, -1): ("y_r", "n_v"),
    (1, 1, 0): ("y_rr", "n_rv", "n_vr"),
    (1, 2, -1): ("n_r",),
    (1, 1, -2): ("thrust_side",),
    (1, 2, -2): ("moment",),
    (0, 1, 0): ("x_g", "docking_distance"),
    (0, 1, -1): ("docking_speed",),
    (0, 1, -2): ("cornering",),
    (0, 0, 1): ("ramp", "lag", "longest_step"),
}
_PERIODS = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0)
_THRUST_MARGIN = 1.65  # the greatest thrust, over the drag at the datasheet's top speed
_ASTERN = 0.75  # the thrust astern, as a share of that ahead
_BLOCK = 0.8  # the block coefficient that is assumed, to find the draught


@cache
def fitted(sheet: Datasheet, known: Vessel) -> dict[str, float]:
    """The parameters that replace those of the known vessel."""
    from scipy.optimize import nnls

    speeds, powers = np.array(sorted(sheet.power)).T
    mass = sheet.displacement / known.mass
    length = sheet.length / known.length
    width = sheet.beam / known.width
    time = length * known.max_speed / speeds[-1]
    made = {
        name: getattr(known, name) * mass**m * length**x * time**t
        for (m, x, t), names in _DIMENSIONS.items()
        for name in names
    }
    disc = mass / length  # propellers grow with the wetted cross-section
    made |= {"propeller_area": known.propeller_area * disc, "thruster_area": known.thruster_area * disc}
    made |= {"front_windage": known.front_windage * width**2, "side_windage": known.side_windage * length * width}
    thrust = _thrust(speeds, powers * known.efficiency, made["propeller_area"])
    made["front_windage"] = min(made["front_windage"], float((thrust / speeds**2).min()) / AIR_DENSITY)
    in_water = thrust - 0.5 * AIR_DENSITY * made["front_windage"] * speeds**2
    orders = [2, 3, 1][: len(speeds)]
    weights = nnls((speeds[:, None] / speeds[-1]) ** orders / thrust[:, None], in_water / thrust)[0]
    drag = {"x_" + "u" * order: -weight / speeds[-1] ** order for order, weight in zip(orders, weights)}
    ahead = _THRUST_MARGIN * max(thrust[-1], weights.sum())
    made |= {"x_u": 0.0, "x_uuu": 0.0, **drag, "thrust_ahead": ahead, "thrust_astern": _ASTERN * ahead}
    made |= {"length": sheet.length, "width": sheet.beam, "mass": sheet.displacement, "max_speed": speeds[-1]}
    made["min_speed"] = speeds[0] if len(speeds) > 1 else speeds[0] / 2
    made["period"] = max(period for period in _PERIODS if period <= max(known.period * time, _PERIODS[0]))
    return {name: float(value) for name, value in made.items()}


def _thrust(speeds: Array, ideal: Array, area: float) -> Array:
    """Momentum theory, solved for the speed of the water through the propellers."""
    flows = [
        np.roots([1, -speed, 0, -power / (2 * WATER_DENSITY * area)]).real.max() for speed, power in zip(speeds, ideal)
    ]
    return np.asarray(ideal / flows)


def assumptions(sheet: Datasheet, model: VehicleModel) -> list[str]:
    """What the model takes for granted beyond the datasheet, as sentences."""
    from codesign_ros.vehicles.axis import SURGE, demand

    assert isinstance(model, Vessel)
    speeds, powers = np.array(sheet.power).T
    error = np.abs(demand(model, SURGE, speeds, 0 * speeds, 0.0)[1] / powers - 1).max()
    draught = sheet.displacement / (WATER_DENSITY * _BLOCK * sheet.length * sheet.beam)
    law = "is fitted to the power points" if len(speeds) > 1 else "goes with the square of the speed"
    return [
        f"Drag {law}, and the model's power is within {math.ceil(1000 * error) / 10:g}% of the datasheet's.",
        f"It cruises at {model.min_speed:.2f} to {model.max_speed:.2f} m/s in deep water, and is about "
        f"{draught:.1f} m deep. Cargo adds inertia, but no drag.",
        f"The drive is {model.efficiency:.0%} as efficient as ideal propellers of {model.propeller_area:.1f} m².",
        f"Thrust is {model.thrust_ahead / 1e3:.3g} kN ahead, {model.thrust_astern / 1e3:.3g} kN astern and "
        f"{model.thrust_side / 1e3:.3g} kN sideways, from a thruster at each end.",
        "Turning, drift and windage are those of container_vessel, scaled.",
    ]
