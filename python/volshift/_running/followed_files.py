"""Keeping a book in step with its files of holdings, adjustments and events."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial

from volshift._assembly import holdings
from volshift._assembly.flags import read_events
from volshift._assembly.followed import Followed, keep_last
from volshift._assembly.holdings import Contents
from volshift._basics.errors import InputError
from volshift._basics.text import note
from volshift._input.reader.options import Options, quoted
from volshift._input.tables.adjustments import read_adjustments
from volshift._input.tables.holding import Holding
from volshift._risk import plans
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._risk.portfolio.holdings import after_split, from_native
from volshift._running import saved
from volshift._running.adjustments import Adjustments
from volshift._running.config import RiskConfig


class FollowedFiles:
    """A file that is broken at the start is an error. Later, its last good version stands."""

    def __init__(
        self, config: RiskConfig, only: str | None, reading: Options | None = None
    ) -> None:
        options, self.adjustments = reading or Options(), Adjustments(only)
        self._files = {
            kind: Followed(path, partial(holdings.read, kind=kind, options=options))
            for kind, path in config.files.items()
        }
        self._changes = None
        if config.adjustments is not None:
            self._changes = Followed(config.adjustments, partial(read_adjustments, options=options))
            self.adjustments.plan(self._changes.content)
        self._config, self._options, self._only = config, options, only
        self._events = None
        if config.events is not None:
            self._events = Followed(config.events, partial(read_events, options=options))
        self._written: dict[str, float] = {}
        """The quantities that the book was last given, before any adjustment."""

    def fill(self, book: Book) -> None:
        """Give a book the files' holdings."""
        found = holdings.contents({kind: file.content for kind, file in self._files.items()}, book)
        found = self._renamed(found) if self.adjustments.new_names else found
        written = _units([*found.holdings, *_rows(found.quantities)])
        held = _units(map(from_native, book._holdings())) if self._written else {}
        factors = {
            symbol: self._factor(book, symbol, units, held.get(symbol))
            for symbol, units in written.items()
        }
        quantities = {
            symbol: units / factors[symbol] for symbol, units in found.quantities.items() if units
        }
        rows = [after_split(one, factors.get(one["symbol"], 1.0)) for one in found.holdings]
        found._replace(quantities=quantities, holdings=rows).give(book)
        self._written = written

    def give_plans(self, monitor: Monitor | Book) -> None:
        """Give a monitor or a book the calendar, and the file's events in place of its own."""
        self._config.give_calendar(monitor, self._options)
        if self._events is not None:
            plans.give_events(monitor, self._events.content, only=self._only, replaces=True)

    def look_again(self, monitor: Monitor | Book | None) -> bool:
        """Take up the files that have changed, and say whether any was."""
        news = [file.path for file in self._files.values() if file.look_again()]
        if news and isinstance(monitor, Book):
            try:
                self.fill(monitor)
            except InputError as error:
                keep_last(error)
                news = []
        if self._changes is not None and self._changes.look_again():
            self.adjustments.plan(self._changes.content)
            news.append(self._changes.path)
        if self._events is not None and monitor is not None and self._events.look_again():
            try:
                self.give_plans(monitor)
                news.append(self._events.path)
            except InputError as error:
                keep_last(f"{self._events.path}: {error}")
        for path in news:
            note(f"read {path} again")
        return bool(news)

    def checkpoint(self) -> saved.Desk:
        """What a restart must know."""
        return saved.Desk(self._written, sorted(self.adjustments.over))

    def restore(self, desk: saved.Desk) -> None:
        """Take up what `checkpoint` gave, before a book is filled."""
        self._written = desk.quantities
        self.adjustments.restore(desk.adjusted)

    def _renamed(self, found: Contents) -> Contents:
        """A file may go on using a symbol's old name."""
        names = self.adjustments.new_names

        def summed(sizes: dict[str, float]) -> dict[str, float]:
            sums = dict.fromkeys((names.get(symbol, symbol) for symbol in sizes), 0.0)
            for symbol, size in sizes.items():
                sums[names.get(symbol, symbol)] += size
            return sums

        roles = "symbol", "underlying", "vol_symbol"
        rows = [
            one | {role: names[one[role]] for role in roles if one.get(role) in names}
            for one in found.holdings
        ]
        self._written = summed(self._written)
        zones = {names.get(symbol, symbol): zone for symbol, zone in found.zones.items()}
        return Contents(summed(found.positions), summed(found.quantities), rows, zones)

    def _factor(self, book: Book, symbol: str, written: float, held: float | None) -> float:
        """That of the splits which a symbol's lines have yet to show.

        No split may be undone by a line that is older, or doubled by one that is early.
        """
        if not (held and written):
            return 1.0
        if written == self._written.get(symbol):
            return written / held
        factor = self.adjustments.imminent(book, symbol)
        if factor is not None and math.isclose(written, held / factor, rel_tol=1e-3):
            note(f"the new quantity of {quoted(symbol)} is taken to be that after its adjustment")
            return 1 / factor
        return 1.0


def _rows(quantities: dict[str, float]) -> list[Holding]:
    return [{"symbol": symbol, "quantity": units} for symbol, units in quantities.items()]


def _units(rows: Iterable[Holding]) -> dict[str, float]:
    """Each symbol's quantities, added up with the sign of the first, so that none cancel."""
    sums: dict[str, float] = {}
    for one in rows:
        if units := one.get("quantity"):
            before = sums.get(one["symbol"], 0.0)
            sums[one["symbol"]] = before + math.copysign(units, before or units)
    return sums
