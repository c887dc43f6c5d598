"""Tables with several symbols side by side, under a header of two levels."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from volshift._input.reader import names as known

if TYPE_CHECKING:
    import polars as pl

    from volshift._input.reader.table import Table

# The field and the ticker of each column that has both.
Levels: TypeAlias = dict[str, tuple[str, str]]

# How Arrow and Parquet name a pandas column of two levels.
_PAIR = re.compile(r"\('([^']*)', '([^']*)'\)")
_FIELDS = known.ADJUSTED | known.CLOSE | known.PRICE | known.LAST | known.MID | known.BID


def pair(label: Any) -> tuple[str, ...]:
    """The levels of a column's label."""
    if isinstance(label, str):
        return (
            match.groups() if label[:1] == "(" and (match := _PAIR.fullmatch(label)) else (label,)
        )
    return tuple(map(str, label)) if isinstance(label, tuple) else (str(label),)


def two_levels(labels: Sequence[Any]) -> tuple[list[str], Levels]:
    """A name for each column, which is "Close AAA" for one of two levels, in either order."""
    parts = [[part for part in pair(label) if part] for label in labels]
    pairs = [one for one in parts if len(one) == 2]
    if pairs and not has_prices([a for a, _ in pairs]) and has_prices([b for _, b in pairs]):
        parts = [one[::-1] for one in parts]
    names = [" ".join(one) for one in parts]
    if len(set(names)) < len(names):
        names = known.distinct(names)
    return names, {
        n: (known.literal(one[0]), one[1])
        for n, one in zip(names, parts, strict=True)
        if len(one) == 2
    }


def has_prices(fields: Sequence[str]) -> bool:
    """Whether one of some names is that of a price."""
    return bool(known.exactly(fields, _FIELDS))


def tickers(levels: Mapping[str, tuple[str, str]]) -> list[str]:
    """Each ticker once."""
    return list(dict.fromkeys(ticker for _, ticker in levels.values()))


def fields_of(levels: Levels) -> list[str]:
    """Each field once, except `symbol`: the header's tickers take that name."""
    return list(dict.fromkeys(field for field, _ in levels.values() if field != "symbol"))


def stacked(rows: pl.DataFrame, levels: Levels, fields: Sequence[str]) -> pl.DataFrame:
    """A row for each row and ticker, with `fields`, `symbol`, and the columns that they share."""
    import numpy as np
    import polars as pl

    symbols, names = tickers(levels), {both: name for name, both in levels.items()}
    shared = [pl.col(name) for name in rows.columns if name not in levels and name not in fields]
    parts = [
        rows.with_columns(pl.lit(symbol).alias("symbol")).select(
            *shared,
            "symbol",
            *(
                (pl.col(names[f, symbol]) if (f, symbol) in names else pl.lit(None)).alias(f)
                for f in fields
            ),
        )
        for symbol in symbols
    ]
    places = np.arange(rows.height * len(symbols)).reshape(len(symbols), rows.height)
    return pl.concat(parts, how="vertical_relaxed")[places.T.ravel()]


def long_table(table: Table) -> Table:
    """A wide table as if it had a row for each time and symbol."""
    levels = table.levels
    fields = fields_of(levels)

    def chunks(wanted: list[str]) -> Iterator[pl.DataFrame]:
        taken = [field for field in fields if field in wanted]
        names = [name for name in wanted if name not in (*fields, "symbol")]
        names += [name for name, (field, _) in levels.items() if field in taken]
        return (stacked(chunk, levels, taken) for chunk in table.chunks(names))

    step = table.sample.height * len(tickers(levels)) // 2000 + 1
    sample = stacked(table.sample.gather_every(step), levels, fields)
    return replace(table, sample=sample, chunks=chunks, levels={})
