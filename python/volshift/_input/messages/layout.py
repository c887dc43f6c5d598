"""Where a message keeps its price, time and symbol, learned from the first that has a price."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from volshift._basics.errors import InputError
from volshift._input.messages.grammar import DoubtError
from volshift._input.messages.paths import Path, dotted, find, first_value, leaves
from volshift._input.reader import names as known
from volshift._input.reader.cells import Kind, kind_of
from volshift._input.reader.columns import PICK_PRICE, PICK_TIME, pick_columns
from volshift._input.reader.numerals import parse_number
from volshift._input.reader.options import Options, listed, quoted

_MOST_FIELDS = 200
_LONGEST_NAME = 100
_PRICE_WORDS = known.ADJUSTED | known.CLOSE | known.PRICE | known.LAST | known.MID
_PRICE_NAMES = _PRICE_WORDS | known.VALUE | known.BID
_SEQUENCE_NAMES = ("tradeid", "seq", "sequence", "sequencenumber")


@dataclass(frozen=True)
class Layout:
    """The path of each role of `Columns` that the messages have, and its name for the user."""

    paths: dict[str, Path]
    names: dict[str, str]

    def first(self, message: Any, role: str) -> Any:
        """A role's value in a message's first tick."""
        return first_value(message, self.paths[role]) if role in self.paths else None

    def without(self, *roles: str) -> Layout:
        """The same, less some roles."""
        kept = [role for role in self.paths if role not in roles]
        return Layout({r: self.paths[r] for r in kept}, {r: self.names[r] for r in kept})

    def plus(self, paths: Mapping[str, Path]) -> Layout:
        """The same, with more roles."""
        names = {role: dotted(path) for role, path in paths.items()}
        return Layout(self.paths | dict(paths), self.names | names)

    def __str__(self) -> str:
        def both(*roles: str) -> str:
            return " and ".join(quoted(self.names[role]) for role in roles if role in self.names)

        taken = [f"time from {both('time', 'clock')}" if "time" in self.names else "no time field"]
        taken += ["price from " + "the mid of " * ("ask" in self.names) + both("price", "ask")]
        taken += ["with highs and lows"] * ("high" in self.names)
        taken += [f"symbol from {both('symbol')}"] * ("symbol" in self.names)
        return ", ".join(taken)


def _roles(kinds: Mapping[str, Kind], **chosen: Any) -> dict[str, str]:
    try:
        columns = pick_columns(list(kinds), kinds=kinds, **chosen)
    except InputError as error:
        raise DoubtError(str(error)) from None
    return {role: name for role, name in vars(columns).items() if name is not None}


def _kind(name: str, value: object) -> Kind:
    """One value says less than a column: the first may be missing, spoilt, or like an epoch."""
    kind = kind_of([value])
    if kind == "text" and known.key(name) in known.HIGH | known.LOW:
        return "number"
    is_price = known.key(name) in _PRICE_NAMES | known.ASK | known.HIGH | known.LOW
    could_be_one = kind in ("empty", "epoch") or (kind == "date" and str(value).isdigit())
    return "number" if is_price and could_be_one else kind


def _without_labels(kinds: dict[str, Kind], where: Collection[str]) -> dict[str, Kind]:
    """A field that `where` compares with a word is no time, even if it is named `T`."""
    labels = {field.rpartition(".")[2].removesuffix("!") for field in where}
    return {
        name: kind
        for name, kind in kinds.items()
        if not (name in labels and kind == "text" and known.key(name) in known.TIME | known.EPOCH)
    }


def of_row(header: list[str], cells: list[str], options: Options, where: Collection[str]) -> Layout:
    """The layout of delimited text."""
    kinds = {name: _kind(name, cell) for name, cell in zip(header, cells, strict=True)}
    kinds = _without_labels(kinds, where)
    if known.exactly(header, known.BID) and known.exactly(header, known.ASK):
        for name in known.exactly(header, known.LAST):
            if parse_number(cells[header.index(name)].replace(",", "."), ".") == 0:
                kinds[name] = "empty"  # A table of quotes has 0 there where nothing trades.
    roles = _roles(kinds, value=options.value, time=options.time, symbol=options.symbol)
    return Layout({role: (header.index(name),) for role, name in roles.items()}, roles)


def _fields(message: Any) -> dict[str, Path]:
    """A message's fields by their last key, or by their whole path where that is needed."""
    paths = [path for path, _ in islice(leaves(message), _MOST_FIELDS)]
    paths = [p for p in paths if 0 < len(name := dotted(p)) <= _LONGEST_NAME and name.isprintable()]
    uses = Counter(path[-1] for path in paths)
    return {str(path[-1]) if uses[path[-1]] == 1 else dotted(path): path for path in paths}


def no_price(message: Any, options: Options) -> str:
    """What to tell a user whose messages, like this one, have no price."""
    names = listed([quoted(dotted(path)) for path in _fields(message).values()], 20)
    wanted = "a price" if options.value is None else quoted(options.value)
    return f"no message has {wanted}; the last had {names or 'no named field'}: {PICK_PRICE}"


def of_message(message: Any, options: Options, where: Collection[str]) -> Layout | None:
    """The layout of JSON messages, or None if this one has no price."""
    fields = _fields(message)
    chosen: dict[str, str] = {}
    for role in ("value", "time", "symbol"):
        if (wanted := getattr(options, role)) is not None:
            chosen[role] = str(wanted)
            for name in (chosen[role], *chosen[role].split("+", 1)):
                if (path := find(message, name)) is not None:
                    fields = {n: p for n, p in fields.items() if p != path} | {name: path}
    kinds = {n: _kind(n, first_value(message, path)) for n, path in fields.items()}
    kinds = _without_labels(kinds, where)
    numbers = [name for name, kind in kinds.items() if kind == "number"]
    # An acknowledgement has numbers too, so a price must be named as one.
    if "value" in chosen:
        alike = [name for name in fields if known.key(name) == known.key(chosen["value"])]
        if not alike:
            return None
    elif not known.exactly(numbers, _PRICE_NAMES) + known.loosely(numbers, _PRICE_WORDS):
        return None
    roles = _roles(kinds, **chosen)
    if "time" in roles and "time" not in chosen:
        twins = [name for name in kinds if name.lower() == roles["time"].lower()]
        if len(twins) > 1:
            raise DoubtError(f"the time could be {' or '.join(map(quoted, twins))}: {PICK_TIME}")
    paths = {role: fields[name] for role, name in roles.items()}
    for path in fields.values() if None in paths["price"] else ():
        name = str(path[-1]).lower().replace("_", "")
        if path[:-1] == paths["price"][:-1] and name in _SEQUENCE_NAMES:
            paths.setdefault("sequence", path)
    return Layout(paths, {role: dotted(path) for role, path in paths.items()})
