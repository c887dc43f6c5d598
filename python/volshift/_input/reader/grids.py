"""A small file, read whole, as rows of cells: for holdings, limits and their like."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from volshift._basics.errors import InputError
from volshift._input.reader.encodings import encodable, text_of
from volshift._input.reader.layout import HEAD_ROWS, WIDEST
from volshift._input.reader.options import Options
from volshift._input.reader.records import split_records
from volshift._input.reader.source import Source

LARGEST = 64 * 2**20
MOST_CELLS = 20_000_000


@dataclass
class Grid:
    """Rows of cells, each with the number of its line."""

    rows: list[tuple[int, Sequence[Any]]]
    separator: str | None = None
    sheet: str | None = None
    guessed_encoding: str | None = None
    has_names: bool = False
    """Whether the first row has the columns' names, and all the others are data."""


def open_grids(
    path: str | os.PathLike[str], options: Options, merit: Callable[[Sequence[str]], int]
) -> list[Grid]:
    """A file's table, or a workbook's sheets. `merit` says how much a row is like the header."""
    with ExitStack() as cleanup:
        source = Source(os.fsdecode(path), cleanup)
        data = source.read(LARGEST + 1)
        if len(data) > LARGEST:
            raise InputError("it is over 64 MB")
        if source.is_workbook or data.startswith(b"PAR1"):
            return _typed_grids(source)
    text, encoding = text_of(data, options.encoding)
    if re.match(r"(?i)\s*<(!doctype|html|\?xml)", text):
        raise InputError("it is a web page or XML, not a table")
    grid = _of_json(text) if text.lstrip()[:1] in ("{", "[") else _of_text(text, options, merit)
    grid.guessed_encoding = None if options.encoding else encoding
    return [grid]


def of_records(records: Sequence[Mapping[Any, Any]]) -> Grid:
    """The table of some dicts, which may each have other keys."""
    names = list(dict.fromkeys(name for record in records for name in record))
    check_size(len(records), len(names))
    return of_columns(names, [[record.get(name) for name in names] for record in records])


def of_columns(names: Sequence[Any], rows: Sequence[Sequence[Any]]) -> Grid:
    """The table of some named columns, whose rows count from 1."""
    return Grid(list(enumerate([list(map(str, names)), *rows])), has_names=True)


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is too large to be read whole."""
    if columns > WIDEST or rows * columns > MOST_CELLS:
        raise InputError(f"a table may have {WIDEST:,} columns and {MOST_CELLS:,} cells")


def _typed_grids(source: Source) -> list[Grid]:
    from volshift._input.reader import formats

    if not source.is_workbook:
        frame = formats.whole_parquet(source.unpacked_path(), check_size)
        return [of_columns(frame.columns, frame.rows())]
    sheets = formats.sheets(source.unpacked_path(), None, check_size)[1]
    return [Grid(list(enumerate(cells.rows(), 1)), sheet=name) for name, cells in sheets.items()]


def _of_text(text: str, options: Options, merit: Callable[[Sequence[str]], int]) -> Grid:
    # A symbol may start with a hash, so a comment needs a space or a second one.
    lines = ["" if re.match(r"#(\s|#|$)", line) else line for line in re.split(r"\r\n?|\n", text)]
    head = [line for line in lines if line.strip()][:HEAD_ROWS]
    if not head:
        raise InputError("it is empty")

    def best_header(mark: str) -> int:
        return max(merit(cells) for _, cells in split_records(head, mark))

    marks = dict.fromkeys(filter(None, ["\t", ";", ",", "|", options.separator]))
    present = [mark for mark in marks if any(mark in line for line in head)]
    separator = max([*present, " "], key=best_header)
    if not best_header(separator):
        first = next((line for line in head if not line.startswith("#")), head[0])
        separator = next((mark for mark in present if mark in first), " ")
    rows = [(number + 1, cells) for number, cells in split_records(lines, separator)]
    return Grid(list(rows), separator)


class _Pairs(list[tuple[str, Any]]):
    """A JSON object, whose keys may repeat."""


def _of_json(text: str) -> Grid:
    """Objects, in a list or on lines; an object of such a list or of columns; or one by symbol."""

    def load(part: str) -> Any:
        return json.loads(part, object_pairs_hook=_Pairs, parse_constant=str)

    try:
        try:
            whole = load(text)
        except ValueError:
            whole = [load(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not JSON ({str(error)[:100]})") from None
    if isinstance(whole, _Pairs):
        lists = [cells for _, cells in whole if type(cells) is list]
        tables = [cells for cells in lists if all(isinstance(one, _Pairs) for one in cells)]
        if len(tables) == 1 and (tables[0] or len(lists) == 1):
            whole = tables[0]
        elif lists and len(lists) == len(whole) and len(set(map(len, lists))) == 1:
            rows = [list(map(_cell, row)) for row in zip(*lists, strict=True)]
            return of_columns([_cell(name) for name, _ in whole], rows)
        elif all(isinstance(one, _Pairs) for _, one in whole):
            whole = [_Pairs([("symbol", name), *one]) for name, one in whole]
        elif not any(name.lower() in ("symbol", "ticker", "amount") for name, _ in whole):
            return Grid([(at, list(map(_cell, pair))) for at, pair in enumerate(whole, 1)], ",")
        else:
            whole = [whole]
    if not all(isinstance(one, _Pairs) for one in whole):
        raise InputError('JSON must be a list of objects, or an object like {"IBM": 1e6}')
    return of_records([{_cell(name): _cell(cell) for name, cell in one} for one in whole])


def _cell(value: Any) -> Any:
    return None if isinstance(value, list) else encodable(value) if type(value) is str else value
