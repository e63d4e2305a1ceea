"""YAML or JSON text as plain data that still knows its lines.

A number that would not print as it was written, such as `007` or `1.10`, stays text. So it is intact as an id, and
the model reads it as a number wherever one belongs.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from codesign_ros.errors import BadValue, InputError, Place
from codesign_ros.formats.files import error_at

MAX_DEPTH = 32  # of nested lists and keys, well within Python's limit on recursion
MAX_YAML_CHARACTERS = 5_000_000  # the YAML parser is slow
MAX_ALIASED_VALUES = 1_000_000  # a few lines of aliases can stand for billions of values

_WORDS = {"": None, "~": None} | {
    spelled: value
    for word, value in (("null", None), ("true", True), ("false", False))
    for spelled in (word, word.title(), word.upper())
}
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,30}")
_DECIMAL = re.compile(r"-?[0-9]+\.[0-9]+(e[-+][0-9]+)?")
_TOO_DEEP = f"lists and keys are nested more than {MAX_DEPTH} deep"


@dataclass(frozen=True)
class SourceDocument:
    name: str
    data: Any
    line_of: Callable[[Place], int]  # of the place, or else of the nearest thing that holds it

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Gives a `BadValue` the file's name and its line."""
        try:
            yield
        except BadValue as error:
            raise error_at(self.name, self.line_of(error.place), str(error)) from None


def read_document(text: str, name: str) -> SourceDocument:
    if not text.lstrip().startswith(("{", "[")):
        return _read_yaml(text, name)
    try:
        return _read_json(text, name)
    except json.JSONDecodeError as error:
        # YAML in brackets, or JSON with a comment or a last comma.
        with suppress(InputError):
            return _read_yaml(text, name)
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the file ends too early" if cut else error.msg.removesuffix(" at").lower()
        raise error_at(name, error.lineno, f"not valid JSON: {cause}") from None


def scalar(text: str) -> object:
    """What unquoted text means in YAML 1.2."""
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    return _decimal(text) if _DECIMAL.fullmatch(text) else text


def _decimal(text: str) -> float | str:
    number = float(text)
    return number if repr(number) == text else text


def _read_json(text: str, name: str) -> SourceDocument:
    repeated: dict[int, str] = {}

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for key, value in pairs:
            if key in data:
                repeated[id(data)] = key
            data[key] = value
        return data

    def inspect(value: Any, place: Place) -> None:
        if len(place) >= MAX_DEPTH:
            raise BadValue(place[:1], _TOO_DEEP)
        if id(value) in repeated:
            raise BadValue((*place, repeated[id(value)]), "this key is given twice")
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if type(item) is dict or type(item) is list:
                inspect(item, (*place, key))

    try:
        data = json.loads(text, object_pairs_hook=mapping, parse_float=_decimal)
    except json.JSONDecodeError:
        raise
    except RecursionError:
        raise error_at(name, None, _TOO_DEEP) from None
    except ValueError:
        raise error_at(name, None, "a number has too many digits") from None
    document = SourceDocument(name, data, lambda place: _json_line(text, place))
    with document.locating():
        inspect(data, ())
    return document


def _json_line(text: str, place: Place) -> int:
    """Lines are looked for only after an error, which keeps large files quick to read."""
    decode = json.JSONDecoder().raw_decode
    between = re.compile(r"[\s,:]*")

    def skip(position: int) -> int:
        gap = between.match(text, position)
        return gap.end() if gap else position

    found = value = skip(0)
    for wanted in place:
        opening = text[value]
        position = skip(value + 1)
        index = 0
        match = None
        while opening in "{[" and text[position] not in "}]":
            begins = position
            key, position = decode(text, position) if opening == "{" else (index, position)
            if key == wanted:
                match = begins, skip(position)
            position = skip(decode(text, skip(position))[1])
            index += 1
        if match is None:
            break
        found, value = match
    return text.count("\n", 0, found) + 1


def _read_yaml(text: str, name: str) -> SourceDocument:
    from ruamel.yaml import YAML
    from ruamel.yaml.error import MarkedYAMLError
    from ruamel.yaml.reader import ReaderError

    if len(text) > MAX_YAML_CHARACTERS:
        raise error_at(name, None, f"YAML may have {MAX_YAML_CHARACTERS:,} characters; write a larger file as JSON")
    text = _without_tabs(text, name)
    builder = _YamlBuilder(name, iter(YAML(typ="safe", pure=True).parse(text)))
    try:
        return SourceDocument(name, builder.document(), builder.line_of)
    except MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        cause = f"not valid YAML: {error.problem}".replace("<stream end>", "the end of the file")
        if error.context and error.context_mark and error.context_mark.line + 1 != line:
            cause += f", {error.context} that begins on line {error.context_mark.line + 1}"
        raise error_at(name, line, cause) from None
    except ReaderError as error:
        raise error_at(name, text.count("\n", 0, error.position) + 1, "has an unprintable character") from None
    except (AssertionError, ValueError, OverflowError):  # ruamel's answers to a bad %YAML version or escape
        raise error_at(name, None, "not valid YAML: a directive or a backslash escape is wrong") from None


def _without_tabs(text: str, name: str) -> str:
    """YAML forbids indenting with tabs, but a file that indents with nothing else has only one meaning."""
    text = text.replace("\xa0", " ")
    tabbed = re.search(r"(?m)^ *\t[ \t]*[^\s#]", text)
    if tabbed and re.search(r"(?m)^ [ \t]*[^\s#]", text):
        raise error_at(name, text.count("\n", 0, tabbed.start()) + 1, "is indented with a tab, among spaces")
    return re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text).replace("\t", " ")


class _YamlBuilder:
    """Builds data from the parser's events, so that limits hold before the work is done."""

    def __init__(self, name: str, events: Iterator[Any]) -> None:
        self._name = name
        self._events = events
        self._lines: dict[Place, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliased = 0

    def line_of(self, place: Place) -> int:
        holders = (place[:length] for length in range(len(place), -1, -1))
        return next((self._lines[holder] for holder in holders if holder in self._lines), 1)

    def document(self) -> Any:
        documents: list[Any] = []
        for event in self._events:
            if _kind(event) == "DocumentStart":
                data = self._value(next(self._events), ())
                if data is not None and documents:
                    raise self._error(event, "a second document begins here, but a file holds only one")
                if data is not None:
                    documents.append(data)
        if not documents:
            raise error_at(self._name, None, "the file is empty")
        return documents[0]

    def _value(self, event: Any, place: Place) -> Any:
        self._lines.setdefault(place, event.start_mark.line + 1)
        if _kind(event) == "Alias":
            return self._alias(event)
        if len(place) > MAX_DEPTH:
            raise self._error(event, _TOO_DEEP)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._error(event, f"YAML tags such as {event.tag!r} are not supported")
        before = self._values
        self._values += 1
        value: Any
        if _kind(event) == "Scalar":
            value = event.value if event.style or event.tag else scalar(event.value)
        elif _kind(event) == "SequenceStart":
            value = [self._value(item, (*place, index)) for index, item in enumerate(self._until("SequenceEnd"))]
        else:
            value = self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"the alias *{event.anchor} has no complete anchor before it")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            raise self._error(event, f"aliases repeat more than {MAX_ALIASED_VALUES:,} values")
        return value

    def _mapping(self, place: Place) -> dict[str, Any]:
        data: dict[str, Any] = {}
        merged: Any = []
        for key in self._until("MappingEnd"):
            if _kind(key) != "Scalar":
                raise self._error(key, "a key must be text")
            if key.value in data:
                first = self._lines[(*place, key.value)]
                raise self._error(key, f"the key {key.value!r} is given twice, first on line {first}")
            self._lines[(*place, key.value)] = key.start_mark.line + 1
            data[key.value] = self._value(next(self._events), (*place, key.value))
            if key.value == "<<" and not key.style:
                merged = data[key.value]
        if merged:
            del data["<<"]
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise error_at(self._name, self._lines[(*place, "<<")], "only keys and values can be merged with <<")
            data = defaults | data
        return data

    def _until(self, end: str) -> Iterator[Any]:
        while _kind(event := next(self._events)) != end:
            yield event

    def _error(self, event: Any, cause: str) -> InputError:
        return error_at(self._name, event.start_mark.line + 1, cause)


def _kind(event: object) -> str:
    return type(event).__name__.removesuffix("Event")
