"""Fitting, beside scivol, arch and statsmodels, on 5,030 daily returns of the S&P 500."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scivol
from arch import arch_model
from arch.data import sp500
from harness import Result, best_seconds, faster, within
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import volshift as vs
from volshift._basics.convert import Floats

PRICES = sp500.load()["Adj Close"]
DAYS = np.diff(PRICES.index.to_numpy()) / np.timedelta64(1, "D")

FITS: dict[str, Callable[[Floats], object]] = {
    "GARCH": vs.GARCH.fit,
    "GJR-t": partial(vs.GARCH.fit, leverage=True, dist="t"),
    "MS-GARCH": partial(vs.MSCGARCH.fit, components=1),
    "MS-CGARCH": vs.MSCGARCH.fit,
    "BCMIX": vs.BCMIX.fit,
    "Split-ARCH": vs.SplitARCH.fit,
    "COMS-GARCH": lambda values: vs.COMSGARCH.fit(values, dt=np.resize(DAYS, len(values))),
}


def against_peers(returns: Floats) -> Iterator[Result]:
    """Each side fits a model with a zero mean. Our times include the standard errors."""

    def by_scivol() -> object:
        return (scivol.GARCH(1, 1) + scivol.Normal()).fit(returns)

    def by_arch() -> object:
        return arch_model(returns, mean="Zero", o=1, dist="t").fit(disp="off")

    def by_statsmodels() -> object:
        return MarkovRegression(returns, 2, trend="n", switching_variance=True).fit()

    ours, peer = best_seconds(partial(FITS["GARCH"], returns), by_scivol, rounds=50)
    yield faster("GARCH fit", ours, "scivol", peer, 2)
    ours, peer = best_seconds(partial(FITS["GJR-t"], returns), by_arch, rounds=20)
    yield faster("GJR-t fit", ours, "arch", peer, 10)
    ours, peer = best_seconds(partial(FITS["MS-GARCH"], returns), by_statsmodels, rounds=5)
    yield faster("Two-regime MS-GARCH fit", ours, "statsmodels", peer, 10)


def run() -> Iterator[Result]:
    returns = 100 * np.diff(np.log(PRICES.to_numpy()))
    with warnings.catch_warnings(action="ignore"):
        results = list(against_peers(returns))
        for name, fit in FITS.items():
            rounds = 20 if name in ("GARCH", "GJR-t") else 2
            works = partial(fit, returns), partial(fit, np.tile(returns, 10))
            short, long = best_seconds(*works, rounds=rounds)
            results.append(within(f"{name} fit, 50,300 rows", long, "5,030 rows", short, 12))
    yield from results
