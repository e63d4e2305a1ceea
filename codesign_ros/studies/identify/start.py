"""The vehicle type that a fit starts from."""

import re
from typing import Any

import casadi as ca
import numpy as np

from codesign_ros.errors import InputError
from codesign_ros.model.record import parse
from codesign_ros.model.scenario import Scenario
from codesign_ros.studies.identify.fit import error_share
from codesign_ros.studies.identify.trial import Trial
from codesign_ros.studies.identify.windows import Conditions, Windows
from codesign_ros.vehicles.dynamics import SWAY, VehicleModel
from codesign_ros.vehicles.point import PointVehicle
from codesign_ros.vehicles.presets import PRESETS, model_of
from codesign_ros.vehicles.servo import Multirotor, Steered, Wheeled
from codesign_ros.vehicles.vessel import Catamaran, Vessel

TYPE = "vehicle"
_CLEARLY = 3.0  # a preset is chosen by its predictions only if the next one's error is this many times its own
# For each drive, the parameters that limit it backwards and forwards.
_LIMITS: dict[type, tuple[tuple[str, str], ...]] = {
    Vessel: (("thrust_astern", "thrust_ahead"), ("thrust_side",) * 2, ("moment",) * 2),
    Catamaran: (("thrust_astern", "thrust_ahead"),) * 2,
    Wheeled: (("top_speed",) * 2, ("max_turn_rate",) * 2),
    Steered: (("top_speed",) * 2,),
    Multirotor: (("top_speed",) * 2, ("top_speed",) * 2, ("max_turn_rate",) * 2),
}


def scenario_of(kind: dict[str, Any]) -> Scenario:
    """The least that holds such a vehicle, under the name `TYPE`. Raises `BadValue`."""
    motion = {key: kind[key] for key in ("model", "parameters", "speed") if key in kind}
    fleet = {"vehicle_types": {TYPE: motion}, "fleet": [{"id": TYPE, "type": TYPE, "start": "here"}]}
    return parse(Scenario, {"format": 1, "sites": [{"id": "here", "x": 0, "y": 0}], "requests": [], **fleet})


def built(kind: dict[str, Any]) -> VehicleModel:
    return model_of(scenario_of(kind), TYPE)


def starting_type(windows: Windows, name: str | None) -> tuple[dict[str, Any], str]:
    """The data of the type to start from, and why it was chosen."""
    trial = windows.trial
    if trial.scenario and trial.vehicle and name in (None, trial.scenario.type_of(trial.vehicle).model):
        return trial.scenario.type_of(trial.vehicle).to_data(), "as in the bag's scenario"
    if name is not None:
        return {"model": name}, "as asked"
    models = {preset: built({"model": preset}) for preset in PRESETS}
    suitable = {preset: model for preset, model in models.items() if _mismatch(model, trial) is None}
    words = re.sub(r"[^a-z0-9]+", " ", f"{trial.description} {trial.odometry_topic}".lower()).split()
    if len(named := [preset for preset in suitable if preset in words]) == 1:
        return {"model": named[0]}, "by the robot's name"
    errors = {
        preset: error_share(windows, model.model_copy(update=wider_limits(model, trial)), Conditions())
        for preset, model in suitable.items()
    }
    best, *others = sorted(errors, key=errors.__getitem__)
    # Every twist vehicle goes about as fast as it is told, so its motion does not say what it is.
    if not others or (trial.command == "wrench" and errors[others[0]] > _CLEARLY * errors[best]):
        return {"model": best}, "as the only preset that moves like this"
    raise InputError(f"it does not say what kind of vehicle this is; give --model one of {', '.join(suitable)}")


def require_match(name: str, model: VehicleModel, trial: Trial) -> None:
    if cause := _mismatch(model, trial):
        raise InputError(f"the model {name!r} {cause}")


def _mismatch(model: VehicleModel, trial: Trial) -> str | None:
    if isinstance(model, PointVehicle):
        return "moves exactly as it is told, so it has nothing to fit"
    if model.command != trial.command:
        return f"takes a {model.command}, but {trial.command_topic} holds a {trial.command}"
    if SWAY not in model.axes and np.abs(trial.commands[:, SWAY]).max() > 0.01 * np.abs(trial.commands[:, 0]).max():
        return f"cannot be driven sideways, as {trial.command_topic} does"
    return None


def wider_limits(model: VehicleModel, trial: Trial) -> dict[str, float]:
    """Limits that the trial went beyond. Forces are taken to be delivered; of velocities, the odometry has the say."""
    seen = trial.commands if model.command == "wrench" else np.quantile(trial.motion[:, 1:], [0.02, 0.98], axis=0)
    command = ca.SX.sym("command", 3)
    drives = ca.Function("drives", [command], [model.drives_for(command)])(seen.T).full()
    margin = 1.001 if model.command == "wrench" else 1.1
    wider = dict[str, float]()
    for names, values, *limits in zip(_LIMITS.get(type(model), ()), drives, *model.drive_limits):
        for name, used, limit in zip(names, (-values.min(), values.max()), np.abs(limits)):
            if used > margin * limit:
                wider[name] = max(wider.get(name, 0.0), margin * float(used))
    return wider
