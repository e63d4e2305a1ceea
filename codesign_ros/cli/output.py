"""How commands speak: results on standard output, everything else on standard error."""

import json
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def console(*, stderr: bool = False) -> "Console":
    """Markup is off, so that a user's `[bold]` stays text. Style with `rich.text.Text`."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 160)


def print_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False, default=_plain))


def _plain(value: object) -> object:
    """The Python value of one of numpy's scalars, which `json` does not know."""
    import numpy as np

    if not isinstance(value, np.generic):
        raise TypeError(f"a {type(value).__name__} cannot be written as JSON")
    return value.item()


def print_escaped(*lines: str) -> None:
    """Prints text from other people's files and programs, escaped so that it cannot steer the terminal."""
    print("\n".join(line if line.isprintable() else ascii(line)[1:-1] for line in lines))


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class _NotesOnce(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text not in self._shown:
            self._shown.add(text)
            note(f"note: {text}")


@contextmanager
def showing_notes_on_files() -> Iterator[None]:
    """What the readers pass over is said once, however often a command reads the file. Its nodes say nothing."""
    logger = logging.getLogger("codesign_ros.formats")
    handler = _NotesOnce()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    """Yields `update(share done, remark)`. It draws on a terminal; elsewhere it leaves one line at the end."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (TextColumn(title, markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    remark = TextColumn("{task.description}", markup=False)
    with Progress(*columns, remark, console=console(stderr=True), refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda share, text: bar.update(task, completed=share, description=text)
