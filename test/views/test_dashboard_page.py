"""The dashboard of a run in process: its server, and its page in a browser."""

import socket
from urllib.parse import urlsplit

import pytest
from browsing import FORMULA, IMAGE, SCRIPT, card, curves, rows, tile, visiting
from served import TOKEN, running, sailing, served, street, trip

from codesign_ros.cli.main import main
from codesign_ros.errors import InputError
from codesign_ros.runtime.experiment import prepare_run
from codesign_ros.views.access import TOKEN_VARIABLE, ServerAccess
from codesign_ros.views.server import serving


@pytest.fixture
def server():
    with served() as started:
        yield started


def test_it_listens_on_loopback_and_keeps_the_token_out_of_logs_and_pages(server):
    assert urlsplit(server.said[0].split()[1]).hostname == "127.0.0.1"
    assert TOKEN not in "".join(server.said) + server.client.get("/").text
    assert server.client.get("/api/status").json()["state"] == "waiting"


def test_a_made_token_waits_in_a_private_file(tmp_path, monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    access = ServerAccess("127.0.0.1")
    with access.invitation("http://127.0.0.1:8642/") as invitation:
        (file,) = tmp_path.glob("*/tokens/*")
        token = file.read_text()
        assert str(file) in invitation and token not in invitation and file.stat().st_mode & 0o077 == 0
    assert access.refusal("POST", {"host": "localhost:8642", "authorization": f"Bearer {token}"}) is None
    assert not file.exists()


def test_a_taken_port_is_bad_input_before_anything_is_written(server, awkward, tmp_path, capsys):
    port = str(urlsplit(server.url).port)
    assert main(["run", str(awkward), "--in-process", "--dashboard", port, "--out", str(tmp_path / "run")]) == 2
    assert "already in use" in capsys.readouterr().err and not (tmp_path / "run").exists()
    with pytest.raises(InputError, match="empty"), serving(0, print, ""):
        pass


def test_a_browser_that_stops_reading_holds_up_neither_the_fleet_nor_another_browser(server, run, tmp_path):
    with socket.socket() as stuck:
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect(("127.0.0.1", urlsplit(server.url).port))
        stuck.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 8)  # far more than the system's buffers hold
        assert stuck.recv(12) == b"HTTP/1.1 200"
        with sailing(server, prepare_run(run.scenario, tmp_path / "run", run.plan), rate=0) as thread:
            thread.join(120)
            assert server.client.get("/api/status").json()["state"] == "finished"
    assert (tmp_path / "run" / "trajectories.csv").read_bytes() == (run.folder / "trajectories.csv").read_bytes()


@pytest.mark.browser
def test_the_page_shows_the_fleet_and_pauses_it(browser, server, run, tmp_path):
    def await_state(state):
        tile(page, "State").get_by_text(state).wait_for()

    electric = run.scenario.changed({"vehicle_types.barge.battery": {"capacity": "1e6 kWh", "initial": 0.8}})
    folder = prepare_run(electric, tmp_path / "run")
    with sailing(server, folder, rate=1), visiting(browser, server.url, errors=["401"]) as page:
        page.locator(".roster .remark").get_by_text("80%").nth(1).wait_for()
        assert page.locator("h1").inner_text() == SCRIPT
        assert page.locator(".roster strong").all_inner_texts() == ["<script>", "%{x} $a$"]
        page.get_by_role("button", name="Cancel 007").wait_for()
        assert [(row["Request"], row["From"]) for row in rows(page, "Requests")] == [(FORMULA, IMAGE), ("007", IMAGE)]
        assert page.locator(".hull[visibility=visible]").count() == 2
        pause, resume = (page.get_by_role("button", name=name, exact=True) for name in ("Pause", "Resume"))
        page.get_by_label("Token").fill("wrong")
        pause.click()
        page.get_by_text("The token is wrong.").wait_for()
        await_state("running")
        page.get_by_label("Token").fill(TOKEN)
        pause.click()
        await_state("paused")
        page.locator(".roster .remark").get_by_text("paused").nth(1).wait_for()  # why each is waiting
        resume.click()
        await_state("running")
        page.get_by_role("button", name="Pause <script>").click()
        page.get_by_role("button", name="Resume <script>").wait_for()
        assert [vehicle["paused"] for vehicle in server.client.get("/api/status").json()["vehicles"]] == [True, False]
    assert main(["replay", str(tmp_path / "run")]) == 0
    assert not any(TOKEN.encode() in file.read_bytes() for file in (tmp_path / "run").rglob("*.*"))


@pytest.mark.browser
def test_an_operator_gives_work_picks_a_point_and_cancels(browser, tmp_path):
    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def submit(**fields):
        for name, text in fields.items():
            card(page, "Requests").get_by_label(name, exact=True).fill(text)
        press("Submit")

    scenario = street([trip("old", 0, 5, release=5e5)], dispatch={"operator_timeout": 1e5, "policy": {"weight": 1}})
    with (
        running(scenario, tmp_path / "run", rate=10) as server,
        visiting(browser, f"{server.url}#token={TOKEN}", errors=["422"]) as page,
    ):
        press("Pause")
        submit(Id=IMAGE, From="s4", To="s55", Service="1 min")
        page.get_by_text("did you mean 's5'?").wait_for()
        submit(To="s5")
        page.get_by_role("button", name="Pick point 2").wait_for()
        page.locator(".halves .point").first.wait_for()
        front = server.client.get("/api/decision").json()["front"]
        assert curves(page, "Pareto front")["Front"][0] == [point["user_cost"] for point in front]
        page.get_by_label("User's weight").fill("0")
        press("Set policy")
        page.get_by_text("In force: weighted sum, 0").wait_for()
        page.locator(".chosen").get_by_text(front[-1]["vehicle"]).wait_for()
        press("Pick point 1")
        page.get_by_text(f"is accepted by {front[0]['vehicle']}").wait_for()
        press(f"Cancel {IMAGE}")
        card(page, "Requests").get_by_text("cancelled").wait_for()
        assert [(row["Request"], row["To"]) for row in rows(page, "Requests")] == [("old", "s5"), (IMAGE, "s5")]
        press("Take out east")
        page.locator(".roster").get_by_text("out of service").wait_for()
        press("Bring back east")
        page.get_by_label("Site or lane").fill("s2")
        press("Close")
        page.locator(".shut").wait_for()
        press("Open s2")
        page.locator(".shut").wait_for(state="detached")
        assert [it["duty"] for it in server.client.get("/api/status").json()["vehicles"]] == ["on", "on"]


@pytest.mark.browser
def test_the_schedule_of_a_long_run_spends_no_room_on_finished_work(browser, tmp_path):
    scenario = street([trip("done", 0, 1), trip("open", 1, 5, announced=500, service=1e5)])
    with running(scenario, tmp_path / "run", rate=500) as server, visiting(browser, server.url) as page:
        page.get_by_role("button", name="Cancel open").wait_for()
        chart = card(page, "Schedule by vehicle")
        chart.locator(".bartext").get_by_text("open").first.wait_for()
        begins, ends = chart.locator(".js-plotly-plot").evaluate("plot => plot._fullLayout.xaxis.range")
        assert 499 < begins < 520 and ends > 2e5
