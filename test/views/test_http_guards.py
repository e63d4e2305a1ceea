"""What the API refuses, and that none of it reaches the fleet."""

import json
import socket
from concurrent.futures import Future
from urllib.parse import urlsplit

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks
from served import BEARER, TOKEN, follow, running, served, street, trip

from codesign_ros.messages.command_json import command_data
from codesign_ros.messages.topics import SCENARIO
from codesign_ros.messages.types import Document
from codesign_ros.views.api import gate
from codesign_ros.views.api.answers import Refused, answer_data
from codesign_ros.views.live import FleetLink


class Recorder(FleetLink):
    is_open = True

    def __init__(self):
        self.actions = []

    def send(self, command):
        self.actions.append(command_data(command))
        (said := Future()).set_result(answer_data())
        return said


@pytest.fixture(scope="module")
def front_door():
    with served() as server:
        server.fleet.hear(SCENARIO, Document(0, 1, json.dumps(street().to_data())))
        yield server


@pytest.fixture
def server(front_door):
    front_door.fleet.link = Recorder()
    return front_door


def test_whatever_changes_state_needs_the_token_and_our_own_origin(server):
    paths = server.client.get("/openapi.json").json()["paths"]
    changing = [(method, path) for path, methods in paths.items() for method in methods if method != "get"]
    refused = [
        ({}, 401),
        ({"Authorization": "Bearer wrong"}, 401),
        ({"Authorization": f"Bearer {TOKEN[:-1]}"}, 401),
        ({"Authorization": TOKEN}, 401),
        (BEARER | {"Origin": "http://elsewhere.invalid"}, 403),
        (BEARER | {"Origin": "http://127.0.0.1:1"}, 403),
        (BEARER | {"Origin": "null"}, 403),
        (BEARER | {"Host": "elsewhere.invalid", "Origin": "http://elsewhere.invalid"}, 403),
    ]
    assert len(changing) >= 12
    for method, path in changing:
        assert paths[path][method]["security"] == [{"token": []}]
        for headers, status in refused:
            assert server.client.request(method, path, headers=headers).status_code == status, (path, headers)
    assert server.fleet.link.actions == []
    own = {"Origin": server.url.rstrip("/")}
    assert server.operator.post("/api/pause", headers=own, json={"vehicle": "east"}).status_code == 200
    assert server.operator.post("/api/resume").status_code == 200
    assert server.fleet.link.actions == [{"action": "pause", "vehicle": "east"}, {"action": "resume"}]


@pytest.mark.parametrize(
    ("path", "body", "status", "field"),
    [
        ("requests", trip("a", 1, 9), 422, "to"),
        ("requests", trip("a", 1, 2, due="3 kg"), 422, "due"),
        ("requests", trip("a", 1, 2, load=-1), 422, "load[0]"),
        ("requests", trip("a", 1, 2, lod=1), 422, "lod"),
        ("requests", trip("a", 1, 2, pickup={"windows": [[9, 3]]}), 422, "pickup.windows[0]"),
        ("requests", {"from": "s1", "to": "s2"}, 422, "id"),
        ("requests", {"id": "a", "from": "s1"}, 422, "body"),
        ("requests?wait=perhaps", trip("a", 1, 2), 422, "wait"),
        ("requests", b'{"id": "a", "at": "s1", "due": NaN}', 422, "due"),
        ("requests", b'{"id": "a", "at": "s1", "at": "s2"}', 422, "at"),
        ("requests", b'{"id": ' + b"[" * 99 + b"]" * 99 + b"}", 422, "id"),
        ("requests", b"[]", 422, "body"),
        ("requests", b'{"id": "a",', 400, "body"),
        ("requests", b'{"id": "\\ud800"}', 400, "body"),
        ("requests", b"\xff\xfe\xfd", 400, "body"),
        ("requests", b"[" * 50_000, 400, "body"),
        ("requests", b" " * (gate.MOST_BYTES + 1), 413, "body"),
        ("pause", {"vehicle": "north"}, 422, "vehicle"),
        ("pause", {"vehicle": "east", "action": "breakdown"}, 422, "action"),
        ("withdraw", {}, 422, "vehicle"),
        ("confirm", {"vehicle": "north"}, 422, "vehicle"),
        ("close", {"lane": "nowhere"}, 422, "lane"),
        ("close", {}, 422, "body"),
        ("choose", {"id": "a", "option": -1}, 422, "option"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_names_its_field_and_never_reaches_the_fleet(server, path, body, status, field):
    response = server.operator.post(f"/api/{path}", content=body if isinstance(body, bytes) else json.dumps(body))
    assert (response.status_code, response.json()["field"]) == (status, field)
    assert server.fleet.link.actions == []


def test_the_limit_on_a_body_is_exact_and_holds_without_a_stated_length_or_an_end(server, monkeypatch):
    assert server.operator.post("/api/pause", content=b"{}".ljust(gate.MOST_BYTES)).status_code == 200
    assert server.operator.post("/api/pause", content=iter([b" " * 1024] * 1000)).status_code == 413
    monkeypatch.setattr(gate, "BODY_SECONDS", 0.1)
    with socket.create_connection(("127.0.0.1", urlsplit(server.url).port), 30) as slow:
        head = f"POST /api/pause HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: 2"
        slow.sendall(f"{head}\r\n\r\n".encode())
        assert slow.recv(12) == b"HTTP/1.1 408"
    assert len(server.fleet.link.actions) == 1


def test_an_allowance_refills_at_its_rate_up_to_its_burst():
    def taken(seconds):
        clock[0] += seconds
        for count in range(100):
            try:
                with allowance:
                    pass
            except Refused:
                return count

    clock = [0.0]
    allowance = gate.Allowance(4, 10, lambda: clock[0])
    assert [taken(seconds) for seconds in (0, 0.125, 0.125, 1, 3600)] == [10, 0, 1, 4, 10]


def test_callers_without_the_token_cannot_use_up_the_rate_of_those_with_it(monkeypatch):
    monkeypatch.setattr(gate, "WITHOUT_TOKEN", (1e-6, 2))
    monkeypatch.setattr(gate, "WITH_TOKEN", (1e-6, 3))
    with served() as server:
        assert [server.client.get("/background").status_code for _ in range(4)] == [200, 200, 429, 429]
        assert [server.operator.get("/background").status_code for _ in range(3)] == [200, 200, 200]
        refusal = server.operator.post("/api/pause")
        assert (refusal.status_code, refusal.headers["retry-after"]) == (429, "1")


def test_schemathesis_finds_no_server_error_and_the_fleet_works_on(tmp_path):
    """Made-up names would stop at the first check, so half of the bodies get real ones."""
    wanted = [not_a_server_error, checks.status_code_conformance, checks.response_schema_conformance]
    names = {"from": "s1", "to": "s2", "at": "s3", "vehicle": "west", "site": "s4"}
    config = schemathesis.Config.from_dict({"generation": {"database": "none"}})
    statuses = set()

    with running(street(), tmp_path / "run", rate=300) as server:
        schema = schemathesis.openapi.from_dict(server.client.get("/openapi.json").json(), config=config)
        schema.validate()
        for operation in (found.ok() for found in schema.get_all_operations()):
            cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode])
            takes_input = bool(operation.body or operation.query or operation.path_parameters)
            examples = max(settings().max_examples // 3 * takes_input, 1)

            @settings(max_examples=examples, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
            @given(cases if takes_input else operation.as_strategy(), st.booleans())
            def call(case, is_real):
                if is_real and isinstance(case.body, dict):
                    case.body = {key: names.get(key, value) for key, value in case.body.items()}
                if case.path == "/api/events":
                    case.query = {key: it for key, it in case.query.items() if key != "wait"}
                response = case.call_and_validate(server.url.rstrip("/"), headers=BEARER, checks=wanted)
                statuses.add(response.status_code)

            call()
        assert {200, 404, 409, 422} <= statuses
        for action, body in (("resume", {}), ("join", {"vehicle": "west"}), ("open", {"site": "s4"})):
            assert server.operator.post(f"/api/{action}", json=body).status_code == 200
        assert server.operator.post("/api/requests", json=trip("after all", 5, 6)).status_code == 201
        follow(server.operator, ("after all", "accepted"))
