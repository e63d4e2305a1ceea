"""How kernel functions are compiled, and where the machine code is kept."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

from codesign_ros.jit.numba_internals import (
    KERNEL_OPTIONS,
    SUBROUTINE_OPTIONS,
    cached_in,
    widen_arguments,
)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = KERNEL_OPTIONS | {"error_model": "numpy"}


def compiled(function: Function) -> Function:
    """For functions that only other kernel functions call."""
    return _subroutine(function, forceinline=False)


def inlined(function: Function) -> Function:
    """For small or hot functions, and those with one caller."""
    return _subroutine(function, forceinline=True)


def _subroutine(function: Function, forceinline: bool) -> Any:
    return widen_arguments(numba.njit(forceinline=forceinline, **_OPTIONS, **SUBROUTINE_OPTIONS)(function))


def view(function: Function) -> Function:
    """For functions that return a slice, which is only possible without reference counts if the call disappears."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def entry_point(function: Function) -> Any:
    """For a function that Python calls, on any thread. It is cached together with all that it calls."""
    folder = cache_folder(Path(function.__code__.co_filename).parent)
    with cached_in(folder):
        return numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(function)


def cache_folder(here: Path = Path(__file__).parent) -> Path | None:
    """A writable folder named after all the source in `here`, since numba watches only the entry point's file."""
    files = [*sorted(here.glob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]
    source = b"".join(path.read_bytes() for path in files)
    name = "kernel-" + hashlib.sha256(source + numba.__version__.encode()).hexdigest()[:16]
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "codesign_ros"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    parents = [here / "__pycache__", personal]
    if chosen:
        parents.insert(0, Path(chosen))
    for parent in parents:
        try:
            (parent / name).mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(parent / name, os.W_OK):
            return parent / name
    return None
