"""The four stability tests."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any, Literal

from volshift._basics.arguments import choice, flag, number, whole
from volshift._basics.choices import SymmetricDist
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

    With k regressors, and u the share of the residual sum of squares that a split leaves, W = (n −
    2k)(1 − u)/u, LR = −n ln u and LM = n(1 − u). W is `Fstats` of R's strucchange, whose breakpoint
    equals `break_index`. Every row is tried, in time linear in n. Autocorrelated errors are not
    allowed for. Rows with a missing value are left out, and positions still count them.

    Args:
        x: a frame, a 2-D array or one series, of up to 200 columns. It is used as given: add a
            column of ones for an intercept.
        trim: the share at each end in which no break is sought; over 0 and under 0.5.
        robust: let the errors' variance depend on x and on time. W then weighs the change in the
            coefficients by White's covariance on each side, from the whole sample's residuals, and
            LR and LM follow from W as above.
        time: a time for each row, to date the break.
        at: a known break: its first row, or a time. Only that split is tried, against χ².

    Raises:
        InputError: if a side of a split has no more rows than x has columns, or x is collinear
            there.

    >>> market, noise = np.random.default_rng(0).standard_normal((2, 500))
    >>> stock = np.repeat([0.8, 1.5], 250) * market + noise
    >>> result = vs.stability.regression(stock, np.c_[np.ones(500), market])
    >>> result.p_value("wald") < 0.001, abs(result.break_index("wald") - 250) < 20
    (True, True)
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

    LM = S′V⁻¹S/(nπ(1 − π)), with π the share of rows before the split, S the partial sum of the
    centred scores, and V their covariance. The scores must not be autocorrelated. The other
    arguments, and the cases of `InputError`, are as in `regression`.

    >>> result = vs.stability.scores([0.0, 1.0] * 30 + [5.0, 6.0] * 20)
    >>> result.break_index(), result.p_value() < 0.001
    (60, True)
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
    dist: SymmetricDist = "normal",
    leverage: bool = False,
    time: SeriesLike | None = None,
    at: Time | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    progress: bool | None = None,
) -> Result:
    """Test a GARCH(1, 1) of returns with mean zero for a break: "wald", "lr" and "lm".

    Each side gets its own normal quasi-likelihood fit, at splits `step` of the sample apart
    (0.00001 to 0.5). LM uses the whole sample's scores. Wald and LR are divided by half the
    variance of the whole sample's squared errors, so all three allow for heavy tails. "lr" is the
    best at finding and dating a change of level. The other arguments are as in `regression`.

    `dist="t"` fits Student-t errors, whose degrees of freedom may break too, and needs no such
    division. `leverage` adds the GJR term. One value far larger than all around it would hide any
    break, so it is left out, and named in `warnings`.

    Wald compares omega/(1.001 − beta), alpha and beta. A side's covariance is the mean of the
    inverse information at its own estimate and at the whole sample's. A sandwich from each side
    would rest on the fourth moments of a few hundred rows, and reject true models far too often.

    With `bootstrap=N`, up to 100,000, p-values come from N series of the fitted model, whose errors
    are drawn from its residuals with this `seed`. That takes N + 1 times as long. A series that
    can't be tested is drawn again, up to three times in all.

    `InputError` if the series is constant, a side has under 20 rows, or every split fails.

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
    is_student = choice("dist", dist, ("normal", "t")) == "t"
    form = {"student": is_student, "leverage": flag("leverage", leverage)}
    with progress_bar("testing GARCH", progress) as report:
        outcome = native.garch(values, form, search.for_rust(), simulated, report)
    count = simulated["series"]
    doubts = _doubts.of_bootstrap(count) if count else []
    name = "GJR-" * form["leverage"] + "GARCH(1, 1)" + " with t errors" * is_student
    return _warned(Result(name, outcome, search, count, doubts))


def emm(
    values: SeriesLike,
    *,
    trim: float = 0.2,
    step: float = 0.001,
    hermite: int = 0,
    simulations: int = 20_000,
    weighting: Literal["simulated", "sample"] = "simulated",
    time: SeriesLike | None = None,
    at: Time | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    progress: bool | None = None,
) -> Result:
    """Test a stochastic volatility model for a break, by the efficient method of moments.

    These are van der Sluis's tests. Each split has three fits: before, after, and one for both.
    "wald", "lr" and "lm" look for a change in the parameters. "pr" also looks for misfit after the
    break, "pr_reverse" before it, and "jss" and "hss" on both sides. Wald compares the mean log
    variance in place of `omega`, in which the error of the persistence would mask a change of
    level.

    `weighting="sample"` is the paper's: it weighs each side by the covariance V of its own scores,
    and rejects a true model far too often. A side whose volatility varied little has a poorly
    fitted generator, and so a noisy criterion, just when V is small. So with P the covariance of
    the scores in a simulation, the default takes the larger of V and P·V⁻¹·P in each direction.
    That simulation has the mean dynamics of a first fit to each side, and the fourth moments of
    both.

    The simulation's own noise inflates each side's J by rows/(2·simulations), in proportion. That
    cancels from the first three tests, and is taken out of the others.

    `hermite`, `simulations` and `seed` are as in `StochasticVolatility.fit`, and the other
    arguments as in `garch`. With `bootstrap`, give a `step` such as 0.05. `InputError` if a side
    has under 100 rows, or every split fails; under 1,000 rows get a warning.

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
