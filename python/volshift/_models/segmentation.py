"""Dated breaks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from volshift._basics import arguments as check
from volshift._basics import convert, notebook
from volshift._basics.choices import SymmetricDist
from volshift._basics.convert import Floats, SeriesLike
from volshift._basics.progress import progress_bar
from volshift._basics.tables import aligned
from volshift._input import sense
from volshift._input.series import take_series
from volshift._models.filter import row_context
from volshift._native import lookback as native

if TYPE_CHECKING:
    import polars as pl

# Past this persistence, a segment seldom visits its long-run level.
HIGH_PERSISTENCE = 0.98
# Under these degrees of freedom, a variance rests on values too rare to have been seen.
LOW_DOF = 3.5
OUTLIERS_SHOWN = 10
_INTERVAL = ("earliest", "latest", "earliest_time", "latest_time")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Segmentation:
    """A series cut where its volatility or its mean changed, as `segment` gives it.

    Attributes:
        segments: A row for each segment: `start`, `end` (exclusive), its long-run `volatility`,
            `coef_0`…, the `probability` of a change within `reach` rows of its start, the standard
            `deviation` of its values, and the `earliest` and `latest` rows for its start. With
            `time=`, also `start_time`, `last_time`, `earliest_time` and `latest_time`. If the
            volatility moves against the deviation at a break, the deviation stands in for it.
        change_probability: For each row, the chance that a segment begins exactly there.
        alpha: The weight of the last squared error, in the GARCH that all the segments share.
        leverage: The extra weight of a fall.
        beta: The weight of the last variance.
        reach: The shortest fitted segment: 10 rows, or twice its parameters if that is more.
        dof: Of the Student-t errors; None if they are normal.
        log_likelihood: That of the segments together.
        confidence: The chance that a break, if it is real, lies from `earliest` to `latest`.
        outliers: The rows that were left out as bad ticks.

    >>> returns = np.random.default_rng(0).standard_normal(200) * np.repeat([1, 5], 100)
    >>> found = vs.segment(returns)
    >>> found.breaks, found.break_times
    ([99], None)
    """

    __module__ = "volshift"

    segments: pl.DataFrame
    change_probability: pl.Series
    alpha: float
    beta: float
    log_likelihood: float
    reach: int
    _max_breaks: int
    _values: Floats
    _time: pl.Series | None
    # Older pickles lack these.
    leverage: float = 0.0
    dof: float | None = None
    confidence: float | None = None
    outliers: tuple[int, ...] = ()
    _capped: bool = False
    _is_by_deviation: bool = False

    @property
    def breaks(self) -> list[int]:
        """The first row of each segment but the first; empty if nothing changed."""
        return self.segments["start"].to_list()[1:]

    @property
    def break_times(self) -> list[Any] | None:
        """The times of those rows, or None without `time=`."""
        return None if self._time is None else self.segments["start_time"].to_list()[1:]

    def summary(self) -> str:
        """The segments as a table of text.

        >>> returns = np.random.default_rng(0).standard_normal(200) * np.repeat([1, 5], 100)
        >>> found = vs.segment(returns)
        >>> found.summary().partition(".")[0]
        '1 break in 200 rows'
        """
        count, rows = len(self.breaks), len(self._values)
        found = "No break" if count == 0 else f"{count} break{'s' * (count > 1)}"
        terms = f"alpha = {self.alpha:.3f} and beta = {self.beta:.3f}"
        if self.dof is not None:
            terms = (
                f"alpha = {self.alpha:.3f}, leverage = {self.leverage:.3f}, "
                f"beta = {self.beta:.3f} and dof = {self.dof:.1f}"
            )
        lines = [f"{found} in {rows:,} rows. Within segments, {terms}.", ""]
        table = self.segments.rows(named=True)
        lines += _lines(table, [name for name in self.segments.columns if name not in _INTERVAL])
        if count and self.confidence is not None:
            lines += ["", f"Each break, with a {100 * self.confidence:g}% interval for its date:"]
            dates = [name for name in ("start", "start_time", *_INTERVAL) if name in self.segments]
            lines += _lines(table[1:], sorted(dates, key=_is_time))
        notes = list(self._notes())
        return notebook.Summary("\n".join([*lines, *[""] * bool(notes), *notes]))

    def _repr_html_(self) -> str:
        title = self.summary().partition("\n")[0]
        return notebook.html(title, [notebook.cells(self.segments)], self._notes())

    def _notes(self) -> Iterator[str]:
        count = len(self.breaks)
        if count:
            yield f"probability: of a change within {self.reach} rows of the start."
        if self._is_by_deviation:
            yield (
                "The long-run volatility is poorly determined, and moved against the values' own "
                "size at a break: go by deviation, which stands in for it."
            )
        elif self.alpha + self.leverage / 2 + self.beta > HIGH_PERSISTENCE:
            yield (
                "With persistence so near 1 the long-run volatility is poorly determined: "
                "go by deviation."
            )
        elif self.dof is not None and self.dof < LOW_DOF:
            yield "With tails so heavy the volatility is poorly determined: go by deviation."
        if self.outliers:
            shown, more = self.outliers[:OUTLIERS_SHOWN], len(self.outliers) - OUTLIERS_SHOWN
            listed = ", ".join(map(str, shown)) + f" and {more:,} more" * (more > 0)
            yield f"Left out, as far larger than all around: row{'s' * (len(shown) > 1)} {listed}."
        if count == self._max_breaks > 0:
            yield "That is as many breaks as were allowed: there may be more."
        elif self._capped and self._max_breaks > 0:
            yield f"More than the {self._max_breaks} allowed would fit better: there may be more."

    def plot(self) -> Any:
        """Draw the segments, the breaks' intervals and the change probability; gives the figure.

        Without the `plot` extra it raises `VolshiftError`.

        >>> returns = np.random.default_rng(0).standard_normal(200) * np.repeat([1, 5], 100)
        >>> found = vs.segment(returns)
        >>> type(found.plot()).__name__
        'Figure'
        """
        from volshift._models.lookback import plots

        return plots.segmentation(self._values, self.segments, self.change_probability, self._time)

    def __repr__(self) -> str:
        return f"<Segmentation of {len(self._values)} rows: breaks={self.breaks}>"


def _is_time(name: str) -> bool:
    return name.endswith("_time")


def _lines(table: list[dict[str, Any]], names: list[str]) -> list[str]:
    def cell(name: str, value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.0%}" if name == "probability" else f"{value:.4g}"
        return "-" if value is None else str(value)

    rows = ([cell(name, row[name]) for name in names] for row in table)
    return aligned([names, *rows], labels=0)


def segment(
    values: SeriesLike,
    *,
    time: Any = None,
    intercept: bool = True,
    ar: int = 0,
    x: Any = None,
    max_breaks: int = 20,
    method: Literal["posterior", "difference"] = "posterior",
    dist: SymmetricDist = "t",
    confidence: float = 0.9,
    progress: bool | None = None,
) -> Segmentation:
    """Date the changes in a series of returns. "No break" is a possible answer.

    Each segment has its own long-run volatility and its own coefficients. All share one GARCH(1,
    1), so that a burst is not taken for a break. The answer is the most probable segmentation. A
    lone value far larger than all around it is left out, and listed in `outliers`.

    Args:
        time: a time for each row, to date the breaks.
        intercept, ar, x: the mean's regressors: a constant, so many lags, and your own columns.
        max_breaks: the most to report, up to 100. `summary()` says when it is reached.
        method: "difference" is Lai and Xing's rule, and less reliable: it takes as candidates the
            rows across which the smoothed parameters differ most, leaves them where they are, and
            keeps the most probable number of them.
        dist: "t" has Student-t errors and leverage. "normal" is Lai and Xing's model, which has
            neither, and mistakes heavy tails for breaks.
        confidence: that of the interval for each break's date.

    Raises:
        InputError: for a constant series; for under 60 values or 10 a regressor, not counting stale
            ones; or if (max_breaks + 1) × (regressors + 1) is over 600.

    >>> returns = np.random.default_rng(0).standard_t(5, 600) * np.repeat([0.01, 0.04], 300)
    >>> found = vs.segment(returns)
    >>> earliest, latest = found.segments.select("earliest", "latest").row(1)
    >>> len(found.breaks), earliest <= 300 <= latest
    (1, True)
    """
    import numpy as np
    import polars as pl

    taken = take_series(values, time, x=x)
    taken.check(for_prices=False)  # Rust looks for those.
    series, times = taken.values.copy(), taken.times
    context = row_context(taken.others["x"], None, len(series))
    options: dict[str, Any] = {
        "intercept": check.flag("intercept", intercept),
        "ar": check.whole("ar", ar),
        "max_breaks": check.whole("max_breaks", max_breaks),
        "ranking": check.choice("method", method, ("posterior", "difference")),
        "student": check.choice("dist", dist, ("t", "normal")) == "t",
        "confidence": check.number("confidence", confidence),
    }
    with progress_bar("Dating breaks", progress) as report:
        found = native.segment(series, context, options, report)
    for warning in found["warnings"]:
        sense.announce(warning)
    kept = series.copy()
    kept[found["outliers"]] = np.nan
    columns = _described(convert.frame(found["segments"]), kept, times)
    # With regressors, the deviation also holds what those explain.
    is_by_deviation = not ar and x is None and _disagree(columns)
    if is_by_deviation:
        columns["volatility"] = columns["deviation"]
    chances = pl.Series("change_probability", found["change_probability"], nan_to_null=True)
    return Segmentation(
        segments=pl.DataFrame(columns),
        change_probability=chances,
        alpha=found["alpha"],
        leverage=found["leverage"],
        beta=found["beta"],
        dof=found["dof"],
        log_likelihood=found["log_likelihood"],
        reach=found["reach"],
        confidence=options["confidence"],
        outliers=tuple(found["outliers"]),
        _capped=found["capped"],
        _is_by_deviation=is_by_deviation,
        _max_breaks=options["max_breaks"],
        _values=series,
        _time=times,
    )


def _described(
    segments: pl.DataFrame, values: Floats, times: pl.Series | None
) -> dict[str, pl.Series]:
    """The segments' columns with the deviation of their values, and any times.

    No Polars query runs here, as one can hang in a forked process.
    """
    import numpy as np
    import polars as pl

    columns = {column.name: column for column in segments}
    interval = {name: columns.pop(name) for name in ("earliest", "latest")}
    starts, ends = columns["start"], columns["end"].to_numpy()
    deviations = [np.nanstd(values[a:b], ddof=1) for a, b in zip(starts, ends, strict=True)]
    columns["deviation"] = pl.Series(np.array(deviations), nan_to_null=True)
    if times is None:
        return columns | interval
    columns |= {"start_time": times.gather(starts), "last_time": times.gather(ends - 1)}
    return columns | interval | {f"{name}_time": times.gather(at) for name, at in interval.items()}


def _disagree(columns: dict[str, pl.Series]) -> bool:
    """Whether the volatility falls as the deviation rises at some break, or the other way round."""
    import numpy as np

    fitted, seen = (np.diff(columns[name].to_numpy()) for name in ("volatility", "deviation"))
    return bool((np.sign(fitted) * np.sign(seen) < 0).any())
