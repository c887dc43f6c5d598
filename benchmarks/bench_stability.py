"""The stability tests, their limit distributions and the EMM fit."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from harness import Result, best_seconds, duration, faster

import volshift as vs
from volshift import stability

# As many rows as the S&P 500 has from 1963 to 1993, from its estimates on each side of 1970.
CALM, LATER = (-0.06, 0.96, 0.2, -0.73), (-0.003, 0.99, 0.085, -0.6)
CALM_ROWS, LATER_ROWS = 1800, 5764


def returns() -> pl.Series:
    calm = vs.StochasticVolatility(*CALM).simulate(CALM_ROWS)
    return pl.concat([calm, vs.StochasticVolatility(*LATER).simulate(LATER_ROWS, seed=1)])["value"]


def regression_data(rows: int) -> tuple[Any, Any]:
    draws = np.random.default_rng(0).standard_normal((rows, 3))
    return draws[:, 0].copy(), np.c_[np.ones(rows), draws[:, 1:]]


def tested(y: Any, x: Any, robust: bool = False) -> pl.DataFrame:
    return stability.regression(y, x, robust=robust).table


def refit_each_split(y: Any, x: Any) -> list[float]:
    """What strucchange does, in NumPy."""
    splits = range(int(0.15 * len(y)), len(y) - int(0.15 * len(y)) + 1)
    sides = [(slice(split), slice(split, None)) for split in splits]
    return [sum(np.linalg.lstsq(x[s], y[s], rcond=None)[1][0] for s in both) for both in sides]


def regression() -> Iterator[Result]:
    small, medium, large = map(regression_data, (5000, 100_000, 1_000_000))
    ours, robust = best_seconds(partial(tested, *small), partial(tested, *small, True), rounds=30)
    name = "stability.regression, 5,000 rows"
    yield Result(f"{name}, with p-values", duration(ours), "under 5 ms", ours < 5e-3)
    (peer,) = best_seconds(partial(refit_each_split, *small), rounds=2)
    yield faster(name, ours, "a NumPy fit at each split", peer, 100)
    yield Result(f"{name}, robust", duration(robust))
    tenth, whole = best_seconds(partial(tested, *medium), partial(tested, *large), rounds=5)
    measured = f"{duration(whole)}, {whole / tenth:.1f} × the time of 100,000"
    yield Result(
        "stability.regression, a million rows", measured, "at most 15 ×", whole <= 15 * tenth
    )


def on_threads(work: str, threads: int) -> float:
    """The seconds that one of `WORK` takes in a new process, whose cache is empty."""
    environment = os.environ | {"RAYON_NUM_THREADS": str(threads)}
    return float(subprocess.check_output([sys.executable, __file__, work], env=environment))


WORK: dict[str, Callable[[pl.Series], object]] = {
    "stability.emm, 601 splits and 1,803 fits, with p-values": lambda y: (
        stability.emm(y, progress=False).table
    ),
    "a predictive limit distribution, 100,000 draws": lambda _: stability.critical_value(
        "predictive", "sup", 4, 1, progress=False
    ),
}


def run() -> Iterator[Result]:
    yield from regression()
    values = returns()
    fit, garch = best_seconds(
        partial(vs.StochasticVolatility.fit, values, progress=False),
        partial(stability.garch, values, progress=False),
        rounds=3,
    )
    yield Result("StochasticVolatility.fit, 7,564 rows", duration(fit))
    yield Result("stability.garch, 7,564 rows", duration(garch))
    for name in WORK:
        one, two = on_threads(name, 1), on_threads(name, 2)
        if name.startswith("stability.emm"):
            yield Result(name, duration(two), "under 60 s", two < 60)
        yield faster(f"{name}, 2 threads", two, "1 thread", one, 1.7)


if __name__ == "__main__":
    sample = returns()
    start = time.perf_counter()
    WORK[sys.argv[1]](sample)
    print(time.perf_counter() - start)
