"""A made-up market, for `volshift demo --live`: opens, nights, and now and then a shock."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volshift._input.messages.counts import Counts
from volshift._native.ticks import TickBatch
from volshift._pipeline.source import Source

# Each symbol's first price, daily volatility, correlation with the market, and position.
SYMBOLS = {
    "BANKS": (48.0, 0.014, 0.80, 2_500_000),
    "CHIPS": (210.0, 0.022, 0.70, 2_000_000),
    "ENERGY": (83.0, 0.016, 0.50, 1_500_000),
    "HEALTH": (135.0, 0.010, 0.55, 2_000_000),
    "RETAIL": (67.0, 0.013, 0.70, -1_500_000),
    "GOLD": (190.0, 0.009, -0.20, 1_000_000),
}
POSITIONS = {name: position for name, (*_, position) in SYMBOLS.items()}
LIMIT = 300_000.0
EVERY, _BAR = "5m", 300 * 10**9
# The bars of a session, and those from midnight to its open.
_BARS, _OPEN = 78, 114
_FIRST_DAY, _HISTORY_DAYS, _DAYS = np.datetime64("2024-01-02"), 60, 5000
# The first shock comes on the first live day, at this bar, and the others so many days apart.
_SHOCK_BAR, _BETWEEN_SHOCKS = 30, 12
_SHOCK_SIZE, _SHOCK_HALF_LIFE = 2.5, 60
# The night's variance, as a share of the session's.
_NIGHT = 0.2
# Seconds on the wall clock.
_BAR_TAKES, _NIGHT_TAKES = 0.3, 2.0


def _profile() -> NDArray[np.float64]:
    """Each bar's volatility in a day of variance 1. The first has the night too."""
    part = np.linspace(0, 1, _BARS)
    squares = (1 + 1.5 * np.exp(-8 * part) + 0.6 * np.exp(8 * part - 8)) ** 2
    squares[0] += _NIGHT * squares.sum()
    return np.asarray(np.sqrt(squares / squares.sum()))


class SimulatedMarket(Source):
    """Weekdays from 9:30 to 16:00, a tick a bar. History comes at once; the rest is paced."""

    name = "A simulated market"

    def __init__(self, seed: int = 0) -> None:
        self.counts, self.ended, self.settled = Counts(), False, None
        self._random = np.random.default_rng(seed)
        self._first, self._volatility, self._correlation, _ = np.array([*SYMBOLS.values()]).T
        self._logs = np.zeros(len(SYMBOLS))
        self._bar, self._due = 0, 0.0
        self._prices = np.empty((0, len(SYMBOLS)))

    @property
    def position(self) -> dict[str, Any]:
        return {"bar": self._bar}

    @property
    def _time_style(self) -> str:
        return "naive"

    @property
    def _activity(self) -> str:
        return "reading history" if self._is_history else "live"

    def _next_ticks(self) -> TickBatch:
        day, bar = divmod(self._bar, _BARS)
        self._is_history = day < _HISTORY_DAYS
        if not self._is_history:
            time.sleep(min(max(self._due - time.monotonic(), 0), 0.1))
            if time.monotonic() < self._due:
                return TickBatch([])
            self._due = time.monotonic() + (_NIGHT_TAKES if bar == _BARS - 1 else _BAR_TAKES)
        if bar == 0:
            self._prices = self._next_day(day)
        midnight = np.busday_offset(_FIRST_DAY, day).astype("M8[ns]").astype(np.int64)
        bars = range(bar, _BARS if self._is_history else bar + 1)
        starts = [int(midnight) + (_OPEN + number) * _BAR for number in bars]
        ticks = TickBatch(
            [
                (price, start, symbol, None, None)
                for start, prices in zip(starts, self._prices[bars].tolist(), strict=True)
                for symbol, price in zip(SYMBOLS, prices, strict=True)
            ]
        )
        ticks.is_naive = True
        self._bar += len(bars)
        self.counts.ticks += len(ticks)
        self.settled, self.ended = starts[-1] + _BAR, self._bar == _DAYS * _BARS
        return ticks

    def _next_day(self, day: int) -> NDArray[np.float64]:
        since = (day - _HISTORY_DAYS) * _BARS + np.arange(_BARS) - _SHOCK_BAR
        age = np.where(since < 0, np.inf, since % (_BETWEEN_SHOCKS * _BARS))
        turmoil = 1 + _SHOCK_SIZE * 0.5 ** (age / _SHOCK_HALF_LIFE)
        noise = self._random.standard_t(6, (_BARS, 1 + len(SYMBOLS))) * np.sqrt(4 / 6)
        noise[age == 0, 0] = -3
        moves = self._correlation * noise[:, :1] + np.sqrt(1 - self._correlation**2) * noise[:, 1:]
        moves *= (_profile() * turmoil)[:, None] * self._volatility
        # A slight pull keeps the prices plausible for as long as it runs.
        logs = 0.998 * self._logs + moves.cumsum(0)
        self._logs = logs[-1]
        return np.asarray(np.round(self._first * np.exp(logs), 3))
