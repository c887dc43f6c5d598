"""Series into Rust, and tables out of it. NumPy and Polars load on first use."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, TypeAlias

from volshift._basics import temporal
from volshift._basics.arguments import is_instance, is_sequence, number, refusal
from volshift._basics.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

Floats: TypeAlias = "NDArray[np.float64]"
SeriesLike: TypeAlias = Iterable[Any]
# Name, kind ("real", "integer" or "flag") and values, in which NaN means null.
Columns: TypeAlias = "Sequence[tuple[str, str, Floats]]"


def cell(name: str, value: Any) -> float:
    """One observation, with NaN for any library's missing value."""
    is_null = value is None or type(value).__name__ in ("NAType", "NaTType")
    return math.nan if is_null else number(name, value)


def series(name: str, values: Any) -> Floats:
    """A list, array or Series as contiguous floats, with NaN for what is missing."""
    import numpy as np

    if is_instance(values, "polars", "Series"):
        return _polars_floats(name, values)
    if not is_sequence(values) or is_instance(values, "polars", "DataFrame"):
        raise refusal(name, "a list, an array or a Series of numbers", type(values).__name__)
    if is_instance(values, "pandas", "Series") and values.dtype.kind in "fiuO":
        values = values.to_numpy(
            dtype=object if values.dtype.kind == "O" else float, na_value=np.nan
        )
    elif is_instance(values, "numpy.ma", "MaskedArray") and values.dtype.kind in "fiu":
        values = values.astype(float).filled(np.nan)
    elif not hasattr(values, "__len__"):
        values = list(values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise refusal(name, "one-dimensional", values) from None
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, got shape {array.shape}")
    if array.dtype.kind in "OUS":
        rows = enumerate(values)
        array = np.array([cell(f"row {row}: {name}", value) for row, value in rows])
    elif array.dtype.kind not in "fiu":
        raise refusal(name, "numbers", str(array.dtype))
    return np.require(array, np.float64, ["C", "A"])


def _polars_floats(name: str, values: pl.Series) -> Floats:
    import numpy as np
    import polars as pl

    if not (values.dtype.is_numeric() or values.dtype == pl.Null):
        raise refusal(name, "numbers", str(values.dtype))
    floats = values if values.dtype == pl.Float64 else values.cast(pl.Float64)
    return np.require(floats.to_numpy(), np.float64, ["C", "A"])


def regressors(name: str, values: Any, rows: int) -> Floats:
    """A frame, a 2-D array or one series as a contiguous array of `rows` rows."""
    import numpy as np

    if is_instance(values, "polars", "DataFrame"):
        columns = values.get_columns()
    elif is_instance(values, "pandas", "DataFrame"):
        columns = [column for _, column in values.items()]
    elif is_instance(values, "polars", "Series"):
        columns = [values]
    else:
        try:
            array = np.asanyarray(values)
        except ValueError:
            raise refusal(name, "rows of one length", values) from None
        columns = list(array.T) if array.ndim == 2 else [values]
    table = [series(name, column) for column in columns]
    if table and len(table[0]) != rows:
        raise InputError(f"{name} must have {rows} rows, got {len(table[0])}")
    return np.stack(table, axis=1) if table else np.empty((rows, 0))


def seconds(name: str, value: Any) -> float:
    """One time step: a number in any unit, or a duration, taken in seconds."""
    if isinstance(value, timedelta | str) or is_instance(value, "numpy", "timedelta64"):
        nanoseconds = temporal.duration(name, value) if value == value else math.nan
        return nanoseconds / 1e9
    return cell(name, value)


def time_steps(name: str, values: Any, rows: int) -> Floats:
    """One time step for each of `rows` rows, from a series of them or from one for all."""
    import numpy as np

    if not is_sequence(values):
        return np.broadcast_to(seconds(name, values), rows).copy()
    if is_instance(values, "polars", "Series"):
        values = values.to_numpy() if values.dtype.is_temporal() else values
    elif getattr(getattr(values, "dtype", None), "kind", "O") == "O":
        values = [seconds(name, step) for step in values]
    if getattr(values, "dtype", None) is not None and getattr(values.dtype, "kind", "") == "m":
        values = np.asarray(values).astype("m8[ns]") / np.timedelta64(1, "s")
    steps = series(name, values)
    if len(steps) != rows:
        raise InputError(f"{name} must have {rows} rows, got {len(steps)}")
    return steps


def frame(columns: Columns) -> pl.DataFrame:
    """Columns from Rust as a Polars frame."""
    import polars as pl

    from volshift._native.monitor import texts

    types = {"integer": pl.Int64, "flag": pl.Boolean}

    def convert(name: str, kind: str, values: Floats) -> pl.Series:
        column = pl.Series(name, values, nan_to_null=True)
        if kind == "text":
            return pl.Series(name, texts(), pl.String).gather(column.cast(pl.UInt32))
        return column.cast(types[kind]) if kind in types else column

    return pl.DataFrame([convert(*column) for column in columns])
