"""A book of symbols, and the risk of the positions in it."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeAlias, Unpack, cast

from volshift._basics import arguments as check
from volshift._basics import temporal
from volshift._basics.arguments import is_instance
from volshift._basics.choices import Values
from volshift._basics.errors import InputError
from volshift._basics.progress import progress_bar
from volshift._basics.temporal import Time
from volshift._input.ticks import RowArrays, TickColumns, row_frame
from volshift._models.state import Stateful
from volshift._native import book as native
from volshift._risk import plans
from volshift._risk.monitor import (
    BarOptions,
    Horizons,
    Model,
    Monitor,
    Zone,
    as_filter,
    settings,
    warn_of_missing_horizons,
)
from volshift._risk.portfolio import doubts
from volshift._risk.portfolio.holder import Holder, Symbol
from volshift._risk.portfolio.holdings import accounts, statement_of
from volshift._risk.portfolio.question import pairs, plain
from volshift._risk.portfolio.result import PortfolioRisk

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

# Old pickles find it here.
__all__ = ["Book", "PortfolioRisk", "Symbol"]

# Symbols, each row's index into them, and the rows' times and other columns.
BookArrays: TypeAlias = "tuple[list[Symbol], NDArray[np.uint32], RowArrays]"

_MANY_SYMBOLS = 100_000
_TOO_MANY_SYMBOLS = (
    f"over {_MANY_SYMBOLS:,} symbols have had only one tick or bar each, and each takes memory: "
    "if they are ids, name the right column of symbols; if they come and go, pass "
    "--forget-after (in Python, call remove)"
)
_MONITOR_OPTIONS = inspect.signature(settings).parameters


class MonitorOptions(BarOptions, total=False):
    """The arguments of `Monitor`, two of which may be given by symbol."""

    values: Values | Mapping[Any, Values]
    model: Model | Mapping[Any, Model | None] | None


class Book(Stateful, Holder):
    """A `Monitor` for each symbol, made on first sight, and the risk of what is held in them.

    Symbols are all integers, or all text of up to 1,024 bytes. A book takes up to 1,000,000 symbols
    and as many positions. `len(book)`, `in` and iteration go over the symbols seen, and
    `book[symbol]` is a copy of that symbol's monitor.

    Args:
        positions: each symbol's money exposure, negative if short. With `values="levels"`, the
            units held.
        window: how many of each symbol's latest bars, half-hours and dates `risk` draws on: up to
            50,000. Each takes up to 35 bytes a symbol.
        seed: picks the draws for options; or with pool "v1" or "v2", for a symbol's early history.
        quantities: units of other symbols, whose exposures follow their prices.
        zones: the zones of the symbols whose markets are not in `zone`.
        holdings: up to 100,000 more, of any type and currency: a frame, a list of dicts or the path
            of a file, with the columns of `read_holdings`. Their options' prices and volatilities
            are taken to hold at the latest prices, until `set_holdings` fixes them.
        currency: that of the figures, such as "USD". Holdings in several currencies need it.
        fx: rates that can't be found by name: a dict from a pair, such as "EURUSD", to its symbol,
            or to a number for a peg.
        nav: the net asset value, for weights and limits. By default it is the holdings' market
            value, if that is positive.
        benchmark: each of some symbols' share of that, such as `{"SPY": 0.6, "TLT": 0.4}`.
        events: scheduled events, as for `add_events`.
        calendar: as for `Monitor`, or a dict of those by symbol. A holding's `calendar` counts too.
        zone, horizons, monitor_options: the arguments of `Monitor`, the same for every symbol. But
            `values` may be a dict by symbol, the rest being prices; and so may `model`, the rest
            using the pool.

    Raises:
        InputError: for a bad argument, and for `side`: the sign of a position gives its side in
            `risk`, and a symbol's own rows are always those of a long monitor.

    >>> book = vs.Book(quantities={"WTI": 1000}, levels=[0.99], horizons=["10d"])
    >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
    >>> book.symbols, book.quantities, book.positions
    (['WTI'], {'WTI': 1000.0}, {'WTI': 46920.0})
    >>> book.levels, book.horizons, book.window, book.count, book.late
    ((0.99,), ('10d',), 500, 8321, 0)
    >>> book.nav, book.currency, book.holdings["quantity"].to_list()
    (46920.0, None, [1000.0])
    """

    __slots__ = ()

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
        holdings: Any = None,
        currency: str | None = None,
        fx: Mapping[str, str | float] | None = None,
        nav: float | None = None,
        benchmark: Mapping[Any, float] | None = None,
        events: Any = None,
        calendar: Any = None,
        **monitor_options: Unpack[MonitorOptions],
    ) -> Self:
        shared = cast(dict[str, Any], monitor_options)
        if "side" in shared:
            raise InputError("side is not for a book: the sign of each position gives its side")
        if unknown := [name for name in monitor_options if name not in _MONITOR_OPTIONS]:
            raise TypeError(f"{cls.__name__}() got an unexpected keyword argument {unknown[0]!r}")
        held = plain(positions, quantities)
        kinds, models = (
            pairs(name, "its own", shared.pop(name))
            if isinstance(shared.get(name), Mapping)
            else []
            for name in ("values", "model")
        )
        given = calendar if plans.is_by_symbol(calendar) else {None: calendar}
        calendars = {key: plans.calendar_of(one) for key, one in given.items() if one is not None}
        zone = calendars[None].zone if zone is None and None in calendars else zone
        sizes = check.whole("window", window), check.whole("seed", seed)
        book = cls._restore((settings(zone=zone, horizons=horizons, **shared), *sizes))
        for symbol, kind in kinds:
            book._set_values(
                symbol, check.choice("each of values", kind, ("prices", "levels", "returns"))
            )
        for symbol, own in pairs("zones", "time zone", zones):
            if (name := temporal.zone_name("each of zones", own)) is not None:
                book._set_zone(symbol, name)
        if models:
            book._set_models([(symbol, as_filter(model)) for symbol, model in models])
        book._set_accounts(accounts(currency, fx, nav, benchmark))
        book._hold(held, [] if holdings is None else statement_of(holdings).holdings)
        if calendars:
            plans.give_calendars(book, calendars)
        if events is not None:
            book.add_events(events)
        return book

    @classmethod
    def _restore(cls, data: object) -> Self:
        book = native.Book.__new__(cls, data)
        book._time_type, book._said = None, set()
        return book

    @property
    def levels(self) -> tuple[float, ...]:
        """The confidence levels that each symbol's monitor tracks."""
        return tuple(self._options()["levels"])

    @property
    def horizons(self) -> tuple[str, ...]:
        """The horizons that it tracks, such as `("1d", "10d")`."""
        return tuple(f"{days}d" for days in self._options()["horizons"])

    def set_model(self, symbol: Symbol, model: Model | None) -> None:
        """Forecast a symbol, seen or not, with a filter or a `Fit`; or for None with the pool.

        It is as `Monitor.set_model`, and raises the same `InputError`. The portfolio's history
        stays. Rows have the columns of all the book's models, with nulls for the other symbols.

        >>> book = vs.Book()
        >>> book.set_model("A", vs.SplitARCH(1e-4, 0.1, 1e-4, 0.4))
        >>> rows = book.update_many({"symbol": ["A", "B"] * 2, "price": [100, 20, 95, 20.1]})
        >>> dict(rows.select("symbol", "model_shock").rows())
        {'A': True, 'B': None}
        """
        self._set_models([(symbol, as_filter(model))])

    def add_events(self, events: Any) -> None:
        """Tell it of scheduled events, as for `Monitor.add_events`, each with an optional `symbol`.

        One without a symbol is for all. A symbol's own is taken to be independent of the other
        symbols' moves. `InputError` as for a monitor, but that they may be of any symbols.

        >>> book = vs.Book(positions={"WTI": 1e6})
        >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
        >>> usual = book.risk().value_at_risk
        >>> book.add_events([{"time": "2019-01-04", "event": "OPEC", "symbol": "WTI"}])
        >>> book.risk().value_at_risk > usual
        True
        """
        plans.give_events(self, plans.events_of(events))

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
            self._warn_of_single_bars()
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
        ticks.screen_ranges(options, self._values, is_strict=self._is_v3)
        if options["values"] == "prices":
            ticks.skip_nonpositive(lambda: self._held, self._values)
        assert ticks.encoded is not None
        if (codes := ticks.currencies) and self.quantities:
            self._say(*doubts.of_price_currencies(codes, self._holdings(), self.currency))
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

    def _warn_of_single_bars(self) -> None:
        """Say that it has many symbols which may be no symbols at all."""
        if (
            len(self) >= _MANY_SYMBOLS
            and _TOO_MANY_SYMBOLS not in self._said
            and self._count_single_bars() >= _MANY_SYMBOLS
        ):
            self._say(_TOO_MANY_SYMBOLS)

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

    def _frame(self, arrays: BookArrays, dtype: pl.DataType) -> pl.DataFrame:
        import numpy as np

        symbols, codes, rows = arrays
        spacing = int(np.gcd.reduce(rows[0][rows[0] != temporal.NO_TIME]))
        frame = row_frame(rows, dtype, math.gcd(self._grain, spacing))
        return frame.insert_column(1, self._symbol_column(symbols).gather(codes))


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
