"""Split-ARCH."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Self

from volshift._basics import arguments as check
from volshift._basics.arguments import Numbers
from volshift._basics.choices import SkewedDist
from volshift._basics.convert import SeriesLike
from volshift._models.estimation import Fit, estimate, lag_order
from volshift._models.filter import Filter
from volshift._models.habits import explaining_calls
from volshift._native.filters import SplitMoments

_METHODS = {"ml": "Maximum likelihood", "cls": "Conditional least squares"}


class SplitARCH(Filter):
    """ARCH that a large shock turns into GARCH.

    It is from Popović and Stojanović's "Split-ARCH" (2005).

    Its own column, `shock`, says whether the row was one. At each lag::

        σ² ← omega + alpha·y² + (shock_omega + shock_beta·σ²)·1[y² > threshold·σ²]

    Args:
        omega: positive.
        alpha, shock_omega, shock_beta: a number, or one for each of up to 100 lags; 0 or more. The
            last two have one length.
        threshold: a row is a shock if its square exceeds this times its variance; 0 or more.
        dof, skew: for Student-t or Hansen's skewed-t errors, as in `GARCH`. `params` holds `skew`
            only if it is not 0.
        variance: the first forecast, and every y² and σ² before it. By default the stationary
            variance, which must then exist.

    Raises:
        InputError: for a parameter out of range.

    >>> model = vs.SplitARCH(0.5, 0.1, 0.6, 0.4, variance=1)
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
    @explaining_calls
    def fit(
        cls,
        values: SeriesLike,
        *,
        order: tuple[int, int] = (1, 1),
        threshold: float = 1.0,
        method: Literal["ml", "cls"] = "ml",
        dist: SkewedDist = "normal",
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
        include_time: bool = False,
    ) -> Fit[Self]:
        """Estimate the model from a series of returns, at a given `threshold`.

        `order` is the lags of squared returns (1 to 30), and of the shock terms (0 to 30). `dist`
        is "normal", "t" or "skewt", and `start` and `max_iterations` are as in `GARCH.fit`. The
        filter starts at the data's mean square.

        `method="ml"` maximises a likelihood that jumps whenever a row crosses the threshold. So it
        first replaces the threshold by a logistic curve in y²/σ², of width 0.3, then 0.1, then
        0.03, and finishes on the exact likelihood with Nelder–Mead; `converged` says that the last
        simplex closed. Standard errors hold each row's side of the threshold fixed, which errs on
        the wide side. Stationarity is not imposed, but its lack gets a warning.

        `method="cls"` is the paper's two-step least squares, for order (1, 1). It regresses each
        square on the one before, apart for the rows that follow a shock, and ignores `start`. It is
        inconsistent, so it always warns and has no standard errors. Its estimates are moved into
        the valid range, and the warning gives them as they were.

        Bad options, and data that can't be fitted (see `Fit`), raise `InputError`.

        >>> returns = vs.SplitARCH(0.5, 0.15, 0.6, 0.4, dof=8, skew=-0.3).simulate(3000)["value"]
        >>> round(vs.SplitARCH.fit(returns, dist="skewt").params["skew"], 1)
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
            include_time=include_time,
        )

    def moments(self) -> SplitMoments:
        """The stationary variance, kurtosis and autocorrelation of squares, at any order.

        The result is a `SplitMoments`.

        >>> round(vs.SplitARCH(0.5, 0.15, 0.6, 0.4).moments().variance, 4)
        0.9548
        """
        moments: SplitMoments = self._describe()
        return moments
