"""State that can be copied whole, so that a trial works on a copy and nothing has to be undone."""

from copy import copy
from typing import Any, Self


class StatePart:
    """Its fields hold other parts, immutable values, or containers of either."""

    def copy(self) -> Self:
        """No change to the copy shows in the original. Immutable values are shared, which makes it cheap."""
        clone = copy(self)
        for name, value in vars(self).items():
            setattr(clone, name, _copied(value))
        return clone


def _copied(value: Any) -> Any:
    if isinstance(value, StatePart | list | set):
        return value.copy()
    if not isinstance(value, dict):
        return value
    # The values of one mapping are all of one kind.
    if isinstance(next(iter(value.values()), None), StatePart | list | set | dict):
        return {key: _copied(item) for key, item in value.items()}
    return value.copy()
