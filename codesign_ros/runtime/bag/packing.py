"""Plain messages to CDR bytes, quickly.

Messages of one topic nearly always have the same shape: the same lengths of strings and lists, and the same flags. So
`to_wire` is called only for each new shape, with markers for the numbers and strings, to see where each of them lands.
After that, a message is one call of `struct.pack`. `to_wire` may compute with its values, which is noticed and costs
speed, but what it does must depend on the shape alone.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, is_dataclass, replace
from functools import cache
from itertools import count
from operator import attrgetter, itemgetter
from struct import Struct, calcsize, pack
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import NANOSECONDS, Message
from codesign_ros.messages.wire import to_wire
from codesign_ros.runtime.bag.definitions import Field, schema_of

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
_CODES = {"string": "s", "bool": "?", "byte": "B", "char": "B", "float32": "f", "float64": "d"} | {
    f"{sign}int{bits}": letter.upper() if sign else letter
    for bits, letter in ((8, "b"), (16, "h"), (32, "i"), (64, "q"))
    for sign in ("", "u")
}
_FIRST_MARKERS = (7_000_001, 11_000_003)  # exact even as float32
_SHAPES_KEPT = 24

Atom = tuple[str, Any]  # a struct code, or "s" for a string, and a value
Leaves = tuple[Any, ...]  # a message's numbers and encoded strings


class _Layout(NamedTuple):
    """The bytes are `pack(*pick(leaves + constants))`."""

    pack: Callable[..., bytes]
    pick: Callable[[Leaves], Leaves]
    constants: tuple[bytes, ...]


class Packer:
    """For one topic. From one message to the next mostly only numbers change, and then nothing else is looked into."""

    def __init__(self, topic: Topic) -> None:
        self._topic, self._traceable = topic, True
        self._layouts: dict[tuple[object, ...], _Layout | None] = {}
        self._like: object = None  # all that the messages which `_ready` serves have in common
        self._ready: _Layout
        self._parts: _Parts | None = None

    def pack(self, message: Message) -> bytes:
        if (parts := self._parts) is None:
            parts = self._parts = _parts(message)
        _, get_all, vectors, rest = parts
        values = get_all(message)
        leaves, like = divmod(values[0], NANOSECONDS) + values[2:vectors], values[rest:]
        if vectors < rest:
            for vector in values[vectors:rest]:
                leaves += tuple(vector)
                like += (len(vector),)
        if like != self._like:
            return self._pack_unlike(message, leaves, like)
        pack_all, pick, constants = self._ready
        return pack_all(*pick(leaves + constants))

    def _pack_unlike(self, message: Message, numbers: Leaves, like: tuple[object, ...]) -> bytes:
        parts, more, lengths = _parts(message), list[Any](), list[object]()
        _flatten(rest := parts.get(message)[parts.rest :], more, lengths)
        shape, leaves = (*lengths, *like[len(rest) :]), (*numbers, *more)
        if shape not in self._layouts:
            if len(self._layouts) >= _SHAPES_KEPT:
                del self._layouts[next(iter(self._layouts))]
            self._layouts[shape] = None  # many shapes, such as a plan's, never come again
        elif self._layouts[shape] is None and self._traceable:
            self._layouts[shape] = self._trace(message, leaves)
            self._traceable = self._layouts[shape] is not None
        if (layout := self._layouts[shape]) is None:
            layout, leaves = _compile(self._atoms(message), ()), ()
        elif all(isinstance(leaf, bytes) for leaf in more):  # equal numbers can differ in the sign of a zero
            self._like, self._ready = like, layout._replace(constants=(*more, *layout.constants))
        return layout.pack(*layout.pick(leaves + layout.constants))

    def _atoms(self, message: Message) -> list[Atom]:
        return list(_struct_atoms(schema_of(self._topic.type).fields, to_wire(self._topic, message, lambda _: dict)))

    def _trace(self, message: Message, leaves: Leaves) -> _Layout | None:
        """Two sets of markers must give the same picture; if not, `to_wire` has computed something from them."""
        pictures = []
        for first in _FIRST_MARKERS:
            slots = {marker: _Slot(marker - first) for marker in range(first, first + len(leaves))}
            markers, unused = slots | {f"\0{marker}": slot for marker, slot in slots.items()}, count(first + 2)
            marked = {name: _marked(getattr(message, name), unused) for name in _parts(message).names}
            atoms = self._atoms(replace(message, stamp=first * NANOSECONDS + first + 1, **marked))
            pictures.append([(code, markers.get(value, value)) for code, value in atoms])
        return _compile(pictures[0], leaves) if pictures[0] == pictures[1] else None


class _Slot(int):
    """The place of a value among a message's leaves."""


class _Parts(NamedTuple):
    """A message's fields in the order of its leaves: numbers, tuples of numbers, and the rest."""

    names: tuple[str, ...]  # without the stamp
    get: Callable[[Any], Leaves]  # the stamp twice, so that even a bare stamp gives a tuple, and then their values
    vectors: int  # where in those the tuples begin
    rest: int


def _parts(message: Message) -> _Parts:
    kind: type = type(message)
    return _parts_of(kind)


@cache
def _parts_of(kind: type) -> _Parts:
    hints, groups = get_type_hints(kind), tuple(list[str]() for _ in range(3))
    for field in fields(kind)[1:]:
        hint = hints[field.name]
        is_vector = get_origin(hint) is tuple and set(get_args(hint)) <= {int, float, ...}
        groups[0 if hint in (int, float) else 1 if is_vector else 2].append(field.name)
    names, vectors = tuple(name for group in groups for name in group), 2 + len(groups[0])
    return _Parts(names, attrgetter("stamp", "stamp", *names), vectors, vectors + len(groups[1]))


@cache
def _all_fields(kind: type) -> Callable[[Any], Leaves]:
    names = [field.name for field in fields(kind)]
    return attrgetter(*names) if len(names) > 1 else lambda item: (getattr(item, names[0]),)


def _flatten(values: Iterable[Any], leaves: list[Any], shape: list[object]) -> None:
    for value in values:
        kind = type(value)
        if kind is float or kind is int:
            leaves.append(value)
        elif isinstance(value, str):
            leaves.append(text := value.encode(errors="replace"))
            shape.append(len(text))
        elif isinstance(value, tuple | list):
            shape.append(len(value))
            _flatten(value, leaves, shape)
        elif kind is bool or value is None:
            shape.append((len(leaves), value))
        elif is_dataclass(kind):
            _flatten(_all_fields(kind)(value), leaves, shape)
        else:
            leaves.append(value)


def _marked(value: Any, markers: Iterator[int]) -> Any:
    """A copy with a marker for each leaf, in the order of `_flatten`."""
    if isinstance(value, str):
        return f"\0{next(markers)}"
    if isinstance(value, tuple | list):
        items = [_marked(item, markers) for item in value]
        return getattr(value, "_make", type(value))(items)
    if isinstance(value, bool) or value is None:
        return value
    if is_dataclass(kind := type(value)):
        return kind(*_marked(_all_fields(kind)(value), markers))
    return next(markers)


def _struct_atoms(schema: list[Field], values: dict[str, Any]) -> Iterator[Atom]:
    for name, occurs, kind in schema:
        items = [values[name]] if occurs == "once" else values[name]
        if occurs == "sequence":
            yield "I", len(items)
        for item in items:
            if isinstance(kind, str):
                yield _CODES[kind], item
            else:
                yield from _struct_atoms(kind, item)


def _compile(atoms: Iterable[Atom], leaves: Leaves) -> _Layout:
    """CDR aligns each number to its own size, and gives a string its length before and a zero after."""
    constants: list[bytes] = []
    codes, picks, fixed, offset = ["<"], [], bytearray(_LITTLE_ENDIAN_CDR), 0

    def close_constant() -> None:
        codes.append(f"{len(fixed)}s")
        picks.append(len(leaves) + len(constants))
        constants.append(bytes(fixed))
        fixed.clear()

    for code, value in atoms:
        is_slot, is_string = isinstance(value, _Slot), code == "s"
        padding = -offset % (4 if is_string else calcsize(code))
        fixed += bytes(padding)
        if is_string:
            text = leaves[value] if is_slot else (value := value.encode(errors="replace"))
            fixed += pack("<I", len(text) + 1)
            code, offset = f"{len(text) + 1}s", offset + 4
        offset += padding + calcsize(code)
        if is_slot:
            if fixed:
                close_constant()
            codes.append(code)
            picks.append(int(value))
        else:
            fixed += pack("<" + code, value)
    close_constant()
    pick = itemgetter(*picks) if len(picks) > 1 else itemgetter(slice(-1, None))
    return _Layout(Struct("".join(codes)).pack, pick, tuple(constants))
