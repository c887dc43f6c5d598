"""What a pass over a file finds that the user should hear of."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from volshift._input.reader.options import quoted
from volshift._input.reader.source import PICK_ENCODING

_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100)
# A split comes with the day's own move, so the ratio is only near a whole one.
_TOLERANCE = 0.04
# A jump stands out if it is this many times the usual move.
_UNUSUAL = 8


@dataclass
class Skipped:
    """The rows left out of a file."""

    empty: int = 0
    """Rows that say they have no price."""
    unreadable: int = 0
    example: str = ""

    def add_unreadable(self, count: int, row: int, problem: str, cell: object) -> None:
        """Count rows with a cell that makes no sense, and remember the first."""
        self.unreadable += count
        self.example = self.example or f"row {row} has {quoted(cell)} {problem}"

    def __str__(self) -> str:
        reasons = [f"{self.empty:,} without a price"] * (self.empty > 0)
        reasons += [f"{self.unreadable:,} unreadable: {self.example}"] * (self.unreadable > 0)
        total = self.empty + self.unreadable
        return f"skipped {total:,}" + (f" ({', '.join(reasons)})" if reasons else "")


def doubts_about(symbols: pl.Series, guessed_encoding: str | None) -> list[str]:
    """Warnings of symbols that may be garbled, or may be one symbol written in two ways."""
    doubts = []
    # Bytes that fit no character come through as escapes.
    sign = (
        r"\\x[89a-f]" if (guessed_encoding or "").startswith("utf") else r"[^\x00-\x7f]|\\x[89a-f]"
    )
    if guessed_encoding and len(garbled := symbols.filter(symbols.str.contains(sign))):
        doubts.append(
            f"the symbol {quoted(garbled[0])} was read as {guessed_encoding}: "
            f"if it is garbled, {PICK_ENCODING}"
        )
    plain = symbols.str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".")
    if len(repeated := plain.filter(plain.is_duplicated())):
        first, second = symbols.filter(plain == repeated[0]).head(2)
        doubts.append(f"{quoted(first)} and {quoted(second)} are taken as different symbols")
    return doubts


def separates(labels: pl.Series, prices: pl.Series) -> bool:
    """Whether the price moves far more between labels than within them, as it does for symbols."""
    rows = pl.DataFrame({"label": labels.cast(pl.String), "price": prices}).drop_nulls()
    move, changes = pl.col("price").diff().abs(), pl.col("label") != pl.col("label").shift()
    between, within = move.filter(changes).median(), move.over("label").mean()
    return bool(rows.select((between > 20 * within) & (within > 0)).item())


@dataclass
class Splits:
    """Watches for jumps near a whole ratio, which share splits leave in unadjusted prices."""

    count: int = 0
    first: dict[str, Any] = field(default_factory=dict)
    _last: pl.DataFrame | None = None

    def watch(self, chunk: pl.DataFrame) -> None:
        """Take the next rows, oldest first."""
        rows = chunk if self._last is None else pl.concat([self._last, chunk])
        several = "symbol" in rows.columns
        self._last = rows.unique("symbol", keep="last") if several else rows.tail(1)

        def each(expression: pl.Expr) -> pl.Expr:
            return expression.over("symbol") if several else expression

        rows = rows.with_columns(before=each(pl.col("price").shift()))
        rows = rows.with_columns(move=(pl.col("price") / pl.col("before")).log().abs())
        move = pl.col("move").fill_nan(None)
        if rows.filter(move > 0.6).is_empty():
            return
        usual = each(pl.when(move < 0.6).then(move).mean())
        near = pl.any_horizontal((move.exp() / ratio - 1).abs() < _TOLERANCE for ratio in _RATIOS)
        jumps = rows.filter(near & (move > _UNUSUAL * usual))
        self.count += jumps.height
        if jumps.height and not self.first:
            self.first = jumps.row(0, named=True)

    def warning(self) -> str | None:
        """What to tell the user, if there was such a jump."""
        if not self.count:
            return None
        before, after = self.first["before"], self.first["price"]
        ratio = min(_RATIOS, key=lambda r: abs(max(before / after, after / before) / r - 1))
        whose = f" of {quoted(self.first['symbol'])}" if "symbol" in self.first else ""
        when = f" on {self.first['time']}" if "time" in self.first else ""
        terms = f"{ratio}-for-1" if after < before else f"1-for-{ratio}"
        more = f" (and {self.count - 1:,} more like it)" if self.count > 1 else ""
        return (
            f"the price{whose} jumps from {before:g} to {after:g}{when}, which looks like a "
            f"{terms} share split{more}; if it is one, use adjusted prices"
        )
