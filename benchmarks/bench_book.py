"""A book of 5,000 symbols, and one ten times its size. Each is measured in a process of its own."""

from __future__ import annotations

import ctypes
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from harness import Result, best_seconds, duration, within

import volshift as vs

SYMBOLS, WINDOW, MINUTE = 5_000, 500, 60 * 10**9
# Each symbol takes 2,000 ticks in five calls, of which one a call closes a bar.
CALLS, TICKS_A_CALL = 5, 400


def resident_bytes() -> int:
    """This process's memory, once the allocator has handed back what is free. Linux only."""
    ctypes.CDLL(None).malloc_trim(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def fill(book: vs.Book, names: list[str], step: int = MINUTE) -> None:
    """Give every symbol a window of real history, tick by tick so that no frame takes memory."""
    rng, prices = np.random.default_rng(0), np.full(len(names), 100.0)
    for bar in range(WINDOW + 22):
        prices *= np.exp(0.001 * rng.standard_normal(len(names)))
        for name, price in zip(names, prices.tolist(), strict=True):
            book.update(name, price, bar * step)


def minute_of_ticks(names: list[str], minute: int) -> pl.DataFrame:
    """One minute of ticks, with text symbols in random order."""
    rng, count = np.random.default_rng(minute), len(names) * TICKS_A_CALL
    times = minute * MINUTE + np.arange(count) * (MINUTE // count)
    columns = {
        "symbol": pl.Series(names).gather(rng.integers(len(names), size=count)),
        "time": pl.Series(times).cast(pl.Datetime("ns")),
        "price": 100 + 0.1 * rng.random(count),
    }
    return pl.DataFrame(columns)


def measure(symbols: int) -> dict[str, float]:
    names = [f"S{number:05}" for number in range(symbols)]
    positions = dict(zip(names, np.random.default_rng(1).normal(0, 1e5, symbols), strict=True))
    before = resident_bytes()
    book = vs.Book(positions=positions, window=WINDOW, every="1m")
    fill(book, names)
    figures: dict[str, float] = {"memory": resident_bytes() - before}
    figures["risk"] = best_seconds(book.risk, rounds=15)[0]
    calls = []
    for minute in range(WINDOW + 22, WINDOW + 22 + CALLS):
        frame, start = minute_of_ticks(names, minute), time.perf_counter()
        book.update_many(frame, progress=False)
        calls.append(time.perf_counter() - start)
    return figures | {"ticks": sum(calls)}


def measure_horizon(symbols: int) -> dict[str, float]:
    """One half-hour bar a day, which fills the histories of bars, half-hours and dates alike."""
    names = [f"S{number:05}" for number in range(symbols)]
    positions = dict(zip(names, np.random.default_rng(1).normal(0, 1e5, symbols), strict=True))
    before = resident_bytes()
    book = vs.Book(positions=positions, window=WINDOW, every="30m", horizons=[1])
    fill(book, names, 1440 * MINUTE)
    memory = resident_bytes() - before
    return {"memory": memory}


def panel(symbols: int, bars: int, step: int) -> tuple[pl.DataFrame, dict[str, float]]:
    """Fat-tailed prices that move together, and long and short positions in them."""
    rng, names = np.random.default_rng(2), [f"S{number:05}" for number in range(symbols)]
    moves = 0.001 * (rng.standard_t(5, (bars, symbols)) + rng.standard_t(5, (bars, 1)))
    columns = {
        "time": pl.Series(np.repeat(np.arange(bars) * step, symbols)).cast(pl.Datetime("ns")),
        "symbol": pl.Series(names).gather(np.tile(np.arange(symbols), bars)),
        "price": 100 * np.exp(moves.cumsum(0)).ravel(),
    }
    return pl.DataFrame(columns), dict(zip(names, rng.normal(0, 1e5, symbols), strict=True))


def beside_v2(kind: str, step: int) -> Iterator[Result]:
    """The portfolio's method beside that of pool v2."""
    ticks, positions = panel(SYMBOLS, WINDOW + 60, step)
    books = [vs.Book(positions=positions, horizons=[1], pool=pool) for pool in ("v3", "v2")]
    for book in books:
        book.update_many(ticks, progress=False)
    for name, horizon in (("the next bar", None), ("a day", 1)):
        ours, old = best_seconds(*(partial(book.risk, 0.99, horizon) for book in books), rounds=25)
        yield within(f"`Book.risk`, 5,000 positions, {kind}, {name}", ours, "pool v2's", old, 1.5)
    ticks, positions = panel(100, 2000, step)
    replay = partial(vs.replay, ticks, positions=positions, horizons=[1], progress=False)
    ours, old = best_seconds(*(partial(replay, pool=pool) for pool in ("v3", "v2")), rounds=5)
    yield within(f"`vs.replay`, 100 positions, 2,000 {kind}", ours, "pool v2's", old, 1.5)


def measure_apart(symbols: int, *flags: str) -> dict[str, float]:
    command = [sys.executable, __file__, str(symbols), *flags]
    return dict(json.loads(subprocess.check_output(command)))


def run() -> Iterator[Result]:
    small, large = measure_apart(SYMBOLS), measure_apart(10 * SYMBOLS)
    rate = SYMBOLS * CALLS * TICKS_A_CALL / small["ticks"] / 1e6
    name = "`Book.update_many`, 5,000 symbols, 10 million ticks"
    yield Result(name, f"{rate:.1f} million ticks a second", "over 10 million", rate > 10)
    each = small["memory"] / SYMBOLS / 1000
    yield Result("`Book` memory, full window", f"{each:.1f} KB a symbol", "under 36 KB", each < 36)
    ahead = measure_apart(SYMBOLS, "--horizon")
    each = ahead["memory"] / SYMBOLS / 1000
    yield Result("The same with a horizon", f"{each:.1f} KB a symbol", "under 36 KB", each < 36)
    risk = small["risk"]
    yield Result("`Book.risk`, 5,000 positions", duration(risk), "under 10 ms", risk < 0.01)
    yield from beside_v2("half-hour bars", 30 * MINUTE)
    yield from beside_v2("daily bars", 1440 * MINUTE)
    labels = {"ticks": "time for 100 million ticks", "risk": "time of `risk`", "memory": "memory"}
    for key, label in labels.items():
        ratio, most = large[key] / small[key], 14 if key == "ticks" else 12
        measured = f"{ratio:.1f} × that of 5,000"
        name = f"`Book` of 50,000 symbols, {label}"
        yield Result(name, measured, f"at most {most} ×", ratio <= most)


if __name__ == "__main__":
    print(json.dumps((measure_horizon if "--horizon" in sys.argv else measure)(int(sys.argv[1]))))
