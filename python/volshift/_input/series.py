"""The door for a series of returns, with whatever goes with each of its rows."""

from __future__ import annotations

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from volshift._basics import convert, temporal
from volshift._basics.arguments import is_instance, is_sequence
from volshift._basics.convert import Floats
from volshift._basics.errors import (
    InputError,
    InputWarning,
    LeapWarning,
    OrderWarning,
    RepeatedTimeWarning,
    UnitsWarning,
)
from volshift._input import sense
from volshift._native.ticks import SCALE_FACTOR, examine, examine_returns

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

# So many stamps show whether they repeat, or can't be right.
_OPENING = 512

market_zone: ContextVar[str | None] = ContextVar("market_zone", default=None)
"""The zone of naive times, which a command knows and a model has no argument for."""


@dataclass
class Sample:
    """Values oldest first, their times, and the other arguments that have a row for each."""

    values: Floats
    times: pl.Series | None
    others: dict[str, Any]
    doubts: list[str] = field(default_factory=list)
    """What `check` has warned of, for a result that lists its warnings."""

    def _warn(self, category: type[InputWarning], text: str) -> None:
        if text not in self.doubts:
            self.doubts.append(text)
            sense.warn(category, text)

    def check(self, *, for_prices: bool = True, volatility: float | None = None) -> float | None:
        """Warn if the values are no returns, have a leap, or are far from a model's `volatility`.

        Gives their usual size, if they are enough to have one.
        """
        usual, are_prices, leap = examine_returns(self.values)
        if are_prices and for_prices:
            self._warn(UnitsWarning, f"{sense.NOT_RETURNS}: pass differences of their logarithms")
        elif (
            usual and volatility and not 1 / SCALE_FACTOR < 1.5 * usual / volatility < SCALE_FACTOR
        ):
            self._warn(UnitsWarning, sense.other_scale(volatility, usual))
        if leap is not None:
            at = f"in row {leap}" if self.times is None else f"on {self.times[leap]}"
            self._warn(
                LeapWarning,
                f"the return of {self.values[leap]:.3g} {at} dwarfs the others, as one from a "
                "share split or a bad print does: if so, use adjusted prices, or make it NaN",
            )
        return None if are_prices else usual

    def check_against(self, var: Floats, level: float) -> None:
        """`check`, and warn if a VaR is in other units. At 99% it is 3 or 4 usual returns."""
        usual, loss = self.check(), examine_returns(var)[0]
        least = 0.2 if level >= 0.9 else 0
        if usual and loss and not least < loss / usual < 50:
            sense.warn(
                UnitsWarning,
                f"var is about {loss:.3g} and the returns about {usual:.3g}: give both in the same "
                "units, as fractions, percent or money",
            )


def take_series(
    values: Any,
    time: Any = None,
    *,
    name: str = "values",
    zone: str | None = None,
    is_table: bool = False,
    **others: Any,
) -> Sample:
    """A series oldest first, with `others` matched to it: by time where both have times.

    `time` is the user's, and stands before any that the series carries. A row whose regressors
    have no such time becomes missing. If it `is_table`, the values are rows of several numbers.
    """
    values, own = _split(values, name, is_table)
    zone = zone or market_zone.get()
    floats = (
        convert.regressors(name, values, _length(name, values))
        if is_table
        else convert.series(name, values)
    )
    sample = Sample(floats, temporal.row_times(time, len(floats)), others)
    by_position = []
    for argument, given in others.items():
        if given is not None:
            others[argument], times = _split(given, argument, is_table=argument == "x")
            own = sample.times if own is None else own
            by_position += [argument] * (times is None and is_sequence(given))
            if own is None:
                own = times if times is not None and len(times) == len(floats) else None
            elif times is not None:
                _match(sample, argument, times, own)
    if sample.times is None and own is not None:
        sample.times = own.alias("time")
    if sample.times is not None and not sample.times.has_nulls():
        _arrange(sample, sample.times, zone, by_position)
    return sample


def take_returns(values: Any, time: Any = None, **others: Any) -> Sample:
    """`take_series`, with the checks of sense."""
    sample = take_series(values, time, **others)
    sample.check()
    return sample


def _length(name: str, table: Any) -> int:
    try:
        return len(table)
    except TypeError:
        raise InputError(
            f"{name} must be a frame, a 2-D array or a series, got {table!r}"
        ) from None


def _split(data: Any, name: str, is_table: bool) -> tuple[Any, pl.Series | None]:
    """Data without its times, and those times."""
    is_plain = isinstance(data, list | tuple | float | int | str | dict)
    if is_plain or is_instance(data, "numpy", "ndarray") or is_instance(data, "polars", "Series"):
        return data, None
    import polars as pl

    from volshift._input import frames, roles

    if (frame := frames.as_frame(data)) is None:
        return data, frames.index_times(data)
    times, names = frame.index, list(frame.columns)
    if is_instance(data, "pandas", "DataFrame"):
        names = names[len(names) - data.shape[1] :]
    kinds = [(one, kind) for one, kind in roles.kinds_of(frame, closely=False) if kind != "number"]
    if times is None and kinds:
        closer = dict(roles.kinds_of(frame, closely=True))
        found, times = roles.found_times(frame, [(one, closer[one]) for one, _ in kinds])
        names = [one for one in names if one != found]
    if is_table:
        return pl.DataFrame({one: convert.series(name, frame.columns[one]) for one in names}), times
    if len(names) != 1:
        raise InputError(
            f"{name} must be a list, an array or a Series of numbers, or a frame of one such "
            f"column and its times, got a {type(data).__name__} of {names[:30]}: pick a column"
        )
    return frame.columns[names[0]], times


def _floats(argument: str, given: Any, rows: int) -> Floats:
    if argument == "x":
        return convert.regressors(argument, given, rows)
    if argument == "dt":
        return convert.time_steps(argument, given, rows)
    if len(floats := convert.series(argument, given)) != rows:
        raise InputError(f"{argument} must have {rows} rows, got {len(floats)}")
    return floats


def _match(sample: Sample, argument: str, times: pl.Series, own: pl.Series) -> None:
    """Give each row of the sample the argument's row of the same time."""
    import numpy as np

    theirs, ours = temporal.instants(times), temporal.instants(own)
    if np.array_equal(theirs, ours):
        return
    known, firsts = np.unique(theirs, return_index=True)
    if len(known) < len(theirs):
        raise InputError(
            f"{argument} can't be matched by time, as its times repeat: drop the repeats, or pass "
            "an array"
        )
    is_there = np.isin(ours, known)
    if not is_there.any():
        raise InputError(
            f"{argument} shares no time with the series: give both one zone and time of day, or "
            f"pass {argument} as an array to match it by position"
        )
    floats = _floats(argument, sample.others[argument], len(theirs))
    matched = floats[firsts[np.searchsorted(known, ours).clip(max=len(known) - 1)]]
    is_forecast = argument in ("var", "es")
    if is_forecast:
        matched[~is_there] = np.nan
    else:
        sample.values = np.where(is_there, sample.values, np.nan)
    sample.others[argument] = matched
    if not is_there.all() and (len(theirs) == len(ours) or not is_forecast) and argument != "es":
        sense.warn(
            OrderWarning,
            f"{argument} was matched by time, and lacks {(~is_there).sum():,} of the series' "
            "times, whose rows count as missing: to lag it use shift(), and to match it by "
            "position pass an array",
        )


def _arrange(sample: Sample, times: pl.Series, zone: str | None, by_position: list[str]) -> None:
    import numpy as np

    counts = temporal.instants(times)
    if (counts[1:] < counts[:-1]).any():
        from volshift._input.arrangement import Arrangement

        found = Arrangement(counts, None, times.dtype, zone)
        found.warn()
        if not found.is_shuffled:
            return
        counts = counts[rows := found.sorted_rows(by_position)]
        _keep(sample, times, rows)
    opening = counts[:_OPENING]
    arrays = np.zeros(len(opening)), opening, None, None, temporal.is_naive_type(times.dtype)
    for finding in examine(arrays, None, 1, "levels", True):
        if finding["doubt"]["kind"] == "repeated":
            sense.warn(
                RepeatedTimeWarning,
                "stamps come several times each, and each row counts as a return: take one series, "
                "and one row for each time, such as the bars of a Monitor with every=",
            )
        elif finding["doubt"]["kind"] == "implausible" and times.dtype.is_temporal():
            sense.report(finding)


def _keep(sample: Sample, times: pl.Series, rows: NDArray[np.int64]) -> None:
    for argument, given in sample.others.items():
        if is_sequence(given):
            sample.others[argument] = _floats(argument, given, len(rows))[rows]
    sample.values, sample.times = sample.values[rows], times.gather(rows)
