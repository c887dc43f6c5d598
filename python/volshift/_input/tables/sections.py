"""Finding a table among titles, sections and footers, and the role of each of its columns."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from volshift._basics.arguments import refusal
from volshift._basics.errors import InputError
from volshift._input.reader import grids, names
from volshift._input.reader.cells import MISSING_WORDS, kind_of
from volshift._input.reader.currencies import CURRENCIES
from volshift._input.reader.grids import Grid
from volshift._input.reader.options import Options, listed, quoted, remedy

# Words in a heading that give a unit, and not a role.
SCALES = dict.fromkeys(("k", "000", "000s", "thousand", "thousands", "tsd"), 1e3)
SCALES |= dict.fromkeys(("m", "mm", "mn", "mio", "mln", "million", "millions"), 1e6)
SCALES |= dict.fromkeys(("b", "bn", "mrd", "billion", "billions"), 1e9)
_UNITS = {*SCALES, *map(str.lower, CURRENCIES), "in", "en", "pct", "percent", "no", "nr"}


@dataclass(frozen=True, eq=False)
class Schema:
    """What a kind of table has."""

    roles: Mapping[str, str]
    """The headings that each role may have, the likelier first."""
    keys: tuple[str, ...]
    """A header has one of these roles, which name a row, and one of the `amounts`."""
    amounts: tuple[str, ...]
    headless: tuple[str, ...] = ()
    """The roles of the columns of a table without a header, if it may have none."""
    has_numbers: bool = True
    """Whether its `amounts` are numbers, and not dates."""


class Row(NamedTuple):
    """A row's cells by role, with None for a missing one, and its other cells by heading."""

    line: int
    cells: dict[str, Any]
    others: dict[str, Any]
    after: dict[str, Any]
    """What stands to the right of each amount, unless that has a role with numbers."""
    title: str
    """The last line of text alone above it."""


@dataclass
class Section:
    """Rows under one header."""

    headings: dict[str, str]
    """By role."""
    separator: str | None
    rows: list[Row] = field(default_factory=list)


@dataclass
class Table:
    """A file's sections. Those with the same header are one."""

    sections: list[Section]
    is_file: bool
    guessed_encoding: str | None = None
    sheet: str | None = None
    skipped: list[tuple[int, str]] = field(default_factory=list)
    """The lines under a header that are no rows of it."""


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Any `InputError` names the file, if the source is one."""
    try:
        yield
    except InputError as error:
        if not isinstance(source, str | os.PathLike):
            raise
        raise InputError(f"{os.fsdecode(source)}: {error}") from None


@contextmanager
def at_row(table: Table, row: Row) -> Iterator[None]:
    """Any `InputError` names the row."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{'line' if table.is_file else 'row'} {row.line}: {error}") from None


def read_table(name: str, source: Any, schema: Schema, options: Options) -> Table:
    """The table in a file, a frame or some dicts. `name` is what the user calls it."""
    if not isinstance(source, str | os.PathLike):
        return _table(_grid(name, source), schema, is_file=False)
    if "\0" in os.fsdecode(source):
        raise refusal(name, "the path of a file", source)
    found = grids.open_grids(source, options, lambda cells: len(_header(cells, schema) or ()))
    named = [grid for grid in found if grid.sheet == options.sheet]
    headed = [one for one in found if any(_header(cells, schema) for _, cells in one.rows[:1000])]
    fitting = [grid for grid in named if grid in headed] or headed or found
    if len(fitting) != 1:
        sheets = listed([quoted(grid.sheet) for grid in fitting])
        raise InputError(f"the {name} could be on any of {sheets}: {remedy('--sheet', 'sheet=')}")
    return _table(fitting[0], schema, is_file=True)


def _grid(name: str, data: Any) -> Grid:
    is_listed = isinstance(data, Iterable) and not hasattr(data, "columns")
    if is_listed and not isinstance(data, Mapping | bytes):
        records = list(data)
        if all(isinstance(record, Mapping) for record in records):
            return grids.of_records(records)
    if isinstance(data, Mapping) and all(isinstance(one, Mapping) for one in data.values()):
        return grids.of_records([{"symbol": key, **one} for key, one in data.items()])
    if isinstance(data, Mapping) and isinstance(data.get("symbol"), str | int):
        return grids.of_records([data])
    from volshift._input.frames import as_frame

    if (frame := as_frame(data)) is not None:
        columns = [frame.cells(heading) for heading in frame.columns]
        columns += [] if frame.index is None else [frame.index.alias("time")]
        if len(set(map(len, columns))) <= 1 and all(map(_is_column, frame.columns.values())):
            grids.check_size(len(columns[0]) if columns else 0, len(columns))
            rows = list(zip(*(column.to_list() for column in columns), strict=True))
            return grids.of_columns([column.name for column in columns], rows)
    raise refusal(name, "a frame, a list of dicts or the path of a file", data)


def _is_column(cells: object) -> bool:
    return isinstance(cells, Iterable) and not isinstance(cells, str)


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip() or None
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def is_missing(cell: Any) -> bool:
    """Whether a cell says, one way or another, that it has no value."""
    return cell is None or (isinstance(cell, str) and cell.lower() in MISSING_WORDS)


@lru_cache(maxsize=16)
def _ranks(schema: Schema) -> dict[str, tuple[str, int]]:
    """Each heading's role, and its place among that role's."""
    each = (enumerate(headings.split()) for headings in schema.roles.values())
    pairs = zip(schema.roles, each, strict=True)
    return {names.key(word): (role, rank) for role, words in pairs for rank, word in words}


@lru_cache(maxsize=4096)
def _role(heading: str, schema: Schema) -> tuple[str, int] | None:
    """By the whole heading, or else without its units, or else by a part, as in "Ticker/ISIN"."""
    ranks = _ranks(schema)
    parts = re.split(r"[/(\[]", heading.replace("%", " pct "))
    bare = ["".join(w for w in names.words(part) if w not in _UNITS) for part in [heading, *parts]]
    # "% of Account" is no account, and "Security #" no symbol where there is a better one.
    keys = [names.key(heading), *bare[: 2 if "/" in heading and len(parts) > 2 else None]]
    found = next(((ranks[key], step) for step, key in enumerate(keys) if key in ranks), None)
    return found and (found[0][0], 2 * found[0][1] + min(found[1], 1))


def _roles(cells: Sequence[Any], schema: Schema) -> dict[str, int]:
    """The column of each role that some heading has."""
    found = [(_role(cell[:100], schema), at) for at, cell in enumerate(cells) if type(cell) is str]
    ranked = sorted(((role, at) for role, at in found if role), reverse=True)
    return {role: at for (role, _), at in ranked}


def _has_numbers(cells: Sequence[Any]) -> bool:
    return any(kind_of([cell]) not in ("text", "empty") for cell in cells)


def _header(cells: Sequence[Any], schema: Schema) -> dict[str, int] | None:
    if any(type(cell) is str and cell[:1].isdigit() for cell in cells[:3]):
        return None
    roles = _roles(cells, schema)
    is_whole = not (roles.keys().isdisjoint(schema.keys) or roles.keys().isdisjoint(schema.amounts))
    return roles if is_whole and not _has_numbers(cells) else None


class _Reader:
    """Takes the rows under one header."""

    def __init__(self, header: Sequence[Any], roles: dict[str, int], schema: Schema, grid: Grid):
        self.roles, self.width = roles, len(header)
        self._key = next((roles[role] for role in schema.keys if role in roles), 0)
        self._has_numbers = schema.has_numbers
        self._amounts = [role for role in schema.amounts if role in roles]
        headings = names.distinct([cell or "" for cell in header])
        taken = set(roles.values())
        self._others = [(headings[n], n) for n in range(self.width) if header[n] and n not in taken]
        self._numeric = {at for role, at in roles.items() if role in (*schema.amounts, "price")}
        self.section = Section({role: headings[at] for role, at in roles.items()}, grid.separator)

    def has_amount(self, cells: Sequence[Any]) -> bool:
        """Whether a row has something like a number where an amount belongs."""
        own = (cells[at] for role in self._amounts if (at := self.roles[role]) < len(cells))
        return any(
            re.search(r"^\W*([A-Z]{1,3}\W*)?\d", str(cell)) for cell in own if cell is not None
        )

    def is_aside(self, cells: Sequence[Any]) -> bool:
        """Whether a row is a title, a note or a footer. A name that lacks its amount is none."""
        filled = [cell for cell in cells if cell is not None]
        if not self._has_numbers:
            is_dated = kind_of(filled[:1]) != "text"
            return len(filled) == 1 and not is_dated and " " in str(filled[0])
        has_amount, is_short = self.has_amount(cells), 2 * len(cells) < self.width - 1
        if is_short and not (has_amount and self._key == 0):
            return True
        is_dateline = (
            len(filled) <= 2 and has_amount and kind_of(filled[-1:]) in ("date", "instant")
        )
        if has_amount and not is_dateline:
            return False
        key = cells[self._key] if self._key < len(cells) else None
        is_ticker = isinstance(key, str) and re.fullmatch(r"[^\s:]{1,24}", key) is not None
        if len(filled) == 1:
            is_name = is_ticker and (str(key).isupper() or len(cells) == 2)
            return not is_name or (self.width > 4 and len(cells) == 1)
        is_remark = key is None or self.width > 2 or ":" in str(key) or has_amount
        return is_remark and not is_ticker and len(filled) <= 3

    def add(self, line: int, cells: Sequence[Any], title: str) -> None:
        """Take a row of data."""
        if any(cell is not None for cell in cells[self.width :]):
            shown = (self.section.separator or ",").join(str(cell or "") for cell in cells)
            raise InputError(
                f"line {line}: {quoted(shown)} does not have {self.width} cells: put a number that "
                "holds the separator in quotes"
            )
        cells = [*cells, *[None] * (self.width + 1 - len(cells))]
        places = ((role, self.roles[role] + 1) for role in self._amounts)
        after = {role: cells[at] for role, at in places if at not in self._numeric}
        own = {role: cells[at] for role, at in self.roles.items()}
        others = {name: cells[at] for name, at in self._others if not is_missing(cells[at])}
        self.section.rows.append(Row(line, own, others, after, title))


def _table(grid: Grid, schema: Schema, *, is_file: bool) -> Table:
    table = Table([], is_file, grid.guessed_encoding, grid.sheet)
    rows = [(line, list(map(_clean, cells))) for line, cells in grid.rows]
    rows = [row for row in rows if any(cell is not None for cell in row[1])]
    if grid.has_names and not rows:
        return table
    headers = rows[:1] if grid.has_names else rows
    first = next((at for at, (_, cells) in enumerate(headers) if _header(cells, schema)), None)
    if first is None:
        return _headless(table, rows, schema, grid)
    header = rows[first][1]
    opening = _Reader(header, _roles(header, schema), schema, grid)
    readers, title = {tuple(header): opening}, _check_titles(rows[:first], opening)
    reader: _Reader | None = opening
    for line, cells in rows[first + 1 :]:
        if reader is None or not (grid.has_names or reader.has_amount(cells)):
            if (roles := _header(cells, schema)) is not None:
                reader = readers.setdefault(tuple(cells), _Reader(cells, roles, schema, grid))
                continue
            if len(_roles(cells, schema)) > 2 and not _has_numbers(cells):
                reader = None  # the header of something else
        if reader is not None and (grid.has_names or not reader.is_aside(cells)):
            reader.add(line, cells, title)
        else:
            words = [str(cell) for cell in cells if cell is not None]
            table.skipped.append((line, words[0]))
            title = words[0] if len(words) == 1 else title
    table.sections = [reader.section for reader in readers.values()]
    return table


def _check_titles(rows: Sequence[tuple[int, Sequence[Any]]], reader: _Reader) -> str:
    """Refuse a row of data above the header, and give the last title."""
    title = ""
    for line, cells in rows:
        filled = [cell for cell in cells if cell is not None]
        is_labelled = str(filled[0]).endswith(":") or " " in str(filled[0])
        if (
            len(filled) >= len(reader.roles)
            and not is_labelled
            and not reader.is_aside(cells)
            and reader.has_amount(cells)
        ):
            raise InputError(f"line {line} has {quoted(filled[0])} and a number above the header")
        title = str(filled[0]) if len(filled) == 1 else title
    return title


def _headless(table: Table, rows: list[tuple[int, list[Any]]], schema: Schema, grid: Grid) -> Table:
    """Columns go by their places. A first row of words alone is a header of unknown names."""
    rows = [row for row in rows if len(row[1]) > 1 or not str(row[1][0]).startswith("#")]
    width = len(schema.headless)
    first = rows[0][1] if rows else []
    is_narrow = grid.has_names and len(first) < width
    if not first or not width or is_narrow or sum(cell is not None for cell in first) > width:
        wanted = (" or ".join(roles[:3]) for roles in (schema.keys[:1], schema.amounts))
        found = listed([quoted(cell) for cell in first if cell is not None]) if first else "none"
        raise InputError(
            f"it must have a column named {', and one named '.join(wanted)}; it has {found}"
        )
    roles = {role: at for at, role in enumerate(schema.headless)}
    last = str(first[width - 1]) if len(first) >= width else ""
    is_word = (
        not is_missing(last or None)
        and last != "None"
        and not re.match(r"#|\W*\d|(?i:-?inf)", last)
    )
    is_header = grid.has_names or (is_word and not _has_numbers(first))
    reader = _Reader(first[:width] if is_header else schema.headless, roles, schema, grid)
    for line, cells in rows[is_header:]:
        reader.add(line, cells, "")
    if not reader.section.rows:
        raise InputError(f"it must have lines of {','.join(schema.headless)}")
    table.sections = [reader.section]
    return table
