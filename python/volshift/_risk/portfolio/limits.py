"""Limits, and how much of each a portfolio uses."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from volshift._basics import arguments as check
from volshift._basics.errors import InputError
from volshift._native import book as native
from volshift._risk.portfolio import doubts
from volshift._risk.portfolio.holdings import to_native
from volshift._risk.portfolio.question import OWN, Held, Question, Selection, days_of, path_of
from volshift._risk.portfolio.scenario import profits_by_portfolio

if TYPE_CHECKING:
    import polars as pl

    from volshift._risk.portfolio.holder import Holder

Measure = Literal["var", "es", "gross", "net", "loss", "relative_var"]
MEASURES: dict[str, str] = {
    "var": "VaR",
    "es": "ES",
    "gross": "gross exposure",
    "net": "net exposure",
    "loss": "loss today",
    "relative_var": "relative VaR",
}
MOST_LIMITS = 10_000
NEAR = 0.8


@dataclass(frozen=True)
class Limit:
    """The most that a portfolio may have of some measure, for `Book.check_limits`.

    Args:
        amount: money, or text such as "250k" or "1.5m", or "2%" of the book's `nav`. For
            "relative_var" it is a multiple of the benchmark's VaR, such as 2.
        portfolio: a sub-portfolio's path; by default the whole.
        measure: "var", "es", "gross", "net" (long or short), "loss" (since the last date's close,
            in the book's zone) or "relative_var".
        level, horizon: those of a VaR or an ES; by default the book's first.
        warn: the share of the limit from which its status is "near".

    Raises:
        InputError: for an amount that is not above zero, or any other bad argument.

    >>> vs.Limit("2%", portfolio="Macro", horizon="1d").measure
    'var'
    """

    amount: float | str
    """As it was given."""
    _: KW_ONLY
    portfolio: str = ""
    """The path that it is on."""
    measure: Measure = "var"
    """What it limits."""
    level: float | None = None
    """None for the book's first."""
    horizon: int | str | None = None
    """None for the book's first, or without one for the next bar."""
    warn: float = NEAR
    """The share from which it is near."""

    def __post_init__(self) -> None:
        check.choice("measure", self.measure, MEASURES)
        object.__setattr__(self, "portfolio", path_of(self.portfolio))
        self._size(1.0)
        days_of(self.horizon)
        if self.level is not None and not 0.5 < check.number("level", self.level) < 1:
            raise check.refusal("level", "over 0.5 and under 1, such as 0.99", self.level)
        if not 0 < check.number("warn", self.warn) <= 1:
            raise check.refusal("warn", "a share over 0 and up to 1", self.warn)

    def _size(self, nav: float | None) -> float | None:
        """None if it is a share of a net asset value that is not known."""
        from volshift._input.tables.cells import amount

        text = self.amount.strip().removesuffix("x") if isinstance(self.amount, str) else ""
        is_unclear = re.search(r"\d,\d{1,2}(?!\d)", text) is not None
        size = amount(text) if isinstance(self.amount, str) else check.number("amount", self.amount)
        if size is None or is_unclear or not 0 < size < math.inf:
            raise check.refusal(
                "a limit", 'an amount above zero, such as 250000, "250k" or "2%"', self.amount
            )
        if not text.endswith("%"):
            return size
        whole = 1.0 if self.measure == "relative_var" else nav
        return None if whole is None else size / 100 * whole


class Use(NamedTuple):
    """One limit, and how it stands."""

    portfolio: str
    measure: str
    value: float | None
    limit: float | None
    used: float | None
    status: str
    name: str
    """Its measure in words, such as "1d 99% VaR"."""


def benchmark_of(book: Holder, nav: float | None) -> Held | None:
    """The benchmark, at the size of the net asset value. A held symbol keeps its currency."""
    if not (nav and (shares := book._accounts()["benchmark"])):
        return None
    stocks = (one for one in book._holdings() if one["terms"]["type"] == "stock")
    codes = {one["symbol"]: one["terms"]["currency"] for one in stocks}
    rows = [
        to_native(
            {"symbol": one, "type": "stock", "money": share * nav, "currency": codes.get(one)}
        )
        for one, share in shares
    ]
    return Held([], [], rows)


def listed_limits(limits: Any) -> list[Limit]:
    """One limit or several."""
    found = [limits] if isinstance(limits, Limit) else limits
    if isinstance(found, str) or not isinstance(found, Iterable):
        raise check.refusal("limits", "a list of Limit", limits)
    found = [one for one, _ in zip(found, range(MOST_LIMITS + 1), strict=False)]
    if len(found) > MOST_LIMITS or not all(isinstance(one, Limit) for one in found):
        raise check.refusal("limits", f"a list of up to {MOST_LIMITS:,} of Limit", limits)
    return found


def refuse_inapplicable(book: Holder, limits: Sequence[Limit], paths: Sequence[str]) -> None:
    """Each limit must be on a portfolio that exists, and over a horizon that the book tracks."""
    known, horizons = {"", *paths}, book._options()["horizons"]
    for limit in limits:
        if limit.portfolio not in known:
            raise doubts.unknown("portfolio", limit.portfolio, paths)
        if (days := days_of(limit.horizon)) not in (None, *horizons):
            raise InputError(
                f"a limit is over {days}d, which the book must track: "
                f"pass --horizon {days}d (in Python, horizons=)"
            )
        if limit.measure == "relative_var" and not book._accounts()["benchmark"]:
            raise InputError(
                "a limit on relative_var needs a benchmark: "
                "pass --benchmark (in Python, benchmark=)"
            )


def uses(
    book: Holder,
    limits: Sequence[Limit],
    selection: Selection = OWN,
    *,
    is_historical: bool = False,
) -> list[Use]:
    """How each limit stands. A portfolio that holds nothing uses none of its own."""
    options = book._options()
    has_nodes = any(limit.portfolio for limit in limits)

    @cache
    def risk(level: float, days: int | None) -> tuple[native.Risk, dict[str, Any]]:
        found = book._risk(Question(level, days, is_historical, has_nodes), selection, False)
        return found, {"": found} | {node.path: node for node in found.nodes}

    @cache
    def benchmark(level: float, days: int | None) -> float | None:
        held = benchmark_of(book, nav)
        found = held and book._risk(Question(level, days, is_historical), Selection(held), False)
        return found.value_at_risk if found and not found.uncovered else None

    @cache
    def profits() -> dict[str, float]:
        # A trade has made nothing yet.
        return profits_by_portfolio(book._profit_today(selection._replace(trade=None)))

    def use(limit: Limit) -> Use:
        level = options["levels"][0] if limit.level is None else limit.level
        days = days_of(limit.horizon) or next(iter(options["horizons"]), None)
        whole, nodes = risk(level, days)
        node, measure = nodes.get(limit.portfolio), limit.measure
        value: float | None = 0.0
        if node is not None:
            value = _value(node, measure, lambda: 0.0 - profits().get(limit.portfolio, 0.0))
        if measure == "relative_var":
            value = (
                value / other if value is not None and (other := benchmark(level, days)) else None
            )
        is_covered = not whole.uncovered if node is whole else node is None or node.is_covered
        size = limit._size(nav)
        used = None if value is None or size is None else max(value, 0.0) / size
        status = "unknown"
        if used is not None and (used > 1 or is_covered):
            status = "over" if used > 1 else "near" if used >= limit.warn else "ok"
        span = f"{days}d " * (days is not None) + f"{100 * level:g}% "
        name = span * (measure in ("var", "es", "relative_var")) + MEASURES[measure]
        return Use(limit.portfolio, measure, value, size, used, status, name)

    nav = book.nav if limits else None
    return list(map(use, limits))


def _value(node: Any, measure: str, loss: Any) -> Any:
    if measure == "loss":
        return loss()
    if measure in ("gross", "net"):
        return abs(getattr(node, measure))
    return node.expected_shortfall if measure == "es" else node.value_at_risk


def uses_frame(found: Sequence[Use]) -> pl.DataFrame:
    """A row for each limit."""
    import polars as pl

    schema = {
        name: pl.Float64 if name in ("value", "limit", "used") else pl.String
        for name in Use._fields[:6]
    }
    return pl.DataFrame([use[:6] for use in found], schema, orient="row")
