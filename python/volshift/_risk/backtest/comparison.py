"""The monitor beside the usual VaR methods, each walking forward over the same bars."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from volshift._basics import convert
from volshift._basics.convert import Floats
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._models.filters.garch import GARCH
from volshift._native import backtest as native
from volshift._risk.backtest.judging import Backtest, backtest

# Historical simulation's window, the bars between GARCH fits, and the bars before any is judged.
WINDOW = 250
# A GARCH fit takes at most this many of the latest bars.
FIT_WINDOW = 2000
MIN_JUDGED = 20


def refits(count: int, start: int = WINDOW) -> Iterator[tuple[slice, slice]]:
    """For each fit over `count` returns, the rows that it learns from and those it forecasts."""
    for first in range(start, count, WINDOW):
        yield slice(max(first - FIT_WINDOW, 0), first), slice(first, min(first + WINDOW, count))


def risk_columns(level: float) -> tuple[str, str]:
    """The names of a level's VaR and ES columns."""
    return f"var_{100 * level:g}", f"es_{100 * level:g}"


def walk_forward_gjr(returns: Floats, levels: Sequence[float]) -> pl.DataFrame:
    """GJR-GARCH-t forecasts of each return. Where a fit is impossible, the last one carries on."""
    names = [name for level in levels for name in risk_columns(level)]
    forecasts = np.full((len(returns), len(names)), np.nan)
    model = None
    with progress_bar("Refitting GARCH", None) as report, warnings.catch_warnings():
        warnings.simplefilter("ignore", VolshiftWarning)
        for past, coming in refits(len(returns)):
            with suppress(InputError):
                model = GARCH.fit(returns[past], leverage=True, dist="t", progress=False).filter()
            if model is not None:
                rows = model.update_many(returns[coming], levels=levels, progress=False)
                forecasts[coming] = rows.select(names).to_numpy()
            if report and coming.start > 40 * WINDOW:
                report(coming.stop, len(returns))
    return pl.DataFrame(forecasts, names, orient="row", nan_to_null=True)


def compare(
    rows: pl.DataFrame, levels: Sequence[float], side: str = "long"
) -> list[tuple[str, Backtest]]:
    """Each method's name and backtest at each level, given the rows of a monitor of that `side`.

    All take the returns that the monitor took, and are judged where all have a forecast.
    """
    rows = rows.filter(pl.col("ret").is_not_null() & ~pl.col("gap"))
    if rows.height < WINDOW + MIN_JUDGED:
        raise InputError(
            f"a comparison needs at least {WINDOW + MIN_JUDGED} returns, of which the first "
            f"{WINDOW} start the methods off; got {rows.height}"
        )
    returns = convert.series("returns", rows["ret"] * (-1 if side == "short" else 1))
    gjr = walk_forward_gjr(returns, levels)
    results = []
    for level in levels:
        forecasts = {
            "volshift monitor": rows.select(risk_columns(level)),
            "RiskMetrics EWMA": convert.frame(native.riskmetrics(returns, level, WINDOW)),
            "historical simulation": convert.frame(native.historical(returns, level, WINDOW)),
            "GJR-GARCH-t": gjr.select(risk_columns(level)),
        }
        table = np.stack([frame.to_numpy() for frame in forecasts.values()])
        shared = ~np.isnan(table).any(axis=(0, 2))
        if shared.sum() < MIN_JUDGED:
            raise InputError(
                f"the prices move too seldom: only {shared.sum()} bars have a forecast from every "
                f"method, and a comparison needs {MIN_JUDGED}"
            )
        for method, (var, es) in zip(forecasts, table[:, shared].transpose(0, 2, 1), strict=True):
            # A window without a loss gives historical simulation no shortfall to judge.
            has_es = bool((es > 0).all())
            try:
                result = backtest(returns[shared], var, level, es=es if has_es else None)
            except InputError:
                message = f"{method} is left out at {100 * level:g}%: it mostly forecasts a gain"
                warnings.warn(message, VolshiftWarning, stacklevel=2)
            else:
                results.append((method, result))
    return results
