"""Columns of cells as times, prices and ranges: what files and frames share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import polars as pl

from volshift._basics.errors import InputError
from volshift._basics.temporal import DAY, NANOSECONDS
from volshift._input.reader.cells import Kind, kind_of
from volshift._input.reader.columns import Columns
from volshift._input.reader.names import LAST, key
from volshift._input.reader.numbers import decimal_mark, is_missing, parse_numbers
from volshift._input.reader.numerals import parse_number
from volshift._input.reader.options import Options
from volshift._input.reader.times import time_parser
from volshift._native.monitor import bad_ranges


def column_kind(column: pl.Series) -> Kind:
    """What a column holds, from some of its cells."""
    if column.dtype.is_temporal():
        return (
            "date" if column.dtype == pl.Date else "clock" if column.dtype == pl.Time else "instant"
        )
    # No Polars query runs here, as one can hang in a forked process.
    cells = [cell for cell in column.cast(pl.String).to_list() if cell is not None]
    if key(column.name) in LAST and all(parse_number(cell, ".") == 0 for cell in cells):
        return "empty"  # A quote file's "last" is 0 where nothing trades.
    return kind_of(cells[:: len(cells) // 40 + 1])


def in_type(times: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Epoch nanoseconds as dates or datetimes."""
    tick = NANOSECONDS[dtype.time_unit] if isinstance(dtype, pl.Datetime) else DAY
    return (times // tick).cast(dtype)


def parsed_times(cells: pl.DataFrame, columns: Columns) -> pl.Series | None:
    """A frame's times, read as a file's would be; None if the column only counts the rows."""
    parser = time_parser(columns, column_kind(cells[columns.time or ""]), [cells], Options())
    return None if parser is None else in_type(parser.read(cells), parser.dtype).alias("time")


def written_times(cells: pl.Series) -> pl.Series | None:
    """The times in a column of text, or None if they leave a doubt."""
    try:
        return parsed_times(cells.to_frame(), Columns("", time=cells.name))
    except InputError:
        return None


def numbers_in(cells: pl.Series) -> tuple[pl.Series, int]:
    """A frame's column as floats, and how many of its cells could not be read."""
    if cells.dtype.is_numeric() or cells.dtype == pl.Null:
        return cells.cast(pl.Float64), 0
    cells = cells.cast(pl.String)
    numbers = parse_numbers(cells, decimal_mark([cells.to_frame()], pl.DataFrame()))
    return numbers, int((numbers.is_null() & ~is_missing(cells)).sum())


class Quotes:
    """Mids of bids and asks. An intraday row may give only the side that has changed."""

    def __init__(self) -> None:
        self._latest: pl.DataFrame | None = None

    def mid(
        self,
        cells: tuple[pl.Series, pl.Series],
        numbers: Callable[[pl.Series], pl.Series],
        times: pl.Series | None,
        codes: pl.Series | None,
    ) -> pl.Series:
        """The mids of the next rows, with null for a row that has no quote."""
        rows = pl.DataFrame({"bid": numbers(cells[0]), "ask": numbers(cells[1])}).fill_nan(None)
        rows = rows.with_columns(code=pl.lit(0) if codes is None else codes)
        bid, ask = pl.col("bid"), pl.col("ask")
        # A bid or an ask of zero is no quote.
        has_bid, has_ask = ((side != 0).fill_null(False) for side in (rows["bid"], rows["ask"]))
        is_quote = has_bid & has_ask
        if times is not None and not is_quote.all():
            one_sided = (has_bid & _is_blank(cells[1])) | (has_ask & _is_blank(cells[0]))
            is_quote |= one_sided & (times % DAY != 0).fill_null(False)
        rows = rows.with_columns(pl.when(is_quote).then(pl.col("bid", "ask")))
        if self._latest is not None:
            rows = pl.concat([self._latest, rows])
        if rows["bid"].has_nulls() or rows["ask"].has_nulls():
            rows = rows.with_columns(pl.col("bid", "ask").forward_fill().over("code"))
        self._latest = rows.tail(1) if codes is None else rows.unique("code", keep="last")
        own = rows.tail(len(is_quote))
        return own.select(pl.when(is_quote).then(bid / 2 + ask / 2)).to_series()


def _is_blank(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.String:
        return (cells.str.strip_chars() == "").fill_null(True)
    return is_missing(cells)


def sound_range(
    price: pl.Series, close: pl.Series, high: pl.Series, low: pl.Series
) -> tuple[dict[str, pl.Series], int]:
    """The high and low, adjusted as the close was, and the count of bad pairs, which are null."""
    prices, closes, highs, lows = (
        np.require(one.to_numpy(), np.float64, ["C", "A"]) for one in (price, close, high, low)
    )
    is_bad = bad_ranges(closes, highs, lows, True)
    with np.errstate(all="ignore"):
        factor = np.where(prices == closes, 1.0, prices / closes)
        sound = ~(is_bad | np.isnan(lows + closes))
        factor[~(sound & np.isfinite(factor * highs) & (factor > 0))] = np.nan
        # Rounding must not move the adjusted close out of the range.
        bounds = {
            "high": np.maximum(factor * highs, prices),
            "low": np.minimum(factor * lows, prices),
        }
    columns = {name: pl.Series(name, values, nan_to_null=True) for name, values in bounds.items()}
    return columns, int(is_bad.sum())
