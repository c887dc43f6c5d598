"""The portfolio's figures, as a run shows them."""

from __future__ import annotations

from dataclasses import dataclass

from volshift._input.reader.options import listed, quoted


@dataclass(frozen=True)
class PortfolioFigures:
    """The portfolio's figures at one level, in money. They are None until there is history."""

    level: float
    value_at_risk: float | None
    expected_shortfall: float | None
    uncovered: list[str]


def describe(risks: list[PortfolioFigures], separator: str = "; ") -> str:
    """The portfolio's risk, and after `separator` the positions that it does not cover."""

    def money(amount: float | None) -> str:
        return "?" if amount is None else f"{amount:,.2f}" if abs(amount) >= 1 else f"{amount:.3g}"

    parts = [
        f"{100 * r.level:g}% VaR {money(r.value_at_risk)}, ES {money(r.expected_shortfall)}"
        if r.value_at_risk is not None
        else f"{100 * r.level:g}% VaR needs more bars"
        for r in risks
    ]
    uncovered = listed(list(map(quoted, risks[0].uncovered)), 5)
    text = f"portfolio {'; '.join(parts)}"
    return f"{text}{separator}not yet covered: {uncovered}" if uncovered else text
