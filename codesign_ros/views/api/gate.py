"""What every call passes first: who may make it, how often, and how large it may be."""

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fastapi import Request
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from codesign_ros.views.access import ServerAccess
from codesign_ros.views.api.answers import Refused, respond

MOST_BYTES = 65_536
MOST_DEPTH = 16
BODY_SECONDS = 10.0
# Calls a second, and at once. Those without the token have an allowance of their own, so they cannot use up the other.
WITH_TOKEN = (500, 2000)
WITHOUT_TOKEN = (100, 200)

_HEADERS = [(b"cache-control", b"no-store"), (b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY")]
_MOST_DRAINED = 64 * MOST_BYTES


class Allowance:
    """A token bucket. No more than a burst of calls may be unanswered either."""

    def __init__(self, rate: float, burst: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._rate = rate
        self._burst = burst
        self._clock = clock
        self._left = float(burst)
        self._counted = clock()
        self._open = 0

    def __enter__(self) -> None:
        now = self._clock()
        self._left = min(self._left + (now - self._counted) * self._rate, self._burst)
        self._counted = now
        if self._left < 1 or self._open >= self._burst:
            raise Refused("too_many", f"the limit is {self._rate:g} calls a second, and {self._burst:,} at once")
        self._left -= 1
        self._open += 1

    def __exit__(self, *_: object) -> None:
        self._open -= 1


class Gate:
    def __init__(self, app: ASGIApp, access: ServerAccess) -> None:
        self._app = app
        self._access = access
        self._allowances = {True: Allowance(*WITH_TOKEN), False: Allowance(*WITHOUT_TOKEN)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        headers = Headers(scope=scope)
        try:
            if refusal := self._access.refusal(scope["method"], headers, scope["path"]):
                raise Refused(*refusal)
            with self._allowances[self._access.has_token(headers)]:
                await self._app(scope, receive, send_guarded)
        except Refused as refused:
            await respond(refused.answer)(scope, receive, send_guarded)


async def read_body(call: Request) -> dict[str, Any]:
    """No body counts as an empty object."""
    if not (body := await _bytes(call)).strip():
        return {}
    try:
        data = json.loads(body, object_pairs_hook=_without_repeats)
        json.dumps(data, ensure_ascii=False).encode()  # JSON can spell half a character
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno}, column {error.colno}: {error.msg.removesuffix(' at').lower()}"
        raise Refused("malformed", f"body: not valid JSON: {cause}", "body") from None
    except (ValueError, RecursionError):
        raise Refused("malformed", "body: not UTF-8, or far too deep, or with an endless number", "body") from None
    if not isinstance(data, dict):
        raise Refused("invalid", "body: expected one JSON object", "body")
    for key, value in data.items():
        if _is_deeper(value, MOST_DEPTH - 1):
            raise Refused("invalid", f"{key}: is nested more than {MOST_DEPTH} deep", key)
    return data


async def _bytes(call: Request) -> bytes:
    """Some more is read and dropped, since a sender that is cut off would never see why."""
    body = b""
    size = 0
    more = True
    with suppress(TimeoutError):
        async with asyncio.timeout(BODY_SECONDS):
            while more and size <= _MOST_DRAINED and (message := await call.receive())["type"] == "http.request":
                size = size + len(message["body"])
                more = message["more_body"]
                body += message["body"] if size <= MOST_BYTES else b""
    if size > MOST_BYTES:
        raise Refused("too_large", f"body: may have at most {MOST_BYTES:,} bytes", "body")
    if more:
        raise Refused("too_slow", f"body: must arrive within {BODY_SECONDS:g} s", "body")
    return body


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise Refused("invalid", f"{key}: is given twice", key)
        data[key] = value
    return data


def _is_deeper(value: object, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    return not depth or any(_is_deeper(it, depth - 1) for it in (value.values() if isinstance(value, dict) else value))
