"""Records a live component's steps for as long as the disk allows. A full disk must not end the component."""

import errno
import logging
from pathlib import Path

from codesign_ros.errors import InputError
from codesign_ros.messages.component import Facts, Inbox, Outputs
from codesign_ros.messages.topics import Topic
from codesign_ros.runtime.bag.parts import BagLimits
from codesign_ros.runtime.recording.recorder import FactsToData, Recorder

_log = logging.getLogger(__name__)

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class LiveRecorder:
    def __init__(
        self, folder: Path, marker: Topic, preamble: Inbox, limits: BagLimits, facts_to_data: FactsToData | None = None
    ) -> None:
        """The arguments are those of `Recorder.of_steps`. Raises `InputError` if the folder cannot be a bag."""
        self._recorder: Recorder | None = None
        try:
            self._recorder = Recorder.of_steps(folder, marker, preamble, limits, facts_to_data)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise InputError(f"{folder}: cannot be made a bag: {str(error.strerror).lower()}") from None
            _log.error("nothing is recorded, and the run goes on: %s", error.strerror)

    def record(self, now: int, facts: Facts, inbox: Inbox, outputs: Outputs) -> None:
        try:
            if self._recorder:
                self._recorder.record(now, facts, inbox, outputs)
        except OSError as error:
            self._give_up(error)

    def close(self) -> None:
        try:
            if self._recorder:
                self._recorder.close()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self._recorder = None
        _log.error("recording has stopped, and the run goes on: %s", error.strerror)
