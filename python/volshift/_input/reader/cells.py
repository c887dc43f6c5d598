"""How numbers and times are spelled, and reading one of them.

The patterns suit both Python and Polars, which applies them to whole columns.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Literal, TypeAlias

from volshift._basics.errors import InputError
from volshift._basics.temporal import DAY, NANOSECONDS
from volshift._input.reader.options import quoted, remedy

Kind: TypeAlias = Literal["number", "epoch", "date", "instant", "clock", "text", "empty"]

MISSING = ("", ".", "..", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan")
MISSING_WORDS = frozenset((*MISSING, "null", "none", "nil", "nd", "nat", "<na>", "\\n"))

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺¢₿]|[A-Z]{3,4}|zł|kr\.?|Fr\.|Rs\.?|円|元)"
# What may stand around a number without changing it.
DECORATION = rf"^{_CURRENCY} ?| ?(?:{_CURRENCY}|%)$"
_NUMBER = re.compile(
    rf"[-+−(]?(?:{_CURRENCY} ?)?-?"
    r"(?:[0-9]{1,3}(?: [0-9]{3})+(?:[.,][0-9]*)?|[.,]?[0-9][0-9.,'’]*)(?:[eE][-+]?[0-9]+)?"
    rf" ?(?:{_CURRENCY}|[%KMB)-])?"
)

_MONTH_NAMES = (
    "jan january januar jän janv janvier ene enero janeiro gen gennaio januari",
    "feb february februar févr fév février febrero fev fevereiro febbraio februari",
    "mar march mär märz mrz mars marzo março mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo maio mag maggio mei maj",
    "jun june juni juin junio junho giu giugno",
    "jul july juli juil juillet julio julho lug luglio",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set setembro settembre",
    "oct october okt oktober octobre octubre out outubro ott ottobre",
    "nov november novembre noviembre novembro",
    "dec december dez dezember déc décembre dic diciembre dezembro dicembre",
)
MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in (*names.split(), str(number), f"{number:02}")
}
# Hours east of Greenwich. Abbreviations with several meanings (CST, IST, BST) are left out.
ZONES = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "pst": -8, "pdt": -7}
ZONES |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3, "hkt": 8, "sgt": 8, "jst": 9}
# Two-digit years from here on are in the 1900s.
CENTURY_PIVOT = 50
YEARS = range(1678, 2262)

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_NAMED_MONTH = r"(?P<month>[a-zäçéû]{3,10})\.?"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
_CLOCK = (
    r"(?P<hour>[0-9]{1,2}):?(?P<minute>[0-9]{2})"
    r"(?::?(?P<second>[0-9]{2})(?:[.,:]?(?P<fraction>[0-9]{1,9})[0-9]*)?)? ?(?P<half>[ap]m)?"
)
_ZONE = (
    rf" ?(?P<zone>{'|'.join(ZONES)})? ?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>[01]?[0-9])(?::?(?P<zone_minute>[0-5][0-9]))?)?(?: utc)?"
)
_REST = rf"(?:(?:t|,? +|[-_:]){_CLOCK}{_ZONE})?$"
# Each spelling of a time, in lower case. `first` and `other` are a day and a month in some order.
DAY_AND_MONTH = rf"^{_WEEKDAY}(?P<first>[0-9]{{1,2}})[-/.] ?(?P<other>[0-9]{{1,2}})[-/.] ?{_YEAR}"
SPELLINGS = (
    r"^(?P<year>[0-9]{4})[-/.年] ?(?P<month>[0-9]{1,2}|[a-z]{3,9})[-/.月] ?"
    rf"(?P<day>[0-9]{{1,2}})[.日]?{_REST}",
    DAY_AND_MONTH + _REST,
    r"^(?P<year>[0-9]{4})(?P<month>[0-9]{2})(?P<day>[0-9]{2})"
    rf"(?:[-t _]?{_CLOCK}{_ZONE})?$",
    rf"^{_WEEKDAY}{_DAY}[-/. ]*{_NAMED_MONTH}[-/, ]*{_YEAR}{_REST}",
    rf"^{_WEEKDAY}{_NAMED_MONTH}[-/ ]{_DAY}[-/, ]+{_YEAR}{_REST}",
    r"^(?P<year>[0-9]{4})[-/m](?P<month>[0-9]{2})$",
    rf"^{_NAMED_MONTH}[- ](?P<year>[0-9]{{4}})$",
)
_SPELLINGS = tuple(map(re.compile, SPELLINGS))
_TIME_OF_DAY = re.compile(rf"(?=[0-9]{{1,2}}:){_CLOCK}{_ZONE}")
COUNT = r"^(?P<sign>-?)(?P<whole>[0-9]{1,19})(?:[.,](?P<fraction>[0-9]*))?$"
_COUNT = re.compile(r"-?[0-9]{1,19}(\.[0-9]{0,30})?([eE]\+?[0-9]{1,2})?")
# What spreadsheets and data frames add to a day or a time of day.
DAY_AS_FLOAT = r"^([0-9]{8})\.0$"
CLOCK_AS_FLOAT = r"^([0-9]+)\.0$"
MIDNIGHT = r" 00:00:00[.0]*$"
EXCEL_1970 = 25569
# Spreadsheet day numbers from 1927 to 2119.
EXCEL_DAYS = (10_000, 80_000)

# Each unit of an epoch and the size that it stays under: seconds reach 1e11 in the year 5138.
EPOCH_UNITS = (("s", 10**11), ("ms", 10**14), ("us", 10**17), ("ns", 10**19))
# A smaller number is a counter sooner than a time before March 1973.
SMALLEST_EPOCH = 10**8
PICK_ORDER = remedy("--dayfirst or --monthfirst", "dayfirst=")


def _fields(text: str) -> dict[str, str] | None:
    """The parts of a written time, if it is one."""
    lower = text.lower()
    for spelling in _SPELLINGS:
        if (match := spelling.match(lower)) is not None:
            fields = {name: part for name, part in match.groupdict().items() if part}
            if fields.get("month", "1") in MONTHS and int(fields.get("day", 1)) <= 31:
                return fields
    return None


def is_recent_epoch(count: float) -> bool:
    """Whether a number, in one of the units, is a time from 1990 to 2049."""
    return any(6.3e8 <= count / scale < 2.5e9 for scale in (1, 1e3, 1e6, 1e9))


def _kind(text: str) -> Kind:
    text = unicodedata.normalize("NFKC", text[:100]).strip()
    if text.lower() in MISSING_WORDS:
        return "empty"
    is_count = _COUNT.fullmatch(text) is not None
    if (fields := _fields(text)) is not None:
        if not is_count or (len(text) in (8, 12, 14) and 1800 <= int(fields["year"]) < 2100):
            return "instant" if "hour" in fields else "date"
    elif _TIME_OF_DAY.fullmatch(text.lower()):
        return "clock"
    if is_count:
        return "epoch" if is_recent_epoch(float(text)) else "number"
    return "number" if _NUMBER.fullmatch(text) else "text"


def kind_of(cells: Iterable[object]) -> Kind:
    """What most of some cells of one column hold."""
    counts = Counter(_kind(str(cell)) for cell in cells if cell is not None)
    del counts["empty"]
    if not counts:
        return "empty"
    # Some of a column's plain numbers look like epochs or dates by chance.
    if counts["number"] and counts["number"] * 10 >= counts.total() - counts["text"]:
        counts["number"] += counts.pop("epoch", 0) + counts.pop("date", 0)
    elif counts["instant"]:
        counts["instant"] += counts.pop("date", 0)
    return max(counts, key=lambda kind: (counts[kind], kind != "text"))


def parse_time(value: object, *, dayfirst: bool | None = None, unit: str | None = None) -> int:
    """One message's time in epoch nanoseconds: text in any spelling that a file may use, or an
    epoch, whose size tells its unit unless `unit` does. Anything else raises `InputError`.
    """
    result = None
    if type(value) is int:
        result = _epoch(value, unit)
    elif isinstance(value, str | float | Decimal) and len(text := str(value).strip()) < 100:
        text = re.sub(DAY_AS_FLOAT, r"\1", unicodedata.normalize("NFKC", text))
        if _COUNT.fullmatch(count := text.replace(",", ".")):
            result = _epoch(int(count) if count.isdigit() else Decimal(count), unit)
        elif (fields := _fields(text)) is not None:
            result = _written_time(fields, text, dayfirst)
    if result is None or abs(result) >= 2**63:
        raise InputError(f"time must be a date, a date and time or an epoch, got {quoted(value)}")
    return result


def day_and_clock(day: str, clock: str) -> str:
    """The cells of a date and a time of day, as one time."""
    day = re.sub(MIDNIGHT, "", re.sub(DAY_AS_FLOAT, r"\1", day.strip()))
    clock = re.sub(CLOCK_AS_FLOAT, r"\1", clock.strip())
    return f"{day} {'0:00' if clock == '0' else clock}"


def has_zone(text: str) -> bool:
    """Whether a written time names its zone or its offset."""
    return not {"zone", "sign"}.isdisjoint(_fields(text.strip()) or ())


def symbol_name(text: str) -> str:
    """The symbol that a cell names."""
    return unicodedata.normalize("NFC", text.strip())


def _epoch(count: int | Decimal, unit: str | None) -> int | None:
    if unit == "excel":
        return round((count - EXCEL_1970) * 86_400_000) * 10**6
    if unit is not None:
        return int(count * NANOSECONDS[unit])
    if (18_000_000 <= count < 21_000_000 or 18e12 <= count < 21e12) and (
        fields := _fields(str(count))
    ):
        return _written_time(fields, "", None)
    for name, limit in EPOCH_UNITS:
        if SMALLEST_EPOCH <= count < limit or -limit < count <= -SMALLEST_EPOCH:
            return int(count * NANOSECONDS[name])
    return None


def _written_time(fields: dict[str, str], text: str, dayfirst: bool | None) -> int | None:
    if "first" in fields:
        first, other = int(fields["first"]), int(fields["other"])
        if dayfirst is None and first != other and max(first, other) <= 12:
            raise InputError(f"{quoted(text)} could be day or month first: {PICK_ORDER}")
        is_day = first > 12 if dayfirst is None else dayfirst
        day, month = (first, other) if is_day else (other, first)
    else:
        day, month = int(fields.get("day", 1)), MONTHS[fields["month"]]
    year = int(fields["year"])
    if len(fields["year"]) == 2:
        year += 2000 if year < CENTURY_PIVOT else 1900
    hour, minute, second = (int(fields.get(part, 0)) for part in ("hour", "minute", "second"))
    if "half" in fields and hour <= 12:
        hour = hour % 12 + 12 * (fields["half"] == "pm")
    if year not in YEARS or hour * 60 + minute > 1440 or minute > 59 or second > 60:
        return None
    try:
        days = (date(year, month, day) - date(1970, 1, 1)).days
    except ValueError:
        return None
    east = int(fields.get("zone_hour", 0)) * 60 + int(fields.get("zone_minute", 0))
    east = (-east if fields.get("sign") == "-" else east) + 60 * ZONES[fields.get("zone", "z")]
    seconds = (hour * 60 + minute - east) * 60 + second
    return days * DAY + seconds * 10**9 + int(fields.get("fraction", "").ljust(9, "0"))
