"""A component with what surrounds it in its process: where its facts come from, and what follows from its outputs."""

from types import MappingProxyType
from typing import Protocol

from codesign_ros.messages.component import Component, Facts, Inbox, Outputs

NO_FACTS: Facts = MappingProxyType({})


class StepRecorder(Protocol):
    def record(self, now: int, facts: Facts, inbox: Inbox, outputs: Outputs) -> None: ...

    def close(self) -> None: ...


class Endpoint:
    """As it is, it gives its component no facts and publishes all that it says. Subclasses add disks and devices."""

    is_paced = False  # in lockstep it steps only when it is advanced; that is the simulator, whose step begins a tick

    def __init__(self, component: Component) -> None:
        self.component = component
        self.recorder: StepRecorder | None = None

    @property
    def is_urgent(self) -> bool:
        """Whether real time is to step it at once, such as for a call that waits."""
        return False

    def facts(self, now: int) -> Facts:
        """Called before each step."""
        return NO_FACTS

    def commit(self, now: int, outputs: Outputs) -> Outputs:
        """Called after each step, before anything is published. Returns what is to be published."""
        return outputs

    def close(self) -> None:
        if self.recorder is not None:
            self.recorder.close()
