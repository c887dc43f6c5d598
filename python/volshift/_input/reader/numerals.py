"""How numbers are spelled, and reading one of them.

`numbers` applies the same rules to whole columns, and Rust reads the plainest spelling by itself.
"""

from __future__ import annotations

import math
import re
import unicodedata

from volshift._input.reader.cells import DECORATION
from volshift._input.reader.options import quoted, remedy

# The zeros of Arabic, Persian and Devanagari.
_ZEROS = (0x660, 0x6F0, 0x966)
# Characters that stand for plainer ones.
STAND_INS = {"−": "-", "’": "'"} | {chr(zero + n): str(n) for zero in _ZEROS for n in range(10)}
# Each pattern and what replaces it, in order: they leave a leading minus and no currency.
REWRITES = (
    (r"^\((.*)\)$|^(.*[0-9])-$", "-${1}${2}"),
    (r"^-([$€£¥])", "${1}-"),
    (DECORATION, ""),
)
# By decimal mark, what may set off groups of digits.
GROUP_MARKS = {".": "[,' ]", ",": "[.' ]"}
# By decimal mark, a rewritten number. Its digits may be grouped in threes, or the Indian way.
NUMERALS = {
    decimal: rf"^[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}})"
    rf"(?:[{decimal}][0-9]*)?(?:[eE][-+]?[0-9]+)?$"
    for decimal, group in GROUP_MARKS.items()
}
# 1.234 and 1,234: the mark may be the decimal one, or may set off the thousands.
EITHER_MARK = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"

_STAND_INS = str.maketrans(STAND_INS)
_REWRITES = [(pattern, re.sub(r"\$\{(.)\}", r"\\g<\1>", new)) for pattern, new in REWRITES]


def bare(text: str) -> str:
    """A cell without currencies, with plain digits and a leading minus."""
    text = unicodedata.normalize("NFKC", text).strip().translate(_STAND_INS)
    for pattern, new in _REWRITES:
        text = re.sub(pattern, new, text)
    return text


def parse_number(text: str, decimal: str) -> float | None:
    """A cell as a finite float, or None."""
    if not re.fullmatch(NUMERALS[decimal], text := bare(text)):
        return None
    try:
        number = float(re.sub(GROUP_MARKS[decimal], "", text).replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def is_in_32nds(text: str) -> bool:
    """Whether a price could be in points and 32nds, as those of Treasuries are: 110'165."""
    return re.fullmatch(r"\s*[0-9]{2,3}'([0-2][0-9]|3[01])[0-9+]?\s*", text) is not None


def in_32nds(text: str) -> str:
    """What to tell a user about such a price."""
    return (
        f"the mark in {quoted(text)} is taken to set off thousands: if such prices are in points "
        "and 32nds, write them as decimals"
    )


def unclear_mark(text: str) -> str:
    """What to tell a user about a number that has `EITHER_MARK`."""
    fix = remedy("--decimal . or --decimal ,", "decimal=")
    return f"the mark in {quoted(text)} could set off decimals or thousands: {fix}"
