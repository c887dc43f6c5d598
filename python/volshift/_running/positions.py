"""The file behind `--positions`: each symbol's exposure in money."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterator

from volshift._basics.errors import InputError
from volshift._input.messages.grammar import decimal_mark, number
from volshift._input.reader import names as known
from volshift._input.reader.cells import kind_of, symbol_name
from volshift._input.reader.options import quoted

_LARGEST = 64 * 2**20
_AMOUNTS = frozenset(("position", "exposure", "value", "amount", "notional", "marketvalue"))
_SHAPE = 'lines of symbol,position or a JSON object like {"IBM": 1e6}'


def read_positions(path: str) -> dict[str, float]:
    """Positions from CSV or JSON. Several lines for one symbol add up."""
    with open(path, "rb") as file:
        data = file.read(_LARGEST + 1)
    try:
        if len(data) > _LARGEST:
            raise InputError("it is over 64 MB")
        try:
            text = data.decode(json.detect_encoding(data)).strip()
        except UnicodeError:
            text = data.decode("cp1252", errors="replace").strip()
        positions: dict[str, float] = {}
        for written, amount, decimal in _from_json(text) if text[:1] in "{[" else _from_csv(text):
            symbol = symbol_name(written)
            positions[symbol] = positions.get(symbol, 0.0) + _amount(symbol, amount, decimal)
        if not positions:
            raise InputError(f"it must have {_SHAPE}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return positions


def _amount(symbol: str, written: object, decimal: str) -> float:
    try:
        if symbol and (amount := number(written, decimal)) is not None:
            return amount
    except InputError:
        pass
    raise InputError(
        f"a position needs a symbol and a number, got {quoted(symbol)} and {quoted(written)}"
    )


def _from_json(text: str) -> Iterator[tuple[str, object, str]]:
    try:
        pairs = json.loads(text, parse_float=str, object_pairs_hook=tuple)
    except (ValueError, RecursionError):
        pairs = None
    if not isinstance(pairs, tuple):
        raise InputError(f"it must have {_SHAPE}")
    return ((symbol, amount, ".") for symbol, amount in pairs)


def _from_csv(text: str) -> Iterator[tuple[str, object, str]]:
    lines = [line for line in text.splitlines() if line.strip(" \t,;") and line[0] != "#"]
    separator = next((mark for mark in "\t;," if lines and mark in lines[0]), " ")
    try:
        rows = list(csv.reader(map(str.strip, lines), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"it is not CSV: {error}") from None
    if not rows:
        return
    width, places = len(rows[0]), (0, 1)
    if all(kind_of([cell]) in ("text", "empty") for cell in rows[0]):
        header = rows.pop(0)
        symbols = known.exactly(header, known.SYMBOL | known.LABEL)
        amounts = known.exactly(header, _AMOUNTS)
        if symbols and len(amounts) == 1:
            places = header.index(symbols[0]), header.index(amounts[0])
        elif width != 2:
            raise InputError("it must have a column named symbol and one named position")
    elif width != 2:
        raise InputError(f"it must have {_SHAPE}")
    if ragged := [row for row in rows if len(row) != width]:
        raise InputError(f"{quoted(separator.join(ragged[0]))} does not have {width} cells")
    amounts = [row[places[1]] for row in rows]
    decimal = _decimal(amounts, separator)
    yield from ((row[places[0]], row[places[1]], decimal) for row in rows)


def _decimal(amounts: list[str], separator: str) -> str:
    """Where commas don't separate cells, they may be decimal marks."""
    written = next((amount for amount in amounts if "," in amount), "")
    if separator == "," or written.count(",") > 1:
        return "."
    try:
        return decimal_mark(written)
    except InputError:
        raise InputError(f"write {quoted(written)} without a comma, which is unclear") from None
