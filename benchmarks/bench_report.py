"""Options beside shares, and the whole of `volshift risk` beside reading its prices."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from bench_book import MINUTE, panel
from harness import Result, best_seconds, within

import volshift as vs

DAY = 1440 * MINUTE
PLAIN = (
    "import sys, polars as pl, volshift as vs; vs.Book().update_many(pl.read_parquet(sys.argv[1]))"
)


def options() -> Iterator[Result]:
    ticks, positions = panel(5000, 560, DAY)
    names, rng, today = list(positions), np.random.default_rng(0), ticks["time"][-1].date()
    held = [
        {
            "symbol": f"O{number}",
            "type": ("call", "put")[number % 2],
            "quantity": rng.normal(0, 100),
        }
        | {"underlying": names[number % 20], "vol_symbol": names[20 + number % 20]}
        | {"strike": rng.uniform(85, 115), "implied_vol": 0.25}
        | {"expiry": today + timedelta(int(rng.integers(10, 300)))}
        for number in range(1000)
    ]
    books = [vs.Book(holdings=held), vs.Book(positions=positions)]
    for book in books:
        book.update_many(ticks, progress=False)
    ours, plain = best_seconds(*(book.risk for book in books), rounds=15)
    yield within("`Book.risk`, 1,000 options on 20 underlyings", ours, "5,000 shares'", plain, 40)


def report(folder: Path) -> Result:
    ticks, positions = panel(500, 2520, DAY)
    days = np.busday_offset([date(2016, 1, 4)], np.arange(2520)).repeat(500)
    ticks.with_columns(time=days).write_parquet(prices := folder / "prices.parquet")
    rows = [
        (name, value, f"Desk {at % 5}/Book {at % 20}")
        for at, (name, value) in enumerate(positions.items())
    ]
    pl.DataFrame(rows, ["symbol", "value", "portfolio"], orient="row").write_csv(
        folder / "book.csv"
    )
    flags = (
        "--holdings",
        "book.csv",
        "--limit",
        "1m",
        "--log",
        "log.jsonl",
        "--output",
        "today.html",
    )
    run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
    commands = ["-m", "volshift", "risk", prices, *flags], ["-c", PLAIN, prices]
    ours, plain = best_seconds(*(partial(run, [sys.executable, *one]) for one in commands))
    return within("`volshift risk`, 500 holdings, ten years", ours, "`Book.update_many`", plain, 3)


def run() -> Iterator[Result]:
    yield from options()
    with tempfile.TemporaryDirectory() as folder:
        yield report(Path(folder))
