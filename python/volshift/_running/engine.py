"""The monitor or the book that a run's flags ask for."""

from __future__ import annotations

import hashlib
import math
import unicodedata
from typing import Any

from msgspec import structs

from volshift._basics.errors import InputError, StateError
from volshift._basics.temporal import duration
from volshift._models.filter import Filter
from volshift._models.state import from_bytes
from volshift._native.ticks import TickBatch, have_one_pool
from volshift._pipeline.engine import Engine
from volshift._pipeline.portfolio import PortfolioFigures
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._running import saved
from volshift._running.checks import refuse_other_flags
from volshift._running.config import RiskConfig
from volshift._running.positions import read_positions

_LARGEST_MODEL = 64 * 2**20


def _load_model(path: str) -> Filter:
    with open(path, "rb") as file:
        data = file.read(_LARGEST_MODEL)
    try:
        model = from_bytes(data)
    except StateError as error:
        raise InputError(f"{path}: --model needs what volshift fit --save wrote: {error}") from None
    if not isinstance(model, Filter):
        raise InputError(f"{path}: --model needs a filter, got a saved {type(model).__name__}")
    return model


def _file_digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.sha256(file.read()).hexdigest()[:16]


class ConfiguredEngine(Engine):
    """Holds a `Monitor`, or a `Book` if the first tick turns out to have a symbol."""

    def __init__(self, config: RiskConfig) -> None:
        super().__init__(None)
        every = None if config.every is None else duration("--every", config.every)
        offset = 0 if config.offset is None else duration("--offset", config.offset)
        self.whole_seconds = bool(every) and not math.gcd(every or 0, offset) % 10**9
        self.positions = None if config.positions is None else read_positions(config.positions)
        if self.positions is not None and config.side is not None:
            raise InputError("--side can't go with --positions, whose signs give the sides")
        if self.positions is None and config.window is not None:
            raise InputError("--window is the portfolio's, and needs --positions")
        if self.positions is not None and config.only is not None:
            raise InputError("--only can't go with --positions")
        model = None if config.model is None else _load_model(config.model)
        self.flags = flags = saved.Flags(
            level=list(config.level or (0.99, 0.975)),
            every=every,
            offset=offset,
            only=config.only and unicodedata.normalize("NFC", config.only),
            side=config.side or "long",
            values=config.values,
            max_gap=config.max_gap,
            window=500 if config.window is None else config.window,
            pool=config.pool is not None,
            model=None if config.model is None else _file_digest(config.model),
            positions=self.positions is not None,
        )
        """With their defaults filled in. A state must have been saved with the same."""
        self._arguments: dict[str, Any] = {
            "levels": flags.level,
            "every": config.every,
            "offset": config.offset,
            "values": config.values,
            "max_gap": config.max_gap,
            "pool": config.pool,
            "model": model,
        }
        # Making one now finds any fault in the flags before a file is touched.
        self._blank = Monitor(side=flags.side, **self._arguments)
        if self.positions is not None:
            self._start(has_symbols=True)

    def admit(self, ticks: TickBatch) -> TickBatch:
        if self.flags.every is not None and ticks.last_time is None:
            raise InputError("--every needs times, but the input has none: pass --time")
        self._start(has_symbols=ticks.has_symbols)
        return ticks if self.flags.only is None else ticks.only(self.flags.only)

    def _start(self, *, has_symbols: bool) -> None:
        """Make the monitor or the book, unless there is one."""
        flags = self.flags
        if flags.only is not None and not has_symbols:
            raise InputError("--only needs symbols, but the input has none: pass --symbol")
        has_symbols &= flags.only is None
        if self.monitor is None and has_symbols:
            if flags.side == "short":
                raise InputError("--side short is for one series: pick a symbol with --only")
            self.monitor = Book(positions=self.positions, window=flags.window, **self._arguments)
        elif self.monitor is None:
            self.monitor = self._blank
        elif has_symbols != isinstance(self.monitor, Book):
            if has_symbols:
                raise InputError("the state is that of one series, but this input has symbols")
            needy = "the state" if self.positions is None else "--positions"
            raise InputError(f"{needy} needs symbols, but the input has none: pass --symbol")

    def restore(self, flags: saved.Flags, data: bytes) -> None:
        """Go on from a saved monitor, with its own pool and today's positions."""
        # The default pool changes with releases, so a run that had it may come to name it.
        refuse_other_flags(structs.replace(flags, pool=flags.pool or self.flags.pool), self.flags)
        if not data:
            return
        monitor = from_bytes(data)
        if not isinstance(monitor, Monitor | Book):
            raise StateError("it is damaged: it holds no monitor")
        if self.flags.pool and not have_one_pool(monitor, self._blank):
            raise StateError("it was saved with another --pool")
        self.monitor = monitor
        if self.positions is not None and isinstance(monitor, Book):
            closed = dict.fromkeys(monitor.positions, 0.0)
            for symbol, position in (closed | self.positions).items():
                monitor.set_position(symbol, position)

    def to_bytes(self) -> bytes:
        """The saved monitor or book; nothing before there is one."""
        return b"" if self.monitor is None else self.monitor.to_bytes()

    @property
    def late(self) -> int:
        """The ticks that came after their bar had closed."""
        return 0 if self.monitor is None else self.monitor.late

    def portfolio(self) -> list[PortfolioFigures]:
        """The risk at each level, if there are positions."""
        if self.positions is None or not isinstance(self.monitor, Book):
            return []
        return [
            PortfolioFigures(
                r.level, r.value_at_risk, r.expected_shortfall, list(map(str, r.uncovered))
            )
            for r in map(self.monitor.risk, self.flags.level)
        ]
