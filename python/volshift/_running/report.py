"""The latest rows, kept in bounded memory for `--report`."""

from __future__ import annotations

import os

import polars as pl

from volshift._basics.errors import InputError
from volshift._native.ticks import RowBatch
from volshift._pipeline.portfolio import describe
from volshift._pipeline.status import Status
from volshift._presentation.rows import in_style, row_frame

MOST_ROWS = 500_000
_CHUNK = 4096


class Report:
    """Collects rows, and writes the page."""

    def __init__(self, path: str, side: str | None) -> None:
        if os.path.isdir(path) or not os.access(os.path.dirname(os.path.abspath(path)), os.W_OK):
            raise InputError(f"{path}: --report must be a file in a folder that can be written")
        self._path, self._side = path, side
        self._pending = RowBatch()
        self._rows = pl.DataFrame()
        self._count = 0

    def add(self, rows: RowBatch) -> None:
        """Take the next rows."""
        self._count += len(rows)
        self._pending.extend(rows)
        if len(self._pending) >= _CHUNK:
            self._pack()

    def write(self, status: Status) -> None:
        """Write the page. A run that closed no bar leaves an earlier run's page alone."""
        from volshift._presentation.report import write_monitor

        if not self._count and status.tally.bars and os.path.exists(self._path):
            return
        self._pack()
        rows, total = in_style(self._rows, status.style), status.tally.bars
        notes = [f"This page shows the last {rows.height:,} of {total:,} bars."] * (
            rows.height < total
        )
        notes += [f"The {describe(status.portfolio)}."] if status.portfolio else []
        title = status.source if "://" in status.source else os.path.basename(status.source)
        write_monitor(self._path, rows, title=title, side=self._side, note=" ".join(notes))

    def _pack(self) -> None:
        if self._pending:
            chunk = row_frame(self._pending)
            self._rows = (self._rows.vstack(chunk) if self._rows.height else chunk).tail(MOST_ROWS)
            self._pending = RowBatch()
