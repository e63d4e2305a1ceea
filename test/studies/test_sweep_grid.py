import csv
import io
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from codesign_ros import InputError, load
from codesign_ros.studies.sweep.folder import open_sweep
from codesign_ros.studies.sweep.grid import Factor, make_grid
from codesign_ros.studies.sweep.intervals import Interval, analyse
from codesign_ros.studies.sweep.results import Result, table_text
from codesign_ros.views.sweep_tables import Scale

BASE = load(Path(__file__).parents[2] / "examples" / "workshop.yaml")
POLICIES = "policy=closed-loop,open-loop"


def ran(variant, seed, energy=1.0):
    return Result(variant, seed, "finished", 0, figures={"energy": energy})


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("1, 2.5 ,13 kn", [1, 2.5, "13 kn"]),
        ("[1, 2],[3,4]", [[1, 2], [3, 4]]),
        ("{x: 1, y: 2},{}", [{"x": 1, "y": 2}, {}]),
        ("'a, b',o'clock,d'or,null,true", ["a, b", "o'clock", "d'or", None, True]),
    ],
)
def test_values_mean_what_they_would_in_a_file(values, expected):
    factor = Factor.parse(f"key={values}")
    assert [factor.value(level) for level in range(len(factor.labels))] == expected


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["policy"], "expected a key and its values"),
        (["policy=open-loop,"], "expected a key and its values"),
        (["polcy=open-loop"], "did you mean 'policy'"),
        (["policy=closed-loop,fast"], "with policy=fast"),
        (["environment.current.x=1 kg"], "not a unit of speed"),
        (["environment.current.x=1,3.6 km/h"], "the same scenario"),
        (["environment.current={x: 1"], "not valid YAML"),
        (["controller.type=mpc,mine"], "unknown controller 'mine'"),
        (["planner=mine"], "unknown planner 'mine'"),
        (["vehicle_types.carrier.model=mine"], "unknown model 'mine'"),
        (["seed=1,2"], "--seeds"),
        ([POLICIES, POLICIES], "would undo"),
        (["environment.current.x=1", "environment={}"], "would undo"),
        ([f"{key}={','.join(map(str, range(101)))}" for key in "ab"], "limits"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(vary, message):
    with pytest.raises(InputError, match=message):
        make_grid(BASE, vary, 2)


def test_only_what_a_planner_uses_needs_another_plan():
    truth = [POLICIES, "environment.consumption=1,1.2", "controller.horizon=10,20"]
    assert len({variant.plan_key for variant in make_grid(BASE, truth, 2).variants}) == 1
    known = [POLICIES, "forecast.wind.x=0,5", "requests.crate.due=40,1 min"]
    assert len({variant.plan_key for variant in make_grid(BASE, known, 2).variants}) == 4


def test_the_table_holds_si_numbers_and_text_that_stays_text():
    vary = ["environment.current.x=-1 kn", "name==1+1", "vehicle_types.carrier.speed=3.6 km/h"]
    grid = make_grid(BASE, [*vary, "vehicle_types.carrier.parameters.mass=2 t"], 1)
    (row,) = csv.DictReader(io.StringIO(table_text(grid, [Result(0, 0, "failed", 3, "@SUM(A1), then")])))
    assert [float(row[key]) for key in list(row)[:4] if key != "name"] == pytest.approx([-1852 / 3600, 1, 2000])
    assert (row["name"], row["reason"], row["energy"]) == ("'=1+1", "'@SUM(A1), then", "")


@given(st.lists(st.tuples(st.integers(-999, 999), st.integers(-999, 999)), min_size=2, max_size=25), st.randoms())
@pytest.mark.filterwarnings("ignore:Precision loss")
def test_intervals_are_scipys(pairs, random):
    first, second = zip(*pairs)
    results = [ran(variant, seed, pair[variant]) for seed, pair in enumerate(pairs) for variant in (0, 1)]
    random.shuffle(results)
    analysis = analyse(make_grid(BASE, [POLICIES], len(pairs)), results)
    for ours, theirs in (
        (analysis.means[0]["energy"], stats.ttest_1samp(first, 0.5)),
        (analysis.differences[0].intervals["energy"], stats.ttest_rel(second, first)),
    ):
        if ours.margin:
            assert (ours.mean - ours.margin, ours.mean + ours.margin) == pytest.approx(theirs.confidence_interval(0.95))
    assert bool(analysis.differences[0].intervals["energy"].margin) == (len({b - a for a, b in pairs}) > 1)


def test_a_pair_differs_in_one_key_and_needs_both_of_its_runs():
    grid = make_grid(BASE, [POLICIES, "environment.wind.x=0,5"], 3)
    results = [ran(variant, seed, 10**variant + 1000 * seed) for variant in range(4) for seed in range(3)]
    results[7] = Result(2, 1, "failed", 3, "it broke")
    found = {(pair.variant, pair.baseline): pair.intervals["energy"] for pair in analyse(grid, results).differences}
    assert found == {
        (2, 0): Interval(2, 99, 0),
        (3, 1): Interval(3, 990, 0),
        (1, 0): Interval(3, 9, 0),
        (3, 2): Interval(2, 900, 0),
    }
    assert Interval.of([4.0]) == Interval(1, 4.0, None) and not Interval.of([4.0]).excludes_zero


@pytest.mark.parametrize(
    ("interval", "text"),
    [(Interval(3, 1234.567, 12.34), "1,235 ± 12"), (Interval(3, 0.5, 0.01234), "0.500 ± 0.012")]
    + [(Interval(1, 200.0, None), "200"), (Interval(3, -0.0, 0.0), "0"), (None, "none")],
)
def test_a_figure_is_rounded_to_its_margin(interval, text):
    assert Scale("", 1.0).text(interval) == text


def test_a_folder_keeps_whole_results_and_forgets_torn_and_failed_ones(tmp_path):
    grid = make_grid(BASE, [POLICIES], 2)
    with open_sweep(tmp_path, grid) as folder:
        for result in (ran(0, 0), Result(1, 0, "failed", 3, "it broke"), ran(0, 1)):
            folder.add(result)
        with pytest.raises(InputError, match="another sweep is running"), open_sweep(tmp_path, grid):
            pass
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-9])
    with open_sweep(tmp_path, grid) as folder:
        assert folder.results == [ran(0, 0)]
        folder.add(ran(1, 1))
    with open_sweep(tmp_path, make_grid(BASE, [POLICIES], 5)) as folder:
        assert folder.results == [ran(0, 0), ran(1, 1)]
    for other, message in (
        (make_grid(BASE.changed({"requests.crate.due": 50}), [POLICIES], 2), "in its scenario;"),
        (make_grid(BASE, ["policy=open-loop,closed-loop"], 2), "in its grid;"),
        (make_grid(BASE, [POLICIES], 1), "2 seeds"),
    ):
        with pytest.raises(InputError, match=message), open_sweep(tmp_path, other):
            pass


def test_somebody_elses_folder_is_left_alone(tmp_path):
    mine = tmp_path / "results.csv"
    mine.write_text("mine")
    for path in (tmp_path, mine):
        with pytest.raises(InputError, match="not a sweep's folder"), open_sweep(path, make_grid(BASE, [], 1)):
            pass
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(mine, "mine")]
