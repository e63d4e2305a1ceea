"""The failures that a user can meet. Each carries one sentence and an exit status."""

import os
from collections.abc import Iterable
from difflib import get_close_matches

Place = tuple[str | int, ...]


class CodesignError(Exception):
    """A failure that is shown as a sentence, never as a traceback."""

    exit_status = 3


class NoPlanError(CodesignError):
    """The input is valid, but there is no plan that passes the checker."""

    exit_status = 1


class Unreachable(NoPlanError):
    """A vehicle has no way to a place."""


class InputError(CodesignError):
    """A file, a value or an option is wrong."""

    exit_status = 2


class RunError(CodesignError):
    """Something broke while a run was under way."""


class BadValue(InputError):
    """A wrong value at a place in a document. Whoever read the file adds its name and line."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.place = place
        self.cause = cause

    def __str__(self) -> str:
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.place).lstrip(".")
        return f"{path}: {self.cause}" if path else self.cause


def as_failure(error: Exception) -> CodesignError:
    """Any error as a sentence. One that we did not foresee is raised again if CODESIGN_ROS_DEBUG is set."""
    if isinstance(error, CodesignError):
        return error
    if os.environ.get("CODESIGN_ROS_DEBUG"):
        raise error
    return RunError(f"{type(error).__name__}: {error} (CODESIGN_ROS_DEBUG=1 shows where)")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not known, and offer the nearest name that is."""
    names = list(known)
    if nearest := get_close_matches(name, names, n=1) or get_close_matches(name.lower(), names, n=1):
        return f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?"
    listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return f"unknown {kind} {name!r}; the choices are {listed or 'none'}"
