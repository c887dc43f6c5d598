"""What a pass over a file finds that the user should hear of."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import polars as pl

from volshift._basics import convert, temporal
from volshift._basics.errors import InputWarning, MixedSeriesWarning, ReadingWarning
from volshift._input import sense
from volshift._input.reader.options import quoted
from volshift._input.reader.spellings import Spellings
from volshift._native.ticks import examine

Doubt: TypeAlias = tuple[type[InputWarning], str]


@dataclass
class Skipped:
    """The rows left out of a file."""

    empty: int = 0
    """Rows that say they have no price."""
    unreadable: int = 0
    example: str = ""
    ranges: int = 0
    """Rows that are kept without their high and low."""

    def add_unreadable(self, count: int, row: int, problem: str, cell: object) -> None:
        """Count rows with a cell that makes no sense, and remember the first."""
        self.unreadable += count
        self.example = self.example or f"row {row} has {quoted(cell)} {problem}"

    def __str__(self) -> str:
        reasons = [f"{self.empty:,} without a price"] * (self.empty > 0)
        reasons += [f"{self.unreadable:,} unreadable: {self.example}"] * (self.unreadable > 0)
        total = self.empty + self.unreadable
        return f"skipped {total:,}" + (f" ({', '.join(reasons)})" if reasons else "")


def doubts_about(symbols: Iterable[str], guessed_encoding: str | None) -> list[Doubt]:
    """Warnings of symbols that may be garbled, or may be one symbol written in two ways."""
    spellings = Spellings(guessed_encoding)
    return [(ReadingWarning, text) for one in sorted(symbols) for text in spellings.doubts(one)]


def unpaid_dividends(prices: pl.Series, dividends: pl.Series, name: str) -> list[Doubt]:
    """The doubt about one series whose price falls by its dividends, and by more than its noise."""
    before = prices.shift()
    moves, yields = (prices / before - 1).to_numpy(), (dividends / before).to_numpy()
    is_paid, is_known = yields > 0, np.isfinite(moves)
    if (is_paid & is_known).sum() < 2:
        return []
    own = yields[is_paid & is_known]
    share = -(moves[is_paid & is_known] @ own) / (own @ own)
    if not 0.6 < share < 1.6 or np.median(own) < np.median(abs(moves[is_known])):
        return []
    text = (
        f"the price falls by each of {quoted(name)}, which then counts as a loss: use the adjusted "
        "close, such as Adj Close"
    )
    return [(ReadingWarning, text)]


def separates(labels: pl.Series, prices: pl.Series) -> bool:
    """Whether the price moves far more between labels than within them, as it does for symbols."""
    rows = pl.DataFrame({"label": labels.cast(pl.String), "price": prices}).drop_nulls()
    move, changes = pl.col("price").diff().abs(), pl.col("label") != pl.col("label").shift()
    between, within = move.filter(changes).median(), move.over("label").mean()
    return bool(rows.select((between > 20 * within) & (within > 0)).item())


def examined(rows: pl.DataFrame, values: str = "prices") -> list[Doubt]:
    """What the checks of sense find in one series of a file, oldest first."""
    times = temporal.instants(rows["time"]) if "time" in rows.columns else None
    arrays = convert.series("price", rows["price"]), times, None, None, True
    return [sense.worded(finding) for finding in examine(arrays, None, 1, values, True)]


def mixtures(rows: pl.DataFrame) -> list[Doubt]:
    """The doubt about a file without symbols that seems to hold several series."""
    is_one_price = "symbol" not in rows.columns and (rows["price"] > 0).all()
    found = examined(rows) if is_one_price else []
    return [doubt for doubt in found if doubt[0] is MixedSeriesWarning]


def without_echoes(doubts: list[Doubt]) -> list[Doubt]:
    """Several series show in several ways, and the first says the most."""
    first = next((doubt for doubt in doubts if doubt[0] is MixedSeriesWarning), None)
    return [doubt for doubt in doubts if doubt[0] is not MixedSeriesWarning or doubt is first]
