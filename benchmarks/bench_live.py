"""What the live page costs a feed that runs flat out."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl
from bench_feeds import ISO, MINUTES, MONITOR, ticks
from harness import Result, best_seconds, within
from open_pages import open_pages

TICKS, PAGES, ROUNDS = 12_000_000, 50, 3


def watch(folder: Path, pages: int | None) -> None:
    """Pipe the ticks through a book with so many pages open, or for None without `--serve`."""
    flags = [*MINUTES, "--horizon", "1d", "--positions", str(folder / "book.csv")]
    flags += [] if pages is None else ["--serve", "0"]
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen([*MONITOR, "-", *flags], stdin=pipe, stdout=nowhere, stderr=pipe) as run:
        assert run.stdin is not None and run.stderr is not None
        port = 0 if pages is None else int(run.stderr.readline().split(b":")[-1].strip(b"/\r\n"))
        with open_pages(port, pages or 0), open(folder / "ticks.jsonl", "rb") as lines:
            shutil.copyfileobj(lines, run.stdin, 2**20)
            run.communicate()
    assert run.returncode == 0


def run() -> Iterator[Result]:
    for symbols in (200, 5000):
        with tempfile.TemporaryDirectory() as name:
            folder, frame = Path(name), ticks(TICKS, symbols)
            frame.with_columns(pl.col("time").dt.to_string(ISO)).write_ndjson(
                folder / "ticks.jsonl"
            )
            book = frame.select(pl.col("symbol").unique(), position=1e4)
            book.write_csv(folder / "book.csv")
            runs = (partial(watch, folder, pages) for pages in (None, 0, PAGES))
            plain, served, watched = best_seconds(*runs, rounds=ROUNDS)
        what = f"{symbols:,} symbols"
        yield within(f"{PAGES} open pages, {what}", watched, "none open", served, 1.1)
        yield Result(f"--serve with no page open, {what}", f"{served / plain:.2f} × a run without")
