"""The API over real HTTP, with a fleet in process."""

import csv
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest
from served import TOKEN, eventually, follow, running, sailing, served, street, trip

from codesign_ros.cli.main import main
from codesign_ros.runtime.experiment import prepare_run
from codesign_ros.views.api import line


def outcome(response):
    return response.status_code, response.json()["code"]


def vehicles(server, key):
    return [vehicle[key] for vehicle in server.client.get("/api/status").json()["vehicles"]]


def test_a_request_is_made_once_followed_to_its_end_and_replayed(tmp_path, caplog):
    caplog.set_level("DEBUG", "uvicorn")
    request = trip("dock 4/ü?#", 1, 3, due="1000 h")
    address = "/api/requests/" + quote(request["id"], safe="")
    with running(street(), tmp_path / "run") as server:
        post = server.operator.post
        made = post("/api/requests", json=request)
        assert (made.status_code, made.headers["location"], made.json()["vehicle"]) == (201, address, "west")
        assert made.json()["delivery"] - made.json()["pickup"] == pytest.approx(2 + 20 + 2, abs=4)
        assert outcome(post("/api/requests", json=request | {"due": 3_600_000})) == (200, "repeated")
        clash = post("/api/requests", json=request | {"to": "s4"})
        assert (*outcome(clash), clash.json()["field"]) == (409, "conflict", "id")
        events = follow(server.client, (request["id"], "delivered"))
        assert [(it["number"], it["state"]) for it in events] == [(1, "accepted"), (2, "loaded"), (3, "delivered")]
        for after in range(5):
            page = server.client.get("/api/events", params={"after": after}).json()
            assert page == {"events": events[after:], "next": max(after, 3), "last_event": 3}
        assert server.client.get(address).json()["state"] == "delivered"
        assert outcome(server.operator.delete(address)) == (409, "too_late")
        assert outcome(server.operator.delete("/api/requests/other")) == (404, "unknown")
        assert outcome(server.client.get("/api/requests/other")) == (404, "unknown")
        heavy = post("/api/requests", json=trip("heavy", 1, 2, load=3))
        assert (*outcome(heavy), heavy.json()["state"]) == (409, "refused", "failed")
        assert server.client.get("/api/requests").json()["counts"] == {"delivered": 1, "failed": 1}
    with open(tmp_path / "run" / "services.csv") as file:
        assert [(it["action"], it["site"]) for it in csv.DictReader(file)] == [("pickup", "s1"), ("delivery", "s3")]
    assert main(["replay", str(tmp_path / "run")]) == 0
    assert not any(TOKEN.encode() in file.read_bytes() for file in (tmp_path / "run").rglob("*.*"))
    assert TOKEN not in caplog.text


def test_work_is_amended_cancelled_and_kept_from_a_vehicle_that_is_out(tmp_path):
    with running(street(), tmp_path / "run") as server:
        operator = server.operator
        for action in ("pause", "withdraw"):
            assert outcome(operator.post(f"/api/{action}", json={"vehicle": "west"})) == (200, "ok")
        assert outcome(operator.post("/api/pause", json={"vehicle": "east"})) == (200, "ok")
        assert (vehicles(server, "duty"), vehicles(server, "paused")) == (["withdrawn", "on"], [True, True])
        assert operator.post("/api/requests", json=trip("a", 0, 1)).json()["vehicle"] == "east"
        assert outcome(operator.post("/api/requests?wait=false", json=trip("b", 1, 2))) == (202, "ok")
        assert outcome(operator.put("/api/requests/a", json=trip("a", 0, 2))) == (200, "ok")
        assert operator.put("/api/requests/a", json=trip("b", 0, 2)).json()["field"] == "id"
        assert [outcome(operator.delete("/api/requests/b")) for _ in "12"] == [(200, "ok"), (200, "repeated")]
        assert [it["id"] for it in operator.get("/api/requests").json()["requests"]] == ["a"]
        assert outcome(operator.post("/api/confirm", json={"vehicle": "east"})) == (409, "conflict")
        for action, closed in (("close", ["s5"]), ("open", [])):
            assert outcome(operator.post(f"/api/{action}", json={"site": "s5"})) == (200, "ok")
            assert operator.get("/api/status").json()["closed"] == closed
        assert outcome(operator.post("/api/join", json={"vehicle": "west"})) == (200, "ok")
        for vehicle in ("west", "east"):
            assert outcome(operator.post("/api/resume", json={"vehicle": vehicle})) == (200, "ok")
        events = follow(server.client, ("a", "delivered"))
        assert vehicles(server, "duty") == ["on", "on"]
    assert [event["state"] for event in events if event["id"] == "b"] == ["accepted", "cancelled"]
    with open(tmp_path / "run" / "services.csv") as file:
        assert [it["site"] for it in csv.DictReader(file)] == ["s0", "s2"]


def test_callers_that_race_with_one_id_make_one_request(tmp_path):
    with running(street(), tmp_path / "run") as server, ThreadPoolExecutor(12) as pool:
        answers = pool.map(lambda n: server.operator.post("/api/requests", json=trip(f"r{n % 3}", 1, 2)), range(12))
        assert sorted(answer.status_code for answer in answers) == [200] * 9 + [201] * 3
        assert sum(server.client.get("/api/requests").json()["counts"].values()) == 3


def test_a_submission_that_waits_for_the_operator_is_acknowledged_and_takes_the_point_picked(tmp_path, monkeypatch):
    monkeypatch.setattr(line, "ESTIMATE_PATIENCE", 0.2)
    # `west` passes by anyway, but late. `east` comes at once, but only for this.
    scenario = street([trip("old", 0, 5, release=5e5)], dispatch={"operator_timeout": 1e5, "policy": {"weight": 1}})
    with running(scenario, tmp_path / "run") as server:
        assert outcome(server.operator.post("/api/requests", json=trip("new", 4, 5))) == (202, "ok")
        front = eventually(lambda: server.client.get("/api/decision").json()["front"])
        assert len(front) > 1 and server.client.get("/api/decision").json()["chosen"] == 0
        assert outcome(server.operator.put("/api/policy", json={"weight": 0})) == (200, "ok")
        decision = server.client.get("/api/decision").json()
        assert (decision["policy"], decision["chosen"]) == ({"weight": 0}, len(front) - 1)
        assert outcome(server.operator.post("/api/choose", json={"id": "new", "option": 99})) == (422, "invalid")
        assert outcome(server.operator.post("/api/choose", json={"id": "new", "option": 0})) == (200, "ok")
        assert follow(server.client, ("new", "accepted"))[1]["vehicle"] == front[0]["vehicle"] != front[-1]["vehicle"]
        assert outcome(server.operator.post("/api/choose", json={"id": "new", "option": 0})) == (409, "too_late")


def test_the_last_events_can_be_read_after_a_simulation_has_ended(tmp_path):
    with served() as server:
        with sailing(server, prepare_run(street([trip("a", 0, 1)], open_until=0), tmp_path / "run"), 0) as thread:
            thread.join(60)
        assert [it["state"] for it in server.client.get("/api/events?after=1").json()["events"]] == [
            "loaded",
            "delivered",
        ]
        assert outcome(server.operator.post("/api/requests", json=trip("b", 0, 1))) == (503, "unavailable")


def test_a_vehicle_is_sent_to_a_site(tmp_path):
    with running(street(), tmp_path / "run") as server:
        post = server.operator.post
        assert outcome(post("/api/send", json={"vehicle": "west", "site": "s2"})) == (200, "ok")
        eventually(lambda: vehicles(server, "x") == pytest.approx([200, 600], abs=0.5))
        for body, field in (({"vehicle": "west"}, "site"), ({"vehicle": "west", "charge": True}, "vehicle")):
            refusal = post("/api/send", json=body)
            assert (refusal.status_code, refusal.json()["field"]) == (422, field)
