"""A live run's summary counts what its vehicles report, and nothing else."""

import gc
import os
import shutil
from pathlib import Path

import pytest

from codesign_ros.errors import RunError
from codesign_ros.messages.vehicle_state import ServiceRecord, ServiceStage, VehicleState
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.runtime.assembly import Assembly
from codesign_ros.runtime.recording.live_results import LiveResults
from codesign_ros.runtime.recording.reported_services import ReportedServices
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.runtime.recording.tables import ServiceRow, ServiceTable, TrajectoryTable
from codesign_ros.simulation.observer import Sample
from support.bench_records import close_records, record_results
from support.bench_top import DAWN, BenchTop, delivery


def recorded(data, path, table_limit=0):
    bench = BenchTop(data)
    folder = RunFolder.create(path, bench.scenario, bench.plan)
    record_results(bench, folder, table_limit)
    return bench.arm(), folder


def test_services_that_follow_each_other_at_one_berth_all_count(tmp_path):
    data = delivery(length=3)
    data["vehicle_types"]["kind"]["capacity"] = 2
    data["requests"].append(data["requests"][0] | {"id": "r2"})
    bench, folder = recorded(data, tmp_path)
    bench.finish()
    close_records(bench)
    summary = folder.summary
    assert summary["requests"]["delivered"] == 2 and (tmp_path / "services.csv").read_text().count("\n") == 5
    assert summary["distance"] == pytest.approx(bench.body().distance, rel=0.03)
    assert summary["energy"] == pytest.approx(bench.body().energy, rel=0.2) and summary["energy_source"] == "modelled"


def test_cargo_whose_unloading_failed_is_not_delivered(tmp_path):
    bench, folder = recorded(delivery(length=3, safety={"loading": "confirm"}), tmp_path)
    for action in ("pickup", "delivery"):
        bench.until(lambda action=action: bench.state().service and bench.state().service.action == action)
        bench.act("confirm", succeeded=action == "pickup")
    bench.run(1)
    close_records(bench)
    assert (folder.summary["outcome"], folder.summary["unserved_mandatory"]) == ("stopped", ["r1"])
    assert folder.summary["failed_services"] == ["the delivery of r1 at b has failed"]


def test_a_resumed_run_mends_a_torn_row_and_writes_nothing_twice(tmp_path):
    bench, folder = recorded(delivery(length=3), tmp_path, table_limit=1000)
    bench.until(lambda: bench.state().stops[0] and bench.body().state[0] > 1)
    close_records(bench)
    with (tmp_path / "services.csv").open("a") as table:
        table.write("one,b,deliv")
    assert LiveResults(folder).supervisor_memory == bench.console.memory
    record_results(bench, folder, table_limit=1000)
    bench.finish()
    close_records(bench)
    rows = [line.split(",")[:4] for line in (tmp_path / "services.csv").read_text().splitlines()[1:]]
    assert rows == [["one", "a", "pickup", "r1"], ["one", "b", "delivery", "r1"]]
    assert folder.summary["requests"]["delivered"] == 1
    assert folder.summary["distance"] == pytest.approx(bench.body().distance, rel=0.05)
    assert sum(path.stat().st_size for path in tmp_path.glob("trajectories*")) < 1150


def test_the_results_of_a_released_run_go_on_from_its_folder(tmp_path):
    folder = RunFolder.open(shutil.copytree(Path(__file__).parents[1] / "released/0.1.0/live", tmp_path / "run"))
    before = folder.summary
    results = LiveResults(folder)
    assembly = Assembly(folder.scenario, live=True)
    supervisor = assembly.supervisor(DAWN, memory=results.supervisor_memory).supervisor
    simulator = assembly.simulator(folder.plan, supervisor, lambda _: None, memory=results.world_memory).simulator
    after = results.close(DAWN, supervisor, simulator)
    kept = before.keys() - {"outcome", "wall_time", "version", "versions"}
    assert {key: after[key] for key in kept} == {key: before[key] for key in kept}
    assert simulator.plant.state("robot1").x == pytest.approx(3, abs=0.01)


def test_a_run_whose_supervisor_has_lost_its_file_cannot_be_resumed(tmp_path):
    folder = RunFolder.create(tmp_path, parse_scenario(delivery()), Plan(status="feasible", routes=()))
    (tmp_path / "journal.sqlite").touch()
    with pytest.raises(RunError, match="cannot be resumed"):
        LiveResults(folder)


def reporting(*numbers):
    """A vehicle that has done these visits, each a second long."""
    records = tuple(
        ServiceRecord(f"r{n}:visit", "a", "visit", 2.0 * n, ServiceStage.DONE, 2.0 * n + 1, request=f"r{n}")
        for n in numbers
    )
    return VehicleState(0, 0, "one", 0, 0, True, "", "", "", True, services=records)


def test_finished_services_are_forgotten_and_still_never_written_twice(tmp_path):
    table = ServiceTable(tmp_path, synced=False)
    services = ReportedServices(parse_scenario(delivery()), table, {})
    gc.collect()
    objects = len(gc.get_objects())
    for number in range(1, 2000):
        services.enter(reporting(number - 1, number))
        table.flush()
    gc.collect()
    assert len(gc.get_objects()) < objects + 200
    services.enter(reporting(7, 1999))
    assert [row.request for row in table.rows()] == [f"r{number}" for number in range(2000)]


def test_rows_whose_write_failed_half_way_are_there_once(tmp_path, monkeypatch):
    def failing_disk(_):
        raise OSError("input/output error")

    table = ServiceTable(tmp_path, synced=True)
    rows = [ServiceRow("=one", "a", "visit", f"r{number}", number, number + 0.5) for number in range(3)]
    for row in rows:
        table.add(row)
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(os, "fsync", failing_disk)
        table.flush()
    os.truncate(path := tmp_path / "services.csv", path.stat().st_size - 5)
    assert list(table.rows()) == rows
    table.flush()
    assert list(ServiceTable(tmp_path, synced=True).rows()) == rows


def test_trajectories_go_on_after_a_disk_error_while_they_were_moved_aside(tmp_path, monkeypatch):
    def full_disk(*_, **__):
        monkeypatch.undo()
        raise OSError("no space left")

    table = TrajectoryTable(tmp_path, limit=1000)
    monkeypatch.setattr(Path, "open", full_disk)
    failures = 0
    for second in range(100):
        try:
            table.add(Sample(second, "one", 1.0, 2.0, 0.0, 0.0, 0.0))
            table.flush()
        except OSError:
            failures += 1
    table.close()
    assert failures == 1 and (tmp_path / "trajectories.csv").read_text().startswith("t,vehicle")
    assert "\n99,one," in "".join(path.read_text() for path in tmp_path.iterdir())
