"""The monitor against the `arch` package's GJR-GARCH-t.

`arch` is refitted every 250 bars on the last 2,000, and the monitor never. Both are judged on the
same bars, from the 500th on. A figure is the monitor's pinball loss over arch's: under 1 is a win.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
import polars as pl
from arch import arch_model
from numpy.typing import NDArray
from price_series import Series

import volshift as vs
from studies.shared import Tables
from volshift._risk.backtest.rivals import refits, risk_columns

LEVELS = (0.99, 0.975)
START = 500


def arch_var(returns: NDArray[np.float64]) -> tuple[NDArray[np.float64], int]:
    """arch's VaR for each row and level, and how many of its fits did not converge.

    It gets returns of unit variance, which its optimiser needs, and keeps its last good fit.
    """
    var, params, failures = np.full((len(returns), len(LEVELS)), np.nan), None, 0
    for past, coming in refits(len(returns), START):
        unit, seen = returns[past].std() or 1.0, past.stop - past.start
        scaled = returns[past.start : coming.stop] / unit
        model = arch_model(scaled, mean="zero", p=1, o=1, q=1, dist="t", rescale=False)
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit(last_obs=seen, disp="off", show_warning=False)
        failures += fit.convergence_flag != 0
        units = np.array([unit**2, 1, 1, 1, 1])
        if fit.convergence_flag == 0 or params is None:
            params = fit.params.to_numpy() * units
        # Each row of a forecast is made after that row, for the next one.
        variance = fit.forecast(params / units, start=seen - 1).variance.to_numpy()[:-1]
        quantiles = model.distribution.ppf(np.array(LEVELS), params[-1:])
        var[coming] = unit * np.sqrt(variance) * quantiles
    return var, failures


def contest(series: Series, pools: list[str | None]) -> Iterator[dict[str, object]]:
    """A line for each pool, from closes and, where the series has them, with highs and lows."""
    returns = series.monitor()["ret"].to_numpy()
    rival, failures = arch_var(returns)
    for pool in pools:
        for ranges in (False, True)[: 1 + series.has_ranges]:
            rows = series.monitor(levels=LEVELS, pool=pool, ranges=ranges)
            line: dict[str, object] = {
                "pool": pool or "newest",
                "input": "high, low" if ranges else "closes",
                "series": series.name,
            }
            for level, theirs in zip(LEVELS, rival.T, strict=True):
                ours = rows[risk_columns(level)[0]].to_numpy()
                shared = np.where(np.isnan(ours + theirs), np.nan, returns)
                monitor, arch = (vs.backtest(shared, var, level) for var in (ours, theirs))
                line |= {"bars": monitor.observations, "failed fits": failures}
                line[f"loss {level:.1%}"] = monitor.pinball / arch.pinball
                if level == LEVELS[0]:
                    line["% breached"] = 100 * monitor.breaches / monitor.observations
                    line["arch's"] = 100 * arch.breaches / arch.observations
            yield line


def run(series: list[Series], pools: list[str | None]) -> Tables:
    lines = [line for one in series for line in contest(one, pools)]
    table = pl.DataFrame(lines).sort("pool", "input", maintain_order=True)
    yield "Loss over arch's", table
    losses = pl.col("^loss.*$")
    yield (
        "In all",
        table.group_by("pool", "input", maintain_order=True).agg(
            pl.len().alias("series"),
            losses.median().name.prefix("median "),
            (losses < 1).sum().name.map(lambda name: name.replace("loss", "wins")),
        ),
    )
