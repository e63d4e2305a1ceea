"""Wrappers that look like our own classes, and turn a plug-in's exception or nonsense into a sentence."""

import inspect
import math
import reprlib
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import cache, partial
from numbers import Real
from typing import Any

from codesign_ros.errors import BadValue, InputError, NoPlanError
from codesign_ros.plugins.blame import Blame
from codesign_ros.plugins.source import Kind
from codesign_ros.plugins.travel_view import TravelView

_NEEDS = {
    "controller": ("command", "a class with a method command(situation)"),
    "planner": ("route", "a class with a method route(scenario, travel)"),
    "model": ("advance", "a subclass of codesign_ros.VehicleModel"),
    "profile": ("halt", "a subclass of codesign_ros.Profile"),
}
_LEAST = dict.fromkeys(("length", "width", "min_speed", "max_speed", "period", "docking_distance"), 0.001)
_LEAST |= dict.fromkeys(("mass", "lag", "ramp", "buffer"), 0.0)


def guarded(kind: Kind, name: str, plugin: Any) -> Any:
    """Raises `InputError` if it is not the right kind of class."""
    method, wanted = _NEEDS[kind]
    if not isinstance(plugin, type) or not callable(getattr(plugin, method, None)):
        raise InputError(f"the {kind} {name!r} must be {wanted}, but is {getattr(plugin, '__name__', _shown(plugin))}")
    if inspect.isabstract(plugin):
        raise InputError(f"the {kind} {name!r} must define {', '.join(sorted(vars(plugin)['__abstractmethods__']))}")
    if kind == "model":
        return _guarded_model(name, plugin)
    if kind == "profile":
        return _guarded_profile(name, plugin)
    return partial(_GuardedTracker if kind == "controller" else _GuardedPlanner, name, plugin)


def _shown(value: object) -> str:
    return " ".join(reprlib.repr(value).split())


class _GuardedTracker:
    def __init__(self, name: str, plugin: type, model: Any, settings: Any) -> None:
        self._blame = Blame("controller", name)
        with self._blame:
            self._tracker = plugin(model, settings)

    def command(self, situation: Any) -> Any:
        with self._blame:
            answer = self._tracker.command(situation)
        command = _numbers(answer)
        if command is None or len(command) != 3 or not all(map(math.isfinite, command)):
            raise self._blame.fault(f"returned {_shown(answer)}, not three finite numbers")
        return command


def _numbers(answer: Any) -> Any:
    import numpy as np

    try:
        values = np.asarray(answer)
    except Exception:  # symbols and ragged lists each raise their own
        return None
    return values.astype(float).ravel() if values.dtype.kind in "iuf" else None


class _GuardedPlanner:
    def __init__(self, name: str, plugin: type) -> None:
        self._name = name
        self._plugin = plugin

    def route(self, scenario: Any, travel: Any) -> Any:
        with Blame("planner", self._name):
            routing: Any = self._plugin().route(scenario, TravelView(travel))
        fault = Blame("planner", self._name, error=NoPlanError).fault
        if type(routing).__name__ != "Routing" or not is_dataclass(type(routing)):
            raise fault(f"returned {_shown(routing)}, not a Routing")
        routes = routing.routes
        starts = routing.starts
        if not isinstance(routes, Mapping) or not all(isinstance(tasks, list | tuple) for tasks in routes.values()):
            raise fault(f"gave the routes {_shown(routes)}, not a list of tasks for each vehicle's id")
        if not isinstance(starts, Mapping) or not all(
            isinstance(t, Real) and math.isfinite(t) for t in starts.values()
        ):
            raise fault(f"gave the starts {_shown(starts)}, not a finite time for each task's id")
        # Without its status and bound: only our own exact planner may say that something is proved.
        return type(routing)({vehicle: list(tasks) for vehicle, tasks in routes.items() if tasks}, dict(starts))


@cache
def _guarded_profile(name: str, plugin: Any) -> type:
    class GuardedProfile(plugin):
        def __init__(self, outfit: Any) -> None:
            with Blame("profile", name, "could not be built", InputError, passing=BadValue):
                super().__init__(outfit)

        def send(self, forward: float, left: float, turn: float) -> None:
            with Blame("profile", name, "failed in send()"):
                super().send(forward, left, turn)

        def receive(self, role: str, message: Any) -> None:
            with Blame("profile", name, f"failed in on_{role}()"):
                super().receive(role, message)

        def blocked(self) -> str:
            with Blame("profile", name, "failed in blocked()"):
                return str(super().blocked() or "")

    GuardedProfile.__name__ = plugin.__name__
    return GuardedProfile


@cache
def _guarded_model(name: str, plugin: Any) -> type:
    blame = partial(Blame, "model", name, error=InputError)

    def symbolic(method: str, size: int, model: Any, *arguments: Any) -> Any:
        import casadi as ca

        with blame(f"failed in {method}()"):
            answer = getattr(plugin, method)(model, *arguments)
        try:
            result = ca.SX(ca.vertcat(*answer) if isinstance(answer, list | tuple) else answer)
        except (NotImplementedError, TypeError, RuntimeError):
            result = ca.SX()
        if result.shape != (size, 1):
            raise blame().fault(f"returned {_shown(answer)} from {method}(), not {size} CasADi expression(s)")
        if any(part.is_constant() and not part.is_regular() for part in ca.vertsplit(result)):
            raise blame().fault(f"returned NaN from {method}(); on symbols, use casadi's functions rather than math's")
        return ca.densify(result)

    class GuardedModel(plugin):
        def model_post_init(self, context: Any) -> None:
            """A field that a subclass declares again loses its bounds, and a default is never validated."""
            with blame("could not be built"):
                super().model_post_init(context)
            with blame("needs fields that cannot change, such as numbers and tuples"):
                hash(self)
            with blame("has an unknown name in `uncertain`"):
                for field in self.uncertain:
                    getattr(self, field)
            for field, least in _LEAST.items():
                if not isinstance(value := getattr(self, field), Real) or not least <= float(value) < math.inf:
                    raise blame().fault(f"needs a {field} of at least {least:g}, but has {_shown(value)}")

        @property
        def limits(self) -> Any:
            with blame("failed in limits"):
                answer = super().limits
            values = _numbers(answer)
            if values is None or len(values) != 6 or not ((values[:3] < 0).all() and (values[3:] > 0).all()):
                raise blame().fault(f"has the limits {_shown(answer)}, not three negative and three positive numbers")
            return values[:3], values[3:]

        def acceleration(self, velocity: Any, actuators: Any, payload: Any, water: Any, air: Any) -> Any:
            import casadi as ca

            result = symbolic("acceleration", 3, self, velocity, actuators, payload, water, air)
            if actuators.is_symbolic() and not ca.depends_on(velocity, actuators):
                gain = ca.jacobian(result, actuators)
                if ca.depends_on(gain, actuators) or ca.sprank(gain.sparsity()) < 3:
                    raise blame().fault("must have an acceleration() that is linear in each of the three actuators")
            return result

        def power(self, velocity: Any, actuators: Any, water: Any, air: Any) -> Any:
            return symbolic("power", 1, self, velocity, actuators, water, air)

    GuardedModel.__name__ = plugin.__name__
    return GuardedModel
