"""What the console keeps in the run's folder: the tables, and what the next console needs in order to go on."""

from contextlib import closing
from typing import Any

from rclpy.node import Node

from codesign_ros.errors import CodesignError, RunError
from codesign_ros.messages.types import NANOSECONDS
from codesign_ros.model.requests import Request
from codesign_ros.retired.live.console import Console
from codesign_ros.retired.live.journal import JOURNAL_FILE, Journal
from codesign_ros.retired.live.plant import LivePlant
from codesign_ros.retired.recording.ledger import Ledger
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.runtime.state_file import StateFile

_SAVED_EVERY = 2 * NANOSECONDS  # sums and the time; orders are saved whenever they change


class Results:
    def __init__(self, node: Node, folder: RunFolder, table_limit: int) -> None:
        self._node, self._folder, self._saved = node, folder, 0
        self._memory = StateFile(folder.path / ".console.json")
        self._world = StateFile(folder.path / ".world.json", synced=False)
        self.memory = self._memory.kept
        if not self.memory and (folder.path / JOURNAL_FILE).exists():
            raise RunError(f"{folder.path}: cannot be resumed: .console.json is missing or damaged")
        self.world = self._world.kept or self.memory.get("world", {})
        try:
            self._ledger = Ledger(folder, self.memory.get("ledger"), table_limit)
        except OSError as error:
            raise RunError(f"{folder.path}: cannot be written: {str(error.strerror).lower()}") from None

    def keep(self, now: int, console: Console, plant: LivePlant | None) -> None:
        """Before orders go out, since they tell the vehicles what they may forget."""
        try:
            self._ledger.enter(console.news)
        except OSError as error:
            self._complain(error)
        memory: dict[str, Any] = self._memory.kept | console.memory
        if console.time is not None and not 0 <= now - self._saved < _SAVED_EVERY:
            self._saved = now
            memory |= {"time": console.time, "ledger": self._ledger.memory, "world": plant.memory if plant else {}}
        try:
            self._memory.keep(memory)
            if plant:
                self._world.keep(plant.memory)
        except (OSError, CodesignError) as error:
            self._complain(error)

    def request(self, name: str) -> Request | None:
        with closing(Journal(self._folder.path / JOURNAL_FILE)) as journal:
            filed = journal.request(name)
        return filed and Request.model_validate(filed.asked)

    def close(self, now: int, console: Console, plant: LivePlant | None) -> None:
        self._saved = 0
        self.keep(now, console, plant)
        try:
            self._ledger.close(console.status, console.orders.epoch)
        except (OSError, CodesignError) as error:
            raise RunError(f"the results cannot be written: {error}") from None

    def _complain(self, error: Exception) -> None:
        """Operators must still be able to stop the fleet."""
        self._node.get_logger().error(f"the run's folder cannot be written, and the run goes on: {error}", once=True)
