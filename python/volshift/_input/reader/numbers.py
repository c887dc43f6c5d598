"""Columns of numbers, in any spelling of `numerals`."""

from __future__ import annotations

import math
from collections.abc import Iterable

import polars as pl

from volshift._basics.errors import InputError
from volshift._input.reader.cells import MISSING_WORDS
from volshift._input.reader.numerals import (
    EITHER_MARK,
    GROUP_MARKS,
    NUMERALS,
    REWRITES,
    STAND_INS,
    unclear_mark,
)


def _bare(cells: pl.Series) -> pl.Series:
    """Cells without currencies, with plain digits and a leading minus."""
    text = cells.str.normalize("NFKC").str.strip_chars()
    text = text.str.replace_many(list(STAND_INS), list(STAND_INS.values()))
    for pattern, new in REWRITES:
        text = text.str.replace_all(pattern, new)
    return text


def is_missing(cells: pl.Series) -> pl.Series:
    """Which cells say, one way or another, that they have no value."""
    if cells.dtype == pl.String:
        return cells.str.strip_chars().str.to_lowercase().is_in(MISSING_WORDS).fill_null(True)
    return cells.is_nan().fill_null(True) if cells.dtype.is_float() else cells.is_null()


def parse_numbers(cells: pl.Series, decimal: str) -> pl.Series:
    """Cells as finite floats, with null for any other."""
    if not cells.dtype.is_numeric():
        cells = cells.cast(pl.String)
    numbers = cells.cast(pl.Float64, strict=False)
    if cells.dtype == pl.String and (decimal == "," or numbers.null_count() > cells.null_count()):
        text = _bare(cells)
        digits = text.str.replace_all(GROUP_MARKS[decimal], "")
        numbers = digits.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        numbers = numbers.set(~text.str.contains(NUMERALS[decimal]).fill_null(False), None)
    if math.isfinite(numbers.sum()):
        return numbers
    return numbers.set(~numbers.is_finite().fill_null(False), None)


def _texts(frame: pl.DataFrame) -> pl.Series:
    columns = [column.unique(maintain_order=True) for column in frame if column.dtype == pl.String]
    cells = pl.concat(columns).drop_nulls() if columns else pl.Series(dtype=pl.String)
    return _bare(cells.filter(cells.str.contains("[0-9]")))


def _evident_mark(text: pl.Series) -> str | None:
    """The decimal mark that most cells need, of those that only one of the two fits."""
    point, comma = text.str.contains(NUMERALS["."]), text.str.contains(NUMERALS[","])
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    return None if not points and not commas else "." if points >= commas else ","


def decimal_mark(prices: Iterable[pl.DataFrame], sample: pl.DataFrame) -> str:
    """The file's decimal mark: as its `prices` show it, or else the other columns of `sample`."""
    for chunk in prices:
        if pl.String not in chunk.dtypes:
            break
        if mark := _evident_mark(_texts(chunk.head(1000))) or _evident_mark(text := _texts(chunk)):
            return mark
        doubtful = text.filter(text.str.contains(EITHER_MARK))
        if doubtful.is_empty():
            continue
        if mark := _evident_mark(_texts(sample).str.strip_chars_end("KMB")):
            return mark
        # Three decimals are common. But 998 beside 1.002 suggests that the point is not one.
        whole = text.cast(pl.Int64, strict=False).drop_nulls().abs().to_numpy()
        sizes = doubtful.cast(pl.Float64, strict=False).abs().to_numpy()
        if not doubtful.str.contains(",").any() and not (whole > 100 * sizes.min()).any():
            break
        raise InputError(unclear_mark(doubtful[0]))
    return "."
