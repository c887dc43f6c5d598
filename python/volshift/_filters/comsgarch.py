"""Continuous-time switching GARCH."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from volshift import _arguments as check
from volshift._arguments import Matrix, Numbers
from volshift._convert import SeriesLike
from volshift._estimation import Fit, estimate
from volshift._filters.base import Filter, per_regime
from volshift._lookback.methods import COMSGARCHLookback


class COMSGARCH(COMSGARCHLookback, Filter):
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
        spec = {
            "regimes": check.whole("regimes", regimes),
            "noise": check.optional_number("noise", noise),
        }
        fit = estimate(
            cls,
            "COMSGARCH",
            values,
            spec,
            dt=dt,
            dist=dist,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
        )
        if method == "ml":
            return fit
        from volshift._lookback import resave

        return resave.fit(fit, fit._values, fit._dt, rate=rate, seed=seed, progress=progress)
