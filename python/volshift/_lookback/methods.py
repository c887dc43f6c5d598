"""The members by which a filter looks back over a whole series."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from volshift import _convert
from volshift._convert import SeriesLike
from volshift._filters.base import Filter, side_inputs
from volshift._lookback import sampling
from volshift._native import lookback as native
from volshift._progress import progress_bar

if TYPE_CHECKING:
    import polars as pl

    from volshift._filters.comsgarch import COMSGARCH
    from volshift._filters.mscgarch import MSCGARCH
    from volshift._lookback.posterior import Posterior


class _Smoother:
    __slots__ = ()

    def _smooth(self, values: SeriesLike, x: Any, dt: Any, progress: bool | None) -> pl.DataFrame:
        assert isinstance(self, Filter)
        series = _convert.series("values", values)
        side = side_inputs(x, dt, len(series))
        with progress_bar("Smoothing", progress) as report:
            return _convert.frame(native.smooth(self, series, side, report))

    def plot_smooth(
        self,
        values: SeriesLike,
        *,
        time: Any = None,
        x: Any = None,
        dt: Any = None,
        progress: bool | None = None,
    ) -> Any:
        """Draw the values above what `smooth` finds in them; gives a matplotlib figure."""
        from volshift._lookback import plots

        series = _convert.series("values", values)
        return plots.smoothed(
            type(self).__name__, series, self._smooth(series, x, dt, progress), time
        )


class BCMIXLookback(_Smoother):
    __slots__ = ()

    def smooth(
        self, values: SeriesLike, *, x: Any = None, progress: bool | None = None
    ) -> pl.DataFrame:
        """Each row's `level`, `change_probability` and `coef_0`…, given the whole series.

        `change_probability` is the chance that a new segment begins at that very row. The smoother
        begins from the model's starting state, and leaves the filter as it is.
        """
        return self._smooth(values, x, None, progress)


class MSCGARCHLookback(_Smoother):
    __slots__ = ()

    def smooth(self, values: SeriesLike, *, progress: bool | None = None) -> pl.DataFrame:
        """Each row's probabilities `regime_0`…, given the whole series, and the most likely path.

        The path is the column `regime`. The smoother begins from the model's starting state, and
        leaves the filter as it is.
        """
        return self._smooth(values, None, None, progress)

    @staticmethod
    def sample(
        values: SeriesLike,
        *,
        regimes: int = 2,
        components: int = 2,
        draws: int = 2000,
        burn: int = 500,
        chains: int = 2,
        scale: float | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Posterior[MSCGARCH]:
        """Draw the parameters and the regimes from their posterior, by Griddy Gibbs.

        Each of `chains` parallel chains keeps `draws` after `burn` that it tunes itself on. One
        component is MS-GARCH. The priors are stated in units of `scale`, by default the root mean
        square of the values. Regimes come calmest first.
        """
        settings = sampling.settings(regimes, draws, burn, chains, scale, seed)
        return sampling.mscgarch(values, components, settings, progress)


class COMSGARCHLookback(_Smoother):
    __slots__ = ()

    def smooth(self, values: SeriesLike, *, dt: Any, progress: bool | None = None) -> pl.DataFrame:
        """Each row's `regime_0`… and `spot_volatility` given the whole series, and the best path.

        The path is the column `regime`. The smoother begins from the model's starting state, and
        leaves the filter as it is.
        """
        return self._smooth(values, None, dt, progress)

    @staticmethod
    def sample(
        values: SeriesLike,
        *,
        dt: Any,
        regimes: int = 2,
        draws: int = 2000,
        burn: int = 500,
        chains: int = 2,
        noise: float | None = None,
        scale: float | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Posterior[COMSGARCH]:
        """Draw the parameters and the regimes from their posterior, by Gibbs sampling.

        Each of `chains` parallel chains starts near the maximum likelihood fit, and keeps `draws`
        after `burn` that it tunes itself on. `noise` is held fixed: by default at the fit's
        estimate, or at 0 if the data show none. The priors are stated in units of `scale`, by
        default the values' volatility per unit of time. Regimes come calmest first.
        """
        settings = sampling.settings(regimes, draws, burn, chains, scale, seed)
        return sampling.comsgarch(values, dt, noise, settings, progress)
