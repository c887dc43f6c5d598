"""Markov-switching component GARCH."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from volshift._basics import arguments as check
from volshift._basics import convert
from volshift._basics.arguments import Matrix, Numbers
from volshift._basics.convert import SeriesLike
from volshift._basics.progress import progress_bar
from volshift._input.series import take_returns
from volshift._models.estimation import Fit, estimate
from volshift._models.filter import Filter, per_regime
from volshift._models.lookback import Posterior, sampling
from volshift._models.lookback.smoothing import Smoother
from volshift._native import lookback as native
from volshift._native.filters import Stability

if TYPE_CHECKING:
    import polars as pl


def _triples(name: str, value: Matrix) -> list[list[float]]:
    rows = check.matrix(name, value)
    if any(len(row) != 3 for row in rows):
        raise check.refusal(name, "one row of (constant, alpha, beta) for each regime", value)
    return rows


class MSCGARCH(Smoother, Filter):
    """Markov-switching component GARCH (Alemohammad, Rezakhah and Alizadeh).

    Each regime blends two recursions by the size of the last shock, w = tanh(`gamma`·|y|/2):
    H ← w(a₀ + a₁y² + a₂H) + (1 − w)(b₀ + b₁y² + b₂H) + `leverage`·y²·1[y < 0]. The rows of `large`
    are (a₀, a₁, a₂) and those of `small` (b₀, b₁, b₂); where they are equal this is MS-GARCH.

    `transition[i][j]` is the chance of moving from regime i to j. `gamma`, `leverage`, `dof`,
    Hansen's `skew`, `means` and the starting `variances` have one entry a regime, or are one number
    for all. With `means`, each regime's y is the value less its own mean. A parameter out of range
    raises `InputError`.

    >>> rows = [[0.1, 0.05, 0.8], [0.9, 0.2, 0.6]]
    >>> model = MSCGARCH(rows, rows, 1, [[0.9, 0.1], [0.3, 0.7]], means=[0.2, -0.2])
    >>> round(model.forecast().mean, 6)
    0.1
    """

    __slots__ = ()
    _extras = ("skew", "means")
    _dists = ("normal", "t", "skewt")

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
        skew: Numbers | None = None,
        means: Numbers | None = None,
    ) -> Self:
        params: dict[str, Any] = {
            "large": _triples("large", large),
            "small": _triples("small", small),
            "transition": check.matrix("transition", transition),
        }
        regimes = len(params["large"])
        params["gamma"] = per_regime("gamma", gamma, regimes)
        optional = {"leverage": leverage, "dof": dof, "variances": variances}
        for name, value in (optional | {"skew": skew, "means": means}).items():
            params[name] = None if value is None else per_regime(name, value, regimes)
        return super().__new__(cls, "MSCGARCH", params)

    @staticmethod
    def _spec(regimes: Any, components: Any, leverage: Any, mean: Any) -> dict[str, Any]:
        return {
            "regimes": check.whole("regimes", regimes),
            "components": check.whole("components", components),
            "leverage": check.flag("leverage", leverage),
            "mean": check.flag("mean", mean),
        }

    @classmethod
    def fit(
        cls,
        values: SeriesLike,
        *,
        regimes: int = 2,
        components: int = 2,
        leverage: bool = False,
        mean: bool = False,
        dist: str = "normal",
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
    ) -> Fit[Self]:
        """Estimate the model from a series of returns. Regimes come calmest first.

        `components=1` fits MS-GARCH. Each regime gets a mean with `mean=True`, a `dof` with
        `dist="t"`, and a `skew` too with "skewt". The likelihood is maximised under a mild prior,
        from several starts or else from the `params` in `start`. Bad options, and data that are too
        short or constant, raise `InputError`.

        >>> rows = [[0.1, 0.05, 0.8], [2.0, 0.1, 0.6]]
        >>> truth = MSCGARCH(rows, rows, 1, [[0.99, 0.01], [0.01, 0.99]], means=[1, -1])
        >>> fit = MSCGARCH.fit(truth.simulate(2000)["value"], components=1, mean=True)
        >>> [round(mean) for mean in fit.params["means"]]
        [1, -1]
        """
        return estimate(
            cls,
            "MSCGARCH",
            values,
            cls._spec(regimes, components, leverage, mean),
            dist=dist,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
        )

    @classmethod
    def _tidy(cls, params: dict[str, Any]) -> dict[str, Any]:
        rows = {name: list(map(list, params[name])) for name in ("large", "small")}
        return super()._tidy(params) | rows

    def stability(self) -> Stability:
        """Whether the long-run variance is sure to be finite, and a bound on it."""
        stability: Stability = self._describe()
        return stability

    def smooth(self, values: SeriesLike, *, progress: bool | None = None) -> pl.DataFrame:
        """Each row's probabilities `regime_0`…, given the whole series, and the most likely path.

        The path is the column `regime`. The smoother begins from the model's starting state, and
        leaves the filter as it is.
        """
        return self._smooth(values, None, None, progress)

    @staticmethod
    def sample(
        values: SeriesLike,
        *,
        regimes: int = 2,
        components: int = 2,
        draws: int = 2000,
        burn: int = 500,
        chains: int = 2,
        thin: int | None = None,
        scale: float | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Posterior[MSCGARCH]:
        """Draw the parameters and the regimes from their posterior, by Griddy Gibbs.

        Each of `chains` parallel chains keeps `draws` after `burn` that it tunes itself on. One
        component is MS-GARCH. The priors are stated in units of `scale`, by default the root mean
        square of the values. Regimes come calmest first.

        `thin` is the number of sweeps to a draw. By default it is 1, and chains that have not mixed
        are run again with 4 and then 16, if the series is short enough. If they still have not, a
        `VolshiftWarning` says so. Raises `InputError` for under 20 values.

        >>> import volshift as vs
        >>> returns = vs.GARCH(0.2, 0.2, 0.6).simulate(100)["value"]
        >>> posterior = vs.MSCGARCH.sample(returns, regimes=1, components=1, draws=400, thin=2)
        >>> posterior.draws.height, posterior.converged
        (800, True)
        """
        first = 1 if thin is None else thin
        settings = sampling.settings(regimes, draws, burn, chains, scale, seed, first)
        return _sample(values, components, settings, thin is None, progress)


def _sample(
    values: SeriesLike,
    components: int,
    settings: dict[str, Any],
    may_thin: bool,
    progress: bool | None,
) -> Posterior[MSCGARCH]:
    taken = take_returns(values)
    series = taken.values.copy()
    run = partial(_run_chains, series, check.whole("components", components), progress)
    posterior = sampling.until_mixed(run, settings, len(series)) if may_thin else run(settings)
    return sampling.announced(posterior, taken)


def _run_chains(
    series: convert.Floats, components: int, progress: bool | None, settings: dict[str, Any]
) -> Posterior[MSCGARCH]:
    thin = settings["thin"]
    with progress_bar("Sampling" + f", {thin} sweeps a draw" * (thin > 1), progress) as report:
        columns, regimes, scale, doubts = native.sample_mscgarch(
            series, components, settings, report
        )
    draws, count = convert.frame(columns), settings["regimes"]
    means = draws.mean().row(0, named=True)
    large = sampling.matrix(means, "large", count, 3)
    model = MSCGARCH(
        large,
        large if components == 1 else sampling.matrix(means, "small", count, 3),
        [means.get(f"gamma[{regime}]", 0.0) for regime in range(count)],
        sampling.matrix(means, "transition", count, count),
        variances=scale * scale,
    )
    posterior = Posterior(model, draws, convert.frame(regimes), series, None, doubts)
    posterior.thin = thin
    return posterior
