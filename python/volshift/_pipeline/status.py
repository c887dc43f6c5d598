"""A run as the table, the metrics and the live page see it."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from volshift._basics.temporal import WALL_STYLES
from volshift._basics.text import counted
from volshift._input.messages.counts import Counts
from volshift._input.reader.options import listed, quoted
from volshift._native.ticks import time_text
from volshift._pipeline.alert import Alert, Deliveries
from volshift._pipeline.portfolio import PortfolioFigures, headline, money, use_text
from volshift._pipeline.tally import Tally
from volshift._risk.portfolio.limits import NEAR, Use

# A run that has not come round its loop for so many seconds is stuck.
STUCK = 30.0


@dataclass
class Status:
    """The session keeps this up to date. Other threads may read it, but not the monitor itself."""

    source: str
    tally: Tally
    counts: Counts
    horizons: Sequence[str] = ()
    percent: bool = True
    """Whether returns are those of prices, which read best in percent."""
    side: str = "long"
    zone: str | None = None
    has_limit: bool = False
    limit: float | None = None
    """That of `--limit`, once it is known in money."""
    limits: Sequence[Use] = ()
    scenarios: Sequence[tuple[str, float | None]] = ()
    """Each one's name and profit."""
    coming: Sequence[tuple[str, str, str]] = ()
    """The time, the symbol and the kind of each of the next scheduled events."""
    profits: Mapping[str, float] = field(default_factory=dict)
    """The day's, of the whole under "", and of each sub-portfolio."""
    model_columns: Sequence[str] = ()
    waiting_for: Callable[[], str | None] = field(default=lambda: None)
    """Gives what holds the run up, if anything does."""
    is_simulated: bool = False
    activity: str = "starting"
    style: str = "UTC"
    late: int = 0
    portfolio: list[PortfolioFigures] = field(default_factory=list)
    revision: int = 0
    """It grows whenever the tally or the portfolio has changed."""
    saved_at: float | None = None
    ticked_at: float | None = None
    stepped_at: float = field(default_factory=time.monotonic)
    stale: str | None = None
    """Why the feed is stale, if it is."""
    events: Sequence[Alert] = ()
    """The latest alerts, oldest first."""
    deliveries: Sequence[Deliveries] = ()

    @property
    def trouble(self) -> str | None:
        """Why the figures may be out of date."""
        if (seconds := time.monotonic() - self.stepped_at) > STUCK:
            return f"the monitor has been held up for {seconds:,.0f} s; is its output being read?"
        return self.stale

    @property
    def is_over_limit(self) -> bool | None:
        """None without a limit, or a VaR."""
        var = headline(risks).value_at_risk if (risks := self.portfolio) else None
        return None if var is None or self.limit is None else var > self.limit

    @property
    def limit_status(self) -> str | None:
        """That of `--limit`: "ok", "near", "over" or "unknown"."""
        if not (self.has_limit and self.portfolio):
            return None
        var, uncovered = (first := headline(self.portfolio)).value_at_risk, first.uncovered
        if var is None or self.limit is None or (uncovered and var <= self.limit):
            return "unknown"
        return "over" if var > self.limit else "near" if var >= NEAR * self.limit else "ok"

    def oversight(self) -> list[str]:
        """A line on the limits that need a look, and one on the scenarios."""
        lines = []
        if self.limit_status == "unknown":
            cause = (
                "the net asset value is not known: pass --nav"
                if self.limit is None
                else "the VaR does not cover all that is held"
            )
            lines.append(f"the limit's status is unknown, as {cause}")
        if self.limits:
            where = {"over": "over", "near": "near", "unknown": "of unknown status against"}
            odd = sorted(
                (use for use in self.limits if use.status != "ok"), key=lambda use: -(use.used or 0)
            )
            texts = [
                f"{quoted(use.portfolio)}: " * bool(use.portfolio)
                + use_text(use, where[use.status])
                for use in odd
            ]
            lines.append(
                f"{len(self.limits) - len(odd):,} of {counted(len(self.limits), 'limit')} ok"
                + f"; {listed(texts, 5)}" * bool(odd)
            )
        if self.scenarios:
            lines.append(
                "scenarios: "
                + listed([f"{quoted(name)} {money(pnl)}" for name, pnl in self.scenarios])
            )
        return lines

    def local(self, stamp: int | None) -> str | None:
        """A row's time in ISO 8601, on the market's clock."""
        style = self.style if self.style in WALL_STYLES else self.zone or self.style
        return None if stamp is None else time_text(stamp, style, not stamp % 10**9)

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
