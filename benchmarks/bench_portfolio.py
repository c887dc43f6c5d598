"""A portfolio's risk at the speed of a feed: before a trade, at every bar, and over a year."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from bench_book import MINUTE, WINDOW, panel
from harness import Result, best_seconds, within

import volshift as vs


def trade_seconds() -> list[float]:
    ticks, positions = panel(500, WINDOW + 60, 1440 * MINUTE)
    book = vs.Book(positions=positions, horizons=[1])
    book.update_many(ticks, progress=False)
    prices = ticks["price"].to_numpy().reshape(-1, len(positions))
    returns, w = np.diff(np.log(prices), axis=0)[-WINDOW:], np.array([*positions.values()])
    check = partial(book.risk, 0.99, "1d", trade={"S00007": 1e5})
    return best_seconds(
        lambda: check().value_at_risk, lambda: w @ np.cov(returns.T) @ w, rounds=200
    )


def record_seconds(symbols: int, rounds: int) -> list[float]:
    """With the portfolio's record, and the bars alone."""
    ticks, positions = panel(symbols, 1000, 5 * MINUTE)
    quantities = {symbol: money / 100 for symbol, money in positions.items()}
    return best_seconds(
        lambda: vs.replay(ticks, quantities=quantities, horizons=[1], progress=False),
        lambda: vs.Book(horizons=[1]).update_many(ticks, progress=False),
        rounds=rounds,
    )


def run() -> Iterator[Result]:
    alone = os.environ | dict.fromkeys(("RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    ours, theirs = json.loads(subprocess.check_output([sys.executable, __file__], env=alone))
    yield within("`risk(trade=...)`, 500 holdings, one thread", ours, "`np.cov`", theirs, 0.1)
    (small, bars), (large, _) = record_seconds(500, 3), record_seconds(5000, 1)
    yield within("The record at every bar, 500 symbols", small, "the bars alone", bars, 2.5)
    yield within("The same for 5,000", large, "that for 500", small, 12)


if __name__ == "__main__":
    print(json.dumps(trade_seconds()))
