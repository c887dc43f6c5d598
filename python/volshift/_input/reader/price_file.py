"""A file's prices, whole or in batches."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import polars as pl

from volshift._basics.errors import InputError, MixedSeriesWarning, TimeWarning, UnitsWarning
from volshift._basics.progress import progress_bar
from volshift._input.reader.cells import Kind, symbol_name
from volshift._input.reader.columns import (
    PICK_PRICE,
    PICK_TIME,
    pick_columns,
    pick_symbol,
    pick_time,
)
from volshift._input.reader.doubts import Doubt, Skipped, doubts_about, separates, unpaid_dividends
from volshift._input.reader.formats import open_table
from volshift._input.reader.names import DIVIDENDS, key
from volshift._input.reader.numbers import decimal_mark, is_missing, parse_numbers
from volshift._input.reader.numerals import in_32nds, is_in_32nds
from volshift._input.reader.options import Options, quoted, remedy
from volshift._input.reader.order import Order, oldest_first
from volshift._input.reader.parsed import ParsedRows
from volshift._input.reader.source import Source
from volshift._input.reader.symbols import Symbols, codes_of
from volshift._input.reader.table import BROKEN, Table
from volshift._input.reader.times import time_parser
from volshift._input.reader.typed import Quotes, column_kind, in_type, sound_range
from volshift._input.reader.wide import Levels, long_table
from volshift._native.ticks import time_text

BATCH_ROWS = 2**18
# From this many rows on, reading takes long enough for a progress bar.
_MANY_ROWS = 2**20
_STRAY = "for a time, far from the rows around it"
_UNITS = {"any": "epoch", "excel": "spreadsheet days"}


@contextmanager
def open_prices(
    path: str | os.PathLike[str],
    options: Options,
    progress: bool | None = None,
    held: Collection[str] = (),
) -> Iterator[PriceFile]:
    """Open a price file. Any `InputError` from then on names it.

    A column named for a symbol that is `held` shows that the file has a column for each symbol.
    """
    name = os.fsdecode(path)
    try:
        with ExitStack() as cleanup:
            yield PriceFile(Source(name, cleanup), options, progress, cleanup, held)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _is_wide(table: Table, options: Options) -> bool:
    """Whether it has symbols side by side, and the user has not picked one column of them."""
    fields = {key(field) for field, _ in table.levels.values()}
    is_free = options.symbol is None and "symbol" not in table.sample.columns
    return bool(fields) and is_free and (options.value is None or key(str(options.value)) in fields)


def _columns_of_symbols(table: Table, options: Options, held: Collection[str]) -> Levels:
    """Each column of prices and its symbol, if the table is of that shape."""
    kinds = {column.name: column_kind(column) for column in table.sample}
    own = [name for name in kinds if symbol_name(name) in held and kinds[name] != "text"]
    if not own or pick_symbol({name: kinds[name] for name in kinds if kinds[name] == "text"}):
        return {}
    times = pick_time(kinds, tuple(own), options.time)
    is_price = {
        name: kind in ("number", "empty") and name not in times for name, kind in kinds.items()
    }
    return {name: ("price", name) for name in kinds if name in own or is_price[name]}


class Nonpositive(NamedTuple):
    """A symbol's prices not above zero: how many, the lowest and its row, and the last row."""

    rows: int
    lowest: tuple[float, int]
    last: int


class PriceFile:
    """A table whose columns have their roles. Reading it fills `skipped` and `order`.

    Its rows have times in epoch nanoseconds, and for symbols their codes in `symbols`.
    """

    def __init__(
        self,
        source: Source,
        options: Options,
        progress: bool | None,
        cleanup: ExitStack,
        held: Collection[str] = (),
    ) -> None:
        self._source, self._progress, self._cleanup = source, progress, cleanup
        self.symbols, self._zone = Symbols(), options.zone
        table = open_table(source, options)
        if held and not table.levels and options.value is None and options.symbol is None:
            table = replace(table, levels=_columns_of_symbols(table, options, held))
        self._table = table = long_table(table) if _is_wide(table, options) else table
        if table.sample.is_empty():
            raise InputError("it has no rows")
        kinds = {column.name: column_kind(column) for column in table.sample}
        self.columns = columns = pick_columns(
            list(kinds), value=options.value, time=options.time, symbol=options.symbol, kinds=kinds
        )
        self._doubts: list[Doubt] = []
        self._times = None
        if columns.time is not None:
            chunks = table.chunks([name for name in {columns.time, columns.clock} if name])
            self._times = time_parser(columns, kinds[columns.time], chunks, options)
            if self._times is None:
                self.columns = replace(columns, time=None, clock=None)
                text = (
                    f"the numbers in {quoted(columns.time)} are too small for epochs, so the rows "
                    f"have no time: if they are times, {remedy('--time-unit', 'time_unit=')}"
                )
                self._doubts.append((TimeWarning, text))
            elif self._times.dateless:
                text = f"{quoted(columns.time)} has no date, so 1970-01-01 stands in"
                self._doubts.append((TimeWarning, text))
        prices = [name for name in (columns.price, columns.ask) if name is not None]
        numbers = table.sample[[name for name in kinds if kinds[name] == "number"]]
        self._decimal = options.decimal or decimal_mark(
            (chunk[prices] for chunk in table.chunks(prices)), numbers
        )
        self._doubts += self._overlooked(kinds)
        self.skipped, self.order = Skipped(), Order()
        self.nonpositive: dict[str, Nonpositive] = {}
        """By symbol, or under "" in a file without symbols."""
        self._notes = list(table.notes)

    def _overlooked(self, kinds: dict[str, Kind]) -> Iterator[Doubt]:
        """Warnings of columns whose names give them no role, though their content suggests one."""
        columns, sample = self.columns, self._table.sample
        prices = parse_numbers(sample[columns.price], self._decimal)
        if (cells := sample[columns.price]).dtype == pl.String:
            marked = cells.filter(cells.str.contains("'", literal=True)).unique(maintain_order=True)
            if len(marked) > 2 and all(map(is_in_32nds, marked)):
                yield UnitsWarning, in_32nds(marked[0])
        for name in [name for name in kinds if name not in columns.used()][:50]:
            if key(name) in DIVIDENDS and columns.unadjusted is None:
                yield from self._dividends(name)
            if columns.time is None and kinds[name] == "epoch":
                counts = parse_numbers(sample[name], self._decimal).drop_nulls()
                if counts.is_sorted() or counts.is_sorted(descending=True):
                    text = f"the rows have no time; if {quoted(name)} holds epochs, {PICK_TIME}"
                    yield TimeWarning, text
            elif (
                columns.symbol is None and kinds[name] == "text" and separates(sample[name], prices)
            ):
                fix = remedy("--symbol", "symbol=")
                text = f"{quoted(name)} seems to tell several series apart: if so, {fix}"
                yield MixedSeriesWarning, text

    def _dividends(self, name: str) -> list[Doubt]:
        """It looks at the first symbol of the first rows, in either order."""
        columns = self.columns
        cells = next(iter(self._table.chunks([*columns.used(), name])))
        if columns.symbol is not None:
            cells = cells.filter(cells[columns.symbol] == cells[columns.symbol][0])
        prices, paid = (parse_numbers(cells[one], self._decimal) for one in (columns.price, name))
        return unpaid_dividends(prices, paid, name) or unpaid_dividends(
            prices.reverse(), paid.reverse(), name
        )

    def currencies(self) -> list[tuple[str, str]]:
        """Each symbol and the currency of its prices, if a column says so."""
        symbol = self.columns.symbol
        name = next(
            (one for one in self._table.sample.columns if key(one) in ("currency", "ccy")), None
        )
        if symbol is None or name is None or name == symbol:
            return []
        found: dict[str, str] = {}
        for chunk in self._table.chunks([symbol, name]):
            pairs = (
                chunk[[symbol, name]]
                .cast(pl.String)
                .drop_nulls()
                .unique(symbol, maintain_order=True)
            )
            found |= {symbol_name(one): code for one, code in pairs.rows()}
        return list(found.items())

    def read(self) -> pl.DataFrame:
        """All the rows, sorted by time. `present` makes them a user's."""
        rows = pl.concat(list(self._survey()))
        return self.order.sorted(rows).rechunk()

    def batches(
        self, *, growing: bool = False, lag: int | None = None, unless_within: int = 0
    ) -> Iterator[pl.DataFrame]:
        """Check the whole file now, and give an iterator over its rows in bounded memory.

        A log keeps its order, late rows and `order.strays` included, so that appending to it moves
        no row. Any other file is sorted. If the file is `growing`, a log's last line waits for its
        line end. With a `lag`, it is no log if some symbols run further behind others than that,
        after its first `unless_within` rows.
        """
        parsed = self._cleanup.enter_context(closing(ParsedRows()))
        for chunk in self._survey():
            parsed.add(chunk)
            if lag is not None:
                self.order.count_behind(chunk, lag, unless_within)
        if growing and self.order.is_log and self._source.drop_unfinished_line():
            self._notes.append("the last line is left until it has a line end")
            parsed.close()
            return self.batches(lag=lag, unless_within=unless_within)
        chunks = iter(parsed)
        if not parsed.is_whole:
            again = Order(self._zone)
            chunks = (again.keyed(rows, self._has_walls) for rows, _ in self._parsed(Skipped()))
        if not self.order.is_log:
            chunks = oldest_first(self.order.numbered(chunks), self.order.is_newest_first)
        chunks = (chunk.drop("row", "key", strict=False) for chunk in chunks)
        return (rows for chunk in chunks for rows in chunk.iter_slices(BATCH_ROWS))

    def present(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Rows with their symbols as text, and their times in the plainest type that fits."""
        if "symbol" in rows.columns:
            rows = rows.with_columns(self.symbols.decode(rows["symbol"]))
        if (dtype := self.time_type) is None:
            return rows
        return rows.with_columns(in_type(rows["time"], dtype))

    @property
    def time_type(self) -> pl.DataType | None:
        """The plainest type that holds the times read so far, if there are any."""
        return None if self._times is None else self._times.dtype

    @property
    def _has_walls(self) -> bool:
        return isinstance(dtype := self.time_type, pl.Datetime) and dtype.time_zone is None

    @property
    def doubts(self) -> list[Doubt]:
        """What may have been misread, though the file was not refused."""
        found = self._doubts + doubts_about(self.symbols.names, self._table.guessed_encoding)
        if self._times is not None and self._times.is_mixed:
            text = "only some times have a zone or an offset, so the others are taken as UTC"
            found.append((TimeWarning, f"{text}: if they are local, give them their offset too"))
        return found + self.order.doubts()

    def summary(self) -> str:
        """What was taken and what was skipped, in one line."""
        columns, times = self.columns, self._times
        time = "no time column"
        if times is not None:
            time = "time from " + " and ".join(
                quoted(c) for c in (columns.time, columns.clock) if c
            )
            if times.unit is not None:
                time += f" ({_UNITS.get(times.unit, f'epoch {times.unit}')})"
            elif times.dayfirst is not None:
                time += " (day first)" if times.dayfirst else " (month first)"
        price = f"price from {quoted(columns.price)}"
        if columns.ask is not None:
            price = f"price from the mid of {quoted(columns.price)} and {quoted(columns.ask)}"
        taken = [time, price + " (decimal comma)" * (self._decimal == ",")]
        # Vendors' files often have a few, and nothing is lost without them.
        ignored = f" ({self.skipped.ranges:,} ignored)" * bool(self.skipped.ranges)
        taken += [f"with highs and lows{ignored}"] * (columns.high is not None)
        taken += [f"symbol from {quoted(columns.symbol)}"] * (columns.symbol is not None)
        rows = f"{self.order.rows:,} row" + "s" * (self.order.rows != 1)
        if self.order.is_newest_first:
            rows += ", newest first"
        elif self.order.misplaced:
            rows += f", {self.order.misplaced:,} out of order"
        return "; ".join([", ".join(taken), f"{rows}, {self.skipped}", *self._notes])

    def _survey(self) -> Iterator[pl.DataFrame]:
        """A first pass, which refuses the file at its end if too little of it made sense."""
        self.skipped, self.order, self.nonpositive = Skipped(), Order(self._zone), {}
        with progress_bar("Reading", self._progress) as report:
            for chunk, numbers in self._parsed(self.skipped):
                self._count_nonpositive(chunk, numbers)
                if report is not None and self.order.rows > _MANY_ROWS:
                    report(self.order.rows, 0)
                yield self.order.keyed(chunk, self._has_walls)
        self.order.finish()
        if self.order.strays:
            row, stamp = next(iter(self.order.strays.items()))
            when = time_text(stamp, "naive", True)
            self.skipped.add_unreadable(len(self.order.strays), row + 1, _STRAY, when)
        unreadable, rows = self.skipped.unreadable, self.order.rows
        if unreadable > max(rows // 10, min(rows, 5)):
            fix = PICK_TIME if self.skipped.example.endswith("time") else PICK_PRICE
            raise InputError(
                f"{unreadable:,} of {unreadable + rows:,} rows can't be read "
                f"({self.skipped.example}): correct them or, if the column is wrong, {fix}"
            )
        if not rows:
            raise InputError(f"{quoted(self.columns.price)} has no prices: {PICK_PRICE}")

    def _count_nonpositive(self, chunk: pl.DataFrame, numbers: Sequence[int]) -> None:
        prices, codes = chunk["price"].to_numpy(), codes_of(chunk)
        places = np.flatnonzero(prices <= 0)
        owners = np.zeros(len(places), int) if codes is None else codes[places]
        order = np.argsort(owners, kind="stable")
        distinct, starts = np.unique(owners[order], return_index=True)
        for code, own in zip(distinct, np.split(places[order], starts[1:]), strict=False):
            name, place = (
                "" if codes is None else self.symbols.names[code],
                own[prices[own].argmin()],
            )
            lowest = float(prices[place]), numbers[int(place)]
            count, before, _ = self.nonpositive.get(name, (0, lowest, 0))
            last = numbers[int(own[-1])]
            self.nonpositive[name] = Nonpositive(count + len(own), min(before, lowest), last)

    def _parsed(self, skipped: Skipped) -> Iterator[tuple[pl.DataFrame, Sequence[int]]]:
        """The sound rows, and the number of each among the file's data, from 1."""
        start, quotes = 1, Quotes()
        for cells in self._table.chunks(self.columns.used()):
            yield self._sound(self._convert(cells, quotes, skipped), cells, start, skipped)
            start += len(cells)

    def _convert(self, cells: pl.DataFrame, quotes: Quotes, skipped: Skipped) -> pl.DataFrame:
        columns = self.columns

        def numbers(name: str) -> pl.Series:
            return parse_numbers(cells[name], self._decimal)

        rows = {} if self._times is None else {"time": self._times.read(cells)}
        rows["price"] = price = numbers(columns.price)
        codes = None if columns.symbol is None else self.symbols.encode(cells[columns.symbol])
        if columns.ask is not None:
            sides, read = (
                (cells[columns.price], cells[columns.ask]),
                partial(parse_numbers, decimal=self._decimal),
            )
            rows["price"] = quotes.mid(sides, read, rows.get("time"), codes)
        if columns.high is not None and columns.low is not None:
            close = price if columns.unadjusted is None else numbers(columns.unadjusted)
            bounds, bad = sound_range(price, close, numbers(columns.high), numbers(columns.low))
            rows, skipped.ranges = rows | bounds, skipped.ranges + bad
        return pl.DataFrame(rows if codes is None else rows | {"symbol": codes})

    def _sound(
        self, rows: pl.DataFrame, cells: pl.DataFrame, start: int, skipped: Skipped
    ) -> tuple[pl.DataFrame, Sequence[int]]:
        """Leave out, and count, the rows that lack something. The first is row `start`."""
        needed = [name for name in ("price", "time", "symbol") if name in rows.columns]
        may_be_broken = BROKEN in cells.columns and cells[BROKEN].null_count() < len(cells)
        if not (may_be_broken or any(rows[name].has_nulls() for name in needed)):
            return rows, range(start, start + len(rows))
        rows = rows.with_columns(row=pl.int_range(start, start + len(rows)))
        faulty = rows.select(pl.any_horizontal(pl.col(needed).is_null())).to_series()
        if BROKEN in cells.columns:
            faulty |= (cells[BROKEN].str.strip_chars() != "").fill_null(False)
        if faulty.any():
            self._count(rows.filter(faulty), cells.filter(faulty), needed, skipped)
        rows = rows.filter(~faulty)
        return rows.drop("row"), cast("Sequence[int]", rows["row"])

    def _count(
        self, bad: pl.DataFrame, cells: pl.DataFrame, needed: Sequence[str], skipped: Skipped
    ) -> None:
        """Tell the rows that say they have no price from those that can't be read."""
        written = {
            c.name: (c.cast(pl.String).str.strip_chars() != "").fill_null(False) for c in cells
        }
        blank = ~pl.select(pl.any_horizontal(*written.values())).to_series()
        broken = written.get(BROKEN, blank & False)
        no_price = is_missing(cells[self.columns.price])
        if self.columns.ask is not None:
            ask = cells[self.columns.ask]
            no_price |= is_missing(ask)
            for quote in (cells[self.columns.price], ask):
                no_price |= (parse_numbers(quote, self._decimal) == 0).fill_null(False)
        skipped.empty += int((no_price & ~blank & ~broken).sum())
        unreadable = (broken | ~no_price).arg_true()
        if not unreadable.is_empty():
            first = unreadable[0]
            role = next((name for name in needed if bad[name][first] is None), "")
            problem, column = f"for a {role}", getattr(self.columns, role, "")
            if broken[first]:
                problem, column = "that fits no column", BROKEN
            cell = cells[column].cast(pl.String)[first] or ""
            if role == "time" and self._times is not None and not broken[first]:
                cell = self._times.cells(cells).cast(pl.String)[first] or cell
            skipped.add_unreadable(len(unreadable), bad["row"][first], problem, cell)
