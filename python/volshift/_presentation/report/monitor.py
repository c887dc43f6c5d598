"""The report of a monitor's rows."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from volshift._presentation.report.charts import (
    PAGE_POINTS,
    SERIES_POINTS,
    Chart,
    Trace,
    figure,
    numbered,
    span,
    when,
)
from volshift._presentation.report.day import day_figure
from volshift._presentation.report.formats import cell, number, size
from volshift._presentation.report.levels import (
    backtests,
    horizon_charts,
    horizons_of,
    latest,
    levels_of,
)
from volshift._presentation.report.page import Card, PathLike, Table, View, write_page
from volshift._presentation.report.portfolio import portfolio_view

CHARTED_SYMBOLS = 50


def write_monitor(
    path: PathLike,
    rows: pl.DataFrame,
    *,
    title: str,
    side: str | None = None,
    note: str = "",
    portfolio: pl.DataFrame | None = None,
    zone: str | None = None,
) -> None:
    """Write the report of a monitor's or a book's rows. `note` goes at the foot of the page.

    Without a `side`, a series is taken to be short if its breaches are rises. The page opens on
    any record of the `portfolio`. Times of day are in `zone`, or else in that of the rows.
    """
    if "symbol" not in rows.columns or rows.is_empty():
        write_page(path, title, [_view("", rows, side, zone)], note=note)
        return
    overview = _overview(rows)
    symbols = overview["symbol"].head(CHARTED_SYMBOLS)
    points = min(SERIES_POINTS, PAGE_POINTS // len(symbols))
    charted = rows.filter(pl.col("symbol").is_in(symbols.to_list()))
    series = charted.partition_by("symbol", as_dict=True)
    views = [_view(str(symbol), series[symbol,], side, zone, points) for symbol in symbols.sort()]
    if portfolio is not None and portfolio.height:
        views.insert(0, portfolio_view(portfolio, zone))
    about = "The latest figures, with the symbols furthest over their expected breaches first."
    if overview.height > CHARTED_SYMBOLS:
        about += f" The first {CHARTED_SYMBOLS} have charts."
    tables = [Table("All symbols", overview, about)] * (overview.height > 1)
    write_page(path, title, views, tables, note)


def write_backtest(
    path: PathLike,
    rows: pl.DataFrame,
    table: pl.DataFrame,
    *,
    title: str,
    side: str | None = None,
    zone: str | None = None,
) -> None:
    """Write the report of one series' rows or a portfolio's, with a table that compares methods."""
    view = portfolio_view(rows, zone) if "pnl" in rows.columns else _view("", rows, side, zone)
    view.tables.insert(0, Table("Methods compared", table))
    write_page(path, title, [view])


def _overview(rows: pl.DataFrame) -> pl.DataFrame:
    newest = [pl.col("price", "next_volatility").drop_nulls().last()]
    excess = pl.lit(0)
    for level in levels_of(rows)[:1]:
        breach = pl.col(f"breach_{level}")
        newest += [
            pl.col(f"next_var_{level}").drop_nulls().last().alias(f"next {level}% VaR"),
            *(
                pl.col(f"next_var_{level}_{days}").drop_nulls().last().alias(f"next {days} VaR")
                for days in horizons_of(rows)
            ),
            breach.sum().alias("breaches"),
            (breach.count() * (1 - float(level) / 100)).round(1).alias("expected"),
        ]
        excess = (pl.col("breaches") - pl.col("expected")) / (pl.col("expected") + 1).sqrt()
    alarms = (pl.col("alarm") != 0).sum().alias("alarms")
    symbols = (
        rows.drop_nulls("symbol").group_by("symbol").agg(pl.len().alias("bars"), *newest, alarms)
    )
    symbols = symbols.sort(-excess, "symbol")
    percent = _has_log_returns(rows.filter(symbol=symbols["symbol"][0]))
    forecasts = (column for column in symbols if column.name.startswith("next"))
    return symbols.with_columns(_sizes(column, percent) for column in forecasts)


def _sizes(values: pl.Series, percent: bool) -> pl.Series:
    return pl.Series(values.name, [size(value, percent) for value in values], dtype=pl.String)


def _view(
    name: str, rows: pl.DataFrame, side: str | None, zone: str | None, points: int = SERIES_POINTS
) -> View:
    if rows.is_empty():
        return View(name, "No bar has closed yet.", [], None)
    rows = numbered(rows)
    levels = levels_of(rows)
    if side is None:
        rises = (rows.filter(pl.col(f"breach_{level}"))["ret"] > 0 for level in levels)
        side = "short" if any(rise.any() for rise in rises) else "long"
    series = _Series(rows, levels, -1 if side == "short" else 1, _has_log_returns(rows))
    marked = [pl.col("alarm") != 0, *(pl.col(f"breach_{level}") for level in levels[:1])]
    about = [name, span(rows, "bars"), "short side" * (side == "short")]
    tables = [
        table
        for table in (backtests(rows, series.sign * pl.col("ret")), series.alarms())
        if table.rows.height
    ]
    charts = figure(rows, series.charts(), marked=marked, points=points)
    day = day_figure(rows, levels[0] if levels else None, zone)
    return View(name, " · ".join(filter(None, about)), series.cards(), charts, tables, day)


def _has_log_returns(rows: pl.DataFrame) -> bool:
    """Whether the returns are those of prices, and so read best in percent."""
    moves = rows.drop_nulls("price").select("ret", log=pl.col("price").log().diff())
    moves = moves.drop_nulls().filter(pl.col("ret") != 0)
    agree = (moves["log"] / moves["ret"] - 1).abs() < 1e-4
    return rows["price"].count() > 0 and 2 * agree.sum() >= len(agree)


@dataclass
class _Series:
    rows: pl.DataFrame
    levels: list[str]
    sign: int
    """1 if a fall is a loss, -1 if a rise is."""
    percent: bool

    def cards(self) -> list[Card]:
        rows = self.rows

        def shown(column: str) -> str:
            return size(latest(rows, column), self.percent)

        prices = rows["price"].drop_nulls()
        price = f"last price {number(prices[-1], 7)}" if len(prices) else ""
        cards = [Card("Volatility, next bar", shown("next_volatility"), price)]
        for level in self.levels[:1]:
            breaches = rows[f"breach_{level}"]
            expected = breaches.count() * (1 - float(level) / 100)
            spans = {"next bar": level} | {days: f"{level}_{days}" for days in horizons_of(rows)}
            for name, ending in spans.items():
                shortfall = f"expected shortfall {shown(f'next_es_{ending}')}"
                cards.append(Card(f"{level}% VaR, {name}", shown(f"next_var_{ending}"), shortfall))
            cards.append(
                Card(f"Breaches at {level}%", cell(breaches.sum()), f"{expected:,.1f} expected")
            )
        alarms = rows.filter(pl.col("alarm") != 0)
        last = "no change seen"
        if alarms.height:
            last = f"last: {'up' if alarms['alarm'][-1] > 0 else 'down'}, {cell(when(alarms)[-1])}"
        return [*cards, Card("Change alarms", cell(alarms.height), last)]

    def charts(self) -> list[Chart]:
        ret, alarm, volatility = pl.col("ret"), pl.col("alarm"), pl.col("next_volatility")
        risk = [Trace("Return", ret, "quiet", "bars")]
        for level in self.levels[:1]:
            risk += [
                Trace(f"{level}% VaR", -self.sign * pl.col(f"var_{level}"), "main"),
                Trace("Breach", pl.when(pl.col(f"breach_{level}")).then(ret), "bad", "dots"),
            ]
        changes = [
            Trace("Forecast", volatility, "second", "area"),
            Trace("Alarm: rose", pl.when(alarm > 0).then(volatility), "bad", "up"),
            Trace("Alarm: fell", pl.when(alarm < 0).then(volatility), "good", "down"),
        ]
        prices = [Chart("Price", [Trace("Price", pl.col("price"), "ink")], "price")]
        return [
            *(prices if self.rows["price"].count() else []),
            Chart("Returns against VaR", risk, "signed", self.percent),
            *horizon_charts(self.rows, self.percent),
            Chart("Volatility and alarms", changes, "positive", self.percent),
        ]

    def alarms(self) -> Table:
        alarms = self.rows.filter(pl.col("alarm") != 0).reverse()
        began = (alarms["bar"] - alarms["change_age"].fill_null(0)).clip(0).cast(pl.Int64)
        before, after, note = self.rows["volatility"], self.rows["next_volatility"], "Newest first."
        if "season" in self.rows.columns and self.rows["season"].count():
            before = before / self.rows["season"].fill_null(1)
            after, note = before.shift(-1), f"{note} The forecasts are net of the time of day."
        table = {
            "raised": when(alarms),
            "volatility": alarms["alarm"].replace_strict({1: "▲ rose", -1: "▼ fell"}),
            "change began": when(self.rows).gather(began),
            "forecast then": _sizes(before.gather(began), self.percent),
            "forecast at the alarm": _sizes(after.gather(alarms["bar"]), self.percent),
        }
        return Table("Alarms", pl.DataFrame(table), note)
