"""From the arguments of a `fit` call to Rust, and from its answer to a `Fit`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

from volshift._basics import arguments as check
from volshift._basics import convert
from volshift._basics.convert import Floats, SeriesLike
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._models.estimation.fit import Estimate, Fit
from volshift._models.filter import Filter, row_context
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


def sample(values: SeriesLike, x: Any, dt: Any) -> tuple[Floats, Floats | None, Floats | None]:
    """The values, regressors and time steps to fit."""
    # A fit filters its data only when asked to, by when the caller's arrays may have changed.
    series = convert.series("values", values).copy()
    regressors, steps = row_context(x, dt, len(series))
    return series, regressors, None if steps is None else steps.copy()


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
    x: Any = None,
    dt: Any = None,
    method: str = "Maximum likelihood",
) -> Fit[F]:
    """Fit the model that Rust knows by `name`, with the choices in `spec`."""
    settings = search_settings(model, name, dist, start, max_iterations)
    series, regressors, steps = sample(values, x, dt)
    with progress_bar(f"Fitting {name}", progress) as report:
        found = native.fit(name, series, (regressors, steps), spec, settings, report)
    for warning in found["warnings"]:
        if warning["serious"]:
            warnings.warn(warning["text"], VolshiftWarning, stacklevel=3)
    return Fit(
        _model=model(**found["params"]),
        _values=series,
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
        log_likelihood=found["log_likelihood"],
        observations=found["observations"],
        free_parameters=found["free_parameters"],
        converged=found["converged"],
        iterations=found["iterations"],
        warnings=[warning["text"] for warning in found["warnings"]],
    )
