"""A fit as text, and in a notebook."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

from volshift._basics import notebook
from volshift._basics.tables import aligned

if TYPE_CHECKING:
    from volshift._models.estimation.fit import Estimate, Fit
    from volshift._models.filter import Filter

WIDTH = 88
TITLES = ("", "coef", "std err", "z", "P>|z|", "[0.025", "0.975]")
NORMAL_QUANTILE = 1.959963984540054


def _measures(fit: Fit[Filter]) -> tuple[dict[str, str], dict[str, str]]:
    left = {
        "Method": fit._method,
        "Distribution": _distribution(fit.params),
        "Covariance": "Robust (sandwich)" if any(one.error for one in fit._estimates) else "None",
        "Converged": f"{'Yes' if fit.converged else 'No'} ({fit.iterations} iterations)",
    }
    right = {
        "Observations": f"{fit.observations}",
        "Log-likelihood": f"{fit.log_likelihood:.3f}",
        "AIC": f"{fit.aic:.3f}",
        "BIC": f"{fit.bic:.3f}",
    }
    return left, right


def as_html(fit: Fit[Filter]) -> str:
    """The tables of `summary`."""
    left, right = _measures(fit)
    measures = left | right
    tables: list[notebook.Table] = [[[*measures], [*measures.values()]]]
    tables.append([TITLES, *map(_estimate, fit._estimates)])
    if (regimes := fit.regimes) is not None:
        tables.append(notebook.cells(regimes))
    warnings = (f"Warning: {warning}." for warning in fit.warnings)
    return notebook.html(f"{type(fit._model).__name__} fit", tables, warnings)


def summary(fit: Fit[Filter]) -> str:
    """The measures of fit in two columns, then the estimates, any regimes and any warnings."""
    left, right = _measures(fit)
    lines = [f"{type(fit._model).__name__} fit".center(WIDTH).rstrip(), "=" * WIDTH]
    for one, other in zip(left.items(), right.items(), strict=True):
        lines.append(f"{_measure(*one, 46)}    {_measure(*other, WIDTH - 50)}")
    rows = [TITLES, *map(_estimate, fit._estimates)]
    titles, *estimates = aligned(rows, (18, 12, 12, 9, 7, 12, 12), gap=1)
    lines += ["=" * WIDTH, titles, "-" * WIDTH, *estimates, "=" * WIDTH]
    if (regimes := fit.regimes) is not None:
        lines += [*aligned(notebook.cells(regimes), (18, 12, 12, 12), gap=1), "=" * WIDTH]
    for warning in fit.warnings:
        lines += textwrap.wrap(f"Warning: {warning}.", WIDTH, subsequent_indent="  ")
    return notebook.Summary("\n".join(lines))


def _distribution(params: dict[str, Any]) -> str:
    for argument, distribution in {
        "shape": "GED",
        "skew": "Skewed t",
        "dof": "Student's t",
    }.items():
        if params.get(argument):
            return distribution
    return "Normal"


def _measure(name: str, value: str, width: int) -> str:
    return f"{name}: {value:>{width - len(name) - 2}}"


def _estimate(estimate: Estimate) -> tuple[str, ...]:
    value, error = estimate.value, estimate.error
    if error is None:
        return (estimate.label, f"{value:.6g}", *["-"] * 5)
    z = value / error
    return (
        estimate.label,
        f"{value:.6g}",
        f"{error:.4g}",
        f"{z:.3f}" if abs(z) < 1e4 else f"{z:.2e}",
        f"{math.erfc(abs(z) / math.sqrt(2)):.3f}",
        f"{value - NORMAL_QUANTILE * error:.4g}",
        f"{value + NORMAL_QUANTILE * error:.4g}",
    )
