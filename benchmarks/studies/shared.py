"""What the studies share: the files of a data folder, and the loss."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

import volshift as vs

Floats: TypeAlias = NDArray[np.float64]
Tables: TypeAlias = Iterator[tuple[str, pl.DataFrame]]


@dataclass(frozen=True)
class Bars:
    """One series, and the length of its bars unless they are daily."""

    name: str
    frame: pl.DataFrame
    every: str | None = None

    def rows(self, **options: Any) -> pl.DataFrame:
        """A monitor's rows, in the zone that the times carry."""
        zone = getattr(self.frame["time"].dtype, "time_zone", None)
        monitor = vs.Monitor(every=self.every, zone=zone, **options)
        return monitor.update_many(self.frame, progress=False)


def bars_in(folder: Path) -> Iterator[Bars]:
    """Parquet files of `time`, `high`, `low` and `close`. An intraday name ends like `_5m`."""
    for path in sorted(folder.glob("*.parquet")):
        frame = pl.read_parquet(path).rename({"close": "price"})
        is_daily = frame["time"].dtype == pl.Date
        yield Bars(path.stem, frame, None if is_daily else path.stem.rpartition("_")[2])


def loss_ratio(gains: Floats, ours: Floats, theirs: Floats, level: float = 0.99) -> float:
    """Our pinball loss over theirs, on the rows where all three are known."""
    shared = np.where(np.isnan(ours + theirs), np.nan, gains)
    return vs.backtest(shared, ours, level).pinball / vs.backtest(shared, theirs, level).pinball


def with_summary(lines: list[dict[str, Any]], **pooled: float) -> pl.DataFrame:
    """The lines, then each column's median and maximum, then any figures pooled over them."""
    table = pl.DataFrame(lines, infer_schema_length=None).fill_nan(None)
    name, figures = table.columns[0], pl.exclude(table.columns[0]).cast(pl.Float64)
    ends = [
        table.select(pl.lit("median").alias(name), figures.median()),
        table.select(pl.lit("maximum").alias(name), figures.max()),
        *([pl.DataFrame({name: "pooled", **pooled})] if pooled else []),
    ]
    return pl.concat([table.select(name, figures), *ends], how="diagonal")
