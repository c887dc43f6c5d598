"""Columns of times, however they are written."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import polars as pl

from volshift._basics.errors import InputError
from volshift._basics.temporal import DAY, NANOSECONDS
from volshift._input.reader import cells as spelled
from volshift._input.reader.cells import (
    CENTURY_PIVOT,
    EPOCH_UNITS,
    EXCEL_DAYS,
    MONTHS,
    PICK_ORDER,
    YEARS,
    ZONES,
)
from volshift._input.reader.columns import Columns
from volshift._input.reader.names import DATE, is_utc, words
from volshift._input.reader.numbers import is_missing
from volshift._input.reader.options import Options, quoted
from volshift._native.ticks import iso_times

_PARTS = ("day", "hour", "minute", "second", "fraction", "half")
_ZONE_PARTS = ("zone", "sign", "zone_hour", "zone_minute")


@dataclass
class TimeParser:
    """Turns a file's cells into epoch nanoseconds, and learns what type suits them."""

    columns: Columns
    unit: str | None = None
    """The unit of a count; "any" if each value's size tells it; None for written times."""
    dayfirst: bool | None = None
    dateless: bool = False
    declared: pl.DataType | None = None
    has_clock: bool = False
    has_zone: bool = False
    has_naive: bool = False
    """Whether a written time of day came without a zone."""
    has_nanoseconds: bool = False

    @property
    def dtype(self) -> pl.DataType:
        """The plainest type that holds every time parsed so far."""
        if self.declared is not None:
            return self.declared
        if not self.has_clock:
            return pl.Date()
        return pl.Datetime("ns" if self.has_nanoseconds else "us", "UTC" if self.has_zone else None)

    @property
    def is_mixed(self) -> bool:
        """Whether times without a zone were taken for UTC, only because others have one."""
        return self.has_zone and self.has_naive and not is_utc(self.columns.time or "")

    def cells(self, chunk: pl.DataFrame) -> pl.Series:
        """The time column, as text unless the file gives it a type."""
        cells = chunk[self.columns.time or ""]
        if self.declared is not None or (self.unit and cells.dtype.is_integer()):
            return cells
        text = cells.cast(pl.String).str.strip_chars()
        if self.unit:
            return text
        text = text.str.replace(spelled.DAY_AS_FLOAT, "${1}")
        if self.columns.clock is not None:
            clock = chunk[self.columns.clock]
            clock = clock.dt.to_string("%T%.f") if clock.dtype == pl.Time else clock.cast(pl.String)
            clock = clock.str.strip_chars().str.replace(spelled.CLOCK_AS_FLOAT, "${1}")
            clock = clock.zip_with(~clock.str.contains("^0$"), pl.Series(["0:00"]))
            return text.str.replace(spelled.MIDNIGHT, "") + " " + clock
        return "1970-01-01 " + text if self.dateless else text

    def read(self, chunk: pl.DataFrame) -> pl.Series:
        """A chunk's times. Tidying its cells costs more than parsing them, so it may be spared."""
        cells = chunk[self.columns.time or ""]
        is_alone = self.columns.clock is None and not self.dateless
        if is_alone and self.unit is None and cells.dtype == pl.String:
            times = self._iso(cells)
            if not times.has_nulls():
                return self._noted(times)
        return self.parse(self.cells(chunk))

    def parse(self, cells: pl.Series) -> pl.Series:
        """Epoch nanoseconds, with null where a cell is no time."""
        if isinstance(self.declared, pl.Datetime):
            return _scaled(cells.to_physical(), NANOSECONDS[self.declared.time_unit])
        if self.declared is not None:
            return _scaled(cells.to_physical(), DAY)
        if self.unit == "excel":
            days = cells.cast(pl.String).str.replace(",", ".").cast(pl.Float64, strict=False)
            milliseconds = ((days - spelled.EXCEL_1970) * 86_400_000).round()
            times = _scaled(milliseconds.cast(pl.Int64, strict=False), 10**6)
            self.has_clock |= bool((times % DAY != 0).any())
        elif self.unit is not None:
            times = _epochs(cells, self.unit)
            self.has_clock = self.has_zone = True
        else:
            times = self._iso(cells)
            for spelling in spelled.SPELLINGS:
                if not times.has_nulls():
                    break
                rows = (times.is_null() & cells.is_not_null()).arg_true()
                if not rows.is_empty():
                    times = times.scatter(rows, self._written(cells.gather(rows), spelling))
        return self._noted(times)

    def _noted(self, times: pl.Series) -> pl.Series:
        self.has_nanoseconds = self.has_nanoseconds or bool((times % 1000 != 0).any())
        return times

    def _iso(self, cells: pl.Series) -> pl.Series:
        """The usual spelling, which Rust reads many times faster than the patterns do."""
        times, has_naive, has_zone = iso_times(cells.fill_null("") if cells.has_nulls() else cells)
        self.has_clock |= has_naive or has_zone
        self.has_naive |= has_naive
        self.has_zone |= has_zone
        return pl.Series(times.view("M8[ns]")).to_physical()

    def _written(self, cells: pl.Series, spelling: str) -> pl.Series:
        fields = _fields(cells, spelling)
        if "first" in fields.columns:
            fields = _with_day_and_month(fields, self.dayfirst)
        absent = [part for part in _PARTS + _ZONE_PARTS if part not in fields.columns]
        fields = fields.with_columns(pl.lit(None, pl.String).alias(part) for part in absent)
        times = fields.select(_nanoseconds()).to_series()
        read = fields.filter(times.is_not_null())
        self.has_clock |= read["hour"].count() > 0
        is_zoned = read["zone"].is_not_null() | read["sign"].is_not_null()
        self.has_zone |= is_zoned.any()
        self.has_naive |= (read["hour"].is_not_null() & ~is_zoned).any()
        return times


def _fields(cells: pl.Series, spelling: str) -> pl.DataFrame:
    text = cells.str.normalize("NFKC").str.to_lowercase()
    return text.str.extract_groups(spelling).struct.unnest()


def _with_day_and_month(fields: pl.DataFrame, dayfirst: bool | None) -> pl.DataFrame:
    """Where the file's order is not known, a date that turns on it stays unread."""
    first, other = pl.col("first").cast(pl.Int64), pl.col("other").cast(pl.Int64)
    is_day = first > 12 if dayfirst is None else pl.lit(dayfirst)
    is_clear = (first > 12) | (other > 12) | (first == other) | (dayfirst is not None)
    return fields.with_columns(
        day=pl.when(is_day).then("first").otherwise("other"),
        month=pl.when(is_day).then("other").when(is_clear).then("first"),
    )


def _nanoseconds() -> pl.Expr:
    """The time that the groups of a spelling give."""

    def number(part: str, default: int = 0) -> pl.Expr:
        return pl.col(part).cast(pl.Int64).fill_null(default)

    year, hour, minute, second = map(number, ("year", "hour", "minute", "second"))
    century = pl.when(year < CENTURY_PIVOT).then(2000).otherwise(1900)
    year = pl.when(pl.col("year").str.len_bytes() == 2).then(year + century).otherwise(year)
    month = pl.col("month").replace_strict(MONTHS, default=None, return_dtype=pl.Int64)
    day = pl.format("{}-{}-{}", year, month, number("day", 1)).str.to_date("%F", strict=False)
    on_dial = pl.col("half").is_not_null() & (hour <= 12)
    hour = pl.when(on_dial).then(hour % 12 + 12 * (pl.col("half") == "pm")).otherwise(hour)
    east = number("zone_hour") * 60 + number("zone_minute")
    east = pl.when(pl.col("sign") == "-").then(-east).otherwise(east)
    east += 60 * pl.col("zone").replace_strict(ZONES, default=0, return_dtype=pl.Int64)
    seconds = day.cast(pl.Int64) * 86_400 + (hour * 60 + minute - east) * 60 + second
    fraction = pl.col("fraction").str.pad_end(9, "0").cast(pl.Int64).fill_null(0)
    valid = year.is_between(YEARS[0], YEARS[-1]) & (hour * 60 + minute <= 1440)
    return pl.when(valid & (minute < 60) & (second <= 60)).then(seconds * 10**9 + fraction)


def _scaled(counts: pl.Series, scale: int) -> pl.Series:
    """Counts times `scale`, with null where that overflows."""
    counts = counts.cast(pl.Int64, strict=False)
    limit = (2**63 - 1) // scale
    ends: tuple[Any, Any] = counts.min(), counts.max()
    if None not in ends and (ends[0] < -limit or ends[1] > limit):
        counts = counts.set(~counts.is_between(-limit, limit).fill_null(False), None)
    return counts if scale == 1 else counts * scale


def _epochs(cells: pl.Series, unit: str) -> pl.Series:
    """Whole parts and fractions are read apart, since a float would lose the nanoseconds."""
    whole = cells.cast(pl.Int64, strict=False)
    parts = pl.DataFrame({"whole": whole}).with_columns(billionths=pl.lit(0, pl.Int64))
    if whole.null_count() > cells.null_count() and cells.dtype == pl.String:
        sign = pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
        exponential = cells.cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)
        fraction = pl.col("fraction").str.head(9).str.pad_end(9, "0").cast(pl.Int64)
        parts = _fields(cells, spelled.COUNT).select(
            whole=(sign * pl.col("whole").cast(pl.Int64, strict=False)).fill_null(exponential),
            billionths=sign * fraction.fill_null(0),
        )
    size = pl.col("whole").clip(-(2**63) + 1).abs()
    scale = pl.lit(NANOSECONDS.get(unit, 1), pl.Int64)
    if unit == "any":
        for name, limit in reversed(EPOCH_UNITS[:-1]):
            scale = pl.when(size < limit).then(NANOSECONDS[name]).otherwise(scale)
        scale = pl.when(size >= spelled.SMALLEST_EPOCH).then(scale)
    times = pl.col("whole") * scale + pl.col("billionths") * scale // 10**9
    return parts.select(pl.when(size < (2**63 - 1) // scale).then(times)).to_series()


def time_parser(
    columns: Columns, kind: spelled.Kind, chunks: Iterable[pl.DataFrame], options: Options
) -> TimeParser | None:
    """The parser for a file's times, or None if the column only counts the rows.

    It reads as many of the `chunks` as it takes to be sure.
    """
    name = columns.time or ""
    parser = TimeParser(columns, options.time_unit, options.dayfirst, dateless=kind == "clock")
    parser.has_zone = is_utc(name)
    doubt = None
    for chunk in chunks:
        if chunk[name].dtype in (pl.Date, pl.Datetime) and columns.clock is None:
            return TimeParser(columns, declared=chunk[name].dtype)
        if parser.unit is not None:
            break
        cells = parser.cells(chunk)
        if (cells := cells.filter(~is_missing(cells))).is_empty():
            continue
        if kind in ("number", "epoch") and columns.clock is None:
            parser.unit = _unit(cells, is_date=not DATE.isdisjoint(words(name)))
            return parser if parser.unit else None
        if parser.dayfirst is None:
            parser.dayfirst, example = _day_order(cells)
            doubt = doubt or example
        if doubt is None or parser.dayfirst is not None:
            break
    if doubt is not None and parser.dayfirst is None:
        raise InputError(f"dates like {quoted(doubt)} could be day or month first: {PICK_ORDER}")
    return parser


def _unit(cells: pl.Series, is_date: bool) -> str | None:
    """The unit of a column of counts, from their size."""
    sizes = cells.str.replace(",", ".").cast(pl.Float64, strict=False).drop_nulls().abs().sort()
    if sizes.is_empty():
        return None
    # The ends are left out, so that a stray value does not decide.
    low, high = sizes[len(sizes) // 100], sizes[-1 - len(sizes) // 100]
    if spelled.is_recent_epoch(low) and spelled.is_recent_epoch(high):
        return "any"
    if high >= spelled.SMALLEST_EPOCH:
        return next((unit for unit, limit in EPOCH_UNITS if high < limit), "ns")
    return "excel" if is_date and EXCEL_DAYS[0] <= low <= high < EXCEL_DAYS[1] else None


def _day_order(cells: pl.Series) -> tuple[bool | None, str | None]:
    """Whether the day comes first, if the cells show it; and a cell that turns on that."""
    days = cells.filter(cells.str.contains(r"^\D*\d\d?[-/.] ?\d\d?[-/.]"))
    days = days.str.replace(r"[ T]\d+:.*", "").unique(maintain_order=True)
    fields = _fields(days, spelled.DAY_AND_MONTH).cast(pl.Int64).with_columns(text=days)
    fields = fields.drop_nulls()
    first, other, year = fields["first"], fields["other"], fields["year"]
    # In 24/01/31 the first number is the one that hardly ever changes, as a year would.
    first_steps, year_steps = (first.diff() != 0).sum(), (year.diff() != 0).sum()
    if (year < 32).all() and (first > 12).all() and year_steps > 3 * (first_steps + 1):
        raise InputError(
            f"dates like {quoted(fields['text'][0])} seem to start with a two-digit year: "
            "write the year in full"
        )
    day_first = fields.filter((first > 12) & (other <= 12))["text"]
    month_first = fields.filter((other > 12) & (first <= 12))["text"]
    if len(day_first) and len(month_first):
        raise InputError(
            f"{quoted(day_first[0])} has the day first and {quoted(month_first[0])} the month: "
            f"correct the file, or {PICK_ORDER}"
        )
    if len(day_first) or len(month_first):
        return len(day_first) > 0, None
    doubtful = fields.filter(first != other)["text"]
    return None, doubtful[0] if len(doubtful) else None
