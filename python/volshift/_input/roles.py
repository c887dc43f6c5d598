"""Which columns of a frame hold the ticks. Those left unnamed are found as in a file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, cast

import polars as pl

from volshift._basics import temporal
from volshift._basics.arguments import refusal
from volshift._basics.errors import InputError, MixedSeriesWarning, ReadingWarning, TimeWarning
from volshift._basics.text import counted
from volshift._input import sense
from volshift._input.frames import Frame, to_polars
from volshift._input.reader import names as known
from volshift._input.reader import typed, wide
from volshift._input.reader.cells import Kind
from volshift._input.reader.columns import Columns, pick_columns, pick_symbol, pick_time
from volshift._input.reader.doubts import unpaid_dividends
from volshift._input.reader.options import listed, quoted

_DEFAULTS = {"value": "price", "time": "time", "high": "high", "low": "low", "symbol": "symbol"}
_SAMPLE = 64


@dataclass
class Roles:
    """The column in each role, of whatever library."""

    value: Any
    time: Any = None
    high: Any = None
    low: Any = None
    symbol: Any = None
    is_time_found: bool = False
    """Whether the times are an index, or in a column that the user did not name."""
    is_mixed: bool = False
    """Whether a monitor's frame has several symbols, which has been warned of."""


def find_roles(frame: Frame, wanted: dict[str, Any]) -> Roles:
    """The columns that the arguments name, by `_DEFAULTS`' keys. Only a book's have `symbol`."""
    for argument, name in wanted.items():
        if not (
            isinstance(name, str | tuple) or (name is None and argument in ("time", "high", "low"))
        ):
            raise refusal(argument, "the name of a column", name)
    if frame.levels or ("symbol" in wanted and _is_of_tickers(frame, wanted)):
        frame, wanted = _narrowed(frame, wanted)
    named = {argument: _named(frame, argument, name) for argument, name in wanted.items()}
    found: dict[str, Any] = {role: frame.columns.get(name or "") for role, name in named.items()}
    roles = Roles(**found)
    spare = frame.columns.keys() - named.values()
    if named["value"] is None or (spare and None in named.values()):
        _infer(frame, roles, named, wanted)
        _warn_of_dividends(frame, roles)
    elif spare and "symbol" not in wanted:
        _warn_of_symbols(frame, roles, _symbol_among(tuple((name, "text") for name in spare)))
    if roles.time is None and wanted["time"] is not None and frame.index is not None:
        roles.time, roles.is_time_found = frame.index, True
    elif named["time"] is not None and _holds_text(roles.time):
        roles.time = _times(frame, named["time"], None)
    if named["value"] is not None and getattr(roles.value, "dtype", None) == pl.String:
        roles.value = _numbers(frame, named["value"])
    if "symbol" in wanted and roles.symbol is None:
        raise _absent(frame, "symbol", wanted["symbol"])
    return roles


def _absent(frame: Frame, argument: str, name: Any) -> InputError:
    names = list(frame.columns)[:30]
    return InputError(f"{argument}={name!r} is not a column of the data, which has {names}")


def _named(frame: Frame, argument: str, name: Any) -> str | None:
    """The column that an argument names. It may be absent only under the default name."""
    if name is None or name in frame.columns:
        return cast("str | None", name)
    if name == _DEFAULTS[argument]:
        return None
    alike = [one for one in frame.columns if known.key(one) == known.key(str(name))]
    if len(alike) == 1:
        return alike[0]
    if argument == "time" and frame.index is not None and name == frame.index.name:
        return None
    raise _absent(frame, argument, name)


def _sample(column: Any) -> pl.Series:
    """Cells from the start of a column and from all through it, without converting the rest."""
    rows = getattr(column, "iloc", column)
    if not (hasattr(rows, "__getitem__") and hasattr(column, "__len__")) or isinstance(rows, dict):
        return pl.Series(dtype=pl.Null)
    step = len(column) // _SAMPLE | 1
    if isinstance(column, pl.Series):  # Its own strides are a query, which can hang after a fork.
        cells = [column[row] for row in range(0, len(column), step)]
        return column.head(_SAMPLE) if column.dtype.is_temporal() else to_polars(cells)
    return to_polars(rows[::step])


def _holds_text(column: Any) -> bool:
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, pl.DataType) or getattr(dtype, "kind", "O") not in "OU":
        return bool(dtype == pl.String)
    return _sample(column).dtype == pl.String


def kinds_of(frame: Frame, *, closely: bool) -> tuple[tuple[str, Kind], ...]:
    """What each column holds: by its type, and if `closely` by its cells too."""

    def kind(name: str, column: Any) -> Kind:
        dtype = getattr(column, "dtype", None)
        is_float = (
            dtype.is_float()
            if isinstance(dtype, pl.DataType)
            else getattr(dtype, "kind", "") == "f"
        )
        if is_float and not (closely and known.key(name) in known.LAST | known.EPOCH | known.TIME):
            return "number"
        cells = column if isinstance(column, pl.Series) and not closely else _sample(column)
        if cells.dtype.is_nested() or cells.dtype in (
            pl.Binary,
            pl.Duration,
            pl.Object,
            pl.Boolean,
        ):
            return "empty"
        if closely or cells.dtype.is_temporal():
            return typed.column_kind(cells.alias(name))
        return "number" if cells.dtype.is_numeric() else "text"

    return tuple((name, kind(name, column)) for name, column in frame.columns.items())


@lru_cache(maxsize=64)
def _pick(kinds: tuple[tuple[str, Kind], ...], value: str | None, symbol: str | None) -> Columns:
    timeless = {name: kind for name, kind in kinds if kind in ("number", "text") or name == value}
    if value is not None:
        timeless[value] = "number"
    return pick_columns(list(timeless), value=value, symbol=symbol, kinds=timeless, is_timed=False)


@lru_cache(maxsize=64)
def _symbol_among(kinds: tuple[tuple[str, Kind], ...]) -> str | None:
    return pick_symbol(dict(kinds))


def _infer(
    frame: Frame, roles: Roles, named: dict[str, str | None], wanted: dict[str, Any]
) -> None:
    """Fill the roles that are under their default names, and have no such column."""
    needs_time = named["time"] is None and wanted["time"] is not None and frame.index is None
    kinds = kinds_of(frame, closely=needs_time or named["value"] is None)
    time = named["time"]
    if needs_time:
        time, roles.time = found_times(frame, kinds, taken=named.values())
        roles.is_time_found = True
    others = tuple((name, kind) for name, kind in kinds if name != time)
    try:
        columns = _pick(others, named["value"], named.get("symbol"))
    except InputError as error:
        raise InputError(f"{_absent(frame, 'value', wanted['value'])}; {error}") from None
    if "symbol" not in wanted:
        _warn_of_symbols(frame, roles, columns.symbol)
    elif columns.symbol is not None:
        roles.symbol = frame.columns[columns.symbol]
    if named["value"] is None:
        roles.value = _prices(frame, columns, roles)
    is_named = named["value"] is not None and (named["high"] or named["low"])
    is_free = all(wanted[side] == side for side in ("high", "low")) and not is_named
    if is_free:
        roles.high = roles.low = None
    if is_free and columns.high is not None and columns.low is not None:
        names = columns.price, columns.unadjusted or columns.price, columns.high, columns.low
        bounds, bad = typed.sound_range(*(typed.numbers_in(frame.cells(name))[0] for name in names))
        roles.high, roles.low = bounds["high"], bounds["low"]
        if bad:
            sense.warn_of_ranges(bad)


def _warn_of_dividends(frame: Frame, roles: Roles) -> None:
    for name in (name for name in frame.columns if known.key(name) in known.DIVIDENDS):
        prices, paid = (
            typed.numbers_in(one)[0] for one in (to_polars(roles.value), frame.cells(name))
        )
        if len(prices) == len(paid) and roles.symbol is None:
            for doubt in unpaid_dividends(prices, paid, name):
                sense.warn(*doubt)


def _prices(frame: Frame, columns: Columns, roles: Roles) -> pl.Series:
    if columns.ask is None:
        return _numbers(frame, columns.price)
    times = frame.index if roles.time is None else to_polars(roles.time)
    counts = (
        pl.Series(temporal.instants(times))
        if times is not None and times.dtype != pl.String
        else None
    )
    codes = None if roles.symbol is None else to_polars(roles.symbol)
    sides = frame.cells(columns.price), frame.cells(columns.ask)
    return typed.Quotes().mid(sides, lambda side: _numbers(frame, side.name), counts, codes)


def _numbers(frame: Frame, name: str) -> pl.Series:
    numbers, unread = typed.numbers_in(frame.cells(name))
    if unread > max(len(numbers) // 10, min(numbers.count(), 5)):
        raise refusal(f"the column {quoted(name)}", "numbers", "String")
    if unread:
        cells = counted(unread, "cell")
        sense.warn(ReadingWarning, f"{cells} of {quoted(name)} can't be read, and count as missing")
    return numbers


def _times(frame: Frame, name: str, clock: str | None) -> pl.Series | None:
    cells = pl.DataFrame([frame.cells(one) for one in (name, clock) if one is not None])
    if clock is None and cells[name].dtype in (pl.Date, pl.Datetime):
        return cells[name]
    times = typed.parsed_times(cells, Columns("", time=name, clock=clock))
    if times is not None and len(times) and not times.count():
        raise refusal("time", "dates, datetimes or integers of epoch nanoseconds", "String")
    return times


def found_times(
    frame: Frame, kinds: Iterable[tuple[str, Kind]], taken: Iterable[str | None] = ()
) -> tuple[str | None, pl.Series | None]:
    """The name of the column that holds a frame's times, and those times, if there is no doubt."""
    try:
        name, clock = pick_time(dict(kinds), tuple(taken))
        times = None if name is None else _times(frame, name, clock)
    except InputError as error:
        sense.warn(TimeWarning, f"the rows are taken without times, as {error}")
        return None, None
    return (None, None) if times is None else (name, times)


def _warn_of_symbols(frame: Frame, roles: Roles, name: str | None) -> None:
    if name is None:
        return
    column = frame.columns[name]
    first = to_polars(getattr(column, "iloc", column)[:_SAMPLE])
    roles.is_mixed = len({*map(str, _present(_sample(column))), *map(str, _present(first))}) > 1
    if roles.is_mixed:
        sense.warn(
            MixedSeriesWarning,
            f"{quoted(name)} holds several symbols, which a monitor takes for one series: "
            "filter the frame to one, or use a Book",
        )


def _present(cells: pl.Series) -> list[Any]:
    return [cell for cell in cells.to_list() if cell is not None]


def _is_of_tickers(frame: Frame, wanted: dict[str, Any]) -> bool:
    """Whether a book's frame has no symbols, but a column of prices for each."""
    if "symbol" in frame.columns or (wanted["symbol"], wanted["value"]) != ("symbol", "price"):
        return False
    names, kinds = list(frame.columns), kinds_of(frame, closely=False)
    has_prices = wide.has_prices(names) or known.loosely(names, known.CLOSE | known.PRICE)
    return not has_prices and _symbol_among(kinds) is None


def _narrowed(frame: Frame, wanted: dict[str, Any]) -> tuple[Frame, dict[str, Any]]:
    """A wide frame with its fields as columns: one ticker's, or for a book all, stacked."""
    levels, chosen = frame.levels, None
    for argument, name in wanted.items():
        parts = wide.pair(name)
        if both := levels.get(" ".join(parts)) or levels.get(" ".join(parts[::-1])):
            wanted, chosen = wanted | {argument: both[0]}, both[1]
    levels = {name: both for name, both in levels.items() if chosen in (None, both[1])}
    shared = {name: one for name, one in frame.columns.items() if name not in frame.levels}
    if "symbol" in wanted:
        return _stacked(replace(frame, levels=levels), shared, wanted)
    if len(symbols := wide.tickers(levels)) > 1:
        example = next(
            (n for n, both in levels.items() if wide.has_prices(both[:1])), next(iter(levels))
        )
        raise InputError(
            f"the frame has {len(symbols):,} tickers ({listed(list(map(quoted, symbols)))}): use a "
            f"Book, or pick one, as with value={example!r}"
        )
    own = {field: frame.columns[name] for name, (field, _) in levels.items()}
    return Frame(shared | own, frame.index), wanted


def _stacked(
    frame: Frame, shared: dict[str, Any], wanted: dict[str, Any]
) -> tuple[Frame, dict[str, Any]]:
    rest, levels = Frame(shared, frame.index), frame.levels
    name, times = None, frame.index
    if wanted["time"] is not None and (name := _named(rest, "time", wanted["time"])) is not None:
        times = _times(rest, name, None) if _holds_text(shared[name]) else rest.cells(name)
    elif times is None:
        name, times = found_times(rest, kinds_of(rest, closely=True))
    if not levels:
        kinds = kinds_of(frame, closely=False)
        levels = {one: ("price", one) for one, kind in kinds if kind == "number" and one != name}
        if not levels:
            raise _absent(frame, "symbol", "symbol")
    if not (fields := wide.fields_of(levels)):
        raise _absent(frame, "value", wanted["value"])
    cells = [frame.cells(one).alias(str(place)) for place, one in enumerate(levels)]
    rows = pl.DataFrame(cells + ([] if times is None else [times.alias("time")]))
    places = {str(place): both for place, both in enumerate(levels.values())}
    long = wide.stacked(rows.fill_nan(None), places, fields)
    # A ticker's empty row only says that others traded then.
    long = long.filter(pl.any_horizontal(pl.col(fields).is_not_null()))
    columns = long.to_dict()
    index = None if times is None else columns.pop("time")
    return Frame(columns, index), wanted | {"symbol": "symbol", "time": wanted["time"] and "time"}
