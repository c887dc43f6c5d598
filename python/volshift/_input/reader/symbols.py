"""A file's symbols as codes, so that no later step handles text for each row."""

from __future__ import annotations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from volshift._input.reader.cells import symbol_name
from volshift._native.book import factorize

_BLANK = 2**32 - 1


class Symbols:
    """Numbers the symbols in the order in which they come."""

    def __init__(self) -> None:
        self.names: list[str] = []
        """By code."""
        self._codes = {"": _BLANK}
        """By name, and by each other spelling."""

    def encode(self, cells: pl.Series) -> pl.Series:
        """Each cell's code, with null for a blank one."""
        cells = cells.cast(pl.String)
        cells = cells.fill_null("") if cells.has_nulls() else cells
        firsts, places = factorize(cells)
        known = np.array(list(map(self._code, cells.gather(firsts).to_list())), np.uint32)
        codes = pl.Series(known.take(places))
        return codes.set(codes == _BLANK, None) if _BLANK in known else codes

    def decode(self, codes: pl.Series) -> pl.Series:
        """Each code's symbol."""
        return pl.Series(codes.name, self.names, pl.String).gather(codes)

    def _code(self, spelling: str) -> int:
        if (code := self._codes.get(spelling)) is None:
            name = symbol_name(spelling)
            code = self._codes[spelling] = self._codes.setdefault(name, len(self.names))
            if code == len(self.names):
                self.names.append(name)
        return code


def codes_of(rows: pl.DataFrame) -> NDArray[np.uint32] | None:
    """The codes of some rows' symbols, if they have any."""
    return rows["symbol"].to_numpy() if "symbol" in rows.columns else None
