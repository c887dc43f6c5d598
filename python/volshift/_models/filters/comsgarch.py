"""Continuous-time switching GARCH."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

from volshift._basics import arguments as check
from volshift._basics import convert
from volshift._basics.arguments import Matrix, Numbers
from volshift._basics.choices import SymmetricDist
from volshift._basics.convert import Floats, SeriesLike
from volshift._basics.errors import VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._input import sense
from volshift._input.series import take_returns
from volshift._models.estimation import Fit, estimate
from volshift._models.filter import Filter, per_regime
from volshift._models.habits import explaining_calls
from volshift._models.lookback import Posterior, resave, sampling
from volshift._models.lookback.smoothing import Smoother
from volshift._native import lookback as native

if TYPE_CHECKING:
    import polars as pl


class COMSGARCH(Smoother, Filter):
    """Continuous-time Markov-switching GARCH, for returns over irregular times.

    It is from Li and Liu's "Continuous-time Markov-switching GARCH process with robust state path
    identification and volatility estimation" (2021).

    In each regime, where L drives the price::

        dσ² = omega·dt − decay·σ²dt + jump·σ²d[L, L]

    Each value comes with `dt`: a number in the parameters' unit of time, or a duration, taken in
    seconds. With a `dt` of 0 and no `noise`, the row is null and its return is added to the next. A
    missing value's `dt` is added to the next. Its own columns are the probabilities `regime_0`…,
    and `spot_volatility`: σ, per root unit of time.

    Args:
        omega, decay, jump: one for each regime, or one number for all. The first two are positive,
            and `jump` is from 0 and under `decay`.
        rates: `rates[i][j]` is the rate of switching from regime i to j, for up to 64 regimes. The
            diagonal is ignored.
        noise: a variance added to every return, for rounding and the bid–ask bounce.
        dof: for Student-t errors, over 2. None is normal.

    Raises:
        InputError: for a parameter out of range.

    >>> model = vs.COMSGARCH(4, 6, 2, [[0]])  # a long-run variance of 1 a unit of time
    >>> round(model.forecast(dt=9.0).volatility, 6)
    3.0
    """

    __slots__ = ()

    def __new__(
        cls,
        omega: Numbers,
        decay: Numbers,
        jump: Numbers,
        rates: Matrix,
        *,
        noise: float = 0.0,
        dof: float | None = None,
    ) -> Self:
        switching = check.matrix("rates", rates)
        params = {
            "omega": per_regime("omega", omega, len(switching)),
            "decay": per_regime("decay", decay, len(switching)),
            "jump": per_regime("jump", jump, len(switching)),
            "rates": switching,
            "noise": check.number("noise", noise),
            "dof": check.optional_number("dof", dof),
        }
        return super().__new__(cls, "COMSGARCH", params)

    @staticmethod
    def _spec(regimes: Any, noise: Any, method: Any = "ml", **_: Any) -> dict[str, Any]:
        # reSAVE looks back over the whole sample, which a rolling fit has no use for.
        check.choice("method", method, ("ml",))
        return {
            "regimes": check.whole("regimes", regimes),
            "noise": check.optional_number("noise", noise),
        }

    @classmethod
    @explaining_calls
    def fit(
        cls,
        values: SeriesLike,
        *,
        dt: Any,
        regimes: int = 2,
        method: Literal["ml", "resave"] = "ml",
        rate: float | Literal["cv"] = 0.02,
        dist: SymmetricDist = "normal",
        noise: float | None = None,
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        seed: int = 0,
        progress: bool | None = None,
        include_time: bool = False,
    ) -> Fit[Self]:
        """Estimate the model from returns and the time `dt` that each spans.

        `method="ml"` maximises the filter's likelihood from six starts, for 1 to 8 regimes, which
        come in rising order of their long-run level m. `noise` is estimated unless it is given or
        the gaps are all equal. `dist` is "normal" or "t", and `start` and `max_iterations` are as
        in `GARCH.fit`.

        With τ the median positive gap, a mild normal prior steadies the search, and
        `log_likelihood` leaves it out: ln m has a deviation of 5 about the data's variance per unit
        of time, ln(decay·τ) has 2 about ln 0.2, and ln(rate·τ) has 4 about ln 0.01.

        `method="resave"` goes on to the most probable parameters and path of regimes, under the
        prior of `sample`, and adds that path's `regime` and `spot_volatility` to `filtered`. It
        drops times at random at `rate`, from 0 to 0.5. `rate="cv"` chooses among 0, 0.01, 0.02,
        0.05 and 0.1 by five-fold cross-validation of the log score, at about 20 times the work, and
        `summary()` gives the choice. `noise` and `dof` stay as fitted, and there are no standard
        errors.

        `InputError` for bad options, data that can't be fitted (see `Fit`), a τ outside 1e-30 to
        1e30, or over 1,000,000 values for "resave".

        >>> dt = np.random.default_rng(0).exponential(0.1, 500)
        >>> model = vs.COMSGARCH([1, 12], 6, 2, [[0, 0.1], [0.1, 0]])
        >>> truth = model.simulate(500, dt=dt)
        >>> fit = vs.COMSGARCH.fit(truth["value"], dt=dt, method="resave")
        >>> (fit.filtered["regime"] == truth["regime"]).mean() > 0.9
        True
        """
        check.choice("method", method, ("ml", "resave"))
        if dt is None:
            raise check.refusal("dt", "the time that each value spans", dt)
        fit = estimate(
            cls,
            "COMSGARCH",
            values,
            cls._spec(regimes, noise),
            dt=dt,
            dist=dist,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
            include_time=include_time,
        )
        if method == "ml":
            return fit

        return resave.fit(fit, rate=rate, seed=seed, progress=progress)

    def smooth(
        self,
        values: SeriesLike,
        *,
        dt: Any,
        progress: bool | None = None,
        include_time: bool = False,
    ) -> pl.DataFrame:
        """Each row's `regime_0`… and `spot_volatility` given the whole series, and the best path.

        The path is the column `regime`. The smoother begins from the model's starting state, and
        leaves the filter as it is. `include_time` is as in `update_many`.

        It is exact given the filter's one variance a regime. `InputError` if values × regimes is
        over 50 million.

        >>> dt = np.random.default_rng(0).exponential(0.1, 500)
        >>> model = vs.COMSGARCH([1, 12], 6, 2, [[0, 0.1], [0.1, 0]])
        >>> truth = model.simulate(500, dt=dt)
        >>> (model.smooth(truth["value"], dt=dt)["regime"] == truth["regime"]).mean() > 0.9
        True
        """
        return self._smooth(values, None, dt, progress, include_time)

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

        Chains start near the maximum likelihood fit. `noise` is held fixed: by default at that
        fit's estimate, or at 0 if it is within two errors of 0 and no value or gap is zero. `scale`
        is by default the values' volatility per unit of time. The other arguments, their limits and
        the cases of `InputError` are those of `MSCGARCH.sample`, and the data must also do for
        `fit`.

        Errors are normal. With s the scale and τ the median gap, `decay` and `rates` stay under
        1/τ, and the priors are normal, with these means and deviations::

            ln(omega/(decay − jump)/s²)     0       2
            ln(decay·τ)                    −1.5     1
            logit(jump/decay)               0       1.5
            ln(rates·τ)                    −4.5     1.5

        >>> dt = np.random.default_rng(0).exponential(0.1, 300)
        >>> returns = vs.COMSGARCH(1, 3, 2, [[0]]).simulate(300, dt=dt)["value"]
        >>> vs.COMSGARCH.sample(returns, dt=dt, regimes=1, noise=0).converged
        True
        """
        settings = sampling.settings(regimes, draws, burn, chains, scale, seed)
        return _sample(values, dt, noise, settings, progress)


def _sample(
    values: SeriesLike,
    dt: Any,
    noise: float | None,
    settings: dict[str, Any],
    progress: bool | None,
) -> Posterior[COMSGARCH]:
    taken = take_returns(values, dt=dt)
    series, count = taken.values.copy(), settings["regimes"]
    if dt is None:
        raise check.refusal("dt", "the time that each value spans", dt)
    steps = convert.time_steps("dt", taken.others["dt"], len(series)).copy()
    with warnings.catch_warnings(record=True) as caught, sense.trusted():
        warnings.simplefilter("always", VolshiftWarning)
        fit = COMSGARCH.fit(series, dt=steps, regimes=count, noise=noise, progress=progress)
    start = fit.params
    if noise is None and not _shows_noise(fit, series, steps):
        start["noise"] = 0.0
    with progress_bar("Sampling", progress) as report:
        columns, regimes, _, _ = native.sample_comsgarch(start, series, steps, settings, report)
    draws = convert.frame(columns)
    means = sampling.means(draws)
    omega, decay, jump = (
        [means[f"{name}[{regime}]"] for regime in range(count)]
        for name in ("omega", "decay", "jump")
    )
    rates = sampling.matrix(means, "rates", count, count)
    model = COMSGARCH(omega, decay, jump, rates, noise=start["noise"])
    doubts = [str(warning.message) for warning in caught]
    posterior = Posterior(model, draws, convert.frame(regimes), series, steps, doubts)
    return sampling.announced(posterior, taken)


def _shows_noise(fit: Fit[COMSGARCH], values: Floats, dt: Floats) -> bool:
    """Whether prices are rounded, times are tied, or the estimate is clearly above zero."""
    error = fit.std_errors["noise"] or 0.0
    return bool((values == 0).any() or (dt == 0).any() or fit.params["noise"] > 2 * error)
