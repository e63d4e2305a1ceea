"""Finds the rows of totals and subtotals in a table: by their label, or in any language by their sums."""

import math
import re
from bisect import bisect_right
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from codesign_ros.formats import cells
from codesign_ros.formats.cells import Notation
from codesign_ros.formats.headers import Columns, Row, TableKind
from codesign_ros.formats.notation import notation_of

# What people type, and what spreadsheets put on the rows that they add, in lower case.
_WORDS = (
    "(?:sub|grand|sous|del|zwischen|gesamt|end|eind|tussen|väli|mezi)?[- ]?"
    "(?:totals?|totale|totales|totaux|totaal|totalt|totali|sum|summe|summa|suma|somme|somma|soma|ergebnis|součet)"
    "|gesamt|insgesamt|i alt|yhteensä|razem|ogółem|łącznie|celkem|spolu|összesen|végösszeg|ukupno|skupaj|kokku|kopā"
    "|iš viso|(?:ara |genel )?toplam|jumlah|tổng(?: cộng)?|итого?|всего|сумма|разом|всього|усього|підсумок|общо|укупно"
    '|σύνολο|المجموع|الإجمالي|סה["״]כ|कुल|รวม|[合小総總][計计]|总计|[합소총]계'
    "|average|mean|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|среднее|平均|평균"
)
_QUALIFIERS = "général|general|generale|geral|parcial|parziale"
_WHOLE_LABEL = re.compile(rf"\W*(?:(?:{_WORDS})(?: (?:{_QUALIFIERS}))?|[σ∑])\W*")
_PART_OF_LABEL = re.compile(rf"\b(?:{_WORDS})\b|[合小総總][計计]|总计|[합소총]계")
# The sum and its terms may each be rounded for display.
_RELATIVE_TOLERANCE = 1e-3
# One site is often the sum of two others, as on a grid. With three terms in each of two columns, that is rare.
_TELLING_TERMS = 3
_TELLING_COLUMNS = 2


class RowKind(Enum):
    DATA = auto()
    SUSPECT = auto()  # its numbers are sums, but that may be chance
    TOTAL = auto()


@dataclass(frozen=True)
class _RowEvidence:
    """What tells whether a row is one of totals."""

    labels: Sequence[str]
    numbers: Sequence[float]  # for each column of numbers, NaN where it has none
    locates: bool  # whether it says where something is, and so could be a record
    certain: bool  # whether it has what no row of totals has
    after_gap: bool  # whether an empty row comes before it


def judge_rows(
    body: list[Row], columns: Columns, table_kind: TableKind, mark: str | None, in_use: Container[str]
) -> list[RowKind]:
    """A row whose id is `in_use` elsewhere is data, and so is one that names a place besides its label."""
    position = {key: n for n, (key, _) in columns.items()}
    numeric = [position[key] for key in table_kind.numbers if key in position]

    def filled(values: list[str], keys: Iterable[str]) -> list[str]:
        return [values[position[key]] for key in keys if key in position and values[position[key]]]

    def is_record(values: list[str]) -> bool:
        ids = filled(values, ["id"])
        if places := filled(values, table_kind.places):
            return len(ids + places) > 1 or not _mentions_total(places[0])
        return any(it in in_use for it in ids)

    certain = [is_record(values) for _, values in body]
    if all(certain):
        return [RowKind.DATA] * len(body)
    lines = []
    for index, (row, values) in enumerate(body):
        ids = filled(values, ["id"])
        lines.append(
            _RowEvidence(
                labels=[next(filter(None, values)), *ids] if ids else values,
                numbers=[cells.magnitude(values[n], notation_of(values[n], Notation(mark))) for n in numeric]
                or [math.nan],
                locates=bool(filled(values, set(table_kind.telling) - set(table_kind.places))),
                certain=certain[index],
                after_gap=index > 0 and row > body[index - 1][0] + 1,
            )
        )
    return _verdicts(lines)


def _mentions_total(label: str) -> bool:
    return bool(_PART_OF_LABEL.search(label.lower()) or _WHOLE_LABEL.fullmatch(label.lower()))


def _verdicts(lines: Sequence[_RowEvidence]) -> list[RowKind]:
    """A row may sum the group above it, the group below it, all the rows above it, or all the others."""
    count = len(lines)
    found = [RowKind.DATA] * count
    numbers = np.nan_to_num([line.numbers for line in lines])
    labelled = np.array([not line.certain and any(map(_mentions_total, line.labels)) for line in lines])
    group_ends = [*np.flatnonzero(labelled | [line.after_gap for line in lines]), count]
    terms = numbers * ~labelled[:, None]
    above = np.vstack([np.zeros(numbers.shape[1]), terms.cumsum(axis=0)])
    totals_above = np.zeros(numbers.shape[1])  # of those that have no label, and so are still in `above`
    everything = numbers.sum(axis=0)
    start = 0
    for index, line in enumerate(lines):
        if not line.certain:
            end = group_ends[min(bisect_right(group_ends, index + 1), len(group_ends) - 1)]
            others = everything - numbers[index]
            groups = (
                (start, index, above[index] - above[start]),
                (index + 1, end, above[end] - above[index + 1]),
                (0, index, above[index] - totals_above),
                (0, count, above[count] - terms[index] - totals_above),
                (0, count, others),  # a formula that counts the subtotals in
                (0, count, others / 2),  # the others hold each term twice: by itself, and in a subtotal
            )
            matches = _matches(np.array(line.numbers), np.array([sums for *_, sums in groups]))
            summed = [
                terms[[row for row in range(first, last) if row != index and found[row] is RowKind.DATA]]
                for first, last, _ in compress(groups, matches)
            ]
            found[index] = _verdict(line, labelled[index], [group for group in summed if len(group)])
        if found[index] is not RowKind.DATA:
            totals_above += terms[index]
            start = index + 1
        elif line.after_gap:
            start = index
    return found


def _matches(row: NDArray[np.float64], sums: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each of these sums, whether the row has it in every cell that it fills. Zeros alone show nothing."""
    differs = np.abs(sums - row) > _RELATIVE_TOLERANCE * np.abs(row)
    return np.asarray(~differs.any(axis=1) & (np.abs(row) > 0).any())


def _verdict(line: _RowEvidence, labelled: bool, summed: list[NDArray[np.float64]]) -> RowKind:
    if labelled and (summed or not line.locates or any(_WHOLE_LABEL.fullmatch(it.lower()) for it in line.labels)):
        return RowKind.TOTAL
    verdict = RowKind.DATA
    row = np.abs(line.numbers)
    for terms in summed:
        sizes = np.abs(np.nan_to_num(terms))
        term_counts = np.count_nonzero(sizes, axis=0)[row > 0]
        # Positions on both sides of zero cancel out, and so may add up to a position among them.
        stands_out = (row > sizes.max(axis=0)).any()
        if stands_out and (term_counts >= _TELLING_TERMS).sum() >= _TELLING_COLUMNS:
            return RowKind.TOTAL
        if stands_out and (term_counts > 1).sum() >= _TELLING_COLUMNS:
            verdict = RowKind.SUSPECT
    return verdict
