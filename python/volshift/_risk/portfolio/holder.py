"""The side of a book that holds a portfolio, and answers for it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from volshift._basics import arguments as check
from volshift._basics import temporal
from volshift._basics.errors import InputError, VolshiftError, VolshiftWarning
from volshift._basics.temporal import Time
from volshift._input import sense
from volshift._native import book as native
from volshift._risk import plans
from volshift._risk.portfolio import doubts
from volshift._risk.portfolio import limits as limiting
from volshift._risk.portfolio import scenario as stressing
from volshift._risk.portfolio.holdings import (
    from_native,
    priced_by,
    statement_of,
    to_native,
    zones_of,
)
from volshift._risk.portfolio.limits import Limit
from volshift._risk.portfolio.question import (
    Held,
    Question,
    Selection,
    days_of,
    is_by_symbol,
    least_window,
    pairs,
    path_of,
    plain,
)
from volshift._risk.portfolio.result import PortfolioRisk, portfolio_risk, symbol_column
from volshift._risk.portfolio.scenario import Scenario, Stress

if TYPE_CHECKING:
    import polars as pl

    from volshift._input.tables.holding import Holding

Symbol: TypeAlias = str | int
# The most warnings that are remembered, so as not to be repeated.
_MOST_SAID = 1000


class Holder(native.Book):
    """`Book` adds the ticks."""

    __slots__ = ("_said", "_time_type")
    _time_type: pl.DataType | None
    _said: set[object]

    @property
    def holdings(self) -> pl.DataFrame:
        """All that it holds, with the columns that `read_holdings` gives."""
        from volshift._input.tables.statement import holdings_frame

        rows, zones = list(map(from_native, self._holdings())), dict(self._zones())
        return holdings_frame([one | {"zone": zones.get(priced_by(one))} for one in rows])

    def set_holdings(self, holdings: Any) -> None:
        """Hold these and nothing else: a frame, a list of dicts or the path of a file.

        An option's `price` or `implied_vol` is taken to hold at its underlying's latest price, and
        its volatility moves with its `vol_symbol` from then on. So give them after the prices that
        they were marked at. `InputError` for a holding that can't be valued by its columns, for
        over 100,000, and with pool "v1" or "v2". It then changes nothing.

        >>> book = vs.Book(currency="USD")
        >>> bar = book.update("SAP", 200.0), book.update("EURUSD", 1.25)
        >>> book.set_holdings([{"symbol": "SAP", "quantity": 10, "currency": "EUR"}])
        >>> book.positions, book.nav, book.currency
        ({'SAP': 2500.0}, 2500.0, 'USD')
        >>> book.holdings["type"].to_list()
        ['stock']
        """
        self._hold(Held([], [], []), statement_of(holdings).holdings)
        self._mark_options()

    def _hold(self, held: Held, holdings: list[Holding], *, keep_marks: bool = False) -> None:
        """Replace all that it holds."""
        held = held._replace(holdings=list(map(to_native, holdings)))
        self._replace_portfolio(held, keep_marks)
        self._take_zones(zones_of(holdings))
        self._take_calendars(holdings)
        units = (symbol for symbol, _ in held.quantities)
        self._say(*doubts.of_currencies(held.holdings, units, self._accounts()["currency"]))

    def _take_zones(self, zones: Mapping[Any, str]) -> None:
        refusals = []
        for symbol, zone in zones.items():
            try:
                self._set_zone(symbol, zone)
            except InputError as error:
                refusals.append(error)
        if refusals:
            self._say(f"ignored the zones of {len(refusals):,}, as {refusals[0]}")

    def _take_calendars(self, holdings: list[Holding]) -> None:
        names = {priced_by(one): one["calendar"] for one in holdings if "calendar" in one}
        read = {}
        for name in set(names.values()):
            try:
                read[name] = plans.calendar_of(name)
            except (VolshiftError, OSError) as error:
                self._say(f"ignored the holdings' calendar {name!r}: {error}")
        if known := {symbol: read[name] for symbol, name in names.items() if name in read}:
            plans.give_calendars(self, known)

    def risk(
        self,
        level: float = 0.99,
        horizon: int | str | None = None,
        *,
        positions: Mapping[Any, float] | None = None,
        holdings: Any = None,
        trade: Any = None,
        portfolio: str | None = None,
        method: Literal["forecast", "historical"] = "forecast",
    ) -> PortfolioRisk:
        """The Value-at-Risk and expected shortfall of what is held, as a `PortfolioRisk`.

        How the symbols move together comes from their own returns, compared over the same spans,
        and how much from their monitors. So a lone position has its monitor's VaR, as money, and
        legs that cancel have none. It is at any level, for the next bar or a tracked `horizon`.

        Args:
            positions, holdings: what to judge instead of what is held.
            trade: what to add, for this figure alone: holdings, or a dict of money by symbol, in
                the book's currency. Money in a symbol that is held buys more of that holding.
            portfolio: the path of the one sub-portfolio to judge.
            method: "historical" is plain historical simulation: the window's daily moves, fully
                revalued, times the root of any `horizon`, which is otherwise a day.

        Raises:
            InputError: for a level that is not over 0.5 and under 1, a horizon that the book does
                not track, or a portfolio that it lacks. Pools "v1" and "v2" take only `positions`.

        >>> book = vs.Book(positions={"WTI": 1e6})
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> halved = book.risk(0.99, trade={"WTI": -5e5})
        >>> round(halved.value_at_risk / book.risk(0.99).value_at_risk, 6)
        0.5
        """
        is_historical = check.choice("method", method, ("forecast", "historical")) == "historical"
        days, dtype = days_of(horizon), self._type_of_times()
        if is_historical and days is None and self._bar_length != temporal.DAY:
            days = 1
        question = Question(check.number("level", level), days, is_historical, with_nodes=True)
        selection, walls = (
            self._select(positions, holdings, trade, portfolio),
            temporal.is_naive_type(dtype),
        )
        found = self._risk(question, selection, walls)
        if is_historical and (least := least_window(question.level)) > self.window:
            sense.warn(
                VolshiftWarning,
                f"historical simulation at this level needs a book with window={least} or more",
            )
        self._warn_of(found, selection)
        return portfolio_risk(found, question, self._has_numbers(), (dtype, self._grain, walls))

    def _select(
        self, positions: Any = None, holdings: Any = None, trade: Any = None, portfolio: Any = None
    ) -> Selection:
        def taken(given: Any, name: str = "holdings") -> list[dict[str, Any]]:
            return (
                []
                if given is None
                else list(map(to_native, statement_of(given, name=name).holdings))
            )

        instead = traded = None
        if positions is not None or holdings is not None:
            instead = plain(positions, None)._replace(holdings=taken(holdings))
        if trade is not None:
            traded = (
                Held(pairs("trade", "money", trade), [], [])
                if is_by_symbol(trade)
                else Held([], [], taken(trade, "trade, unless it is a dict of money,"))
            )
        if portfolio is not None and (portfolio := path_of(portfolio)):
            paths = self._paths() if instead is None else paths_of(instead)
            if portfolio not in paths:
                raise doubts.unknown("portfolio", portfolio, paths)
        return Selection(instead, traded, portfolio or None)

    def covariance(
        self, horizon: int | str | None = None, symbols: Iterable[Symbol] | None = None
    ) -> pl.DataFrame:
        """The covariance of symbols' returns over the next bar, or over a horizon of the book's.

        Gives `symbol`, and then a column for each: by default for all that were seen, up to 5,000.
        The matrix is positive semi-definite, and has the monitors' own variances. A symbol without
        a forecast has nulls, and a stale or young one moves with no other. `InputError` for a
        symbol that was not seen or is given twice, and with pool "v1" or "v2".

        >>> book = vs.Book()
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> book.covariance()["WTI"].item() == book["WTI"].volatility ** 2
        True
        """
        import polars as pl

        if isinstance(symbols, str | bytes) or not isinstance(symbols, Iterable | None):
            raise check.refusal("symbols", "a list of symbols", symbols)
        wanted = self.symbols if symbols is None else list(symbols)
        matrix = self._covariance(wanted, days_of(horizon)).reshape(len(wanted), len(wanted))
        first = self._symbol_column([one if isinstance(one, str) else int(one) for one in wanted])
        if first.is_duplicated().any():
            raise InputError(f"symbols has {first.filter(first.is_duplicated())[0]!r} twice")
        if "symbol" in wanted:
            raise InputError("the first column is 'symbol', so leave the symbol of that name out")
        columns = zip(map(str, first), matrix, strict=True)
        return pl.DataFrame([first, *(pl.Series(*column, nan_to_null=True) for column in columns)])

    def stress(self, scenario: Scenario, *, portfolio: str | None = None) -> Stress:
        """What the holdings would make if a `Scenario` came about at once, as a `Stress`.

        Each is revalued in full. `InputError` for a symbol or a `portfolio` that the book lacks,
        for a price that falls by over 100%, and with pool "v1" or "v2".

        >>> book = vs.Book(positions={"WTI": -1e6})
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> book.stress(vs.Scenario({"WTI": "+50%"})).pnl
        -500000.0
        """
        found = stressing.stress(self, scenario, self._select(portfolio=portfolio))
        stressing.warn_of_left_out(f"the scenario {found.name!r}", found.uncovered)
        return found

    def worst_periods(self, days: int = 1, count: int = 5) -> pl.DataFrame:
        """The periods in the window in which today's holdings would have lost the most.

        Gives `start`, `end` and `pnl`, the worst first. Each runs from one date's close to that
        `days` trading days later, and overlaps no other. `InputError` unless `days` is from 1 to
        the window, and `count` from 1 to 50,000; and with pool "v1" or "v2".

        >>> book = vs.Book(positions={"WTI": 1e6})
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> str(book.worst_periods(days=5)["end"][0])
        '2018-12-20'
        """
        import polars as pl

        periods, left = self._worst_periods(check.whole("days", days), check.whole("count", count))
        stressing.warn_of_left_out("worst_periods", left)
        epoch, schema = date(1970, 1, 1), {"start": pl.Date, "end": pl.Date, "pnl": pl.Float64}
        rows = [
            (epoch + timedelta(start), epoch + timedelta(end), pnl) for start, end, pnl in periods
        ]
        return pl.DataFrame(rows, schema, orient="row")

    def hedge(
        self,
        using: Symbol | Iterable[Symbol],
        horizon: int | str | None = None,
        *,
        portfolio: str | None = None,
    ) -> pl.DataFrame:
        """The trade in some symbols that leaves the least variance: `symbol`, `value`, `quantity`.

        `value` is money in the book's currency, as `risk` takes it in `trade`. A symbol that is
        held is traded as that holding, with its multiplier and currency. `InputError` for over 50
        symbols, for one that is unseen, young or stale, and with pool "v1" or "v2".

        >>> book = vs.Book(positions={"WTI": 1e6})
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> round(book.hedge("WTI")["value"].item())
        -1000000
        """
        from volshift._risk.portfolio.hedge import hedge

        symbols = (
            list(using) if isinstance(using, Iterable) and not isinstance(using, str) else [using]
        )
        symbols = [
            one if isinstance(one, str) else check.whole("each of using", one) for one in symbols
        ]
        return hedge(self, symbols, days_of(horizon), self._select(portfolio=portfolio).portfolio)

    def check_limits(self, limits: Limit | Iterable[Limit], *, trade: Any = None) -> pl.DataFrame:
        """How much of each `Limit` is used, now or after a `trade` as for `risk`.

        Gives `portfolio`, `measure`, `value`, `limit`, `used` (a share) and `status`: "ok", "near",
        "over", or "unknown" if it is not over and something in that portfolio is not covered.
        `InputError` for over 10,000 limits, or one on a portfolio or a horizon that the book lacks.

        >>> book = vs.Book(positions={"WTI": 1e6})
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> limits = [vs.Limit("10%"), vs.Limit("1.5m", measure="gross")]
        >>> book.check_limits(limits, trade={"WTI": 4e5})["status"].to_list()
        ['over', 'near']
        """
        own, selection = limiting.listed_limits(limits), self._select(trade=trade)
        more = [] if selection.trade is None else paths_of(selection.trade)
        limiting.refuse_inapplicable(self, own, [*self._paths(), *more])
        return limiting.uses_frame(limiting.uses(self, own, selection))

    def _warn_of(self, found: native.Risk, selection: Selection) -> None:
        """Say, once, what is in doubt about a portfolio that has been judged."""
        if found.nonsynchronous:
            self._say(
                doubts.of_nonsynchronous(
                    found.nonsynchronous, is_released=self._has_released_method
                )
            )
        if found.doubts:
            self._say(*doubts.of_holdings(found))
        unseen = [symbol for symbol in found.uncovered if symbol not in self]
        if unseen and (found.value_at_risk is not None or self.count > self.window // 10):
            self._warn_of_unseen(unseen, selection)

    def _warn_of_unseen(self, unseen: list[Any], selection: Selection) -> None:
        # Matching takes a while in a large book, so it waits for that to grow by much.
        if (key := (tuple(unseen), len(self).bit_length())) not in self._said:
            self._said.add(key)
            given = [one for one in selection[:2] if isinstance(one, Held)]
            rows = [*self._holdings(), *(row for one in given for row in one.holdings)]
            named = {row[role] for row in rows for role in ("symbol", "underlying", "vol_symbol")}
            named.update(symbol for one in given for symbol, _ in one.positions)
            self._say(*doubts.of_unseen(unseen, self.symbols, named))

    def _say(self, *texts: str) -> None:
        if len(self._said) > _MOST_SAID:
            self._said.clear()
        for text in texts:
            if text not in self._said:
                self._said.add(text)
                sense.warn(VolshiftWarning, text)

    def _symbol_column(self, symbols: list[Symbol]) -> pl.Series:
        return symbol_column(symbols, self._has_numbers())

    def _type_of_times(self, example: Time | None = None) -> pl.DataType:
        """That of the last frame's times, or else of the last tick's."""
        import polars as pl

        if self._time_type is not None:
            return self._time_type
        example = example if self._time_like is None else self._time_like
        return pl.Datetime("us", "UTC") if example is None else _type_of(example)

    @property
    def _held(self) -> set[Any]:
        return set(self._needed())

    @property
    def _grain(self) -> int:
        options = self._options()
        return math.gcd(options["every"] or 0, options["offset"])


def paths_of(held: Held) -> list[str]:
    """The paths of the sub-portfolios of some holdings, each after its parent."""
    paths = {tuple(one["portfolio"].split("/")) for one in held.holdings if one["portfolio"]}
    return list(
        map("/".join, sorted({path[: end + 1] for path in paths for end in range(len(path))}))
    )


def _type_of(time: Any) -> pl.DataType:
    import numpy as np

    times = np.array([time]) if isinstance(time, np.generic) else [time]
    return temporal.time_series("time", times).dtype
