"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from volshift._basics import arguments as check
from volshift._basics import convert
from volshift._basics.convert import Floats
from volshift._input import sense
from volshift._models.filter import Filter, wanted_times
from volshift._native import estimation as native

if TYPE_CHECKING:
    import polars as pl

F = TypeVar("F", bound=Filter, covariant=True)


class Estimate(NamedTuple):
    """One estimated number: a constructor argument, or a place in one."""

    argument: str
    position: tuple[int, ...]
    value: float
    error: float | None

    @property
    def label(self) -> str:
        return self.argument + "".join(f"[{index}]" for index in self.position)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Generic[F]):
    """A model estimated from history, as every filter's `fit` gives it.

    A `fit` raises `InputError` for under 20 values or 3 a parameter, for values that are constant
    or have a root mean square under 1e-100, and for over 250 million values times parameters.

    It issues a `VolshiftWarning` if the search did not converge, and for values that look like
    prices, have a mean larger than their spread in a model without one, are over a fifth zeros, or
    number under 100. A doubt about a single number, such as one at a bound, is only listed.

    Attributes:
        log_likelihood: The fitted filter's summed log scores, with constants and without any prior.
        observations: The rows that were scored.
        free_parameters: The count behind `aic` and `bic`.
        converged: Whether the search ended at a maximum.
        iterations: The steps that it took.
        warnings: Whatever should not be taken at face value.

    >>> fit = vs.GARCH.fit(vs.GARCH(0.1, 0.1, 0.8).simulate(5000)["value"])
    >>> fit.converged, round(fit.params["beta"], 1), fit.std_errors["beta"] < 0.05
    (True, 0.8, True)
    >>> fit.aic < fit.bic, fit.filtered.height
    (True, 5000)
    """

    log_likelihood: float
    observations: int
    free_parameters: int
    converged: bool
    iterations: int
    warnings: list[str]
    # The fitted filter before any row, and the rows.
    _model: F
    _values: Floats
    _time: pl.Series | None = None
    _x: Floats | None = None
    _dt: Floats | None = None
    _estimates: list[Estimate]
    _method: str
    # Columns that a method adds to `filtered`, or replaces there.
    _columns: Mapping[str, pl.Series] = field(default_factory=dict)
    _includes_time: bool = False

    @property
    def params(self) -> dict[str, Any]:
        """The arguments that build the fitted model, its starting variance included."""
        return self._model.params

    @property
    def std_errors(self) -> dict[str, Any]:
        """Robust standard errors, in the shape of `params`.

        One is None if its number was not estimated, is at a bound, or is left open by the data. All
        are None if the search did not converge.
        """
        errors = {(one.argument, one.position): one.error for one in self._estimates}
        estimated = {one.argument for one in self._estimates}

        def shaped(argument: str, value: Any, position: tuple[int, ...]) -> Any:
            if isinstance(value, list):
                return [shaped(argument, item, (*position, i)) for i, item in enumerate(value)]
            return errors.get((argument, position))

        # With one component, `small` is `large` under another name.
        source = {} if "small" in estimated else {"small": "large"}
        return {
            name: shaped(source.get(name, name), value, ()) for name, value in self.params.items()
        }

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * self.free_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """Schwarz's criterion; lower is better."""
        return self.free_parameters * math.log(self.observations) - 2 * self.log_likelihood

    @cached_property
    def _run(self) -> tuple[F, pl.DataFrame]:
        model = self._model.copy()
        with sense.trusted():
            table = model.update_many(self._values, x=self._x, dt=self._dt, progress=False)
        own = {name: column.alias(name) for name, column in self._columns.items()}
        columns = {column.name: column for column in table} | own
        return model, type(table)(columns).hstack(wanted_times(self._includes_time, self._time))

    @property
    def filtered(self) -> pl.DataFrame:
        """The fitted filter's `update_many` over the data: one row for each value."""
        return self._run[1].clone()

    @property
    def residuals(self) -> pl.Series:
        """Each value less its forecast mean, over its forecast volatility; null if it is missing.

        >>> fit = vs.GARCH.fit(vs.GARCH(0.1, 0.1, 0.8).simulate(5000)["value"])
        >>> round(fit.residuals.std(), 1)
        1.0
        """
        import polars as pl

        errors, volatility = self._errors()
        return pl.Series("residual", errors / volatility, nan_to_null=True)

    @property
    def regimes(self) -> pl.DataFrame | None:
        """A switching model's regimes: `regime`, `volatility`, `share` and `duration`; else None.

        `share` is the mean of the regime's probability in `filtered`, and `volatility` the root
        mean square of the errors, weighted by that. `duration` is the expected stay, in rows, or
        null if there is no way out. For `COMSGARCH` these are by the unit of `dt`, not by the row.

        >>> rows = [[0.1, 0.05, 0.8], [2.0, 0.1, 0.6]]
        >>> truth = vs.MSCGARCH(rows, rows, 1, [[0.99, 0.01], [0.01, 0.99]])
        >>> fit = vs.MSCGARCH.fit(truth.simulate(2000)["value"], components=1, min_duration=20)
        >>> fit.regimes["duration"].min() >= 20
        True
        """
        from volshift._models.estimation.regimes import regimes

        return regimes(self.params, self._run[1], self._errors()[0], self._dt)

    def _errors(self) -> tuple[Floats, Floats]:
        """Each value less its mean, and its volatility."""
        mean, volatility = (convert.series(n, self._run[1][n]) for n in ("mean", "volatility"))
        return self._values - mean, volatility

    def filter(self) -> F:
        """A new filter that has taken the data, and is ready for the next value.

        >>> fit = vs.GARCH.fit(vs.GARCH(0.1, 0.1, 0.8).simulate(5000)["value"])
        >>> fit.filter().volatility == fit.filtered["next_volatility"][-1]
        True
        """
        return self._run[0].copy()

    def diagnostics(self, *, lags: int = 10) -> pl.DataFrame:
        """Test what the model has left in its standardised errors: `test`, `statistic`, `p_value`.

        With z those errors, a small `p_value` speaks against the model:

        - `ljung_box` looks at z for a mean that could be forecast: try `ar`. It is χ² with `lags`
          degrees, less the fitted `ar` of the GARCH family; with none left there is no p-value.
        - `ljung_box_squares` and `arch_lm`, n·R² of z² on its own lags, look for a variance that
          could: try a higher `order`. Both are χ² with `lags` degrees.
        - `sign_bias` is Engle and Ng's joint test, n·R² of z² on 1[e < 0], min(e, 0) and max(e, 0)
          of the last error: try `leverage`. It is χ²(3).

        The p-values make no allowance for the estimated variance parameters. `InputError` unless
        `lags` is from 1 to 250, and under half of the values.

        >>> returns = vs.GARCH(0.1, 0.1, 0.8, ar=0.3).simulate(2000)["value"]
        >>> vs.GARCH.fit(returns).diagnostics().filter(test="ljung_box")["p_value"][0] < 0.001
        True
        """
        import polars as pl

        ar = sum(one.argument == "ar" for one in self._estimates)
        tests = native.diagnostics(*self._errors(), check.whole("lags", lags), ar)
        schema = {"test": pl.String, "statistic": pl.Float64, "p_value": pl.Float64}
        return pl.DataFrame(tests, schema=schema)

    def summary(self) -> str:
        """A table of the estimates with their errors, under the measures of fit, and any regimes.

        >>> fit = vs.GARCH.fit(vs.GARCH(0.1, 0.1, 0.8).simulate(5000)["value"])
        >>> fit.summary().splitlines()[0].strip()
        'GARCH fit'
        """
        from volshift._models.estimation.summary import summary

        return summary(self)

    def plot(self) -> Any:
        """Draw the values, the volatility and any hidden state; gives a matplotlib figure.

        Without the `plot` extra it raises `VolshiftError`.

        >>> fit = vs.GARCH.fit(vs.GARCH(0.1, 0.1, 0.8).simulate(5000)["value"])
        >>> type(fit.plot()).__name__
        'Figure'
        """
        from volshift._models.estimation.plot import plot

        return plot(self)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain data, ready for JSON.

        >>> fit = vs.GARCH.fit(vs.GARCH(0.1, 0.1, 0.8).simulate(5000)["value"])
        >>> fit.to_dict()["model"], fit.to_dict()["observations"]
        ('GARCH', 5000)
        """
        measures = ("log_likelihood", "aic", "bic", "observations", "converged", "iterations")
        return {
            "model": type(self._model).__name__,
            "params": self.params,
            "std_errors": self.std_errors,
            **{name: getattr(self, name) for name in measures},
            "warnings": list(self.warnings),
        }

    def _repr_html_(self) -> str:
        from volshift._models.estimation.summary import as_html

        return as_html(self)

    def __repr__(self) -> str:
        return (
            f"<Fit of {type(self._model).__name__}: log_likelihood={self.log_likelihood:.2f}, "
            f"converged={self.converged}, {len(self.warnings)} warning(s)>"
        )
