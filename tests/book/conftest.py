"""Frames of ticks for the book's tests."""

import numpy as np
import polars as pl
import pytest

START = 1_700_000_000 * 10**9


@pytest.fixture(scope="session")
def ticks():
    """Ticks of four symbols over 400 seconds: one thin, one new, and some late or missing."""
    rng, frames = np.random.default_rng(0), []
    for symbol, count, first in [("b", 1500, 0), ("a", 900, 0), ("thin", 90, 0), ("new", 400, 280)]:
        arrival = np.sort(rng.uniform(first, 400, count))
        delay = np.where(rng.random(count) < 0.02, 3, 0)
        price = 50 * np.exp(np.cumsum(0.001 * rng.standard_t(5, count)))
        price[rng.random(count) < 0.02] = np.nan
        time = START + ((arrival - delay) * 1000).astype(np.int64) * 10**6
        columns = {"arrival": arrival, "symbol": symbol, "time": time, "price": price}
        frames.append(pl.DataFrame(columns))
    time = pl.col("time").cast(pl.Datetime("ns")).dt.cast_time_unit("us")
    frame = pl.concat(frames).sort("arrival").drop("arrival")
    return frame.with_columns(time.dt.convert_time_zone("Asia/Tokyo"))
