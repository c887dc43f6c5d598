"""All that keeps an eye on a run: its status, and the table, metrics, page and alerts of that."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from volshift._basics.errors import InputError
from volshift._basics.temporal import waiting_time
from volshift._basics.text import failures, note
from volshift._input.reader.options import Options
from volshift._native.ticks import RowBatch
from volshift._pipeline.loop import Loop
from volshift._pipeline.portfolio import headline
from volshift._pipeline.source import Source
from volshift._pipeline.status import Status
from volshift._running import saved
from volshift._running.alerts.outbox import Outbox
from volshift._running.alerts.raiser import AlertRaiser, chosen_kinds
from volshift._running.alerts.receivers import Receiver, addresses
from volshift._running.chores import Chore
from volshift._running.config import AlertConfig, OutputConfig
from volshift._running.engine import ConfiguredEngine
from volshift._running.oversight import Oversight

if TYPE_CHECKING:
    from volshift._presentation.live import History
    from volshift._presentation.table import LiveTable
    from volshift._running.alerts.staleness import Staleness

# Seconds between runs of each chore.
_REFRESH, _REDRAW, _DISPATCH = 0.1, 0.25, 0.05
# Seconds that the positions get to close a bar time, before its VaR meets the limits without them.
_CLOSING = 30.0
# A large book's status takes a tenth of a second to renew. That gets a small share of a busy feed's
# time, and more of the time in which it waits.
_REFRESH_SHARE, _REFRESH_CREDIT, _SHARE_OF_WAITS = 0.04, 0.2, 0.4


class StatusReporter:
    """It is made before any file is opened, so that a fault in its flags costs nothing."""

    def __init__(
        self,
        alerts: AlertConfig,
        outputs: OutputConfig,
        reading: Options,
        engine: ConfiguredEngine,
        *,
        is_live: bool,
    ) -> None:
        self._outputs, self._engine, self._has_limit = outputs, engine, alerts.limit is not None
        self._is_live = is_live
        self._oversight = Oversight(alerts, reading, has_portfolio=engine.flags.positions)
        self._kinds = chosen_kinds(alerts.alert)
        if alerts.stale_after is not None and not is_live:
            raise InputError("--stale-after does not apply to a file source")
        if outputs.allow_host and outputs.serve is None:
            raise InputError("--allow-host needs --serve")
        if outputs.serve is not None and not is_live:
            note("warning: the live page closes at the file's end; --report writes one that stays")
        self._can_go_stale, self._patience = is_live and alerts.stale_after != "off", None
        if self._can_go_stale and alerts.stale_after is not None:
            self._patience = waiting_time("--stale-after", alerts.stale_after) / 1e9
            if not self._patience:
                raise InputError("--stale-after must be longer than zero, or off")
        found = enumerate(addresses(alerts.notify or ()), 1)
        self._outbox = Outbox([Receiver(address, number) for number, address in found])
        self._is_served = outputs.serve is not None or outputs.metrics_port is not None
        wishes = alerts.limit, alerts.limits, alerts.notify, alerts.stale_after
        self._is_watching = self._is_served or any(wish is not None for wish in wishes)
        self._table: LiveTable | None = None
        self._history: History | None = None
        self._staleness: Staleness | None = None
        self._half_closed_since: float | None = None
        self._has_news, self._is_checked, self._knows_symbols = True, False, False

    def begin(
        self,
        status: Status,
        source: Source,
        loop: Loop,
        before: saved.Run | None,
        cleanup: ExitStack,
    ) -> None:
        """Take up a saved run's alerts, and start the servers."""
        self.status, self._source, self._loop = status, source, loop
        engine, outputs = self._engine, self._outputs
        self._late_before = engine.late
        status.horizons, status.zone = engine.flags.horizon, engine.flags.zone
        status.model_columns = engine.models.columns if engine.prototype._is_v3 else []
        status.tally.start_run()
        status.percent = engine.flags.values == "prices"
        if (book := engine.book) is not None:
            self._oversight.begin(book)
            status.limit, status.has_limit = (
                self._oversight.limit(book),
                self._has_limit,
            )
        status.side, status.deliveries = engine.flags.side, self._outbox.deliveries
        watch, outbox = (saved.Watch(), {}) if before is None else (before.watch, before.outbox)
        over_limits = [] if before is None else before.over_limits
        self._raiser = AlertRaiser(
            status, watch, over_limits, self._kinds, self._outbox.add, self._count_uncovered
        )
        self._outbox.restore(outbox)
        cleanup.callback(self._outbox.close, is_saved=outputs.state is not None)
        if self._is_watching and self._can_go_stale:
            from volshift._running.alerts.staleness import Staleness

            self._staleness = Staleness(
                status, self._patience, lambda: engine.bar_length, holiday=lambda: engine.holiday
            )
        else:
            status.stale = None
        if self._is_served:
            self._serve(cleanup)

    def _serve(self, cleanup: ExitStack) -> None:
        from volshift._presentation import live

        status, outputs = self.status, self._outputs
        self.refresh()
        if (port := outputs.metrics_port) is not None:
            cleanup.enter_context(live.serve_metrics(status, outputs.metrics_host, port))
        if (port := outputs.serve) is not None:
            self._history, names = live.History(status), outputs.allow_host or ()
            cleanup.enter_context(
                live.serve(status, self._history, outputs.serve_host, port, names)
            )

    def show_table(self) -> None:
        """Draw the status on the terminal too."""
        from volshift._presentation.table import LiveTable

        self._table = LiveTable(self.status)

    @property
    def has_table(self) -> bool:
        """Whether `show_table` was called."""
        return self._table is not None

    def chores(self, save: Callable[[], None]) -> list[Chore]:
        """What is to be done between batches."""
        chores = []
        if self._is_watching or self._table is not None:
            look = Chore(
                _REFRESH,
                self._look,
                soon=True,
                share=_REFRESH_SHARE,
                credit=_REFRESH_CREDIT,
                spare=lambda: _SHARE_OF_WAITS * self._loop.waited,
            )
            chores += [look, Chore(0, self._beat)]
        if (table := self._table) is not None:
            chores.append(Chore(_REDRAW, lambda: self._draw(table.refresh), soon=True))
        if self._outbox.deliveries:
            # Its saves are few, and one that waited would let a crash repeat a message.
            source = self.status.source
            chores.append(Chore(_DISPATCH, lambda: self._outbox.dispatch(source, save), share=1))
        return chores

    def see(self, rows: RowBatch, record: RowBatch, *, is_history: bool) -> None:
        """Take the next rows of the symbols and of the portfolio. History raises no alerts."""
        self._has_news = True
        if self._history is not None:
            self._history.add(rows, record)
        if self._is_watching and not is_history:
            self.status.style = self._loop.style or "UTC"
            self._raiser.see_rows(rows, record)

    def see_symbols(self, symbols: Sequence[str]) -> None:
        """Take all the symbols that will come, if those are known."""
        if symbols and not self._knows_symbols and (book := self._engine.book) is not None:
            self._knows_symbols = True
            self._oversight.refuse_unknown_symbols(book, symbols)
            self.status.limit = self._oversight.limit(book)

    def look_again(self) -> None:
        """Take up new limits and scenarios."""
        if (book := self._engine.book) is not None and self._oversight.look_again(book):
            self._has_news = True

    def forget(self, symbols: set[str]) -> None:
        """Drop what is shown of some symbols."""
        self._has_news = True
        if self._history is not None:
            self._history.forget(symbols)

    def see_new_positions(self) -> None:
        """The portfolio has changed, though no bar has closed."""
        self._has_news = True

    def refresh(self, activity: str | None = None) -> None:
        """Bring the status up to date."""
        status = self.status
        status.activity = activity or self._loop.activity
        status.style = self._loop.style or "UTC"
        status.late = self._engine.late - self._late_before
        if self._has_news:
            status.portfolio = self._engine.portfolio(self.status)
            if (book := self._engine.book) is not None:
                self._oversight.refresh(book, status, with_profit=self._is_served)
            if self._is_served:
                status.coming = self._engine.coming_events()
            # Last, so that a reader who sees a bar never gets the portfolio from before it.
            if self._is_watching or self._table is not None:
                status.tally.publish()
            status.revision += 1
            self._has_news = self._is_checked = False

    def finish(self, activity: str, save: Callable[[], None], seconds: float) -> None:
        """Save the run, and give its last alerts so long to be taken."""
        self.refresh(activity)
        self._judge()
        self._raiser.remind(tells=not self._is_live)
        save()
        self._outbox.drain(self.status.source, save, seconds)

    def close_table(self) -> None:
        """Leave the table's last view standing."""
        if self._table is not None:
            self.status.tally.publish()
            self._draw(self._table.close)

    def _draw(self, drawing: Callable[[], None]) -> None:
        try:
            drawing()
        except OSError:  # Its terminal is gone.
            failures["table"] += 1

    @property
    def has_unsaved_alerts(self) -> bool:
        """Whether an alert has been raised or taken since the last `checkpoint`."""
        return self._raiser.has_changed or self._outbox.has_changed

    def checkpoint(self) -> tuple[saved.Watch, dict[str, saved.Digest], list[str]]:
        """What a restart must know."""
        self._raiser.has_changed = self._outbox.has_changed = False
        return (
            self._raiser.checkpoint(),
            self._outbox.checkpoint(),
            sorted(self._raiser.breaches.over),
        )

    def _look(self) -> None:
        self.refresh()
        if not (self._is_checked or self._is_too_soon()):
            self._judge()
        if self._is_live and self._is_checked:
            self._raiser.remind(tells=False)
        if self._staleness is not None:
            if (reason := self._staleness.reason()) and self.status.stale is None:
                self._source._reconnect()
            self._raiser.see_feed(reason)

    def _is_too_soon(self) -> bool:
        """A VaR with one leg of a hedge a bar ahead would cross its limit for a moment."""
        status, now = self.status, time.monotonic()
        if not ((status.has_limit or status.limits) and self._engine.is_half_closed(status)):
            self._half_closed_since = None
        elif self._half_closed_since is None:
            self._half_closed_since = now
        return self._half_closed_since is not None and now - self._half_closed_since < _CLOSING

    def _judge(self) -> None:
        record = self._engine.record
        is_in_step = record is None or record.is_in_step
        if is_in_step and not self._is_checked and not self._source._is_history:
            self._raiser.see_portfolio()
            self._is_checked = True

    def _count_uncovered(self) -> int:
        return len(headline(self._engine.portfolio(self.status)).uncovered)

    def _beat(self) -> None:
        self.status.stepped_at = time.monotonic()
