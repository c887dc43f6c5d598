"""What the live page costs a feed that runs flat out, and how soon it shows a bar."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import count, pairwise
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl
from bench_feeds import ISO, MINUTES, MONITOR, ticks
from harness import Result, duration
from open_pages import PERIOD, open_pages
from playwright.sync_api import sync_playwright

TICKS_AN_HOUR, PAGES, WARM_UP, BARS_TIMED = 360_000, 50, 2, 10
SERVE = "--serve", "0"
SHOWS = "time => document.querySelector('#symbols tbody').textContent.includes(time)"


@contextmanager
def monitoring(folder: Path, *flags: str) -> Iterator[tuple[IO[bytes], int]]:
    """A book that reads a pipe: the pipe, and the page's port if it is served."""
    book = "--horizon", "1d", "--positions", str(folder / "book.csv")
    command, pipe = [*MONITOR, "-", *MINUTES, *book, *flags], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe) as process:
        assert process.stdin is not None and process.stderr is not None
        port = int(process.stderr.readline().split(b":")[-1].strip(b"/\r\n")) if flags else 0
        yield process.stdin, port
        process.communicate()
    assert process.returncode == 0


class Replay:
    """An hour of ticks, again and again with later times."""

    def __init__(self, pipe: IO[bytes], frame: pl.DataFrame) -> None:
        times = pl.col("time") - (pl.col("time").min() - pl.col("time").min().dt.truncate("1d"))
        self._lines = frame.with_columns(times.dt.to_string(ISO)).write_ndjson().encode()
        self._pipe, self._first, self._hours = pipe, frame["time"].dt.truncate("1d")[0], count()

    def seconds(self) -> float:
        """How long the monitor takes to read the next hour."""
        hours = self._first, self._first + timedelta(hours=next(self._hours))
        old, new = (f"{hour:%FT%H}".encode() for hour in hours)
        lines = self._lines.replace(old, new)
        start = time.perf_counter()
        self._pipe.write(lines)
        return time.perf_counter() - start


def paused_seconds(replay: Replay, port: int, pages: int) -> float:
    """The next hour's time, once so many pages have had the time to connect."""
    with open_pages(port, pages):
        time.sleep(PERIOD)
        return replay.seconds()


def costs(folder: Path, frame: pl.DataFrame, turns: int) -> tuple[float, float]:
    """The time with `--serve` over that without, and the time with open pages over that with none.

    A machine's speed drifts by more than the pages cost, so each is the median of many short turns.
    A pause changes the next turn's speed, so every turn follows one, and they swap places.
    """
    with monitoring(folder) as (other, _), monitoring(folder, *SERVE) as (pipe, port):
        plain, served, ratios = Replay(other, frame), Replay(pipe, frame), []
        cases = [(plain, 0), (served, 0), (served, PAGES)]
        for turn in range(WARM_UP + turns):
            order = -1 if turn % 2 else 1
            seconds = [paused_seconds(replay, port, pages) for replay, pages in cases[::order]]
            without, unwatched, watched = seconds[::order]
            ratios.append((unwatched / without, watched / unwatched))
    serving, watching = np.median(ratios[WARM_UP:], axis=0)
    return serving, watching


def delays(folder: Path, frame: pl.DataFrame) -> Iterator[float]:
    """Seconds from sending a bar of every symbol until Chromium shows the one before."""
    symbols, first = frame.select(pl.col("symbol").unique()), frame["time"].dt.truncate("1m")[0]
    dice = np.random.default_rng(0)
    walks = 100 + dice.normal(0, 0.1, (150, symbols.height)).cumsum(0)
    minutes = [
        symbols.with_columns(time=first + timedelta(minutes=minute), price=prices)
        for minute, prices in enumerate(walks)
    ]
    with monitoring(folder, *SERVE, "--grace", "off") as (pipe, port), sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(f"http://127.0.0.1:{port}/")
        pipe.write(pl.concat(minutes[:-BARS_TIMED]).write_ndjson().encode())
        for before, bar in pairwise(minutes[-BARS_TIMED - 1 :]):
            lines, shown = bar.write_ndjson().encode(), f"{before['time'][0]:%H:%M}:00"
            pipe.flush()
            time.sleep(2 + dice.random())
            start = time.perf_counter()
            pipe.write(lines)
            pipe.flush()
            page.wait_for_function(SHOWS, arg=shown)
            yield time.perf_counter() - start


def run() -> Iterator[Result]:
    for symbols, turns in ((200, 30), (5000, 8)):
        what, frame = f"{symbols:,} symbols", ticks(TICKS_AN_HOUR, symbols)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            frame.select(pl.col("symbol").unique(), position=1e4).write_csv(folder / "book.csv")
            serving, watching = costs(folder, frame, turns)
            measured = f"{watching:.2f} × none open"
            yield Result(f"{PAGES} open pages, {what}", measured, "under 1.15 ×", watching < 1.15)
            yield Result(
                f"--serve, no page open, {what}",
                f"{serving:.2f} × a run without",
                "at most 1.3 ×",
                serving <= 1.3,
            )
            if shutil.which("chromium"):
                longest = max(delays(folder, frame))
                measured = f"{duration(longest)}, the longest of {BARS_TIMED}"
                yield Result(f"From a bar to the page, {what}", measured, "under 1 s", longest < 1)
