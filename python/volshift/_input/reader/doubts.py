"""What a pass over a file finds that the user should hear of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from volshift._input.reader.encodings import PICK_ENCODING
from volshift._input.reader.options import quoted
from volshift._input.reader.symbols import codes_of
from volshift._native.ticks import SplitFinder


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


class Splits:
    """Watches for jumps near a whole ratio, which share splits leave in unadjusted prices.

    `present` gives rows their symbols and times as the user knows them.
    """

    def __init__(self, present: Callable[[pl.DataFrame], pl.DataFrame]) -> None:
        self.count = 0
        self._present, self._finder, self._first = present, SplitFinder(), ""

    def watch(self, chunk: pl.DataFrame) -> None:
        """Take the next rows, oldest first."""
        jumps = self._finder.watch(chunk["price"].to_numpy(), codes_of(chunk))
        if jumps and not self.count:
            place, before, ratio = jumps[0]
            row = self._present(chunk.slice(place, 1)).row(0, named=True)
            whose = f" of {quoted(row['symbol'])}" if "symbol" in row else ""
            when = f" on {row['time']}" if "time" in row else ""
            terms = f"{ratio}-for-1" if row["price"] < before else f"1-for-{ratio}"
            self._first = (
                f"the price{whose} jumps from {before:g} to {row['price']:g}{when}, "
                f"which looks like a {terms} share split"
            )
        self.count += len(jumps)

    def warning(self) -> str | None:
        """What to tell the user, if there was such a jump."""
        more = f" (and {self.count - 1:,} more like it)" if self.count > 1 else ""
        return f"{self._first}{more}; if it is one, use adjusted prices" if self.count else None
