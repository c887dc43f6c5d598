"""One field of a message as a number, a time or a symbol. The usual spellings have quick paths."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import Any

from volshift._basics.errors import InputError
from volshift._input.reader.cells import (
    DAY_AND_MONTH,
    DECORATION,
    MISSING_WORDS,
    PICK_ORDER,
    kind_of,
    parse_time,
)
from volshift._input.reader.options import Options, quoted, remedy

LONGEST_SYMBOL = 256
MOST_SYMBOLS = 200_000

# Nanoseconds in a ms, ns, µs and s. Only one of them puts an epoch between 2001 and 2255.
_SCALES = (10**6, 1, 10**3, 10**9)
_RECENT = range(10**18, 9 * 10**18)
_ISO = re.compile(
    r"^((?:19|20|21)\d\d-\d\d-\d\d[T ]\d\d:\d\d):([0-5]\d)(?:\.(\d{1,9}))?(Z|[-+]\d\d:\d\d|)$",
    re.ASCII | re.MULTILINE,
)
_EPOCH = re.compile(r"([1-8]\d{9})(?:\.?(\d{3}|\d{6}|\d{9})|\.(\d{1,9})|)", re.ASCII).fullmatch
_ZONED = re.compile(r":\d\d.*(?:[-+][\d:]{2,5}|z|utc|gmt|[ecp][sde]s?t|msk|hkt|sgt|jst)$", re.I)
_GROUPED = {
    mark: re.compile(rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}


class DoubtError(InputError):
    """The input can be read in more than one way, and only the user can say which."""


def shown(value: object) -> str:
    """A field for a message. What a list or an object holds is no business of a log."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    return quoted(value)


def number(value: object, decimal: str = ".") -> float | None:
    """A price, or None if the field says that there is none."""
    try:
        if type(value) is int or (type(value) is str and decimal == "." and "_" not in value):
            result = float(value)
            if -1e100 <= result <= 1e100:
                return result
    except (ValueError, OverflowError):
        pass
    if value is None:
        return None
    if isinstance(value, str) and len(value) < 100:
        text = unicodedata.normalize("NFKC", value).strip()
        if text.lower() in MISSING_WORDS:
            return None
        text = re.sub(DECORATION, "", text.replace("−", "-"))
        if _GROUPED[decimal].fullmatch(text) and any(map(str.isdigit, text)):
            return float(re.sub(rf"[^-\d{decimal}]", "", text).replace(",", "."))
    raise InputError(f"a price must be a number of at most 1e100, got {shown(value)}")


def numbers(values: list[Any], decimal: str) -> list[float]:
    """Prices in their plainest spelling. Any other raises a `ValueError`."""
    kinds = set(map(type, values))
    text = "".join(values if kinds == {str} else map(str, values))
    if not kinds <= {str, int} or "_" in text or (decimal == "," and "." in text):
        raise ValueError
    if decimal == ",":
        values = [str(value).replace(",", ".") for value in values]
    result = list(map(float, values))
    if not sum(map(abs, result)) <= 1e100:  # so put that NaN fails too
        raise ValueError
    return result


def decimal_mark(first_price: object) -> str:
    """The decimal mark that a stream's first price shows."""
    if not isinstance(first_price, str) or "," not in first_price:
        return "."
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", first_price.strip()):
        raise DoubtError(
            f"the mark in {quoted(first_price)} could set off decimals or thousands: "
            + remedy("--decimal . or --decimal ,", "decimal=")
        )
    return "," if first_price.rfind(",") > first_price.rfind(".") else "."


def time_style(first_time: object) -> str:
    """How to write times like this one: "date", "naive" or "UTC"."""
    kind = kind_of([first_time])
    if kind == "date":
        return "date"
    return "naive" if kind in ("instant", "clock") and not _ZONED.search(str(first_time)) else "UTC"


@lru_cache(maxsize=64)
def _minute(minute: str, zone: str) -> int:
    return parse_time(f"{minute}:00{zone}")


def _iso_times(matches: list[tuple[str, ...]]) -> list[int]:
    return [
        _minute(minute, zone) + int(second + fraction.ljust(9, "0"))
        for minute, second, fraction, zone in matches
    ]


class Times:
    """Reads times, and learns from the first date that shows it whether the day comes first."""

    def __init__(self, options: Options) -> None:
        self.dayfirst = options.dayfirst
        self._unit = options.time_unit
        self._only_day_and_month = True

    def expect(self, example: object) -> None:
        """Take the first time as showing how all are spelled."""
        self._only_day_and_month = re.match(DAY_AND_MONTH, str(example).strip().lower()) is not None

    def read(self, value: object) -> int:
        """Epoch nanoseconds."""
        if self._unit is None:
            if type(value) is int:
                for scale in _SCALES:
                    if value * scale in _RECENT:
                        return value * scale
            elif type(value) is str:
                if match := _ISO.fullmatch(value):
                    return _iso_times([match.groups("")])[0]
                if match := _EPOCH(value):
                    return int("".join(match.groups("")).ljust(19, "0"))
        return self._read_slowly(value)

    def read_all(self, values: list[Any]) -> list[int]:
        """The same for many."""
        kinds = set(map(type, values))
        if self._unit is None and kinds == {str} and _ISO.fullmatch(values[0]):
            matches = _ISO.findall(lines := "\n".join(values))
            if len(matches) == len(values) == lines.count("\n") + 1:
                return _iso_times(matches)
        if self._unit is None and kinds == {int}:
            low, high = min(values), max(values)
            for scale in _SCALES:
                if low * scale in _RECENT and high * scale in _RECENT:
                    return [value * scale for value in values]
        return list(map(self.read, values))

    def _read_slowly(self, value: object) -> int:
        if not isinstance(value, str | int) or isinstance(value, bool):
            raise InputError(f"time must be text or a number, got {shown(value)}")
        text = str(value)[:100].strip().lower()
        match = re.match(DAY_AND_MONTH, text) if self.dayfirst is None else None
        if match is None or match["first"].zfill(2) == match["other"].zfill(2):
            return parse_time(value, dayfirst=self.dayfirst, unit=self._unit)
        first, other = int(match["first"]), int(match["other"])
        if max(first, other) <= 12:
            # Among dates of another spelling this is one bad message, not a doubt about them all.
            error = DoubtError if self._only_day_and_month else InputError
            raise error(f"{quoted(value)} could be day or month first: {PICK_ORDER}")
        result = parse_time(value, dayfirst=first > 12, unit=self._unit)
        self.dayfirst = first > 12
        return result


class Symbols(dict[object, str]):
    """Each symbol as it was written, and as it is known. Look one up with `read`."""

    def read(self, value: object) -> str:
        """The symbol that a field names."""
        if type(value) is not str and type(value) is not int:
            raise InputError(f"a symbol must be text, got {shown(value)}")
        return self[value]

    def read_all(self, values: list[Any]) -> list[str]:
        """The same for many."""
        return list(map(self.__getitem__ if set(map(type, values)) == {str} else self.read, values))

    def __missing__(self, value: object) -> str:
        written = str(value)
        symbol = unicodedata.normalize("NFC", written[: LONGEST_SYMBOL + 1].strip())
        if not symbol or max(len(written), len(symbol)) > LONGEST_SYMBOL:
            raise InputError(f"a symbol must have 1 to {LONGEST_SYMBOL} characters")
        if len(self) >= MOST_SYMBOLS:
            raise InputError(f"a feed may have {MOST_SYMBOLS:,} symbols, and this is one more")
        # JSON can spell half of a surrogate pair, which UTF-8 can't.
        self[value] = symbol.encode(errors="backslashreplace").decode()
        return self[value]
