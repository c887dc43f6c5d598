"""The seasonality and the horizons on simulated markets, where the truth is known."""

from __future__ import annotations

import sys
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import numpy as np
import polars as pl

import volshift as vs
from studies.shared import Tables


def run(folder: Path, pool: str | None) -> Tables:
    if pool is not None:
        print("Left out: the simulated study, which is of the default pool alone.", file=sys.stderr)
        return
    sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
    markets = import_module("markets")
    figures = {}
    for step in (1, 5):
        errors = np.abs(
            [markets.profile_errors(markets.Market(60, step), seed) for seed in range(20)]
        )
        figures[f"% error of a half-hour's factor after 60 days of {step}m bars"] = (
            100 * errors.mean()
        )
        figures[f"  in the worst half-hour of {step}m bars"] = 100 * np.median(errors.max(1))
    for name, is_flat, own in (("with a profile", False, None), ("v1 without one", True, "v1")):
        market = markets.Market(40, is_flat=is_flat)
        delays = [markets.alarm_delay(market, seed, pool=own) for seed in range(300)]
        figures[f"bars to the alarm of a doubling, {name}"] = np.median(delays)
    for missing in (6, 50):
        figures[f"% breached after an outage of {missing} bars"] = (
            100 * markets.breached_after_outages(missing)
        )
    peg = vs.Monitor(values="returns")
    peg.update_many(np.r_[1e-4 * np.sign(markets.fat(700)), np.log(0.83)])
    figures["% VaR after a peg's fall of 17%"] = 100 * (peg.value_at_risk(0.99) or 0)
    ratios: defaultdict[str, list[float]] = defaultdict(list)
    for seed in range(40):
        ticks, covariance = markets.two_markets(120, seed)
        book = vs.Book(positions={"east": 1, "west": 1}, horizons=(1, 10), every="30m")
        book.update_many(ticks, progress=False)
        for days in (1, 10):
            risk, both = book.risk(0.99, days), markets.two_markets_volatility(covariance, days)
            alone = book["east"].value_at_risk(0.99, days) or 0
            ratios[f"{days}d volatility of two markets"].append((risk.volatility or 0) / both)
            ratios[f"{days}d VaR of two markets"].append((risk.value_at_risk or 0) / (2.326 * both))
            ratios[f"{days}d VaR of one"].append(alone / (2.326 * np.sqrt(days * covariance[0, 0])))
    for what, found in ratios.items():
        figures[f"% over the truth: the {what}"] = 100 * (np.median(found) - 1)
    yield (
        "Simulated markets",
        pl.DataFrame({"median over seeds": list(figures), "figure": list(figures.values())}),
    )
