"""The files behind `--positions`, in money, and `--quantities`, in units."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from volshift._basics.errors import InputError
from volshift._basics.text import note
from volshift._input.messages.grammar import number
from volshift._input.reader import names as known
from volshift._input.reader.cells import MISSING_WORDS, kind_of, symbol_name
from volshift._input.reader.options import listed, quoted
from volshift._native.monitor import known_zone
from volshift._running.desk_files import DeskFile, blaming, csv_rows, decimal_of, refuse_ragged

_MONEY = frozenset(("position", "exposure", "value", "amount", "notional", "marketvalue"))
_UNITS = frozenset(("quantity", "quantities", "qty", "units", "shares", "contracts"))
# The names that a column of each kind may have, the likelier first.
_HEADS = {"position": (_MONEY, _UNITS), "quantity": (_UNITS, frozenset(("position", "size")))}
_ZONES = frozenset(("zone", "timezone", "tz"))


class Sizes(NamedTuple):
    """What one file holds."""

    amounts: dict[str, float]
    zones: dict[str, str]


class Holdings(NamedTuple):
    """The arguments of a `Book` that the files give."""

    positions: dict[str, float]
    quantities: dict[str, float]
    zones: dict[str, str]


NOTHING = Sizes({}, {})


def read_holdings(positions: str | None, quantities: str | None) -> Holdings:
    """Read the files of `--positions` and `--quantities`. Warnings go to standard error."""

    def read(path: str | None, kind: str) -> Sizes:
        return NOTHING if path is None else parse_sizes(path, DeskFile(path).text, kind)

    return joined(read(positions, "position"), read(quantities, "quantity"))


def joined(money: Sizes, units: Sizes) -> Holdings:
    """Both files' holdings. A symbol may be in only one."""
    if both := [quoted(symbol) for symbol in money.amounts if symbol in units.amounts]:
        raise InputError(f"--positions and --quantities both have {listed(both, 5)}: keep one")
    return Holdings(money.amounts, units.amounts, money.zones | units.zones)


def parse_sizes(path: str, text: str, kind: str) -> Sizes:
    """Each symbol's "position" or "quantity", from CSV or JSON. Lines for one symbol add up."""
    sizes, text = Sizes({}, {}), text.strip()
    unknown: dict[str, None] = {}
    with blaming(path):
        lines = _from_json(text, kind) if text[:1] in "{[" else _from_csv(path, text, kind)
        for written, amount, decimal, zone in lines:
            symbol = symbol_name(written)
            size = _amount(kind, symbol, amount, decimal)
            sizes.amounts[symbol] = sizes.amounts.get(symbol, 0.0) + size
            if zone and (name := _zone(zone)) is not None:
                sizes.zones[symbol] = name
            elif zone:
                unknown[quoted(zone)] = None
        if not sizes.amounts:
            raise _misshapen(kind)
    if unknown:
        note(f"warning: {path}: ignored what is no IANA zone: {listed(list(unknown), 5)}")
    return sizes


def _misshapen(kind: str) -> InputError:
    return InputError(f'it must have lines of symbol,{kind} or a JSON object like {{"IBM": 1e6}}')


@lru_cache(maxsize=1024)
def _zone(written: str) -> str | None:
    try:
        return known_zone(written)
    except InputError:
        return None


def _amount(kind: str, symbol: str, written: object, decimal: str) -> float:
    try:
        if symbol and (amount := number(written, decimal)) is not None:
            return amount
    except InputError:
        pass
    raise InputError(
        f"a {kind} needs a symbol and a number, got {quoted(symbol)} and {quoted(written)}"
    )


def _from_json(text: str, kind: str) -> Iterator[tuple[str, object, str, str]]:
    try:
        pairs = json.loads(text, parse_float=str, object_pairs_hook=tuple)
    except (ValueError, RecursionError):
        pairs = None
    if not isinstance(pairs, tuple):
        raise _misshapen(kind)
    return ((symbol, amount, ".", "") for symbol, amount in pairs)


def _is_header(cells: list[str]) -> bool:
    """A symbol beside a blank or a spreadsheet's error is a bad position, and must not vanish."""
    if any(kind_of([cell]) not in ("text", "empty") for cell in cells):
        return False
    if len(cells) != 2 or known.exactly(cells, known.SYMBOL):
        return True
    last = cells[1].strip().lower()
    return last not in MISSING_WORDS and last[0] != "#" and not last.lstrip("-")[:1].isdigit()


def _from_csv(path: str, text: str, kind: str) -> Iterator[tuple[str, object, str, str]]:
    rows, separator = csv_rows(text)
    if not rows:
        return
    width, symbol, amount, zone = len(rows[0]), 0, 1, None
    if _is_header(rows[0]):
        header = rows.pop(0)
        symbols = known.exactly(header, known.SYMBOL | known.LABEL)
        amounts = known.exactly(header, _HEADS[kind][0]) or known.exactly(header, _HEADS[kind][1])
        if symbols and len(amounts) == 1:
            symbol, amount = header.index(symbols[0]), header.index(amounts[0])
            zone = next(map(header.index, known.exactly(header, _ZONES)), None)
        elif width != 2:
            raise InputError(f"it must have a column named symbol and one named {kind}")
        if kind == "position" and known.key(header[amount]) in _UNITS:
            note(
                f"warning: {path}: the column {quoted(header[amount])} is taken as money; "
                "if it counts units, pass the file as --quantities"
            )
    elif width != 2:
        raise _misshapen(kind)
    if separator == "\t":  # a last, blank zone has gone with the line's trailing space
        rows = [row + [""] * (len(row) == zone == width - 1) for row in rows]
    refuse_ragged(rows, width, separator)
    decimal = decimal_of([row[amount] for row in rows], separator)
    for row in rows:
        yield row[symbol], row[amount], decimal, "" if zone is None else row[zone].strip()
