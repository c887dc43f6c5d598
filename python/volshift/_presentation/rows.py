"""Rows as CSV, JSON Lines or a frame. Numbers are written in full, so they read back to the bit."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from volshift._basics.temporal import WALL_STYLES
from volshift._basics.text import printable
from volshift._native.ticks import RowBatch, RowWriter

if TYPE_CHECKING:
    import polars as pl

# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA = ("=", "+", "-", "@")


def _csv_cell(symbol: str) -> str:
    """A symbol as a CSV cell that neither a terminal nor a spreadsheet acts on."""
    text = printable(symbol)
    if text.startswith(_FORMULA):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in '",;') else text


def _json_cell(symbol: str) -> str:
    """JSON lets some control characters stand unescaped, and a terminal would obey them."""
    return json.dumps(symbol, ensure_ascii=not symbol.isprintable()).replace("\x7f", "\\u007f")


FORMATS = {"csv": _csv_cell, "jsonl": _json_cell}


def row_writer(name: str, style: str, *, whole_seconds: bool) -> RowWriter:
    """A writer of one of the `FORMATS`. With `whole_seconds`, no time has a fraction.

    `style` is "date", "naive", or the name of a zone.
    """
    return RowWriter(name == "jsonl", FORMATS[name], style, whole_seconds)


def row_frame(rows: RowBatch) -> pl.DataFrame:
    """Rows as a frame, with naive times in nanoseconds."""
    import polars as pl

    from volshift._basics import convert

    def series(name: str, kind: str, values: Any) -> pl.Series:
        if kind == "time":
            return pl.Series(name, values.view("M8[ns]"))
        if kind == "text":
            return pl.Series(name, values[0], pl.String).gather(values[1])
        return convert.frame([(name, kind, values)]).to_series()

    return pl.DataFrame([series(*column) for column in rows.columns()])


def in_style(rows: pl.DataFrame, style: str) -> pl.DataFrame:
    """A `row_frame` whose times have the type that their source gave them."""
    import polars as pl

    def styled(times: pl.Series) -> pl.Series:
        if style == "date" and (times == times.dt.truncate("1d")).all():
            return times.dt.date()
        return times if style in WALL_STYLES else times.dt.convert_time_zone(style)

    return rows.with_columns(styled(column) for column in rows if column.dtype == pl.Datetime)
