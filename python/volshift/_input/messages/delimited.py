"""Ticks from lines of CSV and the like."""

from __future__ import annotations

import re
from collections import deque

from volshift._basics.errors import InputError
from volshift._input.messages.counts import Counts
from volshift._input.messages.grammar import DoubtError
from volshift._input.messages.layout import of_row
from volshift._input.messages.parser import Parser
from volshift._input.messages.where import ROLE, Where, excludes, field_of, wanted
from volshift._input.reader import names as known
from volshift._input.reader.cells import kind_of
from volshift._input.reader.layout import WIDEST, find_layout
from volshift._input.reader.options import Options, listed, quoted, remedy
from volshift._native.ticks import split_cells


class DelimitedParser(Parser):
    """Lines of CSV and the like, with or without a header and title lines."""

    def __init__(
        self,
        options: Options,
        counts: Counts,
        where: Where | None = None,
        guessed_encoding: str | None = None,
    ) -> None:
        super().__init__(options, counts, strict=True, where=where)
        self._grammar.spellings.guessed_encoding = guessed_encoding
        self._above: deque[str] = deque(maxlen=10)

    def _search(self, message: bytes) -> list[bytes]:
        """Keep lines until one has data; the header is one of them that is as wide."""
        line = message.decode(errors="replace")
        if not line.strip():
            return []
        separators = self._options.separator or _likely_separators(line)
        if not self._is_data(line, separators):
            self._above.appendleft(line)
            is_header = len(self._above) == 1 and known.recognised(re.split("[\t;|,]", line))
            self.complaint = "" if is_header else "it has no rows of numbers"
            return []
        separator, names = self._find_header(line, separators)
        cells = split_cells(line, separator)
        if len(cells) > WIDEST:
            raise DoubtError(f"a table may have {WIDEST:,} columns, and this has {len(cells):,}")
        header = known.distinct(names) if names else find_layout([cells]).names
        width = len(header)
        if len(cells) < width or "".join(cells[width:]).strip():
            raise InputError(f"it has {len(cells):,} cells, not {width:,}")
        self._table = separator, width
        if unknown := [field for field in map(field_of, self._where) if field not in header]:
            columns = listed(list(map(quoted, header)), 20)
            raise DoubtError(f"--where names {quoted(unknown[0])}, but the columns are {columns}")
        places = {field: header.index(field_of(field)) for field in self._where}
        if any(
            (cells[at].strip() in self._where[field]) == excludes(field)
            for field, at in places.items()
        ):
            self._counts.ignored += 1
            self.complaint = f"no row meets {wanted(self._where)}"
            return []
        layout = of_row(header, cells[:width], self._options, self._where)
        self._learn(
            layout.plus({ROLE + field: (at,) for field, at in places.items()}), cells, message
        )
        return [message]

    @staticmethod
    def _is_data(line: str, separators: str) -> bool:
        cells = split_cells(line, next((mark for mark in separators if mark in line), ","))[:50]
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
        widths = {mark: len(split_cells(line, mark)) for mark in separators}
        splits = [
            (mark, split_cells(a.lstrip("#"), mark)) for a in self._above for mark in separators
        ]
        if fitting := [(mark, names) for mark, names in splits if len(names) == widths[mark] > 1]:
            return max(fitting, key=lambda split: _merit(split[1]))
        nearest = self._above[0] if self._above else ""
        is_lone_name = bool(nearest) and not re.search("[\t;|,]", nearest)
        is_lone_number = kind_of([line.strip('"')]) == "number"
        if is_lone_name and is_lone_number and ("," not in line or known.recognised([nearest])):
            return "\t", split_cells(nearest, "\t")
        mark = next((mark for mark, width in widths.items() if width > 1), separators[0])
        if known.recognised(names := split_cells(nearest, mark)) > 1:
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


def _likely_separators(line: str) -> str:
    """A space may be part of a time, so it separates only a line that is nothing by itself."""
    kinds = {kind_of([cell]) for cell in line.split()[:50]}
    is_spaced = "number" in kinds and not kinds.isdisjoint(("date", "instant", "epoch"))
    is_whole = re.search("[\t;|,]", line) or kind_of([line]) != "text"
    return " " if is_spaced and not is_whole and line.lstrip()[0].isdigit() else "\t;|,"
