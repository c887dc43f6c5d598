"""The last year of the headline VaR, against what each day's holdings went on to make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from volshift._input import sense
from volshift._input.tables.cells import native_time
from volshift._presentation.morning import Backtest
from volshift._reporting.log import Entry
from volshift._reporting.measure import Measure
from volshift._reporting.prices import Prices
from volshift._risk import replay
from volshift._risk.backtest.judging import backtest
from volshift._risk.book import Book
from volshift._risk.portfolio.question import Held, Selection

DAYS = 250
# The dates that a replay takes before it is backtested, so that each market has had a close.
LEAD = 10
# A UCITS fund must report more breaches of a 99% VaR than this in 250 days.
_MOST_BREACHES = 4

Dated = Sequence[tuple[date, Held]]


def recomputed(
    book: Book, prices: Prices, held: Held, dated: Dated, measure: Measure
) -> pl.DataFrame:
    """The figures that each close would have had. `book` has had the prices before these.

    It holds what is `dated` from each date on, or else the same throughout.
    """
    rows = _replayed(book, prices, held, dated, measure)
    if measure.method == "forecast" or rows.is_empty():
        return rows
    book, figures, after = book.copy(), [], None
    for day in rows["date"]:
        with sense.trusted():
            book.update_many(prices.between(after, day).ticks, progress=False)
        book.flush()
        then = next((own for since, own in reversed(dated) if since <= day), held)
        figures.append(replace(measure, horizon="1d").of(book, Selection(then)).value_at_risk)
        after = day
    var = pl.Series(figures, dtype=pl.Float64)
    return rows.with_columns(var=var, long_var=var * (measure.days or 1) ** 0.5)


def reported(
    book: Book, prices: Prices, entries: Sequence[tuple[Entry, Held]], measure: Measure
) -> pl.DataFrame:
    """The figures that were reported, and what those reports' holdings made."""
    dated = [(entry.date, held) for entry, held in entries]
    figures = [
        (one.date, one.one_day_var, one.value_at_risk if one.horizon == measure.horizon else None)
        for one, _ in entries
    ]
    schema = {"date": pl.Date, "var": pl.Float64, "long_var": pl.Float64}
    profits = _replayed(book, prices, dated[-1][1], dated, measure).drop("var", "long_var")
    return profits.join(pl.DataFrame(figures, schema, orient="row"), "date", maintain_order="left")


def _replayed(
    book: Book, prices: Prices, held: Held, dated: Dated, measure: Measure
) -> pl.DataFrame:
    """At each date's close: the VaR and the profit over the next day, and over the horizon."""
    book, label, horizon = book.copy(), f"{100 * measure.level:g}", measure.horizon or "1d"
    book._replace_portfolio(held, False)
    # A record starts after its first holdings, whose own close is wanted too.
    lead = [(since - timedelta(1), own) for since, own in dated[:1]]
    business_days = prices.dates_of(set(prices.ticks["symbol"].unique()) if dated else book._held)
    schedule = [(native_time(since), own) for since, own in (*lead, *dated)]
    with sense.trusted():
        record = replay.run(book, prices.ticks, progress=False, schedule=schedule, is_quiet=True)
    rows = record.rows.select(
        date=pl.Series(record.walls).cast(pl.Datetime("ns")).dt.date(),
        var=f"next_var_{label}_1d",
        pnl="pnl_1d",
        long_var=f"next_var_{label}_{horizon}",
        long_pnl=f"pnl_{horizon}",
    ).unique("date", keep="last", maintain_order=True)
    # What a coin makes over a weekend of shares belongs to Monday.
    is_open = pl.col("date").is_in(business_days)
    rows = rows.with_columns(pl.col("pnl").sum().over(is_open.cum_sum())).filter(is_open)
    return rows.with_columns(next=pl.col("date").shift(-1))


def evaluate(
    own: pl.DataFrame | None, logged: pl.DataFrame | None, measure: Measure
) -> Backtest | None:
    """Basel's light is for a day's VaR. A longer one is backtested too, on separate periods."""
    parts = [
        part.drop_nulls(["var", "pnl", "next"]).with_columns(reported=is_logged)
        for part, is_logged in ((own, False), (logged, True))
        if part is not None
    ]
    rows = pl.concat(parts, how="diagonal") if parts else pl.DataFrame()
    if rows.is_empty():
        return None
    rows = rows.unique("date", keep="last").sort("date").tail(DAYS)
    days = rows.select(
        date="next",
        pnl="pnl",
        value_at_risk="var",
        breach=-pl.col("pnl") > pl.col("var"),
        reported="reported",
    )
    count = int(days["breach"].sum())
    # The light turns on the count alone, and a flat book's VaR of nothing would be refused.
    outcomes = [-2.0] * count + [0.5] * (max(days.height, 2) - count)
    with sense.trusted():
        light = backtest(outcomes, 1.0, measure.level).traffic_light
    periods = rows.drop_nulls(["long_var", "long_pnl"]).reverse().gather_every(measure.days or 1)
    is_long = (measure.days or 1) > 1
    return Backtest(
        observations=days.height,
        reported=int(days["reported"].sum()),
        breaches=count,
        expected=days.height * (1 - measure.level),
        traffic_light=light,
        flagged=count > _MOST_BREACHES if measure.level == 0.99 else light != "green",
        periods=periods.height if is_long else None,
        period_breaches=int((-periods["long_pnl"] > periods["long_var"]).sum())
        if is_long
        else None,
        days=days,
    )
