"""The journal's tables, and the migration from each earlier format.

A snapshot and its steps suit only the build that wrote them. Every other table is JSON that later releases must read.
"""

import json
import sqlite3

FORMAT = 2
APPLICATION_ID = int.from_bytes(b"CROS")
LACKS_MEETINGS = "lacks_meetings"  # a fact that is true until those of format 1 have been taken from the run's tables

_FORMAT_1 = (
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE requests (
        id TEXT PRIMARY KEY, request TEXT NOT NULL, received REAL, entry TEXT NOT NULL, open INTEGER NOT NULL
    )""",
    "CREATE INDEX open_requests ON requests (open) WHERE open",
    "CREATE TABLE events (number INTEGER PRIMARY KEY, event TEXT NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
)
_ADDED_IN_FORMAT_2 = (
    "CREATE TABLE terms (id TEXT PRIMARY KEY, request TEXT NOT NULL)",  # open requests, with our promises
    "CREATE TABLE commands (ticket TEXT PRIMARY KEY, command TEXT NOT NULL)",  # that the scheduler has yet to answer
    "CREATE TABLE meetings (name TEXT PRIMARY KEY, meeting TEXT NOT NULL)",
    "CREATE TABLE snapshot (stamp INTEGER NOT NULL, data BLOB NOT NULL)",
    "CREATE TABLE steps (stamp INTEGER PRIMARY KEY, commands BLOB NOT NULL)",  # since the snapshot
)


def upgrade(db: sqlite3.Connection) -> None:
    """Bring an empty database or an earlier journal to the current format, all or nothing."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version < 1:
            for statement in _FORMAT_1:
                db.execute(statement)
        if version < 2:
            for statement in _ADDED_IN_FORMAT_2:
                db.execute(statement)
            _migrate_terms(db)
            _migrate_facts(db)
        db.execute(f"PRAGMA user_version = {FORMAT}")


def _migrate_terms(db: sqlite3.Connection) -> None:
    """Format 1 has a request's promises only in its events, where the latest holds."""
    open_ids = {name for (name,) in db.execute("SELECT id FROM requests WHERE open")}
    events = (json.loads(text) for (text,) in db.execute("SELECT event FROM events ORDER BY number"))
    terms = {event["id"]: event["request"] for event in events if event["id"] in open_ids and "request" in event}
    db.executemany("INSERT INTO terms VALUES (?, ?)", [(name, json.dumps(it)) for name, it in terms.items()])


def _migrate_facts(db: sqlite3.Connection) -> None:
    """Format 1 does not say which standing commands its scheduler had been given, so all are queued again."""
    facts = {name: json.loads(value) for name, value in db.execute("SELECT name, value FROM facts")}
    db.execute("DELETE FROM facts WHERE name IN ('term', 'standing', 'queued')")
    texts = [*facts.get("standing", {}).values(), *facts.get("queued", {}).values()]
    for number, text in enumerate(texts, 1):
        ticket = f"migrated#{number}"
        db.execute("INSERT INTO commands VALUES (?, ?)", (ticket, json.dumps(json.loads(text) | {"ticket": ticket})))
    if term := facts.get("term"):  # the run had begun
        db.executemany("INSERT INTO facts VALUES (?, ?)", [("epoch", json.dumps(term)), (LACKS_MEETINGS, "true")])
