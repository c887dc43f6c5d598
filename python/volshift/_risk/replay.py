"""A portfolio's history: its profit at each bar against the VaR made before."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._input.reader.options import listed
from volshift._risk.book import Book

if TYPE_CHECKING:
    import polars as pl

    from volshift._input.ticks import Times


class Record(NamedTuple):
    """A portfolio's rows, and what its market's clocks showed at each."""

    rows: pl.DataFrame
    walls: Times


def replay(
    ticks: Any,
    *,
    positions: Mapping[Any, float] | None = None,
    quantities: Mapping[Any, float] | None = None,
    symbol: str = "symbol",
    value: str = "price",
    time: str = "time",
    high: str | None = "high",
    low: str | None = "low",
    progress: bool | None = None,
    **book_options: Any,
) -> pl.DataFrame:
    """Run a `Book` over a frame of ticks, and give its portfolio's row for each bar time.

    `pnl` is what the positions made in the bar, in money, and `var_99`, `es_99` and `breach_99`
    set it against the forecast made before. Each horizon adds the forecast made after the row
    (`next_var_99_1d`), and what the positions then held went on to make (`pnl_1d`).

    The frame and its columns are as for `Book.update_many`, in any order of rows. Other arguments
    are those of `Book`. `InputError` if there are no times, or no position has a tick.

    >>> ticks = vs.datasets.wti().with_columns(symbol=pl.lit("WTI"))
    >>> record = vs.replay(ticks, positions={"WTI": 1e6}, levels=[0.99])
    >>> record.columns
    ['time', 'pnl', 'var_99', 'es_99', 'breach_99']
    """
    book = Book(positions=positions, quantities=quantities, **book_options)
    return run(book, ticks, symbol, value, time, high, low, progress).rows


def run(
    book: Book,
    frame: Any,
    symbol: str = "symbol",
    value: str = "price",
    time: str = "time",
    high: str | None = "high",
    low: str | None = "low",
    progress: bool | None = None,
) -> Record:
    """`replay` on a new book of the caller's."""
    symbols, codes, ticks = book._read(frame, symbol, value, time, high, low)
    held = book._held
    if held.isdisjoint(symbols):
        raise InputError(
            f"positions or quantities must name some of the ticks' symbols, {symbols[:10]}; "
            f"got {sorted(held)[:10]}"
        )
    if absent := sorted(held.difference(symbols)):
        names = listed(list(map(repr, absent)), 5)
        text = f"there are no ticks of {names}, so the record leaves those positions out"
        warnings.warn(text, VolshiftWarning, stacklevel=3)
    ticks.examine(book._options())
    with progress_bar("Replaying", progress) as report:
        found = book._replay(symbols, codes, ticks.arrays, report)
    book._warn_of(found.apart)
    times = found.walls if ticks.is_naive else found.instants
    return Record(ticks.rows((times, None, found.columns)), found.walls)
