"""What a run must not forget, in SQLite. Nothing that is read to resume a run grows with its finished requests."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from codesign_ros.errors import BadValue, RunError
from codesign_ros.messages.command_json import command_data, read_command
from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.messages.events import HeldMeeting, RequestEntry
from codesign_ros.model.requests import Request
from codesign_ros.scheduling.service.entry_json import read_entry
from codesign_ros.scheduling.service.journal_format import APPLICATION_ID, FORMAT, upgrade
from codesign_ros.scheduling.service.transaction import Data, Logged, Transaction

JOURNAL_FILE = "journal.sqlite"

_LOCK_WAIT = 0.2  # seconds; a longer wait for another writer would hold up the vehicles' schedules


class JournalError(RunError):
    pass


class Journal:
    """Any number of processes may read it, while the run goes on and afterwards. Raises `JournalError`.

    Opening it for writing migrates an earlier format. A reader gets the requests, events and facts of any format.
    """

    def __init__(self, path: Path | None, *, write: bool = False, synced: bool = True) -> None:
        """A commit waits for the disk if it is `synced`, and so outlasts a power cut."""
        self.path = path
        address = f"{path.resolve().as_uri()}?mode={'rwc' if write else 'ro'}" if path else ""
        with self._failing("cannot be opened"):
            self._db = sqlite3.connect(address, _LOCK_WAIT, isolation_level=None, check_same_thread=False, uri=True)
            try:
                self._prepare(write, synced)
            except BaseException:
                self._db.close()
                raise

    @classmethod
    def in_memory(cls) -> Self:
        """For a run without a folder. What outgrows SQLite's cache goes to a temporary file."""
        return cls(None, write=True, synced=False)

    def close(self) -> None:
        self._db.close()

    def events(self, after: int = 0, limit: int = 1000) -> list[Data]:
        """Those whose `number` is greater, in order. Numbers count from 1 without a gap, through every restart."""
        with self._reading("SELECT event FROM events WHERE number > ? ORDER BY number LIMIT ?", after, limit) as rows:
            return [json.loads(event) for (event,) in rows]

    @property
    def last_event(self) -> int:
        with self._reading("SELECT max(number) FROM events") as rows:
            return int(rows[0][0] or 0)

    def facts(self) -> Data:
        with self._reading("SELECT name, value FROM facts") as rows:
            return {name: json.loads(value) for name, value in rows}

    def request(self, name: str) -> RequestEntry | None:
        return next(iter(self._entries("WHERE id = ?", name)), None)

    def asked(self, name: str) -> Request | None:
        """A request as it now stands."""
        entry = self.request(name)
        return None if entry is None else entry.asked

    def requests(self, *, only_open: bool = False) -> list[RequestEntry]:
        """In the order in which they came."""
        return self._entries("INDEXED BY open_requests WHERE open ORDER BY rowid" if only_open else "ORDER BY rowid")

    def terms(self) -> dict[str, Request]:
        """The open requests to which we have added promises, with those."""
        with self._reading("SELECT id, request FROM terms") as rows:
            return {name: Request.model_validate(json.loads(request)) for name, request in rows}

    def commands(self) -> list[OperatorCommand]:
        """Those that the scheduler has yet to answer, in the order in which they came."""
        with self._reading("SELECT command FROM commands ORDER BY rowid") as rows:
            return [read_command(json.loads(command)) for (command,) in rows]

    def meetings(self) -> dict[str, HeldMeeting]:
        with self._reading("SELECT meeting FROM meetings ORDER BY rowid") as rows:
            held = (json.loads(meeting) for (meeting,) in rows)
            return {it["name"]: HeldMeeting(**it | {"people": tuple(it["people"])}) for it in held}

    def snapshot(self) -> Logged | None:
        with self._reading("SELECT stamp, data FROM snapshot") as rows:
            return Logged(*rows[0]) if rows else None

    def steps(self) -> tuple[Logged, ...]:
        """Those since the snapshot."""
        with self._reading("SELECT stamp, commands FROM steps ORDER BY stamp") as rows:
            return tuple(Logged(*row) for row in rows)

    def commit(self, changes: Transaction) -> None:
        """All or nothing."""
        with self._failing("cannot be written"), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            self._write("REPLACE INTO facts VALUES (?, ?)", [(k, json.dumps(v)) for k, v in changes.facts.items()])
            self._write("INSERT INTO events VALUES (?, ?)", [(it["number"], json.dumps(it)) for it in changes.events])
            meetings = [(name, json.dumps(asdict(meeting))) for name, meeting in changes.meetings.items()]
            self._write("REPLACE INTO meetings VALUES (?, ?)", meetings)
            self._write_requests(changes)
            self._write_commands(changes)
            self._write_log(changes)

    def _write_requests(self, changes: Transaction) -> None:
        submitted = []
        changed = []
        for name, entry in changes.requests.items():
            row = (name, json.dumps(entry.to_data()), entry.is_open)
            if name in changes.resubmitted:
                submitted.append((*row, json.dumps(entry.submitted.to_data()), entry.received))
            else:
                changed.append(row)
        self._write(
            "INSERT INTO requests (id, entry, open, request, received) VALUES (?1, ?2, ?3, ?4, ?5) "
            "ON CONFLICT (id) DO UPDATE SET entry = ?2, open = ?3, request = ?4",
            submitted,
        )
        self._write("UPDATE requests SET entry = ?2, open = ?3 WHERE id = ?1", changed)
        terms = [(name, json.dumps(request.to_data())) for name, request in changes.terms.items()]
        self._write("REPLACE INTO terms VALUES (?, ?)", terms)
        finished = [(name,) for name, entry in changes.requests.items() if not entry.is_open]
        self._write("DELETE FROM terms WHERE id = ?", finished)

    def _write_commands(self, changes: Transaction) -> None:
        queued = [(ticket, json.dumps(command_data(it))) for ticket, it in changes.commands.items() if it is not None]
        self._write("INSERT INTO commands VALUES (?, ?)", queued)
        answered = [(ticket,) for ticket, command in changes.commands.items() if command is None]
        self._write("DELETE FROM commands WHERE ticket = ?", answered)

    def _write_log(self, changes: Transaction) -> None:
        if changes.discards_log:
            self._db.execute("DELETE FROM snapshot")
            self._db.execute("DELETE FROM steps")
        if changes.snapshot:
            self._db.execute("INSERT INTO snapshot VALUES (?, ?)", changes.snapshot)
        self._write("INSERT INTO steps VALUES (?, ?)", changes.steps)

    def _write(self, statement: str, rows: list[Any]) -> None:
        if rows:
            self._db.executemany(statement, rows)

    def _prepare(self, write: bool, synced: bool) -> None:
        (application,) = self._db.execute("PRAGMA application_id").fetchone()
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        is_new = write and not self._db.execute("SELECT 1 FROM sqlite_master").fetchall()
        if not is_new and application != APPLICATION_ID:
            raise JournalError(f"{self.path}: is not the journal of a run")
        if version > FORMAT:
            raise JournalError(f"{self.path}: has format {version}, which needs a later version of codesign_ros")
        if not write:
            return
        self._db.execute(f"PRAGMA synchronous = {'FULL' if synced else 'OFF'}")
        self._db.executescript("PRAGMA fullfsync = ON; PRAGMA journal_mode = WAL;")
        if version < FORMAT:
            upgrade(self._db)

    def _entries(self, clause: str, *values: object) -> list[RequestEntry]:
        with self._reading(f"SELECT request, received, entry FROM requests {clause}", *values) as rows:
            return [read_entry(json.loads(request), received, json.loads(entry)) for request, received, entry in rows]

    @contextmanager
    def _reading(self, query: str, *values: object) -> Iterator[list[Any]]:
        with self._failing("cannot be read"):
            yield self._db.execute(query, values).fetchall()

    @contextmanager
    def _failing(self, how: str) -> Iterator[None]:
        name = self.path or "the journal"
        try:
            yield
        except sqlite3.Error as error:
            raise JournalError(f"{name}: {how}: {error}") from None
        except (ValueError, KeyError, TypeError, BadValue) as error:
            raise JournalError(f"{name}: {how}: one of its rows is damaged") from error
