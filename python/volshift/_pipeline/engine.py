"""The monitor or the book that a loop drives."""

from __future__ import annotations

from typing import TypeAlias

from volshift._basics.errors import InputError
from volshift._input.reader.options import remedy
from volshift._native import ticks as native
from volshift._native.ticks import RowBatch, TickBatch
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor

# The symbol of each tick that was refused, and the reason.
Refusals: TypeAlias = list[tuple[str | None, str]]


class Engine:
    """Holds a monitor or a book. A subclass may wait for the first ticks to make one."""

    def __init__(self, monitor: Monitor | Book | None) -> None:
        self.monitor = monitor

    @property
    def prototype(self) -> Monitor | Book | None:
        """The monitor, or until there is one, a monitor with the options that it will have."""
        return self.monitor

    def admit(self, ticks: TickBatch) -> TickBatch:
        """Those of some ticks that the monitor is to take. It raises if they are of no use."""
        if isinstance(self.monitor, Book) and not ticks.has_symbols:
            fix = remedy("--symbol", "symbol=")
            raise InputError(f"a book needs symbols, and the ticks have none: {fix}")
        return ticks

    def take(self, ticks: TickBatch, *, is_stored: bool, walls: bool) -> tuple[RowBatch, Refusals]:
        """Run admitted ticks through the monitor. Stored ones are taken whole, and in parallel.

        With `walls`, the rows have the wall times of their zones.
        """
        assert self.monitor is not None
        if is_stored:
            return native.take_all(self.monitor, ticks, walls), []
        return native.take_each(self.monitor, ticks, walls)

    def flush(self, until: int | None, *, walls: bool) -> RowBatch:
        """Close the bars that ended by an instant, or all of them."""
        return RowBatch() if self.monitor is None else native.flush(self.monitor, until, walls)
