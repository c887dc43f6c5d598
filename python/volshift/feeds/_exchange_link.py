"""The thread that runs ccxt: it subscribes, fills in from candles what was missed, and reconnects.

Candles are fetched after the subscription has begun, so every trade is in one or the other. A trade
that is in both changes nothing, since a bar is only a close, a high and a low.
"""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from volshift._basics.errors import InputError, VolshiftError
from volshift.feeds._candles import FEW, Candles
from volshift.feeds._inbox import Inbox
from volshift.feeds._link import Backoff, Connected, Failed, Lost, News
from volshift.feeds._tick import Tick
from volshift.feeds._trades import Trades
from volshift.feeds._venue import Venue

BUFFER = 300_000
"""Trades."""
SETTLING = 1.0
"""The seconds that an exchange is given to act on a subscription."""
# Within what the strictest exchanges allow: the seconds between two subscriptions, and how many
# one connection may have.
PACE, MOST_CHANNELS = 0.15, 20
# The seconds that a connection may take to open.
_PATIENCE = 30.0
_LOOK = 0.02


@dataclass(frozen=True)
class Page:
    """Candles, with any trades that belong among them. The last page of a gap may be empty."""

    ticks: list[Tick]
    is_last: bool = False


class _Gap(ConnectionError):
    """Trades were missed, although ccxt raised nothing."""


class ExchangeLink:
    """Fills `inbox` with lists of trades, pages of candles, and news of the connection."""

    def __init__(
        self,
        venue: Venue,
        candles: Candles,
        latest: Callable[[], Mapping[str, int]],
        idle: float,
        may_use_longer: Callable[[], bool],
    ) -> None:
        """`latest` gives the time that each symbol has been read up to.

        It reconnects after `idle` seconds without a trade.
        """
        self.trades = Trades(venue.id)
        self.waiting_for: str | None = "the markets"
        self.is_stale = False
        """The reader sets this to have it reconnect."""
        self._idle, self._heard, self._may_use_longer = idle, 0.0, may_use_longer
        self._streams: list[Any] = []
        self.inbox: Inbox[list[Tick] | Page | News] = Inbox(BUFFER)
        self.backoff = Backoff()
        self.taken = self._given = 0
        """The reader adds the items that it has dealt with, and that `latest` allows for."""
        self._venue, self._candles, self._latest = venue, candles, latest
        self._waiting: list[Tick] = []
        """The trades since the last look, or while the gap is being filled."""
        self._clients: set[Any] = set()
        self._floors: Mapping[str, int] = {}
        self._began: float | None = None
        self._has_connected = False
        # ccxt would install a loop of its own choice for the whole process.
        self._loop = asyncio.SelectorEventLoop()
        self._loop.set_exception_handler(lambda *_: None)  # they repeat what `_run` is told
        self._task = self._loop.create_task(self._run())
        self._thread = threading.Thread(target=self._main, name="volshift-exchange", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Hang up, without waiting long for an exchange that does not answer."""
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join(2)

    def _main(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._task]))
            runner.run(self._hang_up())

    async def _run(self) -> None:
        while True:
            self._began = None
            try:
                await self._visit()
            except Exception as raised:
                error = raised.exceptions[0] if isinstance(raised, ExceptionGroup) else raised
                reason = str(error) if isinstance(error, _Gap) else self._venue.describe(error)
                if isinstance(error, InputError):
                    return self._put(Failed(error))
                if not self._has_connected and self._venue.is_lasting(error):
                    return self._put(Failed(VolshiftError(f"{self._venue.id}: {reason}")))
                delay = self.backoff.after(
                    0 if self._began is None else time.monotonic() - self._began
                )
                delay = max(delay, self._venue.asked_wait(self._streams))
                self.waiting_for = "its next try"
                self._put(Lost(reason, delay))
                await self._hang_up()
                await asyncio.sleep(delay)

    async def _visit(self) -> None:
        """One connection, until it raises."""
        exchange, candles = self._venue.exchange, self._candles
        self.waiting_for = "the markets"
        self._venue.open(exchange)
        await exchange.load_markets(reload=not exchange.markets)
        await self._until_read()
        self._venue.check(latest := self._latest())
        candles.try_again()
        # A long gap is fetched before subscribing, so that trades need not wait in memory.
        if candles.length and time.time_ns() - min(latest.values()) > FEW * candles.length:
            self.waiting_for, until = "candles", time.time_ns() - 2 * candles.length
            async for ticks in candles.since(latest, until, with_longer=self._may_use_longer()):
                await self._until_read()
                self._put(Page(ticks))
            await self._until_read()
            latest = self._latest()
        self._waiting, self._clients, self._floors = [], set(), latest
        async with asyncio.TaskGroup() as tasks:
            self.waiting_for = "the subscriptions"
            await self._subscribe(tasks)
            self.waiting_for = "candles"
            await self._fill(latest)
            self._began, self._has_connected = time.monotonic(), True
            self._heard, self.is_stale, self.waiting_for = self._began, False, None
            await self._pass_on()

    async def _subscribe(self, tasks: asyncio.TaskGroup) -> None:
        """One symbol at a time, with a new client whenever the last one's connections are full."""
        channels = 0
        for symbol in self._floors:
            if not self._streams or channels >= MOST_CHANNELS * len([*_open(self._streams[-1])]):
                self._streams.append(self._venue.stream())
                channels = 0
            tasks.create_task(self._watch(self._streams[-1], symbol))
            channels += 1
            await self._until_sent(self._streams[-1])
            await asyncio.sleep(PACE)
            if self._candles.length and len(self._waiting) > BUFFER // 2:
                self._waiting = []  # The candles that are about to be fetched will have them.
        await asyncio.sleep(SETTLING)

    async def _fill(self, latest: Mapping[str, int]) -> None:
        """Give the candles up to now, and then the trades that waited for them."""
        ticks: list[Tick] = []
        if self._candles.length:
            ticks = [tick async for page in self._candles.since(latest) for tick in page]
        self._check_clients()
        early = self._take_waiting()
        newest = max((tick.time or 0 for tick in ticks), default=0)
        # A candle may lag behind the trades, so those that it covers go after it.
        ticks += [trade for trade in early if (trade.time or 0) < newest]
        self._put(Page(sorted(ticks, key=lambda tick: tick.time or 0), is_last=True))
        self._put(Connected())
        self._give([trade for trade in early if (trade.time or 0) >= newest])

    async def _watch(self, exchange: Any, symbol: str) -> None:
        """A watch on several symbols at once holds back the trades of all but the first to come."""
        # An exchange may start with trades that were read before. Without candles, ties are such.
        floor = self._floors[symbol] + (not self._candles.length)
        while True:
            trades = list(await exchange.watch_trades(symbol))
            self._check_clients()
            if self._began is None and len(self._waiting) >= BUFFER:
                raise _Gap("too many trades came while candles were being fetched")
            self._waiting += self.trades.ticks(symbol, trades, floor)
            self._heard = time.monotonic()
            if trades and isinstance(exchange.trades, dict):
                # It may be filed under another symbol, whose own watch has yet to read it.
                cache = exchange.trades.get(trades[-1]["symbol"]) or exchange.trades.get(symbol)
                self._loop.call_soon(_empty, cache, cache[-1] if cache else None)

    async def _pass_on(self) -> None:
        try:
            while not self.is_stale and time.monotonic() - self._heard <= self._idle:
                await asyncio.sleep(_LOOK)
                self._give(self._take_waiting())
            raise _Gap(f"no trade for {time.monotonic() - self._heard:.0f} s")
        finally:
            with suppress(_Gap):
                self._give(self._take_waiting())

    def _take_waiting(self) -> list[Tick]:
        """In order of time: ccxt gives a burst symbol by symbol, which would make some late."""
        waiting, self._waiting = self._waiting, []
        return sorted(waiting, key=lambda trade: trade.time or 0)

    def _check_clients(self) -> None:
        """ccxt replaces a connection without a word, if it ends while no watch is waiting."""
        present = {client for stream in self._streams for client in _open(stream)}
        if not self._clients <= present:
            raise _Gap("the connection broke")
        self._clients = present

    async def _until_sent(self, exchange: Any) -> None:
        def is_busy(client: Any) -> bool:
            # ccxt also keeps clients that never connect, which nothing then waits on.
            return bool(
                getattr(client.throttle, "queue", None) if client.isConnected else client.futures
            )

        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline:
            await asyncio.sleep(_LOOK)
            self._check_clients()
            if any(_open(exchange)) and not any(map(is_busy, exchange.clients.values())):
                return
        raise _Gap(f"no connection for its trades within {_PATIENCE:g} s")

    async def _until_read(self) -> None:
        while self.taken < self._given:
            await asyncio.sleep(_LOOK)

    def _put(self, item: Page | News) -> None:
        self._given += 1
        self.inbox.put(item)

    def _give(self, trades: list[Tick]) -> None:
        if trades and self.inbox.offer(trades, len(trades), len(trades)):
            self._given += 1
        elif trades and self._candles.length:
            raise _Gap("its buffer was full, so candles will stand in for the trades")

    async def _hang_up(self) -> None:
        clients, self._streams = [self._venue.exchange, *self._streams], []
        with suppress(TimeoutError):
            closing = asyncio.gather(*(one.close() for one in clients), return_exceptions=True)
            await asyncio.wait_for(closing, 5)


def _open(exchange: Any) -> Iterator[Any]:
    """The connections that a client of ccxt has open."""
    return (client for client in (exchange.clients or {}).values() if client.isConnected)


def _empty(cache: Any, last: object) -> None:
    """Free what has been read, unless more has come."""
    if cache and cache[-1] is last:
        cache.clear()
