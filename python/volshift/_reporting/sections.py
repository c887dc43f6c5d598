"""The parts of a report that need only today's book."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import product
from typing import Any

import polars as pl

from volshift._input.tables.cells import day_of_time
from volshift._input.tables.holding import OPTIONS, Holding
from volshift._input.tables.statement import stated_value
from volshift._presentation.morning import Benchmark, Trade
from volshift._reporting.measure import Measure
from volshift._risk import plans
from volshift._risk.book import Book
from volshift._risk.portfolio import doubts, limits
from volshift._risk.portfolio.holdings import priced_by
from volshift._risk.portfolio.limits import Limit
from volshift._risk.portfolio.question import OWN, Held, Selection
from volshift._risk.portfolio.result import PortfolioRisk

_YEAR, _COMING, _WORST = 252, timedelta(30), 3
_SUMS = ("contribution", "var_contribution")


def figures(
    book: Book, levels: Sequence[float], horizons: Sequence[str | None], measure: Measure
) -> pl.DataFrame:
    """The VaR and the ES at each horizon and level."""
    rows = []
    for horizon, level in product(horizons, levels):
        found = replace(measure, level=level, horizon=horizon).of(book)
        rows.append((horizon, level, found.value_at_risk, found.expected_shortfall))
    schema = {"horizon": pl.String} | dict.fromkeys(
        ("level", "value_at_risk", "expected_shortfall"), pl.Float64
    )
    return pl.DataFrame(rows, schema, orient="row")


def holdings(risk: PortfolioRisk, held: Sequence[Holding]) -> pl.DataFrame:
    """The contributions, with each holding's own terms, the largest first."""
    rows, names = risk.contributions, ("type", "currency", "quantity")
    if len(held) == rows.height:
        types = pl.String, pl.String, pl.Float64
        rows = rows.hstack(
            [
                pl.Series(n, [one.get(n) for one in held], t)
                for n, t in zip(names, types, strict=True)
            ]
        )
        rows = rows.with_columns(pl.col("currency").fill_null(pl.lit(risk.currency, pl.String)))
    return rows.sort(
        pl.col("contribution").abs(), descending=True, nulls_last=True, maintain_order=True
    )


def groups(rows: pl.DataFrame, column: str) -> tuple[str, pl.DataFrame]:
    """The holdings' sums for each text of a column, and that column's own name."""
    texts = {name.casefold(): name for name in rows.columns if rows[name].dtype == pl.String}
    if (name := column if column in texts.values() else texts.get(column.casefold())) is None:
        raise doubts.unknown("column for --by", column, list(texts.values()))
    sums = [pl.col(one).sum() for one in _SUMS if one in rows]
    found = rows.group_by(pl.col(name).alias("group"), maintain_order=True).agg(
        *sums, gross=pl.col("position").abs().sum(), net=pl.col("position").sum(), holdings=pl.len()
    )
    return name, found.sort("contribution", descending=True, maintain_order=True)


def troubles(risk: PortfolioRisk, held: Sequence[Holding]) -> pl.DataFrame:
    """Each symbol whose prices are not up to date, and the value of what rests on it."""
    schema = {
        "symbol": pl.String,
        "status": pl.String,
        "last_price": pl.String,
        "value": pl.Float64,
    }
    if risk.coverage is None:
        return pl.DataFrame(
            [(one, "uncovered", None, None) for one in risk.uncovered], schema, orient="row"
        )
    worths: dict[Any, float] = {}
    for one, position in zip(held, risk.contributions["position"], strict=True):
        if (worth := stated_value(one) if position is None else position) is not None:
            for symbol in {one["symbol"], priced_by(one)}:
                worths[symbol] = worths.get(symbol, 0.0) + worth
    order = ["unseen", "stale", "young", "behind", "proxied"]
    found = [
        (symbol, status, time and str(time), worths.get(symbol))
        for symbol, time, status in risk.coverage.rows()
        if status != "ok"
    ]
    known = {symbol for symbol, *_ in found}
    left = risk.contributions.filter(pl.col("contribution").is_null())["symbol"]
    unpriced = (one for one in dict.fromkeys([*risk.uncovered, *left]) if one not in known)
    found += [(one, "unpriced", None, worths.get(one)) for one in unpriced]
    found.sort(key=lambda row: (["unpriced", *order].index(row[1]), -abs(row[3] or 0)))
    return pl.DataFrame(found, schema, orient="row")


def limit_uses(
    book: Book, own: Sequence[Limit], measure: Measure, selection: Selection = OWN
) -> pl.DataFrame:
    """Each limit's use, by the report's method, and by default its level and horizon."""
    own = [
        replace(one, level=one.level or measure.level, horizon=one.horizon or measure.horizon)
        for one in own
    ]
    uses = limits.uses(book, own, selection, is_historical=measure.method == "historical")
    return limits.uses_frame(uses).with_columns(
        name=pl.Series([use.name for use in uses], dtype=pl.String)
    )


def trade(book: Book, money: dict[str, float], own: Sequence[Limit], measure: Measure) -> Trade:
    """The figures and the limits after a trade."""
    known = {*book.symbols, *book.positions}
    for symbol in money:
        if symbol not in known:
            raise doubts.unknown("symbol", symbol, sorted(known))
    selection = Selection(trade=Held(list(money.items()), [], []))
    found, rows = (
        measure.of(book, selection),
        pl.DataFrame({"symbol": list(money), "value": list(money.values())}),
    )
    return Trade(
        rows,
        found.value_at_risk,
        found.expected_shortfall,
        limit_uses(book, own, measure, selection),
    )


def hedge(book: Book, using: Sequence[str], own: Sequence[Limit], measure: Measure) -> Trade:
    """The trade that leaves the least variance, and the figures after it."""
    rows = book.hedge(using, measure.horizon)
    return replace(
        trade(book, dict(rows.select("symbol", "value").rows()), own, measure), rows=rows
    )


def benchmark(book: Book, var: float | None, measure: Measure) -> Benchmark | None:
    """The benchmark's VaR at the fund's size, and the tracking error over a year."""
    if not (shares := dict(book._accounts()["benchmark"])):
        return None
    for symbol in shares:
        if symbol not in book:
            raise doubts.unknown("symbol for --benchmark", symbol, book.symbols)
    if not (nav := book.nav) or (held := limits.benchmark_of(book, nav)) is None:
        return Benchmark(shares, None, None, None)
    found = measure.of(book, Selection(held))
    own = None if found.uncovered else found.value_at_risk
    # The shortest horizon's, since the root of time stretches it to a year anyway.
    day = replace(measure, horizon=min(book.horizons, key=lambda one: int(one[:-1]), default=None))
    active = day.of(book, Selection(trade=limits.benchmark_of(book, -nav))).volatility
    error = (
        active / nav * math.sqrt(_YEAR / day.days)
        if active is not None and day.days and own
        else None
    )
    return Benchmark(shares, own, var / own if var is not None and own else None, error)


def worst_periods(book: Book) -> pl.DataFrame:
    """The worst days and fortnights in the window."""
    each = (
        book.worst_periods(days, _WORST).with_columns(days=days)
        for days in (1, 10)
        if days <= book.window
    )
    return pl.concat(each).select("days", "start", "end", "pnl")


def coming(book: Book, held: Sequence[Holding], today: date) -> pl.DataFrame:
    """The scheduled events of what is held, and its options' expiries, within a month."""
    found = [(one["expiry"], one["symbol"], "expiry") for one in held if one["type"] in OPTIONS]
    needed, zone = {None, *book._held}, book._options()["zone"]
    events = (one for one in plans.coming_events(book) if one.symbol in needed)
    found += [(one.local(zone), one.symbol, one.kind) for one in events]
    rows = {
        (day_of_time(time), symbol or "all", kind)
        for time, symbol, kind in found
        if kind != "expiry" or day_of_time(time) > today
    }
    schema = {"date": pl.Date, "symbol": pl.String, "event": pl.String}
    return pl.DataFrame(
        sorted(row for row in rows if today <= row[0] <= today + _COMING), schema, orient="row"
    )
