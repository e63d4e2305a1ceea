"""Reports of runs whose requests are not those of the scenario."""

import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from served import street, trip

from codesign_ros.messages.command_json import read_command
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.views.comparison_page import outcomes_table
from codesign_ros.views.measures import headlines
from codesign_ros.views.outcomes import outcomes_of
from codesign_ros.views.report import read_histories
from codesign_ros.views.request_table import request_table
from support.bench_records import close_records, record_results, record_scheduler

sys.path.insert(0, str(Path(__file__).parents[1] / "live"))
from support.bench_top import BenchTop, delivery


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """`put off` would have been late, `new` is, and `recalled` is cancelled while it is on board."""
    requests = [trip("recalled", 0, 3), trip("put off", 5, 4, due=1)]
    scenario = street(requests, open_until=0, events=[{"at": 12, "cancel": "recalled"}])
    actions = [("amend", trip("put off", 5, 4, due=900)), ("submit", trip("new", 6, 5, due=1))]

    def act_on(scheduler):
        while actions:
            action, request = actions.pop()
            scheduler.take(read_command({"action": action, "request": request}, scenario), lambda _: None)

    folder = prepare_run(scenario, tmp_path_factory.mktemp("changed"))
    simulate_in_process(folder, operator=SimpleNamespace(hear=lambda *_: None, act_on=act_on))
    return folder.path


@pytest.fixture(params=["the folder", "the bag alone", "no summary", "no bag"])
def history(request, changed, tmp_path):
    lost = {"no summary": ["summary.json"], "no bag": ["bag"]}.get(request.param, [])
    copy = shutil.copytree(changed, tmp_path / "run", ignore=shutil.ignore_patterns(*lost))
    return read_histories([copy / "bag" if request.param == "the bag alone" else copy])[0]


def test_submitted_amended_and_cancelled_requests_count_as_they_ended(history):
    delivered, late = headlines(history)[:2]
    assert (delivered.value, delivered.tone, late.value) == ("2 of 3", "", "1")
    outcomes = dict(outcomes_table([history])["rows"])
    assert outcomes["recalled"] == "cancelled" and outcomes["new"].text.endswith("late")
    assert "late" not in str(outcomes["put off"])


@pytest.mark.parametrize("part", [".", "bag"])
def test_the_table_has_the_terms_of_submitted_and_amended_requests(changed, part):
    (history,) = read_histories([changed / part])
    table = request_table(outcomes_of(history), history.plan, history.services)
    rows = {row[0]: dict(zip(table["headings"], row, strict=True)) for row in table["rows"]}
    assert [rows["put off"]["Due"], rows["new"]["Due"], rows["new"]["Load"]] == ["900.0 s", "1.0 s", "1"]
    assert rows["recalled"]["Outcome"] == "cancelled"


def test_the_bag_alone_has_the_same_services(changed):
    folder, bag = read_histories([changed, changed / "bag"])
    assert sorted(bag.services) == sorted(folder.services)
    assert {("new", "delivery"), ("recalled", "return")} <= {(it.request, it.action) for it in bag.services}


def test_a_submission_may_take_the_id_of_a_request_that_is_not_yet_announced(tmp_path):
    scenario = street([trip("twice", 5, 4, announced=200, service=30)], open_until=0)
    actions = [read_command({"action": "submit", "request": trip("twice", 1, 2)}, scenario)]

    def act_on(scheduler):
        while actions:
            scheduler.take(actions.pop(), lambda _: None)

    folder = prepare_run(scenario, tmp_path / "run")
    simulate_in_process(folder, operator=SimpleNamespace(hear=lambda *_: None, act_on=act_on))
    (history,) = read_histories([folder.path])
    assert [(it.site, it.end - it.start) for it in history.services] == [("s1", 2), ("s2", 2)]


def test_a_live_run_lists_each_service_of_a_submitted_request_once(tmp_path):
    bench = BenchTop(delivery(length=2, requests=[]))
    folder = RunFolder.create(tmp_path, bench.scenario, bench.plan)
    record_scheduler(bench, folder.path / "bag")
    record_results(bench, folder)
    bench.arm().ask("submit", request={"id": "new", "from": "a", "to": "b", "service": 1})
    bench.until(lambda: "delivered" in bench.story("new"))
    bench.run(0.5)
    close_records(bench)
    (history,) = read_histories([folder.path])
    assert [(it.request, it.action) for it in history.services] == [("new", "pickup"), ("new", "delivery")]
