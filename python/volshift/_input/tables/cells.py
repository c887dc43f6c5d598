"""The numbers and the times of a small table, each column by its own spelling."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar

from volshift._basics import temporal
from volshift._basics.errors import InputError
from volshift._input.reader import cells as grammar
from volshift._input.reader import names, numerals
from volshift._input.reader.currencies import CURRENCIES, MINOR, SIGNS
from volshift._input.reader.options import Options, quoted
from volshift._input.tables.sections import SCALES, Row, Section, Table, at_row, is_missing

_SUFFIX = re.compile(rf"(?i)(?<=[\d.]) ?({'|'.join(filter(str.isalpha, SCALES))})\b\.?")
_LONGEST = 100
# Words of the headings, and the roles, of columns that hold numbers.
_NUMERIC = {"price", "cost", "avg", "average", "value", "gain", "pnl", "id", "lot"}
_NUMERIC |= {"multiplier", "strike", "beta", "convexity", "duration"}
_Read = TypeVar("_Read")


def amount(text: str, decimal: str = ".") -> float | None:
    """A number such as `1,250.5`, `(3)`, `$250k` or `0.25 MIO`. A percent sign is passed over."""
    suffix = _SUFFIX.search(text)
    found = numerals.parse_number(_plain(text), decimal) if len(text) < _LONGEST else None
    return found if found is None or suffix is None else found * SCALES[suffix[1].lower()]


def _plain(text: str) -> str:
    return re.sub(r"^\+(?=\D)", "", _SUFFIX.sub("", text[:_LONGEST]).strip())


def currency_in(text: Any) -> str | None:
    """The currency that a cell or a heading names, by its code or its sign."""
    if not isinstance(text, str):
        return None
    codes = re.findall(r"(?<![A-Za-z])[A-Z]{2}[A-Za-z](?![A-Za-z])", text[:_LONGEST])
    signs = (SIGNS[sign] for sign in re.findall(r"(?<![A-Z])[€£₹₩$]", text[:_LONGEST]))
    return next((code for code in codes if code in CURRENCIES or code in MINOR), next(signs, None))


class Columns:
    """Reads the cells of one section."""

    def __init__(self, section: Section, options: Options) -> None:
        self._section, self._options = section, options
        self._marks: dict[str, str | None] = {}
        self._numbers_after: dict[str, bool] = {}
        self._orders: dict[str, bool | None] = {}

    def is_percent(self, row: Row, role: str) -> bool:
        """Whether a cell or its heading says so."""
        heading = self._section.headings.get(role, "")
        is_headed = "%" in heading or not {"pct", "percent"}.isdisjoint(names.words(heading))
        return is_headed or str(row.cells.get(role)).rstrip(")").endswith("%")

    def number(self, row: Row, role: str) -> float | None:
        """A cell's number, in whole units. `InputError` unless it has one or is missing."""
        if is_missing(cell := row.cells.get(role)):
            return None
        found: float | None = None
        if isinstance(cell, str):
            self._refuse_split(row, role)
            found = amount(cell, self._mark(role, cell))
        elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            with suppress(OverflowError, ValueError):
                found = float(cell)
        if found is None or not math.isfinite(found):
            raise InputError(
                f"{quoted(self._section.headings[role])} must be a number, got {quoted(cell)}"
            )
        return found * self._scales[role]

    def fraction(self, row: Row, role: str) -> float | None:
        """A number that may be written in percent."""
        found = self.number(row, role)
        return found / 100 if found is not None and self.is_percent(row, role) else found

    def time(self, row: Row, role: str) -> date | None:
        """A date, or a `datetime` if it has a time of day or a zone."""
        if is_missing(cell := row.cells.get(role)) or cell != cell:
            return None
        if isinstance(cell, date) or type(cell).__name__ == "datetime64":
            return moment(*temporal.stamp(cell))
        text = str(cell)
        try:
            if "-" in text:
                return moment(*temporal.stamp(datetime.fromisoformat(text)))
        except (ValueError, OverflowError):
            pass
        is_serial = re.fullmatch(r"\d{5}(\.\d*)?", text) is not None
        found = grammar.parse_time(
            text, dayfirst=self._order(role), unit="excel" if is_serial else None
        )
        is_epoch = grammar.kind_of([text]) == "epoch"
        return moment(found, not (is_epoch or grammar.has_zone(text)))

    @cached_property
    def _scales(self) -> dict[str, float]:
        def scale(heading: str) -> float:
            words = names.words(heading)[1:]
            return next((SCALES[word] for word in words if word in SCALES), 1.0)

        return {role: scale(heading) for role, heading in self._section.headings.items()}

    def _texts(self, role: str) -> set[str]:
        return {cell for row in self._section.rows if isinstance(cell := row.cells.get(role), str)}

    def _evident_mark(self, role: str) -> str | None:
        """The decimal mark, if the column's numbers that only one fits all need the same."""
        if role not in self._marks:
            texts = [
                numerals.bare(_plain(text))
                for text in self._texts(role)
                if "," in text or "." in text
            ]
            fits = {
                "".join(m for m in ".," if re.fullmatch(numerals.NUMERALS[m], text))
                for text in texts
            }
            needed = fits & {".", ","}
            self._marks[role] = needed.pop() if len(needed) == 1 else None
        return self._marks[role]

    def _mark(self, role: str, cell: str) -> str:
        if "," not in cell and "." not in cell:
            return "."
        text, separator = numerals.bare(_plain(cell)), self._section.separator
        if not re.fullmatch(numerals.EITHER_MARK, text):
            return "." if re.fullmatch(numerals.NUMERALS["."], text) else ","
        others = {
            self._evident_mark(one)
            for one in self._section.headings
            if one not in ("symbol", "time", "expiry")
        } - {None}
        given = self._options.decimal if separator != "," or "€" in cell else None
        if (
            mark := self._evident_mark(role)
            or given
            or (others.pop() if len(others) == 1 else None)
        ):
            return mark
        # Where commas don't separate cells, they may be decimal marks.
        is_doubtful = separator not in (",", None) if "," in text else separator == ";"
        if is_doubtful or "€" in cell:
            raise InputError(numerals.unclear_mark(cell))
        return "."

    def _refuse_split(self, row: Row, role: str) -> None:
        """A number with a comma and no quotes spills into the next column."""
        cell, after = row.cells[role], row.after.get(role)
        if self._section.separator == "," and isinstance(after, str):
            is_spilt = re.fullmatch(r"[-+($€£]*[1-9]\d{0,2},\d{3}(\.\d+)?\)?", f"{cell},{after}")
            if is_spilt and not self._has_numbers_after(role):
                raise InputError(
                    f"{quoted(f'{cell},{after}')} may be one number, split by its comma: put it in "
                    "quotes, or leave the comma out"
                )

    def _has_numbers_after(self, role: str) -> bool:
        """Whether the next column has numbers of its own, and not only what might have spilt."""
        if role not in self._numbers_after:
            cells = [row.after.get(role) for row in self._section.rows]
            rest = [one for one in cells if not re.fullmatch(r"\d{3}(\.\d+)?\)?", str(one))]
            headings = {
                name
                for row in self._section.rows
                for name, one in row.others.items()
                if one is row.after.get(role)
            }
            is_named = any(_NUMERIC.intersection(names.words(name)) for name in headings)
            has_role = any(
                row.after.get(role) is row.cells.get(own)
                for row in self._section.rows[:1]
                for own in _NUMERIC
                if row.cells.get(own)
            )
            self._numbers_after[role] = is_named or has_role or grammar.kind_of(rest) == "number"
        return self._numbers_after[role]

    def _order(self, role: str) -> bool | None:
        """Whether days come before months: as the column shows, or else as the user says."""
        if role not in self._orders:
            found = (re.match(grammar.DAY_AND_MONTH, text.lower()) for text in self._texts(role))
            parts = [(int(match["first"]), int(match["other"])) for match in found if match]
            shown = {first > 12 for first, other in parts if max(first, other) > 12}
            self._orders[role] = shown.pop() if len(shown) == 1 else self._options.dayfirst
        return self._orders[role]


def read_rows(table: Table, options: Options, read: Callable[[Row, Columns], _Read]) -> list[_Read]:
    """What `read` makes of each row of a table. Any `InputError` names the row."""
    found = []
    for section in table.sections:
        columns = Columns(section, options)
        for row in section.rows:
            with at_row(table, row):
                found.append(read(row, columns))
    return found


def day_of_time(time: date) -> date:
    """Its date, if it is a `datetime`."""
    return time.date() if isinstance(time, datetime) else time


def moment(nanoseconds: int, is_naive: bool) -> date:
    """A time as a `datetime`, or as a date if it is a naive midnight."""
    time = datetime(1970, 1, 1) + timedelta(microseconds=nanoseconds // 1000)
    if not is_naive:
        return time.replace(tzinfo=UTC)
    return time if nanoseconds % temporal.DAY else time.date()


def native_time(time: date) -> dict[str, Any]:
    """A date, a wall time or an instant, as Rust takes it."""
    nanoseconds, is_naive = temporal.stamp(time)
    if not isinstance(time, datetime):
        return {"kind": "date", "at": nanoseconds // temporal.DAY}
    return {"kind": "wall" if is_naive else "instant", "at": nanoseconds}


def time_of(native: dict[str, Any]) -> date:
    """What `native_time` was given."""
    is_date = native["kind"] == "date"
    return moment(native["at"] * (temporal.DAY if is_date else 1), native["kind"] != "instant")
