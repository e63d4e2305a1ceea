"""`size` as a user meets it. The closed loop runs on a real dask cluster, on loopback."""

import json

import pytest
from sizing_cases import shuttle

from codesign_ros.cli.main import main
from codesign_ros.studies.sizing import router


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(router, "_PLANS_WORTH", 0.2)
    (tmp_path / "s.json").write_text(json.dumps(shuttle([(0, 130), (0, 400)])))


def size(capsys, *arguments):
    status = main(["size", *arguments, "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_the_busiest_day_sets_the_fleet_and_run_accepts_what_is_written(tmp_path, capsys):
    (tmp_path / "peak.csv").write_text("id,from,to,release,due\nx,a,b,0,110\ny,a,b,0,110\n")
    assert size(capsys, "s.json")[1]["fleet"] == {"cart": 1}
    status, found = size(capsys, "s.json", "--day", "peak.csv", "--out", "fleet.yaml")
    assert (status, found["fleet"], found["cost"], found["proved"]) == (0, {"cart": 2}, 200, True)
    files = found["files"]
    assert main(["run", files["scenario-2"], "--plan", files["plan-2"], "--in-process", "--json"]) == 0
    requests = json.loads(capsys.readouterr().out)["requests"]
    assert (requests["delivered"], requests["late"]) == (2, 0)


def test_a_fleet_that_works_on_paper_fails_in_the_loop(tmp_path, capsys):
    # One cart has 5 s to spare for the second move, after four services that overrun by 15 s each on average.
    data = shuttle([(0, 300), (0, 345)], environment={"service_overrun": 15})
    (tmp_path / "s.json").write_text(json.dumps(data))
    assert main(["size", "s.json", "--on-time", "100%", "--seeds", "1", "--trials", "1", "--out", "study"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("Buy 2 × cart") and "1 × cart works on paper, but fails in the closed loop" in printed
    page = (tmp_path / "study" / "report.html").read_text()
    assert "Cost against service" in page and "fails in the closed loop" in page


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--on-time", "95"], "--on-time: must be a share"),
        (["--method", "hybird"], "did you mean 'hybrid'"),
        (["--day", "gone.csv"], "gone.csv: no such file"),
        (["--day", "harbour"], "does not fit"),
        (["--out", "s.json"], "already exists"),
        (["--out", "s.json/inside"], "cannot be written"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, capsys, arguments, complaint):
    status, found = size(capsys, "s.json", *arguments)
    assert status == 2 and complaint in found["error"]
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]


def test_an_unmet_level_is_a_failure(tmp_path, capsys):
    (tmp_path / "s.json").write_text(json.dumps(shuttle([(0, 50)])))
    assert main(["size", "s.json", "--time-limit", "0"]) == 1
    assert "No fleet serves request r0 on time" in capsys.readouterr().out
