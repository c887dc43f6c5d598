"""All that a report says. Its JSON has these names, and a frame is a list of rows."""

from __future__ import annotations

import datetime
import json
from dataclasses import dataclass
from typing import Any

import msgspec
import polars as pl


@dataclass(frozen=True)
class Change:
    """The change of VaR since the last report, or if none `was_reported`, since the last close."""

    since: datetime.date
    was_reported: bool
    previous: float
    change: float
    causes: pl.DataFrame


@dataclass(frozen=True)
class Trade:
    """Money in some symbols, and the figures and the limits with that added."""

    rows: pl.DataFrame
    value_at_risk: float | None
    expected_shortfall: float | None
    limits: pl.DataFrame


@dataclass(frozen=True)
class Benchmark:
    """Its VaR at the fund's size, the fund's over that, and a year's tracking error."""

    shares: dict[str, float]
    value_at_risk: float | None
    relative_var: float | None
    tracking_error: float | None


@dataclass(frozen=True)
class Backtest:
    """A day's VaR against the next day's hypothetical profit."""

    observations: int
    reported: int
    """How many of them have the figure that was reported, and not one worked out again."""
    breaches: int
    expected: float
    traffic_light: str
    flagged: bool
    periods: int | None
    """For a longer horizon: the periods of that length, none overlapping, and their breaches."""
    period_breaches: int | None
    days: pl.DataFrame


@dataclass(frozen=True)
class Report:
    """Money is in `currency`, and a loss in a `pnl` is negative."""

    title: str
    date: datetime.date
    time: str | None
    currency: str | None
    nav: float | None
    method: str
    level: float
    horizon: str | None
    value_at_risk: float | None
    expected_shortfall: float | None
    gross: float | None
    net: float | None
    uncovered: list[str]
    figures: pl.DataFrame
    limits: pl.DataFrame
    coverage: pl.DataFrame
    warnings: list[str]
    change: Change | None
    portfolios: pl.DataFrame | None
    by: dict[str, pl.DataFrame]
    holdings: pl.DataFrame
    scenarios: pl.DataFrame
    worst_periods: pl.DataFrame | None
    trade: Trade | None
    hedge: Trade | None
    benchmark: Benchmark | None
    alarms: pl.DataFrame
    events: pl.DataFrame
    backtest: Backtest | None
    supersedes: int | None
    """The log's line of an earlier report for this date."""
    version: str
    pool: str
    inputs: list[dict[str, Any]]

    @property
    def has_limit_in_doubt(self) -> bool:
        """Whether a limit is over or unknown, now or after the trade."""
        tables = [self.limits] + ([] if self.trade is None else [self.trade.limits])
        return any(table["status"].is_in(["over", "unknown"]).any() for table in tables)


def as_json(report: Report) -> str:
    """In ASCII, so that no symbol can speak to a terminal."""
    return json.dumps(msgspec.to_builtins(report, enc_hook=pl.DataFrame.to_dicts), indent=2) + "\n"
