"""Popović and Stojanović's Split-ARCH on WTI oil prices, and their estimator on known values."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from replication import parser, show

import volshift as vs

NAMES = ("omega", "alpha", "shock_omega", "shock_beta")
# The paper's estimates from 2,500 returns of posted prices, whose dates it does not give.
PAPER_ARCH = (5.482e-4, 0.306, 0.0, 0.0)
PAPER_SPLIT = (6.187e-4, 0.0108, 2.243e-4, 0.3082)
TRUTH = (0.5, 0.15, 0.6, 0.4)


def estimates(values: Any, method: Literal["ml", "cls"]) -> list[float]:
    params = vs.SplitARCH.fit(values, method=method).params
    return [params[name] for name in NAMES]


def oil(returns: Any) -> Iterator[list[object]]:
    arch = vs.GARCH.fit(returns, order=(1, 0)).params
    models = {
        "ARCH, the paper's": PAPER_ARCH,
        "ARCH, maximum likelihood": (arch["omega"], arch["alpha"], 0.0, 0.0),
        "Split-ARCH, the paper's": PAPER_SPLIT,
        "Split-ARCH, least squares": estimates(returns, "cls"),
        "Split-ARCH, maximum likelihood": estimates(returns, "ml"),
    }
    for name, (omega, alpha, shock_omega, shock_beta) in models.items():
        model = vs.SplitARCH(omega, alpha, shock_omega, shock_beta)
        rows = model.update_many(returns)
        correlation = np.corrcoef(rows["volatility"].to_numpy() ** 2, returns**2)[0, 1]
        fit = f"{rows['shock'].sum()}", f"{model.log_likelihood:.1f}", f"{correlation:.0%}"
        yield [name, omega, alpha, shock_omega, shock_beta, *fit]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--prices", metavar="FILE", help="daily prices instead of the shipped WTI")
    options = flags.parse_args()
    warnings.simplefilter("ignore", vs.VolshiftWarning)

    prices = vs.read_prices(options.prices) if options.prices else vs.datasets.wti().head(2501)
    returns = np.diff(np.log(prices["price"].drop_nulls().to_numpy()))
    header = ["model", *NAMES, "shocks", "log-likelihood", "correlation"]
    show(f"{len(returns):,} log returns", header, oil(returns))
    print("\nThe paper has 647 shocks, and correlations of 98.48% and 98.81%.")

    rows = 5000 if options.quick else 200_000
    values = vs.SplitARCH(*TRUTH).simulate(rows)["value"]
    found = {"true": TRUTH, **{method: estimates(values, method) for method in ("cls", "ml")}}
    show(f"{rows:,} simulated rows", ["method", *NAMES], ([k, *v] for k, v in found.items()))


if __name__ == "__main__":
    main()
