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
from volshift._models.filter import Filter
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

    `log_likelihood` is that of the fitted filter over `observations` rows, and `free_parameters`
    is the count behind `aic` and `bic`. `converged` says whether the search ended at a maximum,
    after `iterations` steps. `warnings` lists whatever should not be taken at face value.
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

    @property
    def params(self) -> dict[str, Any]:
        """The arguments that build the fitted model, its starting variance included."""
        return self._model.params

    @property
    def std_errors(self) -> dict[str, Any]:
        """Robust standard errors, in the shape of `params`.

        One is None if its number was not estimated, is at a bound, or is left open by the data.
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
        return model, table.with_columns(**self._columns) if self._columns else table

    @property
    def filtered(self) -> pl.DataFrame:
        """The fitted filter's `update_many` over the data: one row for each value."""
        return self._run[1].clone()

    def filter(self) -> F:
        """A new filter that has taken the data, and is ready for the next value."""
        return self._run[0].copy()

    def diagnostics(self, *, lags: int = 10) -> pl.DataFrame:
        """Test what the model has left in its standardised errors: `test`, `statistic`, `p_value`.

        `ljung_box` looks for a mean that could be forecast, over `lags` lags; `ljung_box_squares`
        and `arch_lm` for a variance that could; and `sign_bias`, Engle and Ng's joint test, for an
        effect of the last error's sign and size. A small `p_value` speaks against the model.
        `lags` under 1, over 250 or too many for the data raise `InputError`.

        >>> import volshift as vs
        >>> returns = vs.GARCH(0.1, 0.1, 0.8, ar=0.3).simulate(2000)["value"]
        >>> vs.GARCH.fit(returns).diagnostics().filter(test="ljung_box")["p_value"][0] < 0.001
        True
        """
        import polars as pl

        mean, volatility = (convert.series(n, self._run[1][n]) for n in ("mean", "volatility"))
        ar = sum(one.argument == "ar" for one in self._estimates)
        tests = native.diagnostics(self._values - mean, volatility, check.whole("lags", lags), ar)
        schema = {"test": pl.String, "statistic": pl.Float64, "p_value": pl.Float64}
        return pl.DataFrame(tests, schema=schema)

    def summary(self) -> str:
        """A table of the estimates with their errors, under the measures of fit."""
        from volshift._models.estimation.summary import summary

        return summary(self)

    def plot(self) -> Any:
        """Draw the values, the volatility and any hidden state; gives a matplotlib figure."""
        from volshift._models.estimation.plot import plot

        return plot(self)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain data, ready for JSON."""
        measures = ("log_likelihood", "aic", "bic", "observations", "converged", "iterations")
        return {
            "model": type(self._model).__name__,
            "params": self.params,
            "std_errors": self.std_errors,
            **{name: getattr(self, name) for name in measures},
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return (
            f"<Fit of {type(self._model).__name__}: log_likelihood={self.log_likelihood:.2f}, "
            f"converged={self.converged}, {len(self.warnings)} warning(s)>"
        )
