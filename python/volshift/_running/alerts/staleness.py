"""Whether a feed has been silent, or cut off, for too long."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from volshift._basics.temporal import WALL_STYLES
from volshift._native.monitor import place_times
from volshift._pipeline.status import Status

_DAY = 86_400.0
LEAST_PATIENCE, _BARS, _WEEKEND = 30.0, 3, 2 * _DAY


class Staleness:
    """A night or a weekend that the monitor has learned to expect is no silence.

    `patience` is in seconds. By default it follows the `bar`'s length, in nanoseconds.
    `holiday` gives the seconds more for which a daily market is shut.
    """

    def __init__(
        self,
        status: Status,
        patience: float | None,
        bar: Callable[[], int | None],
        clock: Callable[[], float] = time.monotonic,
        holiday: Callable[[], float] = float,
    ) -> None:
        self._holiday = holiday
        self._status, self._patience, self._bar, self._clock = status, patience, bar, clock
        self._heard = self._connected = clock()
        self._ticks = 0
        self._allowed: tuple[int, float] | None = None
        """The status's revision, and the silence that it allows."""

    def reason(self) -> str | None:
        """Why the feed is stale now, if it is."""
        status, now = self._status, self._clock()
        # Ticks that are all late are those of a feed that repeats itself.
        ticks, before = status.counts.ticks - status.late, self._ticks
        if ticks > before:
            self._ticks, status.ticked_at = ticks, time.time()
        if ticks > before or status.activity == "reading history":
            self._heard = self._connected = now
            return None if ticks > before else status.stale
        if status.activity != "connecting":
            self._connected = now
        least = self._patience or LEAST_PATIENCE
        if now - self._connected > least:
            return f"no connection for {_span(now - self._connected)}"
        if now - self._heard > least and now - self._heard > self._allowed_silence():
            return f"no new tick for {_span(now - self._heard)}"
        # One that was stale in the last run has yet to show that it is back.
        return None if self._ticks else status.stale

    def _allowed_silence(self) -> float:
        if self._allowed is None or self._allowed[0] != self._status.revision:
            bar = (self._bar() or 0) / 1e9
            usual = max(LEAST_PATIENCE, _BARS * bar + _WEEKEND * (bar >= _DAY))
            closure = self._closure(bar) + self._holiday()
            self._allowed = self._status.revision, (self._patience or usual) + closure
        return self._allowed[1]

    def _closure(self, bar: float) -> float:
        """The seconds from the last tick until any symbol is expected to trade again."""
        status = self._status
        rows = [one.last for one in status.tally.series.values() if one.last.get("next_time")]
        latest = max((row["time"] for row in rows), default=0)
        # A symbol that failed to come when the others did says nothing of the market's hours.
        expected = [row["next_time"] for row in rows if row["next_time"] > latest]
        if not expected:
            return 0.0
        ends = np.array([latest, min(expected)], np.int64)
        if status.zone is not None and status.style in WALL_STYLES:
            ends = place_times(status.zone, ends, None, False)
        close, opening = (int(end) / 1e9 for end in ends)
        if opening - close < 1.5 * bar:
            return 0.0
        if self._ticks:
            return opening - close
        return max(opening - (time.time() - (self._clock() - self._heard)), 0.0)


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
