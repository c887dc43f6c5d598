"""How often the stability tests reject at 5%, with no break and with a planted one.

With --tables, compare the limit laws with a file of published critical values instead.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

import volshift as vs
from volshift import stability

FUNCTIONALS = ("sup", "avg", "exp")
# A planted break comes after this share of the rows.
SHARE = 0.4


def regression(kind: str, rows: int, broken: bool, seed: int) -> stability.Result:
    """An intercept and a normal regressor, whose slope moves by 0.4."""
    slope, noise = np.random.default_rng(seed).standard_normal((2, rows))
    x = np.c_[np.ones(rows), slope]
    if kind == "robust":
        noise *= (0.5 + np.abs(slope)) / 1.4
    y = noise + 0.4 * broken * slope * (np.arange(rows) >= SHARE * rows)
    if kind == "scores":
        return stability.scores(x * (y - x @ np.linalg.lstsq(x, y, rcond=None)[0])[:, None])
    return stability.regression(y, x, robust=kind == "robust")


def scaled(values: pl.Series, broken: bool) -> pl.Series:
    """Returns whose volatility doubles at the break."""
    return values * pl.Series(1 + broken * (np.arange(len(values)) >= SHARE * len(values)))


def garch(dof: float | None, rows: int, broken: bool, seed: int) -> stability.Result:
    values = vs.GARCH(0.05, 0.1, 0.85, dof=dof).simulate(rows, seed=seed)["value"]
    return stability.garch(scaled(values, broken), progress=False)


def emm(rows: int, broken: bool, seed: int) -> stability.Result:
    values = vs.StochasticVolatility(-0.01, 0.97, 0.18, -0.5).simulate(rows, seed=seed)["value"]
    return stability.emm(scaled(values, broken), step=0.05, seed=seed, progress=False)


Experiment = Callable[[int, bool, int], stability.Result]
# The name, the experiment, its rows, and its runs without a break; a fifth as many have one.
EXPERIMENTS: list[tuple[str, Experiment, int, int]] = [
    ("regression", partial(regression, "plain"), 500, 5000),
    ("robust regression", partial(regression, "robust"), 500, 5000),
    ("scores", partial(regression, "scores"), 500, 5000),
    ("GARCH, normal errors", partial(garch, None), 2500, 500),
    ("GARCH, t(6) errors", partial(garch, 6), 2500, 500),
    ("EMM", emm, 5000, 200),
]


def rejections(results: list[stability.Result], test: str) -> str:
    chances = [[result.p_value(test, kind) or 1 for kind in FUNCTIONALS] for result in results]
    return ", ".join(f"{100 * rate:.1f}" for rate in np.mean(np.less(chances, 0.05), axis=0))


def calibrate(quick: bool) -> None:
    print("| model | rows | runs | test | size, % | power, % | median miss, rows |")
    print("| --- " * 7 + "|")
    for name, experiment, rows, full_runs in EXPERIMENTS:
        runs = 1 if quick else full_runs
        stable = [experiment(rows, False, seed) for seed in range(runs)]
        broken = [experiment(rows, True, seed) for seed in range(max(runs // 5, 1))]
        for test in stable[0].tests:
            miss = np.median([abs((one.break_index(test) or 0) - SHARE * rows) for one in broken])
            rates = f"{rejections(stable, test)} | {rejections(broken, test)}"
            print(f"| {name} | {rows} | {runs} | {test} | {rates} | {miss:.0f} |", flush=True)


def compare_tables(path: str, draws: int) -> None:
    """The file has the arguments of `critical_value` as columns, and `critical_value` itself."""
    cells = pl.read_csv(path)
    arguments = cells.select("family", "functional", "parameters", "overidentified", "trim", "size")
    ours = np.array([stability.critical_value(**row, draws=draws) for row in arguments.to_dicts()])
    errors = np.abs(ours / cells["critical_value"].to_numpy() - 1)
    print(f"{np.sum(errors < 0.04)} of {len(errors)} cells are within 4%")
    print(f"the median difference is {np.median(errors):.2%}")


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--quick", action="store_true", help="a token run of a few seconds")
    flags.add_argument("--tables", metavar="FILE", help="a CSV file of critical values")
    flags.add_argument("--draws", type=int, default=100_000, help="for each law of the tables")
    options = flags.parse_args()
    warnings.simplefilter("ignore", vs.VolshiftWarning)
    if options.tables:
        compare_tables(options.tables, options.draws)
    else:
        calibrate(options.quick)


if __name__ == "__main__":
    main()
