"""Likelihoods of GARCH, EGARCH and APARCH fits against arch's, on any files of daily prices.

    python examples/against_arch.py prices/*.parquet

Each series is fitted with leverage, under four distributions, with and without a mean. arch gets
the same start-up. Without files it takes the shipped WTI prices. It needs the arch package.
"""

from __future__ import annotations

import argparse
import itertools
import warnings

import numpy as np
import polars as pl
from arch import arch_model
from numpy.typing import NDArray

import volshift as vs

# A fit counts as lower or higher from this difference in log-likelihood.
MARGIN = 0.01


def compare(returns: NDArray[np.float64], name: str, dist: str, mean: bool) -> dict[str, object]:
    ours = getattr(vs, name).fit(returns, mean=mean, leverage=True, dist=dist)
    peer = arch_model(returns, mean="Constant" if mean else "Zero", vol=name, o=1, dist=dist)
    start = np.mean((returns - mean * returns.mean()) ** 2)
    theirs = peer.fit(disp="off", backcast=start, show_warning=False)
    return {
        "model": name,
        "dist": dist,
        "mean": mean,
        "gain": ours.log_likelihood - theirs.loglikelihood,
        "converged": ours.converged,
        "arch_converged": theirs.convergence_flag == 0,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="price files")
    parser.add_argument("--quick", action="store_true", help="1,000 returns, and one distribution")
    options = parser.parse_args()
    dists = ["skewt"] if options.quick else ["normal", "t", "skewt", "ged"]
    rows = []
    for file in options.files or [None]:
        prices = (vs.datasets.wti() if file is None else vs.read_prices(file))["price"]
        returns = 100 * np.diff(np.log(prices.filter(prices > 0).to_numpy()))
        for case in itertools.product(["GARCH", "EGARCH", "APARCH"], dists, [False, True]):
            rows.append({"file": file} | compare(returns[-1000 * options.quick :], *case))

    fits = pl.DataFrame(rows)
    print("| model | fits | not converged | lower | higher | least gain |\n" + "| --- " * 6 + "|")
    for (name,), own in fits.group_by("model", maintain_order=True):
        gains = own["gain"].to_numpy()
        counts = (~own["converged"]).sum(), (gains < -MARGIN).sum(), (gains > MARGIN).sum()
        print("", name, len(own), *counts, f"{gains.min():.4f}", "", sep=" | ")
    for row in fits.filter(~pl.col("converged") | (pl.col("gain") < -MARGIN)).to_dicts():
        print(row)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
