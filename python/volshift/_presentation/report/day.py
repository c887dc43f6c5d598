"""Charts by the time of day: the learned seasonality, and when the breaches came."""

from __future__ import annotations

from datetime import date
from typing import Any

import polars as pl

from volshift._presentation.report.charts import Chart, Trace, figure, numbered

_LEARNED_DAYS = 20
_LEAST_SHARE = 0.02


def day_figure(rows: pl.DataFrame, level: str | None, zone: str | None) -> dict[str, Any] | None:
    """That of `numbered` rows, by the clocks of `zone` or else their own. None for daily bars."""
    if "time" not in rows.columns or not isinstance(dtype := rows["time"].dtype, pl.Datetime):
        return None
    own = dtype.time_zone
    zone = zone or own
    time = pl.col("time").dt.convert_time_zone(zone) if own and zone else pl.col("time")
    start = time.dt.replace_time_zone(None).dt.truncate("30m").dt.time()
    rows = rows.drop_nulls("time").with_columns(start=start, date=time.dt.date())
    if rows["start"].n_unique() < 3 or rows.height < 2 * rows["date"].n_unique():
        return None
    where = f" ({zone})" if zone else ""
    measures, charts = [], []
    if "season" in rows.columns and rows["season"].count():
        # The median leaves out what a night adds to the first bar of a day.
        latest = rows["date"].unique().sort().tail(_LEARNED_DAYS)[0]
        measures.append(pl.col("season").filter(pl.col("date") >= latest).median())
        trace = Trace("Factor on volatility", pl.col("season").round(3), "second", "area")
        charts.append(Chart(f"The learned day{where}", [trace], "positive"))
    if level is not None:
        measures.append(pl.col(f"breach_{level}").mean().alias("breached"))
        promised = pl.repeat(1 - float(level) / 100, pl.len())
        traces = [
            Trace(f"Breaches at {level}%", pl.col("breached"), "bad", "columns"),
            Trace("Expected", promised, "ink"),
        ]
        charts.append(Chart(f"Breaches by time of day{where}", traces, "positive", percent=True))
    if not charts:
        return None
    # A few stray bars outside the market's hours say nothing about their half-hour.
    halves = rows.group_by("start").agg(*measures, bars=pl.len()).sort("start")
    halves = halves.filter(pl.col("bars") >= _LEAST_SHARE * pl.col("bars").max())
    halves = halves.with_columns(time=pl.lit(date(2000, 1, 3)).dt.combine(pl.col("start")))
    return figure(numbered(halves), charts) | {"byHalfHour": True}
