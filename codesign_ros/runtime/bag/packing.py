"""Plain messages to CDR bytes, quickly.

Messages of one topic nearly always have the same shape: the same lengths of strings and lists, and the same flags. So
`to_wire` is called only for each new shape, with markers for the numbers and strings, to see where each of them lands.
After that, a message is one call of `struct.pack`. `to_wire` may compute with its values, which is noticed and costs
speed, but what it does must depend on the shape alone.

`python -m benchmarks packing` measures what this gains over the libraries' serialisers.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, is_dataclass, replace
from functools import cache
from itertools import count
from operator import attrgetter, itemgetter
from struct import Struct, calcsize, pack
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

from codesign_ros.messages.topics import MAP_FRAME, Topic
from codesign_ros.messages.types import NANOSECONDS, Message
from codesign_ros.messages.wire import to_document, to_wire
from codesign_ros.runtime.bag.definitions import Field, Multiplicity, schema_of

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
_CODES = {"string": "s", "bool": "?", "byte": "B", "char": "B", "float32": "f", "float64": "d"} | {
    f"{sign}int{bits}": letter.upper() if sign else letter
    for bits, letter in ((8, "b"), (16, "h"), (32, "i"), (64, "q"))
    for sign in ("", "u")
}
_FIRST_MARKERS = (7_000_001, 11_000_003)  # unlike any constant in a message, and exact even as float32
_SHAPES_KEPT = 24  # for each topic, so that memory stays level
_FRAME = MAP_FRAME.encode() + b"\0"
# A Document up to its text: the encoding, the stamp, the frame's length and name, the revision and the text's length.
_DOCUMENT_START = Struct(f"<4siII{len(_FRAME)}s{-len(_FRAME) % 4}xII")
_NO_EXTRAS = bytes(4)  # the length of an empty sequence

Atom = tuple[str, Any]  # a struct code, or "s" for a string, and a value
Leaves = tuple[Any, ...]  # a message's numbers and encoded strings


class _CdrLayout(NamedTuple):
    """The bytes of a message are `pack(*pick(leaves + constants))`."""

    pack: Callable[..., bytes]
    pick: Callable[[Leaves], Leaves]
    constants: tuple[bytes, ...]


class _LeafIndex(int):
    """The place of a value among a message's leaves."""


class _FieldOrder(NamedTuple):
    """A message's fields in the order of its leaves: numbers, tuples of numbers, and the rest."""

    names: tuple[str, ...]  # without the stamp
    get: Callable[[Any], Leaves]  # the stamp twice, so that even a bare stamp gives a tuple, and then their values
    vectors: int  # where in those values the tuples of numbers begin
    rest: int  # where the rest begins


class Packer:
    """Packs the messages of one topic. It is quickest where only numbers change from one message to the next."""

    def __init__(self, topic: Topic) -> None:
        self._topic = topic
        self._is_document = topic.type == "codesign_ros/msg/Document"
        self._traceable = True
        self._order: _FieldOrder | None = None
        self._layouts: dict[tuple[object, ...], _CdrLayout | None] = {}  # by shape; None for one seen only once
        self._current_key: object = None  # all but the numbers of the messages that `_current` serves
        self._current: _CdrLayout

    def pack(self, message: Message) -> bytes:
        if self._is_document:
            return _pack_document(to_document(message))
        if (order := self._order) is None:
            order = self._order = _field_order(message)
        _, get_all, vectors, rest = order
        values = get_all(message)
        numbers = divmod(values[0], NANOSECONDS) + values[2:vectors]
        key = values[rest:]
        if vectors < rest:
            for vector in values[vectors:rest]:
                numbers += tuple(vector)
                key += (len(vector),)
        if key != self._current_key:
            return self._pack_by_shape(message, numbers, key)
        pack_all, pick, constants = self._current
        return pack_all(*pick(numbers + constants))

    def _pack_by_shape(self, message: Message, numbers: Leaves, key: tuple[object, ...]) -> bytes:
        order = _field_order(message)
        rest = order.get(message)[order.rest :]
        other_leaves: list[Any] = []
        lengths: list[object] = []
        _flatten(rest, other_leaves, lengths)
        shape = (*lengths, *key[len(rest) :])
        leaves = (*numbers, *other_leaves)
        if shape not in self._layouts:
            if len(self._layouts) >= _SHAPES_KEPT:
                del self._layouts[next(iter(self._layouts))]
            self._layouts[shape] = None  # many shapes never come again, and are not worth tracing
        elif self._layouts[shape] is None and self._traceable:
            self._layouts[shape] = self._trace(message, leaves)
            self._traceable = self._layouts[shape] is not None
        if (layout := self._layouts[shape]) is None:
            layout = _compile(self._atoms(message), ())
            leaves = ()
        elif all(isinstance(leaf, bytes) for leaf in other_leaves):  # equal numbers can differ in the sign of a zero
            self._current_key = key
            self._current = layout._replace(constants=(*other_leaves, *layout.constants))
        return layout.pack(*layout.pick(leaves + layout.constants))

    def _atoms(self, message: Message) -> list[Atom]:
        return list(_struct_atoms(schema_of(self._topic.type).fields, to_wire(self._topic, message, lambda _: dict)))

    def _trace(self, message: Message, leaves: Leaves) -> _CdrLayout | None:
        """Finds where each leaf lands. None if two sets of markers disagree, since `to_wire` then computes."""
        traces = []
        for first in _FIRST_MARKERS:
            places = {marker: _LeafIndex(marker - first) for marker in range(first, first + len(leaves))}
            markers = places | {f"\0{marker}": place for marker, place in places.items()}
            unused = count(first + 2)  # the stamp takes two
            marked = {name: _marked(getattr(message, name), unused) for name in _field_order(message).names}
            atoms = self._atoms(replace(message, stamp=first * NANOSECONDS + first + 1, **marked))
            traces.append([(code, markers.get(value, value)) for code, value in atoms])
        return _compile(traces[0], leaves) if traces[0] == traces[1] else None


def _pack_document(document: Any) -> bytes:
    """A document's text has another length nearly every time, so it gains nothing from a layout for each shape."""
    text = document.json.encode(errors="replace") + b"\0"
    seconds, nanoseconds = divmod(document.stamp, NANOSECONDS)
    start = _DOCUMENT_START.pack(
        _LITTLE_ENDIAN_CDR, seconds, nanoseconds, len(_FRAME), _FRAME, document.revision, len(text)
    )
    padding = bytes(-len(text) % 4)
    return b"".join((start, text, padding, _NO_EXTRAS))


def _field_order(message: Message) -> _FieldOrder:
    kind: type = type(message)
    return _field_order_of(kind)


@cache
def _field_order_of(kind: type) -> _FieldOrder:
    hints = get_type_hints(kind)
    numbers: list[str] = []
    vectors: list[str] = []
    rest: list[str] = []
    for field in fields(kind)[1:]:
        hint = hints[field.name]
        if hint in (int, float):
            numbers.append(field.name)
        elif get_origin(hint) is tuple and set(get_args(hint)) <= {int, float, ...}:
            vectors.append(field.name)
        else:
            rest.append(field.name)
    names = (*numbers, *vectors, *rest)
    vectors_start = 2 + len(numbers)
    return _FieldOrder(names, attrgetter("stamp", "stamp", *names), vectors_start, vectors_start + len(vectors))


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
        items = [values[name]] if occurs == Multiplicity.ONCE else values[name]
        if occurs == Multiplicity.SEQUENCE:
            yield "I", len(items)
        for item in items:
            if isinstance(kind, str):
                yield _CODES[kind], item
            else:
                yield from _struct_atoms(kind, item)


def _compile(atoms: Iterable[Atom], leaves: Leaves) -> _CdrLayout:
    """CDR aligns each number to its own size, and gives a string its length before and a zero after."""
    constants: list[bytes] = []
    codes = ["<"]
    picks: list[int] = []
    fixed = bytearray(_LITTLE_ENDIAN_CDR)  # the constant bytes since the last leaf
    offset = 0

    def close_constant() -> None:
        codes.append(f"{len(fixed)}s")
        picks.append(len(leaves) + len(constants))
        constants.append(bytes(fixed))
        fixed.clear()

    for code, value in atoms:
        is_leaf = isinstance(value, _LeafIndex)
        is_string = code == "s"
        padding = -offset % (4 if is_string else calcsize(code))
        fixed += bytes(padding)
        if is_string:
            text = leaves[value] if is_leaf else (value := value.encode(errors="replace"))
            fixed += pack("<I", len(text) + 1)
            code = f"{len(text) + 1}s"
            offset += 4
        offset += padding + calcsize(code)
        if is_leaf:
            if fixed:
                close_constant()
            codes.append(code)
            picks.append(int(value))
        else:
            fixed += pack("<" + code, value)
    close_constant()
    pick = itemgetter(*picks) if len(picks) > 1 else itemgetter(slice(-1, None))
    return _CdrLayout(Struct("".join(codes)).pack, pick, tuple(constants))
