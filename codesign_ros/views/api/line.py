"""The server's line to the scheduler. Callers wait on the event loop, so a slow answer holds up nobody else."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from codesign_ros.errors import BadValue
from codesign_ros.messages.command_json import invalid, read_command
from codesign_ros.messages.commands import OperatorCommand, StatusQuery, Submit
from codesign_ros.model.scenario import Scenario
from codesign_ros.views.api.answers import Refused, answer_data
from codesign_ros.views.live import AnswerData, LiveFleet

PATIENCE = 30.0  # seconds for any answer
ESTIMATE_PATIENCE = 6.0  # then a submission is reported as pending

_GLANCE = 0.05  # seconds between two looks at a condition
_FINDING = 2.0  # for a scheduler that is starting, and between two tries of a question that may have been lost
_LAST_WORD = 0.5  # for a fleet that may have ended
_OVERVIEWS_APART = 0.25  # each lists the open requests, so all who ask share it
_UNANSWERED = "the scheduler has not answered; the call may have taken effect, and it is safe to send it again"


class SchedulerLine:
    def __init__(self, fleet: LiveFleet) -> None:
        self.fleet = fleet
        self.closing = False  # set from any thread
        self.latest: AnswerData | None = None  # overview
        self._next: asyncio.Task[AnswerData] | None = None
        self._begun = self._changed = self._dated = -math.inf
        self._turn = asyncio.Lock()

    async def scenario(self) -> Scenario:
        await self.until(lambda: self.fleet.scenario is not None, _FINDING)
        if (scenario := self.fleet.scenario) is None:
            raise Refused("unavailable", "no fleet has started yet")
        return scenario

    async def act(self, kind: str, **details: object) -> AnswerData:
        """What is not valid never reaches the scheduler."""
        try:
            command = read_command({"action": kind, **details}, await self.scenario())
        except BadValue as error:
            return invalid(error).to_data()
        if isinstance(command, StatusQuery):
            return await self._ask(command)
        if not await self.until(lambda: self.fleet.link.is_open, _FINDING) or self.closing:
            raise Refused("unavailable", "no scheduler is running")
        with self._calling(command) as call:
            if isinstance(command, Submit) and not await self._comes(call, ESTIMATE_PATIENCE):
                entry = await self._ask(StatusQuery(id=command.request.id))
                if entry.get("state") == "pending" and not call.done():
                    return entry
                await self._comes(call, _FINDING)  # or it was lost with a scheduler that has since been replaced
            else:
                await self._comes(call, PATIENCE)
            if not isinstance(command, Submit):
                self._changed = time.monotonic()
            if not call.done():
                raise Refused("unavailable", _UNANSWERED)
            return call.result()

    async def overview(self) -> AnswerData:
        """No older than this call."""
        return await asyncio.shield(self._next_overview())

    async def recent_overview(self) -> AnswerData | None:
        """For a page that must go on moving, whatever the scheduler does."""
        is_outdated = self._dated < self._changed or self.latest is None
        if self.fleet.scenario is not None and (is_outdated or time.monotonic() > self._dated + 2 * _OVERVIEWS_APART):
            coming = self._next_overview()
            if is_outdated and not self.closing:
                await asyncio.wait([coming], timeout=2 * _OVERVIEWS_APART)
        return self.latest

    async def events(self, after: int, wait: float) -> AnswerData:
        """The scheduler is asked again when the fleet announces news, and now and then in case that was missed."""
        deadline = time.monotonic() + wait
        heard = self.fleet.events

        def has_news(known: int) -> Callable[[], bool]:
            return lambda: heard.last != known

        while True:
            known = heard.last
            said = await self._ask(StatusQuery(after=after), lambda: self._last_events(after))
            if not said["accepted"] or said["events"] or self.closing or time.monotonic() >= deadline:
                return said
            await self.until(has_news(known), min(deadline - time.monotonic(), _FINDING))

    async def until(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not (holds := condition()) and not self.closing and time.monotonic() < deadline:
            await asyncio.sleep(_GLANCE)
        return holds

    def _last_events(self, after: int) -> AnswerData | None:
        events = self.fleet.events.after(after)
        return None if events is None else answer_data() | {"events": events, "last_event": self.fleet.events.last}

    def _next_overview(self) -> "asyncio.Task[AnswerData]":
        if self._next is None:
            self._next = asyncio.create_task(self._fetch_overview())
            self._next.add_done_callback(lambda task: task.cancelled() or task.exception())  # nobody may be waiting
        return self._next

    async def _fetch_overview(self) -> AnswerData:
        async with self._turn:
            await asyncio.sleep(self._begun + _OVERVIEWS_APART - time.monotonic())
            self._next = None
            self._begun = time.monotonic()
            if not (said := await self._ask(StatusQuery()))["accepted"]:
                raise Refused(said["code"], said["reason"])
            self.latest = said
            self._dated = self._begun
            return said

    async def _ask(
        self, question: StatusQuery, last_word: Callable[[], AnswerData | None] = lambda: None
    ) -> AnswerData:
        """A simulation's scheduler is gone as soon as it has finished. Then `last_word` answers, if it can."""
        deadline = time.monotonic() + PATIENCE
        self.fleet.pulse.note_question()
        while not self.closing and time.monotonic() < deadline:
            if not await self.until(lambda: self.fleet.link.is_open, 0.0 if self.fleet.is_over else _FINDING):
                break
            with self._calling(question) as call:
                if await self._comes(call, _LAST_WORD):
                    return call.result()
                if self.fleet.is_over and (said := last_word()):
                    return said
                if await self._comes(call, _FINDING):
                    return call.result()
        if (self.fleet.is_over or self.closing) and (said := last_word()):
            return said
        raise Refused("unavailable", "the scheduler has not answered")

    @contextmanager
    def _calling(self, command: OperatorCommand) -> Iterator["asyncio.Future[AnswerData]"]:
        call = asyncio.wrap_future(self.fleet.link.send(command))
        try:
            yield call
        finally:
            if call.done():
                self.fleet.pulse.hear_answer()
            call.cancel()

    async def _comes(self, call: "asyncio.Future[AnswerData]", seconds: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not call.done() and not self.closing:
                    await asyncio.wait([call], timeout=_LAST_WORD)
        return call.done()
