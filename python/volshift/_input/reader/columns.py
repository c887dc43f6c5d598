"""Choosing the columns that hold the time, the price and the symbol."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from volshift._basics.errors import InputError
from volshift._input.reader import names as known
from volshift._input.reader.cells import Kind
from volshift._input.reader.names import exactly, key, loosely, words
from volshift._input.reader.options import listed, quoted, remedy

PICK_PRICE = remedy("--price", "value=")
PICK_TIME = remedy("--time", "time=")


@dataclass(frozen=True)
class Columns:
    """The name of the column in each role, or None."""

    price: str
    """The price, or the bid if there is an `ask`: the price is then their mid."""
    ask: str | None = None
    time: str | None = None
    clock: str | None = None
    """The time of day, where `time` has only the date."""
    symbol: str | None = None
    high: str | None = None
    low: str | None = None
    unadjusted: str | None = None
    """The close that `high` and `low` go with, where `price` is an adjusted close."""

    def used(self) -> list[str]:
        """Each column that has a role."""
        return list(dict.fromkeys(name for name in vars(self).values() if name is not None))


def pick_columns(
    names: Sequence[str],
    *,
    value: str | int | None = None,
    time: str | int | None = None,
    symbol: str | int | None = None,
    kinds: Mapping[str, Kind] | None = None,
    is_timed: bool = True,
) -> Columns:
    """Give roles to a header's names, or raise an error that says what to pass.

    `value`, `time` and `symbol` are the user's choices: names, or numbers from 0. `kinds` says what
    each column holds (see `kind_of`); without it the names alone decide. No time is
    sought unless the table `is_timed`.
    """
    header = _Header(list(names), kinds or {})
    chosen = None if value is None else header.find("price", value)
    label = header.symbol() if symbol is None else header.find("symbol", symbol)
    date, clock = header.time(time, taken=(chosen, label)) if is_timed else (None, None)
    free = [n for n in header.holding("number", "epoch") if n not in (date, clock, label)]
    price, ask = header.price(free) if chosen is None else (chosen, None)
    kind = header.kinds.get(price)
    is_the_epoch = kind == "epoch" and date is None and price.startswith("column ")
    if price in (date, clock) or kind in ("date", "clock", "instant") or is_the_epoch:
        raise InputError(f"{quoted(price)} holds times, not prices; columns count from 0")
    columns = Columns(price, ask, date, clock, None if label == price else label)
    return columns if ask else _with_range(columns, free)


def pick_time(
    kinds: Mapping[str, Kind], taken: tuple[str | None, ...], wanted: str | int | None = None
) -> tuple[str | None, str | None]:
    """The column of the time, and that of the time of day if it is apart."""
    return _Header(list(kinds), kinds).time(wanted, taken)


def pick_symbol(kinds: Mapping[str, Kind]) -> str | None:
    """The column of the symbols."""
    return _Header(list(kinds), kinds).symbol()


@dataclass
class _Header:
    names: list[str]
    kinds: Mapping[str, Kind]

    def holding(self, *kinds: Kind) -> list[str]:
        """The columns that may hold one of `kinds`."""
        return [name for name in self.names if self.kinds.get(name, kinds[0]) in kinds]

    def lookup(self, wanted: str | int) -> str | None:
        if wanted in self.names:
            return str(wanted)
        if re.fullmatch("[0-9]{1,9}", str(wanted)):
            return self.names[int(wanted)] if int(wanted) < len(self.names) else None
        alike = [n for n in self.names if isinstance(wanted, str) and key(n) == key(wanted)]
        # Messages shorten a long name.
        alike = alike or [n for n in self.names if quoted(n)[1:-1] == wanted]
        return alike[0] if len(alike) == 1 else None

    def find(self, role: str, wanted: str | int) -> str:
        if (name := self.lookup(wanted)) is None:
            columns = listed(list(map(quoted, self.names)), 20)
            raise InputError(f"no column {quoted(wanted)} for the {role}; there are {columns}")
        return name

    def symbol(self) -> str | None:
        texts = [name for name in self.names if self.kinds.get(name) == "text"]
        filled = self.holding("text", "number")
        named = exactly(filled, known.SYMBOL) + exactly(texts, known.LABEL)
        return _first(named + exactly(self.holding("text", "number", "date"), known.IDENTIFIER))

    def time(
        self, wanted: str | int | None, taken: tuple[str | None, ...]
    ) -> tuple[str | None, str | None]:
        """The column of the time, and that of the time of day if it is apart."""
        free = [name for name in self.names if name not in taken]
        if isinstance(wanted, str) and "+" in wanted and self.lookup(wanted) is None:
            day, _, hour = wanted.partition("+")
            return self.find("date", day), self.find("time of day", hour)
        date = self._likeliest_time(free) if wanted is None else self.find("time", wanted)
        clocks = [n for n in free if self.kinds.get(n) == "clock"]
        dates = [n for n in free if self.kinds.get(n) == "date"] + exactly(free, known.DATE)
        if date is None or date in clocks:
            date = _first(dates) or date or _first(clocks)
        if date in dates and self.kinds.get(date) != "instant":
            named = [n for n in exactly(free, known.TIME) if self.kinds.get(n) in (None, "number")]
            return date, _first([n for n in clocks + named if n != date])
        return date, None

    def _likeliest_time(self, free: list[str]) -> str | None:
        filled = [name for name in free if self.kinds.get(name) != "empty"]
        named = [n for keys in (known.DATE, known.TIME, known.EPOCH) for n in exactly(filled, keys)]
        hinted = [n for n in filled if {"time", "date", "timestamp"}.intersection(words(n))]
        for group in (named, hinted, filled):
            # A full time is worth more than a date alone.
            for kind in ("instant", "epoch", "date"):
                found = [name for name in group if self.kinds.get(name) == kind]
                if kind == "epoch" and group is filled:
                    continue
                if len(found) > 1 and group is not named:
                    options = listed(list(map(quoted, found)))
                    raise InputError(f"the time could be any of {options}: {PICK_TIME}")
                if found:
                    return found[0]
        if named or (hinted and not self.kinds):
            return (named or hinted)[0]
        # Volumes and trade numbers look like epochs too, so only a nameless one is taken.
        epochs = [n for n in filled if self.kinds.get(n) == "epoch" and n.startswith("column ")]
        if len(epochs) > 1:
            options = listed(list(map(quoted, epochs)))
            raise InputError(f"the time could be any of {options}: {PICK_TIME}")
        return _first(epochs)

    def price(self, free: list[str]) -> tuple[str, str | None]:
        """The column of the price, or those of the bid and the ask."""
        tiers = (known.ADJUSTED, known.CLOSE, known.PRICE, known.LAST, known.MID)
        bids, asks = exactly(free, known.BID), exactly(free, known.ASK)
        others = [name for name in free if name not in bids + asks]
        # A close that can't be read is to be reported, not passed over for another column.
        others += exactly([n for n in self.names if self.kinds.get(n) == "text"], known.CLOSE)
        for match in (exactly, loosely):
            for tier in tiers:
                if found := match(others, tier):
                    # A second column of the same name has its number added.
                    found += [n for n in others if n.startswith(f"{found[0]} (") and n not in found]
                    if match is exactly and tier is known.CLOSE:
                        found = loosely(others, known.ADJUSTED) or found
                    return self._only(found), None
            if bids and asks:
                return bids[0], asks[0]
        plausible = [name for name in free if known.NOT_A_PRICE.isdisjoint(words(name))]
        # A lone column under a whole sentence is the series, whatever words that has.
        described = [name for name in free if len(free) == 1 and len(words(name)) > 4]
        found = exactly(free, known.VALUE) or plausible or described
        if unfit := [] if found else exactly(self.names, known.PRICE | known.CLOSE):
            raise InputError(f"{quoted(unfit[0])} does not hold numbers: {PICK_PRICE}")
        if not found:
            columns = listed(list(map(quoted, self.names)))
            raise InputError(f"no column looks like a price (there are {columns}): {PICK_PRICE}")
        return self._only(found), None

    def _only(self, found: list[str]) -> str:
        if len(found) > 1:
            options = listed(list(map(quoted, found)))
            raise InputError(
                f"the price could be any of {options}: {PICK_PRICE} with a name, or a number from 0"
            )
        return found[0]


def _first(names: Sequence[str]) -> str | None:
    return names[0] if names else None


def _with_range(columns: Columns, free: list[str]) -> Columns:
    """Add the high and low that belong to the price: "AAPL.High" goes with "AAPL.Close"."""
    closing = known.ADJUSTED | known.CLOSE | known.PRICE | known.LAST | {"c"}
    parts = words(columns.price)
    runs = [(a, a + size) for size in (3, 2, 1) for a in range(len(parts) - size + 1)]
    closes = [(a, b) for a, b in runs if "".join(parts[a:b]) in closing]
    if not closes:
        return columns
    start, end = closes[0]
    before, term, after = map("".join, (parts[:start], parts[start:end], parts[end:]))

    def sibling(keys: frozenset[str]) -> str | None:
        # Some vendors number their columns: "2. high", "4. close".
        wanted = {(before + k + after).lstrip("0123456789") for k in keys}
        found = [name for name in free if key(name).lstrip("0123456789") in wanted]
        return found[0] if len(found) == 1 else None

    unadjusted = None
    high, low = sibling(known.HIGH), sibling(known.LOW)
    if term in known.ADJUSTED:
        adjusted = sibling(known.ADJUSTED_HIGH), sibling(known.ADJUSTED_LOW)
        if all(adjusted):
            high, low = adjusted
        elif (unadjusted := sibling(known.CLOSE)) is None:
            return columns
    return replace(columns, high=high, low=low, unadjusted=unadjusted) if high and low else columns
