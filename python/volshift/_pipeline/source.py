"""What the loop asks of a file or a feed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from volshift._input.messages.counts import Counts
from volshift._native.ticks import TickBatch
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor


class Source:
    """Batches of ticks, with a position between them.

    Every feed is one. What its users are not to rely on starts with an underscore, and serves
    this package alone.
    """

    name = ""
    counts: Counts
    ended: bool
    settled: int | None
    """The instant by which bars may be closed."""
    _is_stored = False
    """Whether the ticks were checked beforehand, so that a batch is taken whole and in parallel."""
    _is_history = False
    """Whether the last batch, and the bars that `settled` closes after it, are only a warm-up."""
    _must_save = False
    """Whether to save the position although no tick has come. Whoever saves it clears this."""
    _disorder = 0.0
    """The seconds for which it has been catching up on several partitions, in no known order."""
    _lag = 0
    """The nanoseconds by which later batches may be older than the last, where that is known."""
    _symbols: Sequence[str] = ()
    """All the symbols that will come, where those are known."""
    _subscribed: Sequence[str] = ()
    """The symbols that it has asked for by name."""
    _why_late = "they came after their bars had closed; a longer --grace waits for them"

    @property
    def position(self) -> dict[str, Any]:
        """Where the last batch ended, as plain data that JSON can hold."""
        raise NotImplementedError

    @property
    def _time_style(self) -> str:
        """How the times are written: "date", "naive", or the name of a zone."""
        raise NotImplementedError

    @property
    def _activity(self) -> str:
        """What it is doing, in a word or two."""
        return "reading"

    @property
    def _waiting_for(self) -> str | None:
        """What keeps it from giving ticks, other than a quiet market. Any thread may ask."""
        return None

    def _reconnect(self) -> None:
        """Its ticks have been missed for too long: start a new connection, if that may help."""

    def _serve(self, monitor: Monitor | Book) -> None:
        """Before the first batch, learn the bars and the zones that the ticks are for."""

    def _learn_zones(self, monitor: Monitor | Book) -> None:
        """Learn the zones again."""

    def _forget(self, symbols: set[str]) -> None:
        """Drop what it remembers of some symbols."""

    def _follow(self, latest: int) -> None:
        """Before the first batch, learn of an instant up to which another source has been read."""

    def _next_ticks(self) -> TickBatch:
        """The ticks that have come, after a short wait at most. It sets `ended` and `settled`."""
        raise NotImplementedError

    def _last_ticks(self) -> TickBatch:
        """Once no tick will follow, those that were held back."""
        return TickBatch([])
