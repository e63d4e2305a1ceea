"""The order that `after` puts requests in. Each has at most one before it, so together they make a forest."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from codesign_ros.model.record import Refusal, require_known
from codesign_ros.model.requests import Request

_MOST_NAMED = 6  # requests of a cycle, in an error


def followers(requests: Iterable[Request], names: Collection[str]) -> Iterator[Request]:
    """Those that come after the named requests, directly or not. Each is followed at once by all of its own."""
    direct: dict[str, list[Request]] = {}
    for request in requests:
        if request.after is not None:
            direct.setdefault(request.after, []).append(request)
    stack = [request for name in names for request in direct.pop(name, ())][::-1]
    while stack:
        request = stack.pop()
        yield request
        stack += direct.pop(request.id, [])[::-1]


def in_order(requests: Sequence[Request]) -> list[Request]:
    """Each after the one that it awaits, if that is among them. Those in a cycle, or after one, are left out."""
    names = {request.id for request in requests}
    firsts = [request for request in requests if request.after not in names]
    return [*firsts, *followers(requests, [request.id for request in firsts])]


def check_precedence(requests: Sequence[Request]) -> None:
    """Raises `Refusal` if an `after` names no request, or leads round in a circle."""
    index = {request.id: number for number, request in enumerate(requests)}
    for number, request in enumerate(requests):
        require_known("request", request.after, index, "requests", number, "after")
    ordered = {request.id for request in in_order(requests)}
    name = next((name for name in index if name not in ordered), None)
    if name is None:
        return
    passed: dict[str, int] = {}
    while name not in passed:
        passed[name] = len(passed)
        name = str(requests[index[name]].after)
    raise Refusal(cycle_in_words(list(passed)[passed[name] :]), "requests", index[name], "after")


def cycle_in_words(names: Sequence[str]) -> str:
    """Each of the `names` comes after the next, and the last after the first."""
    if len(names) == 1:
        return f"{names[0]!r} cannot come after itself"
    shown = [*names[:_MOST_NAMED], *(["..."] if len(names) > _MOST_NAMED else []), names[0]]
    return f"these requests would wait for each other: {' after '.join(shown)}"


def announced_in_order(requests: Sequence[Request]) -> tuple[Request, ...]:
    """The requests, with none announced before the one that it comes after: until then it could not be planned."""
    changed = {request.id: request for request in requests}
    for request in in_order(requests):
        earlier = changed[request.after].announced if request.after else None
        if earlier and earlier > (request.announced or 0.0):
            changed[request.id] = request.model_copy(
                update={"announced": earlier, "release": max(request.release, earlier)}
            )
    return tuple(changed.values())
