"""The latest rows, kept in bounded memory for `--report`."""

from __future__ import annotations

import os

import polars as pl

from volshift._basics.errors import InputError
from volshift._running.engine import describe
from volshift._running.status import Status
from volshift.feeds._bars import Row

MOST_ROWS = 500_000
_CHUNK = 4096
_TYPES = dict.fromkeys(("time", "alarm", "change_age", "intervals"), pl.Int64)


def _dtype(name: str) -> type[pl.DataType]:
    if name == "gap" or name.startswith("breach_"):
        return pl.Boolean
    return pl.String if name == "symbol" else _TYPES.get(name, pl.Float64)


class Report:
    """Collects rows, and writes the page."""

    def __init__(self, path: str, side: str | None) -> None:
        if os.path.isdir(path) or not os.access(os.path.dirname(os.path.abspath(path)), os.W_OK):
            raise InputError(f"{path}: --report must be a file in a folder that can be written")
        self._path, self._side = path, side
        self._pending: list[Row] = []
        self._rows = pl.DataFrame()
        self._count = 0

    def add(self, rows: list[Row]) -> None:
        """Take the next rows."""
        self._count += len(rows)
        self._pending += rows
        if len(self._pending) >= _CHUNK:
            self._pack()

    def write(self, status: Status) -> None:
        """Write the page. A run that closed no bar leaves an earlier run's page alone."""
        from volshift._presentation.report import write_monitor

        if not self._count and status.tally.series and os.path.exists(self._path):
            return
        self._pack()
        rows = self._rows
        if rows.height:
            rows = rows.with_columns(_times(rows["time"], status.style))
        total = sum(series.bars for series in status.tally.series.values())
        notes = [f"This page shows the last {rows.height:,} of {total:,} bars."] * (
            rows.height < total
        )
        notes += [f"The {describe(status.portfolio)}."] if status.portfolio else []
        title = status.source if "://" in status.source else os.path.basename(status.source)
        write_monitor(self._path, rows, title=title, side=self._side, note=" ".join(notes))

    def _pack(self) -> None:
        if self._pending:
            schema = {name: _dtype(name) for name in self._pending[0]}
            chunk = pl.from_dicts(self._pending, schema=schema)
            self._rows = (self._rows.vstack(chunk) if self._rows.height else chunk).tail(MOST_ROWS)
            self._pending = []


def _times(nanoseconds: pl.Series, style: str) -> pl.Series:
    times = nanoseconds.cast(pl.Datetime("ns"))
    if style == "date" and (times == times.dt.truncate("1d")).all():
        return times.dt.date()
    return times if style in ("date", "naive") else times.dt.convert_time_zone(style)
