"""GARCH and its kin, which differ only in the equation of the variance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from volshift._basics import arguments as check
from volshift._basics.arguments import Numbers
from volshift._basics.choices import Dist
from volshift._basics.convert import SeriesLike
from volshift._models.estimation import Fit, estimate, lag_order
from volshift._models.filter import Filter
from volshift._models.habits import explaining_calls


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

    @explaining_calls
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
    @explaining_calls
    def fit(
        cls,
        values: SeriesLike,
        *,
        order: tuple[int, int] = (1, 1),
        mean: bool = False,
        leverage: bool = False,
        dist: Dist = "normal",
        ar: int = 0,
        x: Any = None,
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
        include_time: bool = False,
    ) -> Fit[Self]:
        """Estimate the model from a series of returns, by maximum likelihood.

        The fit keeps `ar` under 1 in sum, and every variance of the sample positive; a negative
        `variance_coef` may still refuse a later `x`. GARCH's alpha + leverage/2 + beta stays at
        most 1 − 1e-6, or 1 with `ar`, `x`, "skewt" or "ged". EGARCH's `beta` sums to between 0 and
        1, away from parameters under which the filter would never forget its start. A search that
        is stopped by that has not converged, as is common where volatility hardly clusters.

        Args:
            values: returns, in any unit. Missing ones are passed over.
            order: the lags of the errors (1 to 30), and of the variance (0 to 30).
            mean, leverage: whether to estimate those terms too.
            dist: "normal"; "t", with `dof` from 2.05 to 500; "skewt", also with `skew` within
                ±0.995; or "ged", with `shape` from 1.01 to 500.
            ar: how many lags of the return are in the mean. It does not imply `mean`.
            x: a row of regressors for each value. They enter that row's *variance*, not its mean,
                so they must be known before it.
            start: earlier `params`, of any order or `dist`, to search from instead of the usual
                starts.
            max_iterations: where a search gives up; at most 100,000.
            include_time: add the values' times to the fit's `filtered`, as `time`.

        Raises:
            InputError: for bad options, or data that can't be fitted (see `Fit`). There may be 10
                million values, and more only for GARCH with normal or Student-t errors and neither
                `ar` nor `x`.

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
            include_time=include_time,
        )


class GARCH(_Recursion):
    """Generalised autoregressive conditional heteroskedasticity, of any order.

    It is from Bollerslev's "Generalized autoregressive conditional heteroskedasticity" (1986). With
    leverage it is the GJR model of Glosten, Jagannathan and Runkle's "On the relation between the
    expected value and the volatility of the nominal excess return on stocks" (1993).

    With the error e = y − `mean` − `ar`·(the values before)::

        σ² ← omega + (alpha + leverage·1[e < 0])·e² + beta·σ² + variance_coef·x

    Without `variance` it starts at omega/(1 − persistence), and persistence must be under 1. That
    is the sum of `beta` and of what the other terms are expected to add: under a symmetric
    distribution, `alpha` and half of `leverage`. Every σ and absolute error before the first row
    equals the first σ. Every return before it is the long-run mean, or 0 if `ar` sums to 1 or more.

    `params` holds `ar`, `skew`, `shape` and `variance_coef` only when they are in use.

    Args:
        omega: positive; or 0, an exponentially weighted average, if `variance` is given.
        alpha, beta: a number, or one for each of up to 100 lags; 0 or more. `beta=[]` is ARCH.
        leverage: the extra weight of a fall, at the first lag alone; at least minus the first
            `alpha`.
        mean, ar: the constant of the mean, and a coefficient for each of up to 30 lags.
        dof: for Student-t errors, over 2. None is normal.
        skew: with `dof`, that of Hansen's skewed t, between −1 and 1. Negative lengthens the tail
            of falls.
        shape: for generalised errors (GED), from 0.1 to 500: 2 is normal, and 1 is Laplace.
        variance: the first forecast, before its regressors.
        variance_coef: one for each of up to 64 regressors, the `x` of the row that σ² is for.

    Raises:
        InputError: for a parameter out of range; and later, for an `x` that leaves no positive
            variance, also on a simulated path.

    >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
    >>> model.update(-3)
    >>> round(model.volatility**2, 6)
    1.8
    """

    __slots__ = ()
    _name = "GARCH"
    _extras = ("ar", "skew", "shape", "variance_coef")


class EGARCH(_Recursion):
    """Exponential GARCH, whose recursion is on the log variance.

    It is from Nelson's "Conditional heteroskedasticity in asset returns: a new approach" (1991).

    With z = e/σ the standardised error::

        ln σ² ← omega + alpha·(|z| − √(2/π)) + leverage·z + beta·ln σ² + variance_coef·x

    So `leverage` is negative where falls raise the volatility, and `omega`, `alpha` and `beta` may
    have either sign. The other arguments are those of `GARCH`. The filter starts at `variance`, or
    else at ln σ² = omega/(1 − beta), with no `alpha` terms from before the first row. A parameter
    out of range raises `InputError`.

    >>> model = vs.EGARCH(0.0, 0.15, 0.98, leverage=-0.1)
    >>> model.update(-3)
    >>> round(model.volatility, 4)
    1.3705
    """

    __slots__ = ()
    _name = "EGARCH"


class APARCH(_Recursion):
    """Asymmetric power ARCH, whose recursion is on a power of the volatility.

    It is from Ding, Granger and Engle's "A long memory property of stock market returns and a new
    model" (1993).

    With δ = `power`, from 0.01 to 10::

        σᵟ ← omega + alpha·(|e| − leverage·e)ᵟ + beta·σᵟ + variance_coef·x

    `leverage` is between −1 and 1. A `power` of 1 is threshold ARCH (TARCH). The other arguments
    are those of `GARCH`. The filter starts at `variance`, or else at the long-run mean of σᵟ. A
    parameter out of range raises `InputError`, as does an x that leaves no positive variance.

    >>> model = vs.APARCH(0.1, 0.1, 0.8, power=1, leverage=0.5, variance=1)
    >>> model.update(-3)
    >>> round(model.volatility, 6)
    1.35
    """

    __slots__ = ()
    _name = "APARCH"

    @explaining_calls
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
    @explaining_calls
    def fit(
        cls,
        values: SeriesLike,
        *,
        order: tuple[int, int] = (1, 1),
        mean: bool = False,
        leverage: bool = False,
        power: float | None = None,
        dist: Dist = "normal",
        ar: int = 0,
        x: Any = None,
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
        include_time: bool = False,
    ) -> Fit[Self]:
        """Estimate the model from a series of returns, by maximum likelihood.

        `power` is estimated, between 0.05 and 4, unless it is given. `leverage` stays within
        ±0.9997 and `beta` from 0 to 1 in sum, and a persistence over 1 gets a warning. The other
        options, and the cases of `InputError`, are those of `GARCH.fit`: `x` enters the variance,
        not the mean.

        >>> returns = vs.APARCH(0.05, 0.1, 0.85, power=1, leverage=0.5).simulate(5000)["value"]
        >>> round(vs.APARCH.fit(returns, leverage=True).params["power"])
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
            include_time=include_time,
        )
