"""CSV, TSV and their kin."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import polars as pl

from volshift._input.reader.cells import kind_of
from volshift._input.reader.layout import HEAD_ROWS, data_columns, find_layout
from volshift._input.reader.records import split_records
from volshift._input.reader.source import Source
from volshift._input.reader.table import BROKEN, SAMPLE_ROWS, Table

# No separator at all: the file has one column.
_NONE = "\x1f"
_ONE_NUMBER = re.compile(r"-?[^,;\t|-]*(?:,[0-9]+|(?:,[0-9]{3})+\.[0-9]*)?")


def _separator(lines: Sequence[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([,;\t|])"?\W*', lines[0]):
        return declared[1]
    filled = [line for line in lines if line.strip()]
    # A header of one name, above numbers with decimal commas.
    below = filled[1:21]
    is_one_name = below and re.fullmatch(r"[^,;\t|0-9]+", filled[0])
    if is_one_name and all(map(_ONE_NUMBER.fullmatch, below)) and kind_of(below) == "number":
        return _NONE

    def columns(separator: str) -> int:
        if not any(separator in line for line in filled):
            return 0
        return data_columns([cells for _, cells in split_records(filled, separator)])

    # A comma may be part of a number and a space part of a time, so the others come first.
    commas = columns(",")
    for separator in "\t;|":
        if columns(separator) >= max(1, min(commas, 2)):
            return separator
    if commas:
        return ","
    return " " if columns(" ") and kind_of(filled[-20:]) == "text" else _NONE


def _split(block: str, separator: str, width: int, wanted: list[int]) -> list[pl.Series]:
    """The `wanted` columns of some lines. Column `width` has any cell beyond the last."""
    if separator != " " and ('"' not in block or f'{separator} "' not in block):
        # The first line tells Polars how wide the rows are.
        text = separator.join(map(str, range(width + 1))) + "\n" + block
        try:
            frame = pl.read_csv(
                text.encode(errors="replace"),
                separator=separator,
                columns=wanted,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
            # With fewer rows than lines, a stray quote may have swallowed some.
            if '"' not in block or frame.height == block.count("\n"):
                return [frame[str(n)] for n in wanted]
        except pl.exceptions.PolarsError:
            pass
    lines = block.encode(errors="replace").decode().split("\n")[:-1]
    rows = [cells for _, cells in split_records(lines, separator)]
    columns = ([row[n] or None if n < len(row) else None for row in rows] for n in wanted)
    return [pl.Series(cells, dtype=pl.String) for cells in columns]


def open_delimited(source: Source, encoding: str, separator: str | None) -> Table:
    """The table in a text file."""
    lines = source.first_lines(encoding)
    separator = separator or _separator(lines[:HEAD_ROWS])
    records = list(split_records(lines[:HEAD_ROWS], separator))
    layout = find_layout([cells for _, cells in records])
    start, names = records[layout.start][0], layout.names

    def frame(block: str, wanted: list[str]) -> pl.DataFrame:
        places = {name: number for number, name in enumerate([*names, BROKEN])}
        wanted = sorted(wanted, key=places.__getitem__)
        columns = _split(block, separator, len(names), [places[name] for name in wanted])
        return pl.DataFrame(dict(zip(wanted, columns, strict=True)))

    def chunks(wanted: list[str]) -> Iterator[pl.DataFrame]:
        for block in source.blocks(encoding, start):
            if "#" in block:
                block = re.sub(r"(?m)^#[ #].*$", "", block)
            yield frame(block, [*wanted, BROKEN])

    sample = frame("\n".join(lines[start : start + SAMPLE_ROWS]) + "\n", names)
    return Table(sample, chunks, [] if layout.has_header else ["no header"], levels=layout.levels)
