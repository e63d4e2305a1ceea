"""What only the bag knows of a run: tracking errors, reasons for waiting, intents, other traffic and decisions."""

import json
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from codesign_ros.errors import InputError
from codesign_ros.messages.topics import NOTICES, REQUESTS
from codesign_ros.messages.types import NANOSECONDS, Phase
from codesign_ros.model.requests import Request
from codesign_ros.runtime.bag.definitions import typestore
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.vehicles.roster import Roster
from codesign_ros.views.fleet_map import OutsiderTrack, Prediction
from codesign_ros.views.gantt import HELD, UNDER_WAY, GanttBar
from codesign_ros.views.history import DispatchDecision, Errors, History

_MOVING: dict[str, str] = {Phase.MOVING: UNDER_WAY, Phase.HOLDING: HELD, Phase.STOPPED: HELD}
_PROGRESS_IN_FULL = 400_000  # messages that are all decoded; of more, every nth is
_NOTICES_IN_FULL = 20_000  # likewise
_INTENTS_IN_FULL = 4_000  # likewise
_POINTS_PER_INTENT = 8  # that are drawn


class BagSource(NamedTuple):
    bag: Bag
    vehicles: Sequence[str]  # whose messages are taken from it


def add_details(history: History, sources: Sequence[BagSource]) -> None:
    """A vehicle's sources come in the order of time."""
    assert history.scenario is not None
    members = Roster(history.scenario).members
    steps = [len(track.t) for track in history.tracks]
    progress = _Progress()
    traffic = _Traffic()
    intents = defaultdict(list)
    for bag, vehicles in sources:
        reporters = {members[name].topics.progress.name: name for name in vehicles}
        speakers = {members[name].topics.intent.name: name for name in vehicles}
        strides = dict.fromkeys(reporters, 1 + sum(steps) // _PROGRESS_IN_FULL)
        strides |= dict.fromkeys(speakers, 1 + sum(steps) // _INTENTS_IN_FULL)
        strides[NOTICES.name] = 1 + max(steps, default=0) // _NOTICES_IN_FULL
        strides[REQUESTS.name] = 1
        for topic, wire in _every_nth(bag, strides):
            time = wire.header.stamp.sec + wire.header.stamp.nanosec / NANOSECONDS
            if topic in reporters:
                progress.add(reporters[topic], time, wire)
            elif topic == REQUESTS.name:
                _add_news(history, wire.json, bag)
            elif topic not in speakers:
                traffic.add(time, wire.traffic)
            elif prediction := _prediction(time, wire):
                intents[speakers[topic]].append(prediction)
    progress.add_to(history)
    history.traffic = traffic.passages()
    stride = 1 + sum(map(len, intents.values())) // _INTENTS_IN_FULL  # a period may have several rounds
    history.intents = {vehicle: predictions[::stride] for vehicle, predictions in intents.items()}


def _add_news(history: History, text: str, bag: Bag) -> None:
    try:
        news = json.loads(text)
        history.events += [_event(it) for it in news["events"]]
        for it in news["decisions"]:
            costs = [(option["user_cost"], option["operator_cost"]) for option in it["options"]]
            vehicles = [option["vehicle"] for option in it["options"]]
            history.decisions.append(DispatchDecision(it["id"], it["time"], costs, vehicles, it["chosen"], it["by"]))
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{bag.path}: a message on {REQUESTS.name} is damaged") from None


def _event(told: dict[str, Any]) -> dict[str, Any]:
    """What a report needs of a request's event. Raises `ValueError` or `KeyError`, while the bag can be named."""
    terms = {"request": Request.model_validate(told["request"]).to_data()} if "request" in told else {}
    return {key: told[key] for key in ("id", "state", "vehicle", "on_board", "reason")} | terms


def _every_nth(bag: Bag, strides: Mapping[str, int]) -> Iterator[tuple[str, Any]]:
    """Decoding takes most of the time, so the messages between are passed over unread."""
    from rosbags.serde import SerdeError

    store = typestore()
    counts = dict.fromkeys(strides, 0)
    for channel, _, data in bag.records(strides):
        if counts[channel.name] % strides[channel.name] == 0:
            try:
                yield channel.name, store.deserialize_cdr(data, channel.type)
            except SerdeError:
                raise InputError(f"{bag.path}: a message on {channel.name} is damaged") from None
        counts[channel.name] += 1


def _prediction(time: float, intent: Any) -> Prediction | None:
    """The intent as a few timed points, or None for a vehicle that stands still."""
    if not 1 < len(intent.t) == len(intent.x) == len(intent.y):
        return None
    points = np.column_stack([time + intent.t, intent.x, intent.y]).round(2)
    kept = points[np.unique(np.linspace(0, len(points) - 1, _POINTS_PER_INTENT).astype(int))]
    return [(t, x, y) for t, x, y in kept.tolist()] if np.isfinite(kept).all() else None


class _Progress:
    def __init__(self) -> None:
        self._errors: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._changes: dict[str, list[tuple[float, str, str, str]]] = defaultdict(list)

    def add(self, vehicle: str, time: float, progress: Any) -> None:
        if self._errors[vehicle] and time < self._errors[vehicle][-3]:
            return  # in a live run, it came late, or from a new controller that does not yet know the time
        self._errors[vehicle].extend((time, progress.cross_track, progress.along_track))
        changes = self._changes[vehicle]
        doing = (progress.phase, progress.reason, progress.stop)
        if not changes or changes[-1][1:] != doing:
            changes.append((time, *doing))

    def add_to(self, history: History) -> None:
        history.errors = {name: Errors(*np.reshape(values, (-1, 3)).T) for name, values in self._errors.items()}
        sites = {stop.id: stop.site for route in (history.plan.routes if history.plan else ()) for stop in route.stops}
        for vehicle, spans in self._changes.items():
            ends = [*(span[0] for span in spans[1:]), max(history.end, self._errors[vehicle][-3])]
            for (start, phase, reason, stop), end in zip(spans, ends, strict=True):
                action = _MOVING.get(phase, phase)
                activity = GanttBar(
                    vehicle, action, start, end, sites.get(stop, ""), reason=reason and f"{action}: {reason}"
                )
                (history.travels if phase in _MOVING else history.pauses).append(activity)


class _Traffic:
    """Collects the tracks of other traffic. Whatever goes and comes back makes a second track."""

    def __init__(self) -> None:
        self._all: list[tuple[Any, array[float]]] = []
        self._present: dict[str, array[float]] = {}

    def add(self, time: float, obstacles: list[Any]) -> None:
        before = self._present
        self._present = {}
        for obstacle in obstacles:
            if obstacle.id not in before:
                before[obstacle.id] = array("d")
                self._all.append((obstacle, before[obstacle.id]))
            self._present[obstacle.id] = before[obstacle.id]
            before[obstacle.id].extend((time, obstacle.x, obstacle.y, obstacle.heading))

    def passages(self) -> list[OutsiderTrack]:
        columns = ((first, *np.reshape(poses, (-1, 4)).T) for first, poses in self._all)
        return [OutsiderTrack(first.id, t, x, y, yaw, first.length, first.width) for first, t, x, y, yaw in columns]
