"""One-day and ten-day VaR at 99%, against daily models that are refitted."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from studies.shared import Bars, Floats, Tables, bars_in, loss_ratio, with_summary
from volshift._risk.backtest.rivals import WINDOW, walk_forward_gjr

LEAST_DAYS = 700
T5_QUANTILE = 2.6065


def log_har(realised: Floats, returns: Floats) -> Floats:
    """Each return's VaR from a regression of log realised variance on its last day, week and
    month, refitted every 20 days on 1,000, and scaled to the returns with Student-t(5) tails."""
    logs = np.log(np.maximum(realised, 0.05 * np.median(realised[:WINDOW])))
    means = [pl.Series(logs).rolling_mean(days).shift().to_numpy() for days in (1, 5, 22)]
    inputs, var = np.column_stack([np.ones(len(logs)), *means]), np.full(len(logs), np.nan)
    for first in range(WINDOW, len(logs), 20):
        past, coming = slice(max(22, first - 1000), first), slice(first, first + 20)
        volatility = np.exp(inputs @ np.linalg.lstsq(inputs[past], logs[past])[0] / 2)
        var[coming] = T5_QUANTILE * np.std(returns[past] / volatility[past]) * volatility[coming]
    return var


def trading_days(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with their `date`. A weekend evening's few bars go with the next day."""
    rows = rows.with_columns(date=pl.col("time").dt.date())
    rows = rows.with_columns(bars=pl.len().over("date"))
    is_short = (pl.col("date").dt.weekday() > 5) & (pl.col("bars") < pl.col("bars").median() / 2)
    return rows.with_columns(pl.when(~is_short).then("date").backward_fill()).drop_nulls("date")


def outcomes(prices: pl.Series, days: int) -> Floats:
    return (prices.log().shift(-days) - prices.log()).to_numpy()


def judge(bars: Bars, pool: str | None) -> tuple[dict[str, Any], dict[str, Floats]]:
    """A series' losses, and its breaches by kind of window."""
    rows = bars.rows(horizons=(1, 10), pool=pool)
    each = pl.col("price", "next_var_99_1d", "next_var_99_10d")
    days = (trading_days(rows) if bars.every else rows.rename({"time": "date"})).group_by(
        "date", maintain_order=True
    )
    closes = days.agg(each.last(), realised=(pl.col("ret") ** 2).sum())
    one, ten = (outcomes(closes["price"], span) for span in (1, 10))
    one[:WINDOW] = ten[:WINDOW] = np.nan
    returns = outcomes(closes["price"], 1)[:-1]
    gjr = np.r_[walk_forward_gjr(returns, [0.99])["var_99"], np.nan]
    ours, ours_ten = closes["next_var_99_1d"].to_numpy(), closes["next_var_99_10d"].to_numpy()
    line: dict[str, Any] = {"series": bars.name}
    breaches = {}
    if bars.every:
        har = np.r_[log_har(closes["realised"][1:].to_numpy(), returns), np.nan]
        line |= {"1d / GJR-t": loss_ratio(one, ours, gjr), "1d / HAR": loss_ratio(one, ours, har)}
        within = [days.agg(each.get(pl.len() * part // 4))[WINDOW:] for part in (1, 2, 3)]
        moves = np.concatenate([outcomes(marks["price"], 1) for marks in within])
        breaches = {
            "% 1d, close": _breaches(one, ours),
            "% 1d, other hours": _breaches(moves, pl.concat(within)["next_var_99_1d"].to_numpy()),
        }
    line["10d / GJR-t"] = loss_ratio(ten, ours_ten, gjr * np.sqrt(10))
    return line, breaches | {"% 10d": _breaches(ten, ours_ten)}


def _breaches(gains: Floats, var: Floats) -> Floats:
    return np.where(-gains > var, 100.0, 0.0)[~np.isnan(gains + var)]


def run(folder: Path, pool: str | None) -> Tables:
    for kind in ("intraday", "daily"):
        long_enough = (
            b for b in bars_in(folder / kind) if b.frame["time"].dt.date().n_unique() >= LEAST_DAYS
        )
        if found := [judge(bars, pool) for bars in long_enough]:
            lines = [line | {k: v.mean() for k, v in own.items()} for line, own in found]
            pooled = {k: np.concatenate([own[k] for _, own in found]).mean() for k in found[0][1]}
            table = with_summary(lines, **pooled)
            title = f"Horizons from {len(found)} {kind} series: loss ratios, and % breached"
            yield title, table if kind == "intraday" else table.tail(3)
