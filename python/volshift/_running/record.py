"""A run's record of its portfolio: the hypothetical profit of each bar, against the VaR before."""

from __future__ import annotations

import time

from volshift._basics.errors import InputError
from volshift._native.ticks import Recorder, RowBatch, TickBatch
from volshift._pipeline.engine import Engine, Refusals
from volshift._pipeline.source import Source
from volshift._risk.book import Book

_FOR_EVER = 2**63 - 1
# After a suspension, the first rows lack some symbols' profit: that of the bar time at which the
# record stopped, and that of the one at which it went on.
_PARTIAL_ROWS = 2
# Each look for rows goes over all positions. With so many, a feed's looks are so far apart.
_LARGE, _LOOK_EVERY = 1000, 0.1


class Record(Engine):
    """It drives a book as any engine does, and only watches the bars that close."""

    monitor: Book
    is_whole = True
    """Whether it has a row for every bar time."""
    was_suspended = False

    def __init__(self, book: Book, source: Source, every: int | None, nodes: list[str]) -> None:
        super().__init__(book)
        self._source, self._bar = source, max((every or 0) / 1e9, 1.0)
        self._recorder = Recorder(nodes)
        self._has_news, self._disorder, self._excused = False, 0, 0
        self._flushed: int | None = None
        self._next_look = 0.0

    @property
    def late_bars(self) -> int:
        """The ticks or bars that came after the row for their time."""
        return self._recorder.late_bars - self._excused

    def excuse_late_bars(self) -> None:
        """Those so far were a new position's history, which belongs in no row."""
        self._excused = self._recorder.late_bars

    @property
    def is_in_step(self) -> bool:
        """Whether all symbols have been read up to about the same time."""
        return not self._lag()

    def take(self, ticks: TickBatch, *, is_stored: bool, walls: bool) -> tuple[RowBatch, Refusals]:
        self.monitor._follow_positions()
        rows, refusals = super().take(ticks, is_stored=is_stored, walls=walls)
        self._has_news |= bool(rows)
        return rows, refusals

    def flush(self, until: int | None, *, walls: bool) -> RowBatch:
        self.monitor._follow_positions()
        self._has_news, self._flushed = True, _FOR_EVER if until is None else until
        return super().flush(until, walls=walls)

    def take_rows(self, *, walls: bool) -> RowBatch:
        """The rows since the last call."""
        if self._can_wait():
            return RowBatch()
        disorder = self._lag()
        if self._has_news or disorder < self._disorder:
            self._recorder.write(self.monitor, disorder, self._flushed, walls)
            self._next_look = time.monotonic() + _LOOK_EVERY
        self._has_news, self._disorder, self._flushed = False, disorder, None
        return self._recorder.take_rows()

    def _can_wait(self) -> bool:
        source = self._source
        if source._is_stored or source._is_history or source.ended or self._flushed is not None:
            return False
        return len(self.monitor) >= _LARGE and time.monotonic() < self._next_look

    def _is_backlog(self) -> bool:
        return self._source._disorder > self._bar

    def _lag(self) -> int:
        return _FOR_EVER if self._is_backlog() else min(self._source._lag, _FOR_EVER)


class ReleasedRecord(Record):
    """That of pools v1 and v2, which closes the bars of symbols that lag.

    Unless it `is_whole`, it stops during a backlog, whose ticks that would make late.
    """

    _partial_rows = 0

    @property
    def is_in_step(self) -> bool:
        return True

    def take(self, ticks: TickBatch, *, is_stored: bool, walls: bool) -> tuple[RowBatch, Refusals]:
        if not self.is_whole and self._is_backlog():
            self._partial_rows, self.was_suspended = _PARTIAL_ROWS, True
            return Engine.take(self, ticks, is_stored=is_stored, walls=walls)
        rows, refusals = self._recorder.take(self.monitor, ticks, walls)
        if is_stored and refusals:
            raise InputError(refusals[0][1])
        return rows, refusals

    def flush(self, until: int | None, *, walls: bool) -> RowBatch:
        return self._recorder.flush(self.monitor, until, walls)

    def take_rows(self, *, walls: bool) -> RowBatch:
        rows = self._recorder.take_rows()
        if self._partial_rows > 0:
            self._partial_rows -= len(rows)
            return RowBatch()
        return rows
