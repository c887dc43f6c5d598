"""Pool v3 without events beside v2, and on bars that are not as long as `every`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from studies.horizons import LEAST_DAYS, outcomes, trading_days
from studies.shared import Bars, Tables, bars_in, loss_ratio, with_summary

JUMP, SHARES = 0.07, ("us_jpm", "us_nflx", "us_nke")


def closes(rows: pl.DataFrame) -> pl.DataFrame:
    """Each date's last row, with its realised variance and its first return."""
    if rows["time"].dtype == pl.Date:
        return rows
    each = pl.exclude("ret").last(), pl.col("ret").first()
    return (
        trading_days(rows)
        .group_by("date", maintain_order=True)
        .agg(*each, realised=pl.col("ret").pow(2).sum())
    )


def against_v2(bars: Bars, pool: str | None) -> dict[str, Any]:
    old, new = (bars.rows(pool=one, horizons=(1, 10)) for one in ("v2", pool))
    line = {
        "series": bars.name,
        "bar": loss_ratio(
            new["ret"].to_numpy(), new["var_99"].to_numpy(), old["var_99"].to_numpy()
        ),
    }
    old, new = closes(old), closes(new)
    for days in (1, 10) if new.height >= LEAST_DAYS else ():
        ours, theirs = (one[f"next_var_99_{days}d"].to_numpy()[250:] for one in (new, old))
        line[f"{days}d"] = loss_ratio(outcomes(new["price"], days)[250:], ours, theirs)
    return line


def after_jumps(shares: list[Bars], pool: str | None) -> float:
    """The next day's realised volatility over that forecast at the close, after a large open."""
    days = (closes(one.rows(pool=pool, horizons=[1])) for one in shares)
    ratio = (pl.col("realised").shift(-1) / pl.col("next_volatility_1d") ** 2).filter(
        pl.col("ret").abs() >= JUMP
    )
    return float(np.sqrt(np.nanmean(pl.concat(one.select(ratio) for one in days).to_numpy())))


def panel_shares(folder: Path) -> list[Bars]:
    panel = pl.read_parquet(folder / "panels" / "us_5m.parquet").rename({"close": "price"})
    return [
        Bars(str(name), frame.drop("symbol"), "5m") for (name,), frame in panel.group_by("symbol")
    ]


def run(folder: Path, pool: str | None) -> Tables:
    for kind in ("intraday", "daily"):
        table = with_summary([against_v2(bars, pool) for bars in bars_in(folder / kind)])
        yield f"The {kind} series: loss over v2's", table.tail(2)
    shares = [one for one in bars_in(folder / "intraday") if one.name.startswith(SHARES)]
    shares += panel_shares(folder)
    ratios = {one or "newest": after_jumps(shares, one) for one in ("v2", pool)}
    yield "After an open 7% away: realised volatility over the forecast", pl.DataFrame(ratios)
