"""Why the VaR has changed since the last report."""

from __future__ import annotations

from datetime import date
from itertools import pairwise

import polars as pl

from volshift._presentation.morning import Change
from volshift._reporting.measure import Measure
from volshift._risk.book import Book
from volshift._risk.portfolio.attribution import CAUSES
from volshift._risk.portfolio.question import Held, Selection


def since(
    day: date,
    reported: float | None,
    held: Held,
    before: Book | None,
    after: Book,
    measure: Measure,
) -> Change | None:
    """`held` is what was held on that `day`, and `before` a book with the prices up to it.

    What separates the `reported` figure from that book's is put down to revisions. Historical
    simulation has no forecasts, and a saved book no past, so those have only trades and the market.
    """
    stages: list[float | None]
    causes: tuple[str, ...]
    if before is not None:
        before._replace_portfolio(held, False)
    if before is None:
        moved = measure.of(after, Selection(held)).value_at_risk
        causes, stages = ("market", "trades"), [reported, moved, measure.of(after).value_at_risk]
    elif measure.method == "historical":
        moved = measure.of(after, Selection(held)).value_at_risk
        causes = "market", "trades"
        stages = [measure.of(before).value_at_risk, moved, measure.of(after).value_at_risk]
    else:
        causes, stages = CAUSES, after._explain(before, measure.level, measure.days)
    figures = [one for one in stages if one is not None]
    if len(figures) < len(stages):
        return None
    if reported is not None and abs(reported - figures[0]) > 1e-9 * reported:
        causes, figures = ("revisions", *causes), [reported, *figures]
    changes = [later - earlier for earlier, later in pairwise(figures)]
    table = pl.DataFrame({"cause": causes, "change": changes})
    return Change(day, reported is not None, figures[0], figures[-1] - figures[0], table)
