"""Change-point ARX-GARCH."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from volshift._basics import arguments as check
from volshift._basics.arguments import Matrix, Numbers
from volshift._basics.convert import SeriesLike
from volshift._models.estimation import Fit, estimate, lag_order
from volshift._models.filter import Filter
from volshift._models.lookback.smoothing import Smoother

if TYPE_CHECKING:
    import polars as pl


class BCMIX(Smoother, Filter):
    """GARCH whose long-run variance and mean coefficients jump at unknown times (Lai and Xing).

    y = β′x + ν√h·ε, and h ← 1 − a − b − leverage/2 + (a + leverage·1[e < 0])·e²/ν² + b·h, with
    a = `alpha` and b = `beta`. At each row, with probability `change_rate`, ν² is drawn again with
    mean `prior_variance` and `prior_dof` degrees of freedom, and β with mean `coef_mean` and
    covariance `coef_cov`. x is a 1 if there is an `intercept`, then `ar` lagged values, then any
    exogenous regressors, of which there are as many as `coef_mean` has further entries.

    The filter keeps `keep` hypotheses about the latest change, among them the `recent` newest.
    With `adaptive`, it re-estimates the change rate, a and b as rows arrive.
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
    def fit(
        cls,
        values: SeriesLike,
        *,
        intercept: bool = False,
        ar: int = 0,
        x: Any = None,
        order: tuple[int, int] = (1, 1),
        leverage: bool = False,
        dist: str = "normal",
        recent: int = 10,
        keep: int = 20,
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
    ) -> Fit[Self]:
        """Estimate the model from a series, with a row of any exogenous regressors `x` for each.

        `x` enters the mean here, where in the GARCH family it enters the variance.
        Least squares on moving windows gives the prior of a new segment; the change rate and the
        GARCH terms then maximise the likelihood of a filter with this `recent` and `keep`.
        `dist="t"` estimates `dof` too, and `start` takes earlier `params`.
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
        )

    @property
    def estimates(self) -> dict[str, Any]:
        """The `change_rate`, `alpha` and `beta` in use now; they move only if `adaptive`."""
        current = self._tidy(self._describe())
        return {name: current[name] for name in ("change_rate", "alpha", "beta")}

    def smooth(
        self, values: SeriesLike, *, x: Any = None, progress: bool | None = None
    ) -> pl.DataFrame:
        """Each row's `level`, `change_probability` and `coef_0`…, given the whole series.

        `change_probability` is the chance that a new segment begins at that very row. The smoother
        begins from the model's starting state, and leaves the filter as it is.
        """
        return self._smooth(values, x, None, progress)
