"""What a report shows of a portfolio's record."""

from __future__ import annotations

import polars as pl

from volshift._presentation.report.charts import Chart, Trace, figure, numbered, span
from volshift._presentation.report.day import day_figure
from volshift._presentation.report.formats import cell, number
from volshift._presentation.report.levels import (
    backtests,
    horizon_charts,
    horizons_of,
    latest,
    levels_of,
)
from volshift._presentation.report.page import Card, View


def portfolio_view(record: pl.DataFrame, zone: str | None) -> View:
    """The view of rows like those of `volshift.replay`, in money."""
    rows, pnl = numbered(record), pl.col("pnl")
    risk, cards, marked = [Trace("P&L", pnl, "quiet", "bars")], [], []
    levels = levels_of(rows)[:1]
    for level in levels:
        breach = rows[f"breach_{level}"]
        marked.append(pl.col(breach.name))
        risk += [
            Trace(f"{level}% VaR", -pl.col(f"var_{level}"), "main"),
            Trace("Breach", pl.when(marked[0]).then(pnl), "bad", "dots"),
        ]
        spans = {days: f"next_{{}}_{level}_{days}" for days in horizons_of(rows)}
        for name, column in (spans | {"last bar": f"{{}}_{level}"}).items():
            var, es = (number(latest(rows, column.format(kind))) for kind in ("var", "es"))
            known = rows.filter(pl.col(column.format("var")).is_not_null())
            when = f"; as of {cell(known['time'][-1])}" if known.height and "time" in rows else ""
            cards.append(Card(f"{level}% VaR, {name}", var, f"expected shortfall {es}{when}"))
        expected = breach.count() * (1 - float(level) / 100)
        cards.append(Card(f"Breaches at {level}%", cell(breach.sum()), f"{expected:,.1f} expected"))
    cards.append(Card("P&L in all", number(float(rows["pnl"].sum()))))
    charts = [
        Chart("P&L against VaR", risk, "signed"),
        *horizon_charts(rows, percent=False),
        Chart("P&L in all", [Trace("P&L", pl.col("total"), "ink")], "price"),
    ]
    drawn = figure(rows.with_columns(total=pnl.cum_sum()), charts, marked=marked)
    tables = [table for table in [backtests(rows, pnl)] if table.rows.height]
    day = day_figure(rows, levels[0] if levels else None, zone)
    return View("Portfolio", f"Portfolio · {span(rows, 'bars')}", cards, drawn, tables, day)
