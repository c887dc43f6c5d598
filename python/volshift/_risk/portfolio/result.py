"""A portfolio's risk, as a book gives it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from volshift._basics import convert, temporal
from volshift._native import book as native
from volshift._risk.portfolio.question import Question

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True, eq=False)
class PortfolioRisk:
    """What the positions stand to lose over the next bar, or over a horizon, in money.

    With pool "v1" or "v2", the fields after `method` are None.

    >>> book = vs.Book(positions={"WTI": 1e6})
    >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
    >>> risk = book.risk(0.99)
    >>> risk.value_at_risk < risk.expected_shortfall, risk.scenarios, risk.uncovered
    (True, 500, [])
    >>> risk.coverage.rows()
    [('WTI', datetime.date(2019, 1, 3), 'ok')]
    """

    level: float
    """The confidence level."""
    value_at_risk: float | None
    """None while no position has enough history."""
    expected_shortfall: float | None
    """The mean loss beyond the VaR."""
    contributions: pl.DataFrame = field(repr=False)
    """A row a position: `symbol`, `position`, its symbol's `volatility`, `contribution`, which sums
    to the shortfall, `var_contribution`, which sums to the VaR, `standalone_var` and `portfolio`.
    A hedge's are negative, and those of a position with no forecast yet are null. Pools "v1" and
    "v2" give the first four."""
    uncovered: list[Any]
    """The positions that are `stale`, `young` or `unseen`, and so hedge nothing."""
    scenarios: int
    """How many rows of history the figures rest on."""
    horizon: str | None = None
    """Such as "1d"; None for the next bar."""
    method: str = "forecast"
    """Or "historical"."""
    time: Any = None
    """What the figures are as of: the time of the positions' latest closed bar."""
    currency: str | None = None
    """None where the positions are all in one currency that is not named."""
    volatility: float | None = None
    """The standard deviation of the profit, in money."""
    gross: float | None = None
    """The sum of the positions' sizes."""
    net: float | None = None
    """Longs less shorts."""
    portfolios: pl.DataFrame | None = field(default=None, repr=False)
    """A row a portfolio, the whole being "": `portfolio`, `value_at_risk`, `expected_shortfall`,
    `contribution`, `gross` and `net`."""
    coverage: pl.DataFrame | None = field(default=None, repr=False)
    """A row for each symbol that is needed: `symbol`, `last_time` and `status`, which is "ok",
    "behind" (no price on the latest date), "stale", "young" or "unseen"."""


def portfolio_risk(
    found: native.Risk, question: Question, symbols: pl.Series, dtype: pl.DataType, grain: int
) -> PortfolioRisk:
    """Rust's answer, with times of `dtype`, or of a finer type if their `grain` needs one."""
    import numpy as np
    import polars as pl

    var, es = found.value_at_risk, found.expected_shortfall
    contributions = convert.frame(found.columns).insert_column(0, symbols)
    label = None if question.days is None else f"{question.days}d"
    plain = question.level, var, es, contributions, found.uncovered, found.scenarios, label
    if (coverage := found.coverage) is None:
        return PortfolioRisk(*plain)

    exposures = next(values for name, _, values in found.columns if name == "position")
    gross, net = float(np.nansum(np.abs(exposures))), float(np.nansum(exposures))
    whole = pl.Series("portfolio", [""])
    contributions.insert_column(contributions.width, whole.new_from_index(0, len(symbols)))
    totals = {"value_at_risk": var, "expected_shortfall": es, "contribution": es}
    totals |= {"gross": gross, "net": net}
    columns = [pl.Series(name, [figure], pl.Float64) for name, figure in totals.items()]

    times, stamp = coverage.last_times, coverage.as_of
    grain = math.gcd(grain, int(np.gcd.reduce(times[times != temporal.NO_TIME])))
    last_times = temporal.instants_like(times, dtype, grain).alias("last_time")
    statuses = pl.Series("status", native.STATUSES).gather(coverage.statuses)
    return PortfolioRisk(
        *plain,
        method="historical" if question.is_historical else "forecast",
        time=None if stamp is None else last_times[int(np.argmax(times == stamp[question.walls]))],
        volatility=found.volatility,
        gross=gross,
        net=net,
        portfolios=pl.DataFrame([whole, *columns]),
        coverage=pl.DataFrame([symbols, last_times, statuses]),
    )
