"""From a bag to a vehicle type, with how far to trust it."""

import json
import math
import re
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from codesign_ros.errors import BadValue, InputError
from codesign_ros.studies.identify.fit import Fit, error_share, fit, with_timeout
from codesign_ros.studies.identify.start import TYPE, built, require_match, scenario_of, starting_type, wider_limits
from codesign_ros.studies.identify.trial import Trial
from codesign_ros.studies.identify.windows import Conditions, Windows
from codesign_ros.vehicles.axis import DrivenAxis, TooFast
from codesign_ros.vehicles.dynamics import SURGE, VehicleModel
from codesign_ros.vehicles.legs import leg_model

_HELD_OUT = 3  # every third window
USELESS = 0.3  # a model whose predictions miss by this share does not describe the vehicle


@dataclass(frozen=True)
class Identified:
    name: str
    kind: dict[str, Any]  # the vehicle type
    why: str  # it started from that model
    start: VehicleModel
    fit: Fit
    raised: tuple[str, ...]
    held_out: Windows
    before: float  # the error on the held-out windows, with the starting parameters
    after: float
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return self.after < USELESS

    def to_data(self) -> dict[str, Any]:
        held_out = self.held_out
        trial = self.held_out.trial
        conditions = self.fit.conditions
        errors = held_out.predicted(built(self.kind), conditions) - held_out.measured
        return {
            "format": 1,
            "ok": self.ok,
            "topics": {"odom": trial.odometry_topic, "command": trial.command_topic},
            "vehicle_types": {self.name: self.kind},
            "fitted": {
                name: {"value": self.kind["parameters"][name], "error": error, "start": getattr(self.start, name)}
                for name, error in self.fit.errors.items()
            },
            "not_shown": [*self.fit.without_effect, *self.fit.confounded],
            "raised": list(self.raised),
            "held_out": {
                "windows": len(held_out),
                "horizon": held_out.horizon,
                "error": self.after,
                "error_before": self.before,
                "rms": dict(zip(("surge", "sway", "yaw_rate"), np.sqrt(np.mean(errors**2, axis=(0, 1))).tolist())),
            },
            "current": list(conditions.flows[:2]) if trial.command == "wrench" else None,
            "delay": conditions.delay,
            "command_timeout": conditions.timeout if math.isfinite(conditions.timeout) else None,
            "notes": list(self.notes),
        }

    def to_text(self) -> str:
        """YAML for a scenario, with the findings as comments."""
        trial = self.held_out.trial
        found = self.fit
        remarks = [
            f"Fitted to {trial.command_topic} and {trial.odometry_topic}, from {self.kind['model']}, {self.why}.",
            f"It predicts {self.held_out.horizon:.3g} s of velocities within {self.after:.1%}, on {len(self.held_out)} "
            f"stretches that were kept out of the fit; before the fit, within {self.before:.1%}.",
        ]
        for names, why in (
            (found.without_effect, "no effect on"),
            (found.confounded, "no clear effect of their own on"),
        ):
            if names:
                remarks.append(f"Not shown, having {why} this motion, and left as they were: {', '.join(names)}.")
        remarks += [*self.notes, "Motion says nothing of size or efficiency; set those yourself."]
        printable = ("".join(c if c.isprintable() else "?" for c in remark) for remark in remarks)
        lines = [line for text in printable for line in textwrap.wrap(text, 118, subsequent_indent="  ")]
        lines = [*(f"# {line}" for line in lines), "vehicle_types:", f"  {json.dumps(self.name)}:"]
        lines += [f"    {key}: {json.dumps(value)}" for key, value in self.kind.items() if key != "parameters"]
        lines.append("    parameters:")
        for name, value in self.kind["parameters"].items():
            remark = "  # raised to what the recording used" if name in self.raised else ""
            if name in found.errors:
                remark = f"  # +/- {found.errors[name]:.2g}; was {getattr(self.start, name):.4g}"
            lines.append(f"      {name}: {json.dumps(value)}{remark}")
        return "\n".join(lines) + "\n"


def identify(trial: Trial, model: str | None, known: dict[str, Any], horizon: float) -> Identified:
    """Fits a vehicle type to the trial. `known` parameters are set, and not fitted. Raises `InputError`."""
    windows = Windows.of(trial, horizon)
    kind, why = starting_type(windows, model)
    parameters = kind.get("parameters", {}) | known
    try:
        given = built(kind | {"parameters": parameters})
    except BadValue as error:
        raise InputError(f"{f'--set {error.place[3]}' if error.place[3:] else '--model'}: {error.cause}") from None
    require_match(kind["model"], given, trial)
    raised = {name: _rounded(value, up=True) for name, value in wider_limits(given, trial).items() if name not in known}
    start = given.model_copy(update=raised)
    left_out = np.arange(len(windows)) % _HELD_OUT == 1
    training = windows.some(~left_out)
    held_out = windows.some(left_out)
    conditions = with_timeout(
        training, start, Conditions(trial.scenario.forecast.flows) if trial.scenario else Conditions()
    )
    found = fit(training, start, conditions, known)
    if not found.errors:
        raise InputError(f"its motion shows no parameter of {kind['model']!r}; record changes of speed, and turns")
    kind["parameters"] = parameters | raised | {name: _rounded(getattr(found.model, name)) for name in found.errors}
    notes = _notes(found.conditions, start, windows, horizon) + _slow_down(kind)
    own_type = trial.scenario and trial.vehicle and trial.scenario.vehicle[trial.vehicle].type
    before = error_share(held_out, start, conditions)
    after = error_share(held_out, built(kind), found.conditions)
    if after > before + 0.002:
        notes.append("The starting parameters predicted the held-out stretches better; record a longer trial.")
    if after < USELESS:
        leg_model(scenario_of(kind), TYPE)
    name = own_type or re.sub(r"\W", "_", kind["model"])
    return Identified(name, kind, why, start, found, tuple(raised), held_out, before, after, tuple(notes))


def _rounded(value: float, up: bool = False) -> float:
    return float(f"{value * (1.0005 if up else 1.0):.4g}")


def _notes(conditions: Conditions, model: VehicleModel, windows: Windows, horizon: float) -> list[str]:
    notes = []
    if windows.horizon < 0.85 * horizon:
        notes.append(f"There is too little motion to test predictions of {horizon:g} s.")
    if math.hypot(*conditions.flows[:2]) > 0.02 * model.max_speed:
        east, north = conditions.flows[:2]
        notes.append(f"The fit found a current of x: {east:.2f}, y: {north:.2f} m/s, and allowed for it.")
    if conditions.delay >= 0.1 * windows.step + 0.005:
        notes.append(f"Commands seem to act {conditions.delay:.2g} s late, which the predictions allow for.")
    if math.isfinite(conditions.timeout):
        notes.append(f"The vehicle seems to drop a command that is not repeated within {conditions.timeout:g} s.")
    return notes


def _slow_down(kind: dict[str, Any]) -> list[str]:
    """A scenario refuses a cruising speed that the drive cannot hold."""
    model = built(kind)
    try:
        DrivenAxis(model, SURGE, 0.0, np.ones(1))
    except TooFast as error:
        top = _rounded(max(0.98 * error.reachable, 1e-3))
        kind["speed"] = {"min": _rounded(min(model.min_speed, top / 2)), "max": top}
        return [f"With these parameters the drive cannot hold {model.max_speed:g} m/s, so the speed is lowered."]
    return []
