from benchmarks.electric_loop import Outcome, best_threshold

FLAWLESS = Outcome(
    ran_flat=0,
    plugs_shared=0,
    lowest_charge=0.2,
    requests=10,
    delivered=10,
    hours=1,
    late=0,
    seconds_late=0,
    kwh=5,
    other_faults=0,
    cpu_seconds=1,
)


def race(changes_for, thresholds, seeds=6):
    """The winner, its runs, and every job that was asked for."""
    asked = []

    def trial(jobs):
        asked.extend(jobs)
        return [FLAWLESS._replace(**changes_for(*job)) for job in jobs]

    best, runs = best_threshold(trial, thresholds, seeds, batch=2)
    return best, runs[best], asked


def test_flat_batteries_count_before_lost_work_lateness_and_energy():
    worst_first = {
        0.9: {"ran_flat": 1},
        0.2: {"delivered": 9, "kwh": 6},
        0.7: {"seconds_late": 900, "kwh": 7},
        0.3: {"kwh": 9},
        0.5: {"kwh": 8},
    }
    for count, expected in enumerate(worst_first, 1):
        assert race(lambda threshold, _: worst_first[threshold], list(worst_first)[:count])[0] == expected


def test_only_the_winner_runs_every_seed():
    best, _, asked = race(lambda threshold, _: {"seconds_late": abs(threshold - 0.4)}, [0.2, 0.4, 0.8], seeds=5)
    assert best == 0.4
    assert sorted(asked) == [(0.2, 0), (0.2, 1), *((0.4, seed) for seed in range(5)), (0.8, 0), (0.8, 1)]


def test_a_leader_that_runs_flat_on_its_last_seed_gives_way():
    def changes(threshold, seed):
        return {"seconds_late": 100 * threshold, "ran_flat": int((threshold, seed) == (0.3, 5))}

    best, runs, _ = race(changes, [0.3, 0.4, 0.5])
    assert best == 0.4
    assert [run.seconds_late for run in runs] == [40] * 6
