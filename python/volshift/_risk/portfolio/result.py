"""A portfolio's risk, as a book gives it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias

from volshift._basics import convert, notebook, temporal
from volshift._native import book as native
from volshift._risk.portfolio.question import Question

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

# The symbols, their last times and their statuses' codes; and the type and the grain of the times.
Freshness: TypeAlias = "tuple[pl.Series, NDArray[np.int64], NDArray[np.uint32], pl.DataType, int]"


@dataclass(frozen=True, eq=False)
class PortfolioRisk:
    """What the positions stand to lose over the next bar, or over a horizon, in money.

    With pool "v1" or "v2", `time` and all that follows it are None.

    >>> book = vs.Book(positions={"WTI": 1e6})
    >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
    >>> risk = book.risk(0.99)
    >>> risk.value_at_risk < risk.expected_shortfall, risk.scenarios, risk.uncovered
    (True, 500, [])
    >>> risk.coverage.rows()
    [('WTI', datetime.date(2019, 1, 3), 'ok')]
    >>> risk.portfolios["gross"].to_list()
    [1000000.0]
    """

    level: float
    """The confidence level."""
    value_at_risk: float | None
    """None while no position has enough history."""
    expected_shortfall: float | None
    """The mean loss beyond the VaR."""
    contributions: pl.DataFrame = field(repr=False)
    """A row a holding: `symbol`, `position`, its price's `volatility`, `contribution`, which sums
    to the shortfall, `var_contribution`, which sums to the VaR, `standalone_var` and `portfolio`.
    A hedge's are negative, and those of a position with no forecast yet are null. Pools "v1" and
    "v2" give the first four. With `holdings` there follow an option's `delta` and `gamma`, in units
    of its underlying, its `vega` and `theta`, in money for a point and a day, and its
    `implied_vol`; then the market `value`, and the labels."""
    uncovered: list[Any]
    """The symbols that are `stale`, `young` or `unseen`, and so hedge nothing."""
    scenarios: int
    """How many rows of history the figures rest on."""
    horizon: str | None = None
    """Such as "1d"; None for the next bar."""
    method: str = "forecast"
    """Or "historical"."""
    time: Any = None
    """What the figures are as of: the time of the positions' latest closed bar."""
    currency: str | None = None
    """That of the figures; None if it is not named."""
    volatility: float | None = None
    """The standard deviation of the profit, in money."""
    gross: float | None = None
    """The sum of the positions' sizes."""
    net: float | None = None
    """Longs less shorts."""
    _freshness: Freshness | None = field(default=None, repr=False)
    _nodes: tuple[tuple[Any, ...], ...] = field(default=(), repr=False)

    @cached_property
    def portfolios(self) -> pl.DataFrame | None:
        """A row for each portfolio, the whole being "".

        It has `portfolio`, its own `value_at_risk` and `expected_shortfall`, its `contribution` to
        the whole's shortfall, `gross` and `net`.
        """
        import polars as pl

        if self._freshness is None:
            return None
        names = "value_at_risk", "expected_shortfall", "contribution", "gross", "net"
        var, es = self.value_at_risk, self.expected_shortfall
        schema = {"portfolio": pl.String} | dict.fromkeys(names, pl.Float64)
        return pl.DataFrame(
            [("", var, es, es, self.gross, self.net), *self._nodes], schema, orient="row"
        )

    @cached_property
    def coverage(self) -> pl.DataFrame | None:
        """A row for each symbol that is needed: `symbol`, `last_time` and `status`.

        That is "ok", "proxied", "behind" (no price on the latest date), "stale", "young" or
        "unseen".
        """
        import polars as pl

        if self._freshness is None:
            return None
        symbols, times, codes, dtype, grain = self._freshness
        last_times = temporal.instants_like(times, dtype, grain).alias("last_time")
        return pl.DataFrame(
            [symbols, last_times, pl.Series("status", native.STATUSES).gather(codes)]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def _repr_html_(self) -> str:
        title = f"Portfolio risk at {100 * self.level:g}%, over {self.horizon or 'the next bar'}"
        names = "value_at_risk", "expected_shortfall", "gross", "net", "currency", "time"
        tables: list[notebook.Table] = [[names, [notebook.cell(getattr(self, n)) for n in names]]]
        if self._nodes and self.portfolios is not None:
            tables.append(notebook.cells(self.portfolios))
        left = ", ".join(map(str, self.uncovered[:20])) + ", …" * (len(self.uncovered) > 20)
        notes = [f"Not covered: {left}"] * bool(left)
        return notebook.html(title, [*tables, notebook.cells(self.contributions)], notes)


class _OnDemand:
    """A field that may be given as a `partial`, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, risk: PortfolioRisk, value: object) -> None:
        vars(risk)[self._name] = value

    def __get__(self, risk: PortfolioRisk | None, _: type) -> Any:
        value = None if risk is None else vars(risk).get(self._name)
        if isinstance(value, partial):
            value = vars(risk)[self._name] = value()
        return value


# Polars takes longer to make these than Rust takes to check a trade.
for _name in ("contributions", "time", "_freshness"):
    setattr(PortfolioRisk, _name, _OnDemand(_name))


def symbol_column(symbols: list[Any], has_numbers: bool) -> pl.Series:
    """Symbols as a column. `has_numbers` gives the type of an empty one."""
    import polars as pl

    has_numbers = isinstance(symbols[0], int) if symbols else has_numbers
    return pl.Series("symbol", symbols, pl.Int64 if has_numbers else pl.String)


def with_texts(
    rows: pl.DataFrame, texts: Sequence[tuple[str, list[str | None]]], place: int
) -> pl.DataFrame:
    """Holdings' rows with `portfolio` at a place, and their labels at the end."""
    import polars as pl

    paths, *labels = [pl.Series(*text, pl.String) for text in texts] or [
        pl.Series("portfolio", [""]).new_from_index(0, rows.height)
    ]
    return rows.insert_column(place, paths).hstack(labels)


def _contributions(found: native.Risk, has_numbers: bool) -> pl.DataFrame:
    rows = convert.frame(found.columns).insert_column(0, symbol_column(found.symbols, has_numbers))
    return rows if found.is_released else with_texts(rows, found.texts, 6)


def _time(found: native.Risk, dtype: pl.DataType, grain: int, walls: bool) -> Any:
    import numpy as np

    if (coverage := found.coverage) is None or coverage.as_of is None:
        return None
    times = np.array([coverage.as_of[walls]])
    return temporal.instants_like(times, dtype, math.gcd(grain, coverage.grain))[0]


def _freshness(found: native.Risk, has_numbers: bool, dtype: pl.DataType, grain: int) -> Freshness:
    coverage = found.coverage
    assert coverage is not None
    needed = symbol_column(
        found.symbols if coverage.symbols is None else coverage.symbols, has_numbers
    )
    return needed, coverage.last_times, coverage.statuses, dtype, math.gcd(grain, coverage.grain)


def portfolio_risk(
    found: native.Risk, question: Question, has_numbers: bool, times: tuple[pl.DataType, int, bool]
) -> PortfolioRisk:
    """Rust's answer. `times` has their type, their grain, and whether they are naive."""
    dtype, grain, walls = times
    rows: Any = partial(_contributions, found, has_numbers)
    label = None if question.days is None else f"{question.days}d"
    figures = question.level, found.value_at_risk, found.expected_shortfall, rows
    rest = found.uncovered, found.scenarios, label
    if found.is_released:
        return PortfolioRisk(*figures, *rest)

    freshness: Any = partial(_freshness, found, has_numbers, dtype, grain)
    return PortfolioRisk(
        *figures,
        *rest,
        method="historical" if question.is_historical else "forecast",
        time=partial(_time, found, dtype, grain, walls),
        currency=found.currency,
        volatility=found.volatility,
        gross=found.gross,
        net=found.net,
        _freshness=freshness,
        _nodes=tuple(one.row for one in found.nodes),
    )
