"""What every feed does, whatever carries its messages."""

from __future__ import annotations

import time
from collections.abc import AsyncIterator, Iterator, Mapping
from datetime import tzinfo
from itertools import chain
from typing import TYPE_CHECKING, Any, Self, TypedDict

from volshift._basics import arguments as check
from volshift._basics.errors import StateError
from volshift._basics.temporal import Duration, waiting_time, zone_name
from volshift._input.messages import where as conditions
from volshift._input.messages.counts import Counts
from volshift._input.messages.json_parser import JsonParser
from volshift._input.messages.parser import Parser
from volshift._input.reader.options import Options
from volshift._native.monitor import known_zone
from volshift._native.ticks import LocalTimes, TickBatch
from volshift._pipeline.engine import Engine
from volshift._pipeline.loop import Loop
from volshift._pipeline.source import Source
from volshift._pipeline.tally import Row
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift.feeds._tick import Tick, one_by_one
from volshift.feeds._timing import SECOND, FeedClock, StampGuard

if TYPE_CHECKING:
    from volshift.feeds._awaiting import Worker

_POSITION_VERSION = 1
_LONGEST_PATH = 1000
_WAIT = 0.1


class FeedOptions(TypedDict, total=False):
    """The keyword arguments of every feed."""

    value: str | int | None
    time: str | int | None
    symbol: str | int | None
    dayfirst: bool | None
    decimal: str | None
    time_unit: str | None
    zone: str | tzinfo | None
    where: Mapping[str, Any] | None
    grace: Duration | None
    max_ahead: Duration | None
    position: Mapping[str, Any] | None


class Feed(Source):
    """The base of `Lines`, `WebSocket`, `Kafka` and `Exchange`. It connects when it is first read.

    One thread reads a feed, or one asyncio loop with `async with` and `async for`. It takes up to
    200,000 symbols of up to 256 characters, and durations of up to a year.

    Args:
        value, time, symbol: the fields to take, as names or dotted paths of up to 8 steps. By
            default their names tell, as in `read_prices`.
        dayfirst, decimal, time_unit: as in `read_prices`.
        zone: the IANA zone that naive stamps are local to. `rows` takes the monitor's by default.
        where: fields, each with the value, or a list of the values, that a tick must have there.
            After a name that ends in "!" they are those that it must not have. Of a field that is
            a list, any item counts.
        grace: how long after a bar's end to wait for its ticks. None turns the timer off.
        max_ahead: the least leap in time that needs a second tick to confirm it. None trusts all.
        position: the `position` of an earlier feed on the same source, to go on from there.

    Attributes:
        name: The source, without anything that could be a credential.
        counts: The `Counts` of what became of its messages.
        connected: Whether the connection is up.
        caught_up: Whether the last `poll` left nothing waiting.
        ended: Whether the input is over, or the feed is closed.
        settled: As of the last `poll`, the time to pass to a monitor's `flush`. It is None while
            the feed catches up: test for that, since `flush(None)` closes every bar.

    Raises:
        InputError: for a bad argument.
        StateError: if `position` is not that of such a feed.

    >>> import io
    >>> feed = vs.feeds.Lines(io.StringIO("price\\n100\\n101\\n"))
    >>> [tick.price for tick in feed], feed.counts.ticks, feed.ended
    ([100.0, 101.0], 2, True)
    """

    name = ""
    _worker: Worker | None = None

    def __init__(
        self,
        *,
        value: str | int | None = None,
        time: str | int | None = None,
        symbol: str | int | None = None,
        dayfirst: bool | None = None,
        decimal: str | None = None,
        time_unit: str | None = None,
        zone: str | tzinfo | None = None,
        where: Mapping[str, Any] | None = None,
        grace: Duration | None = "2s",
        max_ahead: Duration | None = "10m",
        position: Mapping[str, Any] | None = None,
    ) -> None:
        self._options = Options(value, time, symbol, dayfirst, decimal, time_unit)
        for name, path in (("value", value), ("time", time), ("symbol", symbol)):
            if path is not None and not 0 < len(str(path)) <= _LONGEST_PATH:
                raise check.refusal(name, f"1 to {_LONGEST_PATH:,} characters long", path)
        self._where = conditions.checked(where)
        self._zone = None if (named := zone_name("zone", zone)) is None else known_zone(named)
        self._local, self._has_zones = LocalTimes(), False
        self._set_zones({})
        self.counts = Counts()
        self.ended = False
        self.connected = False
        self.caught_up = False
        self.settled: int | None = None
        self._parser: Parser = JsonParser(
            self._options, self.counts, strict=False, where=self._where
        )
        self._clock = None if grace is None else FeedClock(waiting_time("grace", grace))
        leap = None if max_ahead is None else waiting_time("max_ahead", max_ahead)
        self._guard = None if leap is None else StampGuard(leap, self.counts)
        if position is not None:
            try:
                self._resume(position)
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
                kind = type(self).__name__
                raise StateError(f"position must be that of a {kind} feed on this source") from None

    def poll(self, timeout: float = 0.1) -> list[Tick]:
        """The ticks that have come, after waiting up to `timeout` seconds for a message.

        `InputError` unless `timeout` is from 0 to 86,400. Each kind of feed lists what reading it
        may raise.

        >>> import io
        >>> feed = vs.feeds.Lines(io.StringIO("price\\n100\\n101\\n"))
        >>> [tick.price for tick in feed.poll()]
        [100.0, 101.0]
        """
        if not 0 <= check.number("timeout", timeout) <= 86_400:
            raise check.refusal("timeout", "from 0 to 86,400 seconds", timeout)
        return one_by_one(self._poll(timeout))

    @property
    def position(self) -> dict[str, Any]:
        """Where the feed stands after its last `poll`, as plain data that JSON can hold.

        Save it together with the monitor, and pass it to the next feed as `position`.

        >>> import io, json
        >>> feed = vs.feeds.Lines(io.StringIO("price\\n100\\n101\\n"))
        >>> saved = json.dumps(feed.position)
        >>> later = vs.feeds.Lines(io.StringIO("price\\n102\\n"), position=json.loads(saved))
        >>> [tick.price for tick in later]
        [102.0]
        """
        return {
            "version": _POSITION_VERSION,
            "feed": type(self).__name__,
            "layout": self._parser.saved(),
            "stamps": None if self._guard is None else self._guard.saved(),
            "clock": None if self._clock is None else self._clock.stamp,
            "local": {symbol: list(pace) for symbol, pace in sorted(self._local.paces().items())},
        }

    def __iter__(self) -> Iterator[Tick]:
        for ticks in self._tick_batches():
            yield from ticks

    def __aiter__(self) -> AsyncIterator[Tick]:
        return self._awaited().reader(self, self._tick_batches())

    def _tick_batches(self) -> Iterator[list[Tick]]:
        while not self.ended:
            yield self.poll()
        yield self.finish()

    def rows(self, monitor: Monitor | Book) -> Iterator[Row]:
        """Run the feed through a `Monitor` or a `Book`, and give each bar as it closes.

        A row is a dict of the monitor's columns, with `time` in epoch nanoseconds. The timer closes
        quiet bars, and the end of the input closes the last. A tick that the monitor refuses counts
        as bad. It raises `InputError` if a book is given ticks without symbols.

        >>> import io
        >>> feed = vs.feeds.Lines(io.StringIO("price\\n100\\n101\\n"))
        >>> [row["price"] for row in feed.rows(vs.Monitor())]
        [100.0, 101.0]
        """
        for rows in self._row_batches(monitor):
            yield from rows

    def arows(self, monitor: Monitor | Book) -> AsyncIterator[Row]:
        """`rows` for `async for`, with the same `InputError`. It never blocks the loop.

        The monitor may be read meanwhile, from the loop or from any thread. If the loop is
        cancelled, no row is lost: the next `arows` of that monitor goes on from there.

        >>> import asyncio, io
        >>> async def prices():
        ...     async with vs.feeds.Lines(io.StringIO("price\\n100\\n101\\n")) as feed:
        ...         return [row["price"] async for row in feed.arows(vs.Monitor())]
        >>> asyncio.run(prices())
        [100.0, 101.0]
        """
        return self._awaited().reader(monitor, self._row_batches(monitor))

    def _row_batches(self, monitor: Monitor | Book) -> Iterator[list[Row]]:
        if not isinstance(monitor, Monitor | Book):
            raise check.refusal("monitor", "a Monitor or a Book", monitor)
        loop = Loop(self, Engine(monitor))
        loop.style = "UTC"
        for rows in chain(loop.steps(), loop.last_steps()):
            yield rows.dicts()

    def finish(self) -> list[Tick]:
        """At the end of the input, the ticks still held back that are not in the future.

        >>> import io
        >>> text = "time,price\\n2024-01-02 09:30,1\\n2024-01-02 09:31,2\\n2024-01-03 09:30,3\\n"
        >>> feed = vs.feeds.Lines(io.StringIO(text))
        >>> [tick.price for tick in feed.poll()], [tick.price for tick in feed.finish()]
        ([1.0, 2.0], [3.0])
        """
        return [] if self._guard is None else one_by_one(self._guard.finish(self._now()))

    def close(self) -> None:
        """Let go of the connection, as the end of a `with` block does.

        >>> import io
        >>> feed = vs.feeds.Lines(io.StringIO("price\\n100\\n101\\n"))
        >>> feed.close()
        >>> feed.ended, feed.poll()
        (True, [])
        """
        self.ended, self.connected = True, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        worker, self._worker = self._awaited(), None
        await worker.finish(self.close)

    def _awaited(self) -> Worker:
        from volshift.feeds._awaiting import Worker

        self._worker = self._worker or Worker()
        return self._worker

    def __repr__(self) -> str:
        return f"<{type(self).__name__} feed on {self.name}>"

    def _next_ticks(self) -> TickBatch:
        # A subclass with a `poll` of its own decides what the ticks are.
        has_own_poll = type(self).poll is not Feed.poll
        return self._marked(TickBatch(self.poll()) if has_own_poll else self._poll(_WAIT))

    def _last_ticks(self) -> TickBatch:
        return self._marked(TickBatch(self.finish()))

    def _marked(self, ticks: TickBatch) -> TickBatch:
        ticks.is_naive = self._parser.style != "UTC" and not self._has_zones
        return ticks

    def _serve(self, monitor: Monitor | Book) -> None:
        self._learn_zones(monitor)

    def _learn_zones(self, monitor: Monitor | Book) -> None:
        self._zone = self._zone or monitor._options()["zone"]
        self._set_zones(dict(monitor._zones()) if isinstance(monitor, Book) else {})

    def _forget(self, symbols: set[str]) -> None:
        self._local.forget(symbols)
        if self._guard is not None:
            self._guard.forget(symbols)

    def _set_zones(self, zones: dict[str, str]) -> None:
        self._local.set_zones(self._zone, zones)
        self._has_zones = self._zone is not None or bool(zones)

    def _poll(self, timeout: float) -> TickBatch:
        if self.ended:
            return TickBatch([])
        began = time.monotonic_ns()
        ticks = self._receive(timeout)
        now, monotonic = self._now(), time.monotonic_ns()
        if ticks and self._has_zones and self._parser.style != "UTC":
            self._local.place(ticks, now)
        if self._guard is not None:
            ticks = self._guard.screen(ticks, now)
        self.settled = None
        if self._clock is not None:
            if (stamp := ticks.last_time) is not None:
                self._clock.hear(stamp, now, monotonic)
            was_suspended = monotonic - began > (timeout + 1) * SECOND
            if was_suspended or not self.connected:
                self._clock.lose_touch(monotonic)
            elif self.caught_up and not self.ended:
                self.settled = self._clock.settled(monotonic)
        if self._guard is not None and self.settled is not None:
            released = self._guard.release(self.settled)
            ticks = ticks + released if released else ticks
        return ticks

    def _now(self) -> int:
        """The wall clock, as its ticks' stamps have it."""
        return time.time_ns()

    def _receive(self, timeout: float) -> TickBatch:
        """Read what has come, and set `connected`, `caught_up` and `ended`."""
        raise NotImplementedError

    def _resume(self, position: Mapping[str, Any]) -> None:
        if (position["version"], position["feed"]) != (_POSITION_VERSION, type(self).__name__):
            raise ValueError
        if position["layout"] is not None:
            self._parser.restore(position["layout"])
        self._local.restore({name: tuple(pace) for name, pace in position.get("local", {}).items()})
        if self._guard is not None and position["stamps"] is not None:
            self._guard.restore(**position["stamps"])
        if self._clock is not None and position["clock"] is not None:
            self._clock.hear(int(position["clock"]), time.time_ns(), time.monotonic_ns())

    @property
    def _time_style(self) -> str:
        return self._parser.style

    @property
    def _waiting_for(self) -> str | None:
        return None if self.connected or self.ended else f"a connection to {self.name}"

    @property
    def _activity(self) -> str:
        if not self.connected:
            return "connecting"
        return "live" if self.caught_up else "catching up"
