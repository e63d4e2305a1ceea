"""A live run's summary counts what its vehicles report, and nothing else."""

import pytest
from bench_top import BenchTop, delivery

from codesign_ros.retired.recording.ledger import Ledger
from codesign_ros.runtime.recording.run_folder import RunFolder


def summary_of(bench, path):
    folder = RunFolder.create(path, bench.scenario, bench.plan)
    ledger = Ledger(folder)
    ledger.enter(bench.states)
    ledger.close(bench.console.status, bench.console.orders.epoch)
    return folder.summary


def test_services_that_follow_each_other_at_one_berth_all_count(tmp_path):
    data = delivery(length=3)
    data["vehicle_types"]["kind"]["capacity"] = 2
    data["requests"].append(data["requests"][0] | {"id": "r2"})
    bench = BenchTop(data).arm()
    bench.finish()
    summary = summary_of(bench, tmp_path)
    assert summary["requests"]["delivered"] == 2 and (tmp_path / "services.csv").read_text().count("\n") == 5
    assert summary["distance"] == pytest.approx(bench.body().distance, rel=0.03)
    assert summary["energy"] == pytest.approx(bench.body().energy, rel=0.2) and summary["energy_source"] == "modelled"


def test_cargo_whose_unloading_failed_is_not_delivered(tmp_path):
    bench = BenchTop(delivery(length=3, safety={"loading": "confirm"})).arm()
    for action in ("pickup", "delivery"):
        bench.until(lambda action=action: (bench.state().service or {}).get("action") == action)
        bench.act("confirm", succeeded=action == "pickup")
    bench.run(1)
    summary = summary_of(bench, tmp_path)
    assert (summary["outcome"], summary["unserved_mandatory"]) == ("stopped", ["r1"])
    assert summary["failed_services"] == ["the delivery of r1 at b has failed"]


def test_a_resumed_ledger_mends_a_torn_row_and_writes_nothing_twice(tmp_path):
    bench = BenchTop(delivery(length=3)).arm()
    bench.finish()
    whole = summary_of(bench, tmp_path / "whole")
    folder = RunFolder.create(tmp_path / "resumed", bench.scenario, bench.plan)
    cut = next(number for number, state in enumerate(bench.states) if state.stops[0]) + 3
    first = Ledger(folder, limit=1000)
    for state in bench.states[:cut]:
        first.enter([state])
    with (folder.path / "services.csv").open("a") as table:
        table.write("one,b,deliv")
    second = Ledger(folder, first.memory, limit=1000)
    for state in bench.states[cut:]:
        second.enter([state])
    second.close(bench.console.status, bench.console.orders.epoch)
    assert (folder.path / "services.csv").read_text() == (tmp_path / "whole" / "services.csv").read_text()
    assert folder.summary["requests"] == whole["requests"]
    assert folder.summary["distance"] == pytest.approx(whole["distance"], rel=0.05)
    assert sum(path.stat().st_size for path in folder.path.glob("trajectories*")) < 1150


def test_trajectories_go_on_after_a_disk_error_while_they_were_moved_aside(tmp_path, monkeypatch):
    bench = BenchTop(delivery(length=3)).arm()
    bench.finish()
    ledger, failures = Ledger(RunFolder.create(tmp_path, bench.scenario, bench.plan), limit=1000), 0

    def full_disk(*_, **__):
        monkeypatch.undo()
        raise OSError("no space left")

    monkeypatch.setattr("codesign_ros.retired.recording.ledger.RunTables", full_disk)
    for state in bench.states:
        try:
            ledger.enter([state])
        except OSError:
            failures += 1
    assert failures == 1 and (tmp_path / "trajectories.csv").read_text().startswith("t,vehicle")
