"""The flags that say what is held, and how it is counted."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from volshift._assembly import models
from volshift._basics.errors import InputError
from volshift._basics.text import counted, note
from volshift._input.reader.options import Options, listed, quoted
from volshift._input.tables import events
from volshift._input.tables.cells import amount
from volshift._risk import plans
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._risk.portfolio.holdings import accounts

FILES = ("positions", "quantities", "holdings")
ANY_FILE = "--positions, --quantities or --holdings"


def assignments(flag: str, texts: Iterable[str] | None) -> dict[str, str]:
    """Each `SYMBOL=VALUE` of a flag that may be repeated, or have several between commas.

    A symbol may hold `=`, so each is split at its last.
    """
    found: dict[str, str] = {}
    for text in texts or ():
        # A comma that no `=` follows is part of a number, as in IBM=1,000.
        parts: list[str] = []
        for part in text.split(","):
            parts += [part] if "=" in part or not parts else [f"{parts.pop()},{part}"]
        for part in parts:
            symbol, _, value = (one.strip() for one in part.rpartition("="))
            if not (symbol and value):
                raise InputError(f"{flag} takes SYMBOL=VALUE, got {quoted(part)}")
            if found.setdefault(unicodedata.normalize("NFC", symbol), value) != value:
                raise InputError(f"{flag} has {quoted(symbol)} twice")
    return found


def read_events(path: str, options: Options) -> list[events.Event]:
    """The file of `--events`. What it holds goes to standard error."""
    found = events.read_events(path, options)
    kinds = Counter(one.kind for one in found)
    counts = listed([f"{count:,} {quoted(kind)}" for kind, count in kinds.most_common()], 5)
    note(f"{path}: {counted(len(found), 'event')}" + f" ({counts})" * bool(found))
    return found


def number(flag: str, text: str, *, is_share: bool = False) -> float:
    """An amount such as `1.5m`; or if it `is_share`, a fraction or a percentage."""
    if (size := amount(text.strip())) is None or (text.endswith("%") and not is_share):
        example = "60% or 0.6" if is_share else "250000 or 1.5m"
        raise InputError(f"{flag} needs a number such as {example}, got {quoted(text)}")
    return size / 100 if text.endswith("%") else size


@dataclass(frozen=True)
class PortfolioConfig:
    """Each field is the flag of its name, and None if that was not given."""

    positions: str | None = None
    quantities: str | None = None
    holdings: str | None = None
    currency: str | None = None
    fx: Sequence[str] | None = None
    nav: str | None = None
    benchmark: Sequence[str] | None = None
    events: str | None = None
    calendar: str | None = None
    model: Sequence[str] | None = None
    symbol_values: Sequence[str] | None = None
    """Those of `--values` that name a symbol."""

    @property
    def files(self) -> dict[str, str]:
        """The path of each of `FILES` that was given."""
        return {kind: path for kind in FILES if (path := getattr(self, kind)) is not None}

    @property
    def has_portfolio(self) -> bool:
        """Whether anything is held."""
        return bool(self.files)

    @property
    def kinds(self) -> dict[str, str]:
        """What the values of some symbols are."""
        return assignments("--values", self.symbol_values)

    @property
    def model_files(self) -> list[str]:
        """The paths in `--model`."""
        return [models.named(text)[1] for text in self.model or ()]

    def refuse_idle_flags(self) -> None:
        """Those that count a portfolio need one."""
        for name in ("currency", "fx", "nav", "benchmark"):
            if getattr(self, name) is not None and not self.has_portfolio:
                raise InputError(f"--{name} is the portfolio's, and needs {ANY_FILE}")

    def give_calendar(self, target: Monitor | Book, options: Options) -> None:
        """Give a monitor or a book any `--calendar`."""
        if self.calendar is None:
            return
        calendar = plans.calendar_of(self.calendar, options)
        if isinstance(target, Book):
            plans.give_calendars(target, {None: calendar})
        else:
            target._set_calendar(calendar.native(target._options()["zone"]))

    def give_plans(self, target: Monitor | Book, options: Options, only: str | None = None) -> None:
        """That, and any `--events`. A lone series takes those of `only`."""
        self.give_calendar(target, options)
        if self.events is not None:
            plans.give_events(target, read_events(self.events, options), only=only, replaces=True)

    def set_up(self, book: Book, *, keeps: bool = False) -> None:
        """Give a book its accounts and its kinds of values. If it `keeps`, those not given stay."""
        for symbol, kind in self.kinds.items():
            book._set_values(symbol, kind)
        fx: dict[str, str | float] = {}
        for text in self.fx or ():
            pair, _, rate = (one.strip() for one in text.partition("="))
            if not (pair and rate):
                raise InputError(
                    f"--fx takes PAIR=SYMBOL, or PAIR=NUMBER for a peg, got {quoted(text)}"
                )
            fx[pair] = amount(rate) or rate if rate[0] in "0123456789." else rate
        shares = assignments("--benchmark", self.benchmark).items()
        benchmark = {
            symbol: number("--benchmark", share, is_share=True) for symbol, share in shares
        }
        given = accounts(
            self.currency, fx, None if self.nav is None else number("--nav", self.nav), benchmark
        )
        before = book._accounts()
        if keeps:
            given |= {name: old for name, old in before.items() if not given[name]}
        elif book.count and before["currency"] not in (given["currency"], None):
            raise InputError(
                f"the state's figures are in {before['currency']}: "
                "pass that --currency, or start a new --state"
            )
        book._set_accounts(given)
