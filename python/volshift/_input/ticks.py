"""Frames of ticks into Rust, and rows of bars back in the input's time type."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from volshift._basics import convert, temporal
from volshift._basics.arguments import is_instance, refusal
from volshift._basics.convert import Columns, Floats
from volshift._basics.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

Times: TypeAlias = "NDArray[np.int64]"
# Values, times, highs, lows, and whether the times are naive.
TickArrays: TypeAlias = "tuple[Floats, Times | None, Floats | None, Floats | None, bool]"
# The times of rows, their next times if they have that column, and their other columns.
RowArrays: TypeAlias = "tuple[Times, Times | None, Columns]"


def is_frame(data: Any) -> bool:
    """Whether data has named columns."""
    frames = (is_instance(data, library, "DataFrame") for library in ("polars", "pandas"))
    return isinstance(data, Mapping) or any(frames)


def column(data: Any, argument: str, name: str | None, *, required: bool = False) -> Any:
    """The column that an argument names. It may be absent only under the argument's own name."""
    if not (isinstance(name, str) or (name is None and not required)):
        raise refusal(argument, "the name of a column", name)
    names = list(getattr(data, "columns", data)) if is_frame(data) else []
    if name in names:
        return data[name]
    if not required and name in (None, argument):
        return None
    raise InputError(f"{argument}={name!r} is not a column of the data, which has {names[:30]}")


class TickColumns:
    """The ticks in a frame or a bare series, for a monitor with these native `options`."""

    def __init__(
        self,
        data: Any,
        options: Mapping[str, Any],
        value: str,
        time: str | None,
        high: str | None,
        low: str | None,
    ) -> None:
        if is_instance(data, "polars", "LazyFrame"):
            data = data.collect()
        values = column(data, "value", value, required=True) if is_frame(data) else data
        times = column(data, "time", time)
        if times is None and options["every"] is not None:
            if not is_instance(getattr(data, "index", None), "pandas", "DatetimeIndex"):
                raise InputError("every needs times: pass a frame, and name its column with time=")
            times = data.index
        self._times = None if times is None else temporal.time_series("time", times)
        self.is_naive = self._times is not None and temporal.is_naive_type(self._times.dtype)
        self._grain = math.gcd(options["every"] or 0, options["offset"])

        def extreme(argument: str, name: str | None) -> Floats | None:
            # Returns have no high or low, so columns that merely bear those names are not theirs.
            is_unrelated = options["values"] == "returns" and name == argument
            found = None if is_unrelated else column(data, argument, name)
            return None if found is None else convert.series(argument, found)

        self.arrays: TickArrays = (
            convert.series("value", values),
            None if self._times is None else temporal.instants(self._times),
            extreme("high", high),
            extreme("low", low),
            self.is_naive,
        )

    @property
    def time_like(self) -> Any:
        """One of the times, as a Python object."""
        return None if self._times is None or self._times.is_empty() else self._times[-1]

    def rows(self, arrays: RowArrays) -> pl.DataFrame:
        """Rows from Rust as a frame that starts with `time`."""
        import polars as pl

        dtype: pl.DataType = pl.Datetime("us")
        if self._times is not None and self._times.dtype != pl.Null:
            dtype = self._times.dtype
        return row_frame(arrays, dtype, self._grain)


def row_frame(arrays: RowArrays, dtype: pl.DataType, grain: int) -> pl.DataFrame:
    """Rows from Rust, with times of `dtype`, or of a finer type if their `grain` needs one."""
    times, next_times, columns = arrays
    rows = convert.frame(columns)
    if next_times is not None:
        expected = temporal.instants_like(next_times, dtype, grain).alias("next_time")
        rows.insert_column(rows.get_column_index("season"), expected)
    return rows.insert_column(0, temporal.instants_like(times, dtype, grain))
