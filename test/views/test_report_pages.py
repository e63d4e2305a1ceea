"""Reports as a browser shows them, held against the run's own tables."""

import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from browsing import FORMULA, IMAGE, SCRIPT, card, curves, rows, tile, visiting

from codesign_ros import __version__, simulate
from codesign_ros.cli.main import main
from codesign_ros.runtime.bag.reader import Bag

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def page(browser, run):
    with visiting(browser, run.folder / "report.html") as shown:
        yield shown


def centre(locator):
    box = locator.bounding_box()
    return complex(box["x"] + box["width"] / 2, -box["y"] - box["height"] / 2)


def in_metres(page, hull):
    """Where a hull is drawn, measured on the screen against the sites at (0, 0) and (200, 40)."""
    west, east = map(centre, page.locator(".sites circle").all())
    return (centre(hull) - west) / (east - west) * (200 + 40j)


def test_names_stay_text(page, run):
    assert page.locator("h1").inner_text() == SCRIPT
    assert [(row["Request"], row["From"]) for row in rows(page, "Requests")] == [(FORMULA, IMAGE), ("007", IMAGE)]
    assert card(page, "Schedule by vehicle").locator(".ytick").all_text_contents() == ["<script>", "%{x} $a$"]
    assert card(page, "Schedule by berth").locator(".ytick").all_text_contents() == [IMAGE, "east"]
    assert card(page, "Speed").locator(".legendtext").all_text_contents() == ["<script>", "%{x} $a$"]
    assert f",'{FORMULA}," in (run.folder / "services.csv").read_text()


def test_the_figures_are_those_of_the_run(page, run):
    summary, outcomes = run.summary, [row["Outcome"] for row in rows(page, "Requests")]
    assert (tile(page, "Delivered").inner_text(), tile(page, "Late").inner_text()) == ("2 of 2", "1")
    assert outcomes == [f"late by {summary['lateness'][FORMULA]:.1f} s", "on time"]
    for (_, speeds), track in zip(curves(page, "Speed").values(), run.trajectories.values(), strict=True):
        assert speeds == pytest.approx(track["speed"], abs=1e-5)
    kilowatt_hours = sum(drawn[-1] for _, drawn in curves(page, "Energy").values())
    assert kilowatt_hours == pytest.approx(summary["energy"] / 3.6e6, rel=1e-4)
    assert min(curves(page, "Separation")["closest pair"][1]) == pytest.approx(summary["min_separation"], abs=0.01)
    assert all(0 < max(map(abs, errors)) < 5 for _, errors in curves(page, "Tracking error across the path").values())


def test_it_says_what_made_it(page):
    settings = {row["Setting"]: row["Value"] for row in rows(page, "Settings")}
    assert (settings["seed"], settings["controller.horizon"], settings["environment.current.y"]) == ("0", "20", "-0.2")
    versions = {row["Software"]: row["Version"] for row in rows(page, "Versions")}
    assert (versions["codesign_ros"], versions["numpy"]) == (__version__, np.__version__)


def test_the_berth_chart_sets_what_happened_beside_the_plan(page, run):
    plot = card(page, "Schedule by berth").locator(".js-plotly-plot")
    bars = plot.evaluate("plot => plot._fullData.flatMap(trace => trace.base.map(start => [trace.opacity, start]))")
    planned = [stop.start for route in run.plan.routes for stop in route.services]
    assert sorted(start for opacity, start in bars if opacity < 1) == pytest.approx(sorted(planned), abs=0.01)
    actual = sorted(service["start"] for service in run.services)
    assert sorted(start for opacity, start in bars if opacity == 1) == pytest.approx(actual, abs=0.01)


def test_the_slider_and_the_button_move_the_hulls(page, run):
    for second in (45, 70):
        page.get_by_label("Time", exact=True).fill(str(second))
        for hull, track in zip(page.locator(".hull").all(), run.trajectories.values(), strict=True):
            assert abs(in_metres(page, hull) - complex(track["x"][second], track["y"][second])) < 3
    page.locator(".player select").select_option("1")
    page.get_by_role("button", name="Play").click()
    page.wait_for_function("() => document.querySelector('.player input').valueAsNumber > 71")
    page.get_by_role("button", name="Pause").click()


def test_other_traffic_comes_and_goes_and_intents_lead_on_from_the_hull(page, run):
    slider, traffic = page.get_by_label("Time", exact=True), page.locator(".traffic path")
    for second in (20, 90):
        slider.fill(str(second))
        assert traffic.count() == 0
    slider.fill("55")
    assert traffic.text_content() == SCRIPT and abs(in_metres(page, traffic) - (100 + 400j)) < 3
    moving = (message for _, message in Bag(run.folder).messages(["/script/intent"]) if message.last and message.t[1:])
    intent = max(moving, key=lambda it: math.dist((it.x[0], it.y[0]), (it.x[-1], it.y[-1])))
    slider.fill(str(round(intent.time) + 0.5))
    pixels = re.findall(r"(-?[\d.]+) (-?[\d.]+)", page.locator(".intent").first.get_attribute("d"))
    west, east = (complex(*(float(it.get_attribute(c)) for c in ("cx", "cy"))) for it in page.locator("circle").all())
    end = ((complex(*map(float, pixels[-1])) - west) / (east - west)).conjugate() * (200 + 40j)
    assert abs(end - complex(intent.x[-1], intent.y[-1])) < 1


@pytest.mark.parametrize(("title", "words"), [("Map", IMAGE), ("Schedule by berth", IMAGE), ("Speed", "<script>")])
def test_figures_export_as_svg(page, title, words):
    with page.expect_download() as saving:
        card(page, title).get_by_role("button", name="SVG").click()
    picture = ElementTree.parse(saving.value.path()).getroot()
    assert saving.value.suggested_filename == title.lower().replace(" ", "-") + ".svg"
    assert picture.tag == "{http://www.w3.org/2000/svg}svg" and float(picture.get("width")) > 300
    assert words in [text.text for text in picture.iterfind(".//{*}text")]
    assert picture.find(".//{*}path") is not None and picture.find(".//{*}script") is None


def test_two_runs_are_compared(browser, run, tmp_path):
    other = simulate(run.scenario, run.plan, policy="full-speed", out=tmp_path / FORMULA)
    assert main(["report", str(run.folder), str(other.folder), "--out", str(tmp_path / "both.html")]) == 0
    with visiting(browser, tmp_path / "both.html") as both:
        assert rows(both, "Settings that differ") == [
            {"Setting": "policy", "first": "closed-loop", FORMULA: "full-speed"}
        ]
        ends = [drawn[-1] * 3.6e6 for _, drawn in curves(both, "Energy").values()]
        assert ends == pytest.approx([run.summary["energy"], other.summary["energy"]], rel=1e-4)
        assert both.locator(".hull").count() == 4


def test_a_plan_is_drawn_also_on_a_telephone(browser, awkward, run, tmp_path):
    assert main(["plan", str(awkward), "--out", str(tmp_path / "plan.html")]) == 0
    with visiting(browser, tmp_path / "plan.html", width=400) as plan:
        assert tile(plan, "Served").inner_text() == "2 of 2"
        ends = {stop.request: stop.end for route in run.plan.routes for stop in route.services}
        assert {row["Request"]: row["End"] for row in rows(plan, "Requests")} == {
            name: f"{end:.1f} s" for name, end in ends.items()
        }
        assert plan.evaluate("() => document.documentElement.scrollWidth") <= 400


def test_somebody_elses_bag_is_drawn(browser, shared_data, tmp_path):
    from mcap.reader import make_reader
    from mcap_ros2.decoder import DecoderFactory

    bag = shared_data / "bags" / "nav2_turtlebot.mcap"
    with bag.open("rb") as file:
        decoded = make_reader(file, decoder_factories=[DecoderFactory()]).iter_decoded_messages(["/odom"])
        points = [(wire.pose.pose.position.x, wire.pose.pose.position.y) for *_, wire in decoded]
    assert main(["report", str(bag), "--out", str(tmp_path / "bag.html")]) == 0
    with visiting(browser, tmp_path / "bag.html") as drawn:
        assert tile(drawn, "Distance").inner_text() == f"{sum(map(math.dist, points, points[1:])):.2f} m"
        assert len(curves(drawn, "Speed")["/odom"][0]) == len(points)
        place = re.findall(r"-?[\d.]+", drawn.locator(".roster .remark").inner_text())
        assert list(map(float, place)) == pytest.approx(points[-1], abs=0.051)
