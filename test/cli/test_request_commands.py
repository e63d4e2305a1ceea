"""`submit`, `cancel`, `send` and `status` against a fleet that runs over DDS."""

import json
import sys
from pathlib import Path

import pytest

from codesign_ros.cli.main import main
from support.lines import line, trip

sys.path.insert(0, str(Path(__file__).parents[1] / "nodes"))
from ros_runs import announced_domain, run_command, started, wait_until_sailing


@pytest.mark.parametrize(
    "arguments",
    [
        ["submit"],
        ["submit", "{id: a}", "--to", "b"],
        ["submit", "absent.yaml"],
        ["status", "a", "--after", "1"],
        ["send", "v0"],
    ],
)
def test_bad_arguments_are_refused_before_any_call(arguments):
    assert main(arguments) == 2


@pytest.mark.ros
def test_a_fleet_is_given_work_from_the_command_line_and_replays_exactly(tmp_path, monkeypatch, capsys):
    def command(*arguments):
        status = main([*arguments, "--json"])
        return status, json.loads(capsys.readouterr().out)

    # The request that is never released keeps the run open, until it is cancelled.
    scenario, out = line([0, 6], [trip("keeper", 0, 1, release=50_000)]), tmp_path / "out"
    (tmp_path / "line.json").write_text(json.dumps(scenario.to_data()))
    (tmp_path / "more.csv").write_text("id,from,to,release\nb,s2,s3,40000\nheavy,s1,s9,0\n")
    with started(run_command(tmp_path / "line.json", out, "--rate", 50)) as run:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(announced_domain(run)))
        wait_until_sailing(run, out)
        status, answer = command("submit", "--id", "a", "--from", "s5", "--to", "s4")
        assert (status, answer["vehicle"]) == (0, "v1") and answer["delivery"] - answer["pickup"] == pytest.approx(
            12, abs=3
        )
        assert command("submit", "{id: a, from: s5, to: s4}")[1]["code"] == "repeated"
        status, answer = command("submit", str(tmp_path / "more.csv"))
        assert (status, [it["field"] for it in answer["answers"]]) == (2, ["", "to"])
        assert command("submit", "{id: c, from: s1, to: s2, load: 5}")[0] == 1
        assert command("status", "b")[1]["state"] == "accepted"
        assert main(["status"]) == 0 and "b: accepted on" in capsys.readouterr().out
        assert [event["id"] for event in command("status", "--after", "1")[1]["events"]][0] == "a"
        assert command("cancel", "nobody") == (2, {"error": "there is no request 'nobody'"})
        status, answer = command("send", "v1", "s6")
        assert status == 0 and answer["reason"].startswith("v1 is at s6 by about")
        assert command("send", "v1", "--charge") == (2, {"error": "vehicle: 'v1' has no battery"})
        assert command("cancel", "b", "keeper")[0] == 0
        summary = json.loads(run.communicate(timeout=200)[0])
    assert summary["requests"] == {"total": 4, "delivered": 1, "late": 0, "unserved": 1, "cancelled": 2}
    assert "v1 has arrived at s6" in (out / "run.log").read_text()
    report = (out / "report.html").read_text()
    assert "room for its load" in report and "cancelled" in report
    status, replay = command("replay", str(out))
    assert (status, replay["comparison"]) == (0, "exact")
