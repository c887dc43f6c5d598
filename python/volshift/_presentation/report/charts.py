"""Charts as data, which web/charts.js draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from volshift._presentation.report.formats import cell

# The most rows drawn of one series, and of all the series of a page.
SERIES_POINTS = 20_000
PAGE_POINTS = 100_000
# The columns whose extremes are always drawn.
_MEASURES = ("price", "ret", "volatility", "pnl")


@dataclass(frozen=True)
class Trace:
    """One line or set of marks. Its colour is a variable of web/page.css."""

    label: str
    values: pl.Expr
    colour: str
    shape: Literal["line", "area", "bars", "columns", "step", "dots", "up", "down"] = "line"


@dataclass(frozen=True)
class Chart:
    """Traces on one pair of axes."""

    title: str
    traces: Sequence[Trace]
    scale: Literal["price", "signed", "positive", "probability"]
    percent: bool = False


def numbered(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows with a `bar` that counts them, and a `time` only if they have real ones."""
    if "time" in rows.columns:
        if rows["time"].null_count() == rows.height:
            rows = rows.drop("time")
        elif rows["time"].dtype.is_integer():
            rows = rows.with_columns(pl.col("time").cast(pl.Int64).cast(pl.Datetime("ns", "UTC")))
    return rows.with_columns(bar=pl.int_range(pl.len()))


def when(rows: pl.DataFrame) -> pl.Series:
    """What names each of some `numbered` rows: its time, or else its number."""
    return rows["time"] if "time" in rows.columns else rows["bar"].alias("row")


def span(rows: pl.DataFrame, unit: str) -> str:
    """How many `numbered` rows there are, and from when to when."""
    text = f"{rows.height:,} {unit}"
    if "time" not in rows.columns:
        return text
    times = rows["time"].drop_nulls()
    zone = getattr(times.dtype, "time_zone", None)
    return f"{text} from {cell(times[0])} to {cell(times[-1])}" + f" ({zone})" * bool(zone)


def _thinned(rows: pl.DataFrame, marked: Sequence[pl.Expr], points: int) -> pl.DataFrame:
    """About `points` real rows: the ends, each stretch's extremes, and the marked ones."""
    if rows.height <= points:
        return rows
    bar = pl.col("bar")
    measures = [pl.col(name) for name in _MEASURES if name in rows.columns]
    extremes = [bar.get(at) for m in measures for at in (m.arg_min(), m.arg_max())]
    stretch = bar * (points // 8) // rows.height
    picks = rows.group_by(stretch.alias("stretch")).agg(
        pick.alias(str(n)) for n, pick in enumerate(extremes)
    )
    kept = [*picks.drop("stretch"), pl.Series([0, rows.height - 1])]
    for mark in marked:
        bars = rows.filter(mark)["bar"]
        kept.append(bars.gather_every(len(bars) // (points // 4) + 1))
    return rows[pl.concat(kept).drop_nulls().unique().sort()]


def _values(column: pl.Series, digits: int) -> list[float | None]:
    floats = column.cast(pl.Float64)
    finite = floats.set(~floats.is_finite().fill_null(False), None)
    return [None if value is None else float(f"{value:.{digits}g}") for value in finite]


def figure(
    rows: pl.DataFrame,
    charts: Sequence[Chart],
    *,
    marked: Sequence[pl.Expr] = (),
    breaks: Sequence[int] = (),
    points: int = SERIES_POINTS,
) -> dict[str, Any]:
    """Charts of `numbered` rows on one time axis, with a line across all at each of `breaks`."""
    shown = _thinned(rows, marked, points)
    figure: dict[str, Any] = {"bars": shown["bar"].to_list(), "total": rows.height}
    figure["breaks"] = list(breaks)
    if "time" in shown.columns:
        # The page shows the file's own wall clock, wherever it is opened.
        times = shown["time"].fill_null(strategy="forward").fill_null(strategy="backward")
        if isinstance(times.dtype, pl.Datetime):
            times = times.dt.replace_time_zone(None)
        figure["times"] = times.dt.epoch("ms").to_list()

    def drawn(trace: Trace, chart: Chart) -> dict[str, Any]:
        column = shown.select(trace.values).to_series()
        values = _values(column, 9 if chart.scale == "price" else 4)
        return {**vars(trace), "values": values}

    figure["charts"] = [
        {**vars(chart), "traces": [drawn(trace, chart) for trace in chart.traces]}
        for chart in charts
    ]
    return figure
