"""Hard limits that a delay puts out of reach. Sites are ten seconds apart, so each time can be worked out by hand."""

import pytest

from codesign_ros import simulate
from codesign_ros.cli.main import main
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.runtime.recording.summary import exit_status
from support.lines import line, start, submit, trip
from support.runs import Run

WINDOW = {"pickup": {"windows": [[0, 40]]}}


def stop(at, seconds, vehicle="v0"):
    return [{"at": at, "vehicle": vehicle, "stop_for": seconds}]


def status(run):
    return exit_status(run.summary | {"outcome": run.state})


def test_a_load_whose_window_has_been_missed_is_not_loaded(tmp_path, capsys):
    (tmp_path / "late.yaml").write_text(
        "format: 1\nsites: [{id: home, x: 0, y: 0}, {id: store, x: 60, y: 0}]\n"
        "vehicle_types: {van: {model: point}}\nfleet: [{id: ash, type: van, start: home}]\n"
        "requests: [{id: job, from: store, to: home, hard: true, due: 140, pickup: {windows: [[0, 80]]}}]\n"
        "events: [{at: 5, vehicle: ash, stop_for: 200}]\n"
    )
    assert main(["run", str(tmp_path / "late.yaml"), "--in-process", "--out", str(tmp_path / "run")]) == 1
    assert "job: loading at store had to begin by 80 s, and ash could no longer" in capsys.readouterr().out
    assert "job" not in (tmp_path / "run" / "services.csv").read_text()


@pytest.mark.parametrize("policy", ["closed-loop", "open-loop", "full-speed"])
@pytest.mark.parametrize("stops_at", [2, 25, 28])
@pytest.mark.parametrize("limit", [WINDOW, {"max_wait": 40}, {"due": 60, "hard": True}])
def test_whatever_the_limit_and_wherever_the_vehicle_stops_it_fails_and_other_work_is_done(policy, stops_at, limit):
    requests = [trip("a", 3, 4, **limit), trip("b", 5, 6)]
    run = Run(line([0], requests, events=stop(stops_at, 60), policy=policy))
    assert run.states("a") == ["accepted", "failed"] and not run.done("a") and status(run) == 1
    assert "had to begin by" in run.events("a")[-1]["reason"] and run.states("b")[-1] == "delivered"


def test_a_robot_that_stops_within_an_arms_length_of_its_load_does_not_take_it_later():
    sites = [{"id": "s0", "x": 0, "y": 0}, {"id": "s1", "x": 10, "y": 0}]
    scenario = line([0], [trip("a", 1, 0, **WINDOW)], {"model": "amr", "speed": 1}, sites=sites)
    arrives = start(Run(scenario), "a:pickup")
    run = Run(scenario.changed({"events": stop(arrives - 1.2, 60)}))
    assert run.states("a") == ["accepted", "failed"] and not run.done("a") and run.state == "finished"


def test_a_delay_that_leaves_just_enough_time_fails_nothing():
    run = Run(line([0], [trip("a", 3, 4, **WINDOW)], events=stop(2, 7)))
    assert 35 <= start(run, "a:pickup") <= 40 and status(run) == 0


def test_another_vehicle_takes_over_where_it_still_can():
    requests = [trip("first", 1, 2), trip("a", 2, 3, pickup={"windows": [[20, 70]]})]
    scenario = line([1, 2], requests, events=stop(6, 200), policy="open-loop", site={"slots": "unlimited"})
    run = Run(scenario.changed({"fleet.v1.shift": [45, 500]}))
    assert run.events("a")[0]["vehicle"] == "v0"
    assert run.done("a")[0][2] == "v1" and start(run, "a:pickup") <= 70 and status(run) == 0


def test_a_vehicle_that_misses_one_window_waits_for_the_next():
    run = Run(line([0], [trip("a", 3, 4, pickup={"windows": [[0, 40], [150, 160]]})], events=stop(25, 60)))
    assert 150 <= start(run, "a:pickup") <= 160 and status(run) == 0


def test_work_that_would_outlast_the_shift_fails():
    run = Run(line([0], [trip("a", 3, 4)], events=stop(2, 60)).changed({"fleet.v0.shift": [0, 70]}))
    assert not run.done("a") and "before its shift ends at 70 s" in run.events("a")[-1]["reason"]


@pytest.mark.parametrize(
    ("limit", "name", "seconds"),
    [
        ({"due": 50, "hard": True}, "due", 4 + 30 + 60 + 4 - 50),
        ({"delivery": {"windows": [[0, 50]]}}, "window", 4 + 30 + 60 - 50),
        ({"max_ride": 50}, "ride", 30 + 60 - 50),
    ],
)
def test_cargo_on_board_is_delivered_late_and_the_run_fails(limit, name, seconds):
    run = simulate(line([0], [trip("a", 0, 3, **limit)], events=stop(10, 60)))
    [broken] = run.summary["broken_limits"]
    assert (broken["request"], broken["limit"]) == ("a", name) and broken["excess"] == pytest.approx(seconds, abs=3)
    assert run.summary["requests"]["delivered"] == 1 and not run.ok


@pytest.mark.parametrize(
    ("limit", "name"), [({"fleet.v0.shift": [0, 80]}, "shift"), ({"vehicle_types.cart.max_duration": 80}, "duration")]
)
def test_a_vehicle_that_is_held_up_on_its_way_home_fails_the_run(limit, name):
    scenario = line([0], [trip("a", 0, 3)]).changed(limit | {"fleet.v0.end": "s0"})
    assert simulate(scenario).ok
    run = simulate(scenario.changed({"events": stop(50, 60)}))
    [broken] = run.summary["broken_limits"]
    assert (broken["vehicle"], broken["limit"]) == ("v0", name) and not run.ok
    assert broken["excess"] == pytest.approx(4 + 30 + 4 + 30 + 60 - 80, abs=3)


def test_a_detour_past_the_longest_distance_fails_the_run():
    """The cargo is on board when the straight lane closes."""
    lanes = [{"points": [[0, 0], [100, 0]]}, {"id": "short", "points": [[100, 0], [200, 0]]}]
    lanes.append({"points": [[100, 0], [100, 100], [200, 100], [200, 0]]})
    sites = [{"id": "s0", "x": 0, "y": 0}, {"id": "s1", "x": 200, "y": 0}]
    more = {"sites": sites, "map": {"lanes": lanes}, "events": [{"at": 6, "close": "short"}]}
    run = simulate(line([0], [trip("a", 0, 1)], {"max_distance": 250}, **more))
    [broken] = run.summary["broken_limits"]
    assert (broken["limit"], broken["excess"]) == ("distance", pytest.approx(400 - 250, abs=10)) and not run.ok


def test_a_slow_vessel_keeps_a_margin_before_the_end_of_its_shift():
    sites = [{"id": "s0", "x": 0, "y": 0}, {"id": "s1", "x": 100, "y": 0}]
    scenario = line([0], [trip("a", 0, 1, due=1000)], vehicle_types={"cart": {"model": "otter"}}, sites=sites)
    run = simulate(scenario.changed({"fleet.v0.end": "s0", "fleet.v0.shift": [0, 160]}))
    assert 160 - 2 < run.plan.routes[0].stops[-1].arrive < 160 - 0.5 and run.ok


def test_a_soft_due_time_is_no_hard_limit():
    run = simulate(line([0], [trip("a", 0, 3, due=50)], events=stop(10, 60)))
    assert run.summary["requests"]["late"] == 1 and run.ok


def test_a_broken_promise_fails_the_run_but_not_the_request():
    run = Run(line([0], events=stop(5, 60), dispatch={"max_wait": 40}, open_until=5), [(1, submit("a", 3, 4))])
    assert run.states("a")[-1] == "delivered" and list(run.summary["broken_promises"]) == ["a"] and status(run) == 1


def test_the_wait_of_a_submitted_request_counts_from_its_submission():
    run = Run(line([0], open_until=105), [(100, submit("a", 1, 2, max_wait=20))])
    assert not run.summary["lateness"] and status(run) == 0


def test_the_plant_takes_a_sites_time_for_each_unit():
    run = simulate(line([0], [trip("a", 0, 1, load=2)], site={"service_per_unit": 10}))
    assert [row["end"] - row["start"] for row in run.services] == [pytest.approx(4 + 2 * 10)] * 2


def test_traffic_that_breaks_a_hard_due_time_is_never_status_0():
    walls = [[[4, 0], [16, 2.3]], [[4, 3.7], [16, 6]]]
    data = {
        "format": 1,
        "map": {"boundary": [[0, 0], [20, 6]], "obstacles": walls},
        "sites": [{"id": "w", "x": 1.5, "y": 3}, {"id": "e", "x": 18.5, "y": 3}],
        "vehicle_types": {"a": {"model": "amr"}},
        "fleet": [{"id": f"v{site}", "type": "a", "start": site} for site in "we"],
        "requests": [{"id": a + b, "from": a, "to": b, "due": 40, "hard": True} for a, b in ("we", "ew")],
    }
    run = simulate(parse_scenario(data))
    on_time = [row for row in run.services if row["action"] == "delivery" and row["end"] <= 40]
    assert run.ok == (len(on_time) == 2)
