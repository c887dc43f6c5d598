"""The 99% VaR of seeded books, against models of each book's own history of profits."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import volshift as vs
from studies.horizons import T5_QUANTILE
from studies.seeded_books import KINDS, books, daily_returns
from studies.shared import Floats, Tables, loss_ratio
from volshift._risk.backtest.rivals import walk_forward_gjr

# The books of each kind, and the days that size them, before which nothing is scored.
DAILY_BOOKS, DAILY_START = 20, 500
INTRADAY_BOOKS, INTRADAY_START = 8, 40
HORIZONS = (1, 10, 20)
EWMA_DAYS = (2, 8, 32)

Line = dict[str, Any]
Judge = Callable[[pl.DataFrame, Mapping[str, float], str | None], Line]


def _record(panel: pl.DataFrame, held: Mapping[str, float], **options: Any) -> pl.DataFrame:
    ticks = panel.filter(pl.col("symbol").is_in(list(held)))
    zone = getattr(panel["time"].dtype, "time_zone", None)
    return vs.replay(ticks, positions=held, levels=[0.99], zone=zone, progress=False, **options)


def _score(name: str, gains: Floats, var: Floats, rival: Floats) -> Line:
    known = ~np.isnan(gains + var + rival)
    return {
        f"{name} loss": loss_ratio(gains, var, rival),
        f"{name} % breached": 100 * np.mean(-gains[known] > var[known]),
    }


def _shortfall(gains: Floats, var: Floats, es: Floats) -> Line:
    """Whether the ES fails its backtest at 5%, as a right one does for one book in twenty."""
    test = vs.backtest(gains, var, 0.99, es=es).shortfall
    return {"% ES rejected": None if test is None else 100.0 * (test.p_value < 0.05)}


def _from(start: int, values: pl.Series) -> Floats:
    return np.where(np.arange(len(values)) < start, np.nan, values.to_numpy())


def judge_daily(panel: pl.DataFrame, held: Mapping[str, float], pool: str | None) -> Line:
    """Against a GJR-t refitted on the book's profits, times the root of the horizon."""
    rows = _record(panel, held, horizons=HORIZONS, pool=pool)
    gjr = np.r_[walk_forward_gjr(rows["pnl"].to_numpy()[1:] / 1e4, [0.99])["var_99"], np.nan] * 1e4
    line: Line = {}
    for days in HORIZONS:
        gains, var = (
            _from(DAILY_START, rows[f"pnl_{days}d"]),
            rows[f"next_var_99_{days}d"].to_numpy(),
        )
        line |= _score(f"{days}d", gains, var, gjr * days**0.5)
    var, es = (rows[f"next_{name}_99_1d"].to_numpy() for name in ("var", "es"))
    return line | _shortfall(_from(DAILY_START, rows["pnl_1d"]), var, es)


def judge_intraday(panel: pl.DataFrame, held: Mapping[str, float], pool: str | None) -> Line:
    """A day from each close, against three EWMAs of the book's realised variance with Student-t(5)
    tails; and each bar, against pool v2."""
    rows = _record(panel, held, horizons=[1], pool=pool)
    rows = rows.with_columns(date=pl.col("time").dt.date().rank("dense"))
    days = rows.group_by("date", maintain_order=True).agg(
        pl.col("pnl_1d", "next_var_99_1d", "next_es_99_1d").last(),
        realised=pl.col("pnl").pow(2).sum(),
    )
    ewmas = [days["realised"].ewm_mean(alpha=1 / memory).to_numpy() for memory in EWMA_DAYS]
    gains, var = _from(INTRADAY_START, days["pnl_1d"]), days["next_var_99_1d"].to_numpy()
    line = _score("1d", gains, var, T5_QUANTILE * np.sqrt(np.mean(ewmas, axis=0)))
    older = _record(panel, held, pool="v2").select("time", older="var_99")
    bars = rows.join(older, "time").filter(pl.col("date") > INTRADAY_START)
    line |= _score("bar", *(bars[name].to_numpy() for name in ("pnl", "var_99", "older")))
    return line | _shortfall(gains, var, days["next_es_99_1d"].to_numpy())


def lines(name: str, panel: pl.DataFrame, pool: str | None, count: int | None = None) -> list[Line]:
    """A line for each book of a panel."""
    is_daily = panel["time"].dtype == pl.Date
    judge: Judge = judge_daily if is_daily else judge_intraday
    returns = daily_returns(panel, DAILY_START if is_daily else INTRADAY_START)
    count = count or (DAILY_BOOKS if is_daily else INTRADAY_BOOKS)
    drawn = [(kind, held) for kind in KINDS for held in books(returns, kind, count)]
    with ThreadPoolExecutor(2) as threads:
        judged = threads.map(lambda book: judge(panel, book[1], pool), drawn)
    each = zip(drawn, judged, strict=True)
    return [{"panel": name, "books": kind, **line} for (kind, _), line in each]


def means(found: list[Line]) -> pl.DataFrame:
    """The mean over each panel's books, over each kind's, and over all."""
    table, figures = pl.DataFrame(found), pl.exclude("panel", "books").mean()
    parts = [
        table.group_by(pl.col(name).alias("over"), maintain_order=True).agg(figures)
        for name in ("panel", "books")
    ]
    return pl.concat([*parts, table.select(pl.lit("all").alias("over"), figures)])


def panels(folder: Path) -> Iterator[tuple[str, pl.DataFrame]]:
    for path in sorted((folder / "panels").glob("*.parquet")):
        yield path.stem, pl.read_parquet(path).rename({"close": "price"})


def run(folder: Path, pool: str | None) -> Tables:
    titles = {
        True: "Books of daily bars: the loss over a refitted GJR-t's",
        False: "Books of intraday bars: a day's loss over realised variance's, a bar's over v2's",
    }
    for is_daily, title in titles.items():
        own = [one for one in panels(folder) if (one[1]["time"].dtype == pl.Date) == is_daily]
        if own:
            yield title, means([line for name, panel in own for line in lines(name, panel, pool)])
