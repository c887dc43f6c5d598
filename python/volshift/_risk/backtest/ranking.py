"""`compare_forecasts`, and the result that it gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from volshift._basics import arguments as check
from volshift._basics import convert, extras, notebook, temporal
from volshift._basics.choices import Loss
from volshift._basics.convert import Floats, SeriesLike
from volshift._basics.errors import InputError
from volshift._basics.progress import progress_bar
from volshift._basics.tables import aligned
from volshift._basics.text import printable
from volshift._input.frames import as_frame, index_times
from volshift._input.series import Sample, take_series
from volshift._native.backtest import MAX_FORECASTS, rank
from volshift._native.ticks import Tally

# The columns that each loss needs. A bare series stands for the first.
_COLUMNS = {
    "qlike": ("volatility",),
    "log_score": ("log_score",),
    "pinball": ("var_{}",),
    "fz0": ("var_{}", "es_{}"),
}
_SIZE = 0.1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison:
    """Forecasts ranked by a loss, as `compare_forecasts` gives them.

    Attributes:
        table: A row for each `forecast`, the best first: its `mean_loss`; `dm_p_value`, of Diebold
            and Mariano's test against the best; and `mcs_p_value`. Those with an `mcs_p_value` over
            0.1 form the 90% model confidence set.
        loss: The name of the loss.
        observations: The rows that were backtested.

    >>> returns = vs.GARCH(0.1, 0.2, 0.7).simulate(2000)
    >>> forecasts = {"true": returns["volatility"], "flat": [1.0] * 2000}
    >>> vs.compare_forecasts(returns["value"], forecasts).table["forecast"].to_list()
    ['true', 'flat']
    """

    __module__ = "volshift"

    table: pl.DataFrame
    loss: str
    observations: int
    _losses: dict[str, Floats]
    _time: pl.Series | None

    def summary(self) -> str:
        """The table as text, with the model confidence set.

        >>> returns = vs.GARCH(0.1, 0.2, 0.7).simulate(2000)
        >>> forecasts = {"true": returns["volatility"], "flat": [1.0] * 2000}
        >>> vs.compare_forecasts(returns["value"], forecasts).summary().splitlines()[-1]
        'The 90% model confidence set: true'
        """
        rows = [list(map(printable, row)) for row in self._rows()]
        lines = [self._title(), "", *aligned(rows), "", printable(self._verdict())]
        return notebook.Summary("\n".join(lines))

    def plot(self) -> Any:
        """A matplotlib figure of each forecast's loss less the best one's, as it adds up.

        Without the `plot` extra it raises `VolshiftError`.

        >>> returns = vs.GARCH(0.1, 0.2, 0.7).simulate(2000)
        >>> forecasts = {"true": returns["volatility"], "flat": [1.0] * 2000}
        >>> type(vs.compare_forecasts(returns["value"], forecasts).plot()).__name__
        'Figure'
        """
        figure, axes = extras.pyplot().subplots(figsize=(10, 4), layout="constrained")
        across = np.arange(self.observations) if self._time is None else self._time.to_numpy()
        names = self.table["forecast"].to_list()
        best = self._losses[names[0]]
        lines = [axes.plot(across, np.cumsum(self._losses[name] - best))[0] for name in names]
        axes.legend(lines, [name.replace("$", r"\$") for name in names], frameon=False)
        axes.set(title=self._title(), ylabel="summed loss, less the best's")
        return figure

    def _title(self) -> str:
        return f"Mean {self.loss} loss on {self.observations:,} rows; lower is better"

    def _rows(self) -> list[list[str]]:
        rows = (
            [name, f"{loss:.6g}", "-" if test is None else f"{test:.3f}", f"{member:.3f}"]
            for name, loss, test, member in self.table.rows()
        )
        return [self.table.columns, *rows]

    def _verdict(self) -> str:
        kept = ", ".join(name for name, *_, chance in self.table.rows() if chance > _SIZE)
        return f"The {1 - _SIZE:.0%} model confidence set: {kept}"

    def _repr_html_(self) -> str:
        return notebook.html(self._title(), [self._rows()], [self._verdict()])

    def __repr__(self) -> str:
        return f"<Comparison by {self.loss}: {self.table['forecast'].to_list()}>"


def compare_forecasts(
    values: SeriesLike,
    forecasts: Mapping[str, Any],
    *,
    loss: Loss = "qlike",
    level: float = 0.99,
    seed: int = 0,
    progress: bool | None = None,
) -> Comparison:
    """Rank forecasts of the same returns, and test which could be the best.

    Rows are matched by time where they have it, and else by position. Only those that all have are
    backtested. Diebold and Mariano's test is two-sided, with Newey and West's variance. The model
    confidence set is Hansen, Lunde and Nason's, by the range statistic, from 5,000 stationary
    resamples with this `seed`.

    Args:
        forecasts: 2 to 100 names, each with the rows of `rolling`, of a filter or of a monitor. A
            bare series is a volatility, or for "pinball" a VaR.
        loss: "qlike" is ln σ² + e²/σ², with e the value less any `mean`. "log_score" is minus that
            column. "pinball" and "fz0" are those of `Backtest`, at the `level`.

    Raises:
        InputError: if a forecast lacks a column or can't be matched, or under 20 rows are common.

    >>> returns = vs.GARCH(0.1, 0.2, 0.7, dof=4).simulate(3000)["value"]
    >>> rows = {dist: vs.rolling(vs.GARCH, returns, dist=dist) for dist in ("normal", "t")}
    >>> vs.compare_forecasts(returns, rows, loss="log_score").table["forecast"].to_list()
    ['t', 'normal']
    """
    check.choice("loss", loss, _COLUMNS)
    if not (isinstance(forecasts, Mapping) and 2 <= len(forecasts) <= MAX_FORECASTS):
        raise check.refusal(
            "forecasts", f"a dict of 2 to {MAX_FORECASTS} names and rows", forecasts
        )
    if not 0.5 < (level := check.number("level", level)) < 1:
        raise check.refusal("level", "over 0.5 and under 1", level)
    needed = [name.format(Tally([level]).labels[0]) for name in _COLUMNS[loss]]
    given = {str(name): _read(str(name), rows, needed) for name, rows in forecasts.items()}
    taken = take_series(values)
    if taken.times is None:
        dated = (one.times for one in given.values() if one.times is not None)
        taken.times = next((times for times in dated if len(times) == len(taken.values)), None)
    losses = {}
    for name, forecast in given.items():
        first, *others = _matched(name, forecast, taken)
        if loss != "qlike" and loss != "log_score":
            taken.check_against(first, level)
        elif loss == "qlike" and np.isfinite(first).any():
            taken.check(volatility=float(np.nanmedian(first)))
        losses[name] = _losses(name, loss, level, taken.values, [first, *others])
    rows = np.flatnonzero(~np.isnan([taken.values, *losses.values()]).any(axis=0))
    losses = {name: own[rows] for name, own in losses.items()}
    with progress_bar("Comparing", progress) as report:
        ranks = rank(list(losses.values()), check.whole("seed", seed), report)
    table = [{"forecast": name} | own for name, own in zip(losses, ranks, strict=True)]
    return Comparison(
        table=pl.DataFrame(sorted(table, key=lambda row: row["mean_loss"])),
        loss=loss,
        observations=len(rows),
        _losses=losses,
        _time=None if taken.times is None else taken.times.gather(rows),
    )


class _Forecast(NamedTuple):
    columns: list[Floats]
    """Those that the loss needs, and then any mean."""
    times: pl.Series | None


def _read(name: str, rows: Any, needed: list[str]) -> _Forecast:
    if (frame := as_frame(rows)) is None:
        columns, times = {needed[0]: rows}, index_times(rows)
    else:
        columns, times = frame.columns, frame.index
        times = temporal.time_series("time", columns["time"]) if "time" in columns else times
    if missing := [column for column in needed if column not in columns]:
        raise InputError(f"{name!r} has no column {missing[0]!r}, which this loss and level need")
    wanted = [*needed, *["mean"] * ("mean" in columns)]
    # A monitor that was given no times has a column of nulls.
    is_dated = times is not None and times.null_count() < len(times)
    found = [convert.series(f"{name!r}", columns[column]) for column in wanted]
    return _Forecast(found, times if is_dated else None)


def _matched(name: str, forecast: _Forecast, taken: Sample) -> list[Floats]:
    """A forecast's columns, with a row for each value."""
    rows, count = len(taken.values), len(forecast.columns[0])
    if forecast.times is None or taken.times is None:
        if count != rows:
            raise InputError(
                f"{name!r} has {count:,} rows for {rows:,} values: give both their times, as with "
                "include_time=True, or one length"
            )
        return forecast.columns
    theirs, ours = temporal.instants(forecast.times), temporal.instants(taken.times)
    if np.array_equal(theirs, ours):
        return forecast.columns
    known, firsts = np.unique(theirs, return_index=True)
    if len(known) < count:
        raise InputError(f"{name!r} can't be matched by time, as its times repeat")
    if not (is_there := np.isin(ours, known)).any():
        raise InputError(f"{name!r} shares no time with the values: give both one zone and hour")
    places = firsts[np.searchsorted(known, ours).clip(max=count - 1)]
    return [np.where(is_there, column[places], np.nan) for column in forecast.columns]


def _losses(name: str, loss: Loss, level: float, values: Floats, columns: list[Floats]) -> Floats:
    first, chance = columns[0], 1 - level
    if loss == "log_score":
        return -first
    if loss == "pinball":
        return np.asarray(((-values > first) - chance) * (-values - first))
    size = first if loss == "qlike" else columns[1]
    if (size <= 0).any():
        what = "volatility" if loss == "qlike" else "ES"
        raise InputError(f"{name!r}: row {(size <= 0).argmax()}: the {what} must be positive")
    if loss == "qlike":
        errors = values - columns[1] if len(columns) > 1 else values
        return np.asarray(2 * np.log(size) + (errors / size) ** 2)
    beyond = np.maximum(-values - first, 0)
    return np.asarray(beyond / (chance * size) + first / size + np.log(size) - 1)
