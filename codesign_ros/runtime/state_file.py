"""The little that a controller or the supervisor keeps on its own disk, so that the next one does nothing twice."""

import json
import math
import os
import time
from pathlib import Path
from typing import Any

from codesign_ros.formats.files import write_text

_FORMAT = 1
_RETRY = 1.0  # seconds, so that a failing disk does not hold up every control step


class StateFile:
    def __init__(self, path: Path, *, synced: bool = True) -> None:
        """It is empty if the file is missing or unreadable. Unless `synced`, it outlasts a kill but no power cut."""
        self._path = path
        self._synced = synced
        self._retry_at = math.inf
        try:
            data = json.loads(path.read_bytes())
            self.kept: dict[str, Any] = dict(data["memory"]) if data["format"] == _FORMAT else {}
        except (OSError, ValueError, TypeError, KeyError):
            self.kept = {}

    def keep(self, memory: dict[str, Any]) -> None:
        """Only a change is written. After an `OSError` or `InputError`, a later call tries again."""
        if memory == self.kept and time.monotonic() < self._retry_at:
            return
        self.kept = memory
        text = json.dumps({"format": _FORMAT, "memory": memory})
        self._retry_at = time.monotonic() + _RETRY
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if self._synced:
            write_text(self._path, text)
            sync(self._path.parent)
        else:
            draft = self._path.with_suffix(".part")
            draft.write_text(text, encoding="utf-8")
            draft.replace(self._path)
        self._retry_at = math.inf


def sync(path: Path) -> None:
    """Returns once the file, or the folder's list of files, would outlast a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
