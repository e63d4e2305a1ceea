"""The parts of a page, as plain data. The browser shows every string in them as text, never as markup."""

import base64
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Block = dict[str, Any]
Tone = Literal["", "good", "warn", "bad"]

# The first seven can be told apart with the common kinds of colour blindness.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288"),
    *("#882255", "#999933", "#44aa99", "#7f5539", "#64748b"),
)


class Tile(NamedTuple):
    label: str
    value: str
    remark: str = ""
    tone: Tone = ""


class Toned(NamedTuple):
    """A cell that stands out."""

    text: str
    tone: Tone


Cell = str | Toned


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def tiles(items: Iterable[Tile]) -> Block:
    return {"kind": "tiles", "tiles": [item._asdict() for item in items]}


def notice(text: str, tone: Tone = "warn") -> Block:
    return {"kind": "notice", "text": text, "tone": tone}


def table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[Cell]], *, caption: str = "", wide: bool = True
) -> Block | None:
    """A table, or None if it has no row. Empty columns are dropped, and figures are set to the right."""
    cells = [[Toned(cell, "") if isinstance(cell, str) else cell for cell in row] for row in rows]
    if not cells:
        return None
    used = [n for n in range(len(headings)) if any(row[n].text for row in cells)]
    figures = [
        n > 0
        and all(row[n].text[:1] in "0123456789+-" or row[n].tone for row in cells)
        and any(row[n].text[:1].isdigit() for row in cells)
        for n in used
    ]
    return {
        "kind": "table",
        "title": title,
        "caption": caption,
        "wide": wide,
        "headings": [headings[n] for n in used],
        "figures": figures,
        "rows": [[row[n] if row[n].tone else row[n].text for n in used] for row in cells],
    }


def listing(title: str, text: str) -> Block:
    """Preformatted text, folded away at first."""
    return {"kind": "listing", "title": title, "text": text, "wide": True}


def packed(values: ArrayLike, kind: Literal["f4", "f8"] = "f4") -> dict[str, str]:
    """Numbers in plotly's binary form, which is shorter than text and can hold NaN."""
    with np.errstate(over="ignore"):
        return {"dtype": kind, "bdata": base64.b64encode(np.asarray(values, dtype="<" + kind).tobytes()).decode()}
