from pathlib import Path

import pytest
from browsing import IMAGE, SCRIPT, visiting

from codesign_ros import load
from codesign_ros.studies.sweep.grid import make_grid
from codesign_ros.studies.sweep.intervals import analyse
from codesign_ros.studies.sweep.results import Result
from codesign_ros.views.sweep_page import sweep_html


@pytest.mark.browser
def test_the_page_shows_pairs_and_failures_and_keeps_text_as_text(tmp_path, browser):

    base = load(Path(__file__).parents[2] / "examples" / "workshop.yaml").changed({"name": SCRIPT})
    grid = make_grid(base, [f"fleet.carrier1.id=plain,{IMAGE}"], 3)
    watt_hours = {(0, 0): 10, (0, 1): 20, (0, 2): 30, (1, 0): 11, (1, 1): 23}
    results = [Result(*key, "finished", 0, figures={"energy": 3600.0 * value}) for key, value in watt_hours.items()]
    results.append(Result(1, 2, "failed", 3, SCRIPT))
    file = tmp_path / "report.html"
    file.write_text(sweep_html(grid, results, analyse(grid, results)), encoding="utf-8")

    with visiting(browser, file) as page:
        assert page.locator(".errorbar").count() == 3
        cells, labels = page.locator("td").all_inner_texts(), page.locator(".ytick").all_text_contents()
        assert page.locator("h1").inner_text() == f"Sweep of {SCRIPT}"
    assert SCRIPT in cells and labels == ["plain", IMAGE, f"{IMAGE} minus plain"]
    assert "+2 ± 13" in cells  # differences of 1 and 3: a standard error of 1, and t = 12.71 for one degree of freedom
