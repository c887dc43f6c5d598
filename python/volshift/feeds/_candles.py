"""An exchange's candles as ticks, page by page, with all symbols in order of time."""

from __future__ import annotations

import math
import re
import time
from collections.abc import AsyncIterator, Mapping
from typing import Any

import numpy as np

from volshift._basics.temporal import DAY, NANOSECONDS
from volshift._input.messages.counts import log
from volshift._native.monitor import wall_times
from volshift.feeds._tick import Tick
from volshift.feeds._venue import Venue

MILLISECOND = 10**6
MOST_CANDLES = 5_000_000
FEW = 100
"""A gap of up to so many candles is not worth a word, or a detour."""

# Every exchange gives a page of the first size. The second bounds the memory that a page takes.
_SURE_PAGE, _LONGEST_PAGE = 100, 1000
# In a longer candle. With more, a monitor learns that the market is mostly shut.
_MOST_BARS = 5

# The start, high, low and close of each candle, and where the next page starts.
_Page = tuple[list[tuple[int, Any, Any, float]], int]


def grain_of(every: int, offset: int, zones: list[str]) -> int:
    """The longest step on which all bars' boundaries lie, in summer and in winter."""
    seasons = time.time_ns() - np.arange(0, 366, 61, dtype=np.int64) * DAY
    leads = [int(lead) for zone in zones for lead in wall_times(zone, seasons) - seasons]
    return math.gcd(every, offset, DAY, *leads)


class Candles:
    """The longest candles of an exchange that fit into bars whose boundaries lie `grain` apart."""

    def __init__(self, venue: Venue, grain: int) -> None:
        self._venue, self._exchange, self._grain = venue, venue.exchange, grain
        offered = self._exchange.timeframes if self._exchange.has.get("fetchOHLCV") else None
        spans = filter(None, (re.fullmatch(r"(\d+)([smhd])", name) for name in offered or ()))
        self.names = {int(span[1]) * NANOSECONDS[span[2]]: span[0] for span in spans}
        """Each length that it has."""
        self.length = self._longest(grain)
        """Zero if none fits."""
        self.first: dict[str, int] = {}
        """The start of each symbol's first candle."""
        self.longer: str | None = None
        """The candles that stood in for the time before the first, if any did."""
        self._refused: set[int] = set()

    def _longest(self, grain: int) -> int:
        return max((length for length in self.names if grain and not grain % length), default=0)

    def try_again(self) -> None:
        """A length that was refused may have been so only for a while."""
        if self._refused:
            self.length = self._longest(self._grain)

    async def since(
        self, latest: Mapping[str, int], until: int | None = None, *, with_longer: bool = False
    ) -> AsyncIterator[list[Tick]]:
        """The candles from the one that holds each symbol's `latest` time.

        They end before `until`, or else with those open now. Each is stamped at its start, or at
        `latest` if that is later: so its close replaces that of the trades read before it, and any
        later trade's replaces its own. If it may go `with_longer` ones, those fill the time before
        a symbol's first candle.
        """
        now = time.time_ns()
        end, oldest = now if until is None else until, now - MOST_CANDLES * self.length
        cursors = {
            symbol: max(at, oldest) // self.length * self.length for symbol, at in latest.items()
        }
        waiting: dict[str, list[tuple[int, Tick]]] = {symbol: [] for symbol in latest}
        for symbol in latest if with_longer else ():
            cursors[symbol], waiting[symbol] = await self._before(symbol, cursors[symbol], end)
        while cursors and self.length:
            earliest = min(cursors.values())
            for symbol in [symbol for symbol, cursor in cursors.items() if cursor == earliest]:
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

    async def _before(
        self, symbol: str, start: int, end: int
    ) -> tuple[int, list[tuple[int, Tick]]]:
        """Where a symbol's candles begin, and longer ones from `start` to there.

        Each of those is stamped in its last bar, which is where its close belongs.
        """
        cursor = start
        self.first.pop(symbol, None)
        while symbol not in self.first and cursor < end and self.length:
            _, cursor = await self._page(symbol, cursor)
        first = self.first.get(symbol, cursor)
        lengths = sorted(one for one in self.names if self._grain < one <= _MOST_BARS * self._grain)
        if first - start <= FEW * self.length or not lengths or symbol not in self.first:
            return first, []
        # An exchange keeps about as many of each length.
        kept = (end - first) // self.length + FEW // 10
        length = next((one for one in lengths if one * kept >= end - start), lengths[-1])
        longer, ticks = Candles(self._venue, length), []
        async for page in longer.since({symbol: -(-start // length) * length}, first - length + 1):
            for tick in page:
                stamp = (tick.time or 0) + longer.length - self.length
                ticks.append((stamp, tick._replace(time=stamp)))
        self.longer = self.names[length] if ticks else self.longer
        return first, ticks

    async def _fetch(self, symbol: str, start: int) -> list[Any] | None:
        """A page as ccxt gives it, or None if the exchange refuses it."""
        size, name = self._page_size(symbol), self.names[self.length]
        try:
            return list(await self._exchange.fetch_ohlcv(symbol, name, start // MILLISECOND, size))
        except Exception as error:
            if not self._venue.refuses_request(error):
                raise
            return None

    async def _oldest_allowed(self, symbol: str, refused: int) -> int:
        """Where to go on after a refusal. If the latest are refused too, the length goes."""
        length = self.length
        allowed = (time.time_ns() // length - FEW // 10) * length
        if await self._fetch(symbol, allowed) is None:
            if length not in self._refused:
                log.warning("%s refuses its candles of %s", self._venue.id, self.names[length])
            self._refused.add(length)
            fitting = (one for one in self.names if one < length and not self._grain % one)
            self.length = max(fitting, default=0)
            return refused
        if refused >= allowed:  # It has yet to come, by the exchange's clock.
            return refused + _SURE_PAGE * length
        while allowed - refused > FEW // 10 * length:
            middle = (refused + allowed) // 2 // length * length
            is_refused = await self._fetch(symbol, middle) is None
            refused, allowed = (middle, allowed) if is_refused else (refused, middle)
        return allowed

    async def _page(self, symbol: str, start: int) -> _Page:
        if not self.length:
            return [], start
        if (page := await self._fetch(symbol, start)) is None:
            return [], await self._oldest_allowed(symbol, start)
        page = sorted(
            (row for row in page if (row[0] or 0) * MILLISECOND >= start), key=lambda row: row[0]
        )
        if not page:
            return [], start + self._page_size(symbol) * self.length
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
