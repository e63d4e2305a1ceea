"""What a new term begins from: the journal's open requests, brought up to date by what each vehicle answers."""

from collections.abc import Mapping
from dataclasses import dataclass

from codesign_ros.messages.live import VehicleState
from codesign_ros.retired.online.ledger import Data, is_open


@dataclass(frozen=True)
class Standing:
    pose: tuple[float, float, float]
    stops: int = 0  # done in earlier terms
    service: Data | None = None  # that it has begun, and must end before anything else
    charge: float | None = None


@dataclass(frozen=True)
class Roll:
    time: float
    vehicles: dict[str, Standing]
    requests: list[tuple[Data, Data]]  # each as it was asked for, with its entry; not those that are pending


def reconcile(opening: Data, answers: Mapping[str, VehicleState], now: float) -> tuple[Roll, list[Data]]:
    """Also returns the events that the journal has missed."""
    entries = {entry["id"]: entry for _, entry in opening["requests"]}
    vehicles = {name: Standing((x, y, yaw)) for name, (x, y, yaw) in opening["places"].items()}
    events = []

    def change(time: float, entry: Data) -> None:
        entries[entry["id"]] = entry
        events.append({"time": time} | entry)

    for name, state in answers.items():
        assert state.motion is not None
        done, begun = state.stops[0], None
        for work in state.services:
            if (entry := entries.get(work["request"])) is None or not is_open(entry):
                continue
            if work["state"] == "failed" and entry["id"] in opening["cancels"] and entry["state"] != "cancelled":
                change(now, entry | {"state": "cancelled", "delivery": None, "reason": work["reason"]})
            elif work["number"] > done:
                is_given_up = (entry["state"], work["state"]) == ("cancelled", "failed") and work["action"] != "return"
                begun = None if is_given_up or work["state"] == "abandoned" else work
            elif work["state"] == "done" and (changed := _after(entry, name, work)):
                change(work["end"], changed)
        # One that is cancelled when its loading can no longer be stopped counts as on board from then.
        handled = {work["request"] for work in state.services if work["state"] == "done" or work is begun}
        for entry in list(entries.values()):
            if (entry["state"], entry["vehicle"], entry["on_board"]) == ("cancelled", name, True) and entry[
                "id"
            ] not in handled:
                change(now, entry | {"on_board": False, "reason": "it was never loaded"})
        vehicles[name] = Standing((state.motion[0], state.motion[1], state.motion[2]), done, begun, state.charge)
    requests = [(request, entries[entry["id"]]) for request, entry in opening["requests"]]
    events.sort(key=lambda event: event["time"])
    serving = {standing.service["request"] for standing in vehicles.values() if standing.service}
    decided = [it for it in requests if is_open(it[1]) and (it[1]["state"] != "pending" or it[1]["id"] in serving)]
    return Roll(now, vehicles, decided), events


def _after(entry: Data, vehicle: str, work: Data) -> Data | None:
    """The entry once that service is done, unless it says so already."""
    if work["action"] == "pickup":
        loaded = {"state": "loaded", "vehicle": vehicle, "pickup": work["start"], "on_board": True}
        return None if entry["on_board"] else entry | loaded
    if work["action"] == "return":
        return entry | {"state": "cancelled", "on_board": False, "delivery": None}
    return entry | {"state": "delivered", "vehicle": vehicle, "delivery": work["end"], "on_board": False}
