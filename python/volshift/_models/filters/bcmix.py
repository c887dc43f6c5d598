"""Change-point ARX-GARCH."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from volshift._basics import arguments as check
from volshift._basics.arguments import Matrix, Numbers
from volshift._basics.choices import SymmetricDist
from volshift._basics.convert import SeriesLike
from volshift._models.estimation import Fit, estimate, lag_order
from volshift._models.filter import Filter
from volshift._models.habits import explaining_calls
from volshift._models.lookback.smoothing import Smoother

if TYPE_CHECKING:
    import polars as pl


class BCMIX(Smoother, Filter):
    """The bounded-complexity mixture filter: GARCH whose level and mean jump at unknown times.

    It is from Lai and Xing's "Stochastic change-point ARX-GARCH models and their applications to
    econometric time series" (2013). With the error e = y − β′x::

        y = β′x + ν√h·ε
        h ← 1 − alpha − beta − leverage/2 + (alpha + leverage·1[e < 0])·e²/ν² + beta·h

    Its own columns are `level`, which is ν; `change_probability`, of a change within the last
    `recent` rows; `run_length`, the expected rows since the last change; and `coef_0`…, the mean of
    β.

    Args:
        change_rate: the chance at each row that ν and β are drawn afresh; from 0, under 1.
        alpha, beta, leverage: a number, or for the first two one for each of up to 100 lags. alpha
            + beta + leverage/2 must be under 1.
        prior_variance, prior_dof: the mean of a new ν², and its degrees of freedom, over 2: fewer
            allow larger jumps.
        dof: for Student-t errors, over 2. None is normal.
        intercept, ar: x is a 1, then so many lagged values (0 before the data), then any exogenous
            `x`; up to 64 regressors in all.
        coef_mean, coef_cov: the mean and covariance of a new β. Entries beyond the intercept and
            the lags are for `x`. By default the mean is 0, and the variance is 0.25 for a lag and
            `prior_variance` for the rest.
        recent, keep: it keeps `keep` hypotheses about the latest change, among them the `recent`
            newest. `keep` is at most 10,000, and times the regressors squared at most 2²¹.
        adaptive: re-estimate `change_rate`, `alpha` and `beta` as rows arrive.

    Raises:
        InputError: for a parameter out of range.

    >>> returns = np.random.default_rng(0).standard_normal(200) * np.repeat([1, 5], 100)
    >>> model = vs.BCMIX(0.01, prior_variance=4, prior_dof=5)
    >>> level = model.update_many(returns)["level"]
    >>> round(level[99]), round(level[199])
    (1, 5)
    """

    __slots__ = ()
    _lags = ("alpha", "beta")

    def __new__(
        cls,
        change_rate: float,
        alpha: Numbers = 0.0,
        beta: Numbers = 0.0,
        *,
        prior_variance: float,
        prior_dof: float,
        leverage: float = 0.0,
        dof: float | None = None,
        intercept: bool = False,
        ar: int = 0,
        coef_mean: Numbers = (),
        coef_cov: Matrix = (),
        recent: int = 10,
        keep: int = 20,
        adaptive: bool = False,
    ) -> Self:
        params = {
            "change_rate": check.number("change_rate", change_rate),
            "alpha": check.numbers("alpha", alpha),
            "beta": check.numbers("beta", beta),
            "prior_variance": check.number("prior_variance", prior_variance),
            "prior_dof": check.number("prior_dof", prior_dof),
            "leverage": check.number("leverage", leverage),
            "dof": check.optional_number("dof", dof),
            "intercept": check.flag("intercept", intercept),
            "ar": check.whole("ar", ar),
            "coef_mean": check.numbers("coef_mean", coef_mean),
            "coef_cov": check.matrix("coef_cov", coef_cov),
            "recent": check.whole("recent", recent),
            "keep": check.whole("keep", keep),
            "adaptive": check.flag("adaptive", adaptive),
        }
        return super().__new__(cls, "BCMIX", params)

    @staticmethod
    def _spec(
        intercept: Any, ar: Any, order: Any, leverage: Any, recent: Any, keep: Any
    ) -> dict[str, Any]:
        return {
            "intercept": check.flag("intercept", intercept),
            "ar": check.whole("ar", ar),
            "order": lag_order(order),
            "leverage": check.flag("leverage", leverage),
            "recent": check.whole("recent", recent),
            "keep": check.whole("keep", keep),
        }

    @classmethod
    @explaining_calls
    def fit(
        cls,
        values: SeriesLike,
        *,
        intercept: bool = False,
        ar: int = 0,
        x: Any = None,
        order: tuple[int, int] = (1, 1),
        leverage: bool = False,
        dist: SymmetricDist = "normal",
        recent: int = 10,
        keep: int = 20,
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
        include_time: bool = False,
    ) -> Fit[Self]:
        """Estimate the model from a series, with a row of any exogenous regressors `x` for each.

        `x` enters the mean here, where in the GARCH family it enters the variance. `dist` is
        "normal" or "t", and `start` and `max_iterations` are as in `GARCH.fit`.

        The prior comes from least squares on moving windows of 30 rows, or 5 a regressor if that is
        more: the mean and covariance of the coefficients, the mean residual variance μ, and
        `prior_dof` = 4 + 2μ²/(its variance). These have no standard errors, but count in `aic` and
        `bic`. The change rate, between 0.1/n and 0.25, and the GARCH terms then maximise the
        likelihood of a filter with this `recent` and `keep`, from the best rate on the grid 2ʲ/n
        for each of two starts.

        That likelihood jumps whenever another hypothesis is dropped. So the Hessian is averaged
        over two standard errors, and `converged` means that a Newton step promises under 0.05, or
        under 2 when no step gains anything. Both grow as the root of the rows beyond 5,000.

        `InputError` for under two windows of data, or over 30 lags of a kind, 24 regressors or a
        `keep` of 1,000.

        >>> returns = np.random.default_rng(0).standard_normal(200) * np.repeat([1, 5], 100)
        >>> fit = vs.BCMIX.fit(returns)
        >>> level = fit.filtered["level"]
        >>> fit.converged, level[199] > 2 * level[99]
        (True, True)
        """
        return estimate(
            cls,
            "BCMIX",
            values,
            cls._spec(intercept, ar, order, leverage, recent, keep),
            x=x,
            dist=dist,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
            include_time=include_time,
        )

    @property
    def estimates(self) -> dict[str, Any]:
        """The `change_rate`, `alpha` and `beta` in use now; they move only if `adaptive`.

        >>> model = vs.BCMIX(0.01, prior_variance=4, prior_dof=5)
        >>> model.estimates
        {'change_rate': 0.01, 'alpha': 0.0, 'beta': 0.0}
        """
        current = self._tidy(self._describe())
        return {name: current[name] for name in ("change_rate", "alpha", "beta")}

    def smooth(
        self,
        values: SeriesLike,
        *,
        x: Any = None,
        progress: bool | None = None,
        include_time: bool = False,
    ) -> pl.DataFrame:
        """Each row's `level`, `change_probability` and `coef_0`…, given the whole series.

        `change_probability` is the chance that a new segment begins at that very row. The smoother
        begins from the model's starting state, and leaves the filter as it is. `include_time` is as
        in `update_many`.

        It takes the forward filter's mean GARCH factor as known, and with `dof` also how far the
        filter discounted each row as an outlier, and joins a forward and a backward filter at each
        row. With `keep` at least the number of rows, that equals a sum over all segmentations. An
        adaptive filter smooths with its current estimates. Time grows with the rows times the
        square of `keep`.

        `InputError` if keep × (regressors + 1)² is over 65,536.

        >>> returns = np.random.default_rng(0).standard_normal(200) * np.repeat([1, 5], 100)
        >>> model = vs.BCMIX(0.01, prior_variance=4, prior_dof=5)
        >>> model.smooth(returns)["change_probability"].arg_max()
        100
        """
        return self._smooth(values, x, None, progress, include_time)
