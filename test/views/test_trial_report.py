"""The report of a live run whose clocks, radio silences and true positions are known."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from browsing import card, chromium, curves, rows, visiting
from hypothesis import example, given
from hypothesis import strategies as st

from codesign_ros import simulate
from codesign_ros.cli.main import main
from codesign_ros.messages.types import NANOSECONDS, to_stamp
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.views.clocks import HostClock
from codesign_ros.views.report import read_histories
from support.bench_records import close_records, record_results, record_scheduler, record_vehicle
from support.bench_top import BenchTop, delivery

AHEAD = {"one": 3600.35, "two": -0.12}  # the second is too little for the vehicle to correct by itself
WATTS = 25.0


class Skewed(BenchTop):
    def _clock(self, name):
        return self.now + to_stamp(AHEAD.get(name, 0.0))


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """Both are out of radio range for 4 s. `one` goes on recording, and `two` loses that stretch between two bags."""
    root, data = tmp_path_factory.mktemp("trial"), delivery(length=12)
    data["sites"] += [{"id": "c", "x": 0, "y": 8}, {"id": "d", "x": 12, "y": 10}]
    data["fleet"].append(data["fleet"][0] | {"id": "two", "start": "c"})
    data["requests"] = [
        {"id": name, "from": origin, "to": end, "load": 1, "service": 1, "due": 26}
        for name, origin, end in (("r1", "a", "b"), ("r2", "c", "d"))
    ]
    bench, truth = Skewed(data, delay=0.1), []
    folder = RunFolder.create(root / "fleet", bench.scenario, bench.plan)
    bench.sensed["one"]["power"] = WATTS

    def go_on(condition):
        def noting():
            truth.append((bench.console.time / NANOSECONDS, *(bench.body(name).state[0] for name in AHEAD)))
            return condition()

        bench.until(noting)
        return truth[-1][0]

    record_scheduler(bench, folder.path / "bag")
    record_results(bench, folder)
    for name in AHEAD:
        record_vehicle(bench, name, root / name)
    bench.arm().until(lambda: bench.console.time is not None)
    lost = go_on(lambda: bench.body("two").state[0] > 3 and bench.state("two").stops[0])
    bench.cut_off |= set(AHEAD)
    bench.recorders.pop("two").close()
    found = go_on(lambda: truth[-1][0] >= lost + 4)
    bench.cut_off.clear()
    record_vehicle(bench, "two", root / "two-again")
    go_on(lambda: bench.console.status.is_over)
    close_records(bench)
    bags = [root / name for name in ("two-again", "one", "two")]
    return SimpleNamespace(folder=folder, bags=bags, silence=(lost, found), truth=np.array(truth).T)


def test_the_fleets_own_record_has_a_gap_for_each_vehicle(trial):
    (history,) = read_histories([trial.folder.path])
    assert history.gaps == {name: [pytest.approx(trial.silence, abs=0.45)] for name in AHEAD}
    assert [(it.bags, it.energy) for it in history.origins.values()] == [(0, "measured"), (0, "modelled")]


@pytest.mark.parametrize("with_folder", [True, False], ids=["with the folder", "bags alone"])
def test_the_vehicles_bags_are_merged_on_the_consoles_clock(trial, with_folder):
    (history,) = read_histories([*trial.bags, *[trial.folder.path] * with_folder])
    assert history.gaps == {"one": [], "two": [pytest.approx(trial.silence, abs=0.3)]}
    assert [it.clock for it in history.origins.values()] == [pytest.approx((it, it), abs=0.11) for it in AHEAD.values()]
    times, *places = trial.truth
    for track, true in zip(history.tracks, places, strict=True):
        assert np.abs(track.x - np.interp(track.t, times, true)).max() < 0.35  # its pose is up to a period old
    one = history.tracks[0]
    assert one.energy[-1] == pytest.approx(WATTS * (one.t[-1] - one.t[0]), rel=0.02)
    assert history.energy_source == "mixed" and history.errors.keys() == AHEAD.keys()
    assert sorted((it.request, it.action) for it in history.services) == [
        (request, action) for request in ("r1", "r2") for action in ("delivery", "pickup")
    ]


def test_a_vehicle_without_a_bag_is_named_and_only_a_live_run_can_be_simulated(trial, tmp_path, capsys):
    options = ["--out", str(tmp_path / "report.html"), "--json"]
    assert main(["report", str(trial.bags[1]), "--simulate", *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["notes"] == ["one: Nothing is recorded of two."]
    assert result["runs"][0]["vehicles"]["one"]["clock_ahead"][0] == pytest.approx(AHEAD["one"], abs=0.11)
    other = simulate(trial.folder.scenario, trial.folder.plan, out=tmp_path / "simulated")
    assert main(["report", str(other.folder), "--simulate", *options]) == 2


@given(
    offset=st.floats(-1e6, 1e6),
    drift=st.floats(-1e-3, 1e-3),
    jump=st.sampled_from([0.0, -30.0, 2.0, 500.0]),
    seed=st.integers(0, 99),
)
@example(offset=0.0, drift=0.0, jump=-30.0, seed=22)  # the first order after the jump is slow
def test_a_clock_that_drifts_and_is_set_is_followed_through_delays(offset, drift, jump, seed):
    def local(time):
        return time + offset + drift * time + jump * (time > 150.1)

    sent, asked = np.arange(0, 300, 0.2), np.arange(0.05, 300, 0.1)
    arrived = np.maximum.accumulate(sent + np.random.default_rng(seed).exponential(0.05, len(sent)))
    arrived[300:330] = arrived[330]  # held up for six seconds
    corrected = HostClock(sent, local(arrived)).corrected(local(asked), np.searchsorted(arrived, asked))
    assert np.abs(corrected - asked).max() < 0.1


@pytest.mark.browser
def test_the_page_lays_the_trial_over_its_simulation(trial, tmp_path, chromium_path):
    twin = simulate(trial.folder.scenario, trial.folder.plan, out=tmp_path / "simulated")
    sources = [twin.folder, trial.folder.path, *trial.bags]
    assert main(["report", *map(str, sources), "--out", str(tmp_path / "report.html")]) == 0
    with chromium(chromium_path) as browser, visiting(browser, tmp_path / "report.html") as page:
        one, two = rows(page, "Recordings")
        assert (one["Drawn from"], one["Gaps"], one["Which is"]) == ("its own bag", "none", "measured")
        assert (two["Drawn from"], two["Which is"]) == ("its own 2 bags", "modelled")
        assert one["Its clock"].startswith("3,600.") and one["Its clock"].endswith("s ahead")
        (energy,) = (row for row in rows(page, "Results") if row["Measure"] == "Energy")
        assert energy["fleet"].endswith("partly measured") and energy["simulated"].endswith(", modelled")
        speeds = curves(page, "Speed")
        assert speeds["one, simulated"][1] == pytest.approx(twin.trajectories["one"]["speed"], abs=1e-5)
        assert [np.isnan(speeds[name][1]).sum() for name in AHEAD] == [0, 1]  # the line is broken
        assert "not recorded" in card(page, "Schedule by vehicle").locator(".legendtext").all_text_contents()
        page.get_by_label("Time", exact=True).fill(str(round(sum(trial.silence) / 2)))
        assert ["not recorded" in text for text in page.locator(".roster .remark").all_inner_texts()] == [False, True]
        assert page.locator(".twin[visibility=visible]").count() == 2
