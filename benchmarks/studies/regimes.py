"""Whether fitted regimes last, and follow the local volatility; and how the health alarms."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import volshift as vs
from studies.shared import Tables, bars_in, with_summary

WINDOW = 41


def line(name: str, returns: pl.Series) -> dict[str, Any]:
    """The local volatility is the centred mean of the absolute returns."""
    with warnings.catch_warnings(action="ignore", category=vs.VolshiftWarning):
        fit = vs.MSCGARCH.fit(returns, components=1, dist="t", min_duration=20, progress=False)
    assert fit.regimes is not None
    wild = fit.filter().smooth(returns, progress=False)["regime_1"]
    both = pl.DataFrame({"wild": wild, "local": returns.abs().rolling_mean(WINDOW, center=True)})
    return {
        "series": name,
        "shortest stay": fit.regimes["duration"].min(),
        "rank correlation": both.drop_nulls()
        .select(pl.corr("wild", "local", method="spearman"))
        .item(),
    }


def health() -> pl.DataFrame:
    """A right model's alarms, and the delay after the volatility doubles unknown to it."""

    def alarms(returns: Any) -> pl.Series:
        right = vs.Monitor(values="returns", model=vs.GARCH(1.0, 0.0, 0.0, dof=7))
        return right.update_many(returns, progress=False)["health_alarm"]

    draws = np.random.default_rng(1).standard_t(7, (2000, 1000)) * np.sqrt(5 / 7)
    delays = [alarms(np.r_[one[:500], 2 * one[500:]])[500:].arg_max() or 0 for one in draws[:500]]
    rate = 1e4 * float(alarms(draws.ravel()).sum()) / draws.size
    return pl.DataFrame({"false alarms in 10,000": rate, "median delay": np.median(delays) + 1})


def run(folder: Path, pool: str | None) -> Tables:
    each = bars_in(folder / "daily")
    lines = [line(bars.name, bars.frame["price"].log().diff().slice(1)) for bars in each]
    yield "Regimes of at least 20 days", with_summary(lines)
    yield "Model health", health()
