"""A whole report, from its flags."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from volshift._assembly import mandate
from volshift._assembly.flags import assignments, number
from volshift._basics.errors import InputError
from volshift._basics.temporal import trading_days
from volshift._basics.text import note, warnings_noted
from volshift._input.tables.cells import day_of_time
from volshift._input.tables.holding import Holding
from volshift._native import __version__
from volshift._presentation.morning import Backtest, Change, Report
from volshift._reporting import backtest, change, reported, sections, sources, stressed
from volshift._reporting.config import Config
from volshift._reporting.log import FORMAT, Entry, Log
from volshift._reporting.measure import Measure
from volshift._reporting.prices import Prices
from volshift._reporting.sources import Source
from volshift._risk.book import Book
from volshift._risk.portfolio import doubts, limits
from volshift._risk.portfolio.question import Held, days_of
from volshift._risk.portfolio.result import PortfolioRisk
from volshift._risk.portfolio.scenario import Scenario

Closes = dict[str, tuple[float, float | None]]
_DAY = timedelta(1)
_SCENARIOS = {
    "name": pl.String,
    "pnl": pl.Float64,
    "stressed_var": pl.Float64,
    "days": pl.Int64,
    "worst": pl.String,
}


def report(config: Config, log: Log | None) -> tuple[Report, Entry]:
    """The report, and its line for the log."""
    with warnings_noted() as warnings:
        found, entry = _Assembly(config, log).report()
    return replace(found, warnings=list(dict.fromkeys(warnings))), entry


class _Assembly:
    def __init__(self, config: Config, log: Log | None) -> None:
        self._config, self._log = config, log
        self._inputs = [
            {"role": role, "path": path, "sha256": _digest(path)} for role, path in config.inputs
        ]
        self._limits = [] if config.limit is None else [mandate.whole_limit(config.limit)]
        if config.limits is not None:
            self._limits += mandate.read_limits(config.limits, config.reading)
        self._scenarios = mandate.shocks(config.shock)
        if config.scenarios is not None:
            self._scenarios += mandate.read_scenarios(config.scenarios, config.reading)
        self._periods = stressed.periods(config.stress)
        trade = assignments("--trade", config.trade).items()
        self._trade = {symbol: number("--trade", size) for symbol, size in trade}
        self._hedges = [one.strip() for text in config.hedge or () for one in text.split(",")]
        days = [trading_days("--horizon", one) for one in config.horizon or ()]
        self._source = source = self._open(days)
        self._book = book = source.book
        self._levels = list(dict.fromkeys(config.level or book.levels))
        first = next(iter(book.horizons), "1d" if config.method == "historical" else None)
        self._horizons = [f"{one}d" if one else first for one in dict.fromkeys(days or [0])]
        self._measure = Measure(self._levels[0], self._horizons[0], config.method)
        limits.refuse_inapplicable(book, self._limits, book._paths())

    def _open(self, days: list[int]) -> Source:
        config = self._config
        if config.state is not None:
            return sources.from_state(config, config.state)
        of_limits = filter(None, (days_of(one.horizon) for one in self._limits))
        shocked = (symbol for one in self._scenarios for symbol in one.moves)
        wanted = {
            *self._trade,
            *self._hedges,
            *shocked,
            *assignments("--benchmark", config.portfolio.benchmark),
        }
        return sources.from_prices(
            config, list(dict.fromkeys([*days, 1, *of_limits])), wanted, self._log
        )

    def report(self) -> tuple[Report, Entry]:
        config, book, measure, source = self._config, self._book, self._measure, self._source
        risk = book.risk(measure.level, measure.horizon, method=measure.method)
        day, is_full = self._date_of(risk), not book._has_released_method
        held = reported.settled(book, risk.contributions) if is_full else _plain(book)
        rows, closes, nav = sections.holdings(risk, held), self._closes(day), book.nav
        entries = self._entries(day, risk.currency) if is_full else []
        found = Report(
            title=config.title,
            date=day,
            time=None if risk.time is None else str(risk.time),
            currency=risk.currency,
            nav=nav,
            method=measure.method,
            level=measure.level,
            horizon=measure.horizon,
            value_at_risk=risk.value_at_risk,
            expected_shortfall=risk.expected_shortfall,
            gross=risk.gross,
            net=risk.net,
            uncovered=list(map(str, risk.uncovered)),
            figures=sections.figures(book, self._levels, self._horizons, measure),
            limits=sections.limit_uses(book, self._limits, measure),
            coverage=sections.troubles(risk, held),
            warnings=[],
            change=self._change(day, held, entries) if is_full else None,
            portfolios=risk.portfolios,
            by=dict(sections.groups(rows, column) for column in config.by or ()),
            holdings=rows,
            scenarios=self._stress(),
            worst_periods=sections.worst_periods(book) if is_full else None,
            trade=sections.trade(book, self._trade, self._limits, measure) if self._trade else None,
            hedge=sections.hedge(book, self._hedges, self._limits, measure)
            if self._hedges
            else None,
            benchmark=sections.benchmark(book, risk.value_at_risk, measure),
            alarms=source.alarms.filter(pl.col("symbol").is_in(list(book._held))).reverse(),
            events=sections.coming(book, held, day),
            backtest=self._backtest(day, held, closes, entries) if is_full else None,
            supersedes=None if self._log is None else self._log.line_of(day),
            version=__version__,
            pool=source.pool,
            inputs=self._inputs,
        )
        return found, self._entry(found, held, closes)

    def _date_of(self, risk: PortfolioRisk) -> date:
        """That of the holdings' latest prices. Without any figure there is no report."""
        book = self._book
        if risk.value_at_risk is None and book._held:
            if unseen := [one for one in risk.uncovered if one not in book]:
                matches = doubts.near_matches(unseen, book.symbols).values()
                cause = (
                    f"there are no prices of {doubts.some(unseen)}, "
                    f"but of {doubts.some(matches or book.symbols)}"
                )
            elif book._lacks_horizons and self._config.state is None:
                cause = "the prices are not evenly spaced bars of a day or less: pass --every"
            else:
                cause = (
                    "the prices are too few: a forecast needs a month, "
                    "and historical simulation more"
                )
            raise InputError(f"the portfolio has no VaR, as {cause}")
        time = risk.time or book.snapshot()["time"].max()
        if not isinstance(time, date):
            raise InputError("a report needs prices with times")
        if isinstance(time, datetime) and time.tzinfo and self._config.reading.zone:
            time = pl.Series([time]).dt.convert_time_zone(self._config.reading.zone)[0]
        day = day_of_time(time)
        if (
            (wanted := self._source.as_of)
            and wanted > day
            and np.busday_count(day + _DAY, wanted + _DAY)
        ):
            note(f"warning: no holding has a price after {day}, so the figures are not of {wanted}")
        return day

    def _closes(self, day: date) -> Closes:
        book, prices = self._book, self._source.prices
        if prices is None:
            return {
                one: (price, None)
                for one in sorted(book._held)
                if (price := book._latest_price(one)) is not None
            }
        rows = prices.between(
            prices.dates[-30:][0] if len(prices.dates) > 30 else None, day
        ).closes(book._held)
        latest = rows.unique("symbol", keep="last").sort("symbol")
        return {symbol: (price, previous) for symbol, price, previous in latest.drop("date").rows()}

    def _entries(self, day: date, currency: str | None) -> list[tuple[Entry, Held]]:
        """The earlier reports that can be set beside this one, and what they held."""
        entries = [] if self._log is None else self._log.before(day, backtest.DAYS)
        if entries and not self._measure.is_like(entries[-1], currency):
            note(
                f"warning: the report of {entries[-1].date} had another level, "
                "method or currency, so it is not compared"
            )
        entries = [one for one in entries if self._measure.is_like(one, currency)]
        closes: dict[object, pl.DataFrame] = {}
        if entries and (prices := self._source.prices) is not None:
            own = prices.between(entries[0].date - 10 * _DAY, day)
            closes = {
                key[0]: rows
                for key, rows in own.closes(reported.symbols_of(entries)).group_by("date")
            }
        return [(one, reported.held_in(one, closes.get(one.date))) for one in entries]

    def _change(
        self, day: date, held: list[Holding], entries: Sequence[tuple[Entry, Held]]
    ) -> Change | None:
        """Since the last report, or else since the close before."""
        source, var = self._source, None
        if alike := [one for one in entries if one[0].horizon == self._measure.horizon]:
            entry, then = alike[-1]
            earlier, var = entry.date, entry.value_at_risk
        elif earlier_dates := [one for one in source.own_dates if one < day]:
            earlier = earlier_dates[-1]
            then = next(
                (own for since, own in reversed(source.dated) if since <= earlier),
                reported.held(held),
            )
        else:
            return None
        return change.since(earlier, var, then, source.book_at(earlier), self._book, self._measure)

    def _backtest(
        self, day: date, held: list[Holding], closes: Closes, entries: Sequence[tuple[Entry, Held]]
    ) -> Backtest | None:
        source, measure, own = self._source, self._measure, None
        if source.prices is not None and source.early is not None:
            book, prices = source.early, source.prices.between(source.start, day)
            if self._book._held:
                own = backtest.recomputed(book, prices, reported.held(held), source.dated, measure)
        else:
            # A saved book keeps no record, so the log's own closes stand in.
            logged = [*((one.date, one.closes) for one, _ in entries), (day, closes)]
            book, prices = source.blank, Prices(reported.ticks_of(logged), None)
        entries = [
            one
            for one in entries
            if one[0].closes and prices.dates and one[0].date >= prices.dates[0]
        ]
        return backtest.evaluate(
            own, backtest.reported(book, prices, entries, measure) if entries else None, measure
        )

    def _stress(self) -> pl.DataFrame:
        def row(scenario: Scenario) -> dict[str, object]:
            found = self._book.stress(scenario)
            losses = found.contributions.filter(pl.col("pnl") < 0).sort("pnl")
            return {
                "name": found.name,
                "pnl": found.pnl,
                "worst": next(iter(losses["symbol"]), None),
            }

        rows, prices = list(map(row, self._scenarios)), self._source.all_prices
        for period in self._periods:
            assert prices is not None
            own = row(stressed.replayed(prices, period))
            var, days = stressed.stressed_var(self._book, prices, period, self._measure)
            rows.append(own | {"stressed_var": var, "days": days})
        return pl.DataFrame(rows, _SCENARIOS)

    def _entry(self, found: Report, held: list[Holding], closes: Closes) -> Entry:
        has_day = "1d" in self._book.horizons
        day = replace(self._measure, horizon="1d").of(self._book).value_at_risk if has_day else None
        own: dict[str, Any] = {
            "format": FORMAT,
            "written": datetime.now(UTC).isoformat(timespec="seconds"),
            "one_day_var": day,
            "limits": found.limits.to_dicts(),
            "closes": closes,
            "holdings": held,
        }
        shared = [name for name in Entry.__struct_fields__ if name not in own]
        return Entry(**own, **{name: getattr(found, name) for name in shared})


def _plain(book: Book) -> list[Holding]:
    """What a book of pool v1 or v2 holds."""
    return [
        {"symbol": symbol, "type": "stock", "value": value}
        for symbol, value in book.positions.items()
    ]


def _digest(path: str) -> str | None:
    """A pipe can be read only once."""
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
