"""How often the stability tests reject at 5%, with no break and with a planted one.

A bootstrap's size takes one simulated series a run: the statistics of all the runs are set against
the replicates of all the runs. With --tables, compare the limit distributions with a file of
published critical values instead.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

import volshift as vs
from volshift import stability

Functional = Literal["sup", "avg", "exp"]
FUNCTIONALS: tuple[Functional, ...] = ("sup", "avg", "exp")
FAMILIES = {"pr": "predictive", "pr_reverse": "predictive", "jss": "hansen", "hss": "hansen"}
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


def returns(
    test: Callable[..., stability.Result], model: Any, rows: int, broken: bool, seed: int
) -> stability.Result:
    """Returns whose volatility doubles at the break."""
    values = model.simulate(rows, seed=seed)["value"].to_numpy()
    values = values * (1 + broken * (np.arange(rows) >= SHARE * rows))
    return test(values, bootstrap=int(not broken), seed=seed, progress=False)


def garch(*terms: float, **more: Any) -> Callable[[int, bool, int], stability.Result]:
    return partial(returns, stability.garch, vs.GARCH(*terms, **more))


class Experiment(NamedTuple):
    run: Callable[[int, bool, int], stability.Result]
    rows: int
    # Without a break; a tenth as many have one.
    runs: int
    trim: float = 0.15


VOLATILITY = vs.StochasticVolatility(-0.01, 0.97, 0.18, -0.5)
EXPERIMENTS = {
    "regression": Experiment(partial(regression, "plain"), 500, 5000),
    "robust regression": Experiment(partial(regression, "robust"), 500, 5000),
    "scores": Experiment(partial(regression, "scores"), 500, 5000),
    "GARCH, normal": Experiment(garch(0.05, 0.1, 0.85), 2500, 300),
    "GARCH, t(6)": Experiment(garch(0.05, 0.1, 0.85, dof=6), 2500, 300),
    "GARCH A": Experiment(garch(0.02, 0.08, 0.9, dof=5), 2500, 300),
    "GARCH B": Experiment(garch(0.01, 0.03, 0.9, leverage=0.12, dof=6), 2500, 300),
    "GARCH A, short": Experiment(garch(0.02, 0.08, 0.9, dof=5), 600, 300),
    "EMM": Experiment(
        partial(returns, partial(stability.emm, step=0.05), VOLATILITY), 5000, 200, 0.2
    ),
}


def rejections(results: list[stability.Result], test: str, limits: list[float]) -> str:
    found = [[one.statistic(test, kind) or 0 for kind in FUNCTIONALS] for one in results]
    return ", ".join(f"{100 * rate:.1f}" for rate in np.mean(np.greater(found, limits), axis=0))


def limit(result: stability.Result, test: str, kind: Functional, trim: float) -> float:
    sizes = result.parameters, result.overidentified
    return stability.critical_value(FAMILIES.get(test, "wald"), kind, *sizes, trim=trim)


def bootstrapped(results: list[stability.Result], test: str, kind: Functional) -> float:
    return float(np.quantile(pl.concat(one.replicates(test, kind) for one in results), 0.95))


def calibrate(names: list[str], quick: bool) -> None:
    print("| model | runs | test | size, % | with `bootstrap` | power, % | median miss |")
    print("| --- " * 7 + "|")
    for name in names:
        run, rows, runs, trim = EXPERIMENTS[name]
        stable = [run(rows, False, seed) for seed in range(1 if quick else runs)]
        broken = [run(rows, True, seed) for seed in range(1 if quick else runs // 10)]
        for test in stable[0].tests:
            limits = [limit(stable[0], test, kind, trim) for kind in FUNCTIONALS]
            size, power = (rejections(results, test, limits) for results in (stable, broken))
            mended = ""
            if stable[0].bootstrap:
                limits = [bootstrapped(stable, test, kind) for kind in FUNCTIONALS]
                mended = rejections(stable, test, limits)
            miss = np.median([abs((one.break_index(test) or 0) - SHARE * rows) for one in broken])
            cells = name, len(stable), f"`{test}`", size, mended, power, f"{miss:.0f}"
            print("|", " | ".join(map(str, cells)), "|", flush=True)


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
    flags.add_argument("--only", nargs="+", choices=list(EXPERIMENTS), help="these models alone")
    flags.add_argument("--tables", metavar="FILE", help="a CSV file of critical values")
    flags.add_argument(
        "--draws", type=int, default=100_000, help="for each distribution of the tables"
    )
    options = flags.parse_args()
    warnings.simplefilter("ignore", vs.VolshiftWarning)
    if options.tables:
        compare_tables(options.tables, options.draws)
    else:
        calibrate(options.only or list(EXPERIMENTS), options.quick)


if __name__ == "__main__":
    main()
