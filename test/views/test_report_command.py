"""What `report` makes of whole, partial and wrong sources."""

import json
import shutil

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from codesign_ros.cli.main import main
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.simulation.generate.harbour import harbour
from codesign_ros.views import measures
from codesign_ros.views.charts import envelope
from codesign_ros.views.fleet_map import footprints_of
from codesign_ros.views.gantt import HELD, UNDER_WAY, GanttBar
from codesign_ros.views.history import Errors, History, RecordedTrack
from codesign_ros.views.report import read_histories
from codesign_ros.views.run_page import run_html


def read_history(path):
    (history,) = read_histories([path])
    return history


@pytest.fixture
def report(capsys):
    def call(*arguments):
        status = main(["report", *map(str, arguments), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return call


@pytest.fixture
def copy(run, tmp_path):
    return shutil.copytree(run.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("report.html"))


@pytest.mark.parametrize(
    ("name", "poses"),
    [
        ("turtlebot3_humble_sqlite3", {"/odom": 242}),
        ("turtlesim_jazzy_mcap", {"/turtle1/pose": 2501}),
        ("nav2_turtlebot.mcap", {"/odom": 2639}),
    ],
)
def test_real_bags_give_their_odometry(shared_data, report, tmp_path, monkeypatch, name, poses):
    monkeypatch.chdir(tmp_path)
    history = read_history(shared_data / "bags" / name)
    assert {track.vehicle: len(track.t) for track in history.tracks} == poses
    assert history.tracks[0].t[0] == 0 and 1 < history.end < 1000
    status, result = report(shared_data / "bags" / name)
    assert (status, result["report"], result["notes"]) == (0, "report.html", [])


def test_our_bag_alone_tells_what_the_folder_tells(run):
    folder, bag = read_history(run.folder), read_history(run.folder / "bag")
    assert sorted(bag.services) == sorted(folder.services) and len(bag.services) == 4
    assert (bag.plan, bag.travels) == (folder.plan, folder.travels)
    for measured, true in zip(bag.tracks, folder.tracks, strict=True):
        assert measured.x == pytest.approx(true.x, abs=1e-5)


def test_a_killed_run_is_reported_as_far_as_it_got(copy, report):
    for name in ("summary.json", "bag/metadata.yaml"):
        (copy / name).unlink()
    for file in (copy / "trajectories.csv", copy / "services.csv", *copy.glob("bag/*.mcap")):
        file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    status, result = report(copy)
    assert status == 0 and "no summary" in result["notes"][0]
    assert read_history(copy).end > 50 and (copy / "report.html").exists()


def test_a_state_of_charge_in_the_table_is_charted(copy):
    heading, *lines = (copy / "trajectories.csv").read_text().splitlines()
    assert '"title":"Battery"' not in run_html(read_history(copy))
    (copy / "trajectories.csv").write_text("".join([f"{heading}\n", *(f"{line}0.75\n" for line in lines)]))
    history = read_history(copy)
    assert set(history.tracks[0].soc) == {0.75} and '"title":"Battery"' in run_html(history)


def test_it_replaces_a_report_and_nothing_else(copy, report):
    assert report(copy)[0] == report(copy)[0] == 0
    before = (copy / "plan.json").read_bytes()
    status, result = report(copy, "--out", copy / "plan.json")
    assert status == 2 and "is not a report" in result["error"] and (copy / "plan.json").read_bytes() == before


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("trajectories.csv", "t,vehicle,x\n", "trajectories.csv:1: has no column 'y'"),
        ("services.csv", "vehicle,site,action,request,start,end\na,b,pickup,r,soon,2\n", "services.csv:2: expected a"),
        ("summary.json", "[1", "is not the summary of a run"),
        ("summary.json", '{"distance": "far"}', "is not the summary of a run"),
        ("plan.json", "{", "plan.json"),
    ],
)
def test_a_damaged_file_is_named(copy, report, file, content, cause):
    (copy / file).write_text(content)
    status, result = report(copy)
    assert status == 2 and cause in result["error"].replace(", line ", ":")


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=300), st.integers(2, 40))
def test_thinning_keeps_the_ends_and_the_extremes(values, limit):
    times, kept = envelope(range(len(values)), values, limit)
    assert len(kept) <= limit + 2 and (times[0], times[-1]) == (0, len(values) - 1)
    assert (kept.min(), kept.max()) == (min(values), max(values))
    assert kept.tolist() == [values[int(time)] for time in times]


def random_history(vehicles, requests, times, spread):
    scenario = scenario_from_text(harbour(vehicles=vehicles, requests=requests), "generated")
    chance = np.random.default_rng(0)
    tracks = [RecordedTrack(it.id, times, *chance.uniform(0, spread, (6, len(times)))) for it in scenario.fleet]
    return History("random", scenario, tracks=tracks)


def test_separation_is_the_least_of_all_pairs():
    history = random_history(6, 0, np.arange(40.0), spread=400)
    footprint = footprints_of(history.scenario)["agv1"]
    length, width = footprint.length, footprint.width
    hull = shapely.box(-length / 2, -width / 2, length / 2, width / 2)
    for moment, gap in enumerate(measures.separation(history)[1]):
        turned = [shapely.affinity.rotate(hull, it.yaw[moment], use_radians=True) for it in history.tracks]
        placed = [shapely.affinity.translate(h, it.x[moment], it.y[moment]) for h, it in zip(turned, history.tracks)]
        assert gap == pytest.approx(min(a.distance(b) for n, a in enumerate(placed) for b in placed[:n]), abs=1e-6)


def test_fifty_busy_vehicles_at_five_hertz_for_an_hour_fit_in_twenty_megabytes():
    history = random_history(50, 1000, np.arange(0, 3600, 0.2), spread=1e5)
    history.errors = {track.vehicle: Errors(track.t, track.x, track.y) for track in history.tracks}
    history.travels = [
        GanttBar(track.vehicle, (UNDER_WAY, HELD)[n % 2], 6.0 * n, 6.0 * n + 6, "berth1", reason="waits for agv10" * 2)
        for track in history.tracks
        for n in range(600)
    ]
    assert len(run_html(history).encode()) < 20e6
