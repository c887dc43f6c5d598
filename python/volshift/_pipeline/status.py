"""A run as the table and the metrics see it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from volshift._basics.text import counted
from volshift._input.messages.counts import Counts
from volshift._pipeline.portfolio import PortfolioFigures
from volshift._pipeline.tally import Tally


@dataclass
class Status:
    """The session keeps this up to date. Other threads may read it, but not the monitor itself."""

    source: str
    tally: Tally
    counts: Counts
    horizons: Sequence[str] = ()
    activity: str = "starting"
    style: str = "UTC"
    late: int = 0
    portfolio: list[PortfolioFigures] = field(default_factory=list)
    saved_at: float | None = None

    def intake(self) -> str:
        """The ticks of this run, and whatever went wrong."""
        counts = self.counts
        parts = [counted(counts.ticks, "tick")]
        parts += [f"{self.late:,} late"] * (self.late > 0)
        parts += [f"{counts.ahead:,} stamped far ahead"] * (counts.ahead > 0)
        parts += [f"{counts.dropped:,} dropped"] * (counts.dropped > 0)
        parts += [counted(counts.bad, "bad message")] * (counts.bad > 0)
        parts += [f"{counts.ignored:,} without a price"] * (counts.ignored > 0)
        parts += [counted(counts.reconnections, "reconnection")] * (counts.reconnections > 0)
        return ", ".join(parts)
