"""The portfolio's figures, as a run shows them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from volshift._input.reader.options import listed, quoted
from volshift._risk.portfolio.limits import Use


class Contribution(NamedTuple):
    """A position's exposure, and its part in the expected shortfall."""

    symbol: str
    position: float | None
    contribution: float | None


class Node(NamedTuple):
    """A sub-portfolio's own figures, and its part in the whole's expected shortfall."""

    portfolio: str
    value_at_risk: float | None
    expected_shortfall: float | None
    contribution: float | None
    gross: float
    net: float


class AsOf(NamedTuple):
    """The positions' latest closed bar: its instant, its time as rows have it, and that as text."""

    instant: int
    stamp: int
    text: str


@dataclass(frozen=True)
class PortfolioFigures:
    """The portfolio's figures at one level, in money. They are None until there is history."""

    level: float
    value_at_risk: float | None
    expected_shortfall: float | None
    uncovered: list[str]
    horizon: str | None = None
    """Such as "1d"; None for the next bar."""
    shares: list[Contribution] = field(default_factory=list)
    """Only the `headline` figures have these, and with pool v3 all that follows."""
    troubles: dict[str, str] = field(default_factory=dict)
    """The status of each position whose status is not "ok"."""
    as_of: AsOf | None = None
    currency: str | None = None
    has_holdings: bool = False
    """Whether it has more than plain positions."""
    gross: float | None = None
    net: float | None = None
    nav: float | None = None
    nodes: list[Node] = field(default_factory=list)
    labels: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each label, the contribution of the holdings with each of its texts."""
    unpriced: dict[str, float] = field(default_factory=dict)
    """The stated value of each holding that the figures leave out."""

    @property
    def behind(self) -> list[str]:
        """The positions without a price on the latest date."""
        return [symbol for symbol, status in self.troubles.items() if status == "behind"]

    @property
    def name(self) -> str:
        """Such as "1d 99% VaR"."""
        return var_name(self.level, self.horizon)


def var_name(level: float, horizon: str | None = None) -> str:
    """Such as "1d 99% VaR"."""
    return f"{horizon or ''} {100 * level:g}% VaR".lstrip()


def headline(risks: list[PortfolioFigures]) -> PortfolioFigures:
    """The figures at the first horizon, or else of the next bar, and at the first level."""
    return next((risk for risk in risks if risk.horizon is not None), risks[0])


def money(amount: float | None) -> str:
    """An amount for people to read."""
    return "?" if amount is None else f"{amount:,.2f}" if abs(amount) >= 1 else f"{amount:.3g}"


def describe(risks: list[PortfolioFigures], separator: str = "; ") -> str:
    """The portfolio's risk at each horizon, and the positions that it does not cover."""
    parts: dict[str | None, list[str]] = {}
    for r in risks:
        parts.setdefault(r.horizon, []).append(
            f"{r.name} {money(r.value_at_risk)}, ES {money(r.expected_shortfall)}"
            if r.value_at_risk is not None
            else f"{r.name} needs more bars"
        )
    first, lines = headline(risks), list(map("; ".join, parts.values()))
    if first.currency is not None:
        lines[-1] += f"; in {first.currency}"
    if first.as_of is not None:
        lines[-1] += f"; as of {first.as_of.text}"
    if first.has_holdings:
        lines.append(f"gross {money(first.gross)}, net {money(first.net)}")
    if highest := [
        f"{quoted(one.portfolio)} {money(one.value_at_risk)}"
        for one in first.nodes
        if "/" not in one.portfolio
    ]:
        lines.append(f"{first.name} of {listed(highest)}")
    if first.behind:
        lines.append(
            f"behind, with no price on that date: {listed(list(map(quoted, first.behind)), 5)}"
        )
    if first.uncovered:
        reasons = {symbol: f" ({status})" for symbol, status in first.troubles.items()}
        names = [quoted(symbol) + reasons.get(symbol, "") for symbol in first.uncovered]
        lines.append(f"not yet covered: {listed(names, 5)}")
    if first.unpriced:
        largest = sorted(first.unpriced.items(), key=lambda one: -abs(one[1]))
        names = [f"{quoted(one)} worth {money(value)}" for one, value in largest]
        lines.append(f"left out: {listed(names, 5)}")
    return "portfolio " + separator.join(lines)


def use_size(use: Use, size: float | None) -> str:
    """A limit's amount or its figure, for people to read."""
    return f"{size:.2f}" if size is not None and use.measure == "relative_var" else money(size)


def use_text(use: Use, where: str) -> str:
    """How a limit stands. It does not name the portfolio."""
    return (
        f"the {use.name} is {use_size(use, use.value)}, "
        f"{where} its limit of {use_size(use, use.limit)}"
    )
