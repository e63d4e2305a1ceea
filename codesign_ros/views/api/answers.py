"""The scheduler's answers as HTTP responses. Every refusal has one form."""

import json
import re
from collections.abc import Mapping
from typing import Any

from fastapi import Response

from codesign_ros.views.live import AnswerData

STATUS_OF = {
    "malformed": 400,
    "unauthorised": 401,
    "forbidden": 403,
    "unknown": 404,
    "not_allowed": 405,
    "too_slow": 408,
    "conflict": 409,
    "refused": 409,
    "too_late": 409,
    "too_large": 413,
    "invalid": 422,
    "too_many": 429,
    "unavailable": 503,
}
_HEADERS_OF = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}


def answer_data(code: str = "ok", reason: str = "", field: str = "") -> AnswerData:
    """One of the server's own, in the form of the scheduler's. It has more codes than that."""
    return {"accepted": code in ("ok", "repeated"), "code": code, "reason": reason, "field": field}


class Refused(Exception):
    def __init__(self, code: str, reason: str, field: str = "") -> None:
        super().__init__(reason)
        self.answer = answer_data(code, reason, field)


def as_json(data: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json.dumps(data, separators=(",", ":")), status, headers, "application/json")


def respond(answer: AnswerData, success: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    if answer["accepted"]:
        return as_json(answer, success, headers)
    if answer["code"] == "invalid" and answer["field"] in ("", "request"):  # no single value is to blame
        missing = re.search(r"key '(\w+)' is missing", answer["reason"])
        answer = answer | {"field": missing[1] if missing else "body"}
    status = STATUS_OF.get(answer["code"], 409)
    return as_json(answer | {"detail": answer["reason"]}, status, {**_HEADERS_OF.get(status, {}), **(headers or {})})


def picked(answer: AnswerData, *keys: str) -> dict[str, Any]:
    return {key: answer[key] for key in keys if key in answer}
