"""Markov-switching component GARCH."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from volshift import _arguments as check
from volshift._arguments import Matrix, Numbers
from volshift._convert import SeriesLike
from volshift._estimation import Fit, estimate
from volshift._filters.base import Filter, per_regime
from volshift._lookback.methods import MSCGARCHLookback
from volshift._native.filters import Stability


def _triples(name: str, value: Matrix) -> list[list[float]]:
    rows = check.matrix(name, value)
    if any(len(row) != 3 for row in rows):
        raise check.refusal(name, "one row of (constant, alpha, beta) for each regime", value)
    return rows


class MSCGARCH(MSCGARCHLookback, Filter):
    """Markov-switching component GARCH (Alemohammad, Rezakhah and Alizadeh).

    Each regime blends two recursions by the size of the last shock, w = tanh(`gamma`·|y|/2):
    H ← w(a₀ + a₁y² + a₂H) + (1 − w)(b₀ + b₁y² + b₂H) + `leverage`·y²·1[y < 0]. The rows of `large`
    are (a₀, a₁, a₂) and those of `small` (b₀, b₁, b₂); where they are equal this is MS-GARCH.

    `transition[i][j]` is the chance of moving from regime i to j. `gamma`, `leverage`, `dof` and
    the starting `variances` have one entry a regime, or are one number for all.
    """

    __slots__ = ()

    def __new__(
        cls,
        large: Matrix,
        small: Matrix,
        gamma: Numbers,
        transition: Matrix,
        *,
        leverage: Numbers | None = None,
        dof: Numbers | None = None,
        variances: Numbers | None = None,
    ) -> Self:
        params: dict[str, Any] = {
            "large": _triples("large", large),
            "small": _triples("small", small),
            "transition": check.matrix("transition", transition),
        }
        regimes = len(params["large"])
        params["gamma"] = per_regime("gamma", gamma, regimes)
        for name, value in {"leverage": leverage, "dof": dof, "variances": variances}.items():
            params[name] = None if value is None else per_regime(name, value, regimes)
        return super().__new__(cls, "MSCGARCH", params)

    @classmethod
    def fit(
        cls,
        values: SeriesLike,
        *,
        regimes: int = 2,
        components: int = 2,
        leverage: bool = False,
        dist: str = "normal",
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
    ) -> Fit[Self]:
        """Estimate the model from a series of returns. Regimes come calmest first.

        `components=1` fits MS-GARCH, and `dist="t"` a `dof` for each regime. The likelihood is
        maximised under a mild prior, from several starts or else from the `params` in `start`.
        """
        spec = {
            "regimes": check.whole("regimes", regimes),
            "components": check.whole("components", components),
            "leverage": check.flag("leverage", leverage),
        }
        return estimate(
            cls,
            "MSCGARCH",
            values,
            spec,
            dist=dist,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
        )

    @classmethod
    def _tidy(cls, params: dict[str, Any]) -> dict[str, Any]:
        return params | {name: list(map(list, params[name])) for name in ("large", "small")}

    def stability(self) -> Stability:
        """Whether the long-run variance is sure to be finite, and a bound on it."""
        stability: Stability = self._describe()
        return stability
