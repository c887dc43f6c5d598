"""What a contract's name, or the words for its type, say that it is."""

from __future__ import annotations

import re
from datetime import date
from typing import NamedTuple

from volshift._input.reader import names
from volshift._input.reader.cells import MONTHS

# The roots of weekly options, and their indices.
_ROOTS = {"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
_OSI = re.compile(r"(?:O:|[-.])?([A-Z][A-Z0-9.]{0,5}) *(\d\d)(\d\d)(\d\d)([CP])(\d{1,8}(?:\.\d+)?)")
_DERIBIT = re.compile(r"([A-Z]+)(_[A-Z]+)?-(\d{1,2})([A-Z]{3})(\d\d)-(\d+(?:D\d+)?)-([CP])")
_DATES = (
    r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)",
    r"(?P<month>\d\d?)[-/](?P<day>\d\d?)[-/](?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)[- ]?(?P<month>[A-Z]{3})[- ']?(?P<year>20\d\d|\d\d)",
    r"(?P<month>[A-Z]{3}) ?(?P<day>\d\d?),? ?'?(?P<year>20\d\d|\d\d)",
)
_RIGHTS = {"C": "call", "CALL": "call", "CALLS": "call", "P": "put", "PUT": "put", "PUTS": "put"}
# Contracts that are settled in their own coin.
_INVERSE = re.compile(
    r"([A-Z0-9]+)/[A-Z]+:\1(-\d+)?|[A-Z0-9]+(USD_(PERP|\d{6})|-USD-SWAP|-PERPETUAL)"
)

# Each type and its words. The first type that has one of a cell's words is the cell's.
_TYPES = {
    "call": "call calls",
    "put": "put puts",
    "option": "option options opt fop optionen",
    "inverse": "inverse",
    "future": "future futures fut perpetual perp",
    "unknown": "swap swaps swaption cds irs warrant warrants war forward forwards fwd structured",
    "stock": "stock stocks equity equities share shares stk etf etfs etp etn etc fund funds adr "
    "reit common preferred index crypto cryptocurrency coin commodity commodities cfd spot margin "
    "aktie aktien action actions long short",
    "fx": "fx forex currency currencies",
    "cash": "cash money deposit",
    "bond": "bond bonds fixed bill bills note notes treasury "
    "treasuries gilt govt anleihe obligation",
}


class Option(NamedTuple):
    """An option's terms, as its name gives them."""

    type: str
    underlying: str
    strike: float
    expiry: date


def option_in(text: str) -> Option | None:
    """The option that an OSI or Deribit name gives, or words like `ADBE 19SEP25 430 C`."""
    name = text.upper()
    try:
        if found := _OSI.fullmatch(name):
            root, year, month, day, right, digits = found.groups()
            strike = int(digits) / 1000 if len(digits) == 8 and digits.isdigit() else float(digits)
            return Option(_RIGHTS[right], _ROOTS.get(root, root), strike, _date(year, month, day))
        if found := _DERIBIT.fullmatch(name):
            coin, _, day, month, year, digits, right = found.groups()
            return Option(
                _RIGHTS[right], coin, float(digits.replace("D", ".")), _date(year, month, day)
            )
        return _in_words(name) if " " in name and len(name) < 80 else None
    except (ValueError, KeyError):
        return None


def _in_words(name: str) -> Option | None:
    matches = (re.search(rf"(?<!\S){spelling}(?!\S)", name) for spelling in _DATES)
    found = next((one for one in matches if one and one["month"].lower() in MONTHS), None)
    if found is None:
        return None
    rest = re.sub(r"(?<!\S)([CP])(?=\d)|(?<=\d)(?=[CP]\b)", r"\1 ", name.replace(found[0], " "))
    words = [
        word
        for word in rest.replace("$", "").split()
        if word not in ("EXP", "US", "EQUITY", "INDEX")
    ]
    strikes = [word for word in words if re.fullmatch(r"\d+(\.\d+)?", word)]
    rights = [at for at, word in enumerate(words) if word in _RIGHTS]
    if len(words) != 3 or len(strikes) != 1 or not rights:
        return None
    # Citigroup's ticker is C.
    right = words.pop(max(rights, key=lambda at: (len(words[at]), at)))
    root = next(word for word in words if word not in strikes)
    expiry = _date(found["year"], found["month"], found["day"])
    return Option(_RIGHTS[right], _ROOTS.get(root, root), float(strikes[0]), expiry)


def _date(year: str, month: str, day: str) -> date:
    return date(int(year) + 2000 * (len(year) == 2), MONTHS[month.lower()], int(day))


def deribit_terms(symbol: object) -> tuple[str, bool] | None:
    """For a Deribit option, the currency of its strike, and whether its price is in its coin."""
    found = _DERIBIT.fullmatch(str(symbol).upper())
    return found and ((found[2] or "_USD")[1:], not found[2])


def is_inverse(symbol: object) -> bool:
    """Whether a name is that of a future which is settled in its own coin."""
    return _INVERSE.fullmatch(str(symbol)) is not None


def right_in(text: object) -> str | None:
    """ "call" or "put", if a cell says which."""
    return _RIGHTS.get(str(text).upper())


def type_in(text: str) -> str | None:
    """The type that some words name: one of ours, "option", or "unknown" for one that we lack."""
    words = set(names.words(text))
    if (
        "cash" in words
        and not words.isdisjoint(("futures", "margin", "fund"))
        and "equity" not in words
    ):
        return "cash"
    found = (kind for kind, own in _TYPES.items() if not words.isdisjoint(own.split()))
    return right_in(text) or next(found, None)
