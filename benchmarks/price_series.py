"""The series in a folder of price files, for `walk_forward.py` and `refit_pool.py`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

import volshift as vs

MIN_BARS = 1400


@dataclass(frozen=True)
class Series:
    """Bars, and the length of one if they were made from ticks."""

    name: str
    bars: pl.DataFrame
    every: str | None = None

    @property
    def has_ranges(self) -> bool:
        return {"high", "low"} <= set(self.bars.columns)

    def monitor(self, *, ranges: bool = True, **options: Any) -> pl.DataFrame:
        """A monitor's rows, but for the first and those that follow a gap."""
        bars = self.bars if ranges else self.bars.drop("high", "low", strict=False)
        rows = vs.Monitor(every=self.every, **options).update_many(bars, progress=False)
        return rows.filter(pl.col("ret").is_not_null() & ~pl.col("gap"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the folder, and the flags that choose series from it."""
    add = parser.add_argument
    add("folder", type=Path, help="price files, one symbol each")
    add("--match", action="append", metavar="PATTERN", help="only these files; may be repeated")
    add("--every", action="append", help="bars to make of ticks (10s and 1m); may be repeated")
    add("--before", type=int, metavar="YEAR", help="take daily prices only before this year")


def load(options: argparse.Namespace) -> list[Series]:
    """Ticks as bars of each length, long daily files by decade, and other files as they are."""
    paths = {path for pattern in options.match or ["*"] for path in options.folder.glob(pattern)}
    found: list[Series] = []
    for path in sorted(filter(Path.is_file, paths)):
        try:
            prices = vs.read_prices(path)
            symbols = prices["symbol"].n_unique() if "symbol" in prices else 1
            if symbols > 1 or prices["price"].le(0).any():
                raise vs.InputError("it is not the positive prices of one symbol")
        except vs.InputError as error:
            print(f"skipping {path.name}: {error}", file=sys.stderr)
            continue
        found += _split(path.stem, prices, options.every or ["10s", "1m"], options.before)
    found = [series for series in found if series.monitor().height >= MIN_BARS]
    if not found:
        sys.exit(f"{options.folder} has no series of {MIN_BARS} bars")
    return found


def _split(
    name: str, prices: pl.DataFrame, lengths: list[str], before: int | None
) -> Iterator[Series]:
    if "time" not in prices:
        yield Series(name, prices)
    elif prices["time"].dtype == pl.Date:
        year = pl.col("time").dt.year()
        prices = prices.filter(year < (before or 10_000))
        if prices.height < 4 * MIN_BARS:
            yield Series(name, prices)
        else:
            for (decade,), days in prices.group_by(year // 10 * 10, maintain_order=True):
                yield Series(f"{name} {decade}s", days)
    elif _is_regular(prices["time"]):
        yield Series(name, prices)
    else:
        price = pl.col("price")
        for every in lengths:
            bars = prices.group_by_dynamic("time", every=every)
            candles = bars.agg(price.last(), high=price.max(), low=price.min())
            yield Series(f"{name} {every}", candles, every)


def _is_regular(times: pl.Series) -> bool:
    """Whether most rows are one and the same step apart, as bars are and ticks are not."""
    steps = times.to_physical().diff()
    return bool((steps.filter(steps > 0).unique_counts() > len(times) / 2).any())
