"""One field of a message as a number, a time or a symbol, in any spelling that a file may use."""

from __future__ import annotations

import dataclasses
import json
import re
import unicodedata
from collections.abc import Callable
from typing import Any

from volshift._basics.errors import InputError, ReadingWarning, UnitsWarning
from volshift._input import sense
from volshift._input.reader import cells, numerals
from volshift._input.reader.encodings import encodable
from volshift._input.reader.options import quoted
from volshift._input.reader.spellings import Spellings

LONGEST_SYMBOL = 256
_LONGEST_NUMBER = 400


class DoubtError(InputError):
    """The input can be read in more than one way, and only the user can say which."""


class SpellingError(DoubtError):
    """A doubt about how every date or number is spelled, which skipping a message does not end."""


def shown(value: object) -> str:
    """A field for a message. What a list or an object holds is no business of a log."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    return quoted(value)


def number(value: object, decimal: str = ".") -> float | None:
    """A price, or None if the field says that there is none."""
    if value is None:
        return None
    if (type(value) is str or type(value) is int) and len(text := str(value)) < _LONGEST_NUMBER:
        if unicodedata.normalize("NFKC", text).strip().lower() in cells.MISSING_WORDS:
            return None
        if (result := numerals.parse_number(text, decimal)) is not None and abs(result) <= 1e100:
            return result
    raise InputError(f"a price must be a number of at most 1e100, got {shown(value)}")


def decimal_mark(first_price: object) -> str:
    """The decimal mark that a stream's first price shows. In 1.234 it is the point."""
    if not isinstance(first_price, str) or len(first_price) >= _LONGEST_NUMBER:
        return "."
    text = numerals.bare(first_price)
    if "," in text and re.fullmatch(numerals.EITHER_MARK, text):
        raise SpellingError(numerals.unclear_mark(first_price))
    return next((mark for mark in ".," if re.fullmatch(numerals.NUMERALS[mark], text)), ".")


def _may_have_decimal_comma(text: str) -> bool:
    is_short = len(text) < _LONGEST_NUMBER
    return is_short and "," in text and numerals.parse_number(text, ",") is not None


def records(message: bytes) -> list[Any]:
    """The records of JSON that need not be strict: NaN, several lines, a trailing comma.

    Floats stay text, so that a time in seconds keeps its nanoseconds.
    """

    def load(text: str) -> Any:
        return json.loads(text, parse_float=str, parse_constant=str)

    try:
        text = message.decode()
        try:
            return [load(text)]
        except ValueError:
            lines = [line.strip("\ufeff \t\r").removesuffix(",") for line in text.split("\n")]
            return [load(line) for line in lines if line]
    except (ValueError, RecursionError):
        raise InputError("it is not JSON") from None


@dataclasses.dataclass
class Grammar:
    """How one feed spells its fields. Rust calls its methods, and `skip` for a bad message."""

    skip: Callable[[InputError], None]
    decimal: str = "."
    unit: str | None = None
    dayfirst: bool | None = None
    """If it is not given, it is learned from the first date that shows it."""
    dateless: bool = False
    only_day_and_month: bool = True
    """Whether the first time was spelled with a day and a month in some order."""
    is_mark_guessed: bool = False
    """Whether the first price showed no mark, in a table whose commas could be decimal marks."""
    spellings: Spellings = dataclasses.field(default_factory=Spellings)
    marked: frozenset[str] | None = frozenset()
    """The prices with an apostrophe so far, while all could be in 32nds."""

    def field(self, text: str) -> object:
        """The value of some JSON. Of a list or an object only the kind matters."""
        if text.startswith(("[", "{")):
            return [] if text[0] == "[" else {}
        return records(text.encode())[0]

    def mend(self, message: bytes) -> list[str]:
        """Each of a message's `records` as strict JSON."""
        try:
            return list(map(json.dumps, records(message)))
        except RecursionError:
            raise InputError("it is not JSON") from None

    def number(self, value: object) -> float | None:
        """A price, or None if the field says that there is none."""
        if self.is_mark_guessed and isinstance(value, str) and _may_have_decimal_comma(value):
            raise SpellingError(numerals.unclear_mark(value))
        if self.marked is not None and isinstance(value, str) and "'" in value:
            self._doubt_32nds(value)
        return number(value, self.decimal)

    def _doubt_32nds(self, text: str) -> None:
        self.marked = (
            self.marked | {text} if self.marked is not None and numerals.is_in_32nds(text) else None
        )
        if self.marked is not None and len(self.marked) > 2:
            sense.warn(UnitsWarning, numerals.in_32nds(text))
            self.marked = None

    def symbol(self, value: object) -> str:
        """The symbol that a field names."""
        if type(value) is not str and type(value) is not int:
            raise InputError(f"a symbol must be text, got {shown(value)}")
        written = str(value)
        symbol = cells.symbol_name(written[: LONGEST_SYMBOL + 1])
        if not symbol or max(len(written), len(symbol)) > LONGEST_SYMBOL:
            raise InputError(f"a symbol must have 1 to {LONGEST_SYMBOL} characters")
        for doubt in self.spellings.doubts(symbol := encodable(symbol)):
            sense.warn(ReadingWarning, doubt)
        return symbol

    def time(self, value: object) -> int:
        """Epoch nanoseconds."""
        return self.day_and_clock("1970-01-01", value) if self.dateless else self._time(value)

    def day_and_clock(self, day: object, clock: object) -> int:
        """Epoch nanoseconds, from a date and a time of day."""
        parts = [str(part) if isinstance(part, str | int) else "?" for part in (day, clock)]
        return self._time(cells.day_and_clock(*parts))

    def _time(self, value: object) -> int:
        if not isinstance(value, str | int) or isinstance(value, bool):
            raise InputError(f"time must be text or a number, got {shown(value)}")
        text = str(value)[:100].strip().lower()
        match = re.match(cells.DAY_AND_MONTH, text) if self.dayfirst is None else None
        if match is None or match["first"].zfill(2) == match["other"].zfill(2):
            return cells.parse_time(value, dayfirst=self.dayfirst, unit=self.unit)
        first, other = int(match["first"]), int(match["other"])
        if max(first, other) <= 12:
            # Among dates of another spelling this is one bad message, not a doubt about them all.
            error = SpellingError if self.only_day_and_month else InputError
            raise error(f"{quoted(value)} could be day or month first: {cells.PICK_ORDER}")
        result = cells.parse_time(value, dayfirst=first > 12, unit=self.unit)
        self.dayfirst = first > 12
        return result
