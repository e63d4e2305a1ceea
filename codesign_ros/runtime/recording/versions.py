"""The software whose version can change a result."""

import platform
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from codesign_ros import __version__
from codesign_ros.errors import InputError
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.recording.run_folder import RunFolder

_LIBRARIES = ("numpy", "scipy", "casadi", "ortools", "numba")


@cache
def installed_versions() -> dict[str, str]:
    found = {"codesign_ros": __version__, "Python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            # Reading a package's metadata takes longer than a short run's whole summary.
            found[name] = getattr(sys.modules.get(name), "__version__", None) or version(name)
    return found | {"System": f"{platform.system()} {platform.machine()}"}


def provenance(scenario: Scenario) -> dict[str, Any]:
    """The part of a summary that says what was run, and by what."""
    run = {"scenario": scenario.name, "policy": scenario.policy, "seed": scenario.seed}
    return run | {"version": __version__, "versions": installed_versions()}


def changes_since(run: Path) -> list[str]:
    """A note that names the versions that have changed, if `run` is a run's folder and any have."""
    try:
        then = dict(RunFolder.open(run).summary["versions"])
    except (InputError, KeyError, TypeError, ValueError):
        return []
    now = installed_versions()
    changed = [f"{name} {then[name]} (here {now[name]})" for name in now if then.get(name, now[name]) != now[name]]
    return [f"It was recorded with {', '.join(changed)}, which may be why it differs."] if changed else []
