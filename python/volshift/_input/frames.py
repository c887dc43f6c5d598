"""Any library's frame as named columns, and the times that a series or a frame carries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from volshift._basics import temporal
from volshift._basics.arguments import is_instance, is_sequence
from volshift._basics.errors import InputError
from volshift._input.reader.cells import kind_of
from volshift._input.reader.names import DATE, EPOCH, TIME, distinct, key
from volshift._input.reader.typed import written_times
from volshift._input.reader.wide import Levels, two_levels


@dataclass
class Frame:
    """Columns by name, each still of its own library, so that only those in use are converted."""

    columns: dict[str, Any]
    index: pl.Series | None = None
    """The times in a pandas index."""
    levels: Levels = field(default_factory=dict)
    """The field and the ticker of each column that has both."""

    def cells(self, name: str) -> pl.Series:
        """A column in Polars, as text if its values are of several types."""
        return to_polars(self.columns[name]).alias(name)


def as_frame(data: Any) -> Frame | None:
    """The columns of a Polars, pandas or Arrow frame or a dict; None for anything else."""
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    elif is_instance(data, "pyarrow", "Table") or is_instance(data, "pyarrow", "RecordBatch"):
        arrays = list(map(temporal.in_known_zone, data.columns))
        data = pl.DataFrame(type(data).from_arrays(arrays, data.schema.names))
    elif _is_arrow_table(data):
        data = pl.DataFrame(data)
    labels: list[Any]
    if isinstance(data, pl.DataFrame):
        labels, columns = data.columns, data.get_columns()
    elif isinstance(data, Mapping) or is_instance(data, "pandas", "DataFrame"):
        labels, columns = list(data.keys()), [column for _, column in data.items()]
    else:
        return None
    names, levels = two_levels(labels)
    frame = Frame(dict(zip(names, columns, strict=True)), levels=levels)
    if is_instance(data, "pandas", "DataFrame"):
        frame.index = index_times(data)
        frame.columns = _index_columns(data.index, frame.index is None) | frame.columns
    return frame


def _is_arrow_table(data: Any) -> bool:
    if isinstance(data, pl.DataFrame | pl.Series) or is_instance(data, "pandas", "DataFrame"):
        return False
    has_names = hasattr(data, "schema") or hasattr(data, "columns")
    return has_names and hasattr(data, "__arrow_c_stream__")


def _index_columns(index: Any, is_timeless: bool) -> dict[str, Any]:
    """The levels of an index that may name symbols or count time."""
    if index.nlevels == 1 and (index.name is None or not is_timeless):
        return {}
    names = distinct(["" if name is None else str(name) for name in index.names])
    levels = (index.get_level_values(number) for number in range(index.nlevels))
    pairs = zip(names, levels, strict=True)
    return {name: one.to_series() for name, one in pairs if _level_times(one) is None}


def index_times(data: Any) -> pl.Series | None:
    """The times in the index of a pandas Series or frame, if it has any."""
    if not (is_instance(data, "pandas", "Series") or is_instance(data, "pandas", "DataFrame")):
        return None
    levels = map(data.index.get_level_values, range(data.index.nlevels))
    return next((times for times in map(_level_times, levels) if times is not None), None)


def _level_times(index: Any) -> pl.Series | None:
    if is_instance(index, "pandas", "PeriodIndex"):
        index = index.to_timestamp()
    if index.dtype.kind != "M":
        first = index[0] if index.dtype.kind in "OU" and len(index) else None
        if isinstance(first, str) and kind_of(index[:20]) in ("date", "instant"):
            return written_times(to_polars(index).alias("index"))
        if index.dtype.kind in "iu" and key(str(index.name)) in DATE | TIME | EPOCH:
            return written_times(to_polars(index).alias(str(index.name)))
        if not isinstance(first, date):
            return None
    try:
        return temporal.time_series("the index", index).alias(str(index.name))
    except InputError:
        return None


def to_polars(column: Any) -> pl.Series:
    """A column of any library, as text if its values are of several types."""
    if isinstance(column, pl.Series):
        return column
    column = temporal.in_known_zone(column)
    kind = getattr(getattr(column, "dtype", None), "kind", None)
    if kind == "M":
        return temporal.time_series("time", column)
    if is_instance(column, "pandas", "Series") or is_instance(column, "pandas", "Index"):
        is_plain = isinstance(column.dtype, np.dtype) and kind in ("f", "i", "u", "b")
        column = column.to_numpy() if is_plain else column.to_numpy(object, na_value=None).tolist()
    elif not is_sequence(column):
        return pl.Series([], dtype=pl.Null)
    try:
        cells = pl.Series(column.tolist() if kind == "O" and hasattr(column, "ndim") else column)
        if cells.dtype != pl.Object:
            return cells
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        pass
    return pl.Series([None if cell is None else str(cell) for cell in column], dtype=pl.String)
