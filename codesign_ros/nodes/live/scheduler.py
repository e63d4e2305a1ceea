"""The scheduler's node in a live run: the journal, the services for work, and the vehicles' schedules."""

import json
from contextlib import ExitStack, closing

from rclpy.node import Node

from codesign_ros.errors import BadValue
from codesign_ros.messages.live import SCHEDULER_STEP
from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import PLAN, REQUESTS, SCENARIO
from codesign_ros.messages.types import Document
from codesign_ros.messages.wire import to_wire
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.interfaces import DEPTH, message_class
from codesign_ros.nodes.lifetime import StopRequest
from codesign_ros.nodes.live.host import Loop, Post, await_console
from codesign_ros.nodes.live.planner import PlannerProcess
from codesign_ros.nodes.markers import Markers
from codesign_ros.nodes.parameters import declare_recording, declare_run_folder
from codesign_ros.nodes.request_services import RosRequestServices
from codesign_ros.retired.live.journal import JOURNAL_FILE, Journal
from codesign_ros.retired.live.office import Office
from codesign_ros.retired.online.actions import Answer, read_action
from codesign_ros.runtime.locks import held
from codesign_ros.runtime.recording.run_folder import BAG_FOLDER
from codesign_ros.srv import Pause

_CATCHING_UP = 0.05  # seconds; a vehicle whose messages wait unread must not be taken for silent
_GATHERING = 0.01  # for calls that have already come, so that one commit serves them all


def serve(node: Node, stop: StopRequest) -> None:
    folder, limits, loop = declare_run_folder(node), declare_recording(node), Loop(node)
    with ExitStack() as stack:
        stack.enter_context(held(folder.path, "scheduler"))
        wake = node.create_guard_condition(lambda: None).trigger
        planner = stack.enter_context(closing(PlannerProcess(folder.path, wake)))
        if not await_console(node, loop, stop):
            return
        journal = stack.enter_context(closing(Journal(folder.path / JOURNAL_FILE, write=True)))
        office, known = Office(folder.scenario, folder.plan, journal, planner), folder.scenario.as_known()
        post = stack.enter_context(closing(Post(node, office.dispatcher)))
        if limits:
            records = ((SCENARIO, known), (PLAN, folder.plan))
            preamble: Outputs = [(topic, Document(0, 1, json.dumps(it.to_data()))) for topic, it in records]
            post.record_to(folder.path / BAG_FOLDER, SCHEDULER_STEP, preamble, limits)
        feed = node.create_publisher(message_class(REQUESTS.type), REQUESTS.name, 10 * DEPTH)
        RosRequestServices(node, known, office.take)
        Markers(node)
        trouble = ""
        while not stop.made:
            if loop.wait([post], _CATCHING_UP) or (office.dispatcher.job and planner.is_done):
                now = loop.now
                post.step(now, office.facts(now), office.file)
            elif office.clerk.intake:
                loop.catch_up(_GATHERING)
                office.settle(loop.now)
            if news := office.news():
                feed.publish(to_wire(REQUESTS, news, message_class))
            if trouble != (trouble := office.clerk.trouble) and trouble:
                node.get_logger().error(f"new work is refused, since {trouble}", throttle_duration_sec=60.0)


def _offer_pause(node: Node, scenario: Scenario, office: Office) -> None:
    def pause(call: Pause.Request, _: Pause.Response) -> Pause.Response:
        answers: list[Answer] = []
        try:
            action = read_action({"action": "pause" if call.pause else "resume", "vehicle": call.vehicle}, scenario)
        except BadValue as error:
            return Pause.Response(accepted=False, reason=error.cause)
        office.take(action, answers.append)
        office.settle(node.get_clock().now().nanoseconds)
        return Pause.Response(accepted=True, reason=answers[0]["reason"] if answers else "")

    node.create_service(Pause, "/fleet/pause", pause)
