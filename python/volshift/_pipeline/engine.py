"""The monitor or the book that a loop drives."""

from __future__ import annotations

from volshift._basics.errors import InputError
from volshift._input.reader.options import remedy
from volshift._native.ticks import TickBatch
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor


class Engine:
    """Holds a monitor or a book. A subclass may wait for the first ticks to make one."""

    def __init__(self, monitor: Monitor | Book | None) -> None:
        self.monitor = monitor

    def admit(self, ticks: TickBatch) -> TickBatch:
        """Those of some ticks that the monitor is to take. It raises if they are of no use."""
        if isinstance(self.monitor, Book) and not ticks.has_symbols:
            fix = remedy("--symbol", "symbol=")
            raise InputError(f"a book needs symbols, and the ticks have none: {fix}")
        return ticks
