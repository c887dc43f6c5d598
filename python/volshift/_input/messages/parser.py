"""Messages into ticks. A message that makes no sense is counted and skipped."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from volshift._basics.errors import InputError
from volshift._basics.temporal import NANOSECONDS
from volshift._basics.text import printable
from volshift._input.messages.counts import Counts, count_bad, log
from volshift._input.messages.grammar import DoubtError, Grammar, SpellingError, decimal_mark
from volshift._input.messages.layout import Layout
from volshift._input.messages.where import ROLE, Where, excludes, places
from volshift._input.reader import cells
from volshift._input.reader import names as known
from volshift._input.reader.numerals import parse_number
from volshift._input.reader.options import Options
from volshift._native.ticks import LARGEST_MESSAGE, TOO_LARGE, Decoder, TickBatch

# Its bytes, and the time to take if the layout has none.
Message: TypeAlias = tuple[bytes, int | None]


class Parser:
    """What JSON and delimited text share: learning a layout, and then decoding by it.

    A `strict` parser raises `DoubtError`; another counts it as a bad message, unless it is a
    `SpellingError`.
    """

    def __init__(
        self, options: Options, counts: Counts, *, strict: bool, where: Where | None = None
    ) -> None:
        self._where = where or {}
        self.layout: Layout | None = None
        self.style = "UTC"
        """How the times were written: "date", "naive" or "UTC"."""
        self.complaint = ""
        """Why there has been no tick yet."""
        self._options, self._counts, self._strict = options, counts, strict
        self._grammar = Grammar(self._skip, unit=options.time_unit, dayfirst=options.dayfirst)
        self._decoder: Decoder | None = None
        self._table: tuple[str, int] | None = None
        """The separator and the width of delimited text."""

    def messages(self, messages: Sequence[Message]) -> TickBatch:
        """The ticks in some messages."""
        start = 0
        while self._decoder is None:
            if start == len(messages):
                return TickBatch([])
            (message, stamp), start = messages[start], start + 1
            try:
                if len(message) > LARGEST_MESSAGE:
                    raise InputError(TOO_LARGE)
                unread = self._search(message)
            except InputError as error:
                self._skip(error)
                continue
            if unread:
                messages, start = [*((part, stamp) for part in unread), *messages[start:]], 0
        return self._counted(*self._decoder.messages(messages[start:], self._grammar))

    def lines(self, text: str) -> TickBatch:
        """The ticks in text that has a message on each line."""
        if self._decoder is None:
            return self.messages([(line.encode(), None) for line in text.split("\n") if line])
        return self._counted(*self._decoder.lines(text, self._grammar))

    def saved(self) -> dict[str, Any] | None:
        """What was learned from the first tick, as plain data."""
        if self.layout is None:
            return None
        return {
            "paths": {role: list(path) for role, path in self.layout.paths.items()},
            "names": self.layout.names,
            "style": self.style,
            "decimal": self._grammar.decimal,
            "dateless": self._grammar.dateless,
            "dayfirst": self._grammar.dayfirst,
            "unit": self._grammar.unit,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Read messages as the parser did that gave `saved`."""
        self.style = saved["style"]
        unit = self._options.time_unit or saved.get("unit")
        grammar = Grammar(self._skip, saved["decimal"], unit, saved["dayfirst"], saved["dateless"])
        paths = {role: tuple(path) for role, path in saved["paths"].items()}
        if {role.removeprefix(ROLE) for role in paths if role.startswith(ROLE)} == set(self._where):
            self._adopt(Layout(paths, dict(saved["names"])), grammar)
        else:
            self._grammar = grammar

    def _search(self, message: bytes) -> list[bytes]:
        """Try to `_learn` from a message. If that works, give what is to be decoded of it."""
        raise NotImplementedError

    def _counted(self, ticks: TickBatch, ignored: int) -> TickBatch:
        self._counts.ticks += len(ticks)
        self._counts.ignored += ignored
        return ticks

    def _skip(self, error: InputError) -> None:
        if isinstance(error, DoubtError if self._strict else SpellingError):
            raise error
        self.complaint = str(error)
        count_bad(self._counts, error)

    def _learn(self, layout: Layout, record: Any, message: bytes) -> None:
        """Take up a layout, unless the record that it came from is a bad one."""
        time, options = layout.first(record, "time"), self._options
        kind = cells.kind_of([time])
        grammar = replace(self._grammar, dateless=kind == "clock")
        if "clock" in layout.paths:
            time = cells.day_and_clock(str(time), str(layout.first(record, "clock")))
        elif kind == "number" and grammar.unit is None:
            if _is_spreadsheet_day(layout.names["time"], str(time)):
                grammar.unit = "excel"
            elif options.time is None:
                try:
                    grammar.time(time)
                except InputError:  # it only counts the rows
                    layout = layout.without("time")
        price = layout.first(record, "price")
        grammar.decimal = options.decimal or decimal_mark(price)
        may_be_comma = options.decimal is None and self._table is not None and self._table[0] != ","
        grammar.is_mark_guessed = may_be_comma and not {*".,"} & {*str(price)}
        faults: list[InputError] = []
        trial = replace(grammar, skip=faults.append)
        ticks, _ = self._decoder_for(layout, trial).messages([(message, None)], trial)
        if faults and not ticks:
            raise faults[0]
        grammar.only_day_and_month = bool(re.match(cells.DAY_AND_MONTH, str(time).strip().lower()))
        self.style = _time_style(layout.names.get("time", ""), str(time), grammar)
        self._adopt(layout, grammar)

    def _decoder_for(self, layout: Layout, grammar: Grammar) -> Decoder:
        price = layout.paths.get("price", ()) if self._table is None else ()
        plan = {
            "paths": [
                (role, path) for role, path in layout.paths.items() if not role.startswith(ROLE)
            ],
            "conditions": [
                {"path": path, "values": values, "excludes": excludes(name)}
                for name, values in self._where.items()
                for path in places(name, layout.paths[ROLE + name], price)
            ],
            "table": self._table,
            "has_decimal_comma": grammar.decimal == ",",
            "time_unit": None if grammar.unit is None else NANOSECONDS.get(grammar.unit, 0),
            "is_dateless": grammar.dateless,
        }
        return Decoder(plan)

    def _adopt(self, layout: Layout, grammar: Grammar) -> None:
        self._decoder = self._decoder_for(layout, grammar)
        self.layout, self._grammar = layout, grammar
        log.info("%s", printable(str(layout) + " (decimal comma)" * (grammar.decimal == ",")))


def _is_spreadsheet_day(name: str, time: str) -> bool:
    days = parse_number(time.replace(",", "."), ".") or 0
    is_date = not known.DATE.isdisjoint(known.words(name))
    return is_date and cells.EXCEL_DAYS[0] <= days < cells.EXCEL_DAYS[1]


def _time_style(name: str, first_time: str, grammar: Grammar) -> str:
    """How to write times like this one, from a field of this name."""
    kind = cells.kind_of([first_time])
    if kind == "date" or (grammar.unit == "excel" and first_time.strip().isdigit()):
        return "date"
    is_written = kind in ("instant", "clock") or grammar.unit == "excel"
    time = cells.day_and_clock("1970-01-01", first_time) if kind == "clock" else first_time
    return "naive" if is_written and not (cells.has_zone(time) or known.is_utc(name)) else "UTC"
