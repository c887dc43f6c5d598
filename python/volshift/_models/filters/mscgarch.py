"""Markov-switching component GARCH."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from volshift._basics import arguments as check
from volshift._basics import convert
from volshift._basics.arguments import Matrix, Numbers
from volshift._basics.choices import SkewedDist
from volshift._basics.convert import SeriesLike
from volshift._basics.progress import progress_bar
from volshift._input.series import take_returns
from volshift._models.estimation import Fit, estimate
from volshift._models.filter import Filter, per_regime
from volshift._models.habits import explaining_calls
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
    """Markov-switching component GARCH, for calm and turbulent regimes that recur.

    It is from Alemohammad, Rezakhah and Alizadeh's "Markov switching component GARCH model:
    stability and forecasting" (2016).

    Each regime's variance H blends two recursions by the size of the last return::

        w = tanh(gamma·|y|/2)
        H ← w(a₀ + a₁y² + a₂H) + (1 − w)(b₀ + b₁y² + b₂H) + leverage·y²·1[y < 0]

    Its own columns `regime_0`… are each regime's probability, given the rows so far. `gamma` and
    the keyword arguments have one entry a regime, or are one number for all. `params` holds `skew`
    and `means` only when they are given.

    Args:
        large, small: a row (a₀, a₁, a₂), and (b₀, b₁, b₂), for each of up to 64 regimes: constants
            positive, the rest 0 or more. Where they are equal this is MS-GARCH.
        gamma: 0 or more, in inverse units of the return.
        transition: `transition[i][j]` is the chance of moving from regime i to j. Rows sum to 1.
        leverage: the extra weight of a fall; at least −a₁ and −b₁.
        dof, skew: for Student-t or Hansen's skewed-t errors, as in `GARCH`.
        variances: the first H. By default b₀/(1 − b₁ − b₂ − leverage/2), or b₀ if that is not
            positive. With skewed errors, the share of the variance in falls replaces the ½.
        means: each regime's y is then the value less its own mean.

    Raises:
        InputError: for a parameter out of range.

    >>> rows = [[0.1, 0.05, 0.8], [0.9, 0.2, 0.6]]
    >>> model = vs.MSCGARCH(rows, rows, 1, [[0.9, 0.1], [0.3, 0.7]], means=[0.2, -0.2])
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
    def _spec(
        regimes: Any, components: Any, leverage: Any, mean: Any, min_duration: Any
    ) -> dict[str, Any]:
        return {
            "regimes": check.whole("regimes", regimes),
            "components": check.whole("components", components),
            "leverage": check.flag("leverage", leverage),
            "mean": check.flag("mean", mean),
            "min_duration": check.optional_number("min_duration", min_duration),
        }

    @classmethod
    @explaining_calls
    def fit(
        cls,
        values: SeriesLike,
        *,
        regimes: int = 2,
        components: int = 2,
        leverage: bool = False,
        mean: bool = False,
        min_duration: float | None = None,
        dist: SkewedDist = "normal",
        start: Mapping[str, Any] | None = None,
        max_iterations: int = 500,
        progress: bool | None = None,
        include_time: bool = False,
    ) -> Fit[Self]:
        """Estimate the model from a series of returns. Regimes come calmest first.

        `components=1` fits MS-GARCH. Each of 1 to 8 regimes gets a `leverage` that is not negative
        and a `mean` if you ask, a `dof` with `dist="t"`, and a `skew` too with "skewt". `start` and
        `max_iterations` are as in `GARCH.fit`. Stability is not imposed. Calmness is the mean
        squared error of the rows that a regime accounts for.

        `min_duration` is the least expected stay in each regime, from 1 to 1,000,000 rows. Without
        it a regime often goes to single outliers, and the fit then warns. For daily returns, try
        `components=1, dist="t", min_duration=20`.

        With s² the mean square of the data, and a bar for the mean of the two components, each H
        starts at (ā₀ + (ā₁ + leverage/2)s²)/(1 − ā₂). A mild normal prior, which `log_likelihood`
        leaves out, keeps the search from degenerate modes. Its centres and deviations are::

            ln(a₀/s²), ln(b₀/s²)          ln 0.05          4
            ln a₁, ln b₁, ln leverage     ln 0.04          3
            logit a₂, logit b₂            logit 0.85       3
            ln(gamma·s)                   0                2
            ln dof                        ln 10            2
            skew                          0                0.5
            mean/s                        the sample's     2
            ln(move/stay)                 ln 0.03          3

        Bad options, and data that can't be fitted (see `Fit`), raise `InputError`.

        >>> rows = [[0.1, 0.05, 0.8], [2.0, 0.1, 0.6]]
        >>> truth = vs.MSCGARCH(rows, rows, 1, [[0.99, 0.01], [0.01, 0.99]], means=[1, -1])
        >>> fit = vs.MSCGARCH.fit(truth.simulate(2000)["value"], components=1, mean=True)
        >>> [round(mean) for mean in fit.params["means"]]
        [1, -1]
        """
        return estimate(
            cls,
            "MSCGARCH",
            values,
            cls._spec(regimes, components, leverage, mean, min_duration),
            dist=dist,
            start=start,
            max_iterations=max_iterations,
            progress=progress,
            include_time=include_time,
        )

    @classmethod
    def _tidy(cls, params: dict[str, Any]) -> dict[str, Any]:
        rows = {name: list(map(list, params[name])) for name in ("large", "small")}
        return super()._tidy(params) | rows

    def stability(self) -> Stability:
        """Whether the long-run variance is sure to be finite, and a bound on it.

        It bounds the regimes' variances by a linear recursion. For MS-GARCH that is exact, unless
        there are both leverage and different means. Otherwise a model that fails may still be
        stable. The result is a `Stability`; over 16 regimes raise `InputError`.

        >>> rows = [[0.1, 0.1, 0.8], [2.5, 0.1, 0.8]]
        >>> model = vs.MSCGARCH(rows, rows, 1, [[0.99, 0.01], [0.01, 0.99]])
        >>> model.stability().stable
        True
        """
        stability: Stability = self._describe()
        return stability

    def smooth(
        self, values: SeriesLike, *, progress: bool | None = None, include_time: bool = False
    ) -> pl.DataFrame:
        """Each row's probabilities `regime_0`…, given the whole series, and the most likely path.

        The path is the column `regime`. The smoother begins from the model's starting state, and
        leaves the filter as it is. `include_time` is as in `update_many`.

        It is exact. A missing value gives nulls. `InputError` if values × regimes is over 50
        million.

        >>> returns = np.random.default_rng(0).standard_normal(200) * np.repeat([1, 5], 100)
        >>> rows = [[0.1, 0.1, 0.8], [2.5, 0.1, 0.8]]
        >>> model = vs.MSCGARCH(rows, rows, 1, [[0.99, 0.01], [0.01, 0.99]])
        >>> model.smooth(returns)["regime"].gather([50, 150]).to_list()
        [0, 1]
        """
        return self._smooth(values, None, None, progress, include_time)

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

        Errors are normal, each variance starts at s², and regimes come calmest first, by their mean
        log variance. The priors are uniform: from 10⁻⁶s² to 4s² for the constants, from 0 to 1 for
        the other coefficients, and from 0 to 5/s for `gamma`. A row of `transition` is Dirichlet,
        with weight 1 for each move and 9 times their sum for staying.

        Args:
            regimes: up to 8.
            components: 1 is MS-GARCH.
            draws, burn, chains: each of up to 64 parallel chains tunes itself for `burn` draws, and
                then keeps `draws`: at least 4. `burn`, and the draws of all chains, are at most
                1,000,000.
            thin: the sweeps to a draw, burnt or kept; up to 1,000. By default it is 1, and chains
                that have not mixed are run again with 4 and then 16, which is at most 21 times the
                work. A rerun needs 1,000 draws in all, and a chain's sweeps × values × regimes
                within 30 million. Chains that still have not mixed give a `VolshiftWarning`.
            scale: s, by default the root mean square of the values, and within a factor of 10,000
                of it.

        Raises:
            InputError: beyond those limits, or unless there are 20 to 1,000,000 values.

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
    means = sampling.means(draws)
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
