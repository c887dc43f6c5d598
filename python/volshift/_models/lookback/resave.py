"""reSAVE: COMS-GARCH's most probable parameters and path of regimes."""

from __future__ import annotations

import dataclasses
import warnings
from typing import Any, TypeVar

from volshift._basics import arguments as check
from volshift._basics import convert
from volshift._basics.errors import VolshiftWarning
from volshift._basics.progress import progress_bar
from volshift._input import sense
from volshift._models.estimation import Estimate, Fit
from volshift._models.filter import Filter
from volshift._native import lookback as native

F = TypeVar("F", bound=Filter)


def fit(
    ml_fit: Fit[F],
    *,
    rate: float | str,
    seed: int,
    progress: bool | None,
) -> Fit[F]:
    """Go on from the maximum likelihood fit, dropping times at `rate`, a share or "cv"."""
    if isinstance(rate, str) and rate != "cv":
        raise check.refusal("rate", 'a number or "cv"', rate)
    given = None if isinstance(rate, str) else check.number("rate", rate)
    series, steps = ml_fit._values, ml_fit._dt
    assert steps is not None
    with progress_bar("reSAVE", progress) as report:
        params, path, used, converged = native.resave(
            ml_fit.params, series, steps, given, check.whole("seed", seed), report
        )
    model = type(ml_fit._model)(**params)
    scored = model.copy()
    with sense.trusted():
        scored.update_many(series, dt=steps, progress=False)
    doubts = list(ml_fit.warnings)
    if not converged:
        doubts.append("reSAVE's last search for the parameters did not converge")
        warnings.warn(doubts[-1], VolshiftWarning, stacklevel=3)
    return dataclasses.replace(
        ml_fit,
        _model=model,
        _estimates=[_moved(estimate, params) for estimate in ml_fit._estimates],
        _method=f"reSAVE, {'cross-validated ' * (given is None)}rate {used:g}",
        _columns=convert.frame(path).to_dict(),
        log_likelihood=scored.log_likelihood,
        converged=converged,
        warnings=doubts,
    )


def _moved(estimate: Estimate, params: dict[str, Any]) -> Estimate:
    """The estimate at its new value. One conditional on a single path has no honest error."""
    value = params[estimate.argument]
    for index in estimate.position:
        value = value[index]
    return estimate._replace(value=value, error=None)
