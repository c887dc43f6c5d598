"""JSON Lines, and arrays of objects. Nested fields are named by dotted paths."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from volshift._basics.errors import InputError
from volshift._input.reader.encodings import encodable
from volshift._input.reader.layout import WIDEST
from volshift._input.reader.names import distinct
from volshift._input.reader.source import Source
from volshift._input.reader.table import BROKEN, SAMPLE_ROWS, Table, in_memory

_Path = tuple[str, ...]
_Record = dict[_Path, str | None]
_DEEPEST = 8
LONGEST_ARRAY = 10**8


def _leaves(record: dict[str, Any], above: _Path = ()) -> Iterator[tuple[_Path, str | None]]:
    for name, value in record.items():
        path = (*above, encodable(name))
        if isinstance(value, dict) and len(path) < _DEEPEST:
            yield from _leaves(value, path)
        elif not isinstance(value, dict | list):
            yield path, None if value is None else encodable(str(value))


def _decoded(text: str) -> Any:
    """JSON with its numbers as they are written, or None."""
    try:
        return json.loads(text, parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        return None


def _record(line: str) -> _Record:
    record = _decoded(line)
    if isinstance(record, dict):
        return dict(_leaves(record))
    return {(BROKEN,): None if line.startswith(("```", "//", "#")) else encodable(line[:100])}


def _paths(records: list[_Record]) -> dict[str, _Path]:
    found = dict.fromkeys(path for record in records for path in record if path != (BROKEN,))
    paths = dict(zip(distinct([".".join(path) for path in found]), found, strict=True))
    if not paths:
        raise InputError("JSON must be an array of objects, or have one whole object on each line")
    if len(paths) > WIDEST:
        raise InputError(f"a table may have {WIDEST:,} columns, and this has {len(paths):,}")
    return paths


def _frame(records: list[_Record], paths: dict[str, _Path]) -> pl.DataFrame:
    columns = {name: [record.get(path) for record in records] for name, path in paths.items()}
    return pl.DataFrame(columns, schema=dict.fromkeys(paths, pl.String))


def _quickly(block: str, paths: dict[str, _Path]) -> pl.DataFrame:
    def fields(below: list[_Path]) -> dict[str, Any]:
        tails = {p[0]: [q[1:] for q in below if q[0] == p[0] and q[1:]] for p in below}
        return {name: pl.Struct(fields(t)) if t else pl.String for name, t in tails.items()}

    frame = pl.read_ndjson(block.encode(errors="replace"), schema=fields(list(paths.values())))
    columns = {}
    for name, path in paths.items():
        columns[name] = frame[path[0]].alias(name)
        for step in path[1:]:
            columns[name] = columns[name].struct.unnest()[step].alias(name)
    return pl.DataFrame(columns).cast(pl.String)


def open_json_lines(source: Source, encoding: str) -> Table:
    """The table in a file of JSON Lines."""
    sample = list(map(_record, source.first_lines(encoding)[:SAMPLE_ROWS]))
    paths = _paths(sample)

    def chunks(names: list[str]) -> Iterator[pl.DataFrame]:
        wanted = {name: paths[name] for name in names}
        for block in source.blocks(encoding):
            try:
                chunk = _quickly(block, wanted)
            except pl.exceptions.PolarsError:
                records = list(map(_record, block.split("\n")[:-1]))
                chunk = _frame(records, {**wanted, BROKEN: (BROKEN,)})
            yield chunk

    return Table(_frame(sample, paths), chunks)


def open_json_array(source: Source, encoding: str) -> Table:
    """The table in one JSON array of objects, which has to be read whole."""
    text = source.text(encoding, LONGEST_ARRAY + 1)
    if len(text) > LONGEST_ARRAY:
        raise InputError(f"a JSON array may be {LONGEST_ARRAY:,} characters long: use JSON Lines")
    items = _decoded(text)
    records = [dict(_leaves(item)) for item in items or [] if isinstance(item, dict)]
    return in_memory(_frame(records, _paths(records[:SAMPLE_ROWS])), [])
