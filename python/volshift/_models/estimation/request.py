"""From the arguments of a `fit` call to Rust, and from its answer to a `Fit`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from volshift._basics import arguments as check
from volshift._basics.convert import Floats, SeriesLike
from volshift._basics.errors import InputError
from volshift._basics.progress import progress_bar
from volshift._input import sense
from volshift._input.series import Sample, take_series
from volshift._models.estimation.fit import Estimate, Fit
from volshift._models.filter import Filter, row_context, wanted_times
from volshift._native import estimation as native

F = TypeVar("F", bound=Filter)


def lag_order(order: Any) -> dict[str, int]:
    """`order` as Rust takes it."""
    lags = list(order) if check.is_sequence(order) else []
    if len(lags) != 2:
        raise check.refusal("order", "(lags of squared returns, lags of variance)", order)
    return {
        "squares": check.whole("order[0]", lags[0]),
        "variances": check.whole("order[1]", lags[1]),
    }


def _start(model: type[Filter], name: str, start: Any) -> dict[str, Any] | None:
    """Earlier parameters, checked by the model's own constructor."""
    if start is None:
        return None
    if not isinstance(start, Mapping):
        raise check.refusal("start", f"the params of a {name}, a dict", start)
    try:
        params: dict[str, Any] = model(**start)._params()
    except (TypeError, InputError) as error:
        raise InputError(f"start must be the params of a {name}: {error}") from None
    return params


def search_settings(
    model: type[Filter], name: str, dist: Any, start: Any, max_iterations: Any
) -> dict[str, Any]:
    """What every fit can be told, as Rust takes it."""
    return {
        "dist": check.choice("dist", dist, model._dists),
        "start": _start(model, name, start),
        "max_iterations": check.whole("max_iterations", max_iterations),
    }


def sample(
    values: SeriesLike, x: Any, dt: Any, *, for_prices: bool = True
) -> tuple[Sample, Floats | None, Floats | None]:
    """The values to fit, with their regressors and time steps."""
    taken = take_series(values, x=x, dt=dt)
    # A fit filters its data only when asked to, by when the caller's arrays may have changed.
    taken.values = taken.values.copy()
    regressors, steps = row_context(**taken.others, rows=len(taken.values))
    taken.check(for_prices=for_prices)
    return taken, regressors, None if steps is None else steps.copy()


def estimate(
    model: type[F],
    name: str,
    values: SeriesLike,
    spec: dict[str, Any],
    *,
    dist: str,
    start: Mapping[str, Any] | None,
    max_iterations: int,
    progress: bool | None,
    include_time: bool,
    x: Any = None,
    dt: Any = None,
    method: str = "Maximum likelihood",
) -> Fit[F]:
    """Fit the model that Rust knows by `name`, with the choices in `spec`."""
    settings = search_settings(model, name, dist, start, max_iterations)
    taken, regressors, steps = sample(values, x, dt, for_prices=False)  # Rust looks for those.
    dated = wanted_times(include_time, taken.times)
    with progress_bar(f"Fitting {name}", progress) as report:
        found = native.fit(name, taken.values, (regressors, steps), spec, settings, report)
    for warning in found["warnings"]:
        if warning["serious"]:
            sense.announce(warning["text"])
    return Fit(
        _model=model(**found["params"]),
        _values=taken.values,
        _time=taken.times,
        _x=regressors,
        _dt=steps,
        _estimates=[
            Estimate(
                one["label"]["argument"],
                tuple(one["label"]["position"]),
                one["value"],
                one["error"],
            )
            for one in found["estimates"]
        ],
        _method=method,
        _includes_time=bool(dated),
        log_likelihood=found["log_likelihood"],
        observations=found["observations"],
        free_parameters=found["free_parameters"],
        converged=found["converged"],
        iterations=found["iterations"],
        warnings=[*taken.doubts, *(warning["text"] for warning in found["warnings"])],
    )
