"""The asymmetric stochastic volatility model, fitted by the efficient method of moments."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from volshift._basics import notebook
from volshift._basics.arguments import number, whole
from volshift._basics.convert import SeriesLike, frame
from volshift._basics.progress import progress_bar
from volshift._basics.tables import aligned
from volshift._input.series import take_returns
from volshift._native import stability as native

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class StochasticVolatility:
    """Returns y = σε whose log variance has shocks of its own.

    It is from Harvey and Shephard's "Estimation of an asymmetric stochastic volatility model for
    asset returns" (1996).

    The volatility cannot be worked out from past returns, so this is a model to fit and simulate,
    not a filter. With ε and η standard normal::

        ln σ² ← omega + persistence·ln σ² + sigma·η

    Attributes:
        omega: The constant. The mean log variance must be within ±500.
        persistence: Between −1 and 1.
        sigma: From 0 to 100.
        correlation: That of each η with the ε before it, from −1 to 1.

    Raises:
        InputError: for a parameter out of range.

    >>> model = vs.StochasticVolatility(-0.01, 0.97, 0.18, -0.5)
    >>> model.params
    {'omega': -0.01, 'persistence': 0.97, 'sigma': 0.18, 'correlation': -0.5}
    """

    __module__ = "volshift"

    omega: float
    persistence: float
    sigma: float
    correlation: float = 0.0

    def __post_init__(self) -> None:
        for name, value in self.params.items():
            object.__setattr__(self, name, number(name, value))
        native.check_model(self.params)

    @property
    def params(self) -> dict[str, float]:
        """The arguments that make this model."""
        return dict(vars(self))

    def simulate(self, n: int, *, seed: int = 0) -> pl.DataFrame:
        """`n` rows of `value`, `volatility` and `log_variance`, from a stationary start.

        `InputError` for over 100 million.

        >>> model = vs.StochasticVolatility(-0.01, 0.97, 0.18, -0.5)
        >>> model.simulate(100, seed=1).shape
        (100, 3)
        """
        return frame(native.simulate(self.params, whole("n", n), whole("seed", seed)))

    @staticmethod
    def fit(
        values: SeriesLike,
        *,
        hermite: int = 0,
        simulations: int = 20_000,
        seed: int = 0,
        progress: bool | None = None,
    ) -> StochasticVolatilityFit:
        """Fit returns with a mean of zero by the efficient method of moments (EMM).

        The score generator is an EGARCH, times a squared Hermite polynomial of degree `hermite`,
        from 0 to 12. Its scores are averaged over `simulations` simulated returns, from 1,000 to 10
        million, and their mirror images. Missing values are left out, and a change of units changes
        only `omega`.

        The estimate keeps `persistence` within ±0.9999, `sigma` from 0.001 to 5, and `correlation`
        within ±0.999. The result is a `StochasticVolatilityFit`. `InputError` for under 100 values,
        or a long run of zeros.

        >>> model = vs.StochasticVolatility(-0.01, 0.97, 0.18, -0.5)
        >>> fit = vs.StochasticVolatility.fit(model.simulate(5000, seed=1)["value"])
        >>> abs(fit.params["persistence"] - 0.97) < 3 * fit.std_errors["persistence"]
        True
        """
        taken, options = take_returns(values), emm_options(hermite, simulations, seed)
        with progress_bar("fitting by EMM", progress) as report:
            found = native.emm_fit(taken.values, options, report)
        generator = found.pop("auxiliary")
        found["warnings"] = [*taken.doubts, *found["warnings"]]
        return StochasticVolatilityFit(
            std_errors=dict(zip(found["params"], found.pop("std_errors"), strict=True)),
            auxiliary={name: value for name, value, _ in generator},
            score_t_values={name: t_value for name, _, t_value in generator},
            **found,
        )


@dataclass(frozen=True)
class StochasticVolatilityFit:
    """An EMM estimate, in the units of the data.

    Attributes:
        params: The arguments of `StochasticVolatility`.
        std_errors: Their errors, with the simulation's noise; None for an estimate on a bound, or
            one that the data leave open.
        j_statistic: Hansen's test of the model, χ² if the model is right.
        j_dof: Its degrees of freedom, 1 + `hermite`.
        j_p_value: Its p-value.
        auxiliary: The score generator's `omega`, `gamma`, `alpha`, `kappa_1`, `kappa_2` and
            `hermite_1`….
        score_t_values: For each of those, the mismatch of its score over its standard error. A
            large one shows what the model misses.
        auxiliary_log_likelihood: The generator's, by which to choose `hermite`.
        observations: The rows used.
        converged: Whether the search ended at a minimum.
        warnings: Reasons not to take the result at face value.

    >>> model = vs.StochasticVolatility(-0.01, 0.97, 0.18, -0.5)
    >>> fit = vs.StochasticVolatility.fit(model.simulate(5000, seed=1)["value"])
    >>> fit.converged, fit.j_dof
    (True, 1)
    """

    params: dict[str, float]
    std_errors: dict[str, float | None]
    j_statistic: float
    j_dof: int
    j_p_value: float
    auxiliary: dict[str, float]
    score_t_values: dict[str, float | None]
    auxiliary_log_likelihood: float
    observations: int
    converged: bool
    warnings: list[str]

    def model(self) -> StochasticVolatility:
        """The fitted model.

        >>> model = vs.StochasticVolatility(-0.01, 0.97, 0.18, -0.5)
        >>> fit = vs.StochasticVolatility.fit(model.simulate(5000, seed=1)["value"])
        >>> fit.model().params == fit.params
        True
        """
        return StochasticVolatility(**self.params)

    def summary(self) -> str:
        """The estimates, the J test and the score generator as text.

        >>> model = vs.StochasticVolatility(-0.01, 0.97, 0.18, -0.5)
        >>> fit = vs.StochasticVolatility.fit(model.simulate(5000, seed=1)["value"])
        >>> fit.summary().splitlines()[0]
        'Stochastic volatility by EMM: 5,000 rows'
        """
        estimates, generator = (aligned(one, (12, 12, 12), gap=1) for one in self._tables())
        title, test, *warnings = self._lines()
        return notebook.Summary("\n".join([title, *estimates, "", test, "", *generator, *warnings]))

    def _repr_html_(self) -> str:
        title, *notes = self._lines()
        return notebook.html(title, self._tables(), notes)

    def _tables(self) -> list[notebook.Table]:
        return [
            _table(("parameter", "estimate", "std. error"), self.params, self.std_errors),
            _table(("generator", "estimate", "score t"), self.auxiliary, self.score_t_values),
        ]

    def _lines(self) -> list[str]:
        return [
            f"Stochastic volatility by EMM: {self.observations:,} rows",
            f"J = {self.j_statistic:.3f} on {self.j_dof} dof, p = {self.j_p_value:.3g}",
            *(f"warning: {warning}" for warning in self.warnings),
        ]


def emm_options(hermite: int, simulations: int, seed: int) -> dict[str, int]:
    """The settings that a fit and a stability test share."""
    given = {"hermite": hermite, "simulations": simulations, "seed": seed}
    return {name: whole(name, value) for name, value in given.items()}


def _table(
    titles: tuple[str, str, str], values: dict[str, float], beside: dict[str, float | None]
) -> notebook.Table:
    rows = [
        (name, f"{value:.5g}", "-" if beside[name] is None else f"{beside[name]:.3g}")
        for name, value in values.items()
    ]
    return [titles, *rows]
