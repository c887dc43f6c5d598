"""The portfolio's figures, as a run shows them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from volshift._input.reader.options import listed, quoted


class Share(NamedTuple):
    """A position's exposure, and its part in the expected shortfall."""

    symbol: str
    position: float | None
    contribution: float | None


@dataclass(frozen=True)
class PortfolioFigures:
    """The portfolio's figures at one level, in money. They are None until there is history."""

    level: float
    value_at_risk: float | None
    expected_shortfall: float | None
    uncovered: list[str]
    horizon: str | None = None
    """Such as "1d"; None for the next bar."""
    shares: list[Share] = field(default_factory=list)
    """Those of the `headline` figures alone."""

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
    uncovered = listed(list(map(quoted, headline(risks).uncovered)), 5)
    text = "portfolio " + separator.join(map("; ".join, parts.values()))
    return f"{text}{separator}not yet covered: {uncovered}" if uncovered else text
