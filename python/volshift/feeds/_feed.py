"""What every feed does, whatever carries its messages."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self, TypedDict

from volshift._basics import arguments as check
from volshift._basics.errors import StateError
from volshift._basics.temporal import DAY, Duration, duration
from volshift._input.reader.options import Options
from volshift.feeds._bars import Row, advance, flush
from volshift.feeds._json import JsonParser
from volshift.feeds._parser import Parser
from volshift.feeds._tick import Counts, Tick
from volshift.feeds._timing import SECOND, FeedClock, StampGuard

if TYPE_CHECKING:
    from volshift._risk.book import Book
    from volshift._risk.monitor import Monitor

_POSITION_VERSION = 1
_LONGEST_PATH = 1000
_TIMER_STEP = SECOND // 10


class FeedOptions(TypedDict, total=False):
    """The keyword arguments of every feed."""

    value: str | int | None
    time: str | int | None
    symbol: str | int | None
    dayfirst: bool | None
    decimal: str | None
    time_unit: str | None
    grace: Duration | None
    max_ahead: Duration | None
    position: Mapping[str, Any] | None


def span(name: str, value: Duration) -> int:
    """A duration that a feed waits or allows, in nanoseconds."""
    if not 0 <= (result := duration(name, value)) <= 366 * DAY:
        raise check.refusal(name, "from zero to a year", value)
    return result


class Feed:
    """The base of `Lines`, `WebSocket` and `Kafka`. It connects when it is first read.

    Args:
        value, time, symbol: the fields to take, as names or dotted paths. By default their names
            tell, as in `read_prices`, whose `dayfirst`, `decimal` and `time_unit` these are too.
        grace: how long after a bar's end to wait for its ticks. None turns the timer off.
        max_ahead: the least leap in time that needs a second tick to confirm it. None trusts all.
        position: the `position` of an earlier feed on the same source, to go on from there.
    """

    name = ""
    """The source, without anything that could be a credential."""

    def __init__(
        self,
        *,
        value: str | int | None = None,
        time: str | int | None = None,
        symbol: str | int | None = None,
        dayfirst: bool | None = None,
        decimal: str | None = None,
        time_unit: str | None = None,
        grace: Duration | None = "2s",
        max_ahead: Duration | None = "10m",
        position: Mapping[str, Any] | None = None,
    ) -> None:
        self._options = Options(value, time, symbol, dayfirst, decimal, time_unit)
        for name, path in (("value", value), ("time", time), ("symbol", symbol)):
            if path is not None and not 0 < len(str(path)) <= _LONGEST_PATH:
                raise check.refusal(name, f"1 to {_LONGEST_PATH:,} characters long", path)
        self.counts = Counts()
        self.ended = False
        """Whether the input is over, or the feed is closed."""
        self.connected = False
        self.caught_up = False
        """Whether the last `poll` left nothing waiting."""
        self.settled: int | None = None
        """As of the last `poll`, the time by which bars may be closed; None while catching up."""
        self._parser: Parser = JsonParser(self._options, self.counts, strict=False)
        self._clock = None if grace is None else FeedClock(span("grace", grace))
        leap = None if max_ahead is None else span("max_ahead", max_ahead)
        self._guard = None if leap is None else StampGuard(leap, self.counts)
        if position is not None:
            try:
                self._resume(position)
            except (LookupError, TypeError, ValueError, AttributeError):
                kind = type(self).__name__
                raise StateError(f"position must be that of a {kind} feed on this source") from None

    def poll(self, timeout: float = 0.1) -> list[Tick]:
        """The ticks that have come, after waiting up to `timeout` seconds for a message."""
        if not 0 <= check.number("timeout", timeout) <= 86_400:
            raise check.refusal("timeout", "from 0 to 86,400 seconds", timeout)
        if self.ended:
            return []
        began = time.monotonic_ns()
        ticks = self._receive(timeout)
        now, monotonic = time.time_ns(), time.monotonic_ns()
        if self._guard is not None:
            ticks = self._guard.screen(ticks, now)
        self.settled = None
        if self._clock is not None:
            if ticks and ticks[-1].time is not None:
                self._clock.hear(ticks[-1].time, now, monotonic)
            was_suspended = monotonic - began > (timeout + 1) * SECOND
            if was_suspended or not self.connected:
                self._clock.lose_touch(monotonic)
            elif self.caught_up and not self.ended:
                self.settled = self._clock.settled(monotonic)
        if self._guard is not None and self.settled is not None:
            ticks += self._guard.release(self.settled)
        return ticks

    @property
    def position(self) -> dict[str, Any]:
        """Where the feed stands after its last `poll`, as plain data that JSON can hold."""
        return {
            "version": _POSITION_VERSION,
            "feed": type(self).__name__,
            "layout": self._parser.saved(),
            "stamps": None if self._guard is None else self._guard.saved(),
            "clock": None if self._clock is None else self._clock.stamp,
        }

    def __iter__(self) -> Iterator[Tick]:
        while not self.ended:
            yield from self.poll()
        yield from self.finish()

    def rows(self, monitor: Monitor | Book) -> Iterator[Row]:
        """Run the feed through a `Monitor` or a `Book`, and give each bar as it closes.

        A row is a dict of the monitor's columns, with `time` in epoch nanoseconds. The timer closes
        quiet bars, and the end of the input closes the last.
        """
        flushed = None
        while not self.ended:
            yield from advance(monitor, self.poll(), self.counts)
            if self.settled is not None and (step := self.settled // _TIMER_STEP) != flushed:
                flushed = step
                yield from flush(monitor, self.settled)
        yield from advance(monitor, self.finish(), self.counts)
        yield from flush(monitor, None)

    def finish(self) -> list[Tick]:
        """At the end of the input, the ticks still held back that are not in the future."""
        return [] if self._guard is None else self._guard.finish(time.time_ns())

    def close(self) -> None:
        """Let go of the connection."""
        self.ended, self.connected = True, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} feed on {self.name}>"

    def _receive(self, timeout: float) -> list[Tick]:
        """Read what has come, and set `connected`, `caught_up` and `ended`."""
        raise NotImplementedError

    def _resume(self, position: Mapping[str, Any]) -> None:
        if (position["version"], position["feed"]) != (_POSITION_VERSION, type(self).__name__):
            raise ValueError
        if position["layout"] is not None:
            self._parser.restore(position["layout"])
        if self._guard is not None and position["stamps"] is not None:
            self._guard.restore(**position["stamps"])
        if self._clock is not None and position["clock"] is not None:
            self._clock.hear(int(position["clock"]), time.time_ns(), time.monotonic_ns())

    @property
    def _time_style(self) -> str:
        return self._parser.style
