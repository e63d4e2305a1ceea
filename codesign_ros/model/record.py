"""The base of everything that users write, and its errors as single sentences."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from codesign_ros.errors import BadValue, unknown

R = TypeVar("R", bound=BaseModel)


class Refusal(ValueError):
    """Raised in a validator, to blame one key or item below the record that is being read."""

    def __init__(self, cause: str, *place: str | int) -> None:
        super().__init__(cause)
        self.place = place


def require_known(kind: str, name: str | None, known: Collection[str], *place: str | int) -> None:
    if name is not None and name not in known:
        raise Refusal(unknown(kind, name, known), *place)


def require_unique(kind: str, names: Iterable[str | None], key: str) -> None:
    """Of the items in the list `key`. Any number of them may have no name."""
    seen: set[str | None] = set()
    for index, name in enumerate(names):
        if name is not None and name in seen:
            raise Refusal(f"the {kind} {name!r} is used twice", key, index, "id")
        seen.add(name)


class Record(BaseModel):
    """Immutable, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise Refusal(unknown("key", str(key), known), key)
        return data

    def to_data(self) -> dict[str, Any]:
        """Plain data in SI units that reads back as an equal record."""
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def parse(kind: type[R], data: object, *within: str | int, **context: object) -> R:
    """Validate plain data, which stands `within` these keys. Raises `BadValue` for the first thing that is wrong."""
    try:
        return kind.model_validate(data, context=context)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        place = error["loc"]
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, Refusal):
            place += cause.place
        elif error["type"] == "missing":
            place, cause = place[:-1], f"{'item' if isinstance(place[-1], int) else 'key'} {place[-1]!r} is missing"
        elif error["type"] in ("model_type", "dict_type"):
            cause = "expected keys and values"
        elif error["type"] in ("tuple_type", "list_type"):
            cause = "expected a list"
        elif error["type"] == "too_long":
            cause = f"may have at most {error['ctx']['max_length']:,} items"
        elif error["type"] == "too_short":
            cause = "must not be empty"
        elif cause is None:
            cause = error["msg"].replace("Input should", "must").replace("Tuple should", "must")
        raise BadValue((*within, *place), str(cause)) from None
