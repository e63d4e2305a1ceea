"""The shell of every page: one self-contained HTML file that draws a list of blocks."""

import base64
import hashlib
import html
import json
import os
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from string import Template

from codesign_ros.errors import InputError, RunError
from codesign_ros.views.blocks import Block

REPORT_FILE = "report.html"

_SHARED_SCRIPTS = ("dom.js", "chart.js", "ground.js", "map.js", "player.js", "blocks.js")
_SIGNATURE = b'<meta name="generator" content="codesign-ros">'


def page(title: str, subtitle: str, blocks: Iterable[Block | None], *own: str) -> str:
    """Blocks that are None are left out. `own` are the assets that start the page, if it is not a report."""
    scripts = [_plotly(), "\n".join(map(_asset, (*_SHARED_SCRIPTS, *(own or ["report.js"]))))]
    data = json.dumps(_without_holes([block for block in blocks if block]), separators=(",", ":"), allow_nan=False)
    return Template(_asset("page.html")).substitute(
        policy=_policy(scripts),
        title=html.escape(title),
        subtitle=html.escape(subtitle),
        style=_asset("style.css"),
        blocks=data.replace("<", "\\u003c"),  # so that no text can close the element that holds it
        scripts="\n".join(f"<script>{text}</script>" for text in scripts),
    )


def require_replaceable(path: Path) -> None:
    """Raises `InputError` unless the path is new, an empty file, or one of our pages."""
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder; give --out a file")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")
    if os.path.isfile(path):
        with open(path, "rb") as file:
            head = file.read(512)
        if head and _SIGNATURE not in head:
            raise InputError(f"{path}: exists and is not a report, so it is left alone; give --out another file")


def _without_holes(blocks: list[Block]) -> list[Block]:
    """Narrow blocks stand in pairs. One that is left over takes the whole row, unless it is one of several maps."""
    laid: list[Block] = []
    for wide, group in groupby(blocks, lambda block: block.get("wide", True)):
        laid += (row := list(group))
        if not wide and len(row) % 2 and row[-1]["kind"] != "map":
            laid[-1] = row[-1] | {"wide": True}
    return laid


def _policy(scripts: Sequence[str]) -> str:
    """The browser runs only these scripts, and loads nothing from elsewhere. Plotly's WebGL traces compile code."""
    digests = (base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {allowed} 'unsafe-eval'; style-src 'unsafe-inline'; "
        "img-src data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'"
    )


def _asset(name: str) -> str:
    return (files("codesign_ros.views") / "assets" / name).read_text(encoding="utf-8")


@cache
def _plotly() -> str:
    """The library's script, found without the time that importing it takes."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise RunError("pages need the Python package plotly, which is not installed")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
