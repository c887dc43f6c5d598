"""The latest rows, kept in bounded memory for `--report`."""

from __future__ import annotations

import math
import os
import time
from concurrent.futures import Future, ThreadPoolExecutor

import polars as pl

from volshift._basics.errors import InputError
from volshift._basics.text import failures, note
from volshift._input.messages.counts import is_worth_a_warning
from volshift._native.ticks import RowBatch
from volshift._pipeline.portfolio import describe
from volshift._pipeline.status import Status
from volshift._presentation.rows import in_style, row_frame

MOST_ROWS = 500_000
_CHUNK = 4096
# Seconds from a failure to the next attempt.
_RETRY = 10.0


class _Latest:
    """The last `MOST_ROWS` of some rows."""

    def __init__(self) -> None:
        self._pending = RowBatch()
        self._rows = pl.DataFrame()

    def add(self, rows: RowBatch) -> None:
        self._pending.extend(rows)
        if len(self._pending) >= _CHUNK:
            self.frame()

    def frame(self) -> pl.DataFrame:
        if self._pending:
            chunk = row_frame(self._pending)
            self._rows = (self._rows.vstack(chunk) if self._rows.height else chunk).tail(MOST_ROWS)
            self._pending = RowBatch()
        return self._rows.clone()


def _can_write(path: str) -> bool:
    return not os.path.isdir(path) and os.access(os.path.dirname(os.path.abspath(path)), os.W_OK)


class Report:
    """Collects rows, and writes the page from another thread, since a long one takes seconds."""

    def __init__(self, path: str, side: str | None, zone: str | None) -> None:
        if not _can_write(path):
            raise InputError(f"{path}: --report must be a file in a folder that can be written")
        self._path, self._side, self._zone = path, side, zone
        self._rows, self._record = _Latest(), _Latest()
        self._writer = ThreadPoolExecutor(1, "volshift-report")
        self._writing: Future[None] | None = None
        self._has_folder, self._retry_at = True, math.inf

    def add(self, rows: RowBatch, record: RowBatch) -> None:
        """Take the next rows of the symbols and of the portfolio."""
        self._rows.add(rows)
        self._record.add(record)

    def start(self, status: Status, *, with_record: bool) -> None:
        """Begin to write the page, unless the last one is still being written."""
        if self._writing is not None and not self._writing.done():
            return
        self.wait()
        rows, total = self._rows.frame(), status.tally.bars
        # A run that closed no bar leaves an earlier run's page alone.
        if rows.is_empty() and total and os.path.exists(self._path):
            return
        notes = [f"This page shows the last {rows.height:,} of {total:,} bars."] * (
            rows.height < total
        )
        notes += [f"The {describe(status.portfolio)}."] if status.portfolio else []
        record = self._record.frame() if with_record else pl.DataFrame()
        title = status.source if "://" in status.source else os.path.basename(status.source)
        page = rows, record, status.style, title, " ".join(notes)
        self._writing = self._writer.submit(self._write, *page)

    def wait(self) -> str | None:
        """Let the page be finished. If that fails, it is said, and given."""
        writing, self._writing = self._writing, None
        if writing is None or (error := writing.exception()) is None:
            return None
        return self._fail(getattr(error, "strerror", None) or str(error))

    def is_due_again(self) -> bool:
        """Look for any failure, and say whether it is time to try again after one."""
        if self._writing is not None and self._writing.done():
            self.wait()
        had_folder, self._has_folder = self._has_folder, _can_write(self._path)
        if had_folder and not self._has_folder:
            self._fail("its folder is gone, or can't be written")
        is_due = self._has_folder and (not had_folder or time.monotonic() >= self._retry_at)
        self._retry_at = math.inf if is_due else self._retry_at
        return is_due

    def _fail(self, reason: str) -> str:
        failures["report"] += 1
        self._retry_at, text = time.monotonic() + _RETRY, f"can't write {self._path}: {reason}"
        if is_worth_a_warning(failures["report"]):
            note(f"warning: {text}; it is tried again while the run lasts")
        return text

    def close(self) -> None:
        """Let the thread end."""
        self._writer.shutdown(wait=False)

    def _write(
        self, rows: pl.DataFrame, record: pl.DataFrame, style: str, title: str, remark: str
    ) -> None:
        from volshift._presentation.report import write_monitor

        write_monitor(
            self._path,
            in_style(rows, style),
            title=title,
            side=self._side,
            note=remark,
            portfolio=in_style(record, style) if record.height else None,
            zone=self._zone,
        )
