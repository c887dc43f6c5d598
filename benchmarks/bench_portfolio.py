"""A portfolio's risk at the speed of a feed: before a trade, at every bar, and over a year."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl
from bench_book import MINUTE, WINDOW, panel
from harness import Result, best_seconds, faster, within
from multiarch.rolling import rolling_forecast

import volshift as vs
from volshift._basics.convert import Floats

NAMES, PAST, YEAR, QUARTER, BOOKS = 40, 1000, 252, 63, 20


def trade_seconds() -> list[list[float]]:
    """Ours and the peer's: with plain positions, and then with a table of holdings."""
    ticks, positions = panel(500, WINDOW + 60, 1440 * MINUTE)
    holdings = [{"symbol": name, "quantity": money / 100} for name, money in positions.items()]
    prices = ticks["price"].to_numpy().reshape(-1, len(positions))
    returns, w = np.diff(np.log(prices), axis=0)[-WINDOW:], np.array([*positions.values()])

    def seconds(book: vs.Book) -> list[float]:
        book.update_many(ticks, progress=False)
        check = partial(book.risk, 0.99, "1d", trade={"S00007": 1e5})
        return best_seconds(
            lambda: check().value_at_risk, lambda: w @ np.cov(returns.T) @ w, rounds=200
        )

    books = vs.Book(positions=positions, horizons=[1]), vs.Book(holdings=holdings, horizons=[1])
    return list(map(seconds, books))


def record_seconds(symbols: int, rounds: int) -> list[float]:
    """With the portfolio's record, and the bars alone."""
    ticks, positions = panel(symbols, 1000, 5 * MINUTE)
    quantities = {symbol: money / 100 for symbol, money in positions.items()}
    return best_seconds(
        lambda: vs.replay(ticks, quantities=quantities, horizons=[1], progress=False),
        lambda: vs.Book(horizons=[1]).update_many(ticks, progress=False),
        rounds=rounds,
    )


def market() -> Floats:
    """Daily log returns: a market, four sectors and each symbol's own, all GJR with t errors."""
    model, rng = vs.GARCH(2e-6, 0.03, 0.9, leverage=0.1, dof=5), np.random.default_rng(3)
    seeds = range(5 + NAMES)
    parts = np.array([model.simulate(PAST + YEAR, seed=seed)["value"] for seed in seeds]).T
    sectors = 0.6 * parts[:, 1 + np.arange(NAMES) % 4]
    return np.asarray(parts[:, :1] * rng.uniform(0.5, 1.5, NAMES) + sectors + parts[:, 5:])


def against_dcc() -> Iterator[Result]:
    """Both read four years, and give the fifth's VaR. The books are long and neutral in turn."""
    returns, names = market(), [f"S{number:02}" for number in range(NAMES)]
    prices = np.exp(np.vstack([np.zeros(NAMES), returns]).cumsum(0))
    days = pl.Series("time", np.arange(len(prices)), pl.Int32).cast(pl.Date)
    wide = pl.DataFrame(prices, names).with_columns(days)
    ticks = wide.unpivot(index="time", variable_name="symbol", value_name="price").sort("time")
    gains = np.expm1(returns)
    books = np.random.default_rng(4).normal(np.arange(BOOKS)[:, None] % 2, 1, (BOOKS, NAMES))

    def ours(book: Floats) -> Floats:
        held, var = vs.Book(positions=dict(zip(names, book, strict=True))), []
        held.update_many(ticks[: NAMES * (PAST + 1)], progress=False)
        for day, closes in zip(days[-YEAR:], prices[-YEAR:].tolist(), strict=True):
            var.append(held.risk(0.99).value_at_risk)
            for symbol, close in zip(names, closes, strict=True):
                held.update(symbol, close, day)
        return np.array(var)

    def loss(book: Floats, var: Floats) -> float:
        beyond = -gains[-YEAR:] @ book - var
        return float(np.mean(((beyond > 0) - 0.01) * beyond))

    with warnings.catch_warnings(action="ignore"):
        rolling_forecast(100 * gains[:300, :2], 250, 50, vol="gjr", dist="t")  # It compiles.
        start = time.perf_counter()
        dcc = rolling_forecast(100 * gains, PAST, QUARTER, vol="gjr", dist="t")
        seconds = time.perf_counter() - start
    name, peer = f"A year of daily VaR, {NAMES} symbols", "a DCC-GJR-t refitted each quarter"
    yield faster(name, best_seconds(partial(ours, books[0]))[0], peer, seconds, 100)
    replay = partial(vs.replay, ticks, positions=dict.fromkeys(names, 1.0), progress=False)
    whole = best_seconds(replay)[0]
    yield Result("`vs.replay` of all five years", f"{seconds / whole:.0f} × faster than that year")
    theirs = [dcc.value_at_risk(book)["VaR"].to_numpy() / 100 for book in books]
    ratios = [loss(one, ours(one)) / loss(one, var) for one, var in zip(books, theirs, strict=True)]
    yield Result(f"Its pinball loss, over {BOOKS} books", f"{np.mean(ratios):.3f} × the DCC's")


def run() -> Iterator[Result]:
    alone = os.environ | dict.fromkeys(("RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    checks = json.loads(subprocess.check_output([sys.executable, __file__], env=alone))
    for kind, (ours, theirs) in zip(("positions", "holdings"), checks, strict=True):
        yield within(f"`risk(trade=...)`, 500 {kind}, one thread", ours, "`np.cov`", theirs, 0.1)
    (small, bars), (large, _) = record_seconds(500, 3), record_seconds(5000, 2)
    yield within("The record at every bar, 500 symbols", small, "the bars alone", bars, 2.5)
    yield within("The same for 5,000", large, "that for 500", small, 12)
    yield from against_dcc()


if __name__ == "__main__":
    print(json.dumps(trade_seconds()))
