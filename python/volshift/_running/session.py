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
from itertools import compress
from typing import TYPE_CHECKING

from msgspec import structs

from volshift._assembly.flags import ANY_FILE
from volshift._basics.errors import InputError, StateError, VolshiftError
from volshift._basics.temporal import waiting_time
from volshift._basics.text import failures, note
from volshift._input.messages.counts import Counts, log
from volshift._input.reader.options import quoted
from volshift._native.ticks import RowBatch, TickBatch
from volshift._pipeline.loop import Loop
from volshift._pipeline.portfolio import describe
from volshift._pipeline.source import Source
from volshift._pipeline.status import Status
from volshift._pipeline.tally import Event, Series, Tally
from volshift._running import saved
from volshift._running.checks import refuse_other_flags, refuse_shared_files
from volshift._running.chores import Chore
from volshift._running.config import Config
from volshift._running.destinations import Destinations, refuse_dropped_outputs
from volshift._running.engine import ConfiguredEngine
from volshift._running.reporter import StatusReporter
from volshift._running.signals import Stop, Stopped
from volshift._running.source_kinds import FILE, SIMULATION
from volshift._running.sources import history_file, open_source, reading_flags, source_kind
from volshift._running.state_file import StateFile
from volshift._running.waits import Waits

if TYPE_CHECKING:
    from volshift._running.report import Report

# Seconds between runs of each chore.
_SAVE, _QUICK_SAVE, _REREAD, _PORTFOLIO_NOTE, _REPORT = 5.0, 0.1, 0.3, 60.0, 300.0
# Seconds that the last alerts get to be taken, after the input's end and after a signal.
_LAST_CALL, _HURRIED_LAST_CALL = 20.0, 5.0
# By so many bars a symbol, a feed has shown most of its symbols.
_SOME_BARS = 3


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


def run(config: Config, simulation: Source | None = None) -> None:
    """Monitor the source, or a `simulation` in its place, until it ends or a signal comes."""
    stop = Stop()
    failures.clear()
    with ExitStack() as cleanup:
        cleanup.enter_context(_feed_notes())
        cleanup.enter_context(stop.listening())
        with suppress(Stopped):
            with stop.at_once():
                session = _Session(config, simulation, stop, cleanup)
            # Spare the collector the modules' objects, a walk over which would delay a bar.
            gc.freeze()
            cleanup.callback(gc.unfreeze)
            session.run()
    if stop.signal == signal.SIGINT:
        raise KeyboardInterrupt


class _Session:
    def __init__(
        self, config: Config, simulation: Source | None, stop: Stop, cleanup: ExitStack
    ) -> None:
        self._config, self._stop, outputs = config, stop, config.outputs
        self._kind = source_kind(config) if simulation is None else SIMULATION
        refuse_shared_files(config)
        save_every = _SAVE
        if outputs.save_every is not None:
            save_every = waiting_time("--save-every", outputs.save_every) / 1e9
        self._waits = cleanup.enter_context(closing(Waits()))
        if outputs.portfolio_output is not None and not config.risk.has_portfolio:
            raise InputError(f"--portfolio-output needs {ANY_FILE}")
        records = config.needs_record or outputs.report is not None
        self._engine = ConfiguredEngine(config.risk, config.reading, records=records)
        if outputs.portfolio_output is not None:
            self._engine.needs_times = "--portfolio-output"
        self._reporter = StatusReporter(
            config.alerts, outputs, config.reading, self._engine, is_live=self._kind.is_live
        )
        self._tally = Tally(self._engine.flags.level)
        self._report: Report | None = None
        if outputs.report is not None:
            from volshift._running import report

            side = None if config.risk.has_portfolio else self._engine.flags.side
            self._report = report.Report(outputs.report, side, self._engine.flags.zone)
            cleanup.callback(self._report.close)
        self._state = None
        if outputs.state is not None:
            self._state = cleanup.enter_context(closing(StateFile(outputs.state)))
        with self._blaming_the_state():
            before = self._restore()
            same = before if before is not None and before.source.kind == self._kind.name else None
            with self._waits.on("its source to open"):
                self._source = simulation or open_source(self._kind, config, before, stop, cleanup)
            self._waits.of_source = lambda: self._source._waiting_for
            self._engine.begin(
                self._source,
                has_record_file=outputs.portfolio_output is not None,
                needs_record=config.needs_record,
                may_have_backlog=self._kind.may_have_backlog,
            )
            self._past = self._missing_history(before)
            self._loop = Loop(self._source, self._engine, self._tally)
            self._loop.style = None if same is None else same.style
            self._status = Status(self._source.name, self._tally, self._source.counts)
            self._status.is_simulated = simulation is not None
            self._status.waiting_for = self._waits.current
            self._reporter.begin(self._status, self._source, self._loop, before, cleanup)
            whole_seconds = self._engine.whole_seconds
            with self._waits.on("a reader to open its output"):
                self._outputs = Destinations(outputs, before, cleanup, whole_seconds=whole_seconds)
        if (outputs.format == "table" or sys.stdout.isatty()) and not self._outputs.takes_stdout:
            self._reporter.show_table()
        self._saved_counts = Counts()
        self._has_unsaved_rows, self._is_on_disk = False, before is not None
        self._has_written = False
        # What to save before the first row, if the state does not know the output as it now is.
        self._opening = None
        known = [None, None] if before is None else [before.output, before.portfolio_output]
        if self._state is not None and self._outputs.checkpoints() != known:
            self._opening = self._checkpoint(), self._engine.to_bytes()
        self._chores = self._plan(save_every)

    def _plan(self, save_every: float) -> list[Chore]:
        chores = [Chore(save_every, self._save), Chore(_REREAD, self._look_around)]
        if self._kind.is_live:
            chores.append(Chore(_QUICK_SAVE, self._save_new_rows))
        chores += self._reporter.chores(self._save)
        if self._kind.is_live and self._report is not None:
            chores.append(Chore(_REPORT, self._start_report))
        if self._kind.is_live and not self._reporter.has_table:
            chores.append(Chore(_PORTFOLIO_NOTE, self._note_portfolio))
        return chores

    def run(self) -> None:
        """Take the source's steps. After an error nothing is saved: the last state stands."""
        stop = self._stop
        try:
            with suppress(Stopped):
                self._warm_up()
                for rows in self._loop.steps():
                    self._reporter.see_symbols(self._source._symbols)
                    self._emit(rows)
                    self._forget()
                    if stop.signal is not None:
                        break
                    for chore in self._chores:
                        chore.run_if_due()
            if stop.signal is None and self._state is None:
                for rows in self._loop.last_steps():
                    self._emit(rows)
                self._begin_writing()
            if stop.signal is None:
                self._reporter.finish("ended", self._save, _LAST_CALL)
            else:
                self._reporter.finish("stopped", self._save, _HURRIED_LAST_CALL)
        finally:
            self._reporter.close_table()
        if self._report is not None:
            self._report.wait()
            self._start_report()
            # A file's report is what the run was for.
            if (failure := self._report.wait()) is not None and not self._kind.is_live:
                raise VolshiftError(failure)
        self._sum_up()

    @contextmanager
    def _blaming_the_state(self) -> Iterator[None]:
        try:
            yield
        except (StateError, OverflowError) as error:
            if self._state is None:
                raise
            reason = error if isinstance(error, StateError) else "a number in it is out of range"
            raise StateError(f"can't go on from {self._state.name}: {reason}") from None

    def _restore(self) -> saved.Run | None:
        if self._state is None or (loaded := self._state.load()) is None:
            return None
        before, monitor = loaded
        self._engine.restore(before, monitor)
        if before.source.kind == self._kind.name:
            refuse_other_flags(before.source.options, reading_flags(self._config.reading))
        elif before.source.kind != FILE.name:  # history from a file may warm up any feed
            raise StateError(f"it was saved from a {before.source.kind}, not a {self._kind.name}")
        refuse_dropped_outputs(self._config.outputs, before)
        # By position, since the file calls `backtested` by its released name, `judged`.
        self._tally.restore(
            {name: Series(*structs.astuple(one)) for name, one in before.tally.series.items()},
            [Event(**structs.asdict(event)) for event in before.tally.events],
        )
        note(f"going on from {self._state.name}, after {self._tally.summary()}")
        return before

    def _begin_writing(self) -> None:
        """No file changes until there is something to show, so a false start costs nothing."""
        if self._has_written:
            return
        self._has_written = True
        if self._state is None:
            self._outputs.overwrite()
        elif self._opening is not None:
            self._state.save(*self._opening)
            self._opening = None

    def _missing_history(self, before: saved.Run | None) -> TickBatch:
        """What --history has for the symbols that a state lacks, once that has had the rest."""
        if before is None or (path := history_file(self._config.feed)) is None:
            return TickBatch([])
        from volshift._running.history import history_position, missing_history

        if history_position(before, self._kind) is not None:
            return TickBatch([])
        return missing_history(replace(self._config.file_plan, path=path), self._engine.monitor)

    def _warm_up(self) -> None:
        past, self._past = self._past, TickBatch([])
        if past:
            self._engine.is_warming_up = True
            self._emit(self._loop.warm_up(past), is_history=True)
            self._engine.is_warming_up = False
            if self._engine.record is not None:
                self._engine.record.excuse_late_bars()

    def _forget(self) -> None:
        """Drop the symbols that have gone, once their last bars have been written."""
        if (since := self._engine.forgetting()) is not None:
            self._emit(self._loop.flush(since))
            if gone := self._engine.forget():
                self._tally.forget(gone)
                self._source._forget(gone)
                self._reporter.forget(gone)

    def _emit(self, rows: RowBatch, *, is_history: bool = False) -> None:
        keeper = self._engine.record
        record = RowBatch() if keeper is None else keeper.take_rows(walls=self._loop.walls)
        if not rows and not record:
            return
        was_rotated = False
        if self._outputs:
            self._begin_writing()
            was_rotated = self._follow_rotation()
            with self._stop.writing(), self._waits.on("the reader of its rows"):
                self._outputs.write(rows, record, self._loop.style or "UTC")
        if self._report is not None:
            self._report.add(rows, record)
        self._reporter.see(rows, record, is_history=is_history or self._source._is_history)
        self._has_unsaved_rows = True
        if was_rotated:
            self._save()

    def _follow_rotation(self) -> bool:
        """The last state learns of a new file before it has a row, or a crash would orphan it."""
        are_new = self._outputs.follow_rotation()
        if any(are_new) and self._state is not None and (last := self._state.load()) is not None:
            ends = zip(("output", "portfolio_output"), self._outputs.checkpoints(), strict=True)
            self._state.save(structs.replace(last[0], **dict(compress(ends, are_new))), last[1])
        return any(are_new)

    def _checkpoint(self) -> saved.Run:
        self._tally.publish()
        series = {name: saved.Series(*one) for name, one in self._tally.series.items()}
        events = [saved.Event(**event._asdict()) for event in self._tally.events]
        reading = reading_flags(self._config.reading)
        # The rows must be on the disk before a state that counts on them is.
        output, portfolio_output = self._outputs.checkpoints()
        watch, outbox, over_limits = self._reporter.checkpoint()
        return saved.Run(
            flags=self._engine.flags,
            source=saved.Source(self._kind.name, reading, self._source.position),
            output=output,
            style=self._loop.style,
            tally=saved.Tally(series, events),
            portfolio_output=portfolio_output,
            desk=self._engine.files.checkpoint(),
            watch=watch,
            outbox=outbox,
            nodes=self._engine.nodes or [],
            over_limits=over_limits,
            models=self._engine.models.digests,
        )

    def _save(self) -> None:
        counts = self._source.counts
        has_new_ticks = counts.ticks > 0 and counts != self._saved_counts
        must_save, self._source._must_save = self._source._must_save, False
        # A false start leaves no state, even if its feed went stale.
        must_save |= self._is_on_disk and self._reporter.has_unsaved_alerts
        if self._state is None or not (self._has_unsaved_rows or has_new_ticks or must_save):
            return
        self._follow_rotation()
        self._state.save(self._checkpoint(), self._engine.to_bytes())
        self._has_unsaved_rows, self._saved_counts, self._opening = False, replace(counts), None
        self._is_on_disk, self._status.saved_at = True, time.time()

    def _save_new_rows(self) -> None:
        """Where ticks can't be read again, a crash would lose any bar that is not saved."""
        can_read_again = self._kind.can_read_again or self._source._is_history
        is_paced = self._is_on_disk and self._config.outputs.save_every is not None
        has_news = (self._has_unsaved_rows and not is_paced) or self._reporter.has_unsaved_alerts
        if self._source._must_save or (has_news and not can_read_again):
            self._save()

    def _look_around(self) -> None:
        if self._state is not None:
            self._state.keep_lock()
        if self._report is not None and self._report.is_due_again():
            self._start_report()
        if self._engine.take_new_models():
            self._reporter.see_new_positions()
            self._has_unsaved_rows = True
        if self._engine.files.look_again(self._engine.monitor):
            self._reporter.see_new_positions()
            self._loop.renew_zones()
        self._reporter.look_again()
        self._engine.warn()
        if self._kind.is_live:
            self._engine.settle()
            if not self._source._is_history and self._tally.bars > _SOME_BARS * max(
                len(self._tally), 1
            ):
                self._engine.warn_of_unknown_symbols()

    def _start_report(self) -> None:
        if self._report is not None:
            self._reporter.refresh()
            record = self._engine.record
            is_whole = record is not None and record.is_whole and not record.late_bars
            self._report.start(self._status, with_record=is_whole)

    def _note_portfolio(self) -> None:
        self._reporter.refresh()
        if self._status.portfolio:
            note(describe(self._status.portfolio))
            for line in self._status.oversight():
                note(line)

    def _note_open_bars(self) -> None:
        """A state leaves a file's last bars open, as the next run may have more ticks for them."""
        flags = self._engine.flags
        is_kept = not self._kind.is_live and self._state is not None and self._source.ended
        if is_kept and flags.positions and flags.every is not None:
            note(
                "the file's last bars are still open, so the figures leave them out. If each "
                "row is a whole bar, such as a day's close, start a new --state without --every"
            )

    def _sum_up(self) -> None:
        status = self._status
        self._engine.warn()
        self._engine.warn_of_unknown_symbols()
        if not self._reporter.has_table:
            note(f"{status.intake()}; {self._tally.summary()}")
            self._note_portfolio()
        self._note_open_bars()
        only = self._engine.flags.only
        if only is not None and status.counts.ticks and not self._tally.bars:
            note(f"warning: no bar of {quoted(only)} has closed; is that its symbol?")
        if self._kind.is_live and 2 * status.late > status.counts.ticks:
            note(f"warning: most ticks were late; {self._source._why_late}")
