"""Filters and the monitor, a tick and a row at a time, against river, arch and changepoint."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import changepoint
import numpy as np
import polars as pl
from arch import arch_model
from arch.univariate import GARCH as ArchGARCH
from harness import Result, best_seconds, duration, faster, within
from river.stats import EWVar

import volshift as vs
from volshift._basics.temporal import instants
from volshift._input.series import take_returns
from volshift._native.ticks import examine

ROWS, NEW_YORK = 50_000, "America/New_York"
RETURNS = vs.GARCH(0.05, 0.1, 0.85).simulate(ROWS)["value"].to_numpy()
FLOATS: list[float] = RETURNS.tolist()


def garch() -> vs.GARCH:
    return vs.GARCH(0.05, 0.1, 0.85)


def bcmix() -> vs.BCMIX:
    return vs.BCMIX(0.01, 0.1, 0.5, prior_variance=1, prior_dof=5)


def mscgarch() -> vs.MSCGARCH:
    large, small = [[0.4, 0.15, 0.1], [2.2, 0.75, 0.15]], [[0.2, 0.1, 0.2], [0.7, 0.3, 0.2]]
    return vs.MSCGARCH(large, small, [0.5, 2], [[0.95, 0.05], [0.15, 0.85]])


def ticking(update: Callable[[float], object], values: list[float] = FLOATS) -> Callable[[], None]:
    def feed() -> None:
        for value in values:
            update(value)

    return feed


def beside_river(work: Callable[[], object], rows: int = ROWS) -> tuple[float, float]:
    """The seconds that a row takes, and that `EWVar.update` takes in the same spell."""
    ours, river = best_seconds(work, ticking(EWVar().update), rounds=100)
    return ours / rows, river / ROWS


def against_river(name: str, work: Callable[[], object], times: float, rows: int = ROWS) -> Result:
    ours, river = beside_river(work, rows)
    return within(name, ours, "`EWVar.update`", river, times)


def updates() -> Iterator[Result]:
    yield against_river("`GARCH.update`", ticking(garch().update), 1)
    yield against_river("`MSCGARCH.update`, two regimes", ticking(mscgarch().update), 2)
    yield against_river("`BCMIX.update`", ticking(bcmix().update), 4)

    def fix_and_forecast() -> None:
        arch_model(RETURNS[:5030], mean="Zero").fix([0.05, 0.1, 0.85]).forecast(horizon=1)

    ours, refix = best_seconds(ticking(garch().update), fix_and_forecast)
    yield faster("`GARCH.update`", ours / ROWS, "`arch`'s fix and forecast", refix, 10_000)

    def detect() -> None:
        ticking(changepoint.Bocpd(changepoint.NormalGamma(), 100).step, FLOATS[:2000])()

    ours, bocpd = best_seconds(ticking(bcmix().update), detect, rounds=3)
    peer = "`changepoint`'s step, over 2,000 rows"
    yield faster("`BCMIX.update`", ours / ROWS, peer, bocpd / 2000, 200)


def frames() -> Iterator[Result]:
    yield against_river("`BCMIX.update_many`, a row", lambda: bcmix().update_many(RETURNS), 3.25)
    yield against_river(
        "`MSCGARCH.update_many`, a row", lambda: mscgarch().update_many(RETURNS), 0.6
    )

    process, variances = ArchGARCH(), np.empty(ROWS)
    bounds, params = process.variance_bounds(RETURNS), np.array([0.05, 0.1, 0.85])
    ours, theirs = best_seconds(
        lambda: garch().update_many(RETURNS),
        lambda: process.compute_variance(params, RETURNS, variances, 1.0, bounds),
        rounds=30,
    )
    peer = "`arch`'s `compute_variance`"
    yield within("`GARCH.update_many`, a row", ours / ROWS, peer, theirs / ROWS, 2)


def tick_frame(first: int, count: int) -> pl.DataFrame:
    """Ticks a millisecond apart."""
    steps = np.random.default_rng(first).standard_normal(count)
    times = pl.Series(np.arange(first, first + count) * 1000).cast(pl.Datetime("us"))
    return pl.DataFrame({"time": times, "price": 100 * np.exp(1e-5 * steps.cumsum())})


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def session_bars() -> pl.DataFrame:
    """Five-minute bars of weekdays in New York, from 9:30 to 16:00."""
    dates = np.busday_offset(np.datetime64("2024-01-02"), np.arange(ROWS // 78 + 1))
    walls = (dates[:, None] + np.arange(570, 960, 5).astype("m8[m]")).ravel().astype("M8[us]")
    times = pl.Series(walls[:ROWS]).dt.replace_time_zone(NEW_YORK)
    return pl.DataFrame({"time": times, "price": 100 * np.exp(0.001 * RETURNS.cumsum())})


def bars() -> Iterator[Result]:
    frame = session_bars()

    def run(data: object = frame, **options: Any) -> None:
        vs.Monitor(**options).update_many(data, progress=False)

    intraday = partial(run, every="5m", zone=NEW_YORK)
    seconds = best_seconds(
        partial(intraday, pool="v1"),
        intraday,
        partial(run, frame["price"]),
        partial(intraday, horizons=[1]),
        partial(intraday, horizons=[1], pool="v2"),
        ticking(EWVar().update),
        rounds=100,
    )
    old, new, daily, ahead, second, river = (one / ROWS for one in seconds)
    yield within("A five-minute bar, with seasonality", new, 'pool `"v1"`', old, 1)
    yield within("A daily bar, with the tail adjustment", daily, 'pool `"v1"`', old, 1)
    yield within("A five-minute bar, with a horizon too", ahead, "one without", new, 1.15)
    yield within("The same", ahead, 'pool `"v2"`', second, 1.05)
    yield within("The same", ahead, "`EWVar.update`", river, 16)


def checks() -> Iterator[Result]:
    frame = session_bars()
    arrays = frame["price"].to_numpy(), instants(frame["time"]), None, None, False
    on_returns, filtering = best_seconds(
        partial(take_returns, RETURNS), lambda: garch().update_many(RETURNS), rounds=30
    )
    on_ticks, monitoring = best_seconds(
        partial(examine, arrays, None, 1, "prices", True),
        lambda: vs.Monitor().update_many(frame, progress=False),
    )
    yield within("The checks of sense on returns", on_returns, "GARCH's rows", filtering, 0.05)
    yield within("The checks of sense on bars", on_ticks, "the monitor's rows", monitoring, 0.05)


def monitor() -> Iterator[Result]:
    prices, ticks = 100 * np.exp(0.001 * RETURNS.cumsum()), tick_frame(0, 1_000_000)
    quiet = "`Monitor.update_many`, a tick that closes no bar"
    yield against_river(quiet, lambda: vs.Monitor(every="1m").update_many(ticks), 0.2, len(ticks))

    update, clock, spans = vs.Monitor().update, time.perf_counter_ns, []
    for price in prices.tolist() * 4:
        start = clock()
        update(price)
        spans.append(clock() - start)
    shown = ", ".join(duration(span / 1e9) for span in np.percentile(spans, [50, 99, 99.9]))
    yield Result("`Monitor.update` closing a bar: 50th, 99th, 99.9th percentile", shown)

    if sys.platform == "linux":
        running, sizes = vs.Monitor(every="1s", horizons=[1, 10]), []
        for batch in range(110):
            running.update_many(tick_frame(100_000 * batch, 100_000))
            sizes.append(resident_megabytes())
        state, growth = len(running.to_bytes()), sizes[-1] - sizes[9]
        yield Result("Monitor state", f"{state:,} bytes", "under 20 KB", state < 20_000)
        yield Result(
            "Resident memory over 10 million ticks", f"{growth:+.1f} MB", "flat", growth < 2
        )


def importing() -> Iterator[Result]:
    code = "import time; t = time.perf_counter(); import volshift; {}print(time.perf_counter() - t)"
    for name, then in (("", ""), (" and a first `Monitor()`", "volshift.Monitor(); ")):
        runs = (
            subprocess.check_output([sys.executable, "-c", code.format(then)]) for _ in range(7)
        )
        seconds = min(map(float, runs))
        target = () if then else ("under 50 ms", seconds < 0.05)
        yield Result(f"`import volshift`{name}", duration(seconds), *target)


def run() -> Iterator[Result]:
    for part in (updates, frames, bars, checks, monitor, importing):
        yield from part()
