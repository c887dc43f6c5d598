"""The monitor or the book that a run drives, and the options that shape its rows."""

from __future__ import annotations

import hashlib
import json
import math
import unicodedata
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

from volshift._basics.errors import InputError, StateError
from volshift._basics.temporal import duration
from volshift._input.reader.options import listed, quoted
from volshift._models.filter import Filter
from volshift._models.state import from_bytes
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._running.positions import read_positions
from volshift.feeds._bars import is_book

_LARGEST_MODEL = 64 * 2**20


@dataclass(frozen=True)
class PortfolioRisk:
    """The portfolio's figures at one level, in money. They are None until there is history."""

    level: float
    value_at_risk: float | None
    expected_shortfall: float | None
    uncovered: list[str]


def describe(risks: list[PortfolioRisk], separator: str = "; ") -> str:
    """The portfolio's risk, and after `separator` the positions that it does not cover."""

    def money(amount: float | None) -> str:
        return "?" if amount is None else f"{amount:,.2f}" if abs(amount) >= 1 else f"{amount:.3g}"

    parts = [
        f"{100 * r.level:g}% VaR {money(r.value_at_risk)}, ES {money(r.expected_shortfall)}"
        if r.value_at_risk is not None
        else f"{100 * r.level:g}% VaR needs more bars"
        for r in risks
    ]
    uncovered = listed(list(map(quoted, risks[0].uncovered)), 5)
    text = f"portfolio {'; '.join(parts)}"
    return f"{text}{separator}not yet covered: {uncovered}" if uncovered else text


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


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


class Engine:
    """Holds a `Monitor`, or a `Book` if the first tick turns out to have a symbol."""

    def __init__(self, options: Namespace) -> None:
        self.levels: list[float] = options.level or [0.99, 0.975]
        self.every = None if options.every is None else duration("--every", options.every)
        self.offset = 0 if options.offset is None else duration("--offset", options.offset)
        self.whole_seconds = bool(self.every) and not math.gcd(self.every or 0, self.offset) % 10**9
        self.positions = None if options.positions is None else read_positions(options.positions)
        if self.positions is not None and options.side is not None:
            raise InputError("--side can't go with --positions, whose signs give the sides")
        if self.positions is None and options.window is not None:
            raise InputError("--window is the portfolio's, and needs --positions")
        if self.positions is not None and options.only is not None:
            raise InputError("--only can't go with --positions")
        self.only: str | None = options.only and unicodedata.normalize("NFC", options.only)
        self.side: str = options.side or "long"
        self._window = 500 if options.window is None else options.window
        model = None if options.model is None else _load_model(options.model)
        self._arguments = {
            "levels": self.levels,
            "every": options.every,
            "offset": options.offset,
            "values": options.values,
            "max_gap": options.max_gap,
            "pool": options.pool,
            "model": model,
        }
        # Making one now finds any fault in the options before a file is touched.
        constants = json.dumps(Monitor(side=self.side, **self._arguments).constants).encode()
        self.monitor: Any = None
        if self.positions is not None:
            self.start(has_symbols=True)
        self.options = {
            "level": self.levels,
            "every": self.every,
            "offset": self.offset,
            "only": self.only,
            "side": self.side,
            "values": options.values,
            "max-gap": options.max_gap,
            "window": self._window,
            # A default pool may change with a release; the state carries the one it began with.
            "pool": None if options.pool is None else _digest(constants),
            "model": None if model is None else _file_digest(options.model),
            "positions": self.positions is not None,
        }
        """What a state must have been saved with, by flag."""

    def start(self, *, has_symbols: bool) -> None:
        """Make the monitor or the book, unless there is one."""
        if self.only is not None and not has_symbols:
            raise InputError("--only needs symbols, but the input has none: pass --symbol")
        has_symbols &= self.only is None
        if self.monitor is None and has_symbols:
            if self.side == "short":
                raise InputError("--side short is for one series: pick a symbol with --only")
            self.monitor = Book(positions=self.positions, window=self._window, **self._arguments)
        elif self.monitor is None:
            self.monitor = Monitor(side=self.side, **self._arguments)
        elif has_symbols != is_book(self.monitor):
            if has_symbols:
                raise InputError("the state is that of one series, but this input has symbols")
            needy = "the state" if self.positions is None else "--positions"
            raise InputError(f"{needy} needs symbols, but the input has none: pass --symbol")

    def restore(self, data: bytes) -> None:
        """Go on from saved bytes, with today's positions."""
        if not data:
            return
        self.monitor = from_bytes(data)
        if self.positions is not None:
            closed = dict.fromkeys(self.monitor.positions, 0.0)
            for symbol, position in (closed | self.positions).items():
                self.monitor.set_position(symbol, position)

    def to_bytes(self) -> bytes:
        """The saved monitor or book; nothing before there is one."""
        return b"" if self.monitor is None else bytes(self.monitor.to_bytes())

    @property
    def late(self) -> int:
        """The ticks that came after their bar had closed."""
        return 0 if self.monitor is None else int(self.monitor.late)

    def portfolio(self) -> list[PortfolioRisk]:
        """The risk at each level, if there are positions."""
        risks = {} if self.positions is None else {v: self.monitor.risk(v) for v in self.levels}
        return [
            PortfolioRisk(level, risk.value_at_risk, risk.expected_shortfall, list(risk.uncovered))
            for level, risk in risks.items()
        ]


def _file_digest(path: str) -> str:
    with open(path, "rb") as file:
        return _digest(file.read())
