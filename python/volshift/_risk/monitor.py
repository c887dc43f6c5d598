"""The streaming Value-at-Risk monitor."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from datetime import tzinfo
from itertools import islice
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypedDict

from volshift._basics import arguments as check
from volshift._basics import temporal
from volshift._basics.arguments import Numbers
from volshift._basics.choices import Gaps, Side, Values
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._basics.temporal import Duration
from volshift._input import clock_times, sense
from volshift._input.ticks import TickColumns
from volshift._models.filter import Filter
from volshift._models.state import Stateful, from_bytes
from volshift._native import monitor as native
from volshift._risk import plans

if TYPE_CHECKING:
    import polars as pl

    from volshift._models.estimation import Fit

Model: TypeAlias = "Filter | Fit[Filter]"
PoolName: TypeAlias = str | os.PathLike[str] | None
Zone: TypeAlias = str | tzinfo
Horizons: TypeAlias = Iterable[int | str] | int | str

_MAX_POOL_BYTES = 1 << 20


class BarOptions(TypedDict, total=False):
    """The arguments of `Monitor` that others pass on as they are."""

    levels: Numbers
    every: Duration | None
    offset: Duration | None
    max_gap: int
    pool: PoolName
    gaps: Gaps | None


def as_filter(model: Any) -> Filter | None:
    """A model as a filter. That of a fit has taken its data."""
    if check.is_instance(model, "volshift._models.estimation.fit", "Fit"):
        model = model.filter()
    if not isinstance(model, Filter | None):
        raise check.refusal("model", "a volshift filter or a Fit", model)
    return model


def _pool_source(pool: PoolName) -> str:
    """The name of a shipped pool, or else the text of a pool file."""
    if pool is None:
        return native.POOLS[-1]
    rule = f"one of {native.POOLS} or the path of a JSON file"
    if not isinstance(pool, str | os.PathLike):
        raise check.refusal("pool", rule, pool)
    if pool in native.POOLS:
        return str(pool)
    try:
        with open(pool, "rb") as file:
            content = file.read(_MAX_POOL_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"pool must be {rule}, got {os.fspath(pool)!r}: {error}") from None
    if len(content) > _MAX_POOL_BYTES:
        raise check.refusal("pool", "a file of at most 1 MB", os.fspath(pool))
    from volshift._input.reader.encodings import text_of

    return text_of(content)[0]


def _each(horizons: Horizons | None) -> list[Any]:
    if isinstance(horizons, str) or not isinstance(horizons, Iterable):
        return [] if horizons is None else [horizons]
    return list(islice(horizons, 100))


def settings(
    *,
    levels: Numbers = (0.99, 0.975),
    every: Duration | None = None,
    offset: Duration | None = None,
    side: Side = "long",
    values: Values = "prices",
    max_gap: int = 60,
    pool: PoolName = None,
    model: Model | None = None,
    zone: Zone | None = None,
    horizons: Horizons = (),
    gaps: Gaps | None = None,
) -> tuple[dict[str, Any], str, Filter | None]:
    """A monitor's arguments, as Rust takes them."""
    options = {
        "levels": check.numbers("levels", levels),
        "every": None if every is None else temporal.duration("every", every),
        "offset": 0 if offset is None else temporal.duration("offset", offset),
        "side": check.choice("side", side, ("long", "short")),
        "values": check.choice("values", values, ("prices", "levels", "returns")),
        "max_gap": check.whole("max_gap", max_gap),
        "gaps": None if gaps is None else check.choice("gaps", gaps, ("skip", "forecast")),
        "zone": temporal.zone_name("zone", zone),
        "horizons": [temporal.trading_days("each of horizons", one) for one in _each(horizons)],
    }
    return options, _pool_source(pool), as_filter(model)


def warn_of_missing_horizons() -> None:
    """Say that the rows have turned out to rule horizons out."""
    warnings.warn(
        "the horizons stay null, as the rows are not evenly spaced, or are over a day apart: "
        'gather them into bars with every=, such as every="5m" or every="1d"',
        VolshiftWarning,
        stacklevel=3,
    )


class Monitor(Stateful, native.Monitor):
    """Volatility, Value-at-Risk, expected shortfall and change alarms from a stream of prices.

    It needs no fitting, is ready after 20 moves, and costs the same at every bar.

    Args:
        levels: up to 32 confidence levels to track, over 0.5 and under 1.
        every: the length of a bar, such as `"1m"`. Without it each update is a bar.
        offset: bars start at midnight plus this: `every="1d", offset="22h"` ends a day at 22:00.
        side: `"long"`, or `"short"`, for which a rise is the loss.
        values: `"prices"` give log returns; `"levels"`, which may be negative, give differences;
            `"returns"` are summed within a bar, whose high and low are those of the running sum.
        max_gap: a return across more empty intervals than this is marked as a gap.
        pool: the constants: a shipped set by name (by default the newest), or a JSON file of at
            most 1 MB and 32 members a family.
        model: a filter or a `Fit`, to forecast with instead of the pool. The monitor copies it.
            Rows gain its own columns under `model_`, but not with pool "v1" or "v2".
        zone: the market's IANA time zone, in which the time of day and naive times are read.
        horizons: up to four numbers of trading days, from 1 to 60, to forecast as well, such as
            `["1d", 10]`.
        gaps: `"forecast"` a return across a gap, or `"skip"` it: its own forecasts and breaches are
            then null, and nothing is learned. By default it is forecast on bars with
            seasonality, if `max_gap` is 60.
        events: scheduled events, as for `add_events`.
        calendar: the market's holidays and early closes. It is an exchange's MIC, such as "XNYS",
            which needs the `calendars` extra and is the default `zone`'s too. Or it is a list or a
            file of up to 100,000 dates, in which one with a time of day is an early close.

    Raises:
        InputError: for a bad argument; for horizons with `pool="v1"`, with bars over a day, or with
            a model and `pool="v2"`; and for a model that needs regressors.

    >>> monitor = vs.Monitor(levels=[0.99], horizons=[10])
    >>> monitor.levels, monitor.horizons, monitor.ready, monitor.volatility
    ((0.99,), ('10d',), False, None)
    >>> rows = monitor.update_many(vs.datasets.wti())
    >>> monitor.ready, monitor.count, monitor.late, round(monitor.volatility, 2)
    (True, 8321, 0, 0.03)
    """

    __slots__ = ()

    def __new__(
        cls,
        *,
        levels: Numbers = (0.99, 0.975),
        every: Duration | None = None,
        offset: Duration | None = None,
        side: Side = "long",
        values: Values = "prices",
        max_gap: int = 60,
        pool: PoolName = None,
        model: Model | None = None,
        zone: Zone | None = None,
        horizons: Horizons = (),
        gaps: Gaps | None = None,
        events: Any = None,
        calendar: Any = None,
    ) -> Self:
        holidays = None if calendar is None else plans.calendar_of(calendar)
        source = settings(
            levels=levels,
            every=every,
            offset=offset,
            side=side,
            values=values,
            max_gap=max_gap,
            pool=pool,
            model=model,
            zone=zone if zone is not None or holidays is None else holidays.zone,
            horizons=horizons,
            gaps=gaps,
        )
        monitor = super().__new__(cls, source)
        if holidays is not None:
            monitor._set_calendar(holidays.native(source[0]["zone"]))
        if events is not None:
            monitor.add_events(events)
        return monitor

    @classmethod
    def _restore(cls, data: bytes) -> Self:
        return native.Monitor.__new__(cls, data)

    @property
    def levels(self) -> tuple[float, ...]:
        """The confidence levels that it tracks."""
        return tuple(self._options()["levels"])

    @property
    def horizons(self) -> tuple[str, ...]:
        """The horizons that it tracks, such as `("1d", "10d")`."""
        return tuple(f"{days}d" for days in self._options()["horizons"])

    @property
    def constants(self) -> dict[str, Any]:
        """The constants of its pool. Saved as JSON, they make a file for `pool=`.

        >>> vs.Monitor(pool="v2").constants["alarm"]["threshold"]
        0.85
        """
        import json

        return dict(json.loads(self._constants()))

    @property
    def model(self) -> Filter | None:
        """A copy of its model as that now stands; None if it forecasts with the pool.

        >>> monitor = vs.Monitor(model=vs.GARCH(1e-5, 0.1, 0.85))
        >>> rows = monitor.update_many(vs.datasets.wti())
        >>> monitor.model.volatility == monitor.volatility
        True
        """
        return None if (data := self._model_bytes()) is None else from_bytes(data)

    def set_model(self, model: Model | None) -> None:
        """Forecast with a filter or a `Fit` from the next bar on, or for None with the pool.

        The open bar, the seasonality, the alarm and the pool all stay. `InputError` for a model
        that needs regressors, and with pool "v1" or "v2".

        >>> monitor = vs.Monitor()
        >>> rows = monitor.update_many(vs.datasets.wti())
        >>> monitor.set_model(vs.GARCH(1e-5, 0.1, 0.85, variance=0.0004))
        >>> monitor.count, round(monitor.volatility, 6)
        (8321, 0.02)
        """
        self._set_model(as_filter(model))

    def add_events(self, events: Any) -> None:
        """Tell it of scheduled events: a frame, a list of dicts or the path of a file.

        Each has a `time` and an `event`, its kind, such as "earnings" or "FOMC". The time is an
        instant, or a date with an optional `timing`: "before_open" or "after_close". The forecasts
        change at once, and rows gain `event` and `next_event`. `InputError` for over 1,000,000
        events, a kind of over 100 bytes, events of several symbols, and with pool "v1" or "v2".

        >>> monitor = vs.Monitor()
        >>> rows = monitor.update_many(vs.datasets.wti())
        >>> usual = monitor.volatility
        >>> monitor.add_events([{"time": "2019-01-04", "event": "inventories"}])
        >>> round(monitor.volatility / usual, 2)
        1.2
        """
        plans.give_events(self, plans.events_of(events))

    def event_factors(self) -> pl.DataFrame:
        """What it has learned of each kind of event: `event`, `slot`, `factor` and `count`.

        A slot is a bar's place about the event, and `factor` is on that bar's volatility.

        >>> monitor = vs.Monitor(events=[{"time": "2018-12-07", "event": "OPEC"}])
        >>> rows = monitor.update_many(vs.datasets.wti())
        >>> monitor.event_factors().select("event", "slot", "count").rows()
        [('OPEC', 'day', 1), ('OPEC', 'next day', 1)]
        """
        return plans.factors_frame(self)

    def seasonality(self) -> pl.DataFrame:
        """The learned intraday seasonality: a row for each half-hour in which a bar can start.

        `weekday` is 1 for Monday, and `time_of_day` is local to the monitor's zone. `factor` is on
        a bar's volatility, without what a night before it adds. `traded` is the share of the
        half-hour's intervals that usually have a bar. There are no rows where no clock runs.

        >>> vs.Monitor(every="5m").seasonality().columns
        ['weekday', 'time_of_day', 'factor', 'traded']
        """
        return clock_times.with_time_of_day(self._seasonality())

    def update_many(
        self,
        data: Any,
        *,
        value: str = "price",
        time: str | None = "time",
        high: str | None = "high",
        low: str | None = "low",
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Take a frame or a bare series of ticks, exactly as `update` would; give one row a bar.

        The arguments name the frame's columns. Those left at their defaults are found as in a price
        file, a pandas index of times is the time, and None ignores a column. The last bar stays
        open. A call that raises `InputError` has changed nothing.

        >>> vs.Monitor().update_many({"Close": [100.0, 101.0, 100.5]})["ret"].round(4).to_list()
        [None, 0.01, -0.005]
        """
        ticks = TickColumns(data, self._options(), value, time, high, low)
        return self._take(ticks, progress, is_by_tick=False)

    def _take(self, ticks: TickColumns, progress: bool | None, *, is_by_tick: bool) -> pl.DataFrame:
        ticks.screen_ranges(self._options(), is_strict=self._is_v3)
        with progress_bar("Monitoring", progress) as report, sense.trusted(ticks.is_mixed):
            rows = ticks.rows(self._update_many(ticks.arrays, ticks.time_like, report, is_by_tick))
        if self._lacks_horizons:
            warn_of_missing_horizons()
        return rows

    def expr(
        self,
        price: str | pl.Expr,
        *,
        time: str | pl.Expr | None = None,
        high: str | pl.Expr | None = None,
        low: str | pl.Expr | None = None,
    ) -> pl.Expr:
        """A Polars expression for the rows of `update_many`: a struct for each row, in their order.

        Each evaluation, and each group under `.over(...)`, runs its own copy of the monitor as it
        is now. With `every`, a tick has the row of the bar that it closes, or else nulls.
        `InputError` at once for arguments that do not suit the monitor.

        >>> ticks = pl.DataFrame({"symbol": list("ABAB"), "price": [100.0, 20.0, 101.0, 19.9]})
        >>> rows = ticks.select(vs.Monitor().expr("price").over("symbol").struct.unnest())
        >>> rows["ret"].round(4).to_list()
        [None, None, 0.01, -0.005]
        """
        from volshift._risk.expression import expression

        return expression(self.copy(), {"price": price, "time": time, "high": high, "low": low})

    def __getstate__(self) -> Any:
        return self._time_like

    def __repr__(self) -> str:
        status = f"bars={self.count}, late={self.late}, volatility={self.volatility}"
        return f"<Monitor levels={self.levels}, {status}>"
