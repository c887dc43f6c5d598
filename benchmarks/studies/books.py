"""The one-day VaR of seeded books, at each close, against a daily EWMA covariance."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import volshift as vs
from studies.shared import Floats, Tables, loss_ratio
from volshift._native.backtest import riskmetrics

BOOKS = 40
SIGNS = {"long": [1] * 8, "neutral": [1, -1] * 4, "paired": [1, -1]}


def forecasts(
    ticks: pl.DataFrame, books: list[dict[str, int]], level: float, **options: Any
) -> Floats:
    """Each book's VaR, in a row, after each day but the last."""
    market, found = vs.Book(horizons=[1], **options), []
    for day in ticks.partition_by("date")[:-1]:
        market.update_many(day, progress=False)
        found.append([market.risk(level, 1, positions=held).value_at_risk for held in books])
    return np.array(found, float).T


def run(folder: Path, pool: str | None) -> Tables:
    lines = []
    for path in sorted((folder / "panels").glob("*.parquet")):
        panel = pl.read_parquet(path).rename({"close": "price"}).sort("time")
        panel, zone = (
            panel.with_columns(date=pl.col("time").dt.date()),
            getattr(panel["time"].dtype, "time_zone", None),
        )
        # A short panel has too few days for 99%.
        level, first = (0.99, 500) if panel["date"].n_unique() > 1000 else (0.975, 20)
        closes = panel.pivot("symbol", index="date", values="price", aggregate_function="last")
        rng, names = np.random.default_rng(0), sorted(closes.columns[1:])
        for kind, signs in SIGNS.items():
            picks = (rng.choice(names, len(signs), replace=False).tolist() for _ in range(BOOKS))
            books = [dict(zip(symbols, signs, strict=True)) for symbols in picks]
            ratios, breaches = [], []
            for held, ours in zip(
                books, forecasts(panel, books, level, zone=zone, pool=pool), strict=True
            ):
                prices = closes[list(held)].fill_null(strategy="forward").to_numpy()
                profits = np.nan_to_num(prices[1:] / prices[:-1] - 1) @ signs
                # For fixed positions, an EWMA covariance is an EWMA of their squared profits.
                ewma = riskmetrics(profits, level, first)[0][2]
                ratios.append(loss_ratio(profits, ours, ewma, level))
                breaches += list((-profits > ours)[~np.isnan(ours + ewma)])
            line = {"panel": path.stem, "books": kind, "level": f"{level:.1%}"}
            lines.append(
                {**line, "loss / EWMA": np.mean(ratios), "% breached": 100 * np.mean(breaches)}
            )
    if lines:
        yield f"One-day VaR of {BOOKS} books of each kind", pl.DataFrame(lines)
