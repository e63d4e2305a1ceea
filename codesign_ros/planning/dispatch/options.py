"""The points of a front, the policies that pick one, and what a request is promised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from codesign_ros.model.dispatch import DispatchPolicy, DispatchSettings
from codesign_ros.model.requests import Request, Task


@dataclass(frozen=True)
class Option:
    """One way to serve a new request. Its costs are those that the calls of the horizon add, per call."""

    user_cost: float
    operator_cost: float
    vehicle: str
    route: tuple[Task, ...]  # all that the vehicle then has to do
    pickup: float  # the start of loading
    delivery: float  # the end of unloading


def pick(options: Sequence[Option], policy: DispatchPolicy) -> int:
    """The index of the option that the policy chooses. If none is within its limit, the one that comes nearest."""

    def rank(index: int) -> tuple[float, ...]:
        user = options[index].user_cost
        operator = options[index].operator_cost
        if policy.max_user_cost is not None:
            return max(user, policy.max_user_cost), operator, user
        if policy.max_operator_cost is not None:
            return max(operator, policy.max_operator_cost), user, operator
        if policy.target is not None:
            pairs = (user, policy.target.user_cost), (operator, policy.target.operator_cost)
            return math.hypot(*(cost - aim for cost, aim in pairs if aim is not None)), user + operator
        return policy.weighed(user, operator), user + operator

    return min(range(len(options)), key=rank)


def promised(request: Request, settings: DispatchSettings, pickup: float | None = None) -> Request:
    """The request with the dispatcher's limits as its own. An estimated `pickup` adds the window round that time."""
    windows = request.windows if request.at else request.pickup.windows
    # Nobody waits before the window that they asked for opens.
    release = max(request.release, min((opens for opens, _ in windows), default=0.0))
    own_wait = None if request.max_wait is None else request.max_wait - (release - request.release)
    changes: dict[str, object] = {"release": release, "max_wait": _least(own_wait, settings.max_wait)}
    if request.at is None:
        changes["max_ride"] = _least(request.max_ride, settings.max_ride)
    if pickup is not None and settings.pickup_window is not None:
        first, last = pickup - settings.pickup_window, pickup + settings.pickup_window
        clipped = [(max(opens, first), min(closes, last)) for opens, closes in windows or [(0.0, math.inf)]]
        windows = tuple((opens, closes) for opens, closes in clipped if opens <= closes)
        changes |= (
            {"windows": windows} if request.at else {"pickup": request.pickup.model_copy(update={"windows": windows})}
        )
    return request.model_copy(update=changes)


def _least(*limits: float | None) -> float | None:
    return min((limit for limit in limits if limit is not None), default=None)
