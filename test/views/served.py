"""A server on loopback, with a fleet that runs in process behind it."""

import os
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch
from urllib.parse import urlsplit

import httpx

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.views.access import TOKEN_VARIABLE
from codesign_ros.views.local_operator import LocalOperator
from codesign_ros.views.server import serving

TOKEN = "a-token-for-the-test"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def street(requests=(), **more):
    """Sites s0 to s6, ten seconds apart, and a cart at each end."""
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"id": f"s{n}", "x": 100 * n, "y": 0, "slots": "unlimited"} for n in range(7)],
            "vehicle_types": {"cart": {"model": "point", "speed": 10, "capacity": 2}},
            "fleet": [{"id": "west", "type": "cart", "start": "s0"}, {"id": "east", "type": "cart", "start": "s6"}],
            "requests": list(requests),
            "open_until": 1e6,
        }
        | more
    )


def trip(name, origin, destination, **more):
    return {"id": name, "from": f"s{origin}", "to": f"s{destination}", "service": 2} | more


@contextmanager
def served(host="127.0.0.1"):
    """`client` has no token, and `operator` has. They call on loopback, whatever `host` the server is told."""
    said = []
    with patch.dict(os.environ, {TOKEN_VARIABLE: TOKEN}), serving(0, said.append, host) as fleet:
        url = f"http://127.0.0.1:{urlsplit(said[0].split()[1]).port}/"
        options = {"base_url": url, "trust_env": False, "verify": False, "timeout": 60}
        with httpx.Client(**options) as client, httpx.Client(**options, headers=BEARER) as operator:
            yield SimpleNamespace(fleet=fleet, url=url, client=client, operator=operator, said=said)


@contextmanager
def sailing(server, folder, rate):
    stop, failures, operator = threading.Event(), [], LocalOperator(server.fleet)

    def run():
        try:
            simulate_in_process(folder, rate, None, stop.is_set, operator=operator)
        except Exception as failure:
            failures.append(failure)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield thread
    finally:
        stop.set()
        thread.join()
        if failures:
            raise failures[0]


@contextmanager
def running(scenario, out, rate=100):
    with served() as server, sailing(server, prepare_run(scenario, out), rate) as server.thread:
        eventually(lambda: server.client.get("/api/status").json()["state"] != "waiting")
        yield server


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def follow(client, until, after=0):
    """The feed, up to the event with that id and state."""
    events, deadline = [], time.monotonic() + 60
    while until not in [(event["id"], event["state"]) for event in events]:
        assert time.monotonic() < deadline, events
        page = client.get("/api/events", params={"after": after, "wait": 5}).json()
        events, after = events + page["events"], page["next"]
    return events
