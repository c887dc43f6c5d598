"""Messages into ticks. A message that makes no sense is counted and skipped."""

from __future__ import annotations

import csv
import json
import re
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from volshift._errors import InputError
from volshift._reader import names as known
from volshift._reader.cells import kind_of
from volshift._reader.layout import WIDEST, find_layout
from volshift._reader.options import Options, remedy
from volshift._text import printable
from volshift.feeds._layout import Layout, no_price, of_message, of_row
from volshift.feeds._paths import each_item, follow
from volshift.feeds._tick import LARGEST_MESSAGE, Counts, Tick, count_bad, log
from volshift.feeds._values import DoubtError, Symbols, Times, decimal_mark, number, time_style

TOO_LARGE = "it is over 1 MB"
# Floats stay text, so that a time in seconds keeps its nanoseconds.
_decode = msgspec.json.Decoder(float_hook=str).decode
_new = tuple.__new__
_RANGE = ("high", "low", "unadjusted")
_PATIENCE = 20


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
        self._plain: tuple[Any, Any, Any] | None = None

    def parse(self, messages: Iterable[str | bytes], stamp: int | None = None) -> list[Tick]:
        """The ticks in some messages. `stamp` is their time if the layout has none."""
        ticks: list[Tick] = []
        for message in messages:
            try:
                if len(message) > LARGEST_MESSAGE // 4 and _size(message) > LARGEST_MESSAGE:
                    raise InputError(TOO_LARGE)
                self._parse(message, stamp, ticks)
            except InputError as error:
                self._skip(error)
        self._counts.ticks += len(ticks)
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

    def _skip(self, error: InputError) -> None:
        if self._strict and isinstance(error, DoubtError):
            raise InputError(str(error)) from None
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
        paths = layout.paths
        is_flat = all(len(path) == 1 and path[0] is not None for path in paths.values())
        if is_flat and paths.keys() <= {"price", "time", "symbol"} and not self._dateless:
            price, time, symbol = (paths.get(r, (None,))[0] for r in ("price", "time", "symbol"))
            self._plain = price, time, symbol
        log.info("%s", printable(str(layout) + " (decimal comma)" * (self._decimal == ",")))

    def _take(self, layout: Layout, record: Any, stamp: int | None, ticks: list[Tick]) -> None:
        if self._plain is not None:
            price, time, symbol = self._plain
            try:
                if (value := number(record[price], self._decimal)) is not None:
                    when = stamp if time is None else self._times.read(record[time])
                    name = None if symbol is None else self._symbols.read(record[symbol])
                    ticks.append(_new(Tick, (value, when, name, None, None)))
                    return
            except (LookupError, TypeError):
                pass  # the way below finds out what is missing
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
            high, low, close = (number(fields.get(role), self._decimal) for role in _RANGE)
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


def _lenient(message: str | bytes) -> list[Any]:
    """The records of a message that is not strict JSON: NaN, several lines, a trailing comma."""
    try:
        text = message.decode() if isinstance(message, bytes) else message
        lines = [line.strip("\ufeff \t\r").removesuffix(",") for line in text.split("\n")]
        return [json.loads(line, parse_float=str, parse_constant=str) for line in lines if line]
    except (ValueError, RecursionError):
        raise InputError("it is not JSON") from None


class JsonParser(Parser):
    """JSON messages. Only a `strict` one takes highs and lows: a ticker's span the whole day."""

    def _parse(self, message: str | bytes, stamp: int | None, ticks: list[Tick]) -> None:
        try:
            records = [_decode(message)]
        except (ValueError, RecursionError):
            records = _lenient(message)
        for record in records:
            if type(record) is not dict and type(record) is not list:
                raise InputError("it is neither a JSON object nor a list")
            if self.layout is None:
                self._search(record)
            if self.layout is not None:
                self._take(self.layout, record, stamp, ticks)

    def _search(self, record: Any) -> None:
        if (layout := of_message(record, self._options)) is not None:
            self._learn(layout if self._strict else layout.without(*_RANGE), record)
            return
        self._counts.ignored += 1
        self.complaint = no_price(record, self._options)
        if self._counts.ignored == _PATIENCE:
            log.warning("%s", self.complaint)


class DelimitedParser(Parser):
    """Lines of CSV and the like, with or without a header and title lines."""

    def __init__(self, options: Options, counts: Counts) -> None:
        super().__init__(options, counts, strict=True)
        self._above: deque[str] = deque(maxlen=10)
        self._separator = ","
        self._header: list[str] = []

    def _parse(self, message: str | bytes, stamp: int | None, ticks: list[Tick]) -> None:
        line = message if isinstance(message, str) else message.decode(errors="replace")
        if not line or line.isspace():
            return
        if self.layout is None:
            self._search(line)
        if self.layout is not None:
            cells, width = _split(line, self._separator), len(self._header)
            if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip()):
                raise InputError(f"it has {len(cells):,} cells, not {width:,}")
            self._take(self.layout, cells, stamp, ticks)

    def _search(self, line: str) -> None:
        """Keep lines until one has data; the last of them as wide as that is the header."""
        separators = self._options.separator or "\t;|,"
        if not self._is_data(line, separators):
            self._above.appendleft(line)
            self.complaint = "it has no rows of numbers"
            return
        self._separator, names = self._find_header(line, separators)
        cells = _split(line, self._separator)
        if len(cells) > WIDEST:
            raise DoubtError(f"a table may have {WIDEST:,} columns, and this has {len(cells):,}")
        self._header = known.distinct(names) if names else find_layout([cells]).names
        self._learn(of_row(self._header, cells, self._options), cells)

    @staticmethod
    def _is_data(line: str, separators: str) -> bool:
        cells = _split(line, next((mark for mark in separators if mark in line), ","))[:50]
        kinds = [kind_of([cell]) for cell in cells]
        has_number = "number" in kinds or "epoch" in kinds
        is_title = line.startswith("#") or (known.recognised(cells) > 1 and "text" in kinds[:1])
        return has_number and not is_title

    def _find_header(self, line: str, separators: str) -> tuple[str, list[str]]:
        widths = {mark: len(_split(line, mark)) for mark in separators}
        for above in self._above:
            for mark, width in widths.items():
                names = _split(above.lstrip("#"), mark)
                if width > 1 and len(names) == width:
                    return mark, names
        nearest = self._above[0] if self._above else ""
        is_lone_name = bool(nearest) and not re.search("[\t;|,]", nearest)
        is_lone_number = kind_of([line.strip('"')]) == "number"
        if is_lone_name and is_lone_number and ("," not in line or known.recognised([nearest])):
            return "\t", _split(nearest, "\t")
        mark = next((mark for mark, width in widths.items() if width > 1), separators[0])
        if known.recognised(names := _split(nearest, mark)) > 1:
            raise DoubtError(
                f"the header has {len(names)} columns and the first row has {widths[mark]}: put "
                "numbers that hold the separator in quotes, or "
                + remedy("--separator", "separator=")
            )
        return mark, []


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise InputError("its quotes make no sense") from None
