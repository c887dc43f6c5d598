"""The files of `--positions`, `--quantities` and `--holdings`, as what a book is to hold."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from volshift._assembly.flags import PortfolioConfig
from volshift._basics.errors import InputError
from volshift._basics.text import note
from volshift._input.reader.currencies import MINOR
from volshift._input.reader.options import Options, listed, quoted
from volshift._input.tables.holding import Holding
from volshift._input.tables.holdings import read_statement
from volshift._input.tables.statement import Statement
from volshift._risk.book import Book
from volshift._risk.portfolio.holdings import zones_of
from volshift._risk.portfolio.question import Held


class Contents(NamedTuple):
    """Plain money and plain units by symbol, the other holdings, and the zones of them all."""

    positions: dict[str, float]
    quantities: dict[str, float]
    holdings: list[Holding]
    zones: dict[str, str]

    @property
    def plain(self) -> Held:
        """The first two."""
        return Held(list(self.positions.items()), list(self.quantities.items()), [])

    def give(self, book: Book) -> None:
        """Have a book hold these. An option whose line has not changed keeps its volatility."""
        book._hold(self.plain, self.holdings, keep_marks=True)
        book._take_zones(self.zones)


def read(path: str, kind: str, options: Options, *, all_times: bool = False) -> Statement:
    """One file. What was understood of it goes to standard error, unless that is plain to see."""
    statement = read_statement(path, options, kind)
    statement = statement if all_times and kind == "holdings" else statement.latest()
    if kind == "holdings" or len(statement.headings) > 2 or statement.notes:
        note(f"{path}: {statement.summary()}")
    for doubt in statement.doubts:
        note(f"warning: {path}: {doubt}")
    return statement


def read_all(
    config: PortfolioConfig, options: Options, *, all_times: bool = False
) -> dict[str, Statement]:
    """Each file that was given, by its flag's name."""
    return {
        kind: read(path, kind, options, all_times=all_times) for kind, path in config.files.items()
    }


def contents(statements: Mapping[str, Statement], book: Book) -> Contents:
    """Plain lines of `--positions` and `--quantities` for one symbol add up."""
    currency, is_old = book._accounts()["currency"], book._has_released_method
    rows = {kind: statement.holdings for kind, statement in statements.items()}
    others = rows.pop("holdings", [])
    named = {one.get("currency") for own in (others, *rows.values()) for one in own} - {None}
    sole = (
        next(iter(named)) if len(named) == 1 and not named & MINOR.keys() and not others else None
    )
    sums: dict[str, defaultdict[str, float]] = {
        "value": defaultdict(float),
        "quantity": defaultdict(float),
    }
    held, kinds = list(others), book._values()
    for one in (one for own in rows.values() for one in own):
        size = "quantity" if "quantity" in one else "value"
        # Without a currency a pair is worth its price, and an old pool knows no cash.
        is_like_stock = (
            one["type"] == "stock"
            or (one["type"] == "fx" and not currency and not named)
            or (one["type"] == "cash" and is_old)
        )
        is_plain = (
            is_like_stock
            and size in one
            and one.get("multiplier", 1) == 1
            and "underlying" not in one
        )
        is_level = size == "quantity" and one["symbol"] in kinds
        if is_plain and one.get("currency") in (None, currency or sole) and not is_level:
            sums[size][one["symbol"]] += one[size]
        else:
            held.append(one)
    money, units = (
        {one["symbol"] for one in rows.get(kind, ())} for kind in ("positions", "quantities")
    )
    if both := sorted(money & units | sums["value"].keys() & sums["quantity"].keys()):
        raise InputError(
            f"--positions and --quantities both have {listed(list(map(quoted, both)), 5)}: keep one"
        )
    zones = zones_of([one for statement in statements.values() for one in statement.holdings])
    return Contents(dict(sums["value"]), dict(sums["quantity"]), held, zones)


def through_time(statements: Mapping[str, Statement], book: Book) -> tuple[Contents, Statement]:
    """The same, and the holdings as a statement that has any times of `--holdings`."""
    found, dated = contents(statements, book), statements.get("holdings", Statement())
    beside = found.holdings[len(dated.holdings) :]
    each = (
        [one | {"time": time} for time in dated.times for one in beside] if dated.times else beside
    )
    return found, replace(dated, holdings=dated.holdings + each)
