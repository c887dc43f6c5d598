"""Forecasts out of sample, from a model that is fitted again and again to a moving window."""

from __future__ import annotations

import inspect
import warnings
from typing import TYPE_CHECKING, Any

from volshift._basics import arguments as check
from volshift._basics import convert
from volshift._basics.arguments import Numbers
from volshift._basics.convert import SeriesLike
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._models.estimation.request import sample, search_settings
from volshift._models.filter import Filter, wanted_times
from volshift._models.habits import misfit
from volshift._native import estimation as native

if TYPE_CHECKING:
    import polars as pl


def rolling(
    model: type[Filter],
    values: SeriesLike,
    *,
    window: int = 1000,
    refit: int = 50,
    levels: Numbers = (0.99,),
    include_time: bool = False,
    **fit_options: Any,
) -> pl.DataFrame:
    """Forecast each value out of sample, fitting `model` to the `window` rows before every `refit`.

    `model` is a class such as `GARCH`, and `fit_options` are those of its `fit`; `x` and `dt` have
    a row for each value. Missing rows count toward `window` and `refit`. The result has the row of
    `update_many` for each value, null over the first window, and two more columns. `refitted` marks
    the first row of each new model. `status` is "ok", or else raises one warning for the call:

    - "kept the last model": the window was refused, or its search did not converge.
    - "no model yet": the window was refused, and there is no earlier model. The rows are null.
    - "no forecast": this row's `x` would leave the variance negative, so it is passed over.
    - Anything else is a serious warning of the fit in use. The first model is used even if it did
      not converge.

    Each fit starts from the one before, in chains that run in parallel. A chain begins with a full
    search, and ends after 64 fits or a quarter of the window. So where the likelihood has several
    modes, a fit may differ from a separate one. No row depends on later values.

    `include_time` adds the values' times as `time`.

    Bad options raise `InputError`, as do values that are no more than a window, or of which no
    window can be fitted.

    >>> returns = vs.GARCH(0.1, 0.1, 0.8).simulate(1200)["value"]
    >>> rows = vs.rolling(vs.GARCH, returns, window=1000, refit=50)
    >>> rows["var_99"].count(), rows["refitted"].sum(), rows["status"][-1]
    (200, 4, 'ok')
    """
    import polars as pl

    if not (isinstance(model, type) and issubclass(model, Filter) and hasattr(model, "_spec")):
        raise check.refusal("model", "the class of a filter that has a fit, like vs.GARCH", model)
    name = next(one.__name__ for one in model.__mro__ if one.__module__.startswith("volshift."))
    options = _with_defaults(model, name, fit_options)
    search = (options.pop(key) for key in ("dist", "start", "max_iterations"))
    settings, progress = search_settings(model, name, *search), options.pop("progress")
    taken, regressors, steps = sample(values, options.pop("x", None), options.pop("dt", None))
    dated = wanted_times(include_time, taken.times)
    plan = {
        "window": check.whole("window", window),
        "refit": check.whole("refit", refit),
        "levels": check.numbers("levels", levels),
    }
    spec = model._spec(**options)
    with progress_bar(f"Rolling {name}", progress) as report:
        columns, statuses = native.fit(
            name, taken.values, (regressors, steps), spec, settings, report, plan
        )
    rows = convert.frame(columns)
    status = pl.Series("status", statuses).gather(rows["status"])
    _warn_of(status)
    return rows.replace_column(rows.get_column_index("status"), status).hstack(dated)


def _with_defaults(model: Any, name: str, fit_options: dict[str, Any]) -> dict[str, Any]:
    """Every option of the model's `fit`."""
    try:
        bound = inspect.signature(model.fit).bind((), **fit_options)
    except TypeError as error:
        reason = misfit(model.fit, fit_options) or error
        raise InputError(f"the options must be those of {name}.fit: {reason}") from None
    bound.apply_defaults()
    del bound.arguments["include_time"]
    return {name: value for name, value in bound.arguments.items() if name != "values"}


def _warn_of(status: pl.Series) -> None:
    doubtful = [row for row, text in enumerate(status.to_list()) if text not in ("ok", None)]
    if doubtful:
        warnings.warn(
            f"{len(doubtful):,} of {status.count():,} rows have a status that is not ok, first row "
            f"{doubtful[0]}: {status[doubtful[0]]}",
            VolshiftWarning,
            stacklevel=3,
        )
