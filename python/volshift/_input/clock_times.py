"""Times as a market's clocks show them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from volshift._basics import convert, temporal
from volshift._basics.convert import Columns
from volshift._native.monitor import known_zone, wall_times

if TYPE_CHECKING:
    import polars as pl

    from volshift._input.ticks import Times


def walls(times: pl.Series, zone: str | None) -> Times:
    """What the clocks of `zone`, or of UTC, show at each time. A naive time shows itself."""
    counts, name = temporal.instants(times), zone and known_zone(zone)
    return counts if not name or temporal.is_naive_type(times.dtype) else wall_times(name, counts)


def with_time_of_day(columns: Columns) -> pl.DataFrame:
    """Columns from Rust as a frame, whose `minute` of the day has become `time_of_day`."""
    import polars as pl

    frame = convert.frame(columns)
    nanoseconds = frame["minute"].to_numpy().astype("int64") * temporal.NANOSECONDS["m"]
    times = pl.Series("time_of_day", nanoseconds).cast(pl.Time)
    return frame.replace_column(frame.get_column_index("minute"), times)
