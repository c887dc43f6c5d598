"""Price files as people save them.

A file passes through `source` (bytes and text), `formats` (a table of cells), `columns` (their
roles), `numbers` and `times` (their values) and `order`; `price_file` joins these. The grammar
needs no Polars, and live feeds share it: `encodings`, `names`, `columns`, `numerals` and `cells`.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from volshift._basics.arguments import refusal
from volshift._basics.errors import ReadingWarning
from volshift._basics.temporal import zone_name
from volshift._input.reader.cells import kind_of, parse_time
from volshift._input.reader.columns import Columns, pick_columns
from volshift._input.reader.options import Options

if TYPE_CHECKING:
    from datetime import tzinfo

    import polars as pl

__all__ = ["Columns", "kind_of", "parse_time", "pick_columns", "read_prices"]


def read_prices(
    path: str | os.PathLike[str],
    *,
    value: str | int | None = None,
    time: str | int | None = None,
    symbol: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    zone: str | tzinfo | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Read prices from CSV, TSV, JSON Lines, Parquet or a workbook, packed or not.

    The result is oldest first. It has `price`, and `time`, `high`, `low` and `symbol` where the
    file has them. An adjusted close is taken before a close, and adjusts the high and low too; a
    bid and an ask give their mid, and tickers side by side become symbols. Rows without a price are
    left out, and so, with a warning, are a few that can't be read or are stamped far from their
    neighbours.

    Args:
        value, time, symbol: a column's name in any case, its number from 0, or the dotted path of a
            nested JSON field. `time="Day+Hour"` joins two.
        dayfirst: whether 01/02/2024 is in February, for a file with no day above 12.
        decimal: the decimal mark, "." or ",", where nothing shows what 1,234 means.
        time_unit: what a small numeric time counts: "s", "ms", "us" or "ns" since 1970, or "excel"
            days.
        separator: what separates cells, if it is unusual, as ":", "~" and "^" are.
        encoding: that of a text file, where symbols are in a code page that the header does not
            reveal.
        sheet: the name of a workbook's sheet, where several hold tables.
        zone: the IANA zone that naive times are local to. They stay naive, and the hour that autumn
            repeats keeps its order; give a monitor the same `zone`.

    Raises:
        InputError: if the file makes no sense, or leaves a doubt; it then says what to pass. A line
            must be under 1,048,576 characters, with up to 10,000 columns and about 100 lines above
            the data. A JSON array, which is read whole as a workbook is, may have 100 million
            characters.
        OSError: if it can't be opened.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "prices.csv")
    ...     _ = path.write_text("Date,Close\\n2024-01-03,101\\n2024-01-02,100\\n")
    ...     vs.read_prices(path)["price"].to_list()
    [100.0, 101.0]
    """
    from volshift._input import sense
    from volshift._input.reader.doubts import mixtures, without_echoes
    from volshift._input.reader.price_file import open_prices

    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise refusal("path", "the path of a file", path)
    spelling = dayfirst, decimal, time_unit, separator, encoding
    options = Options(value, time, symbol, *spelling, sheet, zone_name("zone", zone))
    with open_prices(path, options, progress) as file:
        prices = file.present(file.read())
    doubts = file.doubts + mixtures(prices)
    doubts += [(ReadingWarning, str(file.skipped))] * (file.skipped.unreadable > 0)
    for category, text in without_echoes(doubts):
        sense.warn(category, f"{os.fsdecode(path)}: {text}")
    return prices
