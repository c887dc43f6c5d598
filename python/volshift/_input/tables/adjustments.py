"""A table of share splits, rolls, dividends and new names."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from volshift._basics.errors import InputError
from volshift._basics.temporal import stamp
from volshift._input.reader.cells import symbol_name
from volshift._input.reader.options import Options, quoted
from volshift._input.tables.cells import Columns, read_rows
from volshift._input.tables.sections import Row, Schema, blaming, read_table
from volshift._native.ticks import time_text

_ROLES = {
    "time": "time exdate effectivedate date datetime timestamp day tradedate datum fecha data ts",
    "symbol": "symbol ticker sym instrument pair asset security "
    "stock contract isin ric code name from",
    "factor": "factor",
    "kind": "kind type action event",
    "to": "to newsymbol newticker newname",
}
_SCHEMA = Schema(_ROLES, ("symbol",), ("factor", "to"), ("time", "symbol", "factor"))
_KINDS = ("split", "roll", "dividend", "rename")
# An adjustment is in doubt if it leaves a log return over this, and over so many volatilities.
_LEAST_JUMP, _VOLATILITIES = 0.15, 8


class Adjustment(NamedTuple):
    """One line of the file."""

    time: int
    is_naive: bool
    symbol: str
    factor: float
    kind: str = "split"
    to: str = ""
    line: int = 0

    def __str__(self) -> str:
        when = time_text(self.time, "date" if self.is_naive else "UTC", True)
        change = f"to {quoted(self.to)}" if self.kind == "rename" else f"by {self.factor:g}"
        return f"{quoted(self.symbol)} {change} at {when}"

    def not_found(self, match: object) -> str:
        """What to say if the prices lack its symbol, though they may have a near `match`."""
        hint = "" if match is None else f"; they have {quoted(match)}"
        return f"did not adjust {self} (line {self.line}): the prices have no such symbol{hint}"


def doubt_of_jump(one: Adjustment, last: float, price: float, volatility: float) -> str | None:
    """What to say if it leaves a jump between the prices on each side of it, as they came."""
    if min(last, price) <= 0 or one.factor == 1:
        return None
    ratio = price / last
    before, after = abs(math.log(ratio)), abs(math.log(ratio / one.factor))
    is_large = after > max(_LEAST_JUMP, _VOLATILITIES * volatility)
    if not (is_large or after > max(2 * before, 4 * volatility, 0.02)):
        return None
    cause = f"the prices move by a factor of {ratio:.3g} there"
    if before < after / 3:
        cause = "the prices seem to be adjusted already"
    elif abs(math.log(ratio * one.factor)) < after / 3:
        cause = f"should its factor be {1 / one.factor:g}?"
    jump = f"{ratio / one.factor - 1:+.0%}"
    return f"line {one.line} of --adjustments, {one}, makes a jump of {jump}: {cause}"


def read_adjustments(source: Any, options: Options) -> list[Adjustment]:
    """The lines of a file, oldest first."""
    found: dict[tuple[str, int], Adjustment] = {}

    def add(row: Row, columns: Columns) -> None:
        one = _adjustment(row, columns)
        if found.setdefault((one.symbol, one.time), one) is not one:
            raise InputError(f"it adjusts {one} and again then: give one line, of the product")

    with blaming(source):
        read_rows(read_table("adjustments", source, _SCHEMA, options), options, add)
    return sorted(found.values())


def _adjustment(row: Row, columns: Columns) -> Adjustment:
    time, symbol, to = columns.time(row, "time"), row.cells["symbol"], row.cells.get("to")
    kind = str(row.cells.get("kind") or ("rename" if to else "split")).lower()
    if kind not in _KINDS:
        raise InputError(
            f"kind must be one of {', '.join(_KINDS)}, got {quoted(row.cells['kind'])}"
        )
    factor = 1.0 if kind == "rename" else columns.fraction(row, "factor")
    # A dividend of 5% leaves 95% of the price.
    if (
        factor is not None
        and kind == "dividend"
        and columns.is_percent(row, "factor")
        and factor < 0.5
    ):
        factor = 1 - factor
    if time is None or symbol is None or factor is None or not 1e-12 <= factor <= 1e12:
        raise InputError("it needs a time, a symbol and a factor from 1e-12 to 1e12")
    if kind == "rename" and to is None:
        raise InputError("a rename needs the new name, in a column named to")
    return Adjustment(
        *stamp(time), symbol_name(str(symbol)), factor, kind, symbol_name(str(to or "")), row.line
    )
