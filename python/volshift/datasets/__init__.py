"""Real prices to try volshift on."""

from __future__ import annotations

import csv
import gzip
from datetime import date
from importlib.resources import files

import polars as pl

__all__ = ["wti"]


def wti() -> pl.DataFrame:
    """Daily spot prices of West Texas Intermediate crude oil, 1986 to January 2019.

    The columns are `time` (a date) and `price` (US dollars a barrel, at Cushing, Oklahoma). Days
    without a price are left out. Source: U.S. Energy Information Administration; public domain.

    >>> vs.datasets.wti().row(0)
    (datetime.date(1986, 1, 2), 25.56)
    """
    text = gzip.decompress(files(__name__).joinpath("wti.csv.gz").read_bytes())
    # Polars' own reader can hang in a forked process.
    days, prices = zip(*list(csv.reader(text.decode().splitlines()))[1:], strict=True)
    times = list(map(date.fromisoformat, days))
    return pl.DataFrame({"time": times, "price": list(map(float, prices))})
