"""Keeping a book in step with its files of positions, quantities and adjustments."""

from __future__ import annotations

import math

from volshift._basics.errors import InputError
from volshift._basics.text import note
from volshift._input.reader.options import quoted
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._running import saved
from volshift._running.adjustments import Adjustments, parse_adjustments
from volshift._running.config import RiskConfig
from volshift._running.desk_files import DeskFile
from volshift._running.positions import NOTHING, Holdings, joined, parse_sizes


class Desk:
    """A file that is broken at the start is an error. Later, its last good version stands."""

    def __init__(self, config: RiskConfig, only: str | None) -> None:
        paths = {
            "position": config.positions,
            "quantity": config.quantities,
            "adjustment": config.adjustments,
        }
        self._files = {kind: DeskFile(path) for kind, path in paths.items() if path is not None}
        self.adjustments = Adjustments(only)
        self._sizes = {"position": NOTHING, "quantity": NOTHING}
        self._written: dict[str, float] = {}
        """The quantities that the book was last given, before any adjustment."""
        for kind, file in self._files.items():
            self._parse(kind, file.path, file.text)
        self._holdings = joined(*self._sizes.values())

    def fill(self, book: Book) -> None:
        """Give a book the files' holdings."""
        self._hold(book, self._holdings)

    def look_again(self, monitor: Monitor | Book | None) -> bool:
        """Take up the files that have changed, and say whether any was."""
        news = []
        for kind, file in self._files.items():
            try:
                if (text := file.changed_text()) is not None:
                    self._parse(kind, file.path, text)
                    file.text = text
                    news.append(kind)
            except (InputError, OSError) as error:
                reason = f"{file.path}: {error.strerror}" if isinstance(error, OSError) else error
                note(f"warning: {reason}; the last good version stands")
        if isinstance(monitor, Book) and set(news) & set(self._sizes):
            try:
                self._hold(monitor, joined(*self._sizes.values()))
            except InputError as error:
                note(f"warning: {error}; the last good version stands")
                return False
        for kind in news:
            note(f"read {self._files[kind].path} again")
        return bool(news)

    def checkpoint(self) -> saved.Desk:
        """What a restart must know."""
        return saved.Desk(self._written, sorted(self.adjustments.over))

    def restore(self, desk: saved.Desk) -> None:
        """Take up what `checkpoint` gave, before a book is filled."""
        self._written = desk.quantities
        self.adjustments.restore(desk.adjusted)

    def _parse(self, kind: str, path: str, text: str) -> None:
        if kind == "adjustment":
            self.adjustments.plan(parse_adjustments(path, text))
        else:
            self._sizes[kind] = parse_sizes(path, text, kind)

    def _hold(self, book: Book, holdings: Holdings) -> None:
        refusals = []
        for symbol, zone in holdings.zones.items():
            try:
                book._set_zone(symbol, zone)
            except InputError as error:
                refusals.append(error)
        if refusals:
            note(f"warning: ignored the zones of {len(refusals):,}, as {refusals[0]}")
        held = book.quantities
        units = [
            (symbol, self._units(book, symbol, written, held.get(symbol)))
            for symbol, written in holdings.quantities.items()
        ]
        book._replace_positions((list(holdings.positions.items()), units))
        self._holdings, self._written = holdings, holdings.quantities

    def _units(self, book: Book, symbol: str, written: float, held: float | None) -> float:
        """No adjustment may be undone by a line that is older, or doubled by one that is early."""
        if held is None:
            return written
        if written == self._written.get(symbol):
            return held
        factor = self.adjustments.imminent(book, symbol)
        if factor is not None and math.isclose(written, held / factor, rel_tol=1e-3):
            note(f"the new quantity of {quoted(symbol)} is taken to be that after its adjustment")
            return written * factor
        return written
