"""Van der Sluis's (1998) study: did one stochastic volatility model hold from 1963 to 1993?

Give it a file of daily S&P 500 closes that covers those years.
"""

from __future__ import annotations

import argparse
from datetime import date

import numpy as np
import polars as pl

import volshift as vs
from volshift import stability

FIRST, LAST = date(1963, 1, 1), date(1993, 1, 26)
PAPER_FIT = "omega -0.001, persistence 0.994, sigma 0.086, correlation -0.633, J 2.43"
# The sup statistics and breaks of Table 16. Its sup PR repeats its sup W, and is left out.
PAPER_TESTS = {
    "wald": (25.28, date(1970, 6, 8)),
    "lr": (68.67, date(1970, 3, 3)),
    "lm": (70.76, date(1970, 3, 3)),
    "pr": (None, date(1970, 3, 3)),
    "pr_reverse": (94.28, date(1970, 3, 3)),
    "jss": (87.80, date(1970, 3, 3)),
    "hss": (45.61, date(1970, 6, 8)),
}


def adjusted_returns(path: str) -> pl.DataFrame:
    """The `time` and `value` of the percent log returns, less a fitted AR(1)."""
    prices = vs.read_prices(path).select(pl.col("time").cast(pl.Date), "price").drop_nulls()
    prices = prices.filter(pl.col("time").is_between(FIRST, LAST))
    if prices.height < 1000:
        raise SystemExit(f"{path} must hold daily prices from {FIRST} to {LAST}")
    returns = 100 * np.diff(np.log(prices["price"].to_numpy()))
    expected = np.polyval(np.polyfit(returns[:-1], returns[1:], 1), returns[:-1])
    return pl.DataFrame({"time": prices["time"][2:], "value": returns[1:] - expected})


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("prices", help="a file of daily S&P 500 closes")
    flags.add_argument("--quick", action="store_true", help="13 splits in place of 601")
    flags.add_argument("--plot", metavar="FILE", help="save the paths and estimates as a picture")
    options = flags.parse_args()

    returns = adjusted_returns(options.prices)
    print(vs.StochasticVolatility.fit(returns["value"]).summary())
    print(f"\nThe paper: {PAPER_FIT}\n")
    step = 0.05 if options.quick else 0.001
    result, papers = (
        stability.emm(returns["value"], time=returns["time"], step=step, weighting=weighting)
        for weighting in ("simulated", "sample")
    )
    print(result.summary())
    header = "test", "sup", "break", 'sup, `weighting="sample"`', "break", "paper's sup", "break"
    print("\n|", " | ".join(header), "|\n" + "| --- " * len(header) + "|")
    for test, (sup, day) in PAPER_TESTS.items():
        ours = (f"{one.statistic(test):.1f} | {one.break_time(test)}" for one in (result, papers))
        print(f"| `{test}` | {' | '.join(ours)} | {sup or 'misprinted'} | {day} |")
    if options.plot:
        result.plot(estimates=True).savefig(options.plot)


if __name__ == "__main__":
    main()
