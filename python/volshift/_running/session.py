"""One run of `volshift monitor`, from its configuration to its last save."""

from __future__ import annotations

import gc
import logging
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from msgspec import structs

from volshift._basics.errors import StateError
from volshift._basics.temporal import waiting_time
from volshift._basics.text import note
from volshift._input.messages.counts import Counts, log
from volshift._input.reader.options import quoted
from volshift._native.ticks import RowBatch
from volshift._pipeline.loop import Loop
from volshift._pipeline.portfolio import describe
from volshift._pipeline.status import Status
from volshift._pipeline.tally import Event, Series, Tally
from volshift._presentation.rows import FORMATS
from volshift._running import saved
from volshift._running.checks import refuse_other_flags, refuse_shared_files
from volshift._running.chores import Chore
from volshift._running.config import Config
from volshift._running.engine import ConfiguredEngine
from volshift._running.output import FileOutput, Output
from volshift._running.signals import Stop, Stopped
from volshift._running.sources import open_source, reading_flags, source_kind
from volshift._running.state_file import StateFile

if TYPE_CHECKING:
    from volshift._presentation.table import LiveTable
    from volshift._running.report import Report

# Seconds between runs of each chore.
_QUICK_SAVE, _REDRAW, _PORTFOLIO_NOTE, _REPORT = 0.1, 0.25, 60.0, 300.0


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


def run(config: Config) -> None:
    """Monitor the source until it ends or a signal comes."""
    stop = Stop()
    with ExitStack() as cleanup:
        cleanup.enter_context(_feed_notes())
        cleanup.enter_context(stop.listening())
        with suppress(Stopped):
            with stop.at_once():
                session = _Session(config, stop, cleanup)
            # Spare the collector the modules' objects, a walk over which would delay a bar.
            gc.freeze()
            cleanup.callback(gc.unfreeze)
            session.run(stop)
    if stop.signal == signal.SIGINT:
        raise KeyboardInterrupt


class _Session:
    def __init__(self, config: Config, stop: Stop, cleanup: ExitStack) -> None:
        self._config, self._kind, outputs = config, source_kind(config), config.outputs
        refuse_shared_files(config)
        save_every = waiting_time("--save-every", outputs.save_every) / 1e9
        self._engine = ConfiguredEngine(config.risk)
        self._tally = Tally(self._engine.flags.level)
        self._report: Report | None = None
        if outputs.report is not None:
            from volshift._running import report

            side = self._engine.flags.side if config.risk.positions is None else None
            self._report = report.Report(outputs.report, side)
        self._state = None
        if outputs.state is not None:
            self._state = cleanup.enter_context(closing(StateFile(outputs.state)))
        with self._blaming_the_state():
            before = self._restore()
            same = before if before is not None and before.source.kind == self._kind else None
            position = None if same is None else same.source.position
            self._source = open_source(self._kind, config, position, stop, cleanup)
            self._loop = Loop(self._source, self._engine, self._tally)
            self._loop.style = None if same is None else same.style
            self._status = Status(self._source.name, self._tally, self._source.counts)
            if outputs.metrics_port is not None:
                from volshift._presentation.metrics import serve_metrics

                serving = serve_metrics(self._status, outputs.metrics_host, outputs.metrics_port)
                cleanup.enter_context(serving)
            self._output = self._open_output(before, cleanup)
        self._table: LiveTable | None = None
        if outputs.format == "table" or (sys.stdout.isatty() and type(self._output) is not Output):
            from volshift._presentation import table

            self._table = table.LiveTable(self._status, percent=config.risk.values == "prices")
        self._late_before = self._engine.late
        self._saved_counts = Counts()
        self._has_unsaved_rows, self._has_new_risk = False, True
        self._has_written = False
        # What to save before the first row, if the state does not know the output as it now is.
        self._opening = None
        output = None if self._state is None else self._output_checkpoint()
        if output is not None and (before is None or before.output != output):
            self._opening = self._checkpoint(), self._engine.to_bytes()
        self._chores = self._plan(save_every)

    def _plan(self, save_every: float) -> list[Chore]:
        chores = [Chore(save_every, self._save)]
        if self._kind in ("stream", "websocket"):
            chores.append(Chore(_QUICK_SAVE, self._save_new_rows))
        if self._table is not None or self._config.outputs.metrics_port is not None:
            chores.append(Chore(_REDRAW, self._refresh, soon=True))
        if self._kind != "file" and self._report is not None:
            chores.append(Chore(_REPORT, self._write_report))
        if self._kind != "file" and self._table is None:
            chores.append(Chore(_PORTFOLIO_NOTE, self._note_portfolio))
        return chores

    def run(self, stop: Stop) -> None:
        """Take the source's steps. After an error nothing is saved: the last state stands."""
        try:
            with suppress(Stopped):
                for rows in self._loop.steps():
                    self._emit(rows)
                    if stop.signal is not None:
                        break
                    for chore in self._chores:
                        chore.run_if_due()
            if stop.signal is None and self._state is None:
                for rows in self._loop.last_steps():
                    self._emit(rows)
                self._begin_writing()
            self._save()
            self._update_status("ended" if stop.signal is None else "stopped")
        finally:
            if self._table is not None:
                self._tally.publish()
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

    def _restore(self) -> saved.Run | None:
        if self._state is None or (loaded := self._state.load()) is None:
            return None
        before, monitor = loaded
        self._engine.restore(before.flags, monitor)
        if before.source.kind == self._kind:
            refuse_other_flags(before.source.options, reading_flags(self._config.reading))
        elif before.source.kind != "file":  # history from a file may warm up any feed
            raise StateError(f"it was saved from a {before.source.kind}, not a {self._kind}")
        if before.output is not None and self._config.outputs.output is None:
            raise StateError("it was saved with --output, which would now miss rows")
        self._tally.restore(
            {name: Series(**structs.asdict(one)) for name, one in before.tally.series.items()},
            [Event(**structs.asdict(event)) for event in before.tally.events],
        )
        note(f"going on from {self._state.name}, after {self._tally.summary()}")
        return before

    def _open_output(self, before: saved.Run | None, cleanup: ExitStack) -> Output | None:
        path, name = self._config.outputs.output, self._config.outputs.format
        if path is None and (name == "table" or (name is None and sys.stdout.isatty())):
            return None
        if name is None or name not in FORMATS:
            is_json = (path or "").lower().endswith((".jsonl", ".ndjson", ".json"))
            name = "jsonl" if is_json else "csv"
        if path is None:
            return Output(name, whole_seconds=self._engine.whole_seconds)
        output = FileOutput(name, path, whole_seconds=self._engine.whole_seconds)
        cleanup.enter_context(closing(output))
        if self._state is not None:
            output.resume(None if before is None else before.output)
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

    def _emit(self, rows: RowBatch) -> None:
        if not rows:
            return
        if self._output is not None:
            self._begin_writing()
            self._output.write(rows, self._loop.style or "UTC")
        if self._report is not None:
            self._report.add(rows)
        self._has_unsaved_rows = self._has_new_risk = True

    def _output_checkpoint(self) -> saved.Output | None:
        return None if self._output is None else self._output.checkpoint()

    def _checkpoint(self) -> saved.Run:
        self._tally.publish()
        series = {name: saved.Series(**one._asdict()) for name, one in self._tally.series.items()}
        events = [saved.Event(**event._asdict()) for event in self._tally.events]
        reading = reading_flags(self._config.reading)
        return saved.Run(
            flags=self._engine.flags,
            source=saved.Source(self._kind, reading, self._source.position),
            # The rows must be on the disk before a state that counts on them is.
            output=self._output_checkpoint(),
            style=self._loop.style,
            tally=saved.Tally(series, events),
        )

    def _save(self) -> None:
        counts = self._source.counts
        has_new_ticks = counts.ticks > 0 and counts != self._saved_counts
        if self._state is None or not (self._has_unsaved_rows or has_new_ticks):
            return
        self._state.save(self._checkpoint(), self._engine.to_bytes())
        self._has_unsaved_rows, self._saved_counts, self._opening = False, replace(counts), None
        self._status.saved_at = time.time()

    def _save_new_rows(self) -> None:
        """These ticks can't be read again, so a crash would lose any bar that is not saved."""
        if self._has_unsaved_rows:
            self._save()

    def _update_status(self, activity: str | None = None) -> None:
        status = self._status
        status.activity = activity or self._loop.activity
        status.style = self._loop.style or "UTC"
        status.late = self._engine.late - self._late_before
        if self._table is not None or self._config.outputs.metrics_port is not None:
            self._tally.publish()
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
        only = self._engine.flags.only
        if only is not None and status.counts.ticks and not self._tally.bars:
            note(f"warning: no bar of {quoted(only)} has closed; is that its symbol?")
        if self._kind == "stream" and 2 * status.late > status.counts.ticks:
            note("warning: most ticks were late; a stream must be oldest first, and new")
