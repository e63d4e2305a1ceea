"""A result that is dear to work out, and that follows from the rest of the state."""

from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Memo(Generic[Value]):
    """It keeps the value for the last key, and is saved empty."""

    def __init__(self) -> None:
        self._known: tuple[object, Value] | None = None

    def get(self, key: object, make: Callable[[], Value]) -> Value:
        if self._known is None or self._known[0] != key:
            self._known = (key, make())
        return self._known[1]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()
