"""What a sampler gives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Generic, TypeVar

from volshift._basics.convert import Floats
from volshift._input import sense

if TYPE_CHECKING:
    import polars as pl

    from volshift._models.filter import Filter

F = TypeVar("F", bound="Filter", covariant=True)

QUANTILES = (0.025, 0.05, 0.5, 0.95, 0.975)
MAX_R_HAT = 1.05
MIN_EFFECTIVE_SIZE = 100


class Posterior(Generic[F]):
    """Draws of a model's parameters and regimes, as `sample` gives them.

    Attributes:
        draws: A row for each draw: `chain`, the parameters, and their `log_likelihood`.
        regimes: A row for each value: the probabilities `regime_0`…, calmest first.
        dic: The deviance information criterion; lower is better.
        effective_parameters: The penalty in `dic`: the mean deviance less the lowest.
        converged: Whether every `r_hat` is at most 1.05 and every `ess` at least 100.
        thin: The sweeps that were made for each draw.
        warnings: Reasons not to take the result at face value.

    >>> returns = vs.GARCH(0.2, 0.2, 0.6).simulate(100)["value"]
    >>> posterior = vs.MSCGARCH.sample(returns, regimes=1, components=1)
    >>> posterior.converged, posterior.draws.height, vs.MSCGARCH(**posterior.params).count
    (True, 4000, 0)
    """

    __module__ = "volshift"
    # Older pickles lack it.
    thin = 1

    _time: pl.Series | None = None

    def __init__(
        self,
        model: F,
        draws: pl.DataFrame,
        regimes: pl.DataFrame,
        values: Floats,
        dt: Floats | None,
        doubts: list[str],
    ) -> None:
        self._model, self._values, self._dt = model, values, dt
        self._summary = _summarise(draws)
        self.draws, self.regimes = draws, regimes
        deviance = -2 * draws["log_likelihood"].to_numpy()
        self.effective_parameters = float(deviance.mean() - deviance.min())
        self.dic = float(deviance.mean()) + self.effective_parameters
        unmixed = _mixing_warning(self._summary)
        self.converged = unmixed is None
        self.warnings = doubts if unmixed is None else [*doubts, unmixed]

    @property
    def params(self) -> dict[str, Any]:
        """The posterior means, as the arguments that build the model."""
        return self._model.params

    def summary(self) -> pl.DataFrame:
        """A row for each `parameter`: `mean`, `sd`, quantiles `q2.5`…`q97.5`, `r_hat` and `ess`.

        The last two are null for a parameter that cannot move.

        >>> returns = vs.GARCH(0.2, 0.2, 0.6).simulate(100)["value"]
        >>> posterior = vs.MSCGARCH.sample(returns, regimes=1, components=1)
        >>> posterior.summary()["r_hat"].max() < 1.05
        True
        """
        return self._summary.clone()

    def filter(self) -> F:
        """A new filter at the posterior means that has taken the data, ready for the next value.

        >>> returns = vs.GARCH(0.2, 0.2, 0.6).simulate(100)["value"]
        >>> posterior = vs.MSCGARCH.sample(returns, regimes=1, components=1)
        >>> posterior.filter().count
        100
        """
        model = self._model.copy()
        with sense.trusted():
            model.update_many(self._values, dt=self._dt, progress=False)
        return model

    def plot(self, *, time: Any = None) -> Any:
        """Draw the values, their regimes, and each parameter's chains; gives the figure.

        `time` dates the axis. Without the `plot` extra it raises `VolshiftError`.

        >>> returns = vs.GARCH(0.2, 0.2, 0.6).simulate(100)["value"]
        >>> posterior = vs.MSCGARCH.sample(returns, regimes=1, components=1)
        >>> type(posterior.plot()).__name__
        'Figure'
        """
        from volshift._models.lookback import plots

        name, times = type(self._model).__name__, self._time if time is None else time
        return plots.posterior(name, self._values, self.regimes, self.draws, times)

    def to_dict(self) -> dict[str, Any]:
        """The results, without the draws and the regimes, as plain data ready for JSON.

        >>> returns = vs.GARCH(0.2, 0.2, 0.6).simulate(100)["value"]
        >>> posterior = vs.MSCGARCH.sample(returns, regimes=1, components=1)
        >>> posterior.to_dict()["dic"] == posterior.dic
        True
        """
        return {
            "model": type(self._model).__name__,
            "params": self.params,
            "summary": self._summary.to_dicts(),
            "dic": self.dic,
            "effective_parameters": self.effective_parameters,
            "converged": self.converged,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return (
            f"<Posterior of {type(self._model).__name__}: {self.draws.height} draws, "
            f"dic={self.dic:.2f}, converged={self.converged}>"
        )


def _summarise(draws: pl.DataFrame) -> pl.DataFrame:
    import numpy as np
    import polars as pl

    from volshift._models.lookback.diagnostics import effective_size, r_hat

    count = len(np.unique(draws["chain"].to_numpy()))

    def row(column: pl.Series) -> tuple[Any, ...]:
        chains = column.to_numpy().reshape(count, -1)
        # Squares of a variance in extreme units would overflow.
        unit = np.abs(chains).max() or 1.0
        moments = chains.mean(), (chains / unit).std(ddof=1) * unit
        quantiles = np.quantile(chains, QUANTILES)
        return column.name, *moments, *quantiles, r_hat(chains), effective_size(chains)

    names = ["mean", "sd", *(f"q{100 * share:g}" for share in QUANTILES), "r_hat", "ess"]
    rows = [row(column) for column in draws if column.name != "chain"]
    return pl.DataFrame(rows, {"parameter": str, **dict.fromkeys(names, float)}, orient="row")


def _mixing_warning(summary: pl.DataFrame) -> str | None:
    rows = [row for row in summary.to_dicts() if None not in row.values()]
    if not rows:
        return "the chains have not mixed: no parameter moved; raise draws and burn"
    worst = max(rows, key=lambda row: row["r_hat"])
    slowest = min(rows, key=lambda row: row["ess"])
    if worst["r_hat"] <= MAX_R_HAT and slowest["ess"] >= MIN_EFFECTIVE_SIZE:
        return None
    return (
        f"the chains have not mixed: R-hat reaches {worst['r_hat']:.2f} ({worst['parameter']}) and "
        f"the effective sample size falls to {slowest['ess']:.0f} ({slowest['parameter']}); "
        "raise draws and burn, or try fewer regimes"
    )
