"""Lines of numbers, with errors that name the line."""

import math
from dataclasses import dataclass

from codesign_ros.errors import InputError
from codesign_ros.formats.files import error_at
from codesign_ros.model.quantities import LARGEST


@dataclass(frozen=True)
class NumberedLine:
    file: str
    number: int
    text: str

    def error(self, cause: str) -> InputError:
        return error_at(self.file, self.number, cause)

    def numbers(self, columns: str | None = None) -> list[float]:
        """`columns` names what the line must hold, with commas between."""
        words = self.text.split()
        if columns is not None and len(words) != columns.count(",") + 1:
            raise self.error(f"expected {columns.count(',') + 1} numbers ({columns}), but found {len(words)}")
        return [self.value(word) for word in words]

    def value(self, word: str) -> float:
        try:
            number = float(word)
        except ValueError:
            number = math.nan
        if not abs(number) <= LARGEST:
            raise self.error(f"expected a finite number, but found {word[:40]!r}")
        return number

    def count(self, number: float, what: str, most: int) -> int:
        if not (number.is_integer() and 1 <= number <= most):
            raise self.error(f"the number of {what} must be a whole number from 1 to {most:,}, but is {number:g}")
        return int(number)

    def amount(self, number: float, what: str) -> float:
        if number < 0:
            raise self.error(f"{what} must not be negative, but is {number:g}")
        return number

    def travel(self) -> list[float]:
        """Entries of a travel table."""
        numbers = self.numbers()
        self.amount(min(numbers), "travel")
        return numbers


def lines_of(text: str, file: str) -> list[NumberedLine]:
    """The lines of a file, without empty lines and `#` comments."""
    stripped = enumerate((line.strip() for line in text.split("\n")), 1)
    return [NumberedLine(file, number, line) for number, line in stripped if line and not line.startswith("#")]


def opens_with_numbers(lines: list[NumberedLine], count: int) -> bool:
    words = lines[0].text.split(maxsplit=count) if lines else []
    return len(words) == count and all(word.replace(".", "", 1).lstrip("-").isdigit() for word in words)
