"""Continuous-time switching GARCH."""

from __future__ import annotations

from typing import Self

from volshift import _arguments as check
from volshift._arguments import Matrix, Numbers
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
