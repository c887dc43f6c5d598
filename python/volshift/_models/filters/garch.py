"""GARCH."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from volshift._basics import arguments as check
from volshift._basics.arguments import Numbers
from volshift._basics.convert import SeriesLike
from volshift._models.estimation import Fit, estimate, lag_order
from volshift._models.filter import Filter


class GARCH(Filter):
    """GARCH of any order, with leverage (GJR) and normal or Student-t errors.

    With e = y − `mean`:  h ← `omega` + (`alpha` + `leverage`·1[e < 0])·e² + `beta`·h.

    `alpha` and `beta` are a number, or one for each lag. `dof` gives Student-t errors of variance
    h. The filter starts at `variance`, or else at its long-run variance.
    """

    __slots__ = ()
    _lags = ("alpha", "beta")

    def __new__(
        cls,
        omega: float,
        alpha: Numbers,
        beta: Numbers,
        *,
        leverage: float = 0.0,
        mean: float = 0.0,
        dof: float | None = None,
        variance: float | None = None,
    ) -> Self:
        params = {
            "omega": check.number("omega", omega),
            "alpha": check.numbers("alpha", alpha),
            "beta": check.numbers("beta", beta),
            "leverage": check.number("leverage", leverage),
            "mean": check.number("mean", mean),
            "dof": check.optional_number("dof", dof),
            "variance": check.optional_number("variance", variance),
        }
        return super().__new__(cls, "GARCH", params)

    @classmethod
    def fit(
        cls,
        values: SeriesLike,
        *,
        order: tuple[int, int] = (1, 1),
        mean: bool = False,
        leverage: bool = False,
        dist: str = "normal",
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
    ) -> Fit[Self]:
        """Estimate the model from a series of returns, by maximum likelihood.

        `order` is (lags of squared returns, lags of variance). `mean` and `leverage` estimate those
        terms too, and `dist="t"` the degrees of freedom. `start` takes earlier `params`.
        """
        spec = {
            "order": lag_order(order),
            "mean": check.flag("mean", mean),
            "leverage": check.flag("leverage", leverage),
        }
        return estimate(
            cls,
            "GARCH",
            values,
            spec,
            dist=dist,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
        )
