"""Where a plug-in's class is, in a form that another process or machine can load."""

import hashlib
import linecache
import re
import sys
import tokenize
import unicodedata
from dataclasses import dataclass
from functools import cache, reduce
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, Self, cast, get_args

from codesign_ros.errors import InputError, unknown
from codesign_ros.plugins.blame import Blame

Kind = Literal["controller", "planner", "model", "profile"]
KINDS: tuple[Kind, ...] = get_args(Kind)


def require_names(kind: str, name: str) -> tuple[Kind, str]:
    if kind not in KINDS:
        raise InputError(unknown("kind of plug-in", str(kind), KINDS))
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d][\w.-]{0,99}", name):
        raise InputError(f"{name!r} cannot name a {kind}: begin with a letter, then use letters, digits, _, . and -")
    return cast(Kind, kind), unicodedata.normalize("NFC", name)


@dataclass(frozen=True)
class Source:
    kind: Kind
    name: str
    location: str  # the absolute path of a file, or the name of a module
    attribute: str
    text: str | None = None  # of the file, so that a worker on another machine needs no copy of it

    @classmethod
    def parse(cls, written: str) -> Self:
        """From `KIND:NAME=FILE.py:CLASS` or `KIND:NAME=MODULE:CLASS`."""
        match = re.fullmatch(r"([^:=]+):([^:=]+)=(.+):([\w.]+)", written.strip())
        if match is None:
            raise InputError(f"the plug-in {written!r} must be written like controller:mine=my_file.py:MyClass")
        kind, name = require_names(match[1], match[2])
        location = match[3]
        if not location.endswith(".py") and "/" not in location:
            return cls(kind, name, location, match[4])
        with Blame(kind, name, "could not be read", InputError):
            path = Path(location).expanduser().resolve()
            with tokenize.open(path) as file:
                return cls(kind, name, str(path), match[4], file.read())

    @classmethod
    def of_class(cls, kind: Kind, name: str, plugin: type) -> Self:
        """A class from a script or a notebook has no file that could be imported, so one is written for it."""
        import cloudpickle

        with Blame(kind, name, "cannot be sent to another process, and needs a module of its own", InputError):
            text = f"import pickle\nPlugin = pickle.loads({cloudpickle.dumps(plugin)!r})\n"
        return cls(kind, name, f"<{kind} {name}>", "Plugin", text)

    def __str__(self) -> str:
        return f"{self.kind}:{self.name}={self.location}:{self.attribute}"

    def load(self) -> Any:
        with Blame(self.kind, self.name, "could not be loaded", InputError):
            module = import_module(self.location) if self.text is None else _execute(self.location, self.text)
        try:
            return reduce(getattr, self.attribute.split("."), module)
        except AttributeError:
            classes = [key for key, value in vars(module).items() if isinstance(value, type)]
            cause = unknown("class", self.attribute, classes)
            raise InputError(f"the {self.kind} {self.name!r} is not in {self.location}: {cause}") from None


@cache
def _execute(path: str, text: str) -> ModuleType:
    """Under a name of its own, so that a `planner.py` or a `random.py` hides no other module."""
    module = ModuleType("codesign_ros_plugin_" + hashlib.sha256((path + text).encode()).hexdigest()[:12])
    module.__file__ = path
    sys.modules[module.__name__] = module
    linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
    if Path(path).is_absolute() and (folder := str(Path(path).parent)) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    exec(compile(text, path, "exec"), vars(module))
    return module
