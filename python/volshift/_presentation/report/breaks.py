"""The report of a series cut into segments."""

from __future__ import annotations

import numpy as np
import polars as pl

from volshift._basics.convert import SeriesLike, series
from volshift._presentation.report.charts import Chart, Trace, figure, numbered, span, when
from volshift._presentation.report.formats import cell, size
from volshift._presentation.report.page import Card, PathLike, Table, View, write_page


def write_breaks(
    path: PathLike,
    prices: pl.DataFrame,
    segments: pl.DataFrame,
    change_probability: SeriesLike,
    *,
    title: str,
    tables: dict[str, pl.DataFrame],
) -> None:
    """Write the report of a segmentation of the log returns of `prices`, or of its `ret`.

    `segments` and `change_probability` index the returns: return 0 ends at the second price.
    """
    are_logs = "ret" not in prices.columns
    returns = (prices.with_columns(ret=pl.col("price").log().diff()) if are_logs else prices)[1:]
    level = np.full(returns.height, np.nan)
    for start, end, volatility in segments.select("start", "end", "volatility").iter_rows():
        level[start:end] = volatility
    chance = series("change_probability", change_probability)
    rows = numbered(returns).with_columns(volatility=pl.Series(level), chance=pl.Series(chance))
    breaks = segments["start"].to_list()[1:]

    moves = [
        Trace("Return", pl.col("ret"), "quiet", "bars"),
        Trace("Twice the segment's volatility", 2 * pl.col("volatility"), "main", "step"),
        Trace("", -2 * pl.col("volatility"), "main", "step"),
    ]
    odds = [Trace("Probability", pl.col("chance"), "second", "bars")]
    ends = [*breaks]
    if breaks and "earliest" in segments.columns:
        intervals = segments.slice(1).select("earliest", "latest").rows()
        inside = pl.any_horizontal(pl.col("bar").is_between(*own) for own in intervals)
        height = pl.when(inside).then(float(np.nanmax(chance))).otherwise(0.0)
        odds.append(Trace("Interval for a break's date", height, "warn", "area"))
        ends += [row for earliest, latest in intervals for row in (earliest, latest + 1)]
    charts = [
        Chart("Price", [Trace("Price", pl.col("price"), "ink")], "price"),
        Chart("Returns and segments", moves, "signed", percent=are_logs),
        Chart("Probability of a change at each row", odds, "probability", percent=True),
    ]
    edges = pl.col("bar").is_in([*ends, *(row - 1 for row in ends)])
    likely = pl.col("chance").fill_nan(0).rank("ordinal", descending=True) <= 2000
    view = View(
        "",
        span(rows, "returns"),
        _cards(rows, segments, are_logs),
        figure(rows, charts, marked=[edges, likely], breaks=breaks),
        [Table(name, table) for name, table in tables.items() if table.width],
    )
    write_page(path, title, [view])


def _cards(rows: pl.DataFrame, segments: pl.DataFrame, percent: bool) -> list[Card]:
    def card(label: str, segment: pl.DataFrame) -> Card:
        start = cell(when(rows)[segment["start"][-1]])
        return Card(label, size(segment["volatility"][-1], percent=percent), f"from {start}")

    ranked = segments.sort("volatility")
    count = segments.height
    return [
        Card("Breaks", cell(count - 1), f"{count:,} segments" if count > 1 else "one segment"),
        card("Volatility, last segment", segments),
        card("Calmest segment", ranked.head(1)),
        card("Wildest segment", ranked),
    ]
