"""The `codesign-ros` command: it finds the subcommand, and turns every failure into a sentence and a status."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer

from codesign_ros import __version__
from codesign_ros.cli.output import note, print_json, showing_notes_on_files
from codesign_ros.errors import InputError, RunError, as_failure

# Each is a module here, with a function of the same name. It returns its exit status.
COMMANDS = (
    "run",
    "plan",
    "generate",
    "check",
    "report",
    "dashboard",
    "replay",
    "sweep",
    "doctor",
    "identify",
    "submit",
    "cancel",
    "send",
    "status",
    "size",
    "design",
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"codesign-ros {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Schedule and control a fleet as one problem. Start with: codesign-ros run harbour"""


def with_port(arguments: list[str]) -> list[str]:
    """`--dashboard` may stand without its port, which typer cannot express."""
    following = [*arguments[1:], ""]
    bare = [word == "--dashboard" and not after.lstrip("-").isdecimal() for word, after in zip(arguments, following)]
    return ["--dashboard=0" if is_bare else word for word, is_bare in zip(arguments, bare)]


def application() -> Any:
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, callback=_options)
    for name in COMMANDS:
        app.command(name)(getattr(import_module(f"codesign_ros.cli.{name}"), name))
    return typer.main.get_command(app)


def _dispatch(arguments: list[str]) -> int:
    try:
        status = application().main(with_port(arguments) or ["--help"], "codesign-ros", standalone_mode=False)
    except typer.TyperException as error:
        raise InputError(error.format_message()) from None
    except (typer.Abort, KeyboardInterrupt):
        raise RunError("interrupted") from None
    except OSError as error:
        raise RunError(f"{error.filename}: {error.strerror}" if error.filename else str(error)) from None
    except MemoryError:
        raise RunError("out of memory") from None
    return int(status or 0)


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    # Our matrices are small, so BLAS threads only spin, and could change the order of sums.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Collecting the libraries' objects once more on the way out would take a quarter of a short command's time.
    atexit.register(gc.freeze)
    # At the usual 700, imports and a bag's waiting messages set off full collections that find nothing.
    gc.set_threshold(10_000)
    try:
        with showing_notes_on_files():
            return _dispatch(arguments)
    except Exception as error:
        failure = as_failure(error)
    if "--json" in arguments:
        print_json({"error": str(failure)})
    note(f"error: {failure}")
    return failure.exit_status
