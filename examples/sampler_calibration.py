"""Check the samplers: on data simulated from their priors, 90% intervals cover at that rate."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from replication import parser, show

import volshift as vs

Trial: TypeAlias = Callable[[np.random.Generator, int, int], tuple[dict[str, Any], pl.DataFrame]]


def chain(rng: np.random.Generator, draws: int) -> dict[str, Any]:
    return {"chains": 1, "draws": draws, "burn": draws // 2, "seed": int(rng.integers(2**32))}


def mscgarch(
    rng: np.random.Generator, rows: int, draws: int
) -> tuple[dict[str, Any], pl.DataFrame]:
    """True parameters from the prior at a scale of 1, and a summary of their posterior."""
    while True:
        large, small = rng.uniform([1e-6, 0, 0], [4, 1, 1], (2, 2, 3))
        gamma, transition = (
            rng.uniform(0, 5, 2),
            np.array([rng.dirichlet(w) for w in ([9, 1], [1, 9])]),
        )
        model = vs.MSCGARCH(large, small, gamma, transition, variances=1)
        values = model.simulate(rows, seed=int(rng.integers(2**32)))["value"].to_numpy()
        # Explosive series are left out. A rule that sees only the data changes no posterior.
        if np.abs(values).max() < 1e3:
            break

    def level(j: int) -> float:
        alone = vs.MSCGARCH(large[[j]], small[[j]], gamma[j], [[1]], variances=1)
        return float(np.log(alone.update_many(values)["volatility"].to_numpy()).mean())

    order = np.argsort([level(0), level(1)])
    truth = {
        "large": large[order],
        "small": small[order],
        "gamma": gamma[order],
        "transition": transition[order][:, order],
    }
    posterior = vs.MSCGARCH.sample(values, scale=1, **chain(rng, draws))
    return truth, posterior.summary()


def comsgarch(
    rng: np.random.Generator, rows: int, draws: int
) -> tuple[dict[str, Any], pl.DataFrame]:
    """The same for COMS-GARCH, with a median gap of 1."""

    def under_one(mean: float, deviation: float) -> Any:
        logs = rng.normal(mean, deviation, 50)
        return np.exp(logs[logs < 0][:2])

    dt = rng.exponential(size=rows)
    dt /= np.sort(dt)[rows // 2]
    level, decay = np.exp(rng.normal(0, 2, 2)), under_one(-1.5, 1)
    jump, (up, down) = decay / (1 + np.exp(-rng.normal(0, 1.5, 2))), under_one(-4.5, 1.5)
    rates = np.array([[0, up], [down, 0]])
    truth = {"omega": level * (decay - jump), "decay": decay, "jump": jump, "rates": rates}
    drawn = vs.COMSGARCH(**truth).simulate(rows, dt=dt, seed=int(rng.integers(2**32)))
    values, logs = drawn["value"], 2 * np.log(drawn["spot_volatility"].to_numpy())
    met = [np.r_[np.log(level[j]), logs[drawn["regime"] == j]].mean() for j in (0, 1)]
    if met[0] > met[1]:
        truth = {name: np.flip(value) for name, value in truth.items()}
    posterior = vs.COMSGARCH.sample(values, dt=dt, noise=0, scale=1, **chain(rng, draws))
    return truth, posterior.summary()


def coverage(trial: Trial, runs: int, rows: int, draws: int) -> dict[str, float]:
    """For each argument of the model, the share of its 90% intervals that held the truth."""
    hits: dict[str, list[bool]] = {}
    for seed in range(runs):
        with warnings.catch_warnings(action="ignore", category=vs.VolshiftWarning):
            truth, summary = trial(np.random.default_rng(seed), rows, draws)
        for label, low, high in summary.select("parameter", "q5", "q95").rows()[:-1]:
            name, *position = label.replace("]", "").split("[")
            hits.setdefault(name, []).append(low <= truth[name][tuple(map(int, position))] <= high)
    return {name: float(np.mean(inside)) for name, inside in hits.items()}


def main() -> None:
    options = parser(__doc__, runs=50).parse_args()
    runs, rows, draws = (2, 100, 100) if options.quick else (options.runs, 200, 600)
    for name, trial in {"MSCGARCH": mscgarch, "COMSGARCH": comsgarch}.items():
        shares = coverage(trial, runs, rows, draws)
        cells = [f"{share:.1%}" for share in shares.values()]
        show(
            f"{name}: coverage of 90% intervals in {runs} series of {rows} rows", [*shares], [cells]
        )


if __name__ == "__main__":
    main()
