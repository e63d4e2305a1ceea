"""Splitting a load that is too large for one vehicle into several requests."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from codesign_ros.errors import BadValue
from codesign_ros.model.events import Event
from codesign_ros.model.requests import Request, padded

_MOST_PARTS = 1000  # of one request; more is surely a mistake of units
_ROUNDING = 1e-9  # of a share, so that a load which fits exactly is not split


def split_requests(
    requests: Sequence[Request], largest_parts: Iterable[tuple[float, ...]], dimensions: int
) -> dict[str, list[Request]]:
    """The parts of each request, by its id. A request that fits is its own only part. Raises `BadValue`."""
    parts: dict[str, list[Request]] = {request.id: [] for request in requests}
    for index, (request, largest) in enumerate(zip(requests, largest_parts, strict=True)):
        for part in _parts(request, largest, dimensions, index):
            if part is not request and part.id in parts:
                raise BadValue(("requests", index, "id"), f"its part {part.id!r} would have the id of another request")
            parts[request.id].append(part)
    # `after` names one request, so the parts of an awaited load go in turn, and the last stands for all.
    for name in {request.after for request in requests if request.after}:
        for number, part in enumerate(parts[name][1:], 1):
            parts[name][number] = part.model_copy(update={"after": parts[name][number - 1].id})
    last = {name: own[-1].id for name, own in parts.items() if len(own) > 1}
    return {
        name: [part.model_copy(update={"after": last[part.after]}) if part.after in last else part for part in own]
        for name, own in parts.items()
    }


def split_cancellations(events: Iterable[Event], parts: Mapping[str, Sequence[Request]]) -> Iterator[Event]:
    """The events, with a `cancel` for each part of a request that is cancelled."""
    for event in events:
        if event.cancel:
            yield from (event.model_copy(update={"cancel": part.id}) for part in parts[event.cancel])
        else:
            yield event


def _parts(request: Request, largest: tuple[float, ...], dimensions: int, index: int) -> Iterator[Request]:
    """Full parts and then the rest, named `id/1`, `id/2` and so on."""
    needs = tuple(map(max, padded(request.amounts, dimensions), padded(request.collect, dimensions)))
    share = min((room / need for room, need in zip(largest, needs) if need), default=1.0)
    if share >= 1 - _ROUNDING or share == 0:
        yield request
        return
    if needs[0].is_integer() and share * needs[0] >= 1:  # whole containers stay whole
        share = math.floor(share * needs[0] + _ROUNDING) / needs[0]
    count = math.ceil(1 / share - _ROUNDING)
    if count > _MOST_PARTS:
        raise BadValue(("requests", index, "load"), f"would be split into more than {_MOST_PARTS} parts")
    for number in range(count):
        part = min(share, 1 - number * share)
        changes = {
            "id": f"{request.id}/{number + 1}",
            "load": tuple(round(part * amount, 9) for amount in request.amounts),
            "collect": tuple(round(part * amount, 9) for amount in request.collect),
            "reward": None if request.reward is None else part * request.reward,
        }
        yield request.model_copy(update=changes)
