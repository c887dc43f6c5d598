"""A book of symbols, and the risk of the positions in it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from volshift._basics import arguments as check
from volshift._basics import convert, temporal
from volshift._basics.arguments import is_instance
from volshift._basics.convert import Columns
from volshift._basics.errors import InputError
from volshift._basics.progress import progress_bar
from volshift._basics.temporal import Time
from volshift._input.ticks import TickColumns, column, is_frame
from volshift._models.state import Stateful
from volshift._native import book as native
from volshift._risk.monitor import Monitor, settings

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

Symbol: TypeAlias = str | int
# Symbols, each row's index into them, and the rows' times and other columns.
BookArrays: TypeAlias = "tuple[list[Symbol], NDArray[np.uint32], tuple[NDArray[np.int64], Columns]]"


@dataclass(frozen=True, eq=False)
class PortfolioRisk:
    """What the positions stand to lose over the next bar, in money."""

    level: float
    value_at_risk: float | None
    """None while there are under 1/(1 − level) scenarios, or no position has a volatility."""
    expected_shortfall: float | None
    contributions: pl.DataFrame = field(repr=False)
    """`symbol`, `position`, `volatility` and `contribution`, which sums to the shortfall."""
    uncovered: list[Any]
    """The positions that are not ready, have not traded in the window, or are mostly filled in."""
    scenarios: int


class Book(Stateful, native.Book):
    """A `Monitor` for each symbol, made on first sight, and the risk of positions in them all.

    - `positions`: each symbol's money exposure, negative if short.
    - `window`: how many of the latest bar times serve as scenarios for `risk`.
    - `seed`: picks the draws that stand in for a symbol's history before it was ready.

    Other arguments are those of `Monitor`, but for `side`. Symbols are all text or all integers.
    """

    __slots__ = ("_time_type",)
    _time_type: pl.DataType | None

    def __new__(
        cls,
        *,
        positions: Mapping[Any, float] | None = None,
        window: int = 500,
        seed: int = 0,
        **monitor_options: Any,
    ) -> Self:
        if "side" in monitor_options:
            raise InputError("side is not for a book: the sign of each position gives its side")
        if not (positions is None or hasattr(positions, "items")):
            raise check.refusal("positions", "a dict from symbol to money exposure", positions)
        sizes = check.whole("window", window), check.whole("seed", seed)
        book = cls._restore((settings(**monitor_options), *sizes))
        for symbol, value in () if positions is None else positions.items():
            book.set_position(symbol, value)
        return book

    @classmethod
    def _restore(cls, data: object) -> Self:
        book = native.Book.__new__(cls, data)
        book._time_type = None
        return book

    @property
    def levels(self) -> tuple[float, ...]:
        """The confidence levels that each symbol's monitor tracks."""
        return tuple(self._options()["levels"])

    def update_many(
        self,
        frame: Any,
        *,
        symbol: str = "symbol",
        value: str = "price",
        time: str | None = "time",
        high: str | None = "high",
        low: str | None = "low",
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Take a frame of ticks, exactly as `update` would, running the symbols in parallel.

        Gives each symbol the rows that a monitor of its own would, with `symbol`, ordered by time
        and then symbol. The last bars stay open. A call that raises has changed nothing.
        """
        if is_instance(frame, "polars", "LazyFrame"):
            frame = frame.collect()
        if not is_frame(frame):
            raise check.refusal("frame", "a frame with a column of symbols", type(frame).__name__)
        symbols, codes = _encode(column(frame, "symbol", symbol, required=True))
        ticks = TickColumns(frame, self._options(), value, time, high, low)
        with progress_bar("Monitoring", progress) as report:
            found = self._update_many(symbols, codes, ticks.arrays, ticks.time_like, report)
        rows = ticks.rows(*found[2])
        if len(codes):
            self._time_type = rows["time"].dtype
        return rows.insert_column(1, self._symbol_column(found[0]).gather(found[1]))

    def flush(self, time: Time | None = None) -> pl.DataFrame:
        """Close the open bars and give their rows; with `time`, only those that ended by then."""
        return self._frame(self._flush(None if time is None else temporal.instant(time)), time)

    def snapshot(self) -> pl.DataFrame:
        """One row a symbol: its latest bar, then its `position`, `ready`, `count` and `late`."""
        return self._frame(self._snapshot())

    def risk(self, level: float = 0.99) -> PortfolioRisk:
        """The positions' Value-at-Risk and expected shortfall over the next bar, at any level.

        Each of the last `window` bar times is a scenario: every symbol's return at that time over
        its forecast volatility, times today's volatility and position.
        """
        level = check.number("level", level)
        risk, scenarios, symbols, columns, uncovered = self._risk(level)
        contributions = convert.frame(columns).insert_column(0, self._symbol_column(symbols))
        var, es = risk or (None, None)
        return PortfolioRisk(level, var, es, contributions, uncovered, scenarios)

    def __getitem__(self, symbol: Symbol) -> Monitor:
        """A copy of a symbol's monitor as it is now."""
        if (data := self._monitor_bytes(symbol)) is None:
            raise KeyError(symbol)
        monitor = Monitor._restore(data)
        monitor.__setstate__(self._time_like)
        return monitor

    def __iter__(self) -> Iterator[Any]:
        return iter(self.symbols)

    def __bool__(self) -> bool:
        return True

    def __getstate__(self) -> Any:
        return self._time_like, self._time_type

    def __setstate__(self, state: Any) -> None:
        self._set_time_like(state[0])
        self._time_type = state[1]

    def reset(self) -> None:
        """Forget every tick taken. The positions stay."""
        super().reset()
        self._time_type = None

    def __repr__(self) -> str:
        sizes = f"symbols={len(self)}, positions={len(self.positions)}, window={self.window}"
        return f"<Book {sizes}, bars={self.count}, late={self.late}>"

    def _symbol_column(self, symbols: list[Symbol]) -> pl.Series:
        import polars as pl

        has_numbers = isinstance(symbols[0], int) if symbols else self._has_numbers()
        return pl.Series("symbol", symbols, pl.Int64 if has_numbers else pl.String)

    def _frame(self, arrays: BookArrays, example: Time | None = None) -> pl.DataFrame:
        """Rows from Rust, their times typed as in the last frame, or else as the last tick's."""
        import numpy as np
        import polars as pl

        symbols, codes, (times, columns) = arrays
        dtype = self._time_type
        if dtype is None:
            example = example if self._time_like is None else self._time_like
            dtype = pl.Datetime("us", "UTC") if example is None else _type_of(example)
        options = self._options()
        spacing = int(np.gcd.reduce(times[times != temporal.NO_TIME]))
        grain = math.gcd(options["every"] or 0, options["offset"], spacing)
        rows = convert.frame(columns).insert_column(0, temporal.instants_like(times, dtype, grain))
        return rows.insert_column(1, self._symbol_column(symbols).gather(codes))


def _type_of(time: Any) -> pl.DataType:
    import numpy as np

    times = np.array([time]) if isinstance(time, np.generic) else [time]
    return temporal.time_series("time", times).dtype


def _encode(values: Any) -> tuple[list[Symbol], NDArray[np.uint32]]:
    """The distinct symbols of a column, and each row's index into them."""
    import numpy as np
    import polars as pl

    symbols = _symbol_series(values)
    if symbols.has_nulls():
        raise InputError(f"row {symbols.is_null().arg_max()}: symbol must not be missing")
    if symbols.dtype == pl.String:
        firsts, codes = native.factorize(symbols)
    else:
        keys = symbols.to_physical().to_numpy()
        width = np.uint32 if keys.dtype == np.uint32 else np.int64
        firsts, codes = native.factorize(np.require(keys, width, ["C", "A"]))
    return symbols.gather(firsts).to_list(), codes


def _symbol_series(values: Any) -> pl.Series:
    import numpy as np
    import polars as pl

    rule = "a column of text or of integers of up to 64 bits"
    if is_instance(values, "pandas", "Series"):
        is_plain = values.dtype.kind in "iu" and not values.hasnans
        values = values.to_numpy() if is_plain else values.to_numpy(object, na_value=None)
    if isinstance(values, np.ndarray) and values.dtype.kind == "O":
        values = values.tolist()
    if not check.is_sequence(values):
        raise check.refusal("symbol", rule, values)
    try:
        symbols: pl.Series = values if isinstance(values, pl.Series) else pl.Series(values)
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        raise check.refusal("symbol", rule, values) from None
    if symbols.dtype == pl.Null or symbols.is_empty():
        return pl.Series(dtype=pl.String).extend_constant(None, len(symbols))
    is_integer = symbols.dtype.is_integer() and "128" not in str(symbols.dtype)
    if not (is_integer or symbols.dtype in (pl.String, pl.Categorical, pl.Enum)):
        raise check.refusal("symbol", rule, str(symbols.dtype))
    return symbols
