"""A report's prices: several files as one table, oldest first."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from datetime import date
from functools import cached_property
from pathlib import Path

import polars as pl

from volshift._assembly.prices import announce, refuse_nonpositive, without_nonpositive
from volshift._basics.errors import InputError
from volshift._basics.text import counted, note
from volshift._input.reader.cells import symbol_name
from volshift._input.reader.options import Options, quoted
from volshift._input.reader.price_file import open_prices
from volshift._input.tables.adjustments import Adjustment, doubt_of_jump
from volshift._risk.book import Book
from volshift._risk.portfolio import doubts

_KEY = ["symbol", "time"]


class Prices:
    """Ticks in order of time, and the date of each in the book's zone."""

    def __init__(self, ticks: pl.DataFrame, zone: str | None) -> None:
        self.ticks, self._zone, times = ticks, zone, ticks["time"]
        if zone is not None and getattr(times.dtype, "time_zone", None):
            times = times.dt.convert_time_zone(zone)
        self._dates = times.dt.date()

    @cached_property
    def dates(self) -> list[date]:
        """Those that have a tick."""
        return self._dates.unique().sort().to_list()

    def dates_of(self, symbols: Collection[str]) -> list[date]:
        """The business days of some symbols: a weekend counts only if most of them trade in it."""
        own = self.ticks.select("symbol", date=self._dates).filter(
            pl.col("symbol").is_in(list(symbols))
        )
        counts, count = (
            own.group_by("date").agg(pl.col("symbol").n_unique()).sort("date"),
            pl.col("symbol"),
        )
        is_open = (pl.col("date").dt.weekday() < 6) | (
            2 * count > count.rolling_max(7, min_samples=1)
        )
        return counts.filter(is_open)["date"].to_list()

    def between(self, after: date | None, until: date | None) -> Prices:
        """The ticks after one date's end, up to another's."""
        start = 0 if after is None else self._dates.search_sorted(after, "right")
        end = len(self._dates) if until is None else self._dates.search_sorted(until, "right")
        return Prices(self.ticks[start : max(start, end)], self._zone)

    def closes(self, symbols: Collection[str]) -> pl.DataFrame:
        """Each `symbol`'s last `price` on each `date`, and the `previous` such price."""
        own = self.ticks.select("symbol", "price", date=self._dates)
        own = own.filter(pl.col("symbol").is_in(list(symbols)))
        own = own.unique(["symbol", "date"], keep="last", maintain_order=True)
        return own.with_columns(previous=pl.col("price").shift().over("symbol"))


def load(
    paths: Sequence[str], options: Options, book: Book, wanted: Collection[str]
) -> pl.DataFrame:
    """All the files' ticks. A later price for one symbol and time corrects an earlier one."""
    tables = [_read(path, options, book, wanted) for path in paths]
    each = zip(_with_one_type(tables, options.zone), range(len(tables)), strict=True)
    ticks = pl.concat([table.with_columns(file=file) for table, file in each], how="diagonal")
    if not ticks["time"].is_sorted():
        ticks = ticks.sort("time", maintain_order=True)
    # Trades may share a time, but closes may not.
    if ticks["time"].dtype == pl.Date:
        is_kept = pl.struct(_KEY).is_last_distinct()
    elif len(tables) > 1:
        is_kept = pl.col("file") == pl.col("file").max().over(_KEY)
    else:
        return ticks.drop("file")
    kept = ticks.filter(is_kept)
    if kept.height < ticks.height:
        changed = ticks.filter(~is_kept).join(kept, [*_KEY, "price"], "anti")
        if changed.height:
            symbol, time = changed.select(_KEY).row(-1)
            note(
                f"warning: took the later price for {counted(changed.height, 'row')} with the "
                f"same symbol and time, as for {quoted(symbol)} on {time}"
            )
    return kept.drop("file")


def _read(path: str, options: Options, book: Book, wanted: Collection[str]) -> pl.DataFrame:
    """A file without symbols has the prices of the one that it is named for."""
    name = symbol_name(Path(path.removesuffix(".gz")).stem)
    with open_prices(path, options, held={*book._held, *wanted}) as file:
        if "time" not in (rows := file.read()).columns:
            raise InputError("a report needs times, and it has none: pass --time")
        if "symbol" in rows.columns:
            rows = without_nonpositive(file, rows, book, wanted, is_quiet=True)
        elif book._values().get(name, book._options()["values"]) == "prices":
            refuse_nonpositive(file)
    announce(path, file)
    if "symbol" in rows.columns:
        return file.present(rows)
    book._expect([name])
    note(f"{path}: it has no symbols, so its prices are those of {quoted(name)}")
    return file.present(rows).with_columns(symbol=pl.lit(name))


def _with_one_type(tables: list[pl.DataFrame], zone: str | None) -> list[pl.DataFrame]:
    """Among instants, a date stands as its midnight in UTC, which a book takes for that date."""
    types = {table["time"].dtype for table in tables}
    if len(types) == 1:
        return tables
    has_instants = any(getattr(one, "time_zone", None) for one in types)

    def converted(times: pl.Series) -> pl.Series:
        if has_instants and times.dtype == pl.Datetime and not getattr(times.dtype, "time_zone", 0):
            times = times.dt.replace_time_zone(zone or "UTC", ambiguous="earliest")
        return times.cast(pl.Datetime("ns", "UTC" if has_instants else None))

    return [table.with_columns(converted(table["time"])) for table in tables]


def adjusted(
    ticks: pl.DataFrame, adjustments: Sequence[Adjustment], zone: str | None
) -> pl.DataFrame:
    """The ticks under their latest names and on their latest scale, as today's holdings are."""
    times = ticks["time"]
    instants = walls = times.dt.epoch("ns")
    if getattr(times.dtype, "time_zone", None):
        walls = times.dt.convert_time_zone(zone or "UTC").dt.replace_time_zone(None).dt.epoch("ns")
    columns, known = (
        [name for name in ("price", "high", "low") if name in ticks],
        set(ticks["symbol"]),
    )
    for one in adjustments:
        is_own, is_before = (
            ticks["symbol"] == one.symbol,
            (walls if one.is_naive else instants) < one.time,
        )
        if is_before.all():
            continue
        if one.symbol not in known and one.to not in known:
            match = doubts.near_matches([one.symbol], known).get(one.symbol)
            note(f"warning: {one.not_found(match)}")
        elif one.kind == "rename":
            ticks = ticks.with_columns(ticks["symbol"].set(is_own & is_before, one.to))
            known.add(one.to)
        else:
            before, after = (
                ticks["price"].filter(is_own & side) for side in (is_before, ~is_before)
            )
            if len(before) and len(after):
                volatility = before.tail(60).log().diff().std()
                usual = volatility if isinstance(volatility, float) else 0.0
                if doubt := doubt_of_jump(one, before[-1], after[0], usual):
                    note(f"warning: {doubt}")
                factor = pl.when(is_own & is_before).then(one.factor).otherwise(1.0)
                ticks = ticks.with_columns(pl.col(columns) * factor)
    return ticks
