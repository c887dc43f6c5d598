"""What the live page costs a feed that runs flat out, and how soon it shows a bar."""

from __future__ import annotations

import random
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import IO

import polars as pl
from bench_feeds import ISO, MINUTES, MONITOR, START, ticks
from harness import Result, best_seconds, duration, within
from open_pages import open_pages
from playwright.sync_api import sync_playwright

TICKS, PAGES, ROUNDS, BARS_TIMED = 12_000_000, 50, 3, 10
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


def watch(folder: Path, pages: int | None) -> None:
    """Pipe the ticks through with so many pages open, or for None without `--serve`."""
    with (
        monitoring(folder, *() if pages is None else SERVE) as (pipe, port),
        open_pages(port, pages or 0),
        open(folder / "ticks.jsonl", "rb") as lines,
    ):
        shutil.copyfileobj(lines, pipe, 2**20)


def delays(folder: Path, frame: pl.DataFrame) -> Iterator[float]:
    """Seconds from sending a bar of every symbol until Chromium shows the one before."""
    bars = frame.group_by(pl.col("time").dt.truncate("10m"), "symbol").last().sort("time")
    bars = bars.with_columns(time=pl.from_epoch(60 * pl.col("time").rank("dense") + START // 1000))
    minutes = bars.partition_by("time")[:-1]
    with monitoring(folder, *SERVE, "--grace", "off") as (pipe, port), sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(f"http://127.0.0.1:{port}/")
        pipe.write(pl.concat(minutes[:-BARS_TIMED]).write_ndjson().encode())
        for before, bar in pairwise(minutes[-BARS_TIMED - 1 :]):
            lines, shown = bar.write_ndjson().encode(), f"{before['time'][0]:%H:%M:%S}"
            pipe.flush()
            time.sleep(2 + random.random())
            start = time.perf_counter()
            pipe.write(lines)
            pipe.flush()
            page.wait_for_function(SHOWS, arg=shown)
            yield time.perf_counter() - start


def run() -> Iterator[Result]:
    for symbols in (200, 5000):
        what, frame = f"{symbols:,} symbols", ticks(TICKS, symbols)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            frame.with_columns(pl.col("time").dt.to_string(ISO)).write_ndjson(
                folder / "ticks.jsonl"
            )
            frame.select(pl.col("symbol").unique(), position=1e4).write_csv(folder / "book.csv")
            runs = (partial(watch, folder, pages) for pages in (None, 0, PAGES))
            plain, served, watched = best_seconds(*runs, rounds=ROUNDS)
            yield within(f"{PAGES} open pages, {what}", watched, "none open", served, 1.1)
            yield Result(f"--serve, no page open, {what}", f"{served / plain:.2f} × a run without")
            if shutil.which("chromium"):
                longest = max(delays(folder, frame))
                measured = f"{duration(longest)}, the longest of {BARS_TIMED}"
                yield Result(f"From a bar to the page, {what}", measured, "under 1 s", longest < 1)
