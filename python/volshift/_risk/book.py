"""A book of symbols, and the risk of the positions in it."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from volshift._basics import arguments as check
from volshift._basics import convert, temporal
from volshift._basics.arguments import is_instance
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._basics.temporal import Time
from volshift._input.ticks import RowArrays, TickColumns, row_frame
from volshift._models.state import Stateful
from volshift._native import book as native
from volshift._risk.monitor import Horizons, Monitor, Zone, settings, warn_of_missing_horizons

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

Symbol: TypeAlias = str | int
# Symbols, each row's index into them, and the rows' times and other columns.
BookArrays: TypeAlias = "tuple[list[Symbol], NDArray[np.uint32], RowArrays]"
# Symbols with their money exposures, and symbols with their units.
Held: TypeAlias = tuple[list[tuple[Any, Any]], list[tuple[Any, Any]]]

_MONITOR_OPTIONS = inspect.signature(settings).parameters


@dataclass(frozen=True, eq=False)
class PortfolioRisk:
    """What the positions stand to lose over the next bar, or over a horizon, in money.

    >>> book = vs.Book(positions={"WTI": 1e6})
    >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
    >>> risk = book.risk(0.99)
    >>> risk.value_at_risk < risk.expected_shortfall, risk.scenarios, risk.uncovered
    (True, 500, [])
    >>> risk.contributions.columns
    ['symbol', 'position', 'volatility', 'contribution']
    """

    level: float
    """The confidence level."""
    value_at_risk: float | None
    """None while the scenarios are too few, or no position has a volatility."""
    expected_shortfall: float | None
    """The mean loss beyond the VaR."""
    contributions: pl.DataFrame = field(repr=False)
    """`symbol`, `position`, `volatility` and `contribution`, which sums to the shortfall. A hedge's
    is negative, and that of a position with no volatility yet is null."""
    uncovered: list[Any]
    """The positions that are not ready, have not traded in the window, are mostly filled in, or
    share few bar times with the others."""
    scenarios: int
    """How many bar times, or blocks of them, the figures rest on."""
    horizon: str | None = None
    """Such as "1d"; None for the next bar."""


class Book(Stateful, native.Book):
    """A `Monitor` for each symbol, made on first sight, and the risk of positions in them all.

    Symbols are all integers, or all text of up to 1,024 bytes. A book takes up to 1,000,000 symbols
    and as many positions. `len(book)`, `in` and iteration go over the symbols seen, and
    `book[symbol]` is a copy of that symbol's monitor.

    Args:
        positions: each symbol's money exposure, negative if short. With `values="levels"`, the
            units held.
        window: how many of the latest bar times serve as scenarios for `risk`: up to 50,000. It
            takes 8 bytes for each symbol and scenario, and up to 24 with horizons.
        seed: picks the draws that stand in for a symbol's history before it was ready.
        quantities: units of other symbols, whose exposures follow their prices.
        zones: the zones of the symbols whose markets are not in `zone`.
        zone, horizons, monitor_options: the arguments of `Monitor`, the same for every symbol.

    Raises:
        InputError: for a bad argument, and for `side`: the sign of a position gives its side in
            `risk`, and a symbol's own rows are always those of a long monitor.

    >>> book = vs.Book(quantities={"WTI": 1000}, levels=[0.99], horizons=["10d"])
    >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
    >>> book.symbols, book.quantities, book.positions
    (['WTI'], {'WTI': 1000.0}, {'WTI': 46920.0})
    >>> book.levels, book.horizons, book.window, book.count, book.late
    ((0.99,), ('10d',), 500, 8321, 0)
    """

    __slots__ = ("_time_type", "_warned_of")
    _time_type: pl.DataType | None
    _warned_of: list[Symbol]

    def __new__(
        cls,
        *,
        positions: Mapping[Any, float] | None = None,
        window: int = 500,
        seed: int = 0,
        zone: Zone | None = None,
        zones: Mapping[Any, Zone] | None = None,
        horizons: Horizons = (),
        quantities: Mapping[Any, float] | None = None,
        **monitor_options: Any,
    ) -> Self:
        if "side" in monitor_options:
            raise InputError("side is not for a book: the sign of each position gives its side")
        if unknown := [name for name in monitor_options if name not in _MONITOR_OPTIONS]:
            raise TypeError(f"{cls.__name__}() got an unexpected keyword argument {unknown[0]!r}")
        held = holdings(positions, quantities)
        sizes = check.whole("window", window), check.whole("seed", seed)
        book = cls._restore((settings(zone=zone, horizons=horizons, **monitor_options), *sizes))
        for symbol, value in held[0]:
            book.set_position(symbol, value)
        for symbol, units in held[1]:
            book.set_quantity(symbol, units)
        for symbol, own in _pairs("zones", "time zone", zones):
            if (name := temporal.zone_name("each of zones", own)) is not None:
                book._set_zone(symbol, name)
        return book

    @classmethod
    def _restore(cls, data: object) -> Self:
        book = native.Book.__new__(cls, data)
        book._time_type, book._warned_of = None, []
        return book

    @property
    def levels(self) -> tuple[float, ...]:
        """The confidence levels that each symbol's monitor tracks."""
        return tuple(self._options()["levels"])

    @property
    def horizons(self) -> tuple[str, ...]:
        """The horizons that it tracks, such as `("1d", "10d")`."""
        return tuple(f"{days}d" for days in self._options()["horizons"])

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
        and then symbol. The last bars stay open. The columns are found as in `Monitor.update_many`.

        A bad tick, a missing symbol or over 4 billion ticks raise `InputError`, and change nothing.
        So that Ctrl-C too can leave the book as it was, a long call copies the monitors that it
        touches: allow for twice their memory.

        >>> ticks = {"symbol": ["A", "B", "A", "B"], "price": [100.0, 20.0, 101.0, 19.9]}
        >>> rows = vs.Book().update_many(ticks)
        >>> rows.filter(symbol="A")["ret"].round(4).to_list()
        [None, 0.01]
        """
        symbols, codes, ticks = self._read(frame, symbol, value, time, high, low)
        with progress_bar("Monitoring", progress) as report:
            found = self._update_many(symbols, codes, ticks.arrays, ticks.time_like, report)
        rows = ticks.rows(found[2])
        if len(codes):
            if self._lacks_horizons:
                warn_of_missing_horizons()
            self._time_type = rows["time"].dtype
        return rows.insert_column(1, self._symbol_column(found[0]).gather(found[1]))

    def _read(
        self,
        frame: Any,
        symbol: str,
        value: str,
        time: str | None,
        high: str | None,
        low: str | None,
    ) -> tuple[list[Symbol], NDArray[np.uint32], TickColumns]:
        """A frame's distinct symbols, each row's index into them, and its ticks."""
        ticks = TickColumns(frame, self._options(), value, time, high, low, (symbol, _encode))
        assert ticks.encoded is not None
        return *ticks.encoded, ticks

    def flush(self, time: Time | None = None) -> pl.DataFrame:
        """Close the open bars and give their rows; with `time`, only those that ended by then.

        `InputError` if `time` is not a time.

        >>> from datetime import datetime
        >>> book = vs.Book(every="1m")
        >>> book.update("IBM", 100.0, datetime(2026, 3, 2, 10, 0, 5))
        >>> book.flush(datetime(2026, 3, 2, 10, 1)).select("symbol", "price").rows()
        [('IBM', 100.0)]
        """
        stamp, dtype = None if time is None else temporal.stamp(time), self._type_of_times(time)
        return self._frame(self._flush(stamp, temporal.is_naive_type(dtype)), dtype)

    def snapshot(self) -> pl.DataFrame:
        """One row a symbol: its latest bar, with its `position`, `ready`, `count` and `late`.

        >>> book = vs.Book(positions={"WTI": 1e6})
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> book.snapshot().select("symbol", "price", "position", "ready").rows()
        [('WTI', 46.92, 1000000.0, True)]
        """
        dtype = self._type_of_times()
        return self._frame(self._snapshot(temporal.is_naive_type(dtype)), dtype)

    def risk(
        self,
        level: float = 0.99,
        horizon: int | str | None = None,
        *,
        positions: Mapping[Any, float] | None = None,
    ) -> PortfolioRisk:
        """The positions' Value-at-Risk and expected shortfall, at any level.

        For the next bar, each of the last `window` bar times is a scenario: every symbol's return
        at that time over its forecast volatility, times today's volatility and position. Over a
        `horizon`, which must be one of the book's, the symbols' forecasts are joined by their
        recent correlations. With `positions`, it is the risk if those were held instead.

        The result is a `PortfolioRisk`. `InputError` for a level that is not over 0.5 and under 1,
        or a horizon that the book does not track.

        >>> book = vs.Book(positions={"WTI": 1e6})
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> doubled = book.risk(0.99, positions={"WTI": 2e6})
        >>> round(doubled.value_at_risk / book.risk(0.99).value_at_risk, 6)
        2.0
        """
        level = check.number("level", level)
        days = None if horizon is None else temporal.trading_days("horizon", horizon)
        instead = None if positions is None else holdings(positions, None)
        risk, scenarios, symbols, columns, uncovered, apart = self._risk(level, days, instead)
        self._warn_of(apart)
        contributions = convert.frame(columns).insert_column(0, self._symbol_column(symbols))
        var, es = risk or (None, None)
        label = None if days is None else f"{days}d"
        return PortfolioRisk(level, var, es, contributions, uncovered, scenarios, label)

    def _warn_of(self, apart: list[Symbol]) -> None:
        """Say, once for each set of them, that these positions keep a clock of their own."""
        if apart and apart != self._warned_of:
            self._warned_of = apart
            names = ", ".join(map(repr, apart[:5])) + (" and more" if len(apart) > 5 else "")
            warnings.warn(
                f"{names} share few bar times with the other positions, so the portfolio's risk "
                "misses how they move together. For daily bars, give each market's time zone in "
                "zones= (or in a zone column of the positions file). For shorter bars, the risk "
                "over a horizon, such as 1d, covers them after 60 days",
                VolshiftWarning,
                stacklevel=3,
            )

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
        """Forget every tick taken. The positions stay.

        >>> book = vs.Book(positions={"WTI": 1e6})
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> book.reset()
        >>> book.symbols, book.positions
        ([], {'WTI': 1000000.0})
        """
        super().reset()
        self._time_type = None

    def __repr__(self) -> str:
        sizes = f"symbols={len(self)}, positions={len(self.positions)}, window={self.window}"
        return f"<Book {sizes}, bars={self.count}, late={self.late}>"

    def _symbol_column(self, symbols: list[Symbol]) -> pl.Series:
        import polars as pl

        has_numbers = isinstance(symbols[0], int) if symbols else self._has_numbers()
        return pl.Series("symbol", symbols, pl.Int64 if has_numbers else pl.String)

    def _type_of_times(self, example: Time | None = None) -> pl.DataType:
        """That of the last frame's times, or else of the last tick's."""
        import polars as pl

        if self._time_type is not None:
            return self._time_type
        example = example if self._time_like is None else self._time_like
        return pl.Datetime("us", "UTC") if example is None else _type_of(example)

    def _frame(self, arrays: BookArrays, dtype: pl.DataType) -> pl.DataFrame:
        import numpy as np

        symbols, codes, rows = arrays
        options, times = self._options(), rows[0]
        spacing = int(np.gcd.reduce(times[times != temporal.NO_TIME]))
        frame = row_frame(rows, dtype, math.gcd(options["every"] or 0, options["offset"], spacing))
        return frame.insert_column(1, self._symbol_column(symbols).gather(codes))


def _pairs(name: str, meaning: str, given: Any) -> list[tuple[Any, Any]]:
    if not (given is None or hasattr(given, "items")):
        raise check.refusal(name, f"a dict from symbol to {meaning}", given)
    return [] if given is None else list(given.items())


def holdings(positions: Any, quantities: Any) -> Held:
    """Dicts of positions and of quantities, as Rust takes them."""
    held = (
        _pairs("positions", "money exposure", positions),
        _pairs("quantities", "units", quantities),
    )
    for symbol, _ in held[0] if held[1] else ():
        if symbol in quantities:
            raise InputError(f"{symbol!r} is in both positions and quantities: give it in one")
    return held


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
