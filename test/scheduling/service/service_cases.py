"""What the tests of the scheduler service share."""

import sqlite3
from contextlib import closing, contextmanager

from codesign_ros.scheduling.service.worker import DeferredWorker, JobRunner

BACK = {"id": "back", "from": "b", "to": "a", "service": 1}
SERVED = ["accepted", "loaded", "delivered"]


def edit_journal(bench, script):
    with closing(sqlite3.connect(bench.journal.path)) as db:
        db.executescript(script)


@contextmanager
def full_disk(bench):
    """Nearly every commit writes a fact, and SQLite then refuses it whole."""
    edit_journal(bench, "CREATE TRIGGER full BEFORE INSERT ON facts BEGIN SELECT RAISE(ABORT, 'disk is full'); END")
    yield
    edit_journal(bench, "DROP TRIGGER full")


def restart_without_snapshot(bench):
    """As after an upgrade."""
    edit_journal(bench, "UPDATE snapshot SET data = x'00'")
    bench.restart("scheduler")


class FailingWorker(DeferredWorker):
    """`fault` is given each job, and returns None or why it fails. Like a process, it then loses its scheduler."""

    def __init__(self, bench, fault):
        self._make_runner = lambda: JobRunner(bench.known, bench.plan, is_logged=True)
        self._fault = fault
        super().__init__(self._make_runner())

    def start(self, job):
        self.failure = self._fault(job)
        if self.failure is not None:
            self._runner = self._make_runner()
        return super().start(job)
