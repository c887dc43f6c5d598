"""Smoothing: each row of a series, given the whole."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from volshift._basics import convert
from volshift._basics.convert import SeriesLike
from volshift._basics.progress import progress_bar
from volshift._input import sense
from volshift._models.filter import Filter, wanted_times
from volshift._native import lookback as native

if TYPE_CHECKING:
    import polars as pl


class Smoother:
    """What a filter that has a smoother adds to it."""

    __slots__ = ()

    def _smooth(
        self, values: SeriesLike, x: Any, dt: Any, progress: bool | None, include_time: bool = False
    ) -> pl.DataFrame:
        assert isinstance(self, Filter)
        series, context, times = self._take(values, x, dt)
        dated = wanted_times(include_time, times)
        with progress_bar("Smoothing", progress) as report:
            return convert.frame(native.smooth(self, series, context, report)).hstack(dated)

    def plot_smooth(
        self,
        values: SeriesLike,
        *,
        time: Any = None,
        x: Any = None,
        dt: Any = None,
        progress: bool | None = None,
    ) -> Any:
        """Draw the values above what `smooth` finds in them; gives a matplotlib figure.

        `time` dates the axis. It refuses what `smooth` does, and without the `plot` extra it raises
        `VolshiftError`.

        >>> returns = np.random.default_rng(0).standard_normal(200) * np.repeat([1, 5], 100)
        >>> model = vs.BCMIX(0.01, prior_variance=4, prior_dof=5)
        >>> type(model.plot_smooth(returns)).__name__
        'Figure'
        """
        from volshift._models.lookback import plots

        assert isinstance(self, Filter)
        series, context, times = self._take(values, x, dt, time)
        with sense.trusted():
            smooth = self._smooth(series, *context, progress)
        return plots.smoothed(type(self).__name__, series, smooth, times)
