"""One command, and one of each node, for a run's folder. The system frees a lock however its holder ends."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from codesign_ros.errors import InputError

_FOLDER = ".locks"


@contextmanager
def held(run_dir: Path, name: str, patience: float = 0.0) -> Iterator[None]:
    """Raises `InputError` if another process still has it after `patience` seconds."""
    try:
        (run_dir / _FOLDER).mkdir(exist_ok=True)
        file = (run_dir / _FOLDER / name).open("a")
    except OSError as error:
        raise InputError(f"{run_dir}: cannot be written: {str(error.strerror).lower()}") from None
    with file:
        deadline = time.monotonic() + patience
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise InputError(f"{run_dir}: its fleet is already running, and can have only one {name}") from None
                time.sleep(0.05)
        yield


def holders(run_dir: Path) -> list[str]:
    """The names of all locks that have ever been held."""
    return sorted(path.name for path in run_dir.glob(f"{_FOLDER}/*"))
