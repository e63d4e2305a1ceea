"""The same ticks as over ROS, in one process."""

from collections.abc import Callable, Sequence

from codesign_ros.control.controller import Controller
from codesign_ros.errors import RunError
from codesign_ros.messages.lockstep import Component, Switchboard
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.plant import Plant
from codesign_ros.retired.scheduler import Scheduler

Listener = Callable[[Topic, Message], None]


def build_fleet(scenario: Scenario, plan: Plan) -> tuple[Scheduler, list[Controller]]:
    known = scenario.as_known()
    return Scheduler(known, plan), [Controller(known, vehicle.id) for vehicle in known.fleet]


def run_in_process(
    plant: Plant, fleet: Sequence[Component], listener: Listener, between_ticks: Callable[[], bool]
) -> None:
    """Until the plant ends, or `between_ticks` returns False."""
    board = Switchboard([plant, *fleet])
    world = board.mailboxes[0]
    while not world.ended and between_ticks():
        if not world.ready:
            raise RunError(f"nobody sent {', '.join(topic.name for topic in world.missing)}")
        mailbox = world
        while True:
            for topic, message in board.step(mailbox):
                listener(topic, message)
            # The plant goes last, so that a tick is complete before the next begins.
            while board.ready and board.ready[0] is world:
                board.ready.popleft()
            if not board.ready:
                break
            mailbox = board.ready.popleft()
