"""What the loop asks of a file or a feed."""

from __future__ import annotations

from typing import Any

from volshift._input.messages.counts import Counts
from volshift._native.ticks import TickBatch


class Source:
    """Batches of ticks, with a position between them.

    Every feed is one. What its users are not to rely on starts with an underscore, and serves
    this package alone.
    """

    name = ""
    counts: Counts
    ended: bool
    settled: int | None
    _is_stored = False
    """Whether the ticks were checked beforehand, so that a batch is taken whole and in parallel."""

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

    def _next_ticks(self) -> TickBatch:
        """The ticks that have come, after a short wait at most. It sets `ended` and `settled`."""
        raise NotImplementedError

    def _last_ticks(self) -> TickBatch:
        """Once no tick will follow, those that were held back."""
        return TickBatch([])
