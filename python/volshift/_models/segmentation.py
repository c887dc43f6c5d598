"""Dated breaks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from volshift._basics import arguments as check
from volshift._basics import convert
from volshift._basics.convert import Floats, SeriesLike
from volshift._basics.progress import progress_bar
from volshift._basics.tables import aligned
from volshift._basics.temporal import row_times
from volshift._models.filter import row_context
from volshift._models.filters.bcmix import BCMIX
from volshift._native import lookback as native

if TYPE_CHECKING:
    import polars as pl

# Past this alpha + beta, a segment seldom visits its long-run level.
HIGH_PERSISTENCE = 0.98


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Segmentation:
    """A series cut where its volatility or its mean changed, as `segment` gives it.

    Attributes:
        segments: A row for each segment: `start`, `end` (exclusive), its long-run `volatility`,
            `coef_0`…, the `probability` of a change within `reach` rows of its start, and the
            standard `deviation` of its values. With `time=`, also the times of its first and
            last rows, `start_time` and `last_time`.
        change_probability: For each row, the chance that a segment begins exactly there.
        alpha: With `beta`, the GARCH terms that all the segments share.
        log_likelihood: That of the segments together.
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

    @property
    def breaks(self) -> list[int]:
        """The first row of each segment but the first; empty if nothing changed."""
        return self.segments["start"].to_list()[1:]

    @property
    def break_times(self) -> list[Any] | None:
        """The times of those rows, or None without `time=`."""
        return None if self._time is None else self.segments["start_time"].to_list()[1:]

    def summary(self) -> str:
        """The segments as a table of text."""
        count, rows = len(self.breaks), len(self._values)
        found = "No break" if count == 0 else f"{count} break{'s' * (count > 1)}"
        lines = [
            f"{found} in {rows:,} rows. Within segments, alpha = {self.alpha:.3f} and "
            f"beta = {self.beta:.3f}.",
            "",
            *_lines(self.segments),
        ]
        if count:
            lines += ["", f"probability: of a change within {self.reach} rows of the start."]
        if self.alpha + self.beta > HIGH_PERSISTENCE:
            lines.append(
                "With alpha + beta so near 1 the long-run volatility is poorly determined: "
                "go by deviation."
            )
        if count == self._max_breaks > 0:
            lines.append("That is as many breaks as were allowed: there may be more.")
        return "\n".join(lines)

    def plot(self) -> Any:
        """Draw the values in their segments, and the change probability; gives the figure."""
        from volshift._models.lookback import plots

        return plots.segmentation(self._values, self.segments, self.change_probability, self._time)

    def __repr__(self) -> str:
        return f"<Segmentation of {len(self._values)} rows: breaks={self.breaks}>"


def _lines(table: pl.DataFrame) -> list[str]:
    def cell(name: str, value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.0%}" if name == "probability" else f"{value:.4g}"
        return "-" if value is None else str(value)

    rows = ([cell(*item) for item in row.items()] for row in table.iter_rows(named=True))
    return aligned([table.columns, *rows], labels=0)


def segment(
    values: SeriesLike,
    *,
    time: Any = None,
    intercept: bool = True,
    ar: int = 0,
    x: Any = None,
    max_breaks: int = 20,
    method: str = "posterior",
    progress: bool | None = None,
) -> Segmentation:
    """Date the changes in a series of returns. "No break" is a possible answer.

    Each segment has its own long-run volatility and its own coefficients: an `intercept`, `ar` lags
    and the regressors `x`. All share one GARCH(1, 1), so that a burst is not taken for a break.

    A fitted BCMIX smoother proposes up to `max_breaks` candidates, ranked by their `"posterior"`
    probability or by the `"difference"` in the parameters across them, and a penalised likelihood
    decides how many to keep.
    """
    import polars as pl

    series = convert.series("values", values).copy()
    times, context = row_times(time, len(series)), row_context(x, None, len(series))
    method = check.choice("method", method, ("posterior", "difference"))
    most = check.whole("max_breaks", max_breaks)
    native.check_max_breaks(most, 0)
    fit = BCMIX.fit(series, intercept=intercept, ar=ar, x=context[0], progress=progress)
    with progress_bar("Dating breaks", progress) as report:
        columns, chances, figures = native.segment(
            fit._model, series, context, most, method, report
        )
    segments = convert.frame(columns)
    present, edges = pl.Series(series, nan_to_null=True), segments.select("start", "end").rows()
    deviations = [present[start:end].std() for start, end in edges]
    segments = segments.with_columns(deviation=pl.Series(deviations, dtype=pl.Float64))
    if times is not None:
        segments = segments.with_columns(
            start_time=times.gather(segments["start"]), last_time=times.gather(segments["end"] - 1)
        )
    alpha, beta, log_likelihood, reach = figures
    return Segmentation(
        segments=segments,
        change_probability=pl.Series("change_probability", chances, nan_to_null=True),
        alpha=alpha,
        beta=beta,
        log_likelihood=log_likelihood,
        reach=reach,
        _max_breaks=most,
        _values=series,
        _time=times,
    )
