"""Text files: read as people save them, and written whole or not at all."""

import os
import re
import secrets
import shutil
import unicodedata
from pathlib import Path

from codesign_ros.errors import BadValue, InputError

MAX_BYTES = 64_000_000  # of a text file, which is read whole

# Those that can be told apart in a few rows. Code page 1250 is left out, since tables in 1252 would be taken for it.
_DETECTED_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp1251", "cp932", "cp949", "gb18030"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def error_at(name: object, line: int | None, cause: str) -> InputError:
    cause = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in cause)
    return InputError(f"{name}: {cause}" if line is None else f"{name}, line {line}: {cause}")


def file_in(folder: Path, name: str, *place: str | int) -> Path:
    """The file that a document names at this place. Raises `BadValue`."""
    path = folder / name.replace("\\", "/")
    if not os.path.isfile(path):
        raise BadValue(place, f"there is no file {str(path)!r}")
    return path


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """Reads a file with any line ends. Its encoding is detected unless one is given. Raises `InputError`."""
    import chardet

    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {_why(error)}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_BYTES // 10**6} MB")
    if raw.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: is a workbook or an archive; save its content as text, such as CSV")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old xls workbook, or has a password; save it as xlsx or CSV without one")
    encoding = encoding or chardet.detect(raw, max_bytes=MAX_BYTES, include_encodings=_DETECTED_ENCODINGS)["encoding"]
    try:
        text = raw.decode(encoding).removesuffix("\x1a") if encoding else None
    except UnicodeError:
        raise InputError(f"{path}: is not text in {encoding}, or is damaged; save it as UTF-8 text") from None
    if text is None or _CONTROL.search(text):
        raise InputError(f"{path}: is not a text file, or is damaged; save it as UTF-8 text")
    return unicodedata.normalize("NFC", text).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def write_text(path: str | Path, text: str) -> None:
    """Replace the file in one step, so that a failure leaves what was there. Raises `InputError`."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or /dev/stdout cannot be replaced
            Path(path).write_text(text, encoding="utf-8")
        else:
            _replace(Path(os.path.realpath(path)), text)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be written: {_why(error)}") from None


def _replace(target: Path, text: str) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _why(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
