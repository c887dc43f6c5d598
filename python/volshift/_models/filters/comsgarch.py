"""Continuous-time switching GARCH."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from volshift._basics import arguments as check
from volshift._basics import convert
from volshift._basics.arguments import Matrix, Numbers
from volshift._basics.convert import Floats, SeriesLike
from volshift._basics.errors import VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._input import sense
from volshift._input.series import take_returns
from volshift._models.estimation import Fit, estimate
from volshift._models.filter import Filter, per_regime
from volshift._models.lookback import Posterior, resave, sampling
from volshift._models.lookback.smoothing import Smoother
from volshift._native import lookback as native

if TYPE_CHECKING:
    import polars as pl


class COMSGARCH(Smoother, Filter):
    """Continuous-time switching GARCH (Li and Liu), for returns over irregular time steps.

    In each regime dσ² = `omega`·dt − `decay`·σ²dt + `jump`·σ²d[L, L], and `rates[i][j]` is the rate
    of switching from regime i to j. `noise` is a variance added to every return.

    Each value comes with `dt`: a number in the parameters' unit of time, or a duration, taken in
    seconds. A return with a `dt` of 0 and no `noise` is added to the next.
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
    def fit(
        cls,
        values: SeriesLike,
        *,
        dt: Any,
        regimes: int = 2,
        method: str = "ml",
        rate: float | str = 0.02,
        dist: str = "normal",
        noise: float | None = None,
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Fit[Self]:
        """Estimate the model from returns and the time `dt` that each spans.

        Regimes come calmest first. `noise` is estimated where the gaps differ, unless it is given.
        `dist="t"` estimates `dof` too, and `start` takes earlier `params`.

        `method="resave"` goes on from the maximum likelihood fit to the most probable parameters
        and path of regimes, dropping times at random at `rate` ("cv" cross-validates it). It adds
        that path's `regime` and `spot_volatility` to `filtered`.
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
        )
        if method == "ml":
            return fit

        return resave.fit(fit, rate=rate, seed=seed, progress=progress)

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
    means = draws.mean().row(0, named=True)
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
