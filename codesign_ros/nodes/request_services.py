"""The services /fleet/submit, /fleet/cancel and /fleet/operate. An answer goes out when the desk has one."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile

from codesign_ros.errors import BadValue, InputError
from codesign_ros.formats.document import read_document
from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.online.actions import Action, Answer, answer, invalid, read_action
from codesign_ros.srv import Cancel, Operate, Submit

SUBMIT, CANCEL, OPERATE = "/fleet/submit", "/fleet/cancel", "/fleet/operate"
EVERY_CALL = QoSProfile(history=HistoryPolicy.KEEP_ALL)
MOST_IN_A_CALL = 10_000

Reply = Callable[[Answer], None]


class Desk(Protocol):
    def take(self, action: Action, reply: Reply) -> None:
        """Calls `reply` once, at once or later."""


def offer_request_services(node: Node, scenario: Scenario, desk: Desk) -> None:
    def hand_in(actions: Sequence[object], finish: Callable[[list[Answer]], None]) -> None:
        answers: dict[int, Answer] = {}

        def reply(number: int, result: Answer) -> None:
            answers[number] = result
            if len(answers) == len(actions):
                finish([answers[n] for n in range(len(actions))])

        for number, data in enumerate(actions):
            try:
                action = read_action(data, scenario)
            except BadValue as error:
                reply(number, invalid(error))
            else:
                desk.take(action, partial(reply, number))

    def submit(call: Submit.Request, respond: Callable[..., None]) -> None:
        def finish(answers: list[Answer]) -> None:
            first = next((it for it in answers if not it["accepted"]), answer())
            respond(
                accepted=first["accepted"], reason=first["reason"], field=first["field"], answers=json.dumps(answers)
            )

        try:
            data = read_document(call.request, "request").data
            requests = data if isinstance(data, list) else [data]
            if not 0 < len(requests) <= MOST_IN_A_CALL:
                raise InputError(f"a list must hold from 1 to {MOST_IN_A_CALL:,} requests")
        except InputError as error:
            finish([answer("invalid", str(error))])
        else:
            hand_in([{"action": "submit", "request": it, "no_wait": call.no_wait} for it in requests], finish)

    def cancel(call: Cancel.Request, respond: Callable[..., None]) -> None:
        hand_in([{"action": "cancel", "id": call.id}], lambda answers: respond(**_fields(answers[0])))

    def operate(call: Operate.Request, respond: Callable[..., None]) -> None:
        def finish(answers: list[Answer]) -> None:
            respond(**_fields(answers[0]), field=answers[0]["field"])

        try:
            data = read_document(call.action, "action").data
        except InputError as error:
            finish([answer("invalid", str(error))])
        else:
            hand_in([data], finish)

    for kind, name, serve in ((Submit, SUBMIT, submit), (Cancel, CANCEL, cancel), (Operate, OPERATE, operate)):
        _offer(node, kind, name, serve)


def _fields(result: Answer) -> dict[str, Any]:
    return {"accepted": result["accepted"], "reason": result["reason"], "answer": json.dumps(result)}


def _offer(node: Node, kind: Any, name: str, serve: Callable[[Any, Callable[..., None]], None]) -> None:
    """rclpy sends whatever a callback returns at once, and a coroutine for each waiting call would slow every spin.

    So the callback returns the call itself, and it is served where rclpy would send it, which tells us its header.
    """
    service = node.create_service(kind, name, lambda call, _: call, qos_profile=EVERY_CALL)
    send = service.send_response

    def accept(call: Any, header: Any) -> None:
        serve(call, lambda **fields: send(kind.Response(**fields), header))

    vars(service)["send_response"] = accept
