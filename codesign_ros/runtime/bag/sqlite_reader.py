"""Reads the sqlite3 files that rosbag2 wrote by default up to Humble."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path

from codesign_ros.errors import InputError
from codesign_ros.runtime.bag.storage import BagRecord, Channel

MAGIC = b"SQLite format 3\0"


class SqliteFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.cut_short = Path(f"{path}-wal").exists()  # a recorder that ends cleanly folds this log in
        topics = map(dict, self._rows("SELECT * FROM topics"))
        try:
            self._by_id = {t["id"]: Channel(t["name"], t["type"], t.get("offered_qos_profiles", "")) for t in topics}
        except KeyError:
            raise InputError(f"{path}: is a database, but not a bag") from None
        self.channels = {channel.name: channel for channel in self._by_id.values()}

    def records(self, names: Collection[str]) -> Iterator[BagRecord]:
        wanted = ",".join(str(int(number)) for number, channel in self._by_id.items() if channel.name in names)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({wanted}) ORDER BY timestamp, id"
        return (BagRecord(self._by_id[number], time, data) for number, time, data in self._rows(query))

    def _rows(self, query: str) -> Iterator[sqlite3.Row]:
        # Unless it is declared immutable, even reading leaves files beside it.
        address = f"{self._path.resolve().as_uri()}?mode=ro&immutable={int(not self.cut_short)}"
        try:
            with closing(sqlite3.connect(address, uri=True)) as database:
                database.row_factory = sqlite3.Row
                yield from database.execute(query)
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: is damaged, or is not a bag: {error}") from None
