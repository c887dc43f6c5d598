"""Books of four kinds, drawn from a panel and sized on its first days alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from studies.shared import Floats

KINDS = ("long", "neutral", "paired", "hedged")
NAMES, HEDGES = 8, 12


def daily_returns(panel: pl.DataFrame, days: int) -> pl.DataFrame:
    """The simple returns of the first days, of the symbols that traded on nearly all of them."""
    dated = panel.sort("time").with_columns(date=pl.col("time").dt.date())
    closes = dated.pivot("symbol", index="date", values="price", aggregate_function="last")
    closes = closes.head(days).drop("date")
    names = sorted(name for name in closes.columns if closes[name].null_count() <= days // 10)
    return closes.select(pl.col(names).forward_fill().pct_change().fill_null(0)).slice(1)


def _sizes(kind: str, returns: Floats, rng: np.random.Generator) -> dict[int, float]:
    order = rng.permutation(returns.shape[1]).tolist()
    if kind in ("long", "neutral"):
        signs = [1, 1 if kind == "long" else -1] * (NAMES // 2)
        return dict(zip(order, signs, strict=False))
    first, others = order[0], order[1:]
    if kind == "paired":
        closeness = np.abs(np.atleast_2d(np.corrcoef(returns.T))[first])
        others = [max(others, key=closeness.__getitem__)]
    others = others[:HEDGES]
    slopes = np.linalg.lstsq(returns[:, others], returns[:, first])[0]
    return {first: 1.0} | dict(zip(others, -slopes, strict=True))


def books(
    returns: pl.DataFrame, kind: str, count: int, seed: int = 0
) -> Iterator[dict[str, float]]:
    """Positions in money.

    A *long* book has eight names, and a *neutral* one four long and four short. A *paired* one is a
    symbol against its nearest neighbour, and a *hedged* one against its regression on twelve more.
    """
    rng, values = np.random.default_rng([seed, KINDS.index(kind)]), returns.to_numpy()
    for _ in range(count):
        sizes = _sizes(kind, values, rng)
        yield {returns.columns[column]: 1e6 * float(size) for column, size in sizes.items()}
