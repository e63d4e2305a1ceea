"""The sheets of an xlsx workbook, as rows of the text that a CSV file would hold."""

import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import iterparse

from codesign_ros.errors import InputError
from codesign_ros.formats.files import MAX_BYTES

MAX_UNPACKED_BYTES = 200_000_000  # of a workbook, which is a zip file and may unpack to any size
MAX_CELLS = 5_000_000  # in one sheet

_TAG = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


class NumberCell(str):
    """A cell that holds a number, which we have written with a decimal point whatever the user's language."""


class Sheet:
    def __init__(self, sheet: Any, file: str, open_xml: Callable[[], IO[bytes]]) -> None:
        self.title = str(sheet.title)
        self.visible = sheet.sheet_state == "visible"
        self.name = f"{file}, sheet {self.title!r}"
        self._sheet = sheet
        self._open_xml = open_xml
        sheet.reset_dimensions()  # some programs state a size that is too small

    def rows(self) -> Iterator[list[str]]:
        cells = 0
        for row in self._sheet.iter_rows():
            if (cells := cells + len(row) + 1) > MAX_CELLS:
                raise InputError(f"{self.name}: has more than the limit of {MAX_CELLS:,} cells")
            yield [_text(cell) for cell in row]

    def misleading_cells(self) -> Iterator[tuple[int, int, str]]:
        """The row and column of each cell that reads as empty but does not look it, and what to do about it."""
        from openpyxl.utils.cell import range_boundaries

        # openpyxl's streaming mode reports neither merged cells nor missing results, and
        # its other mode has no bound on memory.
        with self._open_xml() as source:
            for _, element in iterparse(source):
                if element.tag == f"{_TAG}mergeCell":
                    left, top, right, bottom = range_boundaries(element.attrib["ref"])
                    cause = f"the cells {element.attrib['ref']} are merged; give each its own value"
                    yield from ((bottom, column - 1, cause) for column in range(left, right + 1) if bottom > top)
                elif element.tag == f"{_TAG}c" and element.find(f"{_TAG}f") is not None:
                    if not element.findtext(f"{_TAG}v") and element.get("t") not in ("str", "inlineStr"):
                        column, row = range_boundaries(element.attrib["r"])[:2]
                        yield row, column - 1, "a formula has no result; open the file in a spreadsheet, and save it"
                elif element.tag == f"{_TAG}row":
                    element.clear()


def is_workbook(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False


@contextmanager
def open_sheets(path: Path) -> Iterator[list[Sheet]]:
    """Raises `InputError`, also for damage that shows only as a sheet is read."""
    from openpyxl import load_workbook

    try:
        with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
            # Python unpacks no more of a member than the size that is stated for it.
            archive = zipfile.ZipFile(file)
            unpacked = sum(member.file_size for member in archive.infolist())
            if path.stat().st_size > MAX_BYTES or unpacked > MAX_UNPACKED_BYTES:
                limits = f"{MAX_BYTES // 10**6} MB, or {MAX_UNPACKED_BYTES // 10**6} MB unpacked"
                raise InputError(f"{path}: is larger than the limit of {limits}")
            with closing(load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
                parts = _sheet_parts(archive)
                yield [Sheet(sheet, str(path), partial(archive.open, parts[sheet.title])) for sheet in book.worksheets]
    except InputError:
        raise
    except Exception:  # zipfile, the XML parser and openpyxl raise many unrelated types
        raise InputError(f"{path}: is not an xlsx workbook, or is damaged; save it again as xlsx or CSV") from None


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in the archive each sheet is, by its title."""
    from openpyxl.packaging.relationship import get_dependents
    from openpyxl.reader.workbook import WorkbookParser

    book = next(link for link in get_dependents(archive, "_rels/.rels") if link.Type.endswith("/officeDocument"))
    parser = WorkbookParser(archive, book.target, keep_links=False)
    parser.parse()
    return {sheet.name: link.target for sheet, link in parser.find_sheets()}


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, time | timedelta):
        elapsed = value if isinstance(value, timedelta) else datetime.combine(date.min, value) - datetime.min
        seconds = round(elapsed.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    # A format such as 00":"00 shows the number 630 as a clock time.
    if re.fullmatch(r'[0#]+(":"|\\?:)00', cell.number_format or "") and value >= 0 and value == int(value):
        return f"{int(value) // 100:02}:{int(value) % 100:02}"
    # An id such as 007 or 1.10 is often a number whose format supplies the zeros.
    if zeros := re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format or ""):
        shown = f"{value:0{len(zeros[0])}.{len(zeros[2] or '')}f}"
        if float(shown) == value:
            return NumberCell(shown)
    return NumberCell(f"{value:.15g}")
