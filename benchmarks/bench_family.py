"""EGARCH, APARCH, the skewed t, the GED and rolling fits, against arch and river."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from arch import arch_model
from arch.data import sp500
from bench_streaming import against_river, ticking
from harness import Result, best_seconds, faster

import volshift as vs

RETURNS = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
# The model, the distribution, and the lags of the mean. All have a mean and leverage.
FITS = [
    ("GARCH", "skewt", 0),
    ("GARCH", "ged", 0),
    ("GARCH", "normal", 1),
    ("EGARCH", "normal", 0),
    ("EGARCH", "skewt", 0),
    ("EGARCH", "t", 1),
    ("APARCH", "normal", 0),
    ("APARCH", "skewt", 1),
]
DAYS = 1000
# arch's loop is timed on this many of them.
PEER_DAYS = 100


def fit_by_arch(name: str, dist: str, ar: int) -> object:
    mean = "AR" if ar else "Constant"
    return arch_model(RETURNS, mean=mean, lags=ar, vol=name, o=1, dist=dist).fit(disp="off")


def fits() -> Iterator[Result]:
    for name, dist, ar in FITS:
        fit = partial(getattr(vs, name).fit, RETURNS, mean=True, leverage=True, dist=dist, ar=ar)
        ours, peer = best_seconds(fit, partial(fit_by_arch, name, dist, ar))
        yield faster(f"{name} fit, {dist}{', AR(1)' * ar}", ours, "arch", peer, 10)


def roll_by_arch(name: str, dist: str, window: int) -> None:
    """Each fit starts from the one before, as ours do."""
    start = None
    for day in range(len(RETURNS) - PEER_DAYS, len(RETURNS)):
        model = arch_model(RETURNS[day - window : day], vol=name, o=1, dist=dist)
        fit = model.fit(disp="off", starting_values=start, show_warning=False)
        fit.forecast()
        start = fit.params.to_numpy()


def rolling() -> Iterator[Result]:
    for name, dist, window in [("GARCH", "t", 1000), ("GARCH", "t", 4030), ("EGARCH", "t", 1000)]:
        options: dict[str, Any] = {"window": window, "mean": True, "leverage": True, "dist": dist}
        values = RETURNS[-DAYS - window :]
        [ours] = best_seconds(partial(vs.rolling, getattr(vs, name), values, refit=1, **options))
        [peer] = best_seconds(partial(roll_by_arch, name, dist, window), rounds=1)
        peer *= DAYS / PEER_DAYS
        yield faster(
            f"1,000 daily refits of {name}-{dist}, window {window:,}", ours, "arch", peer, 50
        )


def updates() -> Iterator[Result]:
    skewed: dict[str, Any] = {"dof": 7, "skew": -0.2}
    rows = [[0.05, 0.05, 0.8], [0.5, 0.1, 0.7]]
    models = {
        "`GARCH.update`, skewt, AR(1)": vs.GARCH(0.05, 0.1, 0.85, ar=0.1, **skewed),
        "`EGARCH.update`": vs.EGARCH(0, 0.15, 0.95, leverage=-0.1),
        "`EGARCH.update`, ged": vs.EGARCH(0, 0.15, 0.95, leverage=-0.1, shape=1.4),
        "`APARCH.update`": vs.APARCH(0.05, 0.1, 0.85, power=1.3, leverage=0.5),
        "`APARCH.update`, skewt": vs.APARCH(0.05, 0.1, 0.85, power=1.3, leverage=0.5, **skewed),
        "`APARCH.update`, ged": vs.APARCH(0.05, 0.1, 0.85, power=1.3, leverage=0.5, shape=1.4),
        "`MSCGARCH.update`, skewt, means": vs.MSCGARCH(
            rows, rows, 1, [[0.9, 0.1], [0.2, 0.8]], means=[0.1, -0.1], **skewed
        ),
    }
    for name, model in models.items():
        yield against_river(name, ticking(model.update), 2)


def run() -> Iterator[Result]:
    with warnings.catch_warnings(action="ignore"):
        results = [*updates(), *fits(), *rolling()]
    yield from results
