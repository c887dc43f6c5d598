"""The usual VaR methods, each walking forward: a row's forecast rests on earlier rows alone."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from volshift._basics import convert
from volshift._basics.convert import Floats
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._models.filters.garch import GARCH
from volshift._native import backtest as native

if TYPE_CHECKING:
    from volshift._input.ticks import Times

# Historical simulation's window, the bars between GARCH fits, and the bars of the warm-up.
WINDOW = 250
# A GARCH fit takes at most this many of the latest bars.
FIT_WINDOW = 2000


def refits(count: int, start: int = WINDOW) -> Iterator[tuple[slice, slice]]:
    """For each fit over `count` returns, the rows that it learns from and those it forecasts."""
    for first in range(start, count, WINDOW):
        yield slice(max(first - FIT_WINDOW, 0), first), slice(first, min(first + WINDOW, count))


def risk_columns(level: float) -> tuple[str, str]:
    """The names of a level's VaR and ES columns."""
    return f"var_{100 * level:g}", f"es_{100 * level:g}"


def _tails(residuals: Floats, levels: Sequence[float]) -> Floats:
    """Each level's VaR and ES of a sample."""
    losses = -residuals[~np.isnan(residuals)]
    quantiles = np.quantile(losses, levels)
    return np.array([[var, losses[losses >= var].mean()] for var in quantiles]).ravel()


def walk_forward_gjr(
    returns: Floats, levels: Sequence[float], *, empirical: bool = False
) -> pl.DataFrame:
    """GJR-GARCH-t forecasts of each return. Where a fit is impossible, the last one carries on.

    If `empirical`, VaR and ES come from each fit's own residuals, and not from its Student-t.
    """
    names = [name for level in levels for name in risk_columns(level)]
    forecasts = np.full((len(returns), len(names)), np.nan)
    model, tails = None, np.zeros(len(names))
    with progress_bar("Refitting GARCH", None) as report, warnings.catch_warnings():
        warnings.simplefilter("ignore", VolshiftWarning)
        for past, coming in refits(len(returns)):
            with suppress(InputError):
                fit = GARCH.fit(returns[past], leverage=True, dist="t", progress=False)
                model = fit.filter()
                if empirical:
                    tails = _tails(returns[past] / fit.filtered["volatility"].to_numpy(), levels)
            if model is not None:
                rows = model.update_many(returns[coming], levels=levels, progress=False)
                own = np.outer(rows["volatility"], tails) if empirical else rows[names].to_numpy()
                forecasts[coming] = own
            if report and coming.start > 40 * WINDOW:
                report(coming.stop, len(returns))
    return pl.DataFrame(forecasts, names, orient="row", nan_to_null=True)


def diurnal_gjr(
    returns: Floats, levels: Sequence[float], walls: Times, length: int
) -> pl.DataFrame:
    """The textbook method for intraday bars of `length` (Engle and Sokalska, 2012).

    It is `walk_forward_gjr` on returns divided by a daily level and a time-of-day profile.
    """
    scale = native.diurnal_volatility(returns, walls, length)
    unknown = int(np.isnan(scale).sum())
    net = walk_forward_gjr(returns[unknown:] / scale[unknown:], levels, empirical=True)
    forecasts = np.vstack([np.full((unknown, net.width), np.nan), net.to_numpy()])
    return pl.DataFrame(forecasts * scale[:, None], net.columns, orient="row", nan_to_null=True)


def usual_methods(returns: Floats, levels: Sequence[float]) -> dict[str, pl.DataFrame]:
    """Each method's VaR and ES columns, by its name."""
    methods = {}
    for name, method in (
        ("RiskMetrics EWMA", native.riskmetrics),
        ("historical simulation", native.historical),
    ):
        frames = (convert.frame(method(returns, level, WINDOW)) for level in levels)
        columns = [column for frame in frames for column in frame]
        names = [name for level in levels for name in risk_columns(level)]
        methods[name] = pl.DataFrame(dict(zip(names, columns, strict=True)))
    return methods | {"GJR-GARCH-t": walk_forward_gjr(returns, levels)}
