"""The services /fleet/submit, cancel, operate and pause. An answer goes out when the scheduler service has one."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile

from codesign_ros.errors import BadValue, InputError
from codesign_ros.formats.document import read_document
from codesign_ros.messages.command_json import invalid, read_command
from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.messages.events import Answer, AnswerCode
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.interfaces import Respond, offer_deferred
from codesign_ros.srv import Cancel, Operate, Pause, Submit

SUBMIT = "/fleet/submit"
CANCEL = "/fleet/cancel"
OPERATE = "/fleet/operate"
PAUSE = "/fleet/pause"
EVERY_CALL = QoSProfile(history=HistoryPolicy.KEEP_ALL)
MOST_IN_A_CALL = 10_000  # requests; reading them must not hold up the vehicles' schedules for long

AnswerData = dict[str, Any]
Take = Callable[[OperatorCommand, Callable[[AnswerData], object]], None]  # it replies once, at once or later


class RosRequestServices:
    def __init__(self, node: Node, scenario: Scenario, take: Take) -> None:
        self._scenario = scenario
        self._take = take
        offer_deferred(node, Submit, SUBMIT, self._submit, EVERY_CALL)
        offer_deferred(node, Cancel, CANCEL, self._cancel, EVERY_CALL)
        offer_deferred(node, Operate, OPERATE, self._operate, EVERY_CALL)
        offer_deferred(node, Pause, PAUSE, self._pause)

    def _submit(self, call: Submit.Request, respond: Respond) -> None:
        def finish(answers: list[AnswerData]) -> None:
            first = next((it for it in answers if not it["accepted"]), Answer().to_data())
            respond(**_picked(first, "accepted", "reason", "field"), answers=json.dumps(answers))

        try:
            data = read_document(call.request, "request").data
            requests = data if isinstance(data, list) else [data]
            if not 0 < len(requests) <= MOST_IN_A_CALL:
                raise InputError(f"a list must hold from 1 to {MOST_IN_A_CALL:,} requests")
        except InputError as error:
            finish([Answer(AnswerCode.INVALID, str(error)).to_data()])
        else:
            self._hand_in([{"action": "submit", "request": it, "no_wait": call.no_wait} for it in requests], finish)

    def _cancel(self, call: Cancel.Request, respond: Respond) -> None:
        def finish(answers: list[AnswerData]) -> None:
            respond(**_picked(answers[0], "accepted", "reason"), answer=json.dumps(answers[0]))

        self._hand_in([{"action": "cancel", "id": call.id}], finish)

    def _operate(self, call: Operate.Request, respond: Respond) -> None:
        def finish(answers: list[AnswerData]) -> None:
            respond(**_picked(answers[0], "accepted", "reason", "field"), answer=json.dumps(answers[0]))

        try:
            data = read_document(call.action, "action").data
        except InputError as error:
            finish([Answer(AnswerCode.INVALID, str(error)).to_data()])
        else:
            self._hand_in([data], finish)

    def _pause(self, call: Pause.Request, respond: Respond) -> None:
        action = {"action": "pause" if call.pause else "resume", "vehicle": call.vehicle}
        try:
            command = read_command(action, self._scenario)
        except BadValue as error:
            respond(accepted=False, reason=error.cause)
        else:
            self._take(command, lambda answer: respond(**_picked(answer, "accepted", "reason")))

    def _hand_in(self, actions: Sequence[object], finish: Callable[[list[AnswerData]], None]) -> None:
        """`finish` gets all their answers, in order."""
        answers: dict[int, AnswerData] = {}

        def reply(number: int, answer: AnswerData) -> None:
            answers[number] = answer
            if len(answers) == len(actions):
                finish([answers[n] for n in range(len(actions))])

        for number, data in enumerate(actions):
            try:
                command = read_command(data, self._scenario)
            except BadValue as error:
                reply(number, invalid(error).to_data())
            else:
                self._take(command, partial(reply, number))


def _picked(answer: AnswerData, *keys: str) -> AnswerData:
    return {key: answer[key] for key in keys}
