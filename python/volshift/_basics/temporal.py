"""Times and durations as whole nanoseconds, and back in the type that they came in."""

from __future__ import annotations

import operator
import re
import sys
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Any, TypeAlias

from volshift._basics.arguments import is_instance, is_sequence, refusal
from volshift._basics.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

Time: TypeAlias = "datetime | date | np.datetime64 | int"
Duration: TypeAlias = "timedelta | np.timedelta64 | str"

# The lowest 64-bit integer stands for a missing time, as in NumPy.
NO_TIME = -(2**63)
DAY = 86_400 * 10**9
# The styles of writing a time that give what a clock shows. Any other is the name of a zone.
WALL_STYLES = ("date", "naive")
NANOSECONDS = {"ns": 1, "us": 10**3, "µs": 10**3, "ms": 10**6, "s": 10**9}
NANOSECONDS |= {"m": 60 * 10**9, "h": 3600 * 10**9, "d": DAY}

_EPOCH = datetime(1970, 1, 1)
_EPOCH_DAY = _EPOCH.toordinal()
_UTC_EPOCH = _EPOCH.replace(tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_RANGE = "between the years 1678 and 2261"
# As pandas and people write them too. "M" is left out, as it is a month to pandas.
_SPELLINGS = {
    "s": ("S", "sec", "secs", "second", "seconds"),
    "m": ("T", "min", "Min", "mins", "minute", "minutes"),
    "h": ("H", "hr", "hrs", "hour", "hours"),
    "d": ("D", "day", "days"),
}
_UNITS = NANOSECONDS | {one: NANOSECONDS[unit] for unit, own in _SPELLINGS.items() for one in own}
_TERM = rf"([0-9]{{1,20}}) ?({'|'.join(sorted(_UNITS, key=len, reverse=True))})"


def is_duration(text: str) -> bool:
    """Whether text is written as a duration."""
    return re.fullmatch(f"-?({_TERM})+", text) is not None


def duration(name: str, value: Any) -> int:
    """A timedelta, or text such as "500ms", "5min" or "1h30m", in nanoseconds."""
    if is_instance(value, "pandas", "Timedelta"):
        value = value.to_timedelta64()
    if isinstance(value, timedelta):
        result = value // _MICROSECOND * 1000
    elif is_instance(value, "numpy", "timedelta64"):
        result = _numpy_nanoseconds(value)
    elif isinstance(value, str) and is_duration(value):
        result = sum(int(count) * _UNITS[unit] for count, unit in re.findall(_TERM, value))
        result *= -1 if value.startswith("-") else 1
    else:
        raise refusal(name, 'a timedelta or text such as "500ms", "10s", "1m", "1h" or "1d"', value)
    if abs(result) >= 2**63:
        raise refusal(name, "a duration under 292 years", value)
    return result


def _numpy_nanoseconds(value: Any) -> int:
    """A NumPy time or duration as a count, or NO_TIME if it is missing or overflows."""
    exact = value.astype(f"{value.dtype.char}8[ns]")
    return int(exact.astype("int64")) if exact.astype(value.dtype) == value else NO_TIME


def instant(value: Any) -> int:
    """One time in epoch nanoseconds. A naive time is UTC."""
    if type(value) is not datetime and is_instance(value, "pandas", "Timestamp"):
        value = value.to_datetime64()
    if isinstance(value, date) and value == value:  # pandas' NaT is a date unequal to itself
        if isinstance(value, datetime):
            epoch = _EPOCH if value.utcoffset() is None else _UTC_EPOCH
            result = (value - epoch) // _MICROSECOND * 1000
        else:
            result = (value.toordinal() - _EPOCH_DAY) * DAY
    elif is_instance(value, "numpy", "datetime64"):
        result = _numpy_nanoseconds(value)
    elif hasattr(value, "__index__") and not isinstance(value, bool) and not is_sequence(value):
        result = operator.index(value)
    else:
        raise refusal("time", "a datetime, date, datetime64 or int of epoch nanoseconds", value)
    if abs(result) >= 2**63:
        raise refusal("time", _RANGE, value)
    return result


def is_naive(time: Any) -> bool:
    """Whether a time is what a clock shows, with no zone. An integer is an instant."""
    if isinstance(time, datetime):
        return time.utcoffset() is None
    return isinstance(time, date) or is_instance(time, "numpy", "datetime64")


def is_naive_type(dtype: pl.DataType) -> bool:
    """`is_naive` for the times of a column."""
    return dtype.is_temporal() and getattr(dtype, "time_zone", None) is None


def stamp(time: Any) -> tuple[int, bool]:
    """One time in nanoseconds, and whether it is naive."""
    # A daily feed has a date with each tick, and the general way costs more than the bar does.
    if type(time) is date and abs(result := (time.toordinal() - _EPOCH_DAY) * DAY) < 2**63:
        return result, True
    return instant(time), is_naive(time)


def trading_days(name: str, value: Any) -> int:
    """A horizon, given as 10 or "10d"."""
    days = 0
    if isinstance(value, str) and re.fullmatch("[0-9]{1,9}d?", value):
        days = int(value.removesuffix("d"))
    elif hasattr(value, "__index__") and not isinstance(value, bool) and not is_sequence(value):
        days = operator.index(value)
    if not 1 <= days <= 60:
        raise refusal(name, 'a number of trading days from 1 to 60, as 10 or "10d"', value)
    return days


def zone_name(name: str, zone: Any) -> str | None:
    """The name of a zone, given as text or as a `ZoneInfo`. Rust finds whether it is one."""
    text = "UTC" if zone is UTC else getattr(zone, "key", getattr(zone, "zone", zone))
    if zone is not None and not isinstance(text, str):
        raise refusal(name, 'an IANA time zone, such as "America/New_York"', zone)
    return text


def instant_like(nanoseconds: int, example: Any, wall: int | None = None) -> Any:
    """Epoch nanoseconds in the type and zone of `example`; in UTC if there is none.

    A naive example takes `wall`, what the market's clocks show then, if that is given.
    """
    if wall not in (None, nanoseconds) and is_naive(example):
        return instant_like(wall, example)
    if is_instance(example, "pandas", "Timestamp"):
        return type(example)(nanoseconds, unit="ns", tz=example.tz)
    if is_instance(example, "numpy", "datetime64"):
        exact = type(example)(nanoseconds, "ns")
        return coarse if (coarse := exact.astype(example.dtype)) == exact else exact
    if example is not None and not isinstance(example, date):
        return nanoseconds
    since_epoch = nanoseconds // 1000 * _MICROSECOND
    if example is None:
        return _UTC_EPOCH + since_epoch
    if not isinstance(example, datetime):
        return (_EPOCH + since_epoch).date() if nanoseconds % DAY == 0 else _EPOCH + since_epoch
    if example.utcoffset() is None:
        return _EPOCH + since_epoch
    return (_UTC_EPOCH + since_epoch).astimezone(example.tzinfo)


def in_known_zone(column: Any) -> Any:
    """A column as it is, or in UTC if it is Arrow's and has an offset that Polars lacks."""
    zone = getattr(getattr(column, "type", None), "tz", None)
    if zone is None or not re.fullmatch(r"[+-]\d\d:(?!00)\d\d", zone):
        return column
    return column.cast(sys.modules["pyarrow"].timestamp(column.type.unit, "UTC"))


def time_series(name: str, values: Any) -> pl.Series:
    """Any series of times as a Polars Date, Datetime or integer series."""
    import numpy as np
    import polars as pl

    if is_instance(values, "pandas", "Series") or is_instance(values, "pandas", "Index"):
        zone = getattr(values.dtype, "tz", None)
        if zone is not None:
            in_utc = time_series(name, values.to_numpy(f"M8[{values.dtype.unit}]"))
            try:
                return in_utc.dt.convert_time_zone(str(zone))
            except pl.exceptions.PolarsError:  # a fixed offset, which Polars does not have
                return in_utc.dt.convert_time_zone("UTC")
        values = values.to_numpy()
    values = in_known_zone(values)
    if isinstance(values, np.ndarray):
        if values.dtype.kind == "O":
            values = values.tolist()
        elif values.dtype.kind == "M" and values.dtype.name[10:] not in ("[D]", "[ns]", "[us]"):
            values = values.astype("M8[ms]")
    try:
        times: pl.Series = values if isinstance(values, pl.Series) else pl.Series(name, values)
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        raise refusal(name, "a series of times of one type", values) from None
    if not (times.dtype in (pl.Date, pl.Datetime, pl.Null) or times.dtype.is_integer()):
        raise refusal(name, "dates, datetimes or integers of epoch nanoseconds", str(times.dtype))
    return times


def _tick_length(dtype: pl.DataType) -> int:
    import polars as pl

    return DAY if dtype == pl.Date else NANOSECONDS[getattr(dtype, "time_unit", "ns")]


def instants(times: pl.Series) -> NDArray[np.int64]:
    """A `time_series` in epoch nanoseconds, with NO_TIME for nulls.

    The arithmetic is NumPy's, because Polars' needs threads that a forked child does not have.
    """
    import numpy as np
    import polars as pl

    tick = _tick_length(times.dtype)
    # Integers with nulls would reach NumPy as floats; as datetimes, a null is NaT, or NO_TIME.
    stamps = times if times.dtype.is_temporal() else times.cast(pl.Datetime("ns"), strict=False)
    counts = stamps.to_numpy().view(np.int64)
    limit = (2**63 - 1) // tick
    if len(counts) and (counts.min() < -limit or counts.max() > limit):
        missing = counts == NO_TIME
        outside = ((counts < -limit) | (counts > limit)) & ~missing
        if outside.any() or missing.sum() > times.null_count():
            row = int((outside | (missing & ~times.is_null().to_numpy())).argmax())
            raise InputError(f"row {row}: time must be {_RANGE}, got {times.cast(str)[row]}")
        return np.where(missing, NO_TIME, counts * tick)
    return np.require(counts if tick == 1 else counts * tick, np.int64, ["C", "A"])


def instants_like(nanoseconds: NDArray[np.int64], dtype: pl.DataType, grain: int = 0) -> pl.Series:
    """Epoch nanoseconds as a `time` column of `dtype`.

    All of them are multiples of `grain`; where `dtype` is too coarse for that, a finer one is used.
    """
    import numpy as np
    import polars as pl

    if grain % _tick_length(dtype):
        zone = getattr(dtype, "time_zone", None)
        dtype = pl.Datetime("ns" if grain % 1000 else "us", zone)
    missing = nanoseconds == NO_TIME
    unit = "D" if dtype == pl.Date else getattr(dtype, "time_unit", "ns")
    counts = np.where(missing, NO_TIME, nanoseconds // _tick_length(dtype))
    stamps = pl.Series("time", counts.view(f"M8[{unit}]"))
    return stamps.cast(dtype if dtype.is_temporal() else pl.Int64)


def row_times(time: Any, rows: int) -> pl.Series | None:
    """A time for each of `rows` rows, if there are any."""
    times = None if time is None else time_series("time", time)
    if times is not None and len(times) != rows:
        raise InputError(f"time must have {rows} rows, got {len(times)}")
    return times


def waiting_time(name: str, value: Duration) -> int:
    """A duration that a live run waits or allows, in nanoseconds."""
    if not 0 <= (result := duration(name, value)) <= 366 * DAY:
        raise refusal(name, "from zero to a year", value)
    return result
