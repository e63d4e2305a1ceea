"""Real processes are killed in mid-run. `python -m benchmarks durable` kills fifty, and also parts three hosts."""

import csv
import json
import xml.etree.ElementTree as ET
from fnmatch import fnmatchcase

import pytest

from codesign_ros.cli.main import main

pytestmark = pytest.mark.ros


def forbidden(node, name, space, enclave):
    """What that node does, according to DDS, which the shipped policy does not allow."""
    from codesign_ros.resources import resource_dir

    (profile,) = ET.parse(resource_dir("config") / "sros2/policy.xml").findall(
        f".//*[@path='/codesign_ros/{enclave}']/*/*"
    )
    uses = {
        "publish": node.get_publisher_names_and_types_by_node(name, space),
        "subscribe": node.get_subscriber_names_and_types_by_node(name, space),
        "reply": node.get_service_names_and_types_by_node(name, space),
    }
    assert all(uses.values())
    refused = []
    for verb, used in uses.items():
        rules = [rule.text for rule in profile.findall(f"*[@{verb}='ALLOW']/*")]
        rules = [rule if rule[0] == "/" else f"{space}/{rule}" for rule in rules]
        refused += [(verb, topic) for topic, _ in used if not any(fnmatchcase(topic, rule) for rule in rules)]
    return refused


def test_nothing_is_lost_or_doubled_through_kills_and_the_run_replays(tmp_path, capsys):
    from killing import feed_faults, trial
    from yard import audit, request

    from codesign_ros.runtime.bag.reader import Bag
    from codesign_ros.runtime.replay.replayer import replay_bag

    with trial(tmp_path, simulated=["two"], requests=1) as run:
        (cart,) = run.carts
        run.until(lambda: cart.jobs)
        assert forbidden(run.site.node, "controller", "/one", "robot1") == []
        assert forbidden(run.site.node, "scheduler", "/fleet", "robot1")
        assert main(["run", "--live", "--resume", "--out", str(run.out)]) == 2
        assert "already running" in capsys.readouterr().err
        api = run.api()  # before the second request, which must not be done by the time that it has started
        assert run.submit()["state"] == "pending"
        run.kill("planner")
        run.until(lambda: run.status(id="r2")["state"] != "pending")
        run.kill("scheduler")
        run.kill("one")
        run.until(lambda: run.status()["counts"].get("delivered") or cart.forward > 0.3)
        before = api("GET", "events?after=0")[1]
        run.kill("everything")
        assert run.submit(request(2))["code"] == "repeated"
        assert run.submit(request(2) | {"service": 9})["code"] == "conflict"
        run.until(lambda: api("POST", "requests", request(2))[0] in (200, 202))
        assert api("POST", "requests", request(2) | {"service": 9})[0] == 409
        run.until(lambda: api("GET", "requests")[1]["counts"].get("delivered") == 2, 120)
        after = api("GET", f"events?after={before['next']}")[1]
        summary = run.finish()
    assert before["events"] and after["events"] and before["events"] + after["events"] == run.events
    assert (summary["requests"]["total"], summary["requests"]["delivered"], summary["site_conflicts"]) == (2, 2, 0)
    assert feed_faults(run.events, run.wanted) == []
    log = (run.out / "run.log").read_text()
    assert "goes on from its snapshot" in log
    assert "recovery" not in log
    carried = {event["id"] for event in run.events if (event["state"], event["vehicle"]) == ("loaded", "one")}
    assert {job["request"] for job in cart.jobs} == carried
    assert not any(audit([cart.record], [asked for asked in run.wanted if asked["id"] in carried]).values())
    with (run.out / "services.csv").open() as table:
        rows = sorted((row["request"], row["action"]) for row in csv.DictReader(table))
    assert rows == [(f"r{number}", action) for number in (1, 2) for action in ("delivery", "pickup")]
    replay = replay_bag(Bag(run.out))
    assert replay.outcome == "identical" and replay.compared > 200, replay


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--resume"], "needs --out"),
        (["--resume", "--out", "."], "is not a run folder"),
        (["harbour", "--disk-limit", "20"], "give a unit"),
        (["harbour", "--disk-limit", "1MB"], "room for each bag"),
        (["harbour", "--split-bags", "3 m"], "not a unit of size"),
        ([], "a scenario is needed"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "--live", "--json", *words]) == 2
    assert cause in json.loads(capsys.readouterr().out)["error"] and not any(tmp_path.iterdir())
