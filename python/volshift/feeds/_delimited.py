"""Ticks from lines of CSV and the like."""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Sequence
from itertools import repeat
from typing import Any

from volshift._basics.errors import InputError
from volshift._input.reader import names as known
from volshift._input.reader.cells import kind_of
from volshift._input.reader.layout import WIDEST, find_layout
from volshift._input.reader.options import Options, remedy
from volshift.feeds._layout import of_row
from volshift.feeds._parser import Parser
from volshift.feeds._tick import Counts, Tick
from volshift.feeds._values import DoubtError


class DelimitedParser(Parser):
    """Lines of CSV and the like, with or without a header and title lines."""

    def __init__(self, options: Options, counts: Counts) -> None:
        super().__init__(options, counts, strict=True)
        self._above: deque[str] = deque(maxlen=10)
        self._separator = ","
        self._header: list[str] = []

    def _parse(self, message: str | bytes, stamp: int | None, ticks: list[Tick]) -> None:
        line = message if isinstance(message, str) else message.decode(errors="replace")
        if not line or line.isspace():
            return
        if self.layout is None:
            self._search(line)
        if self.layout is not None:
            self._take(self.layout, self._cells(line), stamp, ticks)

    def _cells(self, line: str) -> list[str]:
        """A cell for each name in the header. Blank ones beyond those are dropped."""
        cells, width = _split(line, self._separator), len(self._header)
        if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip()):
            raise InputError(f"it has {len(cells):,} cells, not {width:,}")
        return cells[:width]

    def _records(self, messages: Sequence[Any]) -> list[Any]:
        rows = list(map(_split, messages, repeat(self._separator)))
        if set(map(len, rows)) != {len(self._header)}:
            raise ValueError
        return rows

    def _search(self, line: str) -> None:
        """Keep lines until one has data; the header is one of them that is as wide."""
        separators = self._options.separator or "\t;|,"
        if not self._is_data(line, separators):
            self._above.appendleft(line)
            is_header = len(self._above) == 1 and known.recognised(re.split("[\t;|,]", line))
            self.complaint = "" if is_header else "it has no rows of numbers"
            return
        self._separator, names = self._find_header(line, separators)
        cells = _split(line, self._separator)
        if len(cells) > WIDEST:
            raise DoubtError(f"a table may have {WIDEST:,} columns, and this has {len(cells):,}")
        self._header = known.distinct(names) if names else find_layout([cells]).names
        cells = self._cells(line)
        self._learn(of_row(self._header, cells, self._options), cells)

    @staticmethod
    def _is_data(line: str, separators: str) -> bool:
        cells = _split(line, next((mark for mark in separators if mark in line), ","))[:50]
        kinds = [kind_of([cell]) for cell in cells]
        # Without a time beside it, DGS10 is a name sooner than ten of some currency.
        has_time = not {"date", "instant", "epoch", "clock"}.isdisjoint(kinds)
        has_number = any(
            kind in ("number", "epoch") and (has_time or not cell.strip()[:1].isalpha())
            for kind, cell in zip(kinds, cells, strict=True)
        )
        is_title = line.startswith("#") or (known.recognised(cells) > 1 and "text" in kinds[:1])
        return has_number and not is_title

    def _find_header(self, line: str, separators: str) -> tuple[str, list[str]]:
        widths = {mark: len(_split(line, mark)) for mark in separators}
        splits = [(mark, _split(a.lstrip("#"), mark)) for a in self._above for mark in separators]
        if fitting := [(mark, names) for mark, names in splits if len(names) == widths[mark] > 1]:
            return max(fitting, key=lambda split: _merit(split[1]))
        nearest = self._above[0] if self._above else ""
        is_lone_name = bool(nearest) and not re.search("[\t;|,]", nearest)
        is_lone_number = kind_of([line.strip('"')]) == "number"
        if is_lone_name and is_lone_number and ("," not in line or known.recognised([nearest])):
            return "\t", _split(nearest, "\t")
        mark = next((mark for mark, width in widths.items() if width > 1), separators[0])
        if known.recognised(names := _split(nearest, mark)) > 1:
            raise DoubtError(
                f"the header has {len(names)} columns and the first row has {widths[mark]}: put "
                "numbers that hold the separator in quotes, or "
                + remedy("--separator", "separator=")
            )
        return mark, []


def _merit(names: list[str]) -> tuple[bool, int]:
    """How much a line looks like a header, and not like a row without a price."""
    has_time = any(kind_of([name]) in ("date", "instant") for name in names[:50])
    return not has_time, known.recognised(names)


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise InputError("its quotes make no sense") from None
