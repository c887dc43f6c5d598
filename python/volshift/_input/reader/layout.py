"""Finding the header and the first row of data in a grid of text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from volshift._basics.errors import InputError
from volshift._input.reader import names as known
from volshift._input.reader.cells import Kind, kind_of
from volshift._input.reader.options import remedy

Row = Sequence[str]
# The header has to be among this many rows.
HEAD_ROWS = 300
WIDEST = 10_000

_FAMILY = {"number": 1, "epoch": 1, "date": 2, "instant": 2, "clock": 2}
_BARS = ("time", "open", "high", "low", "close")
_TRADES = ("id", "price", "quantity")
# Exchanges' files that have no header, by their columns: epoch, number or text.
_LAYOUTS = {
    "n n n n n e t t": (*_TRADES, "first id", "last id", "time"),
    "n n n n n e t": (*_TRADES, "first id", "last id", "time"),
    "n n n n e t t": (*_TRADES, "amount", "time"),
    "n n n n e t": (*_TRADES, "amount", "time"),
}


@dataclass(frozen=True)
class Layout:
    """The columns' names, and the number of rows above the data."""

    names: list[str]
    start: int
    has_header: bool = True
    levels: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Where symbols stand side by side, each such column's field and ticker."""


def _usual_width(rows: Sequence[Row]) -> int:
    """How many cells most rows have, leaving out those without a digit."""
    widths = Counter(len(row) for row in rows if any(map(str.isdigit, "".join(row)[:200])))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _spread(rows: Sequence[Row], width: int) -> list[Row]:
    """Up to 20 rows of the usual width, from the later part, where the data are."""
    body = [row for row in rows if len(row) == width and any(map(str.strip, row))]
    body = body[len(body) // 2 :]
    return body[:: len(body) // 20 + 1]


def data_columns(rows: Sequence[Row]) -> int:
    """How many columns of numbers or times there are, if the rows were split into several."""
    rows = rows[len(rows) // 2 :]
    width = _usual_width(rows)
    body = _spread(rows, width)[:5]
    kinds = [kind_of(row[n] for row in body) for n in range(min(width, 50))]
    return sum(kind in _FAMILY for kind in kinds) if width > 1 else 0


def find_layout(rows: Sequence[Row]) -> Layout:
    """Look past titles, comments and the further lines of a header."""
    width = _usual_width(rows)
    if width > WIDEST:
        raise InputError(f"a table may have {WIDEST:,} columns, and this has {width:,}")
    body = _spread(rows, width)
    kinds = [kind_of(row[n] for row in body) for n in range(width)]

    def fit(row: Row) -> tuple[int, int]:
        """How many cells are of their column's kind, and how many are words in place of data."""
        pairs = [(kind_of([c]), k) for c, k in zip(row, kinds, strict=False) if k in _FAMILY]
        alike = sum(_FAMILY.get(cell) == _FAMILY[kind] for cell, kind in pairs)
        return alike, sum(cell == "text" for cell, _ in pairs)

    def is_data(row: Row) -> bool:
        alike, worded = fit(row)
        return alike > 2 * worded and 2 * len(row) > width and not known.recognised(row) > 1

    first = next((n for n, row in enumerate(rows) if is_data(row)), None)
    if first is None:
        raise InputError("it has no rows of numbers")

    def merit(n: int) -> tuple[int, bool, int, bool, int]:
        row = rows[n]
        # Notes on a series have a label where its header has none.
        is_unlabelled = bool(row) and not row[0].strip()
        return (
            known.recognised(row),
            not fit(row)[0],
            _filled(row[1:]),
            is_unlabelled and _is_id(row),
            n,
        )

    def is_note(row: Row) -> bool:
        return _FAMILY.get(kinds[0]) == 2 and kind_of(row[:1]) == "text" and not _has_digit(row[0])

    headers = [n for n in range(first) if _may_be_header(rows[n], width)]
    if not headers:
        return Layout(known.distinct(_conventional_names(body, kinds)), first, has_header=False)
    top = max(headers, key=merit)
    start = next(
        n
        for n in range(top + 1, first + 1)
        if fit(rows[n])[0] and (n == first or not is_note(rows[n]))
    )
    names, pairs = _joined([cell.strip().lstrip("#") for cell in rows[top]], rows, top, start)
    if not names[0] and kinds[0] == "number":
        names[0] = "index"
    names = known.distinct(_aligned(names, kinds))
    pairs = [(known.literal(name or "unnamed"), ticker) for name, ticker in pairs]
    levels = dict(zip(names[1:], pairs, strict=False)) if len(set(pairs)) == len(names) - 1 else {}
    return Layout(names, start, levels=levels)


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _is_id(row: Row) -> bool:
    return " " not in "".join(row).strip()


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _may_be_header(row: Row, width: int) -> bool:
    if known.recognised(row) > (width > 2):
        return True
    is_nameless_index = width == len(row) == 2 and not row[0].strip()
    return len(row) >= width and _filled(row) >= min(2, width) - is_nameless_index


def _joined(
    names: list[str], rows: Sequence[Row], top: int, start: int
) -> tuple[list[str], list[tuple[str, str]]]:
    """Add what the other lines of a pandas header say: the tickers, and the index's name.

    Also gives the field and the ticker of each column but the first, if there are tickers.
    """
    repeats = len(set(names)) < len(names)
    pairs: list[tuple[str, str]] = []
    for row in rows[max(top - 1, 0) : start]:
        if len(row) != len(names) or row is rows[top]:
            continue
        if _filled(row) == 1 and known.exactly(row[:1], known.DATE | known.TIME):
            names[0] = row[0]
        elif len(set(row[1:])) > 1 and _filled(row[1:]) == len(names) - 1 and repeats:
            pairs = list(zip(names[1:], map(str.strip, row[1:]), strict=True))
            names[1:] = map(" ".join, pairs)
    return names, pairs


def _aligned(names: list[str], kinds: list[Kind]) -> list[str]:
    """One name for each column, where the header is shorter than the rows."""
    absent = len(kinds) - len(names)
    if all(kind == "empty" for kind in kinds[len(names) :]):
        return names + [""] * absent
    times = known.exactly(names, known.DATE | known.TIME)
    # R leaves out the name of the first column.
    if absent == 1 and _FAMILY.get(kinds[names.index(times[0]) + 1 if times else 0]) == 2:
        return ["", *names]
    raise InputError(
        f"the header has {len(names)} columns and the rows have {len(kinds)}: put numbers that "
        f"hold the separator in quotes, or {remedy('--separator', 'separator=')}"
    )


def _conventional_names(body: Sequence[Row], kinds: list[Kind]) -> list[str]:
    """Names for a file without a header, where its shape leaves no doubt; else empty ones."""
    names: Sequence[str] = ()
    times = 2 if kinds[1:2] == ["clock"] else 1
    if kinds[0] in ("date", "instant", "epoch") and _are_bars(body, times):
        names = ("date",) * (times - 1) + _BARS
    elif len(kinds) > 5:
        # Trade numbers may be as large as epoch seconds, but these files count in ms or µs.
        shape = [
            "e" if kind == "epoch" and len(body[0][n].strip()) > 12 else "nt"[kind not in _FAMILY]
            for n, kind in enumerate(kinds[:-1] if kinds[-1] == "empty" else kinds)
        ]
        names = _LAYOUTS.get(" ".join(shape), ())
    return [*names, *[""] * (len(kinds) - len(names))]


def _are_bars(body: Sequence[Row], start: int) -> bool:
    """Whether four columns are open, high, low and close: the middle two bound the others."""
    try:
        bars = [[float(c.replace(",", ".")) for c in row[start : start + 4]] for row in body]
        bounded = [low <= min(a, b) <= max(a, b) <= high for a, high, low, b in bars]
    except ValueError:
        return False
    return sum(bounded) >= 0.9 * len(bars) and any(bar[1] > bar[2] for bar in bars)
