"""One run of `volshift monitor`, from its options to its last save."""

from __future__ import annotations

import gc
import logging
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from volshift._basics.errors import StateError
from volshift._cli import note
from volshift._input.reader.options import quoted
from volshift._running.checks import refuse_other_options, refuse_shared_files
from volshift._running.engine import Engine, describe
from volshift._running.formats import FORMATS
from volshift._running.output import FileOutput, Output
from volshift._running.report import Report
from volshift._running.signals import Stop, Stopped
from volshift._running.sources import open_source, reading_options, source_kind
from volshift._running.state_file import Checkpoint, StateFile
from volshift._running.status import Status
from volshift._running.tally import Tally
from volshift.feeds._bars import Row
from volshift.feeds._feed import span
from volshift.feeds._tick import Counts, log

if TYPE_CHECKING:
    from volshift._running.table import LiveTable

# Seconds between runs of each chore.
_QUICK_SAVE, _REDRAW, _PORTFOLIO_NOTE, _REPORT = 0.1, 0.25, 60.0, 300.0


class _Chore:
    """Work that is due now and then, and never takes more than a tenth of the time."""

    def __init__(self, period: float, work: Callable[[], None], *, soon: bool = False) -> None:
        self._period, self._work = period, work
        self._due = 0.0 if soon else time.monotonic() + period

    def run_if_due(self) -> None:
        if (start := time.monotonic()) >= self._due:
            self._work()
            end = time.monotonic()
            self._due = end + (self._period and max(self._period, 9 * (end - start)))


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note("warning: " * (record.levelno >= logging.WARNING) + record.getMessage())


@contextmanager
def _feed_notes() -> Iterator[None]:
    handler, level = _Notes(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def run(options: Namespace) -> None:
    """Monitor the source until it ends or a signal comes."""
    stop = Stop()
    with ExitStack() as cleanup:
        cleanup.enter_context(_feed_notes())
        cleanup.enter_context(stop.listening())
        with suppress(Stopped):
            with stop.at_once():
                session = _Session(options, cleanup)
            # Spare the collector the modules' objects, a walk over which would delay a bar.
            gc.freeze()
            cleanup.callback(gc.unfreeze)
            session.run(stop)
    if stop.signal == signal.SIGINT:
        raise KeyboardInterrupt


class _Session:
    def __init__(self, options: Namespace, cleanup: ExitStack) -> None:
        self._options, self._kind = options, source_kind(options)
        refuse_shared_files(options)
        save_every = span("--save-every", options.save_every) / 1e9
        self._engine = Engine(options)
        self._tally = Tally(self._engine.levels)
        self._style: str | None = None
        self._report = None
        if options.report is not None:
            side = self._engine.side if options.positions is None else None
            self._report = Report(options.report, side)
        self._state = None
        if options.state is not None:
            self._state = cleanup.enter_context(closing(StateFile(options.state)))
        with self._blaming_the_state():
            saved = self._restore()
            is_same_source = saved is not None and saved.source["kind"] == self._kind
            position = saved.source["position"] if saved and is_same_source else None
            self._source = open_source(self._kind, options, position, cleanup)
            self._status = Status(self._source.name, self._tally, self._source.counts)
            if options.metrics_port is not None:
                from volshift._running.metrics import serve_metrics

                serving = serve_metrics(self._status, options.metrics_host, options.metrics_port)
                cleanup.enter_context(serving)
            self._output = self._open_output(saved, cleanup)
        self._table: LiveTable | None = None
        if options.format == "table" or (sys.stdout.isatty() and type(self._output) is not Output):
            from volshift._running import table

            self._table = table.LiveTable(self._status, percent=options.values == "prices")
        self._late_before = self._engine.late
        self._saved_counts = Counts()
        self._has_unsaved_rows, self._has_new_risk = False, True
        self._has_written = False
        # What to save before the first row, if the state does not know the output as it now is.
        self._opening = None
        output = None if self._state is None else self._output_checkpoint()
        if output is not None and (saved is None or saved.output != output):
            self._opening = self._checkpoint(), self._engine.to_bytes()
        self._chores = self._plan(save_every)

    def _plan(self, save_every: float) -> list[_Chore]:
        chores = [_Chore(save_every, self._save)]
        if self._kind in ("stream", "websocket"):
            chores.append(_Chore(_QUICK_SAVE, self._save_new_rows))
        if self._table is not None or self._options.metrics_port is not None:
            chores.append(_Chore(_REDRAW, self._refresh, soon=True))
        if self._kind != "file" and self._report is not None:
            chores.append(_Chore(_REPORT, self._write_report))
        if self._kind != "file" and self._table is None:
            chores.append(_Chore(_PORTFOLIO_NOTE, self._note_portfolio))
        return chores

    def run(self, stop: Stop) -> None:
        """Take the source's steps. After an error nothing is saved: the last state stands."""
        try:
            with suppress(Stopped):
                for rows in self._source.steps(self._engine, stop):
                    self._emit(rows)
                    if stop.signal is not None:
                        break
                    for chore in self._chores:
                        chore.run_if_due()
            if stop.signal is None and self._state is None:
                self._emit(self._source.last_rows(self._engine))
                self._begin_writing()
            self._save()
            self._update_status("ended" if stop.signal is None else "stopped")
        finally:
            if self._table is not None:
                self._table.close()
        self._write_report()
        self._sum_up()

    @contextmanager
    def _blaming_the_state(self) -> Iterator[None]:
        try:
            yield
        except StateError as error:
            if self._state is None:
                raise
            raise StateError(f"can't go on from {self._state.name}: {error}") from None

    def _restore(self) -> Checkpoint | None:
        if self._state is None or (loaded := self._state.load()) is None:
            return None
        saved, monitor = loaded
        refuse_other_options(saved.options, self._engine.options)
        if saved.source["kind"] == self._kind:
            refuse_other_options(saved.source["options"], reading_options(self._options))
            self._style = saved.style
        elif saved.source["kind"] != "file":  # history from a file may warm up any feed
            raise StateError(f"it was saved from a {saved.source['kind']}, not a {self._kind}")
        if saved.output is not None and self._options.output is None:
            raise StateError("it was saved with --output, which would now miss rows")
        self._engine.restore(monitor)
        self._tally.restore(saved.tally)
        note(f"going on from {self._state.name}, after {self._tally.summary()}")
        return saved

    def _open_output(self, saved: Checkpoint | None, cleanup: ExitStack) -> Output | None:
        path, name = self._options.output, self._options.format
        if path is None and (name == "table" or (name is None and sys.stdout.isatty())):
            return None
        if name not in FORMATS:
            is_json = (path or "").lower().endswith((".jsonl", ".ndjson", ".json"))
            name = "jsonl" if is_json else "csv"
        row_format = FORMATS[name](whole_seconds=self._engine.whole_seconds)
        if path is None:
            return Output(row_format)
        output = cleanup.enter_context(closing(FileOutput(row_format, path)))
        if self._state is not None:
            output.resume(None if saved is None else saved.output)
        return output

    def _begin_writing(self) -> None:
        """No file changes until there is something to show, so a false start costs nothing."""
        if self._has_written:
            return
        self._has_written = True
        if self._state is None and isinstance(self._output, FileOutput):
            self._output.overwrite()
        elif self._state is not None and self._opening is not None:
            self._state.save(*self._opening)
            self._opening = None

    def _emit(self, rows: list[Row]) -> None:
        if not rows:
            return
        self._style = self._style or self._source.style
        if self._output is not None:
            self._begin_writing()
            self._output.write(rows, self._style or "UTC")
        self._tally.add(rows)
        if self._report is not None:
            self._report.add(rows)
        self._has_unsaved_rows = self._has_new_risk = True

    def _output_checkpoint(self) -> dict[str, Any] | None:
        return None if self._output is None else self._output.checkpoint()

    def _checkpoint(self) -> Checkpoint:
        source = {"kind": self._kind, "options": reading_options(self._options)}
        return Checkpoint(
            options=self._engine.options,
            source=source | {"position": self._source.position},
            # The rows must be on the disk before a state that counts on them is.
            output=self._output_checkpoint(),
            style=self._style,
            tally=self._tally.saved(),
        )

    def _save(self) -> None:
        counts = self._source.counts
        has_new_ticks = counts.ticks > 0 and counts != self._saved_counts
        if self._state is None or not (self._has_unsaved_rows or has_new_ticks):
            return
        self._style = self._style or self._source.style
        self._state.save(self._checkpoint(), self._engine.to_bytes())
        self._has_unsaved_rows, self._saved_counts, self._opening = False, replace(counts), None
        self._status.saved_at = time.time()

    def _save_new_rows(self) -> None:
        """These ticks can't be read again, so a crash would lose any bar that is not saved."""
        if self._has_unsaved_rows:
            self._save()

    def _update_status(self, activity: str | None = None) -> None:
        status = self._status
        status.activity = activity or self._source.status
        status.style, status.late = self._style or "UTC", self._engine.late - self._late_before
        if self._has_new_risk:
            status.portfolio, self._has_new_risk = self._engine.portfolio(), False

    def _refresh(self) -> None:
        self._update_status()
        if self._table is not None:
            self._table.refresh()

    def _write_report(self) -> None:
        if self._report is not None:
            self._update_status()
            self._report.write(self._status)

    def _note_portfolio(self) -> None:
        self._update_status()
        if self._status.portfolio:
            note(describe(self._status.portfolio))

    def _sum_up(self) -> None:
        status = self._status
        if self._table is None:
            note(f"{status.intake()}; {self._tally.summary()}")
            self._note_portfolio()
        if self._engine.only is not None and status.counts.ticks and not self._tally.series:
            note(f"warning: no bar of {quoted(self._engine.only)} has closed; is that its symbol?")
        if self._kind == "stream" and 2 * status.late > status.counts.ticks:
            note("warning: most ticks were late; a stream must be oldest first, and new")
