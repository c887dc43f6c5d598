"""Messages into ticks. A message that makes no sense is counted and skipped."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any

from volshift._basics.errors import InputError
from volshift._basics.text import printable
from volshift._input.reader.cells import kind_of
from volshift._input.reader.options import Options
from volshift.feeds._layout import Layout
from volshift.feeds._paths import column, each_item, follow
from volshift.feeds._tick import LARGEST_MESSAGE, Counts, Tick, count_bad, log
from volshift.feeds._values import (
    DoubtError,
    Symbols,
    Times,
    decimal_mark,
    number,
    numbers,
    time_style,
)

TOO_LARGE = "it is over 1 MB"
_tick_from: Callable[[Any], Tick] = partial(tuple.__new__, Tick)
_BULK = 16
RANGE = ("high", "low", "unadjusted")


class Parser:
    """What JSON and delimited text share: from a decoded record to its ticks.

    A `strict` parser raises `DoubtError`; another counts it as a bad message.
    """

    def __init__(self, options: Options, counts: Counts, *, strict: bool) -> None:
        self.layout: Layout | None = None
        self.style = "UTC"
        """How the times were written: see `time_style`."""
        self.complaint = ""
        """Why there has been no tick yet."""
        self._options, self._counts, self._strict = options, counts, strict
        self._times, self._symbols = Times(options), Symbols()
        self._decimal = options.decimal or "."
        self._dateless = False
        self._is_plain = False

    def parse(self, messages: Sequence[str | bytes], stamp: int | None = None) -> list[Tick]:
        """The ticks in some messages. `stamp` is their time if the layout has none."""
        ticks = self._in_bulk(messages, stamp)
        self._counts.ticks += len(ticks)
        return ticks

    def _in_bulk(self, messages: Sequence[str | bytes], stamp: int | None) -> list[Tick]:
        """Read a column at a time, which is several times faster; split a batch that won't."""
        if self.layout is None or not self._is_plain or len(messages) < _BULK:
            return self._one_by_one(messages, stamp)
        try:
            return self._columns(self.layout, messages, stamp)
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            size = len(messages) // 8 + 1
            parts = (messages[start : start + size] for start in range(0, len(messages), size))
            return [tick for part in parts for tick in self._in_bulk(part, stamp)]

    def _columns(
        self, layout: Layout, messages: Sequence[str | bytes], stamp: int | None
    ) -> list[Tick]:
        """One tick from each message. It raises at anything less."""
        if max(map(len, messages)) > LARGEST_MESSAGE // 4:
            raise ValueError
        records, paths = self._records(messages), layout.paths
        prices = numbers(column(records, paths["price"]), self._decimal)
        times: Iterable[int | None] = repeat(stamp)
        if "time" in paths:
            times = self._times.read_all(column(records, paths["time"]))
        symbols: Iterable[str | None] = repeat(None)
        if "symbol" in paths:
            symbols = self._symbols.read_all(column(records, paths["symbol"]))
        return list(map(_tick_from, zip(prices, times, symbols, repeat(None), repeat(None))))

    def _one_by_one(self, messages: Sequence[str | bytes], stamp: int | None) -> list[Tick]:
        ticks: list[Tick] = []
        for message in messages:
            try:
                if len(message) > LARGEST_MESSAGE // 4 and _size(message) > LARGEST_MESSAGE:
                    raise InputError(TOO_LARGE)
                self._parse(message, stamp, ticks)
            except InputError as error:
                self._skip(error)
        return ticks

    def saved(self) -> dict[str, Any] | None:
        """What was learned from the first tick, as plain data."""
        if self.layout is None:
            return None
        return {
            "paths": {role: list(path) for role, path in self.layout.paths.items()},
            "names": self.layout.names,
            "style": self.style,
            "decimal": self._decimal,
            "dateless": self._dateless,
            "dayfirst": self._times.dayfirst,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Read messages as the parser did that gave `saved`."""
        self.style, self._decimal = saved["style"], saved["decimal"]
        self._dateless, self._times.dayfirst = saved["dateless"], saved["dayfirst"]
        paths = {role: tuple(path) for role, path in saved["paths"].items()}
        self._adopt(Layout(paths, dict(saved["names"])))

    def _parse(self, message: str | bytes, stamp: int | None, ticks: list[Tick]) -> None:
        raise NotImplementedError

    def _records(self, messages: Sequence[Any]) -> list[Any]:
        raise NotImplementedError

    def _skip(self, error: InputError) -> None:
        if self._strict and isinstance(error, DoubtError):
            raise error
        self.complaint = str(error)
        count_bad(self._counts, error)

    def _learn(self, layout: Layout, record: Any) -> None:
        """Take up a layout, unless the record that it came from is a bad one."""
        time = layout.first(record, "time")
        kind, options = kind_of([time]), self._options
        self._dateless = kind == "clock"
        if "clock" in layout.paths:
            time = f"{time} {layout.first(record, 'clock')}"
        elif kind == "number" and options.time is None and options.time_unit is None:
            try:
                self._times.read(time)
            except InputError:  # it only counts the rows
                layout = layout.without("time")
        self._decimal = options.decimal or decimal_mark(layout.first(record, "price"))
        self._tick(layout, record, next(each_item(record, layout.paths["price"]), ()), None)
        self.style = time_style(time)
        self._times.expect(time)
        self._adopt(layout)

    def _adopt(self, layout: Layout) -> None:
        self.layout = layout
        is_plain = layout.paths.keys() <= {"price", "time", "symbol"} and not self._dateless
        self._is_plain = is_plain and not any(None in path for path in layout.paths.values())
        log.info("%s", printable(str(layout) + " (decimal comma)" * (self._decimal == ",")))

    def _take(self, layout: Layout, record: Any, stamp: int | None, ticks: list[Tick]) -> None:
        has_price = False
        for items in each_item(record, layout.paths["price"]):
            try:
                if (tick := self._tick(layout, record, items, stamp)) is None:
                    continue
                ticks.append(tick)
            except InputError as error:
                self._skip(error)
            has_price = True
        self._counts.ignored += not has_price

    def _tick(
        self, layout: Layout, record: Any, items: tuple[int, ...], stamp: int | None
    ) -> Tick | None:
        fields = {role: follow(record, path, items) for role, path in layout.paths.items()}
        price = number(fields["price"], self._decimal)
        if price is not None and "ask" in fields:
            ask = number(fields["ask"], self._decimal)
            # A side quoted at zero is an empty side.
            price = price / 2 + ask / 2 if price and ask else None
        if price is None:
            return None
        if "time" in fields:
            time = fields["time"]
            if "clock" in fields or self._dateless:
                parts = ("1970-01-01", time) if self._dateless else (time, fields["clock"])
                time = " ".join(str(p) if isinstance(p, str | int) else "?" for p in parts)
            stamp = self._times.read(time)
        symbol = self._symbols.read(fields["symbol"]) if "symbol" in fields else None
        return Tick(price, stamp, symbol, *self._range(price, fields))

    def _range(self, price: float, fields: dict[str, Any]) -> tuple[float | None, float | None]:
        """The high and low, adjusted as the close was. A pair that can't be right is left out."""
        if "high" not in fields:
            return None, None
        try:
            high, low, close = (number(fields.get(role), self._decimal) for role in RANGE)
        except InputError:
            return None, None
        close = close if "unadjusted" in fields else price
        if high is None or low is None or not close or not low <= close <= high:
            return None, None
        factor = price / close
        if not (0 < factor * max(high, -low) <= 1e100) or low <= 0 < close:
            return None, None
        return max(factor * high, price), min(factor * low, price)


def _size(message: str | bytes) -> int:
    return len(message if isinstance(message, bytes) else message.encode(errors="replace"))
