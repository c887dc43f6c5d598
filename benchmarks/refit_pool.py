"""Refit the monitor's pool to a folder of prices, by its total log score.

    python benchmarks/refit_pool.py FOLDER --output mine.json

Every constant of every member moves at once, so each member learns what the others leave over. The
score is that of the monitor's volatility under a Student-t distribution, whose degrees of freedom
are set for each series at the start. A normal prior holds the constants near those of the starting
pool. Judge the result with `walk_forward.py` on other series before you pass it as `pool=`.
"""

from __future__ import annotations

import argparse
import copy
import json
import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from price_series import Series, add_arguments, load

import volshift as vs

Array: TypeAlias = NDArray[np.float64]
Constants: TypeAlias = dict[str, Any]

# Wide enough to step over the small jumps that pruning hypotheses makes.
DIFFERENCE = 0.02


@dataclass(frozen=True)
class Group:
    """Constants over `floor`. With `shares` as their weights, they sum to under 1."""

    holder: Any
    keys: tuple[Any, ...]
    floor: float = 0.0
    shares: tuple[float, ...] = ()

    def read(self) -> Array:
        """Coordinates that may take any value."""
        values = np.maximum([self.holder[key] - self.floor for key in self.keys], 1e-4)
        if self.shares:
            values = values * self.shares / (1 - values @ self.shares)
        return np.array(np.log(values))

    def write(self, coordinates: Array) -> None:
        values = np.exp(coordinates)
        if self.shares:
            values = values / (1 + values.sum()) / self.shares
        for key, value in zip(self.keys, values + self.floor, strict=True):
            self.holder[key] = float(f"{value:.6g}")


def groups(pool: Constants) -> Iterator[Group]:
    """All that the fit moves. The scale, the calibration and the alarm stay as they are."""
    for member in pool["bcmix"] + pool["range"]:
        yield Group(member, ("alpha", "leverage", "beta"), shares=(1, 0.5, 1))
        if member["dof"] is not None:
            yield Group(member, ("dof",), floor=2)
    for member in pool["bcmix"]:
        yield Group(member, ("change_rate",), shares=(1,))
        yield Group(member, ("prior_variance",))
        yield Group(member, ("prior_dof",), floor=2)
    for member in pool["mscgarch"]:
        regimes = tuple(range(len(member["gamma"])))
        for row in member["large"] + member["small"]:
            yield Group(row, (0, 1))
            yield Group(row, (2,), shares=(1,))
        for name, floor in (("gamma", 0), ("leverage", 0), ("dof", 2)):
            if member[name] is not None:
                yield Group(member[name], regimes, floor)
        for regime, row in enumerate(member["transition"]):
            others = regimes[:regime] + regimes[regime + 1 :]
            yield Group(row, others, shares=(1,) * len(others))


def moved(start: Constants, shift: Array) -> Constants:
    """The pool whose coordinates are those of `start` plus `shift`."""
    pool, used = copy.deepcopy(start), 0
    for group in groups(pool):
        group.write(group.read() + shift[used : used + len(group.keys)])
        used += len(group.keys)
    for member in pool["mscgarch"]:
        for regime, row in enumerate(member["transition"]):
            row[regime] = round(1 - sum(row) + row[regime], 12)
    return pool


class Score:
    """The log score of pools near `start`, over the bars of all series that moved."""

    def __init__(self, series: list[Series], start: Constants, scratch: Path) -> None:
        self.series, self.start, self.scratch = series, start, scratch
        self.size = sum(len(group.keys) for group in groups(start))
        shocks = self._shocks(np.zeros(self.size))
        self.dof = np.concatenate([np.full(len(one), _best_dof(one)) for one in shocks])

    def _shocks(self, shift: Array) -> list[Array]:
        self.scratch.write_text(json.dumps(moved(self.start, shift)))
        runs = (series.monitor(levels=(), pool=self.scratch) for series in self.series)
        ratios = (rows["ret"].to_numpy() / rows["volatility"].to_numpy() for rows in runs)
        return [ratio[np.abs(ratio) > 0] for ratio in ratios]

    def log_shocks(self, shift: Array) -> Array:
        """ln |return / volatility| of each bar."""
        return np.log(np.abs(np.concatenate(self._shocks(shift))))

    def total(self, log_shocks: Array) -> float:
        """The log score, up to a constant."""
        tails = np.log1p(np.exp(2 * log_shocks) / (self.dof - 2))
        return float(np.sum(log_shocks - (self.dof + 1) / 2 * tails))

    def slopes(self, shift: Array, log_shocks: Array) -> tuple[Array, Array]:
        """The gradient of the total, and its Fisher information."""
        nudged = shift + DIFFERENCE * np.eye(self.size)
        jacobian = np.array([self.log_shocks(one) - log_shocks for one in nudged]) / DIFFERENCE
        squares = np.exp(2 * log_shocks)
        pull = 1 - (self.dof + 1) * squares / (self.dof - 2 + squares)
        return jacobian @ pull, (jacobian * (2 * self.dof / (self.dof + 3))) @ jacobian.T


def _best_dof(shocks: Array) -> float:
    def fit(dof: float) -> float:
        peak = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - math.log(dof - 2) / 2
        return peak - (dof + 1) / 2 * float(np.log1p(shocks**2 / (dof - 2)).mean())

    return max((3, 4, 5, 6, 8, 12, 20, 50), key=fit)


def refit(score: Score, rounds: int, spread: float) -> Constants:
    """Fisher scoring, damped until a step gains."""
    shift, prior = np.zeros(score.size), np.eye(score.size) / spread**2
    log_shocks = score.log_shocks(shift)
    first = best = score.total(log_shocks)
    for number in range(1, rounds + 1):
        gradient, information = score.slopes(shift, log_shocks)
        for damping in (2, 8, 32, 128, 1024):
            curvature = information + damping * prior
            trial = shift + np.linalg.solve(curvature, gradient - prior @ shift)
            trial_shocks = score.log_shocks(trial)
            if (value := score.total(trial_shocks) - float(trial @ prior @ trial) / 2) > best:
                shift, log_shocks, best = trial, trial_shocks, value
                break
        else:
            break
        gain = score.total(log_shocks) - first
        print(f"round {number}: log score {gain:+.1f} over {len(log_shocks):,} bars", flush=True)
    return moved(score.start, shift)


def main() -> None:
    parser = argparse.ArgumentParser(description="Refit the monitor's pool to a folder of prices.")
    add_arguments(parser)
    parser.add_argument("--output", type=Path, required=True, help="the JSON file to write")
    parser.add_argument("--start", help="the name or file of the pool to start from (the newest)")
    parser.add_argument("--rounds", type=int, default=6, help="each runs the monitor 100 times (6)")
    parser.add_argument("--spread", type=float, default=0.5, help="the prior's, in logs (0.5)")
    options = parser.parse_args()
    series = load(options)
    print(f"fitting to {', '.join(one.name for one in series)}")
    with tempfile.TemporaryDirectory() as folder:
        score = Score(series, vs.Monitor(pool=options.start).constants, Path(folder, "pool.json"))
        pool = refit(score, options.rounds, options.spread)
    options.output.write_text(json.dumps(pool, indent=2) + "\n")


if __name__ == "__main__":
    main()
