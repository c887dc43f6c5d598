"""Lai and Xing's change-point ARX-GARCH: Table 1, spurious persistence, and S&P 500 breaks."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from replication import closes, parser, show

import volshift as vs

ROWS = 1000
PAIRS = ((0.1, 0.3), (0.3, 0.5), (0.5, 0.4))
# The mean and the volatility in each quarter of the series.
SCENARIOS: dict[str, list[tuple[float, float]]] = {
    "a": [(0, 1)] * 4,
    "b": [(-0.5, 0.5), (-0.5, 0.5), (0.5, 0.75), (0.5, 0.75)],
    "c": [(-0.5, 0.5), (0.5, 0.75), (0.5, 0.75), (0, 0.6)],
    "d": [(-0.5, 0.5), (0.5, 0.75), (0, 0.6), (-0.5, 0.8)],
}
# For each pair, the paper's share of right counts and its Kullback-Leibler information.
TABLE_1 = {
    "a": ((1.0, 0.0015), (1.0, 0.0181), (1.0, 0.0352)),
    "b": ((0.977, 0.0033), (0.735, 0.0256), (0.510, 0.091)),
    "c": ((0.960, 0.0060), (0.724, 0.0238), (0.596, 0.0499)),
    "d": ((0.929, 0.0080), (0.430, 0.0477), (0.221, 0.1152)),
}
EXCESS_BREAKS = (0.182, 1.286, 3.451)
# The first week of each of the paper's segments after the first, and every segment's volatility.
# Its table prints 1992-01-06 as 1991, before the end of the segment above it.
BREAKS = ("1992-01-06", "1996-01-08", "1998-07-13", "2003-06-16", "2007-06-25", "2008-10-06")
VOLATILITIES = (0.0204, 0.0115, 0.0191, 0.0287, 0.0140, 0.0291, 0.0454)


def simulate(scenario: str, a: float, b: float, seed: int) -> tuple[Any, Any, Any]:
    """The values, and their true means and variances."""
    mean, level = np.repeat(SCENARIOS[scenario], ROWS // 4, axis=0).T
    shocks = vs.GARCH(1 - a - b, a, b).simulate(ROWS, seed=seed)
    value, volatility = shocks["value"].to_numpy(), shocks["volatility"].to_numpy()
    return mean + level * value, mean, (level * volatility) ** 2


def divergence(found: vs.Segmentation, values: Any, mean: Any, variance: Any) -> float:
    """The mean Kullback-Leibler information of the fitted rows against the true ones."""
    lengths = (found.segments["end"] - found.segments["start"]).to_numpy()
    centre, level = (
        np.repeat(found.segments[c].to_numpy(), lengths) for c in ("coef_0", "volatility")
    )
    omega = 1 - found.alpha - found.leverage / 2 - found.beta
    garch = vs.GARCH(omega, found.alpha, found.beta, leverage=found.leverage)
    fitted = (level * garch.update_many((values - centre) / level)["volatility"].to_numpy()) ** 2
    ratio = variance / fitted
    return float(np.mean((mean - centre) ** 2 / fitted + ratio - np.log(ratio) - 1) / 2)


def fewer(runs: int) -> int:
    """The runs of each side study."""
    return max(runs // 8, 1)


def table_1(runs: int) -> Iterator[list[object]]:
    for count, scenario in enumerate(SCENARIOS):
        for (a, b), (paper, paper_kl) in zip(PAIRS, TABLE_1[scenario], strict=True):
            series = [simulate(scenario, a, b, seed) for seed in range(runs)]
            found = [vs.segment(values) for values, _, _ in series]
            others = (vs.segment(one[0], method="difference") for one in series[: fewer(runs)])
            right, by_difference = (
                np.mean([len(one.breaks) == count for one in group]) for group in (found, others)
            )
            kl = np.mean([divergence(one, *true) for one, true in zip(found, series, strict=True)])
            shares = (f"{share:.1%}" for share in (right, by_difference, paper))
            yield [f"({scenario})", f"{a}, {b}", *shares, kl, paper_kl]


def random_breaks(runs: int) -> Iterator[list[object]]:
    for (a, b), paper in zip(PAIRS, EXCESS_BREAKS, strict=True):
        prior: dict[str, Any] = {"prior_variance": 1 / 6, "prior_dof": 5, "coef_cov": [[1 / 6]]}
        model = vs.BCMIX(0.01, a, b, intercept=True, **prior)
        series = (model.simulate(ROWS, seed=seed) for seed in range(runs))
        excess = [len(vs.segment(one["value"]).breaks) - int(one["change"].sum()) for one in series]
        yield [f"{a}, {b}", np.mean(excess), paper]


def persistence(values: Any, found: vs.Segmentation) -> tuple[float, float]:
    """a + b of one GARCH, and within the segments."""
    whole = vs.GARCH.fit(values, mean=True).params
    return whole["alpha"] + whole["beta"], found.alpha + found.leverage / 2 + found.beta


def spurious_persistence(runs: int) -> Iterator[list[object]]:
    for scenario in SCENARIOS:
        # The means are taken out, to leave only the changes in volatility.
        series = (simulate(scenario, *PAIRS[0], seed) for seed in range(runs))
        centred = (values - mean for values, mean, _ in series)
        sums = [persistence(values, vs.segment(values)) for values in centred]
        yield [f"({scenario})", sum(PAIRS[0]), *np.median(sums, axis=0)]


def sp500(path: str) -> None:
    weeks = closes(path, date(1990, 1, 1), date(2009, 8, 28)).group_by_dynamic("time", every="1w")
    weekly = weeks.agg(pl.col("price").last().alias("value"))
    returns = weekly.with_columns(pl.col("value").pct_change()).slice(1)
    found, normal = (
        vs.segment(returns["value"], time=returns["time"], ar=1, dist=dist)
        for dist in ("t", "normal")
    )
    columns = ("start_time", "earliest_time", "latest_time", "volatility")
    for errors, one in (("Student-t", found), ("normal", normal)):
        show(
            f"Weekly S&P 500 returns: our segments, with {errors} errors",
            ["first week", "earliest", "latest", "volatility"],
            ([*weeks, f"{level:.2%}"] for *weeks, level in one.segments.select(columns).rows()),
        )
    paper = zip(("", *BREAKS), (f"{level:.2%}" for level in VOLATILITIES), strict=True)
    show("The paper's", ["first week", "volatility"], paper)
    sums = zip(
        ("one GARCH", "with breaks"),
        persistence(returns["value"], found),
        (0.988, 0.02),
        strict=True,
    )
    show("Persistence", ["a + b", "ours", "paper"], sums)


def main() -> None:
    flags = parser(__doc__, runs=200)
    flags.add_argument("--sp500", metavar="FILE", help="daily closes from 1990 to August 2009")
    options = flags.parse_args()
    runs = 1 if options.quick else options.runs
    warnings.simplefilter("ignore", vs.VolshiftWarning)
    show(
        f"Table 1: the right number of breaks, in {runs} runs of {ROWS} rows",
        [
            "scenario",
            "a, b",
            "posterior",
            f"difference ({fewer(runs)} runs)",
            "paper",
            "KL",
            "paper's KL",
        ],
        table_1(runs),
    )
    header = ["a, b", "ours", "paper"]
    show("Table 1 (e): breaks found, less true changes", header, random_breaks(fewer(runs)))
    header = ["scenario", "true", "one GARCH", "with breaks"]
    show("Spurious persistence: median a + b", header, spurious_persistence(fewer(runs)))
    if options.sp500:
        sp500(options.sp500)


if __name__ == "__main__":
    main()
