"""A book's portfolio, as a run's status shows it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from volshift._basics.temporal import WALL_STYLES
from volshift._native.book import STATUSES, Risk
from volshift._pipeline.portfolio import AsOf, Contribution, Node, PortfolioFigures
from volshift._pipeline.status import Status
from volshift._risk.book import Book
from volshift._risk.portfolio.holdings import from_native
from volshift._risk.portfolio.question import OWN, Question, days_of

# A label with more texts than this names holdings, and does not group them.
_MOST_GROUPS = 50


def portfolio_figures(
    book: Book, levels: Sequence[float], horizons: Sequence[str], status: Status
) -> list[PortfolioFigures]:
    """The risk of the next bar and then of each horizon, at each level."""
    figures, first = [], (next(iter(horizons), None), levels[0])
    for horizon, level in product((None, *horizons), levels):
        is_headline = (horizon, level) == first
        found = book._risk(Question(level, days_of(horizon), with_nodes=is_headline), OWN, False)
        var, es, uncovered = (
            found.value_at_risk,
            found.expected_shortfall,
            list(map(str, found.uncovered)),
        )
        own = PortfolioFigures(level, var, es, uncovered, horizon)
        figures.append(_in_detail(own, found, book, status) if is_headline else own)
        if is_headline or found.nonsynchronous:
            book._warn_of(found, OWN)
    return figures


def _in_detail(
    figures: PortfolioFigures, found: Risk, book: Book, status: Status
) -> PortfolioFigures:
    cells, names = (
        {name: values for name, _, values in found.columns},
        list(map(str, found.symbols)),
    )
    positions, parts = (
        [None if math.isnan(size) else size for size in cells[name].tolist()]
        for name in ("position", "contribution")
    )
    shares = list(map(Contribution, names, positions, parts))
    if (coverage := found.coverage) is None:
        return replace(figures, shares=shares)
    needed = names if coverage.symbols is None else list(map(str, coverage.symbols))
    codes, all_texts = enumerate(coverage.statuses.tolist()), found.texts
    figures = replace(
        figures,
        shares=_by_symbol(shares) if all_texts else shares,
        troubles={needed[place]: STATUSES[code] for place, code in codes if code},
        currency=found.currency,
        has_holdings=bool(all_texts),
        gross=found.gross,
        net=found.net,
        nav=found.nav,
        nodes=[Node(*one.row) for one in found.nodes],
        labels={
            name: own
            for name, texts in all_texts[1:]
            if len(own := _sums(texts, parts)) <= _MOST_GROUPS
        },
        unpriced=_unpriced(book, parts) if all_texts and found.uncovered else {},
    )
    if coverage.as_of is None:
        return figures
    instant, stamp = coverage.as_of[0], coverage.as_of[status.style in WALL_STYLES]
    return replace(figures, as_of=AsOf(instant, stamp, status.local(stamp) or ""))


def _sums(keys: Sequence[str | None], sizes: Sequence[float | None]) -> dict[str, float]:
    sums: defaultdict[str, float] = defaultdict(float)
    for key, size in zip(keys, sizes, strict=True):
        if key is not None and size is not None:
            sums[key] += size
    return dict(sums)


def _by_symbol(shares: list[Contribution]) -> list[Contribution]:
    symbols, *columns = zip(*shares, strict=True)
    positions, parts = (_sums(symbols, column) for column in columns)
    return [Contribution(one, positions.get(one), parts.get(one)) for one in dict.fromkeys(symbols)]


def _unpriced(book: Book, parts: Sequence[float | None]) -> dict[str, float]:
    """What their own rows say that the holdings are worth which the figures leave out."""
    from volshift._input.tables.statement import stated_value

    rows = [
        from_native(one) for one, part in zip(book._holdings(), parts, strict=True) if part is None
    ]
    return _sums([str(one["symbol"]) for one in rows], list(map(stated_value, rows)))
