"""Opening a file as a table. Its content tells the format; its name does not matter."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import polars as pl

from volshift._basics.errors import InputError
from volshift._basics.extras import require
from volshift._input.reader.ahead import read_ahead
from volshift._input.reader.delimited import open_delimited
from volshift._input.reader.encodings import encoding_of, whole_lines
from volshift._input.reader.json_lines import open_json_array, open_json_lines
from volshift._input.reader.layout import HEAD_ROWS, find_layout
from volshift._input.reader.names import distinct
from volshift._input.reader.options import Options, listed, quoted, remedy
from volshift._input.reader.source import Source
from volshift._input.reader.stray_cells import stray_cells
from volshift._input.reader.table import SAMPLE_ROWS, Table, in_memory
from volshift._input.reader.wide import tickers, two_levels

COLUMNAR_ROWS = 2**19


def open_table(source: Source, options: Options) -> Table:
    """The table that a file holds."""
    if source.is_workbook:
        return _open_workbook(source.unpacked_path(), options.sheet)
    if source.head.startswith(b"PAR1"):
        return _open_parquet(source.unpacked_path())
    encoding = options.encoding or encoding_of(whole_lines(source.head))
    start = source.text(encoding, 2**16).lstrip("\ufeff").split("\n")
    first = next((line.strip() for line in start if not re.match(r"\s*($|```|//|# )", line)), None)
    if first is None:
        raise InputError("it is empty")
    if re.match(r"(?i)<(!doctype|html|\?xml)", first):
        raise InputError("it is a web page or XML, not a table: did the download fail?")
    if re.match(r"\[\s*([\[{]|$)", first):
        table = open_json_array(source, encoding)
    elif first.startswith("{"):
        table = open_json_lines(source, encoding)
    else:
        table = open_delimited(source, encoding, options.separator)
    if options.encoding is None:
        table.guessed_encoding = encoding
    return table


@contextmanager
def _decoding(form: str) -> Iterator[None]:
    """Turn a library's complaint about a damaged file into ours."""
    try:
        yield
    except (Exception, pl.exceptions.PanicException) as error:
        reason = str(error).partition("\n")[0][:200]
        raise InputError(f"it can't be read as {form} ({reason})") from None


def _scan(path: str) -> pl.LazyFrame:
    """Polars panics at a zone such as +05:30. Only Arrow's note names it, and UTC will do."""
    with open(path, "rb") as file:
        schema = base64.b64decode(pl.read_parquet_metadata(file).get("ARROW:schema", ""))
        if not re.search(rb"\0[+-]\d\d:(?!00)\d\d\0", schema):
            return pl.scan_parquet(path, glob=False, hive_partitioning=False)
        file.seek(0)
        return pl.scan_parquet(b"ARROW:unused".join(file.read().rsplit(b"ARROW:schema", 1)))


def _open_parquet(path: str) -> Table:
    with _decoding("Parquet"):
        scan = _scan(path)
        schema = scan.collect_schema()
        joined, pairs = two_levels(schema.names())
        columns = enumerate(zip(distinct(joined), schema.dtypes(), strict=True))
        plain = [
            pl.nth(number).alias(name) for number, (name, dtype) in columns if _is_plain(dtype)
        ]
        scan = scan.select(plain)
        sample = scan.head(SAMPLE_ROWS).collect()
        rows = scan.select(pl.len()).collect().item()

    def chunks(names: list[str]) -> Iterator[pl.DataFrame]:
        def read(start: int) -> pl.DataFrame:
            with _decoding("Parquet"):
                return scan.select(names).slice(start, COLUMNAR_ROWS).collect()

        return read_ahead(read, range(0, rows, COLUMNAR_ROWS))

    levels = {name: both for name, both in pairs.items() if name in sample.columns}
    return Table(sample, chunks, levels=levels if len(tickers(levels)) > 1 else {})


def _is_plain(dtype: pl.DataType) -> bool:
    return not dtype.is_nested() and dtype not in (pl.Binary, pl.Duration, pl.Object)


def whole_parquet(path: str, check_size: Callable[[int, int], None]) -> pl.DataFrame:
    """All the rows of a small file, once its numbers of rows and columns have been checked."""
    table = _open_parquet(path)
    with _decoding("Parquet"):
        rows = _scan(path).select(pl.len()).collect()
    check_size(rows.item(), table.sample.width)
    return pl.concat([table.sample.clear(), *table.chunks(table.sample.columns)])


def sheets(
    path: str, sheet: str | None, check_size: Callable[[int, int], None] | None = None
) -> tuple[list[str], dict[str, pl.DataFrame]]:
    """A workbook's sheets' names, and as text the cells of one, or of all that are visible."""
    fastexcel = require("fastexcel", "excel")
    with _decoding("a workbook"), open(path, "rb") as file:
        book, strays = fastexcel.read_excel(file.read()), stray_cells(file)
    if sheet is not None and sheet not in book.sheet_names:
        raise InputError(
            f"no sheet {quoted(sheet)}; there are {listed(list(map(quoted, book.sheet_names)))}"
        )
    grids = {}
    # A spreadsheet keeps a date as its midnight, and a time of day as on its day zero.
    cells = pl.all().cast(pl.String).str.replace(r"^1899-12-3[01] ", "")
    for name in book.sheet_names if sheet is None else [sheet]:
        if name in strays:
            raise InputError(
                f"sheet {quoted(name)} has a cell at {strays[name]}, far from all the others: "
                "delete it"
            )
        with _decoding("a workbook"):
            loaded = book.load_sheet(name, header_row=None, dtypes="string")
            if sheet is None and loaded.visible != "visible":
                continue
            if check_size is not None:
                check_size(loaded.height, loaded.width)
            numbers = book.load_sheet(name, header_row=None, dtypes="float")
            grid = pl.DataFrame(list(map(_in_full, pl.DataFrame(loaded), pl.DataFrame(numbers))))
        grids[name] = grid.select(cells.str.replace(r"^([0-9-]{10}) 00:00:00$", "${1}"))
    return book.sheet_names, grids


def _open_workbook(path: str, sheet: str | None) -> Table:
    (names, grids), tables = sheets(path, sheet), {}
    for name, grid in grids.items():
        try:
            tables[name] = _sheet_table(grid)
        except InputError:
            if len(names) == 1 or sheet is not None:
                raise
    if len(tables) > 1:
        tables = {name: t for name, t in tables.items() if min(t.sample.shape) > 1} or tables
    if len(tables) != 1:
        found = listed(list(map(quoted, names)))
        raise InputError(f"the prices could be on any of {found}: {remedy('--sheet', 'sheet=')}")
    [(name, table)] = tables.items()
    table.notes += [f"sheet {quoted(name)}"] * (len(names) > 1)
    return table


def _in_full(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """A column's text, with the digits that were rounded off its numbers put back."""
    is_rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(is_rounded, text).alias(text.name)


def _sheet_table(grid: pl.DataFrame) -> Table:
    layout = find_layout(grid.head(HEAD_ROWS).fill_null("").rows())
    rows = grid.slice(layout.start).rename(dict(zip(grid.columns, layout.names, strict=True)))
    return replace(in_memory(rows, []), levels=layout.levels)
