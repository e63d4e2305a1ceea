"""What surrounds a vehicle in a live run: its memory on disk, its operators' calls, and a real vehicle's profile."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from codesign_ros.adapters.profile import Profile
from codesign_ros.adapters.scanning import ScanReader
from codesign_ros.control.facts import OperatorCall
from codesign_ros.control.memory import VehicleMemory
from codesign_ros.control.safety.interlock import SafetyAction
from codesign_ros.control.vehicle import VehicleAgent
from codesign_ros.errors import InputError
from codesign_ros.messages.component import Facts, Outputs
from codesign_ros.runtime.endpoint import Endpoint
from codesign_ros.runtime.state_file import StateFile

_log = logging.getLogger(__name__)


class VehicleEndpoint(Endpoint):
    def __init__(self, agent: VehicleAgent, memory_file: Path, profile: Profile | None = None) -> None:
        """A real vehicle has a `profile`, which is connected to its bus."""
        super().__init__(agent)
        self.agent = agent
        self.profile = profile
        self.fault = ""  # that its node has found
        self.blocked = ""  # why the vehicle does not obey, as of the last step
        self._calls: list[OperatorCall] = []
        self._file = StateFile(memory_file)
        self._recalled: VehicleMemory | None = VehicleMemory.from_data(self._file.kept)
        self._has_warned = False
        self._must_shut_down = False
        self._is_shutting_down = False  # the agent has been told
        self._scans: ScanReader | None = None
        if profile and self._recalled.commanding:
            profile.recover()
        if profile and (monitor := agent.hazards.collision_monitor):
            self._scans = ScanReader(profile, monitor)
            profile.bus.open(profile.safety_links()["scanner"], self._scans.receive)

    @property
    def is_urgent(self) -> bool:
        return bool(self._calls) or self._must_shut_down != self._is_shutting_down

    @property
    def has_ended(self) -> bool:
        return self.agent.state is not None and self.agent.state.ended

    def call(self, call: OperatorCall) -> None:
        """It enters the next step, whose `answers` say whether it was refused."""
        self._calls.append(call)

    def shut_down(self) -> None:
        """The vehicle is brought to rest, and then it `has_ended`."""
        self._must_shut_down = True

    def facts(self, now: int) -> Facts:
        """Those at their defaults are left out, since every step's facts go into the bag."""
        self._is_shutting_down = self._must_shut_down
        rare = {
            "actions": tuple(self._calls),
            "fault": self.fault,
            "shutdown": self._is_shutting_down,
            "follows": self.agent.options.follows_paths,
            "memory": self._recalled,
        }
        facts: dict[str, Any] = {name: value for name, value in rare.items() if value}
        self._calls.clear()
        self._recalled = None
        if self.profile:
            reading = self.profile.read()
            self.blocked = reading.blocked
            facts |= reading.facts()
        if self._scans:
            facts |= self._scans.facts()
        return facts

    def commit(self, now: int, outputs: Outputs) -> Outputs:
        if self.profile:
            self.profile.obey(self.agent.drive_order)
        self._remember()
        return outputs

    def close(self) -> None:
        """The vehicle is stopped, however the process ends."""
        try:
            if self.profile:
                if self.agent.interlock.verdict().action is not SafetyAction.RELEASE:
                    self.profile.halt()
                self.profile.release()
            if self.agent.due:  # before its first step, the agent has not been given the last memory
                self._remember()
        finally:
            super().close()

    def _remember(self) -> None:
        memory = replace(self.agent.memory, commanding=self.profile is not None and self.profile.is_commanding)
        try:
            self._file.keep(memory.to_data())
        except (OSError, InputError) as error:
            if not self._has_warned:
                self._has_warned = True
                _log.error("a restart would have only the fleet's word to go by: %s", error)
