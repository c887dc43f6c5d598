"""Price files on the command line: the reader's flags, and the line that says what it took."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from volshift._basics.errors import InputError
from volshift._cli import note
from volshift._input.reader.options import TIME_UNITS, Options, listed, quoted

if TYPE_CHECKING:
    import polars as pl

    from volshift._input.reader.findings import Splits
    from volshift._input.reader.price_file import PriceFile


def add_column_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that settle what a file leaves in doubt."""
    group = parser.add_argument_group("reading prices (needed only where the input is unclear)")
    add = group.add_argument
    add("--price", metavar="COLUMN", help="the price column: a name, or a number from 0")
    add("--time", metavar="COLUMN", help="the time column, or two as DATE+TIME")
    add("--symbol", metavar="COLUMN", help="the column that tells symbols apart")
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="01/02/2024 is 1 February")
    order("--monthfirst", action="store_const", const=False, dest="dayfirst", help="or 2 January")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--time-unit", choices=TIME_UNITS, help="what a numeric time counts")
    add("--separator", metavar="CHARACTER", help="what separates cells; 'tab' for a tab")
    add("--encoding", metavar="NAME", help="the encoding of a text file, like cp1252")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE and the reader's flags, for a command that works on one whole series."""
    parser.add_argument("file", metavar="FILE", help="CSV, JSON Lines, Parquet or a workbook")
    parser.add_argument("--only", metavar="SYMBOL", help="the symbol to take, if FILE has several")
    add_column_arguments(parser)


def _reader_options(options: argparse.Namespace) -> Options:
    return Options(
        value=options.price,
        time=options.time,
        symbol=options.symbol,
        dayfirst=options.dayfirst,
        decimal=options.decimal,
        time_unit=options.time_unit,
        separator="\t" if options.separator in ("tab", "\\t") else options.separator,
        encoding=options.encoding,
        sheet=options.sheet,
    )


def _are_prices(options: argparse.Namespace) -> bool:
    """A command with `--values` may be given levels or returns, which can be negative."""
    return getattr(options, "values", None) in (None, "prices")


def _refuse_nonpositive(file: PriceFile) -> None:
    price, row = file.lowest
    if price <= 0:
        column = quoted(file.columns.price)
        raise InputError(f"row {row}: a price must be above zero, got {price:g} in {column}")


def _announce(path: str | os.PathLike[str], file: PriceFile) -> None:
    note(f"{os.fsdecode(path)}: {file.summary()}")
    for doubt in file.doubts:
        note(f"warning: {doubt}")


def _warn_of(splits: Splits) -> None:
    if (warning := splits.warning()) is not None:
        note(f"warning: {warning}")


def _one_series(prices: pl.DataFrame, only: str | None) -> pl.DataFrame:
    if "symbol" not in prices.columns:
        if only is not None:
            raise InputError("--only needs a column of symbols: name it with --symbol")
        return prices
    symbols = prices["symbol"].unique(maintain_order=True).to_list()
    names = listed(list(map(quoted, symbols)))
    if only is None and len(symbols) > 1:
        raise InputError(f"it has {len(symbols):,} symbols ({names}): pick one with --only")
    if only is not None and only not in symbols:
        raise InputError(f"no symbol {quoted(only)}; there are {names}")
    return prices.filter(symbol=only or symbols[0]).drop("symbol")


def load(options: argparse.Namespace) -> pl.DataFrame:
    """The one series in `options.file`: `price`, and any `time`, `high` and `low`."""
    from volshift._input.reader.findings import Splits
    from volshift._input.reader.price_file import open_prices

    with open_prices(options.file, _reader_options(options)) as file:
        prices = _one_series(file.read(), options.only)
        splits = Splits()
        if _are_prices(options):
            if (prices["price"] <= 0).any():
                _refuse_nonpositive(file)
            splits.watch(prices)
    _announce(options.file, file)
    _warn_of(splits)
    return prices


def batches(
    path: str | os.PathLike[str], options: argparse.Namespace, skip_rows: int = 0
) -> Iterator[pl.DataFrame]:
    """A file's rows after the first `skip_rows`, each symbol's oldest first, in bounded memory.

    No batch is empty, all have one schema, and a file that is refused gives none. Every run gives
    the same rows in the same order, also after newer ones were added. With `options.state` the
    file may still be being written, so a last line without a line end is left for the next run.
    """
    from volshift._input.reader.findings import Splits
    from volshift._input.reader.price_file import open_prices

    with open_prices(path, _reader_options(options)) as file:
        stream = file.batches(growing=getattr(options, "state", None) is not None)
        if _are_prices(options):
            _refuse_nonpositive(file)
        if file.order.rows < skip_rows:
            raise InputError(
                f"it has {file.order.rows:,} rows, but {skip_rows:,} were read from it before"
            )
        _announce(path, file)
        splits = Splits()
        for batch in stream:
            if skip_rows <= batch.height and _are_prices(options) and not splits.count:
                splits.watch(batch.slice(max(skip_rows - 1, 0)))
                _warn_of(splits)
            if skip_rows < batch.height:
                yield batch.slice(skip_rows)
            skip_rows = max(skip_rows - batch.height, 0)
