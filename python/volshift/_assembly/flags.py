"""The flags that say what is held, and how it is counted."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from volshift._basics.errors import InputError
from volshift._input.reader.options import quoted
from volshift._input.tables.cells import amount
from volshift._risk.book import Book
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

    def refuse_idle_flags(self) -> None:
        """Those that count a portfolio need one."""
        for name in ("currency", "fx", "nav", "benchmark"):
            if getattr(self, name) is not None and not self.has_portfolio:
                raise InputError(f"--{name} is the portfolio's, and needs {ANY_FILE}")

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
