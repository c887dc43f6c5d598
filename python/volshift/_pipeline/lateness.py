"""Saying so, while a feed runs, when many of its ticks come too late to count."""

from __future__ import annotations

import time

from volshift._input.messages.counts import log
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor

# Among so many ticks or more, this share is too much.
_SAMPLE, _TOO_MANY = 100, 0.05
# Seconds. Counting a large book's late ticks takes a while.
_BETWEEN_LOOKS, _BETWEEN_WARNINGS = 0.5, 300.0


class Lateness:
    """Watches the share of late ticks."""

    def __init__(self) -> None:
        self._ticks = 0
        self._late: int | None = None
        self._look_at = 0.0

    def expect(self, monitor: Monitor | Book, ticks: int) -> None:
        """The monitor is about to take so many."""
        if self._late is None:
            self._late = monitor.late
        self._ticks += ticks

    def look(self, monitor: Monitor | Book | None, why: str) -> None:
        """Warn if too many were late since the last look."""
        if self._ticks < _SAMPLE or monitor is None or (now := time.monotonic()) < self._look_at:
            return
        ticks, late = self._ticks, monitor.late - (self._late or 0)
        self._ticks, self._late, self._look_at = 0, None, now + _BETWEEN_LOOKS
        if late > _TOO_MANY * ticks:
            self._look_at = now + _BETWEEN_WARNINGS
            log.warning(
                "%s of the last %s ticks were late, and ignored: %s", f"{late:,}", f"{ticks:,}", why
            )
