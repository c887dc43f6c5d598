"""What the replication scripts share: their flags, their data and their tables."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from datetime import date

import polars as pl

import volshift as vs


def parser(description: str | None, runs: int | None = None) -> argparse.ArgumentParser:
    """A command line with `--quick`, and `--runs` if the script simulates."""
    flags = argparse.ArgumentParser(description=description)
    flags.add_argument("--quick", action="store_true", help="a token run of a few seconds")
    if runs is not None:
        flags.add_argument("--runs", type=int, default=runs, help=f"for each cell (default {runs})")
    return flags


def closes(path: str, first: date, last: date) -> pl.DataFrame:
    """The `time` and `price` of a daily price file, between two days."""
    prices: pl.DataFrame = vs.read_prices(path).select(pl.col("time").cast(pl.Date), "price")
    within = prices.drop_nulls().filter(pl.col("time").is_between(first, last))
    if within.height < 250:
        raise SystemExit(f"{path} must hold daily prices from {first} to {last}")
    return within


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"\n{title}\n")
    print("|", " | ".join(header), "|")
    print("|" + " --- |" * len(header))
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|", flush=True)
