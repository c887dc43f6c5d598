"""Ticks through a `Monitor` or a `Book`, and its bars as plain rows."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias

from volshift._basics.errors import InputError
from volshift._basics.temporal import instant, instants
from volshift._input.reader.options import quoted, remedy
from volshift.feeds._tick import Counts, Tick, count_bad

if TYPE_CHECKING:
    import polars as pl

# `time` in epoch nanoseconds, a book's `symbol`, and then the monitor's columns.
Row: TypeAlias = dict[str, Any]

PICK_SYMBOL = remedy("--symbol", "symbol=")
# From this many bars on, they are quicker to make as a frame.
_FRAME = 200


def is_book(monitor: object) -> bool:
    """Whether this is a `Book` rather than a `Monitor`."""
    return hasattr(monitor, "set_position")


def advance(monitor: Any, ticks: list[Tick], counts: Counts) -> list[Row]:
    """The rows that some ticks close. A tick that the monitor refuses is a bad one."""
    rows: list[Row] = []
    several, update = is_book(monitor), monitor.update
    if ticks and several and ticks[0].symbol is None:
        raise InputError(f"a book needs symbols, and the ticks have none: {PICK_SYMBOL}")
    if not several and len(ticks) >= _FRAME and monitor._options()["every"] is None:
        with suppress(InputError):  # nothing has changed, and the loop finds the bad tick
            return frame_rows(monitor.update_many(_columns(ticks), progress=False))
    for price, stamp, symbol, high, low in ticks:
        try:
            if high is not None:
                head = (symbol,) if several else ()
                reading = update(*head, price, stamp, high=high, low=low)
            else:
                reading = update(symbol, price, stamp) if several else update(price, stamp)
        except InputError as error:
            count_bad(counts, error if symbol is None else f"{quoted(symbol)}: {error}")
            continue
        if reading is not None:
            row = reading.to_dict()
            rows.append({"time": None, "symbol": symbol, **row} if several else row)
    return rows


def _columns(ticks: list[Tick]) -> dict[str, list[Any]]:
    columns = zip(Tick._fields, map(list, zip(*ticks, strict=True)), strict=True)
    return {name: values for name, values in columns if values.count(None) < len(values)}


def flush(monitor: Any, until: int | None) -> list[Row]:
    """Close the bars that ended by `until`, or all of them."""
    closed = monitor.flush(until)
    if is_book(monitor):
        return frame_rows(closed)
    return [] if closed is None else [closed.to_dict() | {"time": instant(closed.time)}]


def frame_rows(frame: pl.DataFrame) -> list[Row]:
    """The rows in a frame of bars."""
    import polars as pl

    if frame.is_empty():
        return []
    if frame["time"].dtype.is_temporal() and not frame["time"].has_nulls():
        frame = frame.with_columns(time=instants(frame["time"]))
    first = [name for name in ("time", "symbol") if name in frame.columns]
    return frame.select(*first, pl.exclude(first)).to_dicts()
