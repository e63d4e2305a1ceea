"""The journal as a file, and what it costs."""

import gc
import sqlite3
from contextlib import closing

import pytest
from service_cases import BACK

from codesign_ros.messages.events import RequestEntry
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.in_process import Simulation
from codesign_ros.scheduling.service.journal import Journal, JournalError
from support.bench_top import BenchTop, delivery, points


def test_a_file_that_is_no_journal_is_left_as_it_is(tmp_path):
    (tmp_path / "text").write_text("shopping list " * 20)
    sqlite3.connect(tmp_path / "other").execute("CREATE TABLE theirs (x)").connection.close()
    Journal(tmp_path / "later", write=True).close()
    sqlite3.connect(tmp_path / "later").execute("PRAGMA user_version = 99").connection.close()
    for name, cause in (("text", "cannot be opened"), ("other", "is not the journal"), ("later", "has format 99")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(JournalError, match=f"{name}: {cause}"):
            Journal(tmp_path / name, write=True)
        assert (tmp_path / name).read_bytes() == before


def test_a_damaged_row_is_a_clear_error(tmp_path):
    with closing(Journal(tmp_path / "journal", write=True)) as journal:
        with closing(sqlite3.connect(journal.path)) as db, db:
            db.execute("""INSERT INTO requests VALUES ('r', '{"id": 7, "fro": 1}', 0, '{}', 1)""")
        with pytest.raises(JournalError, match="one of its rows is damaged"):
            journal.requests()


def test_a_batch_of_calls_takes_one_commit_and_its_decisions_read_nothing(monkeypatch):
    from codesign_ros.messages.command_json import read_command

    bench = BenchTop(points(delivery(length=30))).under_way()
    answers, commits = [], []
    commit = bench.journal.commit
    monkeypatch.setattr(bench.journal, "commit", lambda changes: commits.append(commit(changes)))
    for name in "xyz":
        bench.scheduler.take(read_command({"action": "submit", "request": BACK | {"id": name}}), answers.append)
    bench.scheduler.requests.file_calls(bench.now)
    assert (len(commits), answers) == (1, [])
    monkeypatch.setattr(bench.journal, "request", None)
    bench.until(lambda: len(answers) == 3)
    assert [(answer["id"], answer["vehicle"]) for answer in answers] == [("x", "one"), ("y", "one"), ("z", "one")]


def test_finished_requests_leave_the_memory_of_a_run():
    data = delivery(length=1, requests=[{"id": f"r{n}", "at": "ab"[n % 2], "announced": 3 * n + 1} for n in range(40)])
    data["vehicle_types"]["kind"] = {"model": "point", "speed": 2}
    scenario = parse_scenario(data)
    simulation = Simulation(scenario, make_plan(scenario.as_known()))

    def entries():
        gc.collect()
        return sum(isinstance(it, RequestEntry) for it in gc.get_objects())

    before = entries()
    simulation.run()
    assert simulation.ticks.status.delivered == 40
    assert entries() - before <= 2
