"""The rows of a statement that only add up others."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from volshift._input.tables.holding import SIZES, HoldingReader, symbol_of
from volshift._input.tables.sections import Row, Table, at_row, is_missing

AMOUNTS = (*SIZES, "amount", "notional", "dv01")
_TOTAL = re.compile(
    r"(?i)((grand|account|portfolio|net) |sub-? ?)?(totals?|sum(me)?|gesamt|合计)(?P<rest>\W.*)?"
    r"|(?P<of>.+) (sub)?totals?:?"
)
_SUMMARY = frozenset(("total", "subtotal", "summary", "sum"))
# A grand total is added up only from fewer rows than this, or many totals would take minutes.
_MOST_ADDED = 10_000


def without_totals(table: Table, rows: Sequence[Row], reader: HoldingReader) -> list[Row]:
    """A total is named so or not at all, and is the sum of rows above it or has no quantity."""
    has_quantities = any(not is_missing(row.cells.get("quantity")) for row in rows)
    held = {_key(row) for row in rows if not _is_summary(row)}
    symbols, kept, start = {symbol for symbol, *_ in held}, list[Row](), 0

    def is_sum(row: Row, parts: Sequence[Row]) -> bool:
        with at_row(table, row):
            own = reader.sizes(row)
        sizes = [reader.sizes(part) for part in parts]
        return any(
            math.isclose(sum(one.get(n, 0) for one in sizes), own[n], rel_tol=1e-4) for n in own
        )

    def is_total(row: Row) -> bool:
        symbol, cells = symbol_of(row), row.cells
        if _is_summary(row):
            is_all = str(cells.get("portfolio")).lower() in _SUMMARY
            return symbol is None or _key(row) in held or (is_all and symbol in symbols)
        if symbol is None:
            is_plain = all(is_missing(cells.get(role)) for role in AMOUNTS)
        elif named := _TOTAL.fullmatch(str(symbol)):
            is_bare = has_quantities and is_missing(cells.get("quantity")) and "value" in cells
            # TOTAL and "Total SE" may be shares.
            is_word = not (str(symbol).isupper() or named["rest"])
            is_plain = (
                is_bare or named["of"] in symbols or (is_word and is_missing(cells.get("price")))
            )
        else:
            return False
        above = kept[start:], kept if len(kept) < _MOST_ADDED else []
        return is_plain or any(is_sum(row, parts) for parts in above if parts)

    for row in rows:
        if is_total(row):
            start = len(kept)
        else:
            kept.append(row)
    return kept


def _key(row: Row) -> tuple[Any, ...]:
    return symbol_of(row), row.cells.get("portfolio"), row.cells.get("time")


def _is_summary(row: Row) -> bool:
    cells = [*row.others.values(), row.cells.get("portfolio")]
    return any(isinstance(cell, str) and cell.lower() in _SUMMARY for cell in cells)
