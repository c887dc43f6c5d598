"""What every filter can do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

from volshift._basics import arguments as check
from volshift._basics import convert
from volshift._basics.arguments import Numbers
from volshift._basics.convert import Floats, SeriesLike
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._input import sense
from volshift._input.series import take_series
from volshift._models.state import Stateful
from volshift._native import filters as native

if TYPE_CHECKING:
    import polars as pl


def row_context(x: Any, dt: Any, rows: int) -> tuple[Floats | None, Floats | None]:
    """The regressors and time steps of `rows` rows, as Rust takes them."""
    return (
        None if x is None else convert.regressors("x", x, rows),
        None if dt is None else convert.time_steps("dt", dt, rows),
    )


def _ahead(name: str, rows: Any, most: int, x: Any, dt: Any) -> tuple[int, Any]:
    """A number of coming rows and their context. For one row, `x` may be that row alone."""
    count = check.whole(name, rows)
    if count > most:
        raise check.refusal(name, f"at most {most}", rows)
    if count == 1 and x is not None and not hasattr(x, "columns"):
        row = list(x) if check.is_sequence(x) else [x]
        x = row if any(map(check.is_sequence, row)) else [row]
    return count, row_context(x, dt, count)


def wanted_times(include_time: bool, times: pl.Series | None) -> list[pl.Series]:
    """The column `time`, if it is asked for."""
    if not check.flag("include_time", include_time):
        return []
    if times is None:
        raise InputError(
            "include_time needs values that carry times: a pandas Series with an index of times, "
            "or a frame of times and values"
        )
    return [times.alias("time")]


def per_regime(name: str, value: Numbers, regimes: int) -> list[float]:
    """One number a regime; a lone number stands for all."""
    return check.numbers(name, value) * (1 if check.is_sequence(value) else regimes)


class Filter(Stateful, native.Filter):
    """The base of every filter: a recursion that forecasts the next return.

    Build one of its subclasses, or fit one. Every member that takes values or looks ahead also
    takes `x`, a row of regressors for each value, and `dt`, the time steps of `COMSGARCH`: one for
    each value or one for all, as numbers or as durations, which are taken in seconds. A row whose
    `x` or `dt` is missing is a missing row.

    `volatility` and `next_volatility` assume the last `dt` again, as does looking ahead without
    `dt`. They are None before there is one, and where they would need the next `x`.

    >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
    >>> model.update(0.0)
    >>> model.count, round(model.log_likelihood, 4), round(model.volatility**2, 6)
    (1, -0.9189, 0.9)
    """

    __slots__ = ()
    # Parameters that are lists of lags, and are shown as a number where there is one.
    _lags: tuple[str, ...] = ()
    # Parameters that `params` holds only when they are in use.
    _extras: tuple[str, ...] = ()
    # The distributions that `fit` can estimate.
    _dists: tuple[str, ...] = ("normal", "t")

    @classmethod
    def _restore(cls, data: bytes) -> Self:
        return native.Filter.__new__(cls, cls.__name__, data)

    @classmethod
    def _tidy(cls, params: dict[str, Any]) -> dict[str, Any]:
        """Parameters as Rust gives them, in the form that users write."""
        shown = {k: v for k, v in params.items() if v or k not in cls._extras}
        return {k: v[0] if k in cls._lags and len(v) == 1 else v for k, v in shown.items()}

    @property
    def params(self) -> dict[str, Any]:
        """The arguments that build the same model at its start: `type(f)(**f.params)`.

        >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
        >>> vs.GARCH(**model.params) == model
        True
        """
        return self._tidy(self._params())

    def _take(
        self, values: SeriesLike, x: Any, dt: Any, time: Any = None
    ) -> tuple[Floats, tuple[Floats | None, Floats | None], pl.Series | None]:
        """The values to filter, oldest first, with their context and times."""
        sample = take_series(values, time, x=x, dt=dt)
        context = row_context(**sample.others, rows=len(sample.values))
        # Regressors and time steps give the values a scale of their own.
        is_bare = x is None and dt is None
        sample.check(for_prices=x is None, volatility=self.volatility if is_bare else None)
        return sample.values, context, sample.times

    def update_many(
        self,
        values: SeriesLike,
        *,
        levels: Numbers = (),
        x: Any = None,
        dt: Any = None,
        progress: bool | None = None,
        include_time: bool = False,
    ) -> pl.DataFrame:
        """Take a series, exactly as `update` would, and give one row for each value.

        `mean`, `volatility`, `var_*` and `es_*` are the forecasts made before the row, for each of
        up to 32 `levels` and a long position. `log_score` is the log density of the value under
        that forecast. `next_volatility` and the model's own columns are known after the row. A
        missing value gives a row of nulls.

        A series that carries times is taken oldest first, and `x` and `dt` are matched by them.
        `include_time` adds them as `time`. A value that `update` would refuse raises `InputError`,
        which names its row and changes nothing.

        >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
        >>> rows = model.update_many([0, -10, 0], levels=[0.99])
        >>> (rows["volatility"] ** 2).round(6).to_list()
        [1.0, 0.9, 10.82]
        """
        series, context, times = self._take(values, x, dt)
        dated = wanted_times(include_time, times)
        if self._has_taken(series, context):
            sense.warn(
                VolshiftWarning,
                f"the filter has taken these {self.count:,} rows already, so it starts from a "
                "state that knows their future: call reset() first, or pass only the later rows",
            )
        with progress_bar("Filtering", progress) as report:
            columns = self._update_many(series, context, check.numbers("levels", levels), report)
        return convert.frame(columns).hstack(dated)

    def expr(
        self,
        column: str | pl.Expr,
        *,
        levels: Numbers = (),
        x: str | pl.Expr | Sequence[str | pl.Expr] | None = None,
        dt: Any = None,
    ) -> pl.Expr:
        """A Polars expression for the rows of `update_many`, as a struct.

        Each evaluation, and each group under `.over(...)`, runs its own copy of the filter as it is
        now, so `reset` a fitted filter before it goes over the rows that it was fitted to. `x`
        names the regressors' columns; `dt` names a column, or is one step for all rows.

        Arguments that do not suit the model raise `InputError` at once, before any query runs.

        >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
        >>> ticks = pl.DataFrame({"symbol": ["A", "B", "A", "B"], "ret": [0.0, -3.0, 1.0, 1.0]})
        >>> rows = ticks.select(model.expr("ret").over("symbol").struct.unnest())
        >>> (rows["volatility"] ** 2).round(6).to_list()
        [1.0, 1.0, 0.9, 1.8]
        """
        import polars as pl

        start, levels = self.copy(), check.numbers("levels", levels)
        regressors = [] if x is None else [x] if isinstance(x, str | pl.Expr) else list(x)
        steps = [dt] if isinstance(dt, str | pl.Expr) else []
        inputs = [column, *regressors, *steps]
        if not all(isinstance(one, str | pl.Expr) for one in inputs):
            raise check.refusal("column and x", "names of columns or expressions", inputs)

        def run(columns: Sequence[pl.Series]) -> pl.Series:
            rows = len(columns[0])
            full = [c.new_from_index(0, rows) if len(c) == 1 else c for c in columns]
            given = {str(i): c for i, c in enumerate(full[1 : 1 + len(regressors)])}
            return (
                start.copy()
                .update_many(
                    full[0],
                    levels=levels,
                    x=pl.DataFrame(given) if given else None,
                    dt=full[-1] if steps else dt,
                    progress=False,
                )
                .to_struct(columns[0].name)
            )

        # A dry run gives the struct's fields, and refuses bad arguments before any query runs.
        fields = run([pl.Series(dtype=pl.Float64)] * len(inputs)).dtype
        return pl.map_batches(inputs, run, return_dtype=fields)

    def forecast(
        self,
        horizon: int = 1,
        *,
        paths: int = 10_000,
        seed: int = 0,
        x: Any = None,
        dt: Any = None,
        progress: bool | None = None,
    ) -> native.Forecast:
        """The distribution of the sum of the next `horizon` returns.

        It is exact for one return, and from `paths` simulated paths beyond. `x` has a row, and `dt`
        an entry (or one for all), for each coming step. A tail so far out that only one path lies
        in it gets a warning.

        `InputError` for a `horizon` over 100,000, or over 10 million `paths` or 2 billion steps in
        all.

        >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
        >>> round(model.forecast().value_at_risk(0.99), 3), round(model.forecast(9).volatility)
        (2.326, 3)
        """
        steps, context = _ahead("horizon", horizon, native.MAX_HORIZON, x, dt)
        sampling = check.whole("paths", paths), check.whole("seed", seed)
        with progress_bar("Simulating", progress) as report:
            return self._forecast(steps, context, sampling, report)

    def variance_path(
        self,
        horizon: int,
        *,
        paths: int = 10_000,
        seed: int = 0,
        x: Any = None,
        dt: Any = None,
        progress: bool | None = None,
    ) -> Floats:
        """The expected variance of each of the next `horizon` returns, as an array.

        It is exact for every first step, and beyond that for:

        - GARCH, and APARCH of power 2, unless a negative regressor could exhaust the variance;
        - EGARCH with normal or GED errors, unless its series does not settle, as for a `shape` well
          under 1;
        - MS-GARCH, unless it has both leverage and different means;
        - Split-ARCH and COMS-GARCH.

        The rest comes from `paths` simulated paths. With Student-t or skewed errors EGARCH's true
        expectation is infinite, so their mean grows slowly with their number; its VaR is not
        affected. With `ar`, the variances include what earlier errors pass on through the mean.

        The limits, and the `InputError` beyond them, are those of `forecast`.

        >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=2)
        >>> model.variance_path(3).round(6).tolist()
        [2.0, 1.9, 1.81]
        """
        steps, context = _ahead("horizon", horizon, native.MAX_HORIZON, x, dt)
        sampling = check.whole("paths", paths), check.whole("seed", seed)
        with progress_bar("Simulating", progress) as report:
            return self._variance_path(steps, context, sampling, report)

    def simulate(
        self,
        n: int,
        *,
        seed: int = 0,
        x: Any = None,
        dt: Any = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Draw the next `n` rows: `value`, its true `volatility`, and the hidden state.

        That state is `level`, `change` and `coef_0`… for `BCMIX`, `regime` for the switching
        models, `shock` for `SplitARCH`, and `spot_volatility` for `COMSGARCH`. The draws go on from
        the filter's state, and leave it as it is. `InputError` for over 100 million rows or 500
        million cells.

        >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
        >>> rows = model.simulate(1000, seed=1)
        >>> rows.columns, rows.height, model.count
        (['value', 'volatility'], 1000, 0)
        """
        rows, context = _ahead("n", n, native.MAX_ROWS, x, dt)
        with progress_bar("Simulating", progress) as report:
            return convert.frame(self._simulate(rows, context, check.whole("seed", seed), report))

    def __repr__(self) -> str:
        arguments = (f"{name}={value!r}" for name, value in self.params.items())
        return f"{type(self).__name__}({', '.join(arguments)})"
