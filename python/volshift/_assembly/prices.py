"""A command's price file: what it refuses, and the lines that say what was taken."""

from __future__ import annotations

from collections.abc import Collection

import polars as pl

from volshift._basics.errors import InputError, LeapWarning, MixedSeriesWarning
from volshift._basics.text import note
from volshift._input import sense
from volshift._input.reader.doubts import examined, without_echoes
from volshift._input.reader.options import Options, listed, quoted
from volshift._input.reader.price_file import PriceFile, open_prices
from volshift._risk.book import Book
from volshift._risk.portfolio import doubts


def refuse_nonpositive(
    file: PriceFile, held: Collection[str] = (), taken: int = 0, others: Collection[str] = ()
) -> bool:
    """Levels and returns may be zero or negative, but prices may not.

    Where some symbols are `held`, the others' bad prices are only warned of, for the caller to
    leave out. So are those in the rows that an earlier run has `taken`. The values of the
    `others` are not prices. It tells whether there are any to leave out.
    """
    found = {symbol: one for symbol, one in file.nonpositive.items() if symbol not in others}
    column = quoted(file.columns.price)
    if not held and found:
        price, row = min(one.lowest for one in found.values())
        raise InputError(
            f"row {row}: a price must be above zero, got {price:g} in {column}. If the series can "
            "be negative, pass --values levels; if it holds returns, --values returns"
        )
    for symbol, (_, (price, row), last) in found.items():
        if symbol in held and last > taken:
            raise InputError(
                f"row {row}: a price must be above zero, got {price:g} for {quoted(symbol)}, which "
                "is held: correct the row or delete it. If it can be negative, pass --values "
                f"{symbol}=levels, or --values levels for all, with units in --positions"
            )
    if found:
        sense.warn_of_nonpositive(sum(one.rows for one in found.values()), list(found))
    return bool(found)


def meet(file: PriceFile, book: Book) -> set[str]:
    """Tell a book of a file that has been read. Gives the symbols whose values are not prices."""
    book._expect(file.symbols.names)
    if book.quantities and (codes := file.currencies()):
        book._say(*doubts.of_price_currencies(codes, book._holdings(), book.currency))
    return {symbol for symbol, kind in book._values().items() if kind != "prices"}


def announce(path: str, file: PriceFile) -> None:
    """Say what was taken from a file that has been read, and what is in doubt."""
    note(f"{path}: {file.summary()}")
    for category, text in without_echoes(file.doubts):
        sense.warn(category, text)


def _one_series(file: PriceFile, only: str | None) -> pl.DataFrame:
    rows = file.read()
    if "symbol" not in rows.columns:
        if only is not None:
            raise InputError("--only needs a column of symbols: name it with --symbol")
        return rows
    codes = {file.symbols.names[code]: code for code in rows["symbol"].unique(maintain_order=True)}
    names = listed(list(map(quoted, codes)))
    if only is None and len(codes) > 1:
        raise InputError(f"it has {len(codes):,} symbols ({names}): pick one with --only")
    if only is not None and only not in codes:
        raise InputError(f"no symbol {quoted(only)}; there are {names}")
    return (rows if only is None else rows.filter(symbol=codes[only])).drop("symbol")


def load_symbols(
    path: str, options: Options, book: Book, others: Collection[str] = ()
) -> pl.DataFrame:
    """All the series in a file, by `symbol`. The book needs some, and the user `others`."""
    with open_prices(path, options, held={*book._held, *others}) as file:
        if "symbol" not in (rows := file.read()).columns:
            raise InputError("a portfolio needs a column of symbols: name it with --symbol")
        rows = without_nonpositive(file, rows, book, others)
    announce(path, file)
    return file.present(rows)


def without_nonpositive(
    file: PriceFile,
    rows: pl.DataFrame,
    book: Book,
    others: Collection[str],
    *,
    is_quiet: bool = False,
) -> pl.DataFrame:
    """A price that is not above zero is refused if it is needed, and else left out."""
    signed, needed = meet(file, book), {*book._held, *others}
    if book._options()["values"] != "prices" or not file.nonpositive:
        return rows
    unsaid = file.nonpositive.keys() - needed if is_quiet else set()
    refuse_nonpositive(file, needed, 0, signed | unsaid)
    codes = [code for code, name in enumerate(file.symbols.names) if name in signed]
    return rows.filter((rows["price"] > 0) | rows["symbol"].is_in(codes))


def load_series(path: str, options: Options, only: str | None, *, are_prices: bool) -> pl.DataFrame:
    """The one series in a file: `price`, and any `time`, `high` and `low`."""
    with open_prices(path, options) as file:
        rows = _one_series(file, only)
        if are_prices and (rows["price"] <= 0).any():
            refuse_nonpositive(file)
    announce(path, file)
    rows = file.present(rows)
    # The rest turns on what is done with the rows, so it is said then.
    for category, text in examined(rows) if are_prices else ():
        if category in (LeapWarning, MixedSeriesWarning):
            sense.warn(category, text)
    return rows
