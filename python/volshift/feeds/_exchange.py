"""An exchange's trades through ccxt, with its candles for the past and for any outage."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Unpack

from volshift._basics.arguments import refusal
from volshift._basics.errors import InputError
from volshift._basics.progress import Progress, progress_bar
from volshift._basics.temporal import Duration, duration
from volshift._basics.text import counted
from volshift._input.messages.counts import log
from volshift._input.reader.options import listed, quoted, remedy
from volshift._native.ticks import SLACK, TickBatch, time_text
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift.feeds._candles import FEW, MOST_CANDLES, Candles, grain_of
from volshift.feeds._feed import FeedOptions
from volshift.feeds._link import PATIENCE, LinkedFeed, idle_seconds
from volshift.feeds._tick import Tick
from volshift.feeds._venue import Venue

if TYPE_CHECKING:
    from volshift.feeds._exchange_link import ExchangeLink

_MOST_SYMBOLS, _LONGEST_SYMBOL = 1000, 256
_BATCH = 5000
_OF_MESSAGES = ("value", "time", "symbol", "dayfirst", "decimal", "time_unit", "where")


class Exchange(LinkedFeed):
    """The trades of an exchange that ccxt knows. It needs the `exchange` extra.

    It reconnects for as long as it is open. What it missed meanwhile, or since its `position`, it
    takes from the exchange's candles: each is a tick with a high and a low. If the exchange keeps
    too few for `history`, `rows` warms a monitor up with longer ones for the time before.

    Args:
        name: the exchange's id in ccxt.
        symbols: up to 1,000 of ccxt's symbols, like "BTC/USDT".
        config: options for ccxt. Keys are also taken from variables like `VOLSHIFT_KRAKEN_APIKEY`.
        history: start with candles that go this far back, unless there is a `position`. It takes
            up to 5 million.
        every: the length of the bars that candles must fit into. `rows` takes the monitor's.
        idle_timeout: reconnect after this long without a trade. None waits for ever.
        **options: `zone`, `grace`, `max_ahead` and `position`, as for `Feed`.

    Raises:
        InputError: for an unknown exchange or a bad argument. When it is read, for an unknown
            symbol, or for `history` if no candles fit.
        VolshiftError: when it is read, if the first connection is refused for good.

    >>> vs.feeds.Exchange("kraken", ["BTC/USD", "ETH/USD"], history="10h")
    <Exchange feed on exchange://kraken>
    """

    def __init__(
        self,
        name: str,
        symbols: str | Iterable[str],
        config: Mapping[str, Any] | None = None,
        *,
        history: Duration | None = None,
        every: Duration | None = None,
        idle_timeout: Duration | None = "2m",
        **options: Unpack[FeedOptions],
    ) -> None:
        if unused := [option for option in _OF_MESSAGES if options.get(option) is not None]:
            raise InputError(f"{unused[0]} does not apply to an exchange, whose trades ccxt reads")
        self._subscribed = _checked_symbols(symbols)
        self._history = None if history is None else _positive("history", history)
        self._grain = 0 if every is None else _positive("every", every)
        self._idle, self._takes_longer = idle_seconds(idle_timeout), False
        self._silence_due: float | None = None
        self._venue = Venue(name, config)
        self.name = f"exchange://{self._venue.id}"
        self._latest: dict[str, int] = {}
        """The time that each symbol has been read up to."""
        self._is_warming_up = False
        self._start: int | None = None
        super().__init__(**options)
        self._link: ExchangeLink | None = None
        self._candles = Candles(self._venue, 0)
        self._filled: int | None = None
        """The candles of the gap that is being filled."""
        self._asked: dict[str, int] = {}
        self._bar = ExitStack()
        self._progress: Progress = None
        self._taken = 0

    @property
    def position(self) -> dict[str, Any]:
        own = {"exchange": self._venue.id, "is_warming_up": self._is_warming_up}
        return super().position | own | {"latest": dict(self._latest)}

    def close(self) -> None:
        super().close()
        self._bar.close()
        if self._link is not None:
            self._link.close()

    def _resume(self, position: Mapping[str, Any]) -> None:
        if position["exchange"] != self._venue.id:
            raise ValueError
        super()._resume(position)
        saved = position["latest"]
        self._latest = {
            symbol: int(saved[symbol]) for symbol in self._subscribed if symbol in saved
        }
        self._is_warming_up = bool(position["is_warming_up"])

    def _serve(self, monitor: Monitor | Book) -> None:
        super()._serve(monitor)
        options, self._takes_longer = monitor._options(), monitor._is_v3
        zones = {zone for _, zone in monitor._zones()} if isinstance(monitor, Book) else set()
        if options["every"] is not None:
            in_use = list(filter(None, zones | {options["zone"]}))
            self._grain = grain_of(options["every"], options["offset"], in_use)

    def _reconnect(self) -> None:
        if self._link is not None and self._idle < math.inf:
            self._link.is_stale = True

    def _follow(self, latest: int) -> None:
        self._start = latest

    def _connect(self) -> ExchangeLink:
        from volshift.feeds._exchange_link import ExchangeLink

        self._candles = Candles(
            self._venue, self._grain and grain_of(self._grain, 0, [self._zone or "UTC"])
        )
        self._check_history()
        start = time.time_ns() - (self._history or 0)
        # A whole bar's candles, or without them a little of the past, for a clock that runs ahead.
        start = start - start % self._grain if self._candles.length else start - SLACK
        new = [symbol for symbol in self._subscribed if symbol not in self._latest]
        self._latest |= dict.fromkeys(new, self._start or start)
        self._is_warming_up |= bool(new) and (self._history or self._start) is not None
        self._asked = dict(self._latest)
        return ExchangeLink(
            self._venue,
            self._candles,
            self._latest.copy,
            self._idle,
            lambda: self._takes_longer and self._is_warming_up,
        )

    def _check_history(self) -> None:
        candles, name = self._candles, self._venue.id
        if self._history is None:
            return
        if not self._grain:
            raise InputError(f"history needs the length of a bar: {remedy('--every', 'every=')}")
        if not candles.length:
            lengths = listed(list(candles.names.values()), 20) or "none"
            raise InputError(
                f"no candles of {name} fit into these bars, for history; it has {lengths}"
            )
        if self._history > min(MOST_CANDLES * candles.length, time.time_ns()):
            rule = (
                f"at most {MOST_CANDLES:,} candles of {candles.names[candles.length]}, since 1970"
            )
            raise InputError(f"history must be {rule}")

    def _poll(self, timeout: float) -> TickBatch:
        from volshift.feeds._exchange_link import Page

        if self.ended:
            return TickBatch([])
        link = self._link = self._link or self._connect()
        if isinstance(link.inbox.peek(timeout), Page):
            (page,) = link.inbox.take(0, 1)
            assert isinstance(page, Page)
            self._taken = 1
            ticks = self._take_page(page.ticks, is_last=page.is_last)
        else:
            ticks = super()._poll(0)
            self._is_history = self._is_warming_up and not ticks
            limit = time.time_ns() + SLACK
            self._advance(
                tick for tick in map(Tick._make, ticks.tuples()) if (tick.time or 0) <= limit
            )
        link.taken += self._taken
        return ticks

    def _receive(self, timeout: float) -> TickBatch:
        from volshift.feeds._exchange_link import Page

        assert self._link is not None
        inbox = self._link.inbox
        trades: list[Tick] = []
        self._taken = 0
        while (
            len(trades) < _BATCH
            and (item := inbox.peek(0)) is not None
            and not isinstance(item, Page)
        ):
            inbox.take(0, 1)
            self._taken += 1
            if isinstance(item, list):
                trades += item
            else:
                self._hear(item)
        if trades:
            self._link.backoff.reset()
        self._watch(has_ticks=bool(trades), dropped=inbox.take_dropped())
        self._name_the_silent()
        self.counts.ticks += len(trades)
        self.counts.ignored = self._link.trades.ignored
        self.caught_up = self.connected and not inbox
        return TickBatch(trades)

    def _name_the_silent(self) -> None:
        """Once, as an exchange may drop a subscription without a word."""
        assert self._link is not None
        if not (self.connected and (heard := set(self._link.trades.seen))):
            return
        self._silence_due = self._silence_due or time.monotonic() + PATIENCE
        if time.monotonic() > self._silence_due:
            self._silence_due = math.inf
            if silent := [quoted(name) for name in self._subscribed if name not in heard]:
                log.warning("%s: no trade yet of %s", self.name, listed(silent, 20))

    def _take_page(self, ticks: list[Tick], *, is_last: bool) -> TickBatch:
        """Candles are the exchange's own record, so the guard and the clock have no say in them."""
        self._is_history, self.caught_up, self.settled = self._is_warming_up, False, None
        if self._filled is None:
            self._filled = 0
            self._progress = self._bar.enter_context(
                progress_bar("candles", None if self._is_warming_up and not is_last else False)
            )
        self._filled += len(ticks)
        self.counts.ticks += len(ticks)
        self._advance(ticks)
        if self._progress is not None and ticks:
            start = min(self._asked.values())
            self._progress(
                ((ticks[-1].time or 0) - start) // 10**9, (time.time_ns() - start) // 10**9
            )
        if is_last:
            self._sum_up()
            if self._is_warming_up:  # a quiet symbol's last bar must close as history too
                self.settled = max(self._latest.values()) - self._candles.length
            self._is_warming_up, self._filled = False, None
        return TickBatch(ticks)

    def _sum_up(self) -> None:
        self._bar.close()
        first, length = self._candles.first, self._candles.length
        if not length:
            if self._has_connected or self._is_warming_up:
                log.warning(
                    "%s has no candles that fit the bars, so earlier trades are missed", self.name
                )
            return
        if self._filled:
            what = "of history" if self._is_warming_up else "for the time without a connection"
            log.info(
                "took %s of %s %s",
                counted(self._filled, "candle"),
                self._candles.names[length],
                what,
            )
        now = time.time_ns()
        short = [
            name for name, at in self._asked.items() if first.get(name, now) - at > FEW * length
        ]
        if short:
            start = time_text(first.get(short[0], now), "UTC", True)
            names = listed(list(map(quoted, short)), 5)
            log.warning(
                "%s has no candles as old as those wanted of %s: they start at %s%s",
                self.name,
                names,
                start,
                f"; those of {longer} stand in before" if (longer := self._candles.longer) else "",
            )
        self._asked = {}

    def _advance(self, ticks: Iterable[Tick]) -> None:
        latest = self._latest
        for _, stamp, symbol, _, _ in ticks:
            if symbol in latest and stamp is not None and stamp > latest[symbol]:
                latest[symbol] = stamp

    @property
    def _waiting_for(self) -> str | None:
        what = None if self._link is None or self.ended else self._link.waiting_for
        return what and f"{what}, at {self.name}"

    @property
    def _activity(self) -> str:
        return super()._activity if self._filled is None else "fetching candles"


def _positive(name: str, value: Duration) -> int:
    if (length := duration(name, value)) <= 0:
        raise refusal(name, "longer than zero", value)
    return length


def _checked_symbols(symbols: object) -> list[str]:
    rule = f'1 to {_MOST_SYMBOLS:,} symbols like "BTC/USDT"'
    names = (
        [symbols]
        if isinstance(symbols, str) or not isinstance(symbols, Iterable)
        else list(symbols)
    )
    if not 0 < len(names) <= _MOST_SYMBOLS:
        raise refusal("symbols", rule, len(names))
    for name in names:
        if not (isinstance(name, str) and 0 < len(name) <= _LONGEST_SYMBOL):
            raise refusal("symbols", rule, name)
    return list(dict.fromkeys(map(str, names)))
