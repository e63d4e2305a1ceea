"""What a live run must not forget, in SQLite. Nothing that is read to resume a run grows with its length."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from codesign_ros.errors import RunError
from codesign_ros.model.requests import Request
from codesign_ros.retired.online.ledger import Data, is_open

JOURNAL_FILE = "journal.sqlite"
FORMAT = 1

_APPLICATION = int.from_bytes(b"CROS")
_LOCK_WAIT = 0.2  # seconds
_SCHEMA = f"""
    BEGIN IMMEDIATE;
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE requests (
        id TEXT PRIMARY KEY, request TEXT NOT NULL, received REAL, entry TEXT NOT NULL, open INTEGER NOT NULL
    );
    CREATE INDEX open_requests ON requests (open) WHERE open;
    CREATE TABLE events (number INTEGER PRIMARY KEY, event TEXT NOT NULL);
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""


class JournalError(RunError):
    pass


class Filed(NamedTuple):
    request: Data  # as it was submitted
    received: float | None  # None for those of the first plan
    entry: Data  # its id, state, vehicle and times

    @property
    def open(self) -> bool:
        return is_open(self.entry)

    @property
    def asked(self) -> Data:
        """Its wait counts from its receipt, through every restart."""
        if self.received is None:
            return self.request
        return Request.model_validate(self.request).received(self.received).to_data()


class Journal:
    """Any number of processes may read it, while the run goes on and afterwards. Raises `JournalError`."""

    def __init__(self, path: Path, *, write: bool = False) -> None:
        self.path = path
        with self._failing("cannot be opened"):
            address = f"{path.resolve().as_uri()}?mode={'rwc' if write else 'ro'}"
            self._db = sqlite3.connect(address, _LOCK_WAIT, isolation_level=None, check_same_thread=False, uri=True)
            try:
                self._prepare(write)
            except BaseException:
                self._db.close()
                raise

    def close(self) -> None:
        self._db.close()

    def events(self, after: int = 0, limit: int = 1000) -> list[Data]:
        """Those whose `number` is greater, in order. Numbers count from 1 without a gap, through every restart."""
        rows = self._rows("SELECT event FROM events WHERE number > ? ORDER BY number LIMIT ?", after, limit)
        return [json.loads(event) for (event,) in rows]

    @property
    def last_event(self) -> int:
        return int(self._rows("SELECT max(number) FROM events")[0][0] or 0)

    def fact(self, name: str, default: Any = None) -> Any:
        rows = self._rows("SELECT value FROM facts WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else default

    def request(self, name: str) -> Filed | None:
        return next(iter(self._filed("WHERE id = ?", name)), None)

    def requests(self, *, only_open: bool = False, limit: int = -1) -> list[Filed]:
        """In the order in which they came."""
        return self._filed(f"{'INDEXED BY open_requests WHERE open' * only_open} ORDER BY rowid LIMIT ?", limit)

    def commit(self, facts: Mapping[str, Any], requests: Sequence[Filed] = (), events: Sequence[Data] = ()) -> None:
        """All or nothing, and on the disk when it returns. Each event has its `number`."""
        with self._failing("cannot be written"), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            self._db.executemany("REPLACE INTO facts VALUES (?, ?)", [(k, json.dumps(v)) for k, v in facts.items()])
            self._db.executemany(
                "INSERT INTO requests VALUES (?1, ?2, ?3, ?4, ?5) "
                "ON CONFLICT (id) DO UPDATE SET request = ?2, entry = ?4, open = ?5",
                [(r.entry["id"], json.dumps(r.request), r.received, json.dumps(r.entry), r.open) for r in requests],
            )
            self._db.executemany("REPLACE INTO events VALUES (?, ?)", [(e["number"], json.dumps(e)) for e in events])

    def _prepare(self, write: bool) -> None:
        application, version = (self._rows(f"PRAGMA {name}")[0][0] for name in ("application_id", "user_version"))
        is_new = write and not self._rows("SELECT 1 FROM sqlite_master")
        if not is_new and application != _APPLICATION:
            raise JournalError(f"{self.path}: is not the journal of a run")
        if version > FORMAT:
            raise JournalError(f"{self.path}: has format {version}, which needs a later version of codesign_ros")
        if write:
            self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;")
        if is_new:
            self._db.executescript(_SCHEMA)

    def _filed(self, clause: str, *values: object) -> list[Filed]:
        rows = self._rows(f"SELECT request, received, entry FROM requests {clause}", *values)
        return [Filed(json.loads(request), received, json.loads(entry)) for request, received, entry in rows]

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._failing("cannot be read"):
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def _failing(self, how: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise JournalError(f"{self.path}: {how}: {error}") from None
