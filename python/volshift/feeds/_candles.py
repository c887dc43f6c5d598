"""An exchange's candles as ticks, page by page, with all symbols in order of time."""

from __future__ import annotations

import math
import re
import time
from collections.abc import AsyncIterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from volshift._basics.temporal import DAY, NANOSECONDS
from volshift.feeds._tick import Tick

MILLISECOND = 10**6
MOST_CANDLES = 5_000_000
# Every exchange gives a page of the first size. The second bounds the memory that a page takes.
_SURE_PAGE, _LONGEST_PAGE = 100, 1000


def grain_of(every: int, offset: int, zones: list[str]) -> int:
    """The longest step on which all bars' boundaries lie, in summer and in winter."""
    seasons = [datetime.now(UTC) - timedelta(days=days) for days in range(0, 366, 61)]
    leads = [
        ZoneInfo(zone).utcoffset(when.replace(tzinfo=None)) for zone in zones for when in seasons
    ]
    return math.gcd(
        every, offset, DAY, *(int(lead.total_seconds()) * 10**9 for lead in leads if lead)
    )


class Candles:
    """The longest candles of an exchange that fit into bars whose boundaries lie `grain` apart."""

    def __init__(self, exchange: Any, grain: int) -> None:
        self._exchange = exchange
        offered = (exchange.timeframes or {}) if exchange.has.get("fetchOHLCV") else {}
        spans = filter(None, (re.fullmatch(r"(\d+)([smhd])", name) for name in offered))
        self.names = {int(span[1]) * NANOSECONDS[span[2]]: span[0] for span in spans}
        """Each length that it has."""
        self.length = self._longest(grain)
        """Zero if none fits."""
        self.first: dict[str, int] = {}
        """The start of each symbol's first candle."""

    def _longest(self, grain: int) -> int:
        return max((length for length in self.names if grain and not grain % length), default=0)

    async def since(
        self, latest: Mapping[str, int], until: int | None = None
    ) -> AsyncIterator[list[Tick]]:
        """The candles from the one that holds each symbol's `latest` time.

        They end before `until`, or else with those still open. Each is stamped at its start, or at
        `latest` if that is later: so its close replaces that of the trades read before it, and any
        later trade's replaces its own.
        """
        oldest = time.time_ns() - MOST_CANDLES * self.length
        cursors = {
            symbol: max(at, oldest) // self.length * self.length for symbol, at in latest.items()
        }
        waiting: dict[str, list[tuple[int, Tick]]] = {symbol: [] for symbol in latest}
        while cursors:
            earliest = min(cursors.values())
            for symbol in [symbol for symbol, cursor in cursors.items() if cursor == earliest]:
                end = time.time_ns() if until is None else until
                page, cursors[symbol] = await self._page(symbol, earliest)
                waiting[symbol] += [
                    (start, Tick(close, max(start, latest[symbol]), symbol, high, low))
                    for start, high, low, close in page
                    if until is None or start < until
                ]
                if cursors[symbol] >= end:
                    del cursors[symbol]
            whole = min(cursors.values(), default=math.inf)
            ready = [one for own in waiting.values() for one in own if one[0] < whole]
            waiting = {
                name: [one for one in own if one[0] >= whole] for name, own in waiting.items()
            }
            if ready:
                yield [tick for _, tick in sorted(ready, key=lambda one: one[0])]

    async def _page(self, symbol: str, start: int) -> tuple[list[tuple[int, Any, Any, float]], int]:
        """The start, high, low and close of some candles, and where the next page starts."""
        size, name = self._page_size(symbol), self.names[self.length]
        page = await self._exchange.fetch_ohlcv(symbol, name, start // MILLISECOND, size)
        page = sorted(
            (row for row in page if (row[0] or 0) * MILLISECOND >= start), key=lambda row: row[0]
        )
        if not page:
            return [], start + size * self.length
        first = int(page[0][0]) * MILLISECOND
        # Some venues start their days at another midnight than UTC's.
        if first % self.length and (shorter := self._longest(math.gcd(self.length, first))):
            self.length = shorter
            return [], start
        self.first.setdefault(symbol, first)
        # A candle without a trade only repeats the last close, and a live run has no bar for it.
        traded = [
            (int(at) * MILLISECOND, *_range(high, low, close), float(close))
            for at, _, high, low, close, volume, *_ in page
            if close is not None and volume != 0
        ]
        return traded, int(page[-1][0]) * MILLISECOND + self.length

    def _page_size(self, symbol: str) -> int:
        market, features = self._exchange.market(symbol), self._exchange.features or {}
        for key in (market["type"], market.get("subType"), "fetchOHLCV"):
            features = features.get(key) or features
        return min(int(features.get("limit") or _SURE_PAGE), _LONGEST_PAGE)


def _range(high: float | None, low: float | None, close: float) -> tuple[Any, Any]:
    """A pair that can't be right is left out, and costs the candle nothing else."""
    return (high, low) if high and low and 0 < low <= close <= high else (None, None)
