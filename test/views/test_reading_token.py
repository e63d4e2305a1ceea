"""Beyond loopback, reading needs the token. The server is told such an address, but is given a loopback socket."""

import socket
from contextlib import contextmanager
from unittest.mock import patch

import pytest
from browsing import rows, tile, visiting
from served import TOKEN, sailing, served, street, trip

from codesign_ros.runtime.experiment import prepare_run


@contextmanager
def fleet_served_on(host, out):
    scenario = street([trip("secret-cargo", 0, 5, release=5e5)], name="secret-street")
    with (
        patch("codesign_ros.views.server.listen", lambda *_: socket.create_server(("127.0.0.1", 0))),
        served(host) as server,
        sailing(server, prepare_run(scenario, out), rate=1),
    ):
        yield server


@pytest.mark.parametrize("host", ["0.0.0.0", "fleet.invalid", "127.0.0.1"])
def test_every_read_needs_the_token_beyond_loopback_and_the_description_says_so(host, tmp_path):
    is_guarded = host != "127.0.0.1"
    with fleet_served_on(host, tmp_path / "run") as server:
        paths = server.operator.get("/openapi.json").json()["paths"]
        reads = {path: methods["get"] for path, methods in paths.items() if "get" in methods}
        assert len(reads) >= 5
        for path in (*reads, "/view", "/background", "/openapi.json"):
            address = path.replace("{id}", "secret-cargo")
            assert server.operator.get(address).status_code == 200, path
            for headers in ({}, {"Authorization": "Bearer wrong"}):
                answer = server.client.get(address, headers=headers)
                assert answer.status_code == (401 if is_guarded else 200), path
        for described in reads.values():
            assert ("security" in described, "401" in described["responses"]) == (is_guarded, is_guarded)
        page = server.client.get("/")
        assert page.status_code == 200 and "secret-" not in page.text
        assert TOKEN not in page.text + "".join(server.said)


@pytest.mark.browser
def test_the_page_asks_for_the_token_once_and_shows_nothing_before(browser, tmp_path):
    with fleet_served_on("0.0.0.0", tmp_path / "run") as server:
        with visiting(browser, server.url, repeated=["401"], ready="text=Watching needs the token") as page:
            page.keyboard.type("wrong é")
            page.get_by_text("The token is wrong.").wait_for()
            assert "secret-" not in page.locator("body").inner_text()
            page.get_by_label("Token").fill(TOKEN)
            page.get_by_role("button", name="Cancel secret-cargo").wait_for()
            assert page.locator("h1").inner_text() == "secret-street" and page.get_by_label("Token").is_hidden()
            page.reload()
            tile(page, "State").get_by_text("running").wait_for()
        with visiting(browser, f"{server.url}#token={TOKEN}") as page:
            page.get_by_role("button", name="Cancel secret-cargo").wait_for()
            assert page.url == server.url and rows(page, "Requests")[0]["To"] == "s5"
