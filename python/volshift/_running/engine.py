"""The monitor or the book that a run's flags ask for."""

from __future__ import annotations

import math
import unicodedata
from itertools import islice
from typing import Any

from msgspec import structs

from volshift._assembly.flags import ANY_FILE
from volshift._assembly.models import Models
from volshift._basics.errors import InputError, StateError
from volshift._basics.temporal import DAY, duration, trading_days
from volshift._basics.text import note
from volshift._input.reader.options import Options, listed, quoted
from volshift._models.state import from_bytes
from volshift._native.monitor import known_zone
from volshift._native.ticks import RowBatch, TickBatch, have_one_pool, whereabouts
from volshift._pipeline.engine import Engine, Refusals
from volshift._pipeline.portfolio import PortfolioFigures, headline
from volshift._pipeline.source import Source
from volshift._pipeline.status import Status
from volshift._risk import plans
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._risk.portfolio.question import least_window
from volshift._risk.replay import recorded_nodes
from volshift._running import saved
from volshift._running.checks import refuse_other_flags
from volshift._running.config import RiskConfig
from volshift._running.figures import portfolio_figures
from volshift._running.followed_files import FollowedFiles
from volshift._running.record import Record, ReleasedRecord

_NO_HORIZONS = (
    "the horizons stay null, as the rows are not evenly spaced, or are over a day apart: "
    "gather them into bars with --every, such as --every 5m"
)
_LATE_BARS = (
    "some positions' ticks lag the others' by too much, so the portfolio's record has "
    "their profit in a later row than its own: send the ticks in order of time"
)
_SUSPENDED = (
    "a backlog of several partitions comes out of order, so the portfolio's breaches in it raise "
    "no alerts, and its VaR is set against the limit only as it now stands"
)
_MOST_COMING = 20
_TIMINGS = {"before_open": "before the open", "after_close": "after the close"}
_OLD_POOL = (
    "the portfolio is on an old pool, whose hedges do not net well: to move it to pool v3, start a "
    "new --state without --pool, and warm that up with --history"
)


def _refuse_conflicts(config: RiskConfig, holder: str) -> None:
    if config.has_portfolio and config.side is not None:
        raise InputError(f"--side can't go with {holder}, whose signs give the sides")
    if not config.has_portfolio and config.window is not None:
        raise InputError(f"--window is the portfolio's, and needs {ANY_FILE}")
    config.refuse_idle_flags()
    if config.has_portfolio and config.only is not None:
        raise InputError(f"--only can't go with {holder}")
    for flag, path in (("--quantities", config.quantities), ("--adjustments", config.adjustments)):
        if path is not None and config.values != "prices":
            raise InputError(f"{flag} goes with --values prices only")


class ConfiguredEngine(Engine):
    """Holds a `Monitor`, or a `Book` if the first tick turns out to have a symbol."""

    def __init__(self, config: RiskConfig, reading: Options, *, records: bool) -> None:
        """If it `records`, a book with positions may keep its portfolio's record."""
        super().__init__(None)
        self._config, self._records, zone = config, records, reading.zone
        every = None if config.every is None else duration("--every", config.every)
        offset = 0 if config.offset is None else duration("--offset", config.offset)
        self.whole_seconds = bool(every) and not math.gcd(every or 0, offset) % 10**9
        only = config.only and unicodedata.normalize("NFC", config.only)
        self._holder = f"--{next(iter(config.files), '')}"
        _refuse_conflicts(config, self._holder)
        self.files, values = (
            FollowedFiles(config, only, reading),
            config.kinds.get(only or "", config.values),
        )
        self._silence = (
            None if config.forget_after is None else duration("--forget-after", config.forget_after)
        )
        if self._silence is not None and self._silence <= (every or 0):
            raise InputError("--forget-after must be longer than a bar")
        self._source: Source | None = None
        self._now: int | None = None
        self._swept: int | None = None
        self._late_of_gone, self.is_warming_up = 0, False
        self.nodes: list[str] | None = None
        """The sub-portfolios that have columns in the record's file."""
        self.record: Record | None = None
        """The portfolio's, if something rests on it."""
        self._has_adjustments = config.adjustments is not None
        self._warned: set[str] = set()
        self.models = Models(config.model, only)
        self.flags = flags = saved.Flags(
            level=list(config.level or (0.99, 0.975)),
            every=every,
            offset=offset,
            only=only,
            side=config.side or "long",
            values=values,
            max_gap=config.max_gap,
            window=500 if config.window is None else config.window,
            pool=config.pool is not None,
            model=self.models.shared_digest,
            positions=config.has_portfolio,
            zone=None if zone is None else known_zone(zone),
            gaps=config.gaps,
            horizon=[f"{trading_days('--horizon', days)}d" for days in config.horizon or ()],
        )
        """With their defaults filled in. A state must have been saved with the same."""
        self._arguments: dict[str, Any] = {
            "levels": flags.level,
            "every": config.every,
            "offset": config.offset,
            "values": values,
            "max_gap": config.max_gap,
            "pool": config.pool,
            "model": self.models.shared,
            "zone": zone,
            "gaps": config.gaps,
            "horizons": flags.horizon,
        }
        # Making one now finds any fault in the flags before a file is touched.
        self._blank = Monitor(side=config.side or "long", **self._arguments)
        if config.events is not None:
            self._blank._add_events([], True)  # Its rows have their columns from the start.
        if flags.positions:
            self._start(has_symbols=True)
        self.needs_times = "--every" if every else "--adjustments" * self._has_adjustments
        """The flag that can't do without times, if there is one."""

    @property
    def prototype(self) -> Monitor | Book:
        return self._blank if self.monitor is None else self.monitor

    def admit(self, ticks: TickBatch) -> TickBatch:
        if ticks.last_time is None:
            if self.needs_times:
                raise InputError(
                    f"{self.needs_times} needs times, but the input has none: pass --time"
                )
            if self.record is not None:
                self.record.monitor._stop_record()
            self.record = None
        self._start(has_symbols=ticks.has_symbols)
        return ticks if self.flags.only is None else ticks.only(self.flags.only)

    def take(self, ticks: TickBatch, *, is_stored: bool, walls: bool) -> tuple[RowBatch, Refusals]:
        self._now = ticks.last_time
        if not self._has_adjustments or self.monitor is None:
            return self._take(ticks, is_stored, walls)
        rows, refusals = RowBatch(), []
        is_history = self.is_warming_up or (self._source is not None and self._source._is_history)
        for stretch in self.files.adjustments.between(self.monitor, ticks, is_history=is_history):
            more, refused = self._take(stretch, is_stored, walls)
            rows.extend(more)
            refusals += refused
        return rows, refusals

    def _take(self, ticks: TickBatch, is_stored: bool, walls: bool) -> tuple[RowBatch, Refusals]:
        take = super().take if self.record is None else self.record.take
        return take(ticks, is_stored=is_stored, walls=walls)

    def flush(self, until: int | None, *, walls: bool) -> RowBatch:
        flush = super().flush if self.record is None else self.record.flush
        return flush(until, walls=walls)

    def begin(
        self, source: Source, *, has_record_file: bool, needs_record: bool, may_have_backlog: bool
    ) -> None:
        """Once any state is restored, start the portfolio's record if something rests on it."""
        book, self._source = self.book, source
        own = self.monitor if isinstance(self.monitor, Book) else None
        if self._silence and (own or Book(pool=self._config.pool))._has_released_method:
            raise InputError('--forget-after needs pool "v3": start a new --state without --pool')
        if book is None:
            return
        if self.nodes is None and has_record_file:
            self.nodes = recorded_nodes(book._paths())
        is_old = book._has_released_method
        is_whole = not (is_old and may_have_backlog and not has_record_file)
        if self._records and (is_whole or needs_record):
            self.record = (ReleasedRecord if is_old else Record)(
                book, source, self.flags.every, self.nodes or []
            )
            self.record.is_whole = is_whole
        else:
            book._stop_record()
        if is_old:
            note(_OLD_POOL)
            if (least := least_window(level := max(self.flags.level))) > book.window:
                text = (
                    f"this pool has no next-bar figure at {100 * level:g}% with so short a window"
                )
                note(f"warning: {text}: pass --window {least} or more, or use pool v3")

    def take_new_models(self) -> bool:
        """Take up the files of `--model` that have changed, and say whether any was."""
        news = [] if self.monitor is None else self.models.look_again(self.monitor)
        for path in news:
            note(f"read {path} again")
            self.flags = structs.replace(self.flags, model=self.models.shared_digest)
        return bool(news)

    def settle(self) -> None:
        """Once the prices have come up to the present, fix options' volatilities at them."""
        if self.book is not None and self._source is not None and not self._source._is_history:
            self.book._mark_options()

    def warn_of_unknown_symbols(self) -> None:
        """Say which adjustments and models found no symbol."""
        if isinstance(self.monitor, Book):
            self.models.warn_of_unknown_symbols(self.monitor)
        if isinstance(self.monitor, Book) and self._now is not None:
            self.files.adjustments.warn_of_unknown_symbols(self.monitor, self._now)

    def warn(self) -> None:
        """Say, once, what the ticks so far have turned out to spoil."""
        troubles = {
            _NO_HORIZONS: self.monitor is not None and self.monitor._lacks_horizons,
            _LATE_BARS: self.record is not None and self.record.late_bars > 0,
            _SUSPENDED: self.record is not None and self.record.was_suspended,
        }
        if isinstance(self.monitor, Book):
            self.monitor._warn_of_single_bars()
        if (
            self.book is not None
            and self.nodes is not None
            and (
                new := [one for one in recorded_nodes(self.book._paths()) if one not in self.nodes]
            )
        ):
            text = (
                "the record's file has no columns for {}, "
                "which came later: start a new --state and file"
            )
            troubles[text.format(listed(list(map(quoted, new)), 5))] = True
        for text in [text for text, found in troubles.items() if found]:
            if text not in self._warned:
                self._warned.add(text)
                note(f"warning: {text}")

    def _start(self, *, has_symbols: bool) -> None:
        """Make the monitor or the book, unless there is one."""
        flags = self.flags
        if flags.only is not None and not has_symbols:
            raise InputError("--only needs symbols, but the input has none: pass --symbol")
        has_symbols &= flags.only is None
        if self.monitor is None and has_symbols:
            if flags.side == "short":
                raise InputError("--side short is for one series: pick a symbol with --only")
            self.monitor = Book(window=flags.window, **self._arguments)
            self.models.give(self.monitor)
            self._config.set_up(self.monitor)
            self.files.give_plans(self.monitor)
            self.files.fill(self.monitor)
        elif self.monitor is None:
            self.monitor = self._blank
            self.models.give(self.monitor)
            self.files.give_plans(self.monitor)
        elif has_symbols != isinstance(self.monitor, Book):
            if has_symbols:
                raise InputError("the state is that of one series, but this input has symbols")
            needy = self._holder if flags.positions else "the state"
            raise InputError(f"{needy} needs symbols, but the input has none: pass --symbol")

    def restore(self, run: saved.Run, data: bytes) -> None:
        """Go on from a saved monitor, with its own pool and today's positions."""
        monitor = from_bytes(data) if data else None
        # The default pool changes with releases, so a run that had it may come to name it.
        flags = structs.replace(run.flags, pool=run.flags.pool or self.flags.pool)
        if isinstance(monitor, Monitor) and monitor._is_v3 and flags.model != self.flags.model:
            monitor.set_model(self.models.shared)
            flags = structs.replace(flags, model=self.flags.model)
        refuse_other_flags(flags, self.flags)
        self.nodes = None if run.portfolio_output is None else run.nodes
        if monitor is None:
            return
        if not isinstance(monitor, Monitor | Book):
            raise StateError("it is damaged: it holds no monitor")
        if self.flags.pool and not have_one_pool(monitor, self._blank):
            raise StateError("it was saved with another --pool")
        self.monitor = monitor
        self.models.give(monitor, run.models)
        self.files.restore(run.desk)
        self.files.give_plans(monitor)
        if isinstance(monitor, Book):
            self._config.set_up(monitor)
            self.files.fill(monitor)

    def to_bytes(self) -> bytes:
        """The saved monitor or book; nothing before there is one."""
        return b"" if self.monitor is None else self.monitor.to_bytes()

    @property
    def late(self) -> int:
        """The ticks that came after their bar had closed."""
        return 0 if self.monitor is None else self.monitor.late + self._late_of_gone

    @property
    def bar_length(self) -> int | None:
        """In nanoseconds, if it is known."""
        return self.flags.every or (None if self.monitor is None else self.monitor._bar_length)

    @property
    def holiday(self) -> float:
        """The seconds beyond a weekend for which a calendar has a daily market shut next."""
        days = None if self.monitor is None else self.monitor._days_to_next()
        return max((days or 0) - 3, 0) * 86_400.0

    def is_half_closed(self, status: Status) -> bool:
        """Whether some positions have closed the latest bar time, and others have it open."""
        book, as_of = self.book, status.portfolio and headline(status.portfolio).as_of
        if book is None or not as_of or self.flags.every is None:
            return False
        latest = {name: one.last["time"] for name, one in status.tally.series.items()}
        behind = (name for name in book._held if latest.get(name, as_of.stamp) < as_of.stamp)
        return any(whereabouts(book, name, 0)[1] == as_of.instant for name in behind)

    def coming_events(self) -> list[tuple[str, str, str]]:
        """The time, the symbol and the kind of each of the next scheduled events."""
        monitor, zone = self.monitor, self.flags.zone
        if monitor is None or self._config.events is None or self._now is None:
            return []
        # A date's event may move the next day's open too.
        events = (
            one
            for one in plans.coming_events(monitor)
            if one.time + DAY * (one.when != "instant") >= self._now
        )
        own = (
            one
            for one in events
            if one.symbol is None or not isinstance(monitor, Book) or one.symbol in monitor
        )
        return [
            (
                f"{one.local(zone)} {_TIMINGS.get(one.when, '')}".strip(),
                str(one.symbol or ""),
                one.kind,
            )
            for one in islice(own, _MOST_COMING)
        ]

    def portfolio(self, status: Status) -> list[PortfolioFigures]:
        """The risk of the next bar and then of each horizon, at each level, if there is any."""
        book, flags = self.book, self.flags
        return [] if book is None else portfolio_figures(book, flags.level, flags.horizon, status)

    @property
    def book(self) -> Book | None:
        """The monitor, if it has a portfolio."""
        return self.monitor if self.flags.positions and isinstance(self.monitor, Book) else None

    def forgetting(self) -> int | None:
        """If it is time to look for symbols that have gone, the start of their silence."""
        if self._silence is None or self._now is None or not isinstance(self.monitor, Book):
            return None
        if self._swept is not None and abs(self._now - self._swept) < self._silence // 4:
            return None
        self._swept = self._now
        return self._now - self._silence

    def forget(self) -> set[str]:
        """Drop the symbols that have gone, and give them."""
        assert isinstance(self.monitor, Book)
        late = self.monitor.late
        gone = self.monitor._forget(self._silence or 0, self._now or 0)
        self._late_of_gone += late - self.monitor.late
        return set(map(str, gone))
