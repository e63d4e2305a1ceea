"""Schedule and control a fleet of vehicles as one problem."""

import logging
from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# A checkout holds no generated `msg` and `srv` packages. They are in an installed copy of this package, or, after an
# editable install, in a folder of their own.
__path__ = extend_path(extend_path(__path__, __name__), "codesign_ros_generated")

# Without a handler, Python would print our warnings in every program that has not set up logging.
logging.getLogger(__name__).addHandler(logging.NullHandler())

# The public API, by the module that holds it. Each is imported when first used, so that commands and nodes start fast.
_EXPORTS = {
    "api": ("load", "plan", "check", "simulate", "register", "Run", "Verdict"),
    "studies.plant.api": ("codesign",),
    "studies.plant.result": ("Design",),
    "studies.plant.subsystem": ("Subsystem",),
    "errors": ("CodesignError", "InputError", "NoPlanError", "RunError"),
    "model.plan": ("Plan",),
    "model.scenario": ("Scenario",),
    "planning.check": ("Violation",),
    "planning.routing": ("Routing",),
    "adapters.link": ("Link",),
    "adapters.profile": ("Profile",),
    "vehicles.dynamics": ("VehicleModel",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from codesign_ros.adapters.link import Link  # noqa: F401
    from codesign_ros.adapters.profile import Profile  # noqa: F401
    from codesign_ros.api import Run, Verdict, check, load, plan, register, simulate  # noqa: F401
    from codesign_ros.errors import CodesignError, InputError, NoPlanError, RunError  # noqa: F401
    from codesign_ros.model.plan import Plan  # noqa: F401
    from codesign_ros.model.scenario import Scenario  # noqa: F401
    from codesign_ros.planning.check import Violation  # noqa: F401
    from codesign_ros.planning.routing import Routing  # noqa: F401
    from codesign_ros.studies.plant.api import codesign  # noqa: F401
    from codesign_ros.studies.plant.result import Design  # noqa: F401
    from codesign_ros.studies.plant.subsystem import Subsystem  # noqa: F401
    from codesign_ros.vehicles.dynamics import VehicleModel  # noqa: F401


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
