"""Whatever goes wrong inside a plug-in becomes one sentence that names it."""

import os
import sys
import sysconfig
import traceback
from pathlib import Path
from types import TracebackType

from codesign_ros.errors import CodesignError, RunError

_NOT_THE_USERS = (str(Path(__file__).parents[1]) + os.sep, sysconfig.get_path("stdlib"), "<frozen")


class Blame:
    """A context for a plug-in's code. What it prints goes to standard error, since `--json` owns standard output."""

    def __init__(
        self,
        kind: str,
        name: str,
        verb: str = "failed",
        error: type[CodesignError] = RunError,
        passing: type[Exception] | tuple[()] = (),
    ) -> None:
        """`passing` is an exception that is not the plug-in's fault."""
        self._subject = f"the {kind} {name!r}"
        self._verb = verb
        self._error = error
        self._passing = passing

    def fault(self, what: str) -> CodesignError:
        return self._error(f"{self._subject} {what}")

    def __enter__(self) -> None:
        self._stdout = sys.stdout
        sys.stdout = sys.stderr

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        sys.stdout = self._stdout
        if isinstance(error, Exception | SystemExit) and not isinstance(error, self._passing):
            cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")[:400]
            raise self.fault(f"{self._verb}: {cause}{_where(trace)}") from error


def _where(trace: TracebackType | None) -> str:
    """The last line that ran in the plug-in's own file."""
    frames = traceback.extract_tb(trace)
    theirs = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
    lines = [frame.lineno for frame in theirs if frame.filename == theirs[0].filename]
    return f" ({Path(theirs[0].filename).name}, line {lines[-1]})" if lines else ""
