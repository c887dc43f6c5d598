"""GARCH and its kin, which differ only in the equation of the variance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from volshift._basics import arguments as check
from volshift._basics.arguments import Numbers
from volshift._basics.convert import SeriesLike
from volshift._models.estimation import Fit, estimate, lag_order
from volshift._models.filter import Filter


def _checked(**arguments: Any) -> dict[str, Any]:
    """A constructor's arguments as Rust takes them."""
    lists = dict.fromkeys(("alpha", "beta", "ar", "variance_coef"), check.numbers)
    checks = lists | dict.fromkeys(("dof", "shape", "variance"), check.optional_number)
    return {name: checks.get(name, check.number)(name, value) for name, value in arguments.items()}


class _Recursion(Filter):
    __slots__ = ()
    _name: ClassVar[str]
    _lags = ("alpha", "beta")
    _dists = ("normal", "t", "skewt", "ged")

    def __new__(
        cls,
        omega: float,
        alpha: Numbers,
        beta: Numbers,
        *,
        leverage: float = 0.0,
        mean: float = 0.0,
        ar: Numbers = (),
        dof: float | None = None,
        skew: float = 0.0,
        shape: float | None = None,
        variance: float | None = None,
        variance_coef: Numbers = (),
    ) -> Self:
        params = _checked(omega=omega, alpha=alpha, beta=beta, leverage=leverage, mean=mean, ar=ar)
        params |= _checked(dof=dof, skew=skew, shape=shape)
        params |= _checked(variance=variance, variance_coef=variance_coef)
        return super().__new__(cls, cls._name, params)

    @staticmethod
    def _spec(order: Any, mean: Any, leverage: Any, ar: Any, power: Any = None) -> dict[str, Any]:
        return {
            "order": lag_order(order),
            "mean": check.flag("mean", mean),
            "leverage": check.flag("leverage", leverage),
            "ar": check.whole("ar", ar),
            "power": check.optional_number("power", power),
        }

    @classmethod
    def fit(
        cls,
        values: SeriesLike,
        *,
        order: tuple[int, int] = (1, 1),
        mean: bool = False,
        leverage: bool = False,
        dist: str = "normal",
        ar: int = 0,
        x: Any = None,
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
    ) -> Fit[Self]:
        """Estimate the model from a series of returns, by maximum likelihood.

        `order` is (lags of the errors, lags of variance). `mean` and `leverage` estimate those
        terms too, and `ar` so many lags of the return in the mean. `dist` is "normal", "t",
        "skewt" or "ged". `start` takes earlier `params`.

        `x` has a row of regressors for each value. They enter that row's *variance*, not its mean,
        so they must be known before it. Bad options, and data that are too short or constant,
        raise `InputError`.

        >>> import volshift as vs
        >>> returns = vs.GARCH(0.1, 0.1, 0.8, dof=6, skew=-0.3).simulate(5000)["value"]
        >>> round(vs.GARCH.fit(returns, dist="skewt").params["skew"], 1)
        -0.3
        """
        return estimate(
            cls,
            cls._name,
            values,
            cls._spec(order, mean, leverage, ar),
            x=x,
            dist=dist,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
        )


class GARCH(_Recursion):
    """GARCH of any order, with leverage (GJR), an AR mean and regressors in the variance.

    With e = y − `mean` − `ar`·(the values before):

        h ← `omega` + (`alpha` + `leverage`·1[e < 0])·e² + `beta`·h + `variance_coef`·x.

    `alpha`, `beta` and `ar` are a number, or one for each lag. x is the `x=` of the row that h is
    for. Errors are normal; Student-t with `dof`; Hansen's skewed t with `skew` too; or GED with
    `shape`. The filter starts at `variance`, or else at its long-run variance.

    A parameter out of range raises `InputError`, as does an x that leaves no positive variance.

    >>> model = GARCH(0.1, 0.1, 0.8, variance=1)
    >>> model.update(-3)
    >>> round(model.volatility**2, 6)
    1.8
    """

    __slots__ = ()
    _name = "GARCH"
    _extras = ("ar", "skew", "shape", "variance_coef")


class EGARCH(_Recursion):
    """Nelson's exponential GARCH. With z = e/σ the standardised error:

        ln σ² ← `omega` + `alpha`·(|z| − √(2/π)) + `leverage`·z + `beta`·ln σ² + `variance_coef`·x.

    So `leverage` is negative where falls raise the volatility. The other arguments are those of
    `GARCH`. The filter starts at `variance`, or else at ln σ² = `omega`/(1 − `beta`). A parameter
    out of range raises `InputError`.

    >>> model = EGARCH(0.0, 0.15, 0.98, leverage=-0.1)
    >>> model.update(-3)
    >>> round(model.volatility, 4)
    1.3705
    """

    __slots__ = ()
    _name = "EGARCH"


class APARCH(_Recursion):
    """Ding, Granger and Engle's asymmetric power ARCH. With δ = `power`:

        σᵟ ← `omega` + `alpha`·(|e| − `leverage`·e)ᵟ + `beta`·σᵟ + `variance_coef`·x.

    `leverage` is between −1 and 1. A `power` of 1 is TARCH. The other arguments are those of
    `GARCH`. The filter starts at `variance`, or else at the long-run mean of σᵟ. A parameter out of
    range raises `InputError`, as does an x that leaves no positive variance.

    >>> model = APARCH(0.1, 0.1, 0.8, power=1, leverage=0.5, variance=1)
    >>> model.update(-3)
    >>> round(model.volatility, 6)
    1.35
    """

    __slots__ = ()
    _name = "APARCH"

    def __new__(
        cls,
        omega: float,
        alpha: Numbers,
        beta: Numbers,
        *,
        power: float = 2.0,
        leverage: float = 0.0,
        mean: float = 0.0,
        ar: Numbers = (),
        dof: float | None = None,
        skew: float = 0.0,
        shape: float | None = None,
        variance: float | None = None,
        variance_coef: Numbers = (),
    ) -> Self:
        params = _checked(omega=omega, alpha=alpha, beta=beta, leverage=leverage, mean=mean, ar=ar)
        params |= _checked(power=power, dof=dof, skew=skew, shape=shape)
        params |= _checked(variance=variance, variance_coef=variance_coef)
        return Filter.__new__(cls, cls._name, params)

    @classmethod
    def fit(
        cls,
        values: SeriesLike,
        *,
        order: tuple[int, int] = (1, 1),
        mean: bool = False,
        leverage: bool = False,
        power: float | None = None,
        dist: str = "normal",
        ar: int = 0,
        x: Any = None,
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
    ) -> Fit[Self]:
        """Estimate the model from a series of returns, by maximum likelihood.

        `power` is estimated, between 0.05 and 4, unless it is given. The other options and the
        errors are those of `GARCH.fit`: `x` enters the variance, not the mean.

        >>> returns = APARCH(0.05, 0.1, 0.85, power=1, leverage=0.5).simulate(5000)["value"]
        >>> round(APARCH.fit(returns, leverage=True).params["power"])
        1
        """
        return estimate(
            cls,
            cls._name,
            values,
            cls._spec(order, mean, leverage, ar, power),
            x=x,
            dist=dist,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
        )
