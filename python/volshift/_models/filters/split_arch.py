"""Split-ARCH."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from volshift._basics import arguments as check
from volshift._basics.arguments import Numbers
from volshift._basics.convert import SeriesLike
from volshift._models.estimation import Fit, estimate, lag_order
from volshift._models.filter import Filter
from volshift._native.filters import SplitMoments

_METHODS = {"ml": "Maximum likelihood", "cls": "Conditional least squares"}


class SplitARCH(Filter):
    """ARCH that a large shock turns into GARCH (Popović and Stojanović).

    σ² ← `omega` + `alpha`·y² + (`shock_omega` + `shock_beta`·σ²)·1[y² > `threshold`·σ²].

    `alpha`, `shock_omega` and `shock_beta` are a number, or one for each lag. The filter starts at
    `variance`, or else at its stationary variance. Errors are normal; Student-t with `dof`; or
    Hansen's skewed t with `skew` too. A parameter out of range raises `InputError`.

    >>> model = SplitARCH(0.5, 0.1, 0.6, 0.4, variance=1)
    >>> model.update(2)
    >>> round(model.volatility**2, 6)
    1.9
    """

    __slots__ = ()
    _lags = ("alpha", "shock_omega", "shock_beta")
    _extras = ("skew",)
    _dists = ("normal", "t", "skewt")

    def __new__(
        cls,
        omega: float,
        alpha: Numbers,
        shock_omega: Numbers,
        shock_beta: Numbers,
        threshold: float = 1.0,
        *,
        dof: float | None = None,
        skew: float = 0.0,
        variance: float | None = None,
    ) -> Self:
        params = {
            "omega": check.number("omega", omega),
            "alpha": check.numbers("alpha", alpha),
            "shock_omega": check.numbers("shock_omega", shock_omega),
            "shock_beta": check.numbers("shock_beta", shock_beta),
            "threshold": check.number("threshold", threshold),
            "dof": check.optional_number("dof", dof),
            "skew": check.number("skew", skew),
            "variance": check.optional_number("variance", variance),
        }
        return super().__new__(cls, "SplitARCH", params)

    @staticmethod
    def _spec(order: Any, threshold: Any, method: Any) -> dict[str, Any]:
        return {
            "order": lag_order(order),
            "threshold": check.number("threshold", threshold),
            "method": check.choice("method", method, _METHODS),
        }

    @classmethod
    def fit(
        cls,
        values: SeriesLike,
        *,
        order: tuple[int, int] = (1, 1),
        threshold: float = 1.0,
        method: str = "ml",
        dist: str = "normal",
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
    ) -> Fit[Self]:
        """Estimate the model from a series of returns, at a given `threshold`.

        `method="ml"` maximises the likelihood; `"cls"` is the paper's two-step least squares, which
        is inconsistent. `dist="t"` estimates `dof` too, and "skewt" also `skew`. `start` takes
        earlier `params`. Bad options, and data that are too short or constant, raise `InputError`.

        >>> returns = SplitARCH(0.5, 0.15, 0.6, 0.4, dof=8, skew=-0.3).simulate(3000)["value"]
        >>> round(SplitARCH.fit(returns, dist="skewt").params["skew"], 1)
        -0.3
        """
        return estimate(
            cls,
            "SplitARCH",
            values,
            cls._spec(order, threshold, method),
            method=_METHODS[method],
            dist=dist,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
        )

    def moments(self) -> SplitMoments:
        """The stationary variance, kurtosis and autocorrelation of squares, at any order."""
        moments: SplitMoments = self._describe()
        return moments
