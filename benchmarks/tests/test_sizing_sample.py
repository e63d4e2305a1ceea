from collections import Counter
from types import SimpleNamespace

import pytest

from benchmarks import sizing

INSTANCES = [f"R{number}" for number in range(101, 114)]
ABOVE_LISTED = {"a": 0.01, "b": 0.02, "c": 0.06}


@pytest.fixture
def measure(tmp_path, monkeypatch):
    """Runs the benchmark with a solver whose gap depends on the cost structure. Returns its status and its sample."""
    (tmp_path / "fsm").mkdir()
    rows = "".join(f"{instance},{structure},100\n" for instance in INSTANCES for structure in ABOVE_LISTED)
    (tmp_path / "fsm" / "best_known.csv").write_text(f"instance,cost_structure,total_cost\n{rows}")
    solved = []

    def sized(name, time_limit):
        solved.append(name)
        return SimpleNamespace(is_met=True, best=SimpleNamespace(cost=100 + 100 * ABOVE_LISTED[name[-1]])), time_limit

    monkeypatch.setattr(sizing, "warm_up", lambda: None)
    monkeypatch.setattr(sizing, "mixed_solomon", lambda _, name: name)
    monkeypatch.setattr(sizing, "_sized", sized)
    return lambda *options: (sizing.main(["--parts", "solomon", "--data", str(tmp_path), *options]), solved)


@pytest.mark.parametrize("every", range(1, 14))
def test_a_sample_is_spread_evenly_over_cost_structures_and_instances(measure, every):
    _, solved = measure("--every", str(every))
    structures = Counter(name[-1] for name in solved)
    assert set(structures) == set(ABOVE_LISTED)
    assert max(structures.values()) - min(structures.values()) <= 1
    repeats = [sum(name[:-1] == instance for name in solved) for instance in INSTANCES]
    assert max(repeats) - min(repeats) <= 1


def test_all_are_measured_by_default_and_each_structure_is_reported(measure, capsys):
    status, solved = measure()
    printed = capsys.readouterr().out.splitlines()
    assert len(set(solved)) == 39
    assert status == 1
    for title, mean in (("structure a, 13", 1), ("structure b, 13", 2), ("structure c, 13", 6), ("structures, 39", 3)):
        (row,) = (line for line in printed if title in line)
        assert f"{mean}.00% on average" in row
