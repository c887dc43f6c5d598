"""A monitor within a Polars query."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from volshift._basics import arguments as check
from volshift._basics import temporal
from volshift._input.ticks import TickColumns

if TYPE_CHECKING:
    from volshift._risk.monitor import Monitor

_STAMPS = ("time", "next_time")
# A query must know its types before it has seen the input's, which are put back afterwards.
_PLAIN_TIME = pl.Datetime("ns")


def expression(start: Monitor, given: Mapping[str, str | pl.Expr | None]) -> pl.Expr:
    """What `Monitor.expr` gives, for the column that has each role."""
    inputs = {role: one for role, one in given.items() if one is not None or role == "price"}
    columns = []
    for role, one in inputs.items():
        if not isinstance(one, str | pl.Expr):
            raise check.refusal(role, "the name of a column, or an expression", one)
        columns.append(pl.col(one) if isinstance(one, str) else one)
    time, high, low = (role if role in inputs else None for role in ("time", "high", "low"))

    def run(series: Sequence[pl.Series]) -> pl.Series:
        monitor, frame = start.copy(), dict(zip(inputs, series, strict=True))
        ticks = TickColumns(frame, monitor._options(), "price", time, high, low)
        rows = {one.name: one for one in monitor._take(ticks, False, is_by_tick=True)}
        for name in rows.keys() & _STAMPS:
            rows[name] = temporal.instants_like(temporal.instants(rows[name]), _PLAIN_TIME)
        whole = pl.DataFrame(rows).to_struct(series[0].name)
        if ticks.kept is None:
            return whole
        places = np.full(len(series[0]), np.nan)
        places[ticks.kept] = np.arange(len(ticks.kept))
        return whole.gather(pl.Series(places, nan_to_null=True).cast(pl.Int64))

    # A dry run gives the struct's fields, and refuses bad arguments before any query runs.
    blank = run([pl.Series(dtype=_PLAIN_TIME if role == "time" else pl.Float64) for role in inputs])
    found = pl.map_batches(columns, run, return_dtype=blank.dtype)
    if time is None:
        return found
    dtype = pl.dtype_of(columns[1])
    stamps = (pl.field(name).cast(dtype) for name in _STAMPS if name in blank.struct.fields)
    return found.struct.with_fields(*stamps)
