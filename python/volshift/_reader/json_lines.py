"""JSON Lines: one object a line. Nested fields are named by dotted paths."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from volshift._errors import InputError
from volshift._reader.layout import WIDEST
from volshift._reader.source import Source
from volshift._reader.table import BROKEN, SAMPLE_ROWS, Table

_Path = tuple[str, ...]
_DEEPEST = 8


def _leaves(record: dict[str, Any], above: _Path = ()) -> Iterator[tuple[_Path, str | None]]:
    for name, value in record.items():
        path = (*above, _encodable(name))
        if isinstance(value, dict) and len(path) < _DEEPEST:
            yield from _leaves(value, path)
        elif not isinstance(value, dict | list):
            yield path, None if value is None else _encodable(str(value))


def _encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which UTF-8 can't."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def _record(line: str) -> dict[_Path, str | None]:
    """A line's fields, with numbers as they are written."""
    try:
        record = json.loads(line.strip().removesuffix(","), parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        record = None
    return dict(_leaves(record)) if isinstance(record, dict) else {(BROKEN,): line[:100] or None}


def _slowly(lines: list[str], paths: dict[str, _Path]) -> pl.DataFrame:
    records = list(map(_record, lines))
    columns = {name: [record.get(path) for record in records] for name, path in paths.items()}
    return pl.DataFrame(columns, schema=dict.fromkeys(paths, pl.String))


def _quickly(block: str, paths: dict[str, _Path]) -> pl.DataFrame:
    def fields(below: list[_Path]) -> dict[str, Any]:
        tails = {p[0]: [q[1:] for q in below if q[0] == p[0] and q[1:]] for p in below}
        return {name: pl.Struct(fields(t)) if t else pl.String for name, t in tails.items()}

    frame = pl.read_ndjson(block.encode(errors="replace"), schema=fields(list(paths.values())))
    columns = {}
    for name, path in paths.items():
        columns[name] = frame[path[0]]
        for step in path[1:]:
            columns[name] = columns[name].struct.unnest()[step]
    return pl.DataFrame(columns).cast(pl.String)


def open_json_lines(source: Source, encoding: str, lines: list[str]) -> Table:
    """The table in a file of JSON Lines that starts with `lines`."""
    lines = lines[:SAMPLE_ROWS]
    paths = {".".join(path): path for line in lines for path in _record(line)}
    paths.pop(BROKEN, None)
    if not paths:
        raise InputError("JSON must have one whole object on each line (JSON Lines)")
    if len(paths) > WIDEST:
        raise InputError(f"a table may have {WIDEST:,} columns, and this has {len(paths):,}")

    def chunks(names: list[str]) -> Iterator[pl.DataFrame]:
        wanted = {name: paths[name] for name in names}
        for block in source.blocks(encoding):
            try:
                chunk = _quickly(block, wanted)
            except pl.exceptions.PolarsError:
                chunk = _slowly(block.split("\n")[:-1], {**wanted, BROKEN: (BROKEN,)})
            yield chunk

    return Table(_slowly(lines, paths), chunks)
