"""The picture of a stability test."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from volshift._basics.arguments import flag
from volshift._basics.errors import InputError
from volshift._basics.extras import pyplot

if TYPE_CHECKING:
    import polars as pl

    from volshift.stability._result import Result

Panels = dict[str, dict[str, "pl.Series"]]


def plot(result: Result, title: str, families: dict[str, str], size: float, estimates: bool) -> Any:
    """A panel for each family of tests, with its own critical line, and one for each estimate."""
    paths: Panels = {}
    for test, family in families.items():
        paths.setdefault(family, {})[test] = result.path[test]
    limits = [_limits(result, list(lines), size) for lines in paths.values()]
    panels = {f"{family} family": lines for family, lines in paths.items()}
    if flag("estimates", estimates):
        panels |= _estimates(result)

    where = result.path["time" if "time" in result.path.columns else "index"]
    figure, grid = pyplot().subplots(
        len(panels),
        squeeze=False,
        sharex=True,
        figsize=(9, 1.5 + 2 * len(panels)),
        layout="constrained",
    )
    column = grid[:, 0]
    for axes, own in zip(column, limits, strict=False):
        for label, colour, limit in own:
            axes.axhline(limit, color=colour, linestyle="--", linewidth=1, label=label)
    for axes, (label, lines) in zip(column, panels.items(), strict=True):
        for name, values in lines.items():
            # Markers show a lone split, and one whose neighbours failed.
            marker = "." if len(values) == 1 or values.has_nulls() else None
            axes.plot(where.to_numpy(), values.to_numpy(), marker=marker, linewidth=1.2, label=name)
        axes.set_ylabel(label)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    column[0].set_title(title)
    column[-1].set_xlabel("start of the new segment")
    return figure


def _limits(result: Result, tests: list[str], size: float) -> list[tuple[str, str, float]]:
    """The label, colour and height of each line. A family shares one, but for a bootstrap."""
    label = f"{100 * size:g}% critical value"
    if not result.bootstrap:
        return [(label, "0.3", result.critical_value(tests[0], size=size))]
    lines = (
        (f"{test}: {label}", f"C{place}", result.critical_value(test, size=size))
        for place, test in enumerate(tests)
    )
    return [line for line in lines if math.isfinite(line[2])]


def _estimates(result: Result) -> Panels:
    if result.estimates is None:
        raise InputError("estimates=True needs the result of garch or emm, which fit each split")
    panels: Panels = {}
    for column in result.estimates.drop("index", "time", strict=False):
        fit, parameter = column.name.split("_", 1)
        panels.setdefault(parameter, {})[fit] = column
    return panels
