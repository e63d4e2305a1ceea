"""A simulation that is ended at a set time, and the table of delays, with both plants."""

import csv
import json

import pytest

import codesign_ros
from codesign_ros.cli.main import main
from codesign_ros.errors import InputError
from codesign_ros.messages.delays import Delay, DelayCause, DelayReport
from codesign_ros.model.location import Location
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.runtime.recording.delay_table import DelayTable
from support.lines import line, trip

PLANTS = pytest.mark.parametrize("plant", ["own", "quick"])
CORRIDOR = {
    "format": 1,
    "policy": "full-speed",
    "map": {"boundary": [[0, 0], [20, 6]], "obstacles": [[[4, 0], [16, 2.3]], [[4, 3.7], [16, 6]]]},
    "sites": [
        {"id": name, "x": x, "y": y} for name, x, y in (("a", 1.5, 3), ("b", 1.5, 5), ("y", 18.5, 1), ("z", 18.5, 5))
    ],
    "vehicle_types": {"amr": {"model": "amr"}},
    "fleet": [{"id": "first", "type": "amr", "start": "a"}, {"id": "second", "type": "amr", "start": "b"}],
    "requests": [
        {"id": "one", "at": "y", "vehicle": "first"},
        {"id": "=two", "from": "b", "to": "z", "service": 3, "vehicle": "second"},
    ],
    "events": [{"at": 8, "vehicle": "first", "stop_for": 20}],
}


def delays(folder):
    with (folder / "delays.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    return [row | {key: float(row[key]) for key in ("x", "y", "start", "end")} for row in rows]


def seconds(rows, **wanted):
    return sum(row["end"] - row["start"] for row in rows if wanted.items() <= row.items())


@PLANTS
def test_unfinished_work_is_open_and_no_failure(plant, tmp_path, capsys):
    requests = [trip("done", 0, 1), trip("begun", 2, 6, release=60, due=65), trip("later", 1, 2, announced=500)]
    scenario = line([0], requests, start_time="2027-03-01T06:00")
    (tmp_path / "s.json").write_text(json.dumps(scenario.to_data()))
    out = tmp_path / "run"
    options = ["--plant", plant, "--until", "06:01:10", "--in-process", "--json", "--out", str(out)]
    assert main(["run", str(tmp_path / "s.json"), *options]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["outcome"], summary["sim_time"], summary["unserved_mandatory"]) == ("stopped", 70, [])
    assert summary["requests"] == {"total": 3, "delivered": 1, "late": 0, "unserved": 0, "cancelled": 0, "open": 2}
    assert (summary["open_requests"], summary["overdue_requests"]) == (["begun", "later"], ["begun"])
    assert {"report.html", "delays.csv", "services.csv", "trajectories.csv"} <= {it.name for it in out.iterdir()}
    assert main(["replay", str(out)]) == (0 if plant == "own" else 2)
    assert ("--plant quick" in capsys.readouterr().err) == (plant == "quick")


@PLANTS
def test_work_that_was_lost_before_the_end_is_still_a_failure(plant):
    events = [{"at": 15, "vehicle": "v0", "breakdown": True}]
    scenario = line([0, 6], [trip("a", 0, 2), trip("b", 2, 1, release=100)], events=events)
    run = codesign_ros.simulate(scenario, plant=plant, until="1 min")
    assert (run.ok, run.summary["unserved_mandatory"], run.summary["open_requests"]) == (False, ["a"], ["b"])


@PLANTS
def test_a_run_that_is_over_sooner_ends_then(plant):
    summary = codesign_ros.simulate(line([0], [trip("a", 0, 1)]), plant=plant, until=1e6).summary
    assert summary["outcome"] == "finished" and summary["sim_time"] < 100


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"until": "soon"}, "until: "),
        ({"until": "3 kg"}, "until: "),
        ({"until": float("nan")}, "until: "),
        ({"until": -5}, "after the start"),
        ({"plant": "quik"}, "'quick'"),
        ({"plant": "quick", "ros": True}, "one process"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        codesign_ros.simulate(line([0], [trip("a", 0, 1)]), **options)


@pytest.mark.parametrize("options", [["--plant", "quick", "--rate", "2"], ["--live", "--until", "5"]])
def test_options_that_do_not_go_together_are_refused(options, capsys):
    assert main(["run", "harbour", *options]) == 2
    assert "does not go with" in capsys.readouterr().err


@PLANTS
def test_a_stalled_vehicle_is_blamed_for_the_one_behind_it(plant, tmp_path):
    codesign_ros.simulate(parse_scenario(CORRIDOR), plant=plant, out=tmp_path, until=40)
    rows = delays(tmp_path)
    assert seconds(rows, vehicle="first", request="one", cause="stalled", by="first") == pytest.approx(20, abs=2)
    assert seconds(rows, vehicle="second", request="'=two", cause="traffic", by="first") > 12
    assert all(0 < row["x"] < 16 and row["level"] == "" for row in rows)
    for vehicle in ("first", "second"):
        times = [row[key] for row in rows if row["vehicle"] == vehicle for key in ("start", "end")]
        assert times == sorted(times)


@PLANTS
def test_a_wait_for_a_berth_names_its_user_and_ends_with_the_run(plant, tmp_path):
    requests = [{"id": f"r{n}", "at": "s3", "service": 100, "vehicle": f"v{n}"} for n in (0, 1)]
    scenario = line([2, 5], requests, {"speed": 10}, site={"slots": 1}, policy="full-speed")
    run = codesign_ros.simulate(scenario, plant=plant, out=tmp_path, until=80)
    (row,) = delays(tmp_path)
    track = run.trajectories[row["vehicle"]]
    assert (row["cause"], row["end"], {row["vehicle"], row["by"]}) == ("berth", 80, {"v0", "v1"})
    assert row["start"] == pytest.approx(track["t"][track["speed"] > 0].max(), abs=6)


@PLANTS
@pytest.mark.parametrize("policy", ["closed-loop", "full-speed"])
def test_waiting_for_a_release_is_no_delay(plant, policy, tmp_path):
    codesign_ros.simulate(line([0], [trip("a", 1, 2, release=200)], policy=policy), plant=plant, out=tmp_path)
    assert (tmp_path / "delays.csv").read_text() == "vehicle,request,cause,by,x,y,level,start,end\n"


def test_a_spell_is_on_disk_once_it_ends_and_a_restart_adds_to_the_table(tmp_path):
    def paused(time):
        return DelayReport("v", time, Delay("r", DelayCause.PAUSED, "", Location("", 1, 2), time))

    DelayTable(tmp_path, {"v": 1.0}).enter([paused(1), paused(2), DelayReport("v", 5, None)])
    with (tmp_path / "delays.csv").open("a") as file:
        file.write("v,half a r")
    DelayTable(tmp_path, {"v": 1.0}).enter(
        [paused(7), DelayReport("v", 8, None), paused(9), DelayReport("v", 12, None)]
    )
    assert [(row["start"], row["end"]) for row in delays(tmp_path)] == [(1, 5), (9, 12)]
