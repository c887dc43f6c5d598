"""`--history FILE`: a file that warms the monitor up, and then the run's own source."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from volshift._basics.errors import InputError
from volshift._basics.temporal import WALL_STYLES
from volshift._basics.text import note
from volshift._input.reader.options import Options, listed, quoted
from volshift._native.monitor import place_times
from volshift._native.ticks import TickBatch
from volshift._pipeline.source import Source
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._running import saved
from volshift._running.config import FilePlan
from volshift._running.file_source import FileSource
from volshift._running.signals import Stop
from volshift._running.source_kinds import SourceKind

# A position has this key, with the file's own position, until the source has given a tick.
_KEY = "history"


def history_position(before: saved.Run, kind: SourceKind) -> Mapping[str, Any] | None:
    """How far a saved run had read its history, unless that is behind it."""
    # A run on a file alone is history to any feed that goes on from it.
    own = before.source.position
    return own.get(_KEY) if before.source.kind == kind.name else own


def missing_history(plan: FilePlan, monitor: Monitor | Book | None) -> TickBatch:
    """All that a file has of the symbols that a restored book lacks."""
    found, path = TickBatch([]), plan.path
    if isinstance(monitor, Book) and (os.path.exists(path) or not monitor._held <= {*monitor}):
        *earlier, last = dict.fromkeys([plan.reading, _bare(plan.reading)])
        for reading in (*earlier, last):
            try:
                found = _of_new_symbols(replace(plan, reading=reading), monitor)
                break
            except InputError as error:
                if reading is last:
                    raise InputError(f"--history: {error}") from None
    if not found:
        note(f"the state has its history, so {path} is not read into it")
    return found


def _of_new_symbols(plan: FilePlan, book: Book) -> TickBatch:
    found = TickBatch([])
    with closing(FileSource(plan, is_complete=True, without=book)) as file:
        file._serve(book)
        while not file.ended:
            if (ticks := file._next_ticks()) and ticks.has_symbols:
                found += ticks
    names = {str(tick[2]) for tick in found.tuples()}
    if names:
        note(f"{plan.path} warms up {listed(list(map(quoted, sorted(names))), 5)}")
    return found


def _bare(reading: Options) -> Options:
    """The flags without those that are about the source's own columns."""
    return replace(reading, value=None, time=None, symbol=None, time_unit=None, separator=None)


def after_history(
    source: Source,
    kind: SourceKind,
    plan: FilePlan | None,
    symbol: str | None,
    before: saved.Run | None,
    stop: Stop,
    cleanup: ExitStack,
) -> Source:
    """A source, after as much of a file of history as the saved run has not had.

    `symbol` is that of a file which names none.
    """
    position = None if before is None else history_position(before, kind)
    if plan is None or (before is not None and position is None):
        if before is not None and position is not None and position.get("latest") is not None:
            source._follow(
                _instant(position["latest"], before.style in WALL_STYLES, before.flags.zone)
            )
        return source

    def open_file(reading: Options) -> FileSource:
        own = replace(plan, reading=reading)
        return cleanup.enter_context(
            closing(FileSource(own, position, stop.at_once, is_complete=True))
        )

    return WithHistory(source, open_file, plan.reading, symbol, is_live=kind.is_live)


class WithHistory(Source):
    """The file is read with the run's flags for columns, or without them if those do not fit it."""

    def __init__(
        self,
        source: Source,
        open_file: Callable[[Options], FileSource],
        reading: Options,
        symbol: str | None,
        *,
        is_live: bool,
    ) -> None:
        self.name, self.counts, self.ended, self.settled = source.name, source.counts, False, None
        self._source, self._open_file, self._symbol = source, open_file, symbol
        self._why_late, self._is_live, self._is_history = source._why_late, is_live, True
        self._file = open_file(reading)
        self._fallback = None if _bare(reading) == reading else _bare(reading)
        self._monitor: Monitor | Book | None = None
        self._zone: str | None = None
        self._latest: int | None = self._file.position["latest"]
        self._has_symbols: bool | None = None
        self._has_begun = False
        """Whether the source has given a tick."""
        self._held: tuple[TickBatch, dict[str, Any]] | None = None
        """The source's first ticks, and its position before them."""

    @property
    def position(self) -> dict[str, Any]:
        own = self._source.position if self._held is None else self._held[1]
        return own if self._has_begun else own | {_KEY: self._file.position}

    @property
    def _time_style(self) -> str:
        if self._has_symbols is None:
            return self._source._time_style
        style = self._file._time_style
        return "naive" if style == "date" and self._is_live else style

    @property
    def _activity(self) -> str:
        return self._source._activity if self._file.ended else "reading history"

    @property
    def _waiting_for(self) -> str | None:
        return self._source._waiting_for if self._file.ended else None

    def _reconnect(self) -> None:
        self._source._reconnect()

    def _serve(self, monitor: Monitor | Book) -> None:
        self._zone = monitor._options()["zone"]
        self._monitor = monitor
        self._file._serve(monitor)
        self._source._serve(monitor)

    def _learn_zones(self, monitor: Monitor | Book) -> None:
        self._source._learn_zones(monitor)

    def _forget(self, symbols: set[str]) -> None:
        self._source._forget(symbols)

    def _next_ticks(self) -> TickBatch:
        if not self._file.ended:
            self._is_stored = True
            ticks = self._from_file()
            self._lag = self._file._lag
            return ticks
        source = self._source
        if self._held is not None:
            (ticks, _), self._held, self._has_begun = self._held, None, True
        elif self._has_begun:
            ticks = source._next_ticks()
        elif ticks := self._first_ticks():
            return TickBatch([])
        self.ended, self.settled, self._is_stored = source.ended, source.settled, source._is_stored
        self._is_history = source._is_history or not self._has_begun
        self._disorder, self._lag = source._disorder, source._lag
        self._must_save, source._must_save = self._must_save or source._must_save, False
        return ticks

    def _last_ticks(self) -> TickBatch:
        ticks = self._source._last_ticks()
        self._is_history &= not ticks
        return ticks

    def _from_file(self) -> TickBatch:
        try:
            ticks = self._file._next_ticks()
        except InputError as error:
            if self._fallback is None or self._has_symbols is not None:
                raise InputError(f"--history: {error}") from None
            self._file, self._fallback = self._open_file(self._fallback), None
            if self._monitor is not None:
                self._file._serve(self._monitor)
            return TickBatch([])
        if ticks and not ticks.has_symbols and self._symbol is not None:
            named = TickBatch([(*tick[:2], self._symbol, *tick[3:]) for tick in ticks.tuples()])
            named.is_naive, ticks = ticks.is_naive, named
        if ticks:
            self._has_symbols = ticks.has_symbols
            if (last := ticks.last_time) is not None:
                self._latest = last if self._latest is None else max(self._latest, last)
        if self._file.ended and self._latest is not None:
            self._latest = _instant(self._latest, self._file._time_style in WALL_STYLES, self._zone)
            self._source._follow(self._latest)
        return ticks

    def _first_ticks(self) -> TickBatch:
        """Hold them for a step, in which the bars that history left open close as history."""
        position = self._source.position
        if not (ticks := self._source._next_ticks()):
            return ticks
        if self._has_symbols not in (None, ticks.has_symbols):
            has, lacks = ("--history", self.name)[:: 1 if self._has_symbols else -1]
            raise InputError(f"{has} has symbols and {lacks} has none: give both a column of them")
        self._held, self._is_history, self.settled = (ticks, position), True, None
        times = [tick[1] for tick in ticks.tuples() if tick[1] is not None]
        if times and self._latest is not None:
            first = _instant(min(times), ticks.is_naive, self._zone)
            self.settled = first if first > self._latest else None
        return ticks


def _instant(time: int, is_naive: bool, zone: str | None) -> int:
    if zone is None or not is_naive:
        return time
    return int(place_times(zone, np.array([time], np.int64), None, False)[0])
