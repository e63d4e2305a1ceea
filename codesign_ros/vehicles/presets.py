"""The built-in vehicles, and the model that a vehicle type asks for."""

from typing import Any

from codesign_ros.errors import BadValue
from codesign_ros.model.record import parse
from codesign_ros.model.scenario import Scenario
from codesign_ros.plugins import find_plugin
from codesign_ros.vehicles.datasheet import fitted
from codesign_ros.vehicles.dynamics import VehicleModel
from codesign_ros.vehicles.point import PointMass, PointVehicle
from codesign_ros.vehicles.servo import Multirotor, Steered, Wheeled
from codesign_ros.vehicles.vessel import Catamaran, Vessel

# CyberShip II (Skjetne, Smogeli and Fossen 2004): each value, and the power of the scale in Froude's law for it.
_CYBERSHIP_II = {
    "length": (1.255, 1),
    "width": (0.29, 1),
    "mass": (23.8, 3),
    "inertia": (1.76, 5),
    "x_g": (0.046, 1),
    "x_udot": (-2.0, 3),
    "y_vdot": (-10.0, 3),
    "n_rdot": (-1.0, 5),
    "x_u": (-0.72253, 2.5),
    "x_uu": (-1.32742, 2),
    "x_uuu": (-5.86643, 1.5),
    "y_v": (-0.88965, 2.5),
    "y_vv": (-36.47287, 2),
    "y_rv": (-0.805, 3),
    "y_r": (-7.25, 3.5),
    "y_vr": (-0.845, 3),
    "y_rr": (-3.45, 4),
    "n_v": (0.0313, 3.5),
    "n_vv": (3.95645, 3),
    "n_rv": (0.13, 4),
    "n_r": (-1.9, 4.5),
    "n_vr": (0.08, 4),
    "n_rr": (-0.75, 5),
}
# The same hull thirty times as long: the speeds of Zheng, Negenborn and Lodewijks (2017), and a drive of our own.
_BARGE = {
    "height": (9.0, 1),
    "min_speed": (2.57, 0.5),
    "max_speed": (6.68, 0.5),
    "thrust_ahead": (600e3, 3),
    "thrust_astern": (450e3, 3),
    "thrust_side": (200e3, 3),
    "moment": (3e6, 4),
    "ramp": (3.0, 0.5),
    "lag": (0.5, 0.5),
    "longest_step": (1.25, 0.5),
    "cornering": (0.12, 0),
    "propeller_area": (10.0, 2),
    "thruster_area": (3.0, 2),
    "front_windage": (40.0, 2),
    "side_windage": (130.0, 2),
}


def _scaled(table: dict[str, tuple[float, float]], scale: float) -> dict[str, float]:
    return {name: value * scale**power for name, (value, power) in table.items()}


_SMALL_BOAT = {"period": 0.2, "longest_step": 0.1, "docking_speed": 0.08, "efficiency": 0.5}
_INDOORS = {"period": 0.2, "lag": 0.1}


PRESETS: dict[str, tuple[type[VehicleModel], dict[str, Any]]] = {
    "container_vessel": (
        Vessel,
        # After a stop from full speed it settles back at 0.07 m/s, which need not hold up the crane.
        _scaled(_CYBERSHIP_II, 30) | _scaled(_BARGE, 1) | {"docking_speed": 0.08},
    ),
    "cybership2": (
        Vessel,
        _scaled(_CYBERSHIP_II, 1)
        | _scaled(_BARGE, 1 / 30)
        | {"period": 0.2, "docking_distance": 0.05, "docking_speed": 0.02},
    ),
    "otter": (  # Fossen's Python Vehicle Simulator, with its 25 kg of payload
        Catamaran,
        {"length": 2.0, "width": 1.08, "mass": 80.0, "inertia": 16.98, "x_g": 0.153}
        | {"x_udot": -5.5, "y_vdot": -82.5, "n_rdot": -25.67, "x_u": -77.55, "y_v": -162.5, "n_r": -42.65}
        | {"n_rr": -426.5, "thrust_ahead": 119.7, "thrust_astern": 66.7, "thruster_arm": 0.395, "lag": 0.1}
        # our own
        | _SMALL_BOAT
        | {"min_speed": 0.8, "max_speed": 2.0, "ramp": 0.5, "y_vv": -200.0, "propeller_area": 0.1}
        | {"front_windage": 0.3, "side_windage": 0.6, "cornering": 0.15, "docking_distance": 0.3}
        | {"height": 0.8},
    ),
    "wamv": (  # the Virtual RobotX simulator
        Catamaran,
        {"length": 4.9, "mass": 258.0, "inertia": 446.0, "x_u": -100.0, "x_uu": -150.0, "y_v": -100.0}
        | {"y_vv": -100.0, "n_r": -800.0, "n_rr": -800.0, "thruster_arm": 1.027}
        | {"thrust_ahead": 2354.0, "thrust_astern": 2354.0}
        # our own
        | _SMALL_BOAT
        | {"width": 2.5, "min_speed": 1.0, "max_speed": 3.0, "lag": 0.2, "ramp": 1.0, "propeller_area": 0.2}
        | {"max_acceleration": 1.5, "max_turn_rate": 0.6, "max_turn_acceleration": 0.8}
        | {"front_windage": 1.5, "side_windage": 2.5, "cornering": 0.15, "docking_speed": 0.1, "height": 1.5},
    ),
    "turtlebot3": (  # the Burger, from ROBOTIS's manual
        Wheeled,
        {"length": 0.138, "width": 0.178, "mass": 1.0, "top_speed": 0.22, "max_turn_rate": 2.84}
        # our own
        | _INDOORS
        | {"height": 0.2, "min_speed": 0.08, "max_speed": 0.2, "max_acceleration": 0.3, "max_turn_acceleration": 3.0}
        | {"cornering": 0.1, "rolling": 0.25, "efficiency": 0.25, "docking_distance": 0.015, "docking_speed": 0.02},
    ),
    "turtlebot4": (  # its manual, and that of its base, the Create 3
        Wheeled,
        {"length": 0.342, "width": 0.339, "mass": 3.945, "top_speed": 0.31, "max_turn_rate": 1.9}
        | {"max_acceleration": 0.9}
        # our own
        | _INDOORS
        | {"height": 0.35, "min_speed": 0.1, "max_speed": 0.28, "max_turn_acceleration": 3.0}
        | {"cornering": 0.15, "rolling": 0.1, "efficiency": 0.3, "docking_distance": 0.03, "docking_speed": 0.03},
    ),
    "amr": (  # all our own
        Wheeled,
        _INDOORS
        | {"length": 0.9, "width": 0.6, "height": 0.5, "mass": 100.0, "min_speed": 0.4, "max_speed": 1.0, "lag": 0.15}
        | {"max_acceleration": 0.8, "max_turn_rate": 1.5, "max_turn_acceleration": 2.0, "traction": 250.0}
        | {"cornering": 0.4, "rolling": 0.03, "efficiency": 0.6, "docking_distance": 0.05, "docking_speed": 0.04},
    ),
    "truck": (  # Liu (2020), chapter 5
        Steered,
        {"mass": 11000.0, "windage": 7.0, "rolling": 0.01, "traction": 10e3, "max_speed": 31.29}
        # our own
        | {"length": 8.0, "width": 2.5, "height": 3.5, "turning_radius": 9.0, "steering_time": 1.0, "min_speed": 12.0}
        | {"period": 0.2, "lag": 0.3, "max_acceleration": 1.5, "max_turn_rate": 0.8, "max_turn_acceleration": 0.6}
        | {"cornering": 1.5, "efficiency": 0.85, "docking_distance": 0.2, "docking_speed": 0.1},
    ),
    "multirotor": (  # the speed of Booth (2021), chapter 5
        Multirotor,
        {"max_speed": 23.0}
        # our own
        | {"length": 0.9, "width": 0.9, "mass": 6.0, "rotor_area": 0.59, "windage": 0.06, "efficiency": 0.75}
        | {"min_speed": 10.0, "period": 0.2, "lag": 0.4, "max_acceleration": 4.0, "max_turn_rate": 2.0}
        | {"max_turn_acceleration": 3.0, "cornering": 3.0, "docking_distance": 0.3, "docking_speed": 0.2}
        | {"height": 0.4},
    ),
    "point": (
        PointVehicle,
        {"length": 0.0, "width": 0.0, "height": 0.0, "mass": 0.0, "min_speed": 1.0, "max_speed": 1.0},
    ),
    "point_mass": (  # Liu (2020), chapter 5
        PointMass,
        {"mass": 11000.0, "windage": 7.0, "air_density": 1.2041, "rolling": 0.01, "traction": 10e3, "max_speed": 31.29}
        # our own
        | {"length": 0.0, "width": 0.0, "height": 3.5, "min_speed": 1.0, "period": 0.2},
    ),
}


def model_of(scenario: Scenario, type_name: str) -> VehicleModel:
    """The preset or plug-in with the type's own parameters, speeds and buffer. Raises `BadValue`."""
    kind = scenario.vehicle_types[type_name]
    place = ("vehicle_types", type_name)
    model_class, defaults = PRESETS.get(kind.model) or (
        find_plugin("model", kind.model, PRESETS, (*place, "model")),
        {},
    )
    if kind.datasheet is not None:
        if model_class is not Vessel:
            raise BadValue((*place, "datasheet"), "needs the model 'container_vessel', which it reshapes")
        defaults = defaults | fitted(kind.datasheet, parse(Vessel, defaults))
    model = parse(model_class, defaults | kind.parameters, *place, "parameters")
    if kind.matrix is not None and (isinstance(model, PointMass) or not isinstance(model, PointVehicle)):
        raise BadValue((*place, "matrix"), "only the 'point' model can follow a travel table")
    top = kind.speed.max or max(model.max_speed, kind.speed.min or 0.0)
    least = kind.speed.min or (top if model.min_speed >= model.max_speed else min(model.min_speed, top))
    buffer = model.buffer if kind.buffer is None else kind.buffer
    if not buffer and kind.buffer is None and "buffer" not in model.model_fields_set:  # nobody has stated one
        buffer = scenario.environment.uncertainty(scenario.forecast).service_overrun
    return model.model_copy(update={"min_speed": least, "max_speed": top, "buffer": buffer})
