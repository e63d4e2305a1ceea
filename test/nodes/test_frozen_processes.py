"""What the dashboard's page says when its server, or a process of the fleet behind it, is frozen or killed."""

import pytest
from browsing import chromium, tile, visiting, within
from ros_runs import run_command, started, write_scenario

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser(chromium_path):
    with chromium(chromium_path) as launched:
        yield launched


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def link_of(run):
    return next(line for line in run.stderr if line.startswith("Dashboard:")).split()[1] + "#token=made-up"


def await_live(page, state):
    tile(page, "State").get_by_text(state).wait_for()
    page.locator("#subtitle").get_by_text("Live").wait_for()
    page.locator(".alarm").wait_for(state="detached")


def test_a_frozen_server_is_reported_and_so_is_each_call_that_does_not_get_through(browser, tmp_path):
    scenario = write_scenario(tmp_path / "one.json", vessels=1)
    command = run_command(scenario, tmp_path / "run", "--in-process", "--dashboard", "--rate", 1)
    with (
        started(command, CODESIGN_ROS_TOKEN="made-up") as run,
        visiting(browser, link_of(run), repeated=["net::ERR_"]) as page,
    ):
        page.get_by_role("button", name="Cancel r2").wait_for()
        await_live(page, "running")

        run.suspend()
        within(page, 3, "main", "server is not answering")
        assert page.locator("#subtitle").inner_text() == "Not answering"
        assert tile(page, "State").inner_text() == "unknown"
        for button, what in (("Take out boat1", "Take out"), ("Cancel r2", "Cancelling r2")):
            press(page, button)
            within(page, 3, ".reply", f"{what} did not get through")
        press(page, "Pause")
        within(page, 3, ".reply", "Pause did not get through")

        run.resume()
        page.get_by_text("Pause has now got through.").wait_for()
        await_live(page, "paused")
        # What the page said that it had not sent does not happen late.
        assert all(page.get_by_role("button", name=name).is_visible() for name in ("Take out boat1", "Cancel r2"))

        run.suspend()
        press(page, "Resume")  # before the page knows
        within(page, 3, ".reply", "Resume did not get through")
        run.kill()
        page.get_by_text("Whether it took effect is not known.").wait_for()
        assert tile(page, "State").inner_text() == "unknown"


@pytest.mark.ros
def test_each_frozen_node_of_a_live_fleet_is_named_while_the_server_answers(browser, tmp_path):
    from field import Base, field
    from test_live_run import write_scenario as write_lab

    def node(role):
        (found,) = (child for child in run.children() if role in child.cmdline())
        return found

    command = run_command(write_lab(tmp_path / "lab.json", 100), tmp_path / "run", "--live", "--arm", "--dashboard")
    with field() as site, started(command, CODESIGN_ROS_TOKEN="made-up", **site.environment) as run:
        Base(site.node, "real")
        with visiting(browser, link_of(run)) as page:
            page.get_by_role("button", name="Cancel r1").wait_for()
            await_live(page, "running")

            node("scheduler").suspend()
            within(page, 3, "#subtitle", "Not answering")
            press(page, "Pause")
            within(page, 3, ".reply", "Pause did not get through: the scheduler is not answering")
            assert tile(page, "State").inner_text() == "unknown"
            node("scheduler").resume()
            page.get_by_text("Pause has now got through.").wait_for()
            await_live(page, "paused")

            node("console").suspend()
            within(page, 3, "main", "console is not answering")
            node("console").resume()
            await_live(page, "paused")

            node("controller").suspend()
            page.locator(".roster").get_by_text("its controller is silent").wait_for()
