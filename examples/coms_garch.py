"""Li and Liu's COMS-GARCH: experiments 1 (one regime) and 2 (two regimes)."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from replication import parser, show

import volshift as vs

# The paper gives its gaps and switching rates, but not these, nor the size of its perturbation.
OMEGA, DECAY, JUMP = (1.0, 12.0), 6.0, 2.0
PERTURBATION = 0.1
RATES = (0.0, 0.02)


def simulate(
    model: vs.COMSGARCH, rows: int, frequency: float, perturbed: bool, seed: int
) -> tuple[Any, Any, pl.DataFrame]:
    """Values at Poisson times, their gaps, and the truth."""
    rng = np.random.default_rng(seed)
    dt = rng.exponential(1 / frequency, rows)
    truth = model.simulate(rows, dt=dt, seed=seed)
    values = truth["value"].to_numpy()
    return values + perturbed * PERTURBATION * values.std() * rng.standard_normal(rows), dt, truth


def bias(found: pl.DataFrame, truth: pl.DataFrame) -> float:
    """The mean relative error of the spot variance, which the paper calls the volatility."""
    ratio = (found["spot_volatility"] / truth["spot_volatility"]).to_numpy()
    return float(np.mean(np.abs(ratio**2 - 1)))


def misplaced(regimes: Any, truth: pl.DataFrame) -> float:
    return float(np.mean(np.asarray(regimes) != truth["regime"].to_numpy()))


def resaved(values: Any, dt: Any, regimes: int) -> list[pl.DataFrame]:
    fits = (
        vs.COMSGARCH.fit(values, dt=dt, regimes=regimes, method="resave", rate=rate)
        for rate in RATES
    )
    return [fit.filtered for fit in fits]


def on_a_regular_clock(values: Any, dt: Any) -> Any:
    """The regimes of MS-GARCH, fitted to the path interpolated at even times."""
    times = np.cumsum(np.r_[0, dt])
    grid = np.linspace(0, times[-1], len(times))
    even = np.diff(np.interp(grid, times, np.cumsum(np.r_[0, values])))
    regimes = vs.MSCGARCH.fit(even, components=1).filter().smooth(even)["regime"].to_numpy()
    return regimes[np.searchsorted(grid, times[1:]).clip(1, len(even)) - 1]


def experiment_1(runs: int, frequencies: tuple[float, ...]) -> Iterator[list[object]]:
    model = vs.COMSGARCH(OMEGA[0], DECAY, JUMP, [[0]])
    for frequency, perturbed in itertools.product(frequencies, (False, True)):
        results = []
        for seed in range(runs):
            values, dt, truth = simulate(model, 500, frequency, perturbed, seed)
            results.append([bias(path, truth) for path in resaved(values, dt, 1)])
        shares = (f"{share:.1%}" for share in np.mean(results, axis=0))
        yield [frequency, "yes" if perturbed else "no", *shares]


def experiment_2(runs: int, cells: list[tuple[float, float]]) -> Iterator[list[object]]:
    for (frequency, switching), perturbed in itertools.product(cells, (False, True)):
        model = vs.COMSGARCH(OMEGA, DECAY, JUMP, [[0, switching], [switching, 0]])
        results = []
        for seed in range(runs):
            values, dt, truth = simulate(model, 1000, frequency, perturbed, seed)
            smoothed = vs.COMSGARCH.fit(values, dt=dt).filter().smooth(values, dt=dt)
            paths = [smoothed, *resaved(values, dt, 2)]
            regimes = [*(path["regime"] for path in paths), on_a_regular_clock(values, dt)]
            results.append([*(misplaced(one, truth) for one in regimes), bias(paths[-1], truth)])
        shares = (f"{share:.1%}" for share in np.mean(results, axis=0))
        yield [frequency, switching, "yes" if perturbed else "no", *shares]


def main() -> None:
    options = parser(__doc__, runs=5).parse_args()
    runs, cells = (1, 1) if options.quick else (options.runs, 4)
    warnings.simplefilter("ignore", vs.VolshiftWarning)
    methods = [f"reSAVE at {rate:g}" for rate in RATES]
    show(
        f"Experiment 1: the spot variance's error, in {runs} runs of 500 rows",
        ["rows a unit of time", "perturbed", *methods],
        experiment_1(runs, (2.5, 5.0, 10.0, 20.0)[:cells]),
    )
    show(
        f"Experiment 2: misplaced states, in {runs} runs of 1,000 rows",
        [
            "rows a unit of time",
            "switching rate",
            "perturbed",
            "smoother",
            *methods,
            "MS-GARCH",
            "variance error",
        ],
        experiment_2(runs, list(itertools.product((10.0, 40.0), (0.1, 0.25)))[:cells]),
    )
    print("\nThe paper's best: 8% to 17% of states misplaced, and a variance error of 12% to 25%.")


if __name__ == "__main__":
    main()
