"""Price files on the command line: the reader's flags."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from volshift._basics.errors import InputError
from volshift._basics.files import is_same_file, refuse_dash
from volshift._input.reader.options import TIME_UNITS, Options

if TYPE_CHECKING:
    import polars as pl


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
    add("--zone", metavar="NAME", help="the market's time zone, like America/New_York (UTC)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE and the reader's flags, for a command that works on one whole series."""
    parser.add_argument("file", metavar="FILE", help="CSV, JSON Lines, Parquet or a workbook")
    parser.add_argument("--only", metavar="SYMBOL", help="the symbol to take, if FILE has several")
    add_column_arguments(parser)


def add_values_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--values`, for a command that works on `returns`."""
    kinds = ("prices", "levels", "returns")
    parser.add_argument(
        "--values", choices=kinds, default="prices", help="what FILE holds (prices)"
    )


def reader_options(options: argparse.Namespace) -> Options:
    """What the flags of `add_column_arguments` say."""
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
        zone=options.zone,
    )


def check_target(flag: str, target: str | None, **sources: str | None) -> None:
    """Refuse, before any long work, a place that a result can't or shouldn't be written to."""
    if target is None:
        return
    refuse_dash(flag, target)
    path = Path(target)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{flag} must name a file in a folder that exists, got {target!r}")
    for name, source in sources.items():
        if source and is_same_file(target, source):
            raise InputError(f"{flag} must not overwrite the {name}, got {target!r}")


def load(options: argparse.Namespace) -> pl.DataFrame:
    """The one series in `options.file`: `price`, and any `time`, `high` and `low`."""
    from volshift._assembly.prices import load_series
    from volshift._input.series import market_zone

    market_zone.set(options.zone)
    # A command with `--values` may be given levels or returns, which can be negative.
    are_prices = getattr(options, "values", None) in (None, "prices")
    return load_series(options.file, reader_options(options), options.only, are_prices=are_prices)


def returns(table: pl.DataFrame, values: str) -> tuple[pl.DataFrame, pl.Series]:
    """The table of a series, and a return for each of its rows but the first.

    Returns are taken as they stand, so their table gains a first row, a step before the others.
    """
    import polars as pl

    if values != "returns":
        levels = table["price"].log() if values == "prices" else table["price"]
        return table, levels.diff().slice(1)
    start = table.clear(1)
    if "time" in table.columns and table.height > 1:
        first, second = table["time"].to_physical().head(2)
        start = start.with_columns(time=pl.Series([2 * first - second]).cast(table["time"].dtype))
    return pl.concat([start, table]), table["price"]
