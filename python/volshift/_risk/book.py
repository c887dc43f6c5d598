"""A book of symbols, and the risk of the positions in it."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from volshift._basics import arguments as check
from volshift._basics import temporal
from volshift._basics.arguments import is_instance
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._basics.temporal import Time
from volshift._input.ticks import RowArrays, TickColumns, row_frame
from volshift._models.state import Stateful
from volshift._native import book as native
from volshift._risk.monitor import Horizons, Monitor, Zone, settings, warn_of_missing_horizons
from volshift._risk.portfolio.question import Question, holdings, least_window, pairs
from volshift._risk.portfolio.result import PortfolioRisk, portfolio_risk

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

Symbol: TypeAlias = str | int
# Symbols, each row's index into them, and the rows' times and other columns.
BookArrays: TypeAlias = "tuple[list[Symbol], NDArray[np.uint32], RowArrays]"

_MONITOR_OPTIONS = inspect.signature(settings).parameters
_GIVE_ZONES = "give each market's time zone in zones= (or in a zone column of the positions file)"
_OTHER_DATES = (
    "have daily bars at other hours than the other positions, and no zone, so their dates are "
    f"those in UTC. If they are not their markets' own, {_GIVE_ZONES}"
)
_FEW_TIMES = (
    "share few bar times with the other positions, so the portfolio's risk misses how they move "
    f"together. For daily bars, {_GIVE_ZONES}. For shorter bars, the risk over a horizon, such as "
    "1d, covers them after 60 days"
)


class Book(Stateful, native.Book):
    """A `Monitor` for each symbol, made on first sight, and the risk of positions in them all.

    Symbols are all integers, or all text of up to 1,024 bytes. A book takes up to 1,000,000 symbols
    and as many positions. `len(book)`, `in` and iteration go over the symbols seen, and
    `book[symbol]` is a copy of that symbol's monitor.

    Args:
        positions: each symbol's money exposure, negative if short. With `values="levels"`, the
            units held.
        window: how many of each symbol's latest bars, half-hours and dates `risk` draws on: up to
            50,000. Each takes up to 35 bytes a symbol.
        seed: with pool "v1" or "v2", picks the draws that stand in for a symbol's early history.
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
        for symbol, own in pairs("zones", "time zone", zones):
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
        But a book with positions skips other symbols' prices that are not above zero, and warns.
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
        options = self._options()
        ticks = TickColumns(frame, options, value, time, high, low, (symbol, _encode))
        if options["values"] == "prices":
            ticks.skip_nonpositive(lambda: self._held)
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
        trade: Mapping[Any, float] | None = None,
        method: str = "forecast",
    ) -> PortfolioRisk:
        """The positions' Value-at-Risk and expected shortfall, at any level, as a `PortfolioRisk`.

        How the symbols move together comes from their own returns, compared over the same spans,
        and how much from their monitors. So a lone position has its monitor's VaR, as money, and
        legs that cancel have none. It is for the next bar, or for a `horizon` of the book's.

        Args:
            positions: money exposures to judge instead of those that are held.
            trade: money to add to each of some symbols, for this figure alone.
            method: "historical" is plain historical simulation: the window's daily moves, fully
                revalued, times the root of any `horizon`, which is otherwise a day.

        Raises:
            InputError: for a level that is not over 0.5 and under 1, or a horizon that the book
                does not track; with pool "v1" or "v2", for `trade` and "historical".

        >>> book = vs.Book(positions={"WTI": 1e6})
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> halved = book.risk(0.99, trade={"WTI": -5e5})
        >>> round(halved.value_at_risk / book.risk(0.99).value_at_risk, 6)
        0.5
        """
        if not (isinstance(method, str) and method in ("forecast", "historical")):
            raise check.refusal("method", '"forecast" or "historical"', method)
        days, dtype = _days(horizon), self._type_of_times()
        if method == "historical" and days is None and self._bar_length != temporal.DAY:
            days = 1
        question = Question(
            check.number("level", level),
            days,
            is_historical=method == "historical",
            instead=None if positions is None else holdings(positions, None),
            trade=None if trade is None else pairs("trade", "money", trade),
            walls=temporal.is_naive_type(dtype),
        )
        found = self._risk(question)
        if question.is_historical and (least := least_window(question.level)) > self.window:
            text = f"historical simulation at this level needs a book with window={least} or more"
            warnings.warn(text, VolshiftWarning, stacklevel=2)
        self._warn_of(found.apart)
        symbols = self._symbol_column(found.symbols)
        return portfolio_risk(found, question, symbols, dtype, self._grain)

    def covariance(
        self, horizon: int | str | None = None, symbols: Iterable[Symbol] | None = None
    ) -> pl.DataFrame:
        """The covariance of symbols' returns over the next bar, or over a horizon of the book's.

        Gives `symbol`, and then a column for each: by default for all that were seen, up to 5,000.
        The matrix is positive semi-definite, and has the monitors' own variances. A symbol without
        a forecast has nulls, and a stale or young one moves with no other. `InputError` for a
        symbol that was not seen or is given twice, and with pool "v1" or "v2".

        >>> book = vs.Book()
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> book.covariance()["WTI"].item() == book["WTI"].volatility ** 2
        True
        """
        import polars as pl

        if isinstance(symbols, str | bytes) or not isinstance(symbols, Iterable | None):
            raise check.refusal("symbols", "a list of symbols", symbols)
        wanted = self.symbols if symbols is None else list(symbols)
        matrix = self._covariance(wanted, _days(horizon)).reshape(len(wanted), len(wanted))
        first = self._symbol_column([one if isinstance(one, str) else int(one) for one in wanted])
        if first.is_duplicated().any():
            raise InputError(f"symbols has {first.filter(first.is_duplicated())[0]!r} twice")
        if "symbol" in wanted:
            raise InputError("the first column is 'symbol', so leave the symbol of that name out")
        columns = zip(map(str, first), matrix, strict=True)
        return pl.DataFrame([first, *(pl.Series(*column, nan_to_null=True) for column in columns)])

    def _warn_of(self, apart: list[Symbol]) -> None:
        """Say, once for each set of them, that these positions keep a clock of their own."""
        if apart and apart != self._warned_of:
            self._warned_of = apart
            names = ", ".join(map(repr, apart[:5])) + (" and more" if len(apart) > 5 else "")
            text = _FEW_TIMES if self._has_released_method else _OTHER_DATES
            warnings.warn(f"{names} {text}", VolshiftWarning, stacklevel=3)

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

    @property
    def _held(self) -> set[Any]:
        return {*self.positions, *self.quantities}

    @property
    def _grain(self) -> int:
        options = self._options()
        return math.gcd(options["every"] or 0, options["offset"])

    def _frame(self, arrays: BookArrays, dtype: pl.DataType) -> pl.DataFrame:
        import numpy as np

        symbols, codes, rows = arrays
        spacing = int(np.gcd.reduce(rows[0][rows[0] != temporal.NO_TIME]))
        frame = row_frame(rows, dtype, math.gcd(self._grain, spacing))
        return frame.insert_column(1, self._symbol_column(symbols).gather(codes))


def _days(horizon: int | str | None) -> int | None:
    return None if horizon is None else temporal.trading_days("horizon", horizon)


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
