"""The four stability tests."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from volshift._basics.arguments import choice, flag, number, whole
from volshift._basics.convert import SeriesLike, regressors
from volshift._basics.errors import VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._input.series import take_returns, take_series
from volshift._models.stochastic_volatility import emm_options
from volshift._native import stability as native
from volshift.stability import _doubts
from volshift.stability._result import Result
from volshift.stability._search import Search

if TYPE_CHECKING:
    from volshift._basics.temporal import Time


def regression(
    y: SeriesLike,
    x: Any,
    *,
    trim: float = 0.15,
    robust: bool = False,
    time: SeriesLike | None = None,
    at: Time | None = None,
    progress: bool | None = None,
) -> Result:
    """Test the coefficients of a linear regression for a break: "wald", "lr" and "lm".

    `x` is a frame, a 2-D array or one series, used as given: add a column of ones for an
    intercept. `robust=True` allows the errors' variance to depend on x and on time.

    Every test takes `trim`, the share at each end in which no break is sought; `time`, to date the
    break; and `at`, the first row or time after a known break. Rows with a missing value are left
    out, and positions still count them.
    """
    taken = take_series(y, time, name="y", x=x)
    y, time = taken.values, taken.times
    table = regressors("x", taken.others["x"], len(y))
    search = Search.checked(len(y), trim, None, time, at, progress)
    outcome = native.regression(y, table.ravel(), flag("robust", robust), search.for_rust())
    return _warned(Result("robust regression" if robust else "regression", outcome, search))


def scores(
    scores: Any,
    *,
    trim: float = 0.15,
    time: SeriesLike | None = None,
    at: Time | None = None,
    progress: bool | None = None,
) -> Result:
    """Test any model for a break, "lm", from its n × p scores at the whole sample's estimate.

    LM = S′V⁻¹S/(nπ(1−π)), with S the partial sums of the centred scores and V their covariance.
    The scores must not be autocorrelated. The other arguments are as in `regression`.
    """
    taken = take_series(scores, time, name="scores", is_table=True)
    table, time, rows = taken.values, taken.times, len(taken.values)
    search = Search.checked(rows, trim, None, time, at, progress)
    return _warned(Result("scores", native.scores(table.ravel(), rows, search.for_rust()), search))


def garch(
    values: SeriesLike,
    *,
    trim: float = 0.15,
    step: float = 0.005,
    time: SeriesLike | None = None,
    at: Time | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    progress: bool | None = None,
) -> Result:
    """Test a GARCH(1, 1) of returns with mean zero for a break: "wald", "lr" and "lm".

    Both sides are fitted again at splits `step` of the sample apart. All three tests allow for
    heavy tails; "lr" is the best at finding and dating a change of level. The other arguments are
    as in `regression`.

    With `bootstrap=N`, p-values come from N series of the fitted model, whose shocks are drawn from
    its residuals with this `seed`. That takes N + 1 times as long.

    Raises `InputError` if the series is constant, or too short for `trim`.

    >>> import volshift as vs
    >>> calm = vs.GARCH(0.05, 0.1, 0.85).simulate(2000)["value"].to_list()
    >>> returns = calm[:800] + [3 * value for value in calm[800:]]
    >>> result = vs.stability.garch(returns, step=0.05, bootstrap=19)
    >>> result.break_index(), result.p_value()
    (800, 0.05)
    """
    taken = take_returns(values, time)
    values, time = taken.values, taken.times
    search = Search.checked(len(values), trim, number("step", step), time, at, progress)
    simulated = _bootstrap(bootstrap, seed)
    with progress_bar("testing GARCH", progress) as report:
        outcome = native.garch(values, search.for_rust(), simulated, report)
    count = simulated["series"]
    doubts = _doubts.of_bootstrap(count) if count else []
    return _warned(Result("GARCH(1, 1)", outcome, search, count, doubts))


def emm(
    values: SeriesLike,
    *,
    trim: float = 0.2,
    step: float = 0.001,
    hermite: int = 0,
    simulations: int = 20_000,
    weighting: str = "simulated",
    time: SeriesLike | None = None,
    at: Time | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    progress: bool | None = None,
) -> Result:
    """Test a stochastic volatility model for a break, by EMM (van der Sluis, 1998).

    "wald", "lr" and "lm" look for a change in the parameters. "pr" also looks for misfit after the
    break, "pr_reverse" before it, and "jss" and "hss" on both sides. `hermite`, `simulations` and
    `seed` are as in `StochasticVolatility.fit`, and the other arguments and errors as in `garch`.

    `weighting="sample"` is the paper's: it weighs each side by its own scores alone, and rejects
    a true model far too often. `bootstrap=N` simulates N series of the fitted model, each as much
    work as the data: give it a `step` such as 0.05.

    >>> import volshift as vs
    >>> returns = vs.StochasticVolatility(0, 0.95, 0.25, -0.5).simulate(3000)["value"]
    >>> vs.stability.emm(returns, at=1500).p_value("lr") > 0.05
    True
    """
    taken = take_returns(values, time)
    values, time = taken.values, taken.times
    options = emm_options(hermite, simulations, seed)
    reweigh = choice("weighting", weighting, ("simulated", "sample")) == "simulated"
    search = Search.checked(len(values), trim, number("step", step), time, at, progress)
    simulated = _bootstrap(bootstrap, seed)
    with progress_bar("testing by EMM", progress) as report:
        outcome = native.emm_tests(values, options, reweigh, search.for_rust(), simulated, report)
    count = simulated["series"]
    doubts = _doubts.of_bootstrap(count) if count else _doubts.of_emm(reweigh)
    return _warned(Result("stochastic volatility", outcome, search, count, doubts))


def _bootstrap(series: int, seed: int) -> dict[str, int]:
    return {"series": whole("bootstrap", series), "seed": whole("seed", seed)}


def _warned(result: Result) -> Result:
    """Failed splits change the statistics, so they are told even to one who reads no summary."""
    if result._failure_note is not None:
        warnings.warn(result._failure_note, VolshiftWarning, stacklevel=3)
    return result
