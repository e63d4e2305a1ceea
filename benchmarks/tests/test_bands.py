from benchmarks.punctuality import Band, bands


def test_cases_are_grouped_by_their_planned_chance():
    cases = [(0.25, False), (0.875, True), (0.875, False), (1.0, True)]
    assert list(bands(cases)) == [Band(0, 0.5, 1, 0.25, 0), Band(0.8, 0.95, 2, 0.875, 0.5), Band(0.95, 1, 1, 1, 1)]
