"""From a source's ticks to rows, a batch at a time."""

from __future__ import annotations

import time
from collections.abc import Iterator

from volshift._basics.temporal import WALL_STYLES
from volshift._input.messages.counts import count_bad
from volshift._input.reader.options import quoted
from volshift._native.ticks import RowBatch, TickBatch
from volshift._pipeline.engine import Engine
from volshift._pipeline.lateness import Lateness
from volshift._pipeline.source import Source
from volshift._pipeline.tally import Tally

_SECOND = 10**9


class Loop:
    """Whenever it gives rows, the source's position, the monitor and the tally all agree."""

    def __init__(self, source: Source, engine: Engine, tally: Tally | None = None) -> None:
        self._source, self._engine, self._tally = source, engine, tally
        self.style: str | None = None
        """How times are written. Unless it is set beforehand, the first ticks decide."""
        self.waited = 0.0
        """The seconds that it has spent waiting for the source."""
        self._lateness = Lateness()
        self._grid: tuple[int | None, int] | None = None
        self._flushed: tuple[int, int] | None = None

    @property
    def activity(self) -> str:
        """What the source is doing, in a word or two."""
        return self._source._activity

    def steps(self) -> Iterator[RowBatch]:
        """Run until the input ends. A quiet source gives empty batches, several a second."""
        source = self._source
        if (monitor := self._engine.prototype) is not None:
            source._serve(monitor)
        while not source.ended:
            yield self._take(self._next_ticks())
            self._lateness.look(self._engine.monitor, source._why_late)
            if (settled := source.settled) is not None and self._is_flush_due(settled):
                yield self.flush(settled)

    def renew_zones(self) -> None:
        """Tell the source that some symbols may have been given zones."""
        if (monitor := self._engine.prototype) is not None:
            self._source._learn_zones(monitor)

    def warm_up(self, ticks: TickBatch) -> RowBatch:
        """Take stored ticks that are not the source's."""
        return self._tallied(self._engine.take(ticks, is_stored=True, walls=self.walls)[0])

    def last_steps(self) -> Iterator[RowBatch]:
        """Take what was held back and close the open bars, since no run will follow this one."""
        yield self._take(self._source._last_ticks())
        yield self.flush(None)

    def _next_ticks(self) -> TickBatch:
        off_processor = time.monotonic() - time.thread_time()
        ticks = self._source._next_ticks()
        self.waited += time.monotonic() - time.thread_time() - off_processor
        return ticks

    def _take(self, ticks: TickBatch) -> RowBatch:
        if not ticks:
            return RowBatch()
        self.style = self.style or self._source._time_style
        ticks = self._engine.admit(ticks)
        if (monitor := self._engine.monitor) is None:
            return RowBatch()
        if not self._source._is_stored:
            self._lateness.expect(monitor, len(ticks))
        is_stored = self._source._is_stored
        rows, refusals = self._engine.take(ticks, is_stored=is_stored, walls=self.walls)
        for symbol, reason in refusals:
            whose = "" if symbol is None else f"{quoted(symbol)}: "
            count_bad(self._source.counts, whose + reason)
        return self._tallied(rows)

    @property
    def walls(self) -> bool:
        """Whether rows have the wall times of their zones."""
        return self.style in WALL_STYLES

    def _is_flush_due(self, settled: int) -> bool:
        """Looking over a large book takes a while: do it as a bar ends, and once a second."""
        if self._engine.monitor is None:
            return False
        if self._grid is None:
            options = self._engine.monitor._options()
            self._grid = options["every"], options["offset"]
        every, offset = self._grid
        if every is None:
            return False
        before = self._flushed
        self._flushed = (settled - offset) // max(every, _SECOND // 100), settled // _SECOND
        return self._flushed != before

    def flush(self, until: int | None) -> RowBatch:
        """Close the bars that ended by an instant, or all of them."""
        return self._tallied(self._engine.flush(until, walls=self.walls))

    def _tallied(self, rows: RowBatch) -> RowBatch:
        if rows and self._tally is not None:
            self._tally.add(rows)
        return rows
